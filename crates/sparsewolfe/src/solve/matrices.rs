//! Solves on matrices, one regularizer after another.

use super::driver::Driver;
use super::options::{Options, Start};
use super::solution::Solution;
use crate::error::{Error, Result};
use crate::linalg::low_rank::LowRank;
use crate::method::step::Context;
use crate::objective::matrix_model::MatrixModel;
use crate::objective::rescaled::Rescaling;
use crate::penalty::spectral::Spectral;
use crate::problem::deadline::Deadline;
use crate::problem::matrix::state::MatrixState;
use crate::problem::tolerance::Tolerance;

/// Solves for each of the `penalties` in turn, all with the same `factors` for the rows and the columns.
pub(super) fn path<'a>(
    model: MatrixModel<'a>,
    penalties: impl Iterator<Item = Spectral>,
    factors: [Option<&[f64]>; 2],
    options: &Options<'_>,
    deadline: &'a Deadline<'a>,
) -> Result<Vec<Solution<LowRank>>> {
    if factors == [None; 2] {
        let mut solver = MatrixSolver::new(model, deadline);
        return penalties
            .map(|penalty| solver.solve(penalty, options))
            .collect();
    }
    let shape = model.map.shape();
    let rescaling = Rescaling::checked(factors, shape)?;
    let start = match options.start {
        Some(Start::Matrix(start)) if start.shape() == shape => Some(rescaling.weighted(start)),
        _ => None,
    };
    let options = Options {
        start: start.as_ref().map(Start::Matrix).or(options.start),
        ..*options
    };
    let mut solver = MatrixSolver::new(rescaling.model(model), deadline);
    let solve = |penalty| {
        let solution = solver.solve(penalty, &options)?;
        let x = rescaling.unweighted(&solution.x);
        let x = LowRank::from_factors(&x.left(), &x.v, false)?;
        Ok(Solution { x, ..solution })
    };
    penalties.map(solve).collect()
}

pub(crate) struct MatrixSolver<'a> {
    pub state: MatrixState<'a>,
    begun: bool,
}

impl<'a> MatrixSolver<'a> {
    pub fn new(model: MatrixModel<'a>, deadline: &'a Deadline<'a>) -> Self {
        Self {
            state: MatrixState::new(model, deadline),
            begun: false,
        }
    }

    /// Solves from where the last solve ended.
    pub fn solve(&mut self, penalty: Spectral, options: &Options<'_>) -> Result<Solution<LowRank>> {
        self.solve_to(options.tolerance(), penalty, options)
    }

    /// Runs [`solve`](Self::solve) to a tolerance in place of that of the options.
    pub fn solve_to(
        &mut self,
        tol: Tolerance,
        penalty: Spectral,
        options: &Options<'_>,
    ) -> Result<Solution<LowRank>> {
        if self.begun && self.state.meter.deadline.is_cancelled.get() {
            return Err(Error::Interrupted);
        }
        self.run(tol, penalty, options)
    }

    /// Runs [`solve`](Self::solve) as a part of a larger solve, which needs a point even after an
    /// interrupt.
    pub fn resume(
        &mut self,
        penalty: Spectral,
        options: &Options<'_>,
    ) -> Result<Solution<LowRank>> {
        self.run(options.tolerance(), penalty, options)
    }

    fn run(
        &mut self,
        tol: Tolerance,
        penalty: Spectral,
        options: &Options<'_>,
    ) -> Result<Solution<LowRank>> {
        let deadline = self.state.meter.deadline;
        let state = &mut self.state;
        penalty.check(state.shape(), options.max_sparsity)?;
        let start = match options.start.filter(|_| !self.begun) {
            Some(Start::Matrix(start)) => Some(start),
            Some(Start::Vector(_)) => {
                return Err(Error::InvalidInput(
                    "start is a vector, but X is a matrix".into(),
                ));
            }
            None => None,
        };
        self.begun = true;
        state.pose(penalty, start)?;
        let mut step = options.method.on_matrices(state, options.max_sparsity)?;
        let run = Driver::new(
            state,
            &mut *step,
            options,
            tol,
            Context {
                plan: &options.plan(),
                deadline,
            },
        )
        .run(false)?;
        state.check_gradient()?;
        let intercepts = state.model.map.intercepts(&state.at.x)?;
        let solution =
            run.into_solution(state.at.x.clone(), intercepts, state.meter.products.take());
        Ok(Solution {
            offsets: state.at.offsets.clone(),
            ..solution
        })
    }
}
