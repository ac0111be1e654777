//! The data and settings of a linear model.

use crate::design::complex::check_real;
use crate::design::levels::recognition::Compact;
use crate::design::{Access, Design};
use crate::error::{Result, check_memory, check_nonnegative, check_workspace, ensure};
use crate::loss::family::Loss;
use crate::loss::observed::Observed;
use crate::loss::prepared::{Prepared, Source};
use crate::objective::smooth::Ridge;

/// A solve holds at least this many bytes for each entry of the unknown: its moments, its gradient
/// and the bounds on that. It holds as many for each prediction.
const BYTES_PER_ENTRY: f64 = 48.0;

#[derive(Clone, Copy)]
pub(crate) struct Linear<'a> {
    pub design: &'a dyn Design,
    pub observed: Observed<'a>,
    pub intercept: bool,
    pub ridge: Ridge<'a>,
    pub standardize: bool,
    /// The columns that count as zero.
    pub excluded: &'a [usize],
    /// Whether the caller knows what to make of a complex design.
    pub takes_complex: bool,
}

impl<'a> Linear<'a> {
    pub fn new(design: &'a dyn Design, y: &'a [f64], loss: Source<'a>) -> Self {
        Self {
            design,
            observed: Observed::new(y, loss),
            intercept: false,
            ridge: Ridge::default(),
            standardize: false,
            excluded: &[],
            takes_complex: false,
        }
    }

    /// Checks all but the entries of the design, and returns the sum of the weights.
    pub fn check(&self) -> Result<f64> {
        let (rows, columns) = self.design.shape();
        ensure!(
            rows > 0 && columns > 0,
            "A is {rows} x {columns}; it needs at least one row and one column"
        );
        if !self.takes_complex {
            check_real(self.design, "A")?;
        }
        let total = self.observed.check(rows)?;
        check_workspace((rows, columns), BYTES_PER_ENTRY * columns as f64)?;
        check_nonnegative("ridge", self.ridge.strength)?;
        Ok(total)
    }

    /// Returns a compact copy of the design, if that pays. Least squares has its Gram matrix instead.
    pub fn compact(&self, stop: &dyn Fn() -> bool) -> Result<Option<Compact>> {
        let is_squares = matches!(
            self.observed.loss,
            Source::BuiltIn(Loss::Squares | Loss::SquareRoot)
        );
        if is_squares
            || self.design.access() != Access::Memory
            || !Compact::may_pay(self.design.shape())
        {
            return Ok(None);
        }
        self.check()?;
        let keys = self.prepared_loss()?.keys(&self.observed);
        Ok(Compact::new(self.design, keys, stop))
    }

    /// Returns the loss with its targets, once they have been checked.
    pub fn prepared_loss(&self) -> Result<Prepared<'a>> {
        let loss = self.observed.prepared(self.intercept)?;
        check_memory_for_outputs(self.design.shape(), loss.targets.outputs(), 1)?;
        Ok(loss)
    }
}

/// Refuses this number of concurrent `solves` with several `outputs`, unless they fit in memory.
pub(crate) fn check_memory_for_outputs(
    (rows, columns): (usize, usize),
    outputs: usize,
    solves: usize,
) -> Result<()> {
    /// At its peak a solve holds this many bytes for each row or column and each output: the
    /// predictions, derivatives and curvature at a few points, and the vectors of a Newton step.
    const BYTES_PER_OUTPUT: f64 = 200.0;
    if outputs == 1 {
        return Ok(());
    }
    let entries = solves as f64 * outputs as f64 * (rows + columns) as f64;
    check_memory(BYTES_PER_OUTPUT * entries, || {
        format!("{outputs} classes or targets on {rows} rows and {columns} columns")
    })
}
