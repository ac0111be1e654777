//! The gap on matrices. It needs the largest singular value (or eigenvalue) of minus the gradient,
//! its *top*: cheaply from below to steer, and from above to certify.

use super::negative_gradient::NegativeGradient;
use crate::error::Result;
use crate::linalg::krylov::Symmetrized;
use crate::linalg::low_rank::LowRank;
use crate::linalg::random::Random;
use crate::linalg::root::between;
use crate::linalg::spectral_bound::{Bracket, by_cholesky, by_lanczos, materialize};
use crate::objective::matrix_model::Fit;
use crate::penalty::spectral::Spectral;
use crate::problem::gap::Tangent;

/// These parameters tune the proof of a bound on the top singular value.
pub(super) struct Params {
    /// Up to this shorter side the bound is proved by a factorisation, if the map has a quick Gram
    /// matrix. Without one, the limit is half of this.
    pub max_cholesky_side: usize,
    /// A gap that will not pass anyway is proved to within this factor of its estimate.
    pub loose_factor: f64,
    /// A proof aims this fraction of the way from the estimate to the highest top that would do,
    /// which leaves room for its own rounding.
    pub aim: f64,
    /// Above this shorter side a proof costs far more than refining the estimate, which may show
    /// that it would fail.
    pub min_refined_side: usize,
    /// That refinement takes this many further Krylov steps.
    pub refining_steps: usize,
}

pub(super) const PARAMS: Params = Params {
    max_cholesky_side: 2048,
    loose_factor: 1.5,
    aim: 0.9,
    min_refined_side: 200,
    refining_steps: 3,
};

/// The gap at one point, as a function of the top.
pub(super) struct GapCurve<'a> {
    pub fit: &'a dyn Fit,
    pub penalty: Spectral,
    /// The value of the fit.
    pub value: f64,
    /// The derivatives of the fit by the linear predictor.
    pub dual: &'a [f64],
    /// The product of the gradient with the point.
    pub gradient_dot_x: f64,
    pub nuclear_norm: f64,
    /// A strength of 0 needs a gradient of exactly zero, so a top up to this counts as that.
    pub noise: f64,
    /// The rounding error of the objective.
    pub rounding: f64,
}

impl GapCurve<'_> {
    pub fn at(&self, top: f64) -> f64 {
        let excess_loss = self.fit.infimum().map(|infimum| self.value - infimum);
        if self.noise > 0.0 && top <= self.noise {
            let rounding_bound = self.gradient_dot_x.abs() + self.noise * self.nuclear_norm;
            return rounding_bound.min(self.value) + self.rounding;
        }
        let tangent = Tangent {
            gradient_dot_x: self.gradient_dot_x,
            excess_loss,
            scaling_cost: &|scaling| {
                excess_loss.map_or(f64::INFINITY, |excess_loss| {
                    self.fit.scaling_cost(self.dual, excess_loss, scaling)
                })
            },
        };
        let penalty = self.penalty.budget.strength() * self.nuclear_norm;
        tangent.gap(penalty, self.penalty.dual_bound(top)) + self.rounding
    }

    /// Returns the highest top, from `estimate` up, whose gap is within `wanted`.
    fn highest_top(&self, estimate: f64, wanted: f64) -> f64 {
        let budget = self.penalty.budget;
        let radius = budget
            .limit()
            .unwrap_or(f64::INFINITY)
            .max(f64::MIN_POSITIVE);
        let upper_bracket =
            estimate + estimate.abs() + budget.strength() + (wanted / radius).min(f64::MAX / 4.0);
        let side = |top: f64| if self.at(top) > wanted { 1.0 } else { -1.0 };
        between(side, estimate, upper_bracket, 0.0)
    }

    /// Proves a gap at `x`, which is within `allowed` if the `estimate` of the top is accurate and
    /// its gap is.
    pub fn prove(
        &self,
        negative_gradient: &NegativeGradient<'_>,
        x: &LowRank,
        estimate: f64,
        allowed: f64,
        random: &mut Random,
    ) -> Result<f64> {
        let without_spectrum = self.at(f64::INFINITY);
        if without_spectrum <= allowed {
            return Ok(without_spectrum);
        }
        let guess = self.at(estimate);
        let wanted = if guess <= allowed {
            allowed
        } else {
            PARAMS.loose_factor * guess
        };
        // A bound is the cheaper to prove the further it is above the true value, so ask only for
        // the one that the gap needs.
        let enough = estimate + PARAMS.aim * (self.highest_top(estimate, wanted) - estimate);

        let operator = Symmetrized {
            operator: negative_gradient,
            symmetric: self.penalty.symmetric,
        };
        let bracket = Bracket {
            estimate: operator.to_eigenvalue(estimate),
            enough: operator.to_eigenvalue(enough),
        };
        let deadline = negative_gradient.meter.deadline;
        negative_gradient.meter.poll()?;
        let has_gram = operator.size() <= PARAMS.max_cholesky_side && !operator.symmetric;
        let bound = match has_gram
            .then(|| negative_gradient.map.gram(negative_gradient.dual))
            .flatten()
        {
            Some(gram) => by_cholesky(&gram, bracket, &|| deadline.overdue())?,
            None if operator.size() <= PARAMS.max_cholesky_side / 2 => {
                by_cholesky(&materialize(operator)?, bracket, &|| deadline.overdue())?
            }
            None => {
                by_lanczos(operator, operator.side(x), bracket.enough, random, &|| {
                    deadline.stop()
                })?
                .0
            }
        };
        Ok(self.at(operator.to_value(bound)))
    }
}
