//! What the driver measures of a solve on matrices: its sizes, its gap, and whether rounding limits
//! that.

use super::gap_curve::GapCurve;
use super::gap_curve::PARAMS;
use super::problem::{Evaluated, MatrixProblem};
use super::state::MatrixState;
use crate::error::{Error, Result, finite};
use crate::linalg::kernels::{dot, inverse, max_abs, norm};
use crate::objective::smooth::ROUNDING;
use crate::problem::gap::rounding;
use crate::problem::interface::{Gap, RESOLUTION, Reversible, State, VALUE_ERRORS};
use crate::problem::noise;
use crate::problem::tolerance::{Sizes, Tolerance};

/// The relative error of a linear predictor. It comes from factors that have been through several
/// decompositions.
const PREDICTOR_ERROR: f64 = 64.0 * ROUNDING;

impl MatrixState<'_> {
    /// Returns the strength, if it is to be perturbed. Unless the fit is quadratic, scaling the
    /// gradient may cost a fraction of its whole value, which under a weak penalty asks for more
    /// digits than there are.
    fn strength_to_perturb(&self) -> Option<f64> {
        self.problem
            .penalty
            .strength()
            .filter(|_| !self.model.fit.is_quadratic())
    }

    fn gap_curve(&self) -> GapCurve<'_> {
        GapCurve {
            fit: &*self.model.fit,
            penalty: self.problem.penalty,
            value: self.at.value,
            dual: &self.at.dual,
            gradient_dot_x: dot(&self.at.dual, &self.at.predictor),
            nuclear_norm: self.at.x.nuclear_norm(),
            noise: if self.problem.penalty.strength() == Some(0.0) {
                self.noise()
            } else {
                0.0
            },
            rounding: rounding(self),
        }
    }

    /// Returns the size of the gradient that rounding errors in the linear predictor can cause, if
    /// that is known.
    fn noise(&self) -> f64 {
        if self.sparsity() == 0 || !self.model.fit.is_quadratic() {
            return 0.0;
        }
        let weight = self.model.fit.weights().map_or(1.0, max_abs);
        let stretch = norm(&self.at.predictor) / self.at.x.frobenius_norm();
        PREDICTOR_ERROR * stretch * (2.0 * self.reference_value * weight).sqrt()
    }

    fn prove(&mut self) -> Result<f64> {
        let mut random = self.subspace_builder.random.clone();
        let negative_gradient = self.negative_gradient(&self.at.dual);
        let gap = self.gap_curve().prove(
            &negative_gradient,
            &self.at.x,
            self.top(),
            self.allowed,
            &mut random,
        )?;
        self.subspace_builder.random = random;
        // The estimate passed and the proof did not, so the Krylov space missed the top value.
        if self.gap_estimate <= self.allowed && gap > self.allowed {
            self.subspace_builder.deepen();
        }
        self.certified = Some(gap);
        Ok(gap)
    }
}

