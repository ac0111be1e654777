//! The outcomes of some rows as the user gave them, and their checks.

use super::cox::follow_up::FollowUp;
use super::cox::risk_sets::RiskSets;
use super::prepared::{Prepared, Source};
use super::targets::Targets;
use crate::error::{Result, check_finite, check_finite_matrix, check_weights, ensure};

/// The loss of a linear model, and all the data of its rows except the design.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
    pub loss: Source<'a>,
    pub y: &'a [f64],
    /// The number of columns of `y`, if it is a matrix.
    pub responses: Option<usize>,
    pub weights: Option<&'a [f64]>,
    /// The offsets in row-major order, with an entry for each output.
    pub offset: Option<&'a [f64]>,
    pub follow_up: Option<FollowUp<'a>>,
    /// The number of outputs of the whole data set, if these rows are a subset of one that has been
    /// checked.
    pub part_of: Option<usize>,
}

impl<'a> Observed<'a> {
    pub fn new(y: &'a [f64], loss: Source<'a>) -> Self {
        Self {
            loss,
            y,
            responses: None,
            weights: None,
            offset: None,
            follow_up: None,
            part_of: None,
        }
    }

    /// Checks what holds for every loss, and returns the sum of the weights.
    pub fn check(&self, rows: usize) -> Result<f64> {
        let name = self.name();
        let width = self.responses.unwrap_or(1);
        ensure!(width > 0, "y has no columns");
        let fits = rows.checked_mul(width) == Some(self.y.len());
        ensure!(
            fits,
            "{name} has {} rows, but A has {rows}",
            self.y.len() as f64 / width as f64
        );
        match self.responses {
            None => check_finite(name, self.y)?,
            Some(width) => check_finite_matrix(name, self.y, width)?,
        }
        let entries = self.offset.map_or(rows, <[f64]>::len);
        ensure!(
            entries > 0 && entries.is_multiple_of(rows),
            "offset has {entries} entries, but there are {rows} rows"
        );
        let total = check_weights(self.weights, rows, "rows")?;
        if let Some(follow_up) = &self.follow_up {
            follow_up.check(self.y, self.weights)?;
        }
        Ok(total)
    }

    fn name(&self) -> &'static str {
        if self.follow_up.is_some() {
            "time"
        } else {
            "y"
        }
    }

    /// Returns the loss with its targets, once they have been checked.
    pub fn prepared(&self, has_intercept: bool) -> Result<Prepared<'a>> {
        Prepared::new(self.loss, self.targets(has_intercept), self.risk_sets()?)
    }

    pub(super) fn targets(&self, has_intercept: bool) -> Targets {
        let mut targets = Targets::of_columns(
            self.y,
            self.responses.unwrap_or(1),
            self.weights,
            has_intercept,
        );
        if let Some(offset) = self.offset {
            targets = targets.with_offset(offset);
        }
        match self.part_of {
            Some(outputs) => targets.into_part(outputs),
            None => targets,
        }
    }

    pub(super) fn risk_sets(&self) -> Result<Option<RiskSets>> {
        self.follow_up
            .map(|follow_up| RiskSets::new(self.y, &follow_up))
            .transpose()
    }
}
