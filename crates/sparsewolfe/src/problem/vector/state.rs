//! The state of a solve on vectors: the oracle, the iterate and the certificate.

use std::rc::Rc;

use super::certificate::Certificate;
use super::problem::VectorProblem;
use crate::design::screen::Cutoff;
use crate::error::{Error, Result, check_finite, ensure, finite};
use crate::linalg::kernels::all_finite;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{HessianKind, Iterate, Smooth};
use crate::penalty::l1::L1Penalty;
use crate::penalty::term::Term;
use crate::problem::cold::{Cold, Reference, centre};
use crate::problem::gap::PerturbedStrength;
use crate::problem::interface::{RESOLUTION, State, VALUE_ERRORS};
use crate::problem::tolerance::Tolerance;

/// A fit interpolates if its loss is below this fraction of the loss at the cold start.
const INTERPOLATING: f64 = 1e-3;

pub(crate) struct VectorState<'a> {
    /// The oracle of the smooth part.
    pub smooth: Box<dyn Smooth + 'a>,
    /// The problem that the objective and the gap belong to.
    pub(super) problem: VectorProblem<'a>,
    pub at: Iterate,
    /// The gradient at the iterate that was last measured.
    pub gradient: Vec<f64>,
    pub certificate: Certificate,
    /// Whether entries of the gradient that the gap does not need may be estimates.
    pub screening: bool,
    /// The gap that would pass, as of the last measurement.
    pub allowed: f64,
    /// The relative tolerance that it came from.
    pub tol: f64,
    pub(super) tolerance: Tolerance,
    pub reference: Reference,
    /// The least objective with every penalised entry at zero, if that is known to be below the
    /// reference value.
    pub baseline: f64,
    /// The rule for the strength of the [subproblem](State::subproblem), and its last result.
    pub(super) perturbation: Option<PerturbedStrength>,
    pub(super) perturbed: Option<VectorProblem<'a>>,
    pub(super) zero: Option<Rc<Iterate>>,
    pub(super) evaluation: Evaluation,
}

/// How the iterate was evaluated, and how accurately.
#[derive(Default)]
pub(super) struct Evaluation {
    /// Whether the linear predictor was computed from the data rather than updated.
    pub is_fresh: bool,
    /// The strength of the ridge.
    ridge: f64,
    /// The value of the penalty at the iterate.
    pub penalty: f64,
    pub resolution: f64,
    pub value_error: f64,
}

impl<'a> VectorState<'a> {
    /// Makes the state of a solve on which no problem is posed yet.
    pub fn new(smooth: Box<dyn Smooth + 'a>) -> Self {
        Self {
            problem: VectorProblem::new(&*smooth, L1Penalty::new(0.0).into_term()),
            smooth,
            at: Iterate::default(),
            gradient: Vec::new(),
            certificate: Certificate::default(),
            screening: false,
            allowed: 0.0,
            tol: 0.0,
            tolerance: Tolerance::Strict(0.0),
            reference: Reference::default(),
            baseline: f64::INFINITY,
            perturbation: None,
            perturbed: None,
            zero: None,
            evaluation: Evaluation::default(),
        }
    }

