//! What the driver asks of a method.

use super::plan::Plan;
use crate::error::Result;
use crate::problem::deadline::Deadline;
use crate::problem::interface::State;

/// A first-order method can go this many iterations without a better objective or gap, and still be
/// converging.
pub(super) const FIRST_ORDER_PATIENCE: usize = 500;

/// What came of a step.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    Moved,
    /// No further step can help.
    Stuck,
    /// No further step can help, for want of non-zeros or rank.
    TooSparse,
}

/// What a step may consult besides the problem and the state.
#[derive(Clone, Copy)]
pub(crate) struct Context<'c> {
    pub plan: &'c Plan,
    pub deadline: &'c Deadline<'c>,
}

pub(crate) trait Step<S: State> {
    /// Moves the iterate toward the minimum of the `problem`. It has just been measured if
    /// [`interval`](Self::interval) is 1.
    fn advance(
        &mut self,
        problem: &S::Problem,
        state: &mut S,
        context: Context<'_>,
    ) -> Result<Outcome>;

    /// Iterations from one measurement of the gap to the next.
    fn interval(&self) -> usize {
        1
    }

    /// Iterations without any progress after which the method has stalled.
    fn patience(&self) -> usize {
        FIRST_ORDER_PATIENCE
    }

    /// Returns the sparsity that the method assumes, if it cannot tell by itself when that is too
    /// low.
    fn sparsity(&self) -> Option<usize> {
        None
    }

    /// After convergence to an exact fit, drops the terms that are only what is left of the error.
    fn prune(
        &mut self,
        _problem: &S::Problem,
        _state: &mut S,
        _context: Context<'_>,
    ) -> Result<()> {
        Ok(())
    }

    /// Improves a point that was truncated, without adding to its sparsity.
    fn refit_support(
        &mut self,
        _problem: &S::Problem,
        _state: &mut S,
        _context: Context<'_>,
    ) -> Result<()> {
        Ok(())
    }
}
