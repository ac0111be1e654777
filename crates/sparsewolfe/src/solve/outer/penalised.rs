//! Least squares plus a norm, on vectors or on matrices, as [pursuit](super::pursuit) uses it.

use std::rc::Rc;

use crate::error::Result;
use crate::linalg::kernels::{difference, inverse};
use crate::linalg::low_rank::LowRank;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::matrix_model::SumOfSquares;
use crate::penalty::spectral::Spectral;
use crate::penalty::term::Term;
use crate::problem::deadline::Deadline;
use crate::problem::interface::State;
use crate::solve::matrices::MatrixSolver;
use crate::solve::options::Options;
use crate::solve::solution::Solution;
use crate::solve::vectors::{Stage, VectorSolver};

/// The iterations that refit a matrix at a lower rank. Each gains several digits of a fit that
/// exists.
const REFIT_ITERATIONS: usize = 3;

pub(crate) trait Penalised {
    type Point: Clone;

    /// Moves to zero, and returns about the least strength that holds it there.
    fn begin(&mut self) -> Result<f64>;

    /// Minimises `½ ‖r + shift‖² + strength · ‖x‖`, from where it is. The `shift` may be empty.
    fn solve(
        &mut self,
        strength: f64,
        shift: &[f64],
        options: &Options<'_>,
    ) -> Result<Solution<Self::Point>>;

    /// Returns the derivatives of the squares by the residuals, and their weights unless all are 1.
    fn derivatives(&mut self) -> Result<(Vec<f64>, Option<&[f64]>)>;

    fn norm(&self) -> f64;

    /// Returns the non-zeros of the point, or its singular values.
    fn terms(&self) -> &[f64];

    /// Returns the point, in the solver's units.
    fn point(&self) -> Self::Point;

    fn move_to(&mut self, point: Self::Point) -> Result<()>;

    /// Keeps the largest terms, and lets them take over what they can of the others' fit.
    fn truncate(&mut self, count: usize, options: &Options<'_>) -> Result<()>;
}

pub(crate) struct OnVectors<'v, 'a> {
    pub solver: &'v mut VectorSolver<'a>,
    /// The norm, as a checked penalty of strength 1.
    pub norm: Rc<dyn Term + 'a>,
    pub deadline: &'v Deadline<'v>,
}

impl Penalised for OnVectors<'_, '_> {
    type Point = SparseVector;

    fn begin(&mut self) -> Result<f64> {
        let state = &mut self.solver.state;
        state.enveloping()?.restore();
        state.forget_values()?;
        let zero = SparseVector::zeros(state.problem().dimension);
        state.pose(Rc::clone(&self.norm), Some(zero), true)?;
        state.max_strength()
    }

    fn solve(&mut self, strength: f64, shift: &[f64], options: &Options<'_>) -> Result<Solution> {
        let state = &mut self.solver.state;
        state.enveloping()?.envelop(1.0, shift.to_vec());
        state.forget_values()?;
        let penalty = self
            .norm
            .with_strength(strength)
            .unwrap_or_else(|| Rc::clone(&self.norm));
        let start = Some(state.at.x.clone());
        let solution = self.solver.solve(
            &Stage {
                penalty,
                ridge: None,
            },
            start,
            options,
            self.deadline,
        );
        self.solver.state.enveloping()?.restore();
        solution
    }

    fn derivatives(&mut self) -> Result<(Vec<f64>, Option<&[f64]>)> {
        let state = &mut self.solver.state;
        Ok((state.at.dual.clone(), Some(state.enveloping()?.weights())))
    }

    fn norm(&self) -> f64 {
        self.norm.value(&self.solver.state.at.x)
    }

    fn terms(&self) -> &[f64] {
        &self.solver.state.at.x.values
    }

    fn point(&self) -> SparseVector {
        self.solver.state.at.x.clone()
    }

    fn move_to(&mut self, point: SparseVector) -> Result<()> {
        let state = &mut self.solver.state;
        let at = state.smooth.at(point)?;
        state.move_to(at, true);
        Ok(())
    }

    /// Only truncates. Multiplier steps end at a vertex, so the other terms have nothing to take
    /// over.
    fn truncate(&mut self, count: usize, _options: &Options<'_>) -> Result<()> {
        self.solver.state.truncate(count)
    }
}

pub(crate) struct OnMatrices<'m, 'a> {
    solver: &'m mut MatrixSolver<'a>,
    norm: Spectral,
    targets: Vec<f64>,
}

impl<'m, 'a> OnMatrices<'m, 'a> {
    /// Wraps a `solver` of plain squares that has not begun.
    pub fn new(solver: &'m mut MatrixSolver<'a>, norm: Spectral) -> Self {
        Self {
            solver,
            norm,
            targets: Vec::new(),
        }
    }
}

impl Penalised for OnMatrices<'_, '_> {
    type Point = LowRank;

    fn begin(&mut self) -> Result<f64> {
        let state = &mut self.solver.state;
        state.pose(self.norm, None)?;
        let weight = |entry: usize| {
            state
                .model
                .fit
                .weights()
                .map_or(1.0, |weights| weights[entry])
        };
        let derivatives = state.at.dual.iter().enumerate();
        self.targets = derivatives
            .map(|(entry, derivative)| -derivative * inverse(weight(entry)))
            .collect();
        state.ensure_subspace()?;
        Ok(state.top())
    }

    fn solve(
        &mut self,
        strength: f64,
        shift: &[f64],
        options: &Options<'_>,
    ) -> Result<Solution<LowRank>> {
        let model = &mut self.solver.state.model;
        model.fit = Box::new(SumOfSquares {
            targets: if shift.is_empty() {
                self.targets.clone()
            } else {
                difference(&self.targets, shift)
            },
            weights: model.fit.weights().map(<[f64]>::to_vec),
        });
        self.solver
            .resume(self.norm.with_strength(strength), options)
    }

    fn derivatives(&mut self) -> Result<(Vec<f64>, Option<&[f64]>)> {
        let state = &self.solver.state;
        Ok((state.at.dual.clone(), state.model.fit.weights()))
    }

    fn norm(&self) -> f64 {
        self.solver.state.at.x.nuclear_norm()
    }

    fn terms(&self) -> &[f64] {
        &self.solver.state.at.x.s
    }

    fn point(&self) -> LowRank {
        self.solver.state.at.x.clone()
    }

    fn move_to(&mut self, point: LowRank) -> Result<()> {
        let state = &mut self.solver.state;
        state.move_to(state.evaluate(point)?);
        Ok(())
    }

    fn truncate(&mut self, count: usize, options: &Options<'_>) -> Result<()> {
        self.solver.state.truncate(count)?;
        let at_rank = Options {
            max_sparsity: Some(count),
            max_iter: Some(REFIT_ITERATIONS),
            tol: 0.0,
            ..*options
        };
        self.solve(0.0, &[], &at_rank).map(drop)
    }
}
