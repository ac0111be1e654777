//! The data and settings of a linear model.

use crate::design::Design;
use crate::error::{
    Result, check_finite, check_finite_matrix, check_nonnegative, check_room, check_weights, ensure,
};
use crate::loss::prepared::{Prepared, Source};
use crate::loss::targets::Targets;
use crate::objective::smooth::Ridge;

/// The least that a solve holds for each column: its moments, its gradient and the bounds on that.
const BYTES_PER_COLUMN: f64 = 48.0;

#[derive(Clone, Copy)]
pub(crate) struct Linear<'a> {
    pub design: &'a dyn Design,
    pub targets: &'a [f64],
    /// The number of columns of `targets`, if it is a matrix.
    pub responses: Option<usize>,
    pub loss: Source<'a>,
    pub weights: Option<&'a [f64]>,
    pub intercept: bool,
    pub ridge: Ridge<'a>,
    pub standardize: bool,
}

impl<'a> Linear<'a> {
    pub fn new(design: &'a dyn Design, targets: &'a [f64], loss: Source<'a>) -> Self {
        Self {
            design,
            targets,
            responses: None,
            loss,
            weights: None,
            intercept: false,
            ridge: Ridge::default(),
            standardize: false,
        }
    }

    /// Checks all but the entries of the design, and returns the sum of the weights.
    pub fn check(&self) -> Result<f64> {
        let (rows, columns) = self.design.shape();
        let width = self.responses.unwrap_or(1);
        ensure!(
            rows > 0 && columns > 0,
            "A is {rows} x {columns}; it needs at least one row and one column"
        );
        ensure!(width > 0, "y has no columns");
        let fits = rows.checked_mul(width) == Some(self.targets.len());
        ensure!(
            fits,
            "y has {} rows, but A has {rows}",
            self.targets.len() as f64 / width as f64
        );
        match self.responses {
            None => check_finite("y", self.targets)?,
            Some(width) => check_finite_matrix("y", self.targets, width)?,
        }
        check_room((rows, columns), BYTES_PER_COLUMN * columns as f64)?;
        check_nonnegative("ridge", self.ridge.strength)?;
        check_weights(self.weights, rows, "rows")
    }

    /// The loss with its targets, once they have been checked.
    pub fn prepared_loss(&self) -> Result<Prepared<'a>> {
        Prepared::new(
            self.loss,
            Targets::new(self.targets, self.weights, self.intercept),
        )
    }
}
