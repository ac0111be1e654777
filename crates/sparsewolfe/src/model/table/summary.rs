//! What was read, and what was done with it, for the user to check.

use crate::model::note::Note;

/// The summary of one data set.
#[derive(Default)]
pub struct Summary {
    /// The rows of the table.
    pub rows: usize,

    /// The number of predictors of each type.
    pub types: Vec<(&'static str, usize)>,
    /// The columns whose missing cells were filled.
    pub filled: Vec<Filled>,
    /// The missing genotypes, which count as their variant's mean.
    pub missing_calls: usize,
    /// The columns that were left out unasked, each with the reason.
    pub left_out: Vec<(String, &'static str)>,
    /// The columns that have a reference level, each with that level.
    pub references: Vec<(String, String)>,
    /// The hints for random folds, on columns which suggest that the rows are not independent.
    pub dependences: Vec<Note>,
    /// What the user should know of all that.
    pub notes: Vec<Note>,
}

/// A column whose missing cells were filled.
pub struct Filled {
    /// Its name.
    pub name: String,
    /// The number of missing cells.
    pub cells: usize,
    /// What they were filled with.
    pub value: f64,
}

impl Summary {
    pub(super) fn count(&mut self, kind: &'static str) {
        match self.types.iter_mut().find(|(known, _)| *known == kind) {
            Some((_, count)) => *count += 1,
            None => self.types.push((kind, 1)),
        }
    }
}
