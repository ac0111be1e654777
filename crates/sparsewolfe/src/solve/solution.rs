//! What a solve returns.

use super::stopped_by::StoppedBy;
use crate::error::Result;
use crate::linalg::low_rank::LowRank;
use crate::linalg::simd::Index;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::plan::route::Route;
use crate::problem::deadline::Status;

/// A point with its certificate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<P = SparseVector> {
    /// The point: a [`SparseVector`] or a [`LowRank`] matrix. It is always feasible, but for a
    /// [`residual`](Self::residual) or a [`violation`](Self::violation).
    pub x: P,
    /// The objective at `x`, penalty included.
    pub objective: f64,
    /// A bound on how far `objective` is above the optimum, recomputed from the data at `x`. It may
    /// be infinite.
    pub gap: f64,
    /// The gap over the size that the default method's [tolerance](field@crate::Options::tol) is
    /// relative to. It is above the tolerance where `Converged` was granted at a stall or a limit,
    /// or by the rule of a named method.
    pub relative_gap: f64,
    /// Whether the answer is fit for use and, if not, why.
    pub status: Status,
    /// What ended the solve, whatever the status.
    pub stopped_by: StoppedBy,
    /// The algorithms that ran.
    pub route: Route,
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
    /// The unpenalised entries of `x` that have no finite optimum, as when a column separates the
    /// classes. The objective is then within `gap` of a limit that no point reaches, and the sizes
    /// of those entries mean nothing. Only [`Method::Auto`](crate::Method::Auto) looks for them.
    pub separating: Vec<usize>,
    /// For [`basis_pursuit`](crate::basis_pursuit) and
    /// [`min_nuclear_norm`](crate::min_nuclear_norm), the length of what `x` leaves of the data.
    pub residual: Option<f64>,
    /// Under [constraints](crate::Constrained), the most by which `x` misses one, with each row scaled to unit length.
    pub violation: Option<f64>,
    /// Their Lagrange multipliers: how fast the optimum falls as a row's bounds rise. One is positive at an upper bound,
    /// negative at a lower one, and zero in between.
    pub multipliers: Vec<f64>,
    pub(crate) intercepts: Vec<f64>,
    pub(crate) offsets: [Vec<f64>; 2],
    /// Whether the method was the default.
    pub(crate) is_auto: bool,
}

impl<P> Solution<P> {
    /// Returns that of the default method, before anything is known of how it went.
    pub(super) fn new(x: P, objective: f64, gap: f64, stopped_by: StoppedBy) -> Self {
        Self {
            x,
            objective,
            gap,
            relative_gap: f64::INFINITY,
            status: stopped_by.status(),
            stopped_by,
            route: Route::default(),
            iterations: 0,
            passes: 0,
            history: History::default(),
            diagonal_shift: 0.0,
            separating: Vec::new(),
            residual: None,
            violation: None,
            multipliers: Vec::new(),
            intercepts: Vec::new(),
            offsets: Default::default(),
            is_auto: true,
        }
    }

    /// Returns the intercept of each output of a linear model: of each class of a multinomial
    /// model, or of each response. With `K` of them, a vector `x` holds a matrix of `K` columns row
    /// after row.
    pub fn intercepts(&self) -> &[f64] {
        &self.intercepts
    }

    /// Returns why the solve stopped short, and what to change; empty if it converged.
    pub fn advice(&self) -> String {
        match self.status {
            Status::Stalled => self
                .stopped_by
                .advice(self.relative_gap, self.is_auto, self.route),
            status => status.advice().into(),
        }
    }

    /// Records that a limit or an interrupt ended work that the answer depends on, whatever its
    /// gap.
    pub(crate) fn cut_short(&mut self, status: Status) {
        self.status = status;
        self.stopped_by = status.into();
    }
}

impl Solution<SparseVector> {
    /// Puts the iterations of the `draft` that the solve began at first. Their gaps were not
    /// computed from the data.
    pub(super) fn after(mut self, draft: &Self) -> Self {
        let own = &self.history;
        let mut history = History {
            objective: [&draft.history.objective[..], &own.objective].concat(),
            gap: [&vec![f64::NAN; draft.iterations][..], &own.gap].concat(),
            seconds: [&draft.history.seconds[..], &own.seconds].concat(),
        };
        history.end_with(self.objective, self.gap);
        self.iterations += draft.iterations;
        self.route = self.route.union(draft.route);
        self.history = history;
        self
    }

    /// Records that its problem was posed by the solution of an `earlier` one, and so falls short if that did.
    pub(crate) fn follow(&mut self, earlier: &Self) {
        self.passes += earlier.passes;
        self.route = self.route.union(earlier.route);
        if self.status == Status::Converged && earlier.status != Status::Converged {
            (self.status, self.stopped_by) = (earlier.status, earlier.stopped_by);
        }
    }

    /// Returns the intercept `c`; 0 if the objective has none.
    pub fn intercept(&self) -> f64 {
        self.intercepts.first().copied().unwrap_or(0.0)
    }
}

impl Solution<LowRank> {
    /// Returns the [offset](crate::Completion::offsets) of each row; empty if they have none.
    pub fn row_offsets(&self) -> &[f64] {
        &self.offsets[0]
    }

    /// Returns the [offset](crate::Completion::offsets) of each column; empty if they have none.
    pub fn column_offsets(&self) -> &[f64] {
        &self.offsets[1]
    }

    /// Returns the entries of `x` at `(rows[k], cols[k])`, with their offsets.
    pub fn predict<I: Index>(&self, rows: &[I], cols: &[I]) -> Result<Vec<f64>> {
        let mut entries = self.x.predict(rows, cols)?;
        for (entry, (row, column)) in entries.iter_mut().zip(rows.iter().zip(cols)) {
            *entry += self.offset(row.position(), column.position());
        }
        Ok(entries)
    }

    /// Returns every entry of `x`, row-major, with its offsets.
    pub fn to_dense(&self) -> Vec<f64> {
        let (_, width) = self.x.shape();
        let mut entries = self.x.to_dense();
        for (at, entry) in entries.iter_mut().enumerate() {
            *entry += self.offset(at / width, at % width);
        }
        entries
    }

    fn offset(&self, row: usize, column: usize) -> f64 {
        let [rows, columns] = &self.offsets;
        rows.get(row).unwrap_or(&0.0) + columns.get(column).unwrap_or(&0.0)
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