impl State for MatrixState<'_> {
    type Problem = MatrixProblem;

    fn subproblem(&self) -> MatrixProblem {
        self.perturbed.unwrap_or(self.problem)
    }

    fn objective(&self) -> f64 {
        self.problem.objective(&self.at)
    }

    fn constant(&self) -> f64 {
        self.model.fit.constant()
    }

    fn sparsity(&self) -> usize {
        self.at.x.rank()
    }

    fn sizes(&self) -> Sizes {
        let on_set = self.problem.penalty.strength().is_none();
        let whole = (self.objective() + self.constant()).abs();
        let decrease = self.reference_value - self.objective();
        let own = if self.has_infimum() {
            self.objective().abs().min(whole)
        } else if on_set {
            f64::INFINITY
        } else {
            self.problem.penalty.value(&self.at.x)
        };
        Sizes {
            own,
            decrease,
            lenient: self.scale().min(decrease.max(whole)).max(self.min_size),
            resolution: self.resolution(),
            can_vanish: on_set,
        }
    }

    fn scale(&self) -> f64 {
        let own = if self.has_infimum() {
            self.objective().abs()
        } else {
            0.0
        };
        own.max(self.reference_value - self.objective())
    }

    fn resolution(&self) -> f64 {
        let size = self.objective().abs();
        // The error of a square is the product of the residual and the target.
        let terms = if self.model.fit.is_quadratic() {
            (size * self.reference_value).sqrt().max(size)
        } else {
            size + self.reference_value.abs()
        };
        RESOLUTION * terms + VALUE_ERRORS * self.value_error()
    }

    fn value_error(&self) -> f64 {
        self.model.fit.value_error(self.at.value)
    }

    fn last_gap(&self) -> f64 {
        self.gap_estimate
    }

    fn measure(&mut self, tol: Tolerance) -> Result<Gap> {
        finite("the objective", self.objective())?;
        self.allowed = tol.allowed(&self.sizes());
        if let Some(strength) = self.strength_to_perturb() {
            let penalty = self.problem.penalty.value(&self.at.x);
            let weaker = self.perturbation.of(strength, penalty, self.allowed);
            self.perturbed = Some(self.problem.with_strength(weaker));
        }
        if self.at.is_unfinished {
            return Ok(Gap::Bound(self.gap_curve().at(f64::INFINITY)));
        }
        if self.subspace.is_none() {
            self.build_subspace(0)?;
            if self.shorter_side() > PARAMS.min_refined_side
                && self.gap_curve().at(self.top()) <= self.allowed
            {
                self.build_subspace(PARAMS.refining_steps)?;
            }
        }
        self.gap_estimate = self.gap_curve().at(self.top());
        Ok(self
            .certified
            .map_or(Gap::Estimate(self.gap_estimate), Gap::Bound))
    }

    fn certify(&mut self, tol: Tolerance) -> Result<f64> {
        if self.is_infinite_at_zero {
            self.reference_value = self
                .reference_value
                .min(self.extrapolate_toward_zero(&self.at)?);
        }
        let proved = self.measure(tol).and_then(|gap| match gap {
            Gap::Bound(gap) => Ok(gap),
            Gap::Estimate(_) => self.prove(),
        });
        match proved {
            // This bound needs no singular value.
            Err(Error::Interrupted) if self.meter.deadline.overdue() => {
                Ok(self.gap_curve().at(f64::INFINITY))
            }
            gap => gap,
        }
    }

    fn is_limited_by_rounding(&mut self) -> Result<bool> {
        self.ensure_subspace()?;
        let Evaluated {
            x, predictor, dual, ..
        } = &self.at;
        // An entry of the linear predictor has the absolute error of the largest.
        let largest = max_abs(predictor);
        let errors = noise::measured(
            dual,
            PREDICTOR_ERROR,
            !self.has_infimum(),
            |size, random| {
                let near = Vec::from_iter(
                    predictor
                        .iter()
                        .map(|entry| entry + size * largest * random.normal()),
                );
                let mut dual = vec![0.0; near.len()];
                let value = self
                    .model
                    .fit
                    .evaluate(&near, &mut dual, &|| self.meter.deadline.stop())?;
                Ok(value.is_finite().then_some(dual))
            },
        )?;
        let gain = norm(predictor) * inverse(x.frobenius_norm());
        let error = gain * norm(&errors);
        if error * x.nuclear_norm() > noise::NOISE.max_effect * self.scale() {
            return Ok(false);
        }
        let curve = GapCurve {
            penalty: self.subproblem().penalty,
            ..self.gap_curve()
        };
        let left = curve.at(self.top() - error) - error * x.nuclear_norm();
        Ok(left <= self.allowed + self.resolution())
    }

    fn relax(&mut self) -> bool {
        self.strength_to_perturb().is_some() && self.perturbation.widen(self.gap_estimate)
    }

    fn truncate(&mut self, rank: usize) -> Result<()> {
        let at = self
            .evaluate_even_if_stopped(self.problem.penalty.feasible(self.at.x.truncated(rank)))?;
        self.move_to(at);
        Ok(())
    }
}

impl Reversible for MatrixState<'_> {
    type Checkpoint = Evaluated;

    fn checkpoint(&self) -> Self::Checkpoint {
        self.at.clone()
    }

    fn restore(&mut self, checkpoint: Self::Checkpoint) {
        self.move_to(checkpoint);
    }

    fn excess(&self) -> Option<f64> {
        Some(self.objective() - self.model.fit.infimum()?)
    }

    fn allowed(&self) -> f64 {
        self.allowed
    }
}
