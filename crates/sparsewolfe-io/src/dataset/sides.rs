//! Reading the columns that are neither the first target nor predictors.

use sparsewolfe::model::internals::{ColumnRole, Side};

use super::events::{events, marks};
use crate::table::{Labels, Names, Reader, is_missing_level, is_missing_mark, period_times};
use crate::{Messages, Result, refuse};

/// Whether the cells of a column in this `role` are read as text.
pub(super) fn is_text(role: ColumnRole) -> bool {
    matches!(role, ColumnRole::Event | ColumnRole::Strata) || role.makes_folds()
}

/// The name of the column in what the user has `given`, and what marks an event if that follows it.
pub(super) fn name_and_mark<'g>(
    role: ColumnRole,
    given: &'g str,
    names: &Names,
) -> Result<(&'g str, Option<&'g str>)> {
    let is_marked = role == ColumnRole::Event && names.by_name(given)?.is_none();
    let (name, mark) = given.split_once('=').filter(|_| is_marked).unzip();
    Ok((name.unwrap_or(given), mark))
}

/// For a role that [is text](is_text). `mark` is what the user gave as marking an event.
pub(super) fn side_of_text(
    role: ColumnRole,
    (names, column): (&Names, usize),
    labels: Labels,
    mark: Option<&str>,
    reader: Reader,
    messages: &mut Messages,
) -> Result<Side> {
    if role == ColumnRole::FoldOrder {
        let labels = labels.merging(is_missing_mark);
        let periods = Vec::from_iter(
            labels
                .levels
                .iter()
                .filter(|level| !level.is_empty())
                .cloned(),
        );
        let Some(mut times) = period_times(&periods, reader) else {
            refuse!("its cells show no order: all must be numbers, or all dates");
        };
        if let Some(missing) = labels.levels.iter().position(String::is_empty) {
            times.insert(missing, f64::NAN);
        }
        return Ok(Side::of_numbers(role, names, column, labels.spread(&times)));
    }
    if role != ColumnRole::Event {
        return Ok(Side::of_levels(
            role,
            names,
            column,
            labels.merging(is_missing_level),
        ));
    }
    let mut side = Side::of_numbers(role, names, column, Vec::new());
    if let Some(given) = mark {
        side.levels = marks(&labels, given, &side.name, messages)?;
    }
    side.values = events(labels, &side.levels, reader)?;
    Ok(side)
}
