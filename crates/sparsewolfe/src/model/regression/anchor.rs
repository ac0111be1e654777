//! The fixed strengths through which the path of a concave penalty is followed.

use crate::linalg::sparse_vector::SparseVector;

/// The tuned numbers of the anchors.
struct Params {
    /// Each is this fraction of the one before. Closer ones select no better.
    ratio: f64,
    /// This many end at 10⁻⁶ of the first strength, where no penalty selects any more.
    max_count: i32,
}

const PARAMS: Params = Params {
    ratio: 0.8,
    max_count: 62,
};

/// The last of those strengths that a path has passed, and what it found there.
pub(super) struct Anchor {
    /// The strength at which the first coefficient enters.
    top: f64,
    passed: i32,
    /// The fit in the solver's units, and its gradient.
    pub x: SparseVector,
    pub gradient: Vec<f64>,
    /// The curvature along each entry.
    pub curvatures: Vec<f64>,
}

impl Anchor {
    /// The start of a path, at the strength `top`.
    pub fn first(top: f64, gradient: Vec<f64>, curvatures: Vec<f64>) -> Self {
        Self {
            top,
            passed: 0,
            x: SparseVector::zeros(curvatures.len()),
            gradient,
            curvatures,
        }
    }

    /// Whether the path has yet to reach `alpha`.
    pub fn precedes(&self, alpha: f64) -> bool {
        self.passed == 0 || self.top * PARAMS.ratio.powi(self.passed) > alpha
    }

    /// Moves on to the next strength and returns it, if it is above `alpha`.
    pub fn advance(&mut self, alpha: f64) -> Option<f64> {
        let next = self.top * PARAMS.ratio.powi(self.passed + 1);
        let is_due = self.passed < PARAMS.max_count && next > alpha;
        self.passed += i32::from(is_due);
        is_due.then_some(next)
    }
}
