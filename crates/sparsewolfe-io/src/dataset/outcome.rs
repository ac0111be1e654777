//! Reading the values to predict.

use sparsewolfe::Family;
use sparsewolfe::model::internals::Response;

use crate::table::{
    Labels, Problem, Reader, Role, Sheet, Typed, Unit, is_bracketed_word, is_missing_level,
};

/// How to read the column of a target.
pub(super) fn response_role(sheet: &Sheet<'_>, column: usize) -> Role {
    if sheet.holds_numbers(column) {
        Role::Aside
    } else {
        Role::Name
    }
}

/// From a column that was read as text, or that has words among its numbers.
pub(super) fn response_of_text(
    labels: Labels,
    reader: Reader,
    loss: Option<Family>,
) -> std::result::Result<Response, Problem> {
    let as_classes = labels.clone().merging(is_missing_level);
    let is_pair = as_classes
        .levels
        .iter()
        .filter(|level| !level.is_empty())
        .count()
        == 2;
    let needs_classes = loss.map(|loss| loss.outcome.has_classes());
    Ok(match reader.infer(labels) {
        Ok(Typed::Numbers(values, unit)) if needs_classes == Some(false) || unit.is_plain() => {
            Response::Numbers(values)
        }
        Ok(Typed::Numbers(values, unit)) if needs_classes.is_none() && unit != Unit::Boolean => {
            Response::Numbers(values)
        }
        Ok(Typed::Numbers(..)) => {
            Response::Labels(as_classes.merging(|level| is_bracketed_word(level.as_bytes())))
        }
        Err(problem) if !needs_classes.unwrap_or(is_pair) => return Err(problem),
        _ => Response::Labels(as_classes),
    })
}
