//! The data and settings of a linear model.

use crate::design::Design;
use crate::error::{Result, check_nonnegative, check_room, ensure};
use crate::loss::observed::Observed;
use crate::loss::prepared::{Prepared, Source};
use crate::objective::smooth::Ridge;

/// The least that a solve holds for each entry of the unknown: its moments, its gradient and the
/// bounds on that. It holds as much for each prediction.
const BYTES_PER_ENTRY: f64 = 48.0;

#[derive(Clone, Copy)]
pub(crate) struct Linear<'a> {
    pub design: &'a dyn Design,
    pub observed: Observed<'a>,
    pub intercept: bool,
    pub ridge: Ridge<'a>,
    pub standardize: bool,
}

impl<'a> Linear<'a> {
    pub fn new(design: &'a dyn Design, y: &'a [f64], loss: Source<'a>) -> Self {
        Self {
            design,
            observed: Observed::new(y, loss),
            intercept: false,
            ridge: Ridge::default(),
            standardize: false,
        }
    }

    /// Checks all but the entries of the design, and returns the sum of the weights.
    pub fn check(&self) -> Result<f64> {
        let (rows, columns) = self.design.shape();
        ensure!(
            rows > 0 && columns > 0,
            "A is {rows} x {columns}; it needs at least one row and one column"
        );
        let total = self.observed.check(rows)?;
        check_room((rows, columns), BYTES_PER_ENTRY * columns as f64)?;
        check_nonnegative("ridge", self.ridge.strength)?;
        Ok(total)
    }

    /// The loss with its targets, once they have been checked.
    pub fn prepared_loss(&self) -> Result<Prepared<'a>> {
        let loss = self.observed.prepared(self.intercept)?;
        let (rows, columns) = self.design.shape();
        let entries = (rows + columns) as f64 * loss.targets.outputs() as f64;
        if loss.targets.outputs() > 1 {
            check_room((rows, columns), BYTES_PER_ENTRY * entries)?;
        }
        Ok(loss)
    }
}