    pub fn problem(&self) -> &VectorProblem<'a> {
        &self.problem
    }

    /// Takes on a checked `penalty`, and moves to the nearest feasible point to `start`, which is
    /// in the solver's units. Without one it stays where it is, or begins cold. `is_exact` says
    /// that the method can solve blocks to rounding.
    pub fn pose(
        &mut self,
        penalty: Rc<dyn Term + 'a>,
        start: Option<SparseVector>,
        is_exact: bool,
    ) -> Result<()> {
        self.set_problem(VectorProblem::new(&*self.smooth, penalty), is_exact);
        self.certificate = Certificate::default();

        let anchor = self.anchor()?;
        self.check_certifiable()?;
        let has_point = self.at.x.dimension > 0;
        let warm = match start.or_else(|| has_point.then(|| self.at.x.clone())) {
            Some(start) => Some(self.evaluate_near(&start)?).filter(|at| at.value.is_finite()),
            None => None,
        };
        let cold = Cold::new(
            &mut *self.smooth,
            &*self.problem.penalty,
            &anchor,
            warm.as_ref(),
        )?;
        self.reference = cold.reference;
        let at = warm.unwrap_or_else(|| cold.at.into_owned());
        finite(
            "the objective at the start",
            at.value + self.reference.value,
        )?;
        self.move_to(at, true);
        Ok(())
    }

    /// Evaluates zero. A user's function may be undefined off the set, so it gets the feasible
    /// point nearest to that.
    fn anchor(&mut self) -> Result<Rc<Iterate>> {
        let dimension = self.problem.dimension;
        if self.problem.profile.hessian_kind == HessianKind::QuasiNewton
            && self.problem.penalty.excludes_zero()
        {
            return self
                .smooth
                .at(centre(&*self.problem.penalty, dimension))
                .map(Rc::new);
        }
        let zero = match self.zero.take() {
            Some(zero) => zero,
            None => Rc::new(self.smooth.at(SparseVector::zeros(dimension))?),
        };
        Ok(Rc::clone(self.zero.insert(zero)))
    }

    /// Takes on a `problem` at the iterate, after the loss has changed to an envelope or back. The
    /// cold start is not evaluated again: the `reference` follows from the new objective.
    pub(super) fn pose_here(
        &mut self,
        problem: VectorProblem<'a>,
        reference: impl FnOnce(f64) -> Reference,
    ) -> Result<()> {
        self.set_problem(problem, true);
        self.evaluate_again()?;
        self.reference = reference(self.objective());
        self.update_resolution();
        Ok(())
    }

    /// Evaluates the iterate again after the loss has changed, before a problem is posed.
    pub fn forget_values(&mut self) -> Result<()> {
        self.zero = None;
        if self.at.x.dimension > 0 {
            self.evaluate_again()?;
        }
        Ok(())
    }

    fn evaluate_again(&mut self) -> Result<()> {
        let Iterate { x, predictor, .. } = std::mem::take(&mut self.at);
        let at = self.smooth.evaluate(x, predictor)?;
        self.move_to(at, self.evaluation.is_fresh);
        Ok(())
    }

    fn set_problem(&mut self, problem: VectorProblem<'a>, is_exact: bool) {
        // Scaling the gradient cannot give a gap that passes if there is no infimum and the optimum
        // is not hit exactly, or if the infimum is far below.
        let hits_optimum = is_exact && problem.profile.hessian_kind != HessianKind::QuasiNewton;
        let lacks_infimum = self.smooth.infimum().is_none() && !hits_optimum;
        let is_perturbed =
            problem.positive_strength().is_some() && (lacks_infimum || self.constant() > 0.0);
        self.perturbation = is_perturbed.then(Default::default);
        self.perturbed = None;
        self.problem = problem;
    }

    /// Returns whether an entry is unpenalised, and has no ridge either.
    pub fn is_free(&self, index: usize) -> bool {
        self.problem.is_unpenalised(index) && self.smooth.ridge().of(index) == 0.0
    }

    /// Returns the nearest feasible point to `x`, evaluated.
    pub(super) fn evaluate_near(&mut self, x: &SparseVector) -> Result<Iterate> {
        let x = self.projected(x, &self.problem.penalty.projection_support(x));
        if x == self.at.x && self.evaluation.is_fresh {
            if self.smooth.ridge().strength == self.evaluation.ridge {
                return Ok(self.at.clone());
            }
            // The ridge has changed, but the linear predictor has not.
            return self.smooth.evaluate(x, self.at.predictor.clone());
        }
        self.smooth.at(x)
    }

    /// Returns the nearest feasible point to `x` among those that are zero off the `block`.
    pub(super) fn projected(&self, x: &SparseVector, block: &[usize]) -> SparseVector {
        let mut values = x.on(block);
        self.problem
            .penalty
            .restrict(block, x.dimension)
            .project(&mut values);
        SparseVector::from_block(x.dimension, block, &values)
    }

    /// Returns a user's starting point, checked and in the solver's units.
    pub fn accept(&self, start: &SparseVector) -> Result<SparseVector> {
        let dimension = self.problem.dimension;
        ensure!(
            start.dimension == dimension,
            "start has {} entries, but there are {dimension} columns",
            start.dimension
        );
        check_finite("start", &start.to_dense())?;
        Ok(self.smooth.internal(start))
    }

    /// Moves to `at`. `is_fresh` says that its linear predictor was computed from the data.
    pub fn move_to(&mut self, at: Iterate, is_fresh: bool) {
        self.evaluation.penalty = self.problem.penalty.value(&at.x);
        self.at = at;
        self.evaluation.ridge = self.smooth.ridge().strength;
        self.evaluation.is_fresh = is_fresh;
        self.certificate.forget_iterate();
        self.update_resolution();
    }

    /// Finds the rounding error of the objective at the point, with room to spare.
    pub(super) fn update_resolution(&mut self) {
        let size = self.objective().abs();
        let reference = self.reference.value.abs();
        let inherited = self.smooth.sensitivity(&self.at).min(reference);
        // An objective that goes to zero is not followed beyond the square of the precision.
        let least = f64::EPSILON * reference;
        self.evaluation.value_error = self.smooth.value_error(&self.at);
        self.evaluation.resolution =
            RESOLUTION * (size + inherited + least) + VALUE_ERRORS * self.evaluation.value_error;
    }

    /// Returns whether the objective may go to zero with no penalty to stop it: on a set, or toward
    /// an asymptote.
    pub fn can_vanish(&self) -> bool {
        let is_unpenalised = || self.problem.has_unpenalised() && self.evaluation.penalty == 0.0;
        self.problem.penalty.strength().is_none()
            || (self.smooth.has_asymptotes() && is_unpenalised())
    }

    /// Returns whether the loss is all but gone.
    pub fn interpolates(&self) -> bool {
        self.smooth.infimum().is_some_and(|infimum| {
            self.at.value - infimum <= INTERPOLATING * (self.reference.value - infimum)
        })
    }

    /// Returns the largest squared correlation of a column with the residuals, among the columns
    /// that could move.
    pub fn unexplained(&mut self) -> Result<f64> {
        self.differentiate()?;
        let at = subgradient(&*self.smooth, &self.at, &self.certificate);
        let correlations = self.smooth.correlations(at, &self.gradient);
        Ok(self
            .problem
            .penalty
            .steepest_descent(&correlations)
            .max(0.0)
            .powi(2))
    }

    /// Computes every entry of the gradient.
    pub fn differentiate(&mut self) -> Result<()> {
        self.differentiate_above(None)
    }

    /// Computes the gradient. Entries that are surely below the `cutoff` may be estimates.
    pub(super) fn differentiate_above(&mut self, cutoff: Option<Cutoff<'_>>) -> Result<()> {
        let at = subgradient(&*self.smooth, &self.at, &self.certificate);
        self.gradient = self.smooth.gradient(at, cutoff)?;
        if !all_finite(&self.gradient) {
            return Err(Error::Overflow("the gradient"));
        }
        Ok(())
    }

    /// Returns the least strength that holds the penalised entries at zero, if they are there.
    pub fn max_strength(&mut self) -> Result<f64> {
        self.differentiate()?;
        self.gradient = self.penalised_gradient();
        Ok(self.problem.penalty.dual_norm(&self.gradient))
    }

    /// Returns the gradient that was last computed, on a block.
    pub fn gradient_on(&self, block: &[usize]) -> Vec<f64> {
        block.iter().map(|&index| self.gradient[index]).collect()
    }
}

/// Returns the point whose `dual` serves as the derivative of the loss. A non-smooth loss has many
/// subgradients at a solution, and the certificate holds the one that proves it.
fn subgradient<'s>(
    smooth: &dyn Smooth,
    at: &'s Iterate,
    certificate: &'s Certificate,
) -> &'s Iterate {
    match certificate.dual() {
        Some(dual) if smooth.smoothing().is_some() => &dual.at,
        _ => at,
    }
}
