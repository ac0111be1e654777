//! Columns that have their types and roles, before any row is dropped or any cell filled.

use super::header::Header;
use super::labels::Labels;
use super::matrix::Matrix;
use super::side::Side;
use super::terms::Terms;
use super::unit::Unit;
use crate::model::predictor::linear::Numbering;

/// The predictors and the side columns of a table, from whatever source.
pub struct TypedColumns {
    /// The names of all the table's columns, which the other fields refer to by position.
    pub names: Header,
    /// The predictors that are numbers, with NaN for a missing cell.
    pub numbers: Matrix,
    /// For each of them, its column of the table and its unit.
    pub sources: Vec<(usize, Unit)>,
    /// For genotypes, the allele of each column of the table that is not counted, if it is known.
    pub other_alleles: Vec<Option<String>>,
    /// The predictors that are levels.
    pub factors: Vec<Factor>,
    /// The column of the target, if it is one.
    pub target: Option<usize>,
    /// The columns that have another role.
    pub sides: Vec<Side>,
    /// Present if the columns have no names.
    pub numbering: Option<Numbering>,
    /// Whether the source can have a missing cell at all.
    pub can_be_missing: bool,
    /// Where the rows are in the source.
    pub places: Places,
    /// What the user asks to be made of the predictors.
    pub terms: Terms<usize>,
    /// The columns that got no type, each with the reason.
    pub left_out: Vec<(String, &'static str)>,
}

/// A predictor whose values are levels.
pub struct Factor {
    /// Its column of the table.
    pub column: usize,
    /// The missing level is the empty one.
    pub labels: Labels,
    /// Whether every level gets a column, however rare.
    pub is_named: bool,
}

/// Where the rows are in their file: on these lines or, if there are none, in their order.
#[derive(Default)]
pub struct Places(pub Vec<u64>);

impl Places {
    /// A row, for a message.
    pub fn of(&self, row: usize) -> String {
        self.0
            .get(row)
            .map_or_else(|| format!("row {}", row + 1), |line| format!("line {line}"))
    }
}
