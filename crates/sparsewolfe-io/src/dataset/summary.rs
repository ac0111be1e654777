//! What was read, and what was done with it, for the user to check.

use crate::Messages;

/// The summary of one data set.
#[derive(Default)]
pub struct Summary {
    /// The rows of the file.
    pub rows: usize,
    /// The rows that were left out for want of a target.
    pub without_target: usize,
    /// The rows that were left out for another missing cell.
    pub incomplete: usize,
    /// The rows of survival data that were left out since their time is their start.
    pub never_at_risk: usize,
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
    /// Sentences for the user.
    pub messages: Messages,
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
