//! The columns of a file with their types, and what only a reader knows of them.

use std::collections::BTreeMap;

use sparsewolfe::model::internals::{ColumnRole, Feature, Part, Response, TypedColumns};
use sparsewolfe::model::{Dataset, Note};

use super::request::Request;
use crate::table::{Names, first_lookalike};
use crate::{Messages, Result, quoted, refuse};

/// What a file holds, before anything is dropped or filled.
pub struct Frame {
    pub(super) columns: TypedColumns,
    pub(super) response: Option<Response>,
    pub(super) names: Names,
    pub(super) ids: Ids,
    /// The header and the cells of each further column that is no predictor, and could name the rows.
    pub(super) other_ids: Vec<(String, Vec<String>)>,
    /// The hints for random folds, also on columns that are no predictors.
    pub(super) dependences: Vec<Note>,
    pub(super) messages: Messages,
}

/// What the rows are called, for a target file to match.
pub(super) enum Ids {
    None,
    /// The name of each row of a table, and the headers of the columns that hold them unless those
    /// have none.
    Rows {
        names: Vec<String>,
        headers: Vec<String>,
    },
    /// The id of each sample's family, and its own.
    Samples(Vec<[String; 2]>),
}

impl Frame {
    /// Whether it holds PLINK's genotypes, so that its target file follows PLINK's habits.
    pub fn holds_genotypes(&self) -> bool {
        matches!(self.ids, Ids::Samples(_))
    }

    /// The data set that the `request` asks for, the names of the file's columns, and what the user
    /// should know of how they were read.
    pub fn encode(mut self, request: &Request<'_>) -> Result<(Dataset, Names, Messages)> {
        let Some(response) = self.response else {
            refuse!("say what to predict, with --target COLUMN or --target-file FILE");
        };
        let mut data = self.columns.encode(response, request.encoding)?;
        data.summary.dependences = self.dependences;

        warn_of_lookalikes(&data, &mut self.messages);
        Ok((data, self.names, self.messages))
    }
}

/// Warns of strata and levels that were probably meant to be one.
fn warn_of_lookalikes(data: &Dataset, messages: &mut Messages) {
    let strata = data
        .sides
        .iter()
        .filter(|side| side.role == ColumnRole::Strata);
    for stratum in strata.filter_map(|side| first_lookalike(&side.levels)) {
        let warning = format!(
            "the stratum {} is spelt almost like another, but counts as its own",
            quoted(stratum)
        );
        messages.add("warning", warning);
    }
    let mut factors: BTreeMap<usize, Vec<&String>> = BTreeMap::new();
    for Feature { column, part } in &data.features {
        if let Part::Level(level) = part {
            factors.entry(*column).or_default().push(level);
        }
    }
    for (column, own) in factors {
        if let Some(level) = first_lookalike(own.into_iter().chain(&data.shared_levels[&column])) {
            let warning = format!(
                "{} is spelt almost like another level, but counts as its own",
                quoted(format!("{}={level}", data.names.get(column)))
            );
            messages.add_for_column(
                "warning",
                "have levels that are spelt almost alike",
                warning,
            );
        }
    }
}
