//! Posing a problem on matrices: its first point, its reference value, and the test of a user's
//! gradient.

use super::problem::{Evaluated, MatrixProblem};
use super::state::MatrixState;
use crate::error::{Error, Result, check_computable, ensure, finite};
use crate::linalg::kernels::{blend, difference, dot, scale};
use crate::linalg::krylov::{Symmetrized, leading_terms};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::penalty::budget::Budget;
use crate::penalty::spectral::Spectral;
use crate::problem::cold::{COLD, extrapolated, needs_start};
use crate::problem::gap::PerturbedStrength;
use crate::problem::gradient_check;
use crate::problem::interface::State;

impl MatrixState<'_> {
    /// Takes on a checked `penalty`, and moves to the nearest feasible point to `start`. Without
    /// one it stays where it is, or begins cold.
    pub fn pose(&mut self, penalty: Spectral, start: Option<&LowRank>) -> Result<()> {
        if penalty.strength() == Some(0.0) && !self.has_infimum() {
            let remedy = "use a positive strength, or a ball";
            return Err(Error::Unsupported(format!(
                "Custom has no finite gap at a strength of 0: {remedy}"
            )));
        }
        let (rows, columns) = self.shape();
        if let Some(given) = start.map(LowRank::shape) {
            ensure!(
                given == (rows, columns),
                "start is {} x {}, but the shape is {rows} x {columns}",
                given.0,
                given.1
            );
        }
        let start = start
            .cloned()
            .or_else(|| self.is_posed.then(|| self.at.x.clone()));
        self.problem = MatrixProblem { penalty };
        self.is_posed = true;
        self.perturbation = PerturbedStrength::default();
        self.perturbed = None;
        self.subspace_builder.reset_depth();

        let zero = self.evaluate_even_if_stopped(LowRank::zeros(self.shape()))?;
        if self.has_infimum() {
            check_computable(zero.value, &zero.dual, "the data")?;
        }
        let vertex = self.cold_vertex(&zero)?;
        self.reference_value = match &vertex {
            Some(vertex) if self.model.fit.is_quadratic() => vertex.value,
            Some(vertex) => vertex
                .value
                .min(self.extrapolate(&zero, &vertex.predictor)?),
            None => zero.value,
        };
        self.min_size = vertex
            .as_ref()
            .map_or(0.0, |at| f64::EPSILON * self.energy(&zero, at));
        let warm = match start.filter(|start| start.rank() > 0) {
            Some(start) => {
                Some(self.evaluate_even_if_stopped(penalty.feasible(self.decomposed(&start)?))?)
            }
            None => None,
        };
        let warm = warm.filter(|at| at.value.is_finite() && at.x.rank() > 0);
        self.is_infinite_at_zero = !zero.value.is_finite();
        if self.is_infinite_at_zero {
            self.reference_value =
                self.extrapolate_toward_zero(warm.as_ref().ok_or_else(needs_start)?)?;
        }
        let at = warm.or(vertex).unwrap_or(zero);
        finite(
            "the objective at the start",
            at.value + self.reference_value,
        )?;
        self.move_to(at);
        Ok(())
    }

    /// Returns a true decomposition of `x` or, for a symmetric problem, of `½ (X + Xᵀ)`.
    fn decomposed(&self, x: &LowRank) -> Result<LowRank> {
        let left = x.left();
        if !self.problem.penalty.symmetric {
            return LowRank::from_factors(&left, &x.v, false);
        }
        let mut sum = LowRank::from_factors(&left.hstack(&x.v), &x.v.hstack(&left), true)?;
        scale(0.5, &mut sum.s);
        Ok(sum)
    }

    /// Returns the vertex that is best for the gradient at `zero`, if the trace is fixed.
    fn cold_vertex(&self, zero: &Evaluated) -> Result<Option<Evaluated>> {
        let (Budget::Exactly(trace), true) = (self.problem.penalty.budget, zero.value.is_finite())
        else {
            return Ok(None);
        };
        let operator = Symmetrized {
            operator: &self.negative_gradient(&zero.dual),
            symmetric: true,
        };
        let mut subspace = Matrix::zeros(self.shape().0, 0);
        let mut vertex = leading_terms(
            operator,
            &mut subspace,
            COLD.vertex_effort,
            &mut Random::new(0),
        )?;
        vertex.s.fill(trace);
        self.evaluate_even_if_stopped(vertex.trimmed()).map(Some)
    }

    /// Returns the squared length of the linear predictor of `at`, in the curvature at `zero`; 0 if
    /// that is not known.
    fn energy(&self, zero: &Evaluated, at: &Evaluated) -> f64 {
        let curvature = self.model.fit.curvature(&zero.predictor, &zero.dual);
        let of_entry = |(entry, value): (usize, &f64)| {
            curvature.as_ref().map_or(1.0, |all| all[entry]) * value * value
        };
        f64::from(self.has_infimum()) * at.predictor.iter().enumerate().map(of_entry).sum::<f64>()
    }

    /// Returns the value and the derivative at this `fraction` of the way from one linear predictor
    /// to another.
    fn sample(&self, from: &[f64], to: &[f64], fraction: f64) -> Result<[f64; 2]> {
        let mut dual = vec![0.0; from.len()];
        let stop = || self.meter.deadline.stop();
        let value = self
            .model
            .fit
            .evaluate(&blend(from, to, fraction), &mut dual, &stop)?;
        let derivative = if value.is_finite() {
            dot(&dual, &difference(to, from))
        } else {
            f64::INFINITY
        };
        Ok([value, derivative])
    }

    /// Returns the [`extrapolated`] value of the fit, on the way to another linear predictor.
    fn extrapolate(&self, from: &Evaluated, to: &[f64]) -> Result<f64> {
        let derivative = dot(&from.dual, &difference(to, &from.predictor));
        extrapolated(from.value, derivative, |fraction| {
            Ok(self.sample(&from.predictor, to, fraction)?[1])
        })
    }

    /// Returns the [`extrapolated`] value of the whole objective, on the way to zero.
    pub(super) fn extrapolate_toward_zero(&self, from: &Evaluated) -> Result<f64> {
        Ok(self.extrapolate(from, &vec![0.0; from.predictor.len()])?
            + self.problem.penalty.value(&from.x))
    }

    /// Refuses a user's function whose gradient does not match its values, on the way from the
    /// point to a random feasible one of about its size.
    pub fn check_gradient(&self) -> Result<()> {
        if self.has_infimum() || self.meter.deadline.is_cancelled.get() {
            return Ok(());
        }
        let (rows, columns) = self.shape();
        let mut random = Random::new(0);
        let left = random.matrix(rows, 1);
        let right = if self.problem.penalty.symmetric {
            left.clone()
        } else {
            random.matrix(columns, 1)
        };
        let mut end = LowRank::from_factors(&left, &right, self.problem.penalty.symmetric)?;
        end.s.fill(self.at.x.s.first().copied().unwrap_or(1.0));
        let end = self.model.predictor(&self.problem.penalty.feasible(end))?;
        let Evaluated {
            predictor,
            dual,
            value,
            ..
        } = &self.at;
        let start = [*value, dot(dual, &difference(&end, predictor))];
        gradient_check::check(start, self.scale(), |length| {
            self.sample(predictor, &end, length)
        })
    }
}
