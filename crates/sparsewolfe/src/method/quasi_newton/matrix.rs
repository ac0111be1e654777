//! Quasi-Newton steps on a user's function of a matrix. It is given every entry anyway, so the steps may
//! be dense, and a partial singular value decomposition costs less than the calls that it saves.

use super::{Composite, Point, QuasiNewton};
use crate::error::Result;
use crate::linalg::kernels::norm;
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::method::line_search::initial_step_size;
use crate::method::thresholding::Thresholding;
use crate::problem::interface::State;
use crate::problem::matrix::problem::MatrixProblem;
use crate::problem::matrix::state::MatrixState;

/// These parameters limit the work of a proximal map.
struct Params {
    /// A step may add this many terms, or double the rank. More would be dropped again.
    min_new_terms: usize,
    /// A proximal map may err by this fraction of the last residual.
    forcing: f64,
}

const PARAMS: Params = Params {
    min_new_terms: 24,
    forcing: 1e-2,
};

struct OnMatrices<'r, 'a> {
    problem: &'r MatrixProblem,
    state: &'r mut MatrixState<'a>,
    thresholding: &'r mut Thresholding,
    /// The error that a proximal map may have.
    error: f64,
}

impl Composite for OnMatrices<'_, '_> {
    type Vector = Vec<f64>;
    type Factors = LowRank;

    fn x(&self) -> &Vec<f64> {
        &self.state.at.predictor
    }

    fn gradient(&self) -> &[f64] {
        &self.state.at.dual
    }

    fn objective(&self) -> f64 {
        self.problem.objective(&self.state.at)
    }

    fn resolution(&self) -> f64 {
        self.state.resolution()
    }

    fn is_quadratic(&self) -> bool {
        false
    }

    fn first_step_size(&self) -> f64 {
        let radius = self.problem.penalty.budget.limit();
        initial_step_size(radius, self.state.scale(), self.state.top().abs())
    }

    fn prox(&mut self, values: Vec<f64>, step_size: f64) -> Result<Point<Self>> {
        self.state.meter.count(1)?;
        let ((rows, columns), rank) = (self.state.shape(), self.state.sparsity());
        let x = self.thresholding.prox(
            &Matrix::from_rows(rows, columns, &values),
            (self.problem.penalty, step_size),
            rank + rank.max(PARAMS.min_new_terms),
            self.error,
        )?;
        Ok((self.state.model.predictor(&x)?, x))
    }

    fn try_move(&mut self, (_, x): Point<Self>) -> Result<bool> {
        let at = self.state.evaluate(x)?;
        let is_lower = self.problem.objective(&at) <= self.objective() + self.resolution();
        if is_lower {
            self.state.move_to(at);
        }
        Ok(is_lower)
    }
}

pub(in crate::method) struct MatrixSteps {
    method: QuasiNewton<Vec<f64>>,
    thresholding: Thresholding,
    pub taken: usize,
}

impl MatrixSteps {
    pub fn new() -> Self {
        Self {
            method: QuasiNewton::new(),
            thresholding: Thresholding::new(false),
            taken: 0,
        }
    }

    /// Takes one step from where the last ended. Returns whether the point moved.
    pub fn step(&mut self, problem: &MatrixProblem, state: &mut MatrixState<'_>) -> Result<bool> {
        let last = self.method.last.as_ref();
        let mut run = OnMatrices {
            problem,
            state,
            thresholding: &mut self.thresholding,
            error: last.map_or(f64::INFINITY, |(_, residual)| {
                PARAMS.forcing * norm(residual)
            }),
        };
        self.taken += 1;
        Ok(self.method.step(&mut run)?.is_some())
    }
}
