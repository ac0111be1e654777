//! The columns of a file, with their types and their missing cells.

use super::outcome::Outcome;
use super::sides::Side;
use super::summary::Summary;
use crate::matrix::Matrix;
use crate::model::Numbering;
use crate::table::{Labels, Names, Unit};

/// What a file holds, before anything is dropped or filled.
pub struct Frame {
    pub(super) names: Names,
    /// The predictors that are numbers, with NaN for a missing cell.
    pub(super) numbers: Matrix,
    /// For each of them, its column of the file and its unit.
    pub(super) sources: Vec<(usize, Unit)>,
    /// For genotypes, the allele of each column of the file that is not counted.
    pub(super) other_alleles: Vec<String>,
    pub(super) factors: Vec<Factor>,
    /// The column of the target, if it is one.
    pub(super) target: Option<usize>,
    pub(super) sides: Vec<Side>,
    pub(super) outcome: Option<Outcome>,
    pub(super) numbering: Option<Numbering>,
    /// Whether the format can have a missing cell at all.
    pub(super) can_be_missing: bool,
    pub(super) ids: Ids,
    pub(super) places: Places,
    pub(super) summary: Summary,
}

impl Frame {
    /// Whether it holds PLINK's genotypes, so that its target file follows PLINK's habits.
    pub fn holds_genotypes(&self) -> bool {
        matches!(self.ids, Ids::Samples(_))
    }
}

/// A predictor whose values are levels. The missing level is the empty one.
pub(super) struct Factor {
    pub column: usize,
    pub labels: Labels,
    /// Whether the user named it as categorical.
    pub is_named: bool,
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

/// Where the rows are in their file: on these lines or, if there are none, in their order.
#[derive(Default)]
pub(super) struct Places(pub Vec<u64>);

impl Places {
    pub fn of(&self, row: usize) -> String {
        self.0
            .get(row)
            .map_or_else(|| format!("row {}", row + 1), |line| format!("line {line}"))
    }
}
