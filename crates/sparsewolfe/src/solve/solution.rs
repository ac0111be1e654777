//! What a solve returns.

use crate::linalg::low_rank::LowRank;
use crate::linalg::sparse_vector::SparseVector;
use crate::problem::watch::Status;

/// A point with its certificate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<P = SparseVector> {
    /// The point: a [`SparseVector`] or a [`LowRank`] matrix. It is always feasible.
    pub x: P,
    /// The objective at `x`, penalty included.
    pub objective: f64,
    /// A bound on how far `objective` is above the optimum, recomputed from the data at `x`. It may
    /// be infinite.
    pub gap: f64,
    /// Why the solve ended.
    pub status: Status,
    /// The number of iterations.
    pub iterations: usize,
    /// How often the data was read: the columns read over their number, rounded up. For matrices,
    /// the products of the gradient with a block of vectors; for a [`Custom`](crate::Custom)
    /// function of a vector, its calls.
    pub passes: usize,
    /// One entry for each iteration.
    pub history: History,
    /// What was added to the diagonal of a [`Quadratic`](crate::Quadratic)'s matrix, because the
    /// rounding of its entries had left it slightly indefinite; otherwise 0. The objective and the
    /// gap are those of the shifted problem.
    pub diagonal_shift: f64,
    pub(crate) intercepts: Vec<f64>,
}

impl Solution<SparseVector> {
    /// With the iterations of the `draft` that it began at put first. Their gaps were not computed
    /// from the data.
    pub(super) fn after(mut self, draft: &Self) -> Self {
        let own = &self.history;
        let mut history = History {
            objective: [&draft.history.objective[..], &own.objective].concat(),
            gap: [&vec![f64::NAN; draft.iterations][..], &own.gap].concat(),
            seconds: [&draft.history.seconds[..], &own.seconds].concat(),
        };
        history.end_with(self.objective, self.gap);
        self.iterations += draft.iterations;
        self.history = history;
        self
    }

    /// The intercept `c`; 0 if the objective has none.
    pub fn intercept(&self) -> f64 {
        self.intercepts.first().copied().unwrap_or(0.0)
    }
}

impl Solution<LowRank> {
    /// In reduced-rank regression, the intercept of each response; otherwise empty.
    pub fn intercepts(&self) -> &[f64] {
        &self.intercepts
    }
}

/// The course of a solve.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct History {
    /// The objective after each iteration.
    pub objective: Vec<f64>,
    /// The gap after each iteration; NaN where it was not computed.
    pub gap: Vec<f64>,
    /// Seconds since the call began.
    pub seconds: Vec<f64>,
}

impl History {
    /// Makes the last iteration show the certificate.
    pub(super) fn end_with(&mut self, objective: f64, gap: f64) {
        if let Some(last) = self.objective.len().checked_sub(1) {
            self.objective[last] = objective;
            self.gap[last] = gap;
        }
    }
}
