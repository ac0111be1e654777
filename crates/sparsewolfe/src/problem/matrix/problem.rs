//! The statement of a problem on matrices, and an evaluated point.

use crate::linalg::kernels::dot;
use crate::linalg::low_rank::LowRank;
use crate::penalty::spectral::Spectral;

/// A matrix with what the objective knows of it.
#[derive(Clone)]
pub(crate) struct Evaluated {
    pub x: LowRank,
    pub predictor: Vec<f64>,
    /// The derivative by the linear predictor.
    pub dual: Vec<f64>,
    pub value: f64,
    /// The offsets of the rows and of the columns. A side that has none is empty.
    pub offsets: [Vec<f64>; 2],
    /// Whether a request to stop cut short the search for the offsets, so that `dual` proves
    /// nothing.
    pub(super) is_unfinished: bool,
}

/// The minimisation of a smooth part plus a `penalty`. It never changes: a method that needs
/// another strength makes a subproblem.
#[derive(Clone, Copy)]
pub(crate) struct MatrixProblem {
    pub penalty: Spectral,
}

impl MatrixProblem {
    /// Returns the subproblem with a penalty of this strength in place of its own penalty or set.
    pub fn with_strength(&self, strength: f64) -> Self {
        Self {
            penalty: self.penalty.with_strength(strength),
        }
    }

    pub fn objective(&self, at: &Evaluated) -> f64 {
        at.value + self.penalty.value(&at.x)
    }

    /// Returns the strength, or an estimate of the set's Lagrange multiplier at a point.
    pub fn multiplier(&self, at: &Evaluated) -> f64 {
        self.penalty
            .multiplier(&at.x, || dot(&at.dual, &at.predictor))
    }
}
