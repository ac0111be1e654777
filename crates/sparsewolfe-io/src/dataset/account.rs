//! What was read, and what was done with it, for the user to check.

/// The account of one data set.
#[derive(Default)]
pub struct Account {
    /// The rows of the file.
    pub rows: usize,
    /// The rows that were left out for want of a target.
    pub without_target: usize,
    /// The rows that were left out for another missing cell.
    pub incomplete: usize,
    /// The number of predictors of each type.
    pub types: Vec<(&'static str, usize)>,
    /// The columns whose gaps were filled.
    pub filled: Vec<Filled>,
    /// The missing genotypes, which count as their variant's mean.
    pub missing_calls: usize,
    /// The columns that were left out unasked, each with the reason.
    pub left_out: Vec<(String, &'static str)>,
    /// Sentences for the user, each with its kind: a note, a hint or a warning.
    pub remarks: Vec<(&'static str, String)>,
}

/// A column whose gaps were filled.
pub struct Filled {
    /// Its name.
    pub name: String,
    /// The number of gaps.
    pub cells: usize,
    /// What they were filled with.
    pub value: f64,
}

impl Account {
    pub(super) fn count(&mut self, kind: &'static str) {
        match self.types.iter_mut().find(|(known, _)| *known == kind) {
            Some((_, count)) => *count += 1,
            None => self.types.push((kind, 1)),
        }
    }
}
