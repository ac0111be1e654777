//! What the driver needs of the state of a solve, on vectors or on matrices.

use super::deadline::Deadline;
use super::tolerance::{Sizes, Tolerance};
use crate::error::Result;

/// The rounding error of a computed objective relative to its size, with room to spare.
pub(super) const RESOLUTION: f64 = 64.0 * f64::EPSILON;

/// The resolution allows for this many [errors of a value](State::value_error): one in each of two
/// values that are compared, and as much again to spare.
pub(super) const VALUE_ERRORS: f64 = 4.0;

pub(crate) trait State {
    /// The immutable statement of a problem.
    type Problem;

    /// Returns what the next step should minimise: the problem itself or, where the gradient at its
    /// solution would prove nothing, one of a slightly lower strength.
    fn subproblem(&self) -> Self::Problem;

    /// Returns the objective at the point, penalty included, less its [`constant`](Self::constant).
    fn objective(&self) -> f64;

    /// Returns a part of the objective that is set aside, so that it takes no digits from the rest.
    fn constant(&self) -> f64 {
        0.0
    }

    /// Returns the number of non-zeros, or the rank.
    fn sparsity(&self) -> usize;

    /// Returns the sizes that a tolerance can be relative to.
    fn sizes(&self) -> Sizes;

    /// Returns the larger of the objective and its decrease from the cold point.
    fn scale(&self) -> f64;

    /// Changes of the objective below this are rounding.
    fn resolution(&self) -> f64;

    /// Returns the [error of the objective's
    /// value](crate::objective::smooth::Certifiable::value_error).
    fn value_error(&self) -> f64 {
        0.0
    }

    /// Returns the gap, or its estimate, at the last measurement.
    fn last_gap(&self) -> f64;

    /// Brings the gradient up to date, and returns the gap as cheaply as it can be had.
    fn measure(&mut self, tol: Tolerance) -> Result<Gap>;

    /// Returns the gap, recomputed from the data. After an interrupt it may be a coarse one.
    fn certify(&mut self, tol: Tolerance) -> Result<f64>;

    /// Tries a more expensive dual point, at a point whose gap does not pass. Returns whether that
    /// has lowered the gap.
    fn tighten(&mut self, _deadline: &Deadline<'_>) -> Result<bool> {
        Ok(false)
    }

    /// Returns whether the gap would pass but for the rounding errors at the point, which it
    /// measures.
    fn is_limited_by_rounding(&mut self) -> Result<bool>;

    /// Changes the subproblem after progress has ended short of the tolerance. Returns whether
    /// there was another to try.
    fn relax(&mut self) -> bool {
        false
    }

    /// Returns whether the point meets the constraints that it only approaches. No gap passes until
    /// it does.
    fn is_feasible(&self) -> bool {
        true
    }

    /// Moves to a feasible point of at most this sparsity.
    fn truncate(&mut self, sparsity: usize) -> Result<()>;
}

#[derive(Clone, Copy)]
pub(crate) enum Gap {
    /// A bound, from quantities that may have been updated rather than recomputed.
    Bound(f64),
    /// An estimate that proves nothing.
    Estimate(f64),
}

impl Gap {
    pub fn value(self) -> f64 {
        let (Self::Bound(value) | Self::Estimate(value)) = self;
        value
    }
}

/// A state whose steps can be undone.
pub(crate) trait Reversible: State {
    type Checkpoint;

    fn checkpoint(&self) -> Self::Checkpoint;

    fn restore(&mut self, checkpoint: Self::Checkpoint);

    /// Returns the objective less the least that its loss can be, if that is known.
    fn excess(&self) -> Option<f64>;

    /// Returns the gap that would pass, as of the last measurement.
    fn allowed(&self) -> f64;

    /// Returns whether the objective is within the tolerance of the least that its loss can be.
    fn is_exact_fit(&self) -> bool {
        self.excess().is_some_and(|excess| excess <= self.allowed())
    }
}
