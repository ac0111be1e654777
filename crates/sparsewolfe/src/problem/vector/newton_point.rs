//! The Newton dual point, whose gap is of second order in the distance from the optimum.
//!
//! Let `r` be the derivatives of the loss at the iterate, `W` any curvature, and `d` the step to the
//! minimum of the penalty plus the quadratic model with the Hessian `AᵀWA`. Then `u = r + W A d` meets
//! the optimality conditions of that model, so it is dual feasible on the working set with next to no
//! scaling. What remains of the gap is the Fenchel–Young gap between `u` and the iterate, about
//! `½ dᵀAᵀWA d`. The scaled gradient's gap is of first order in `d`.
//!
//! The bound rests on `Aᵀu` as computed from the data, and so holds however poor the step was.

use super::certificate::DualPoint;
use super::linearization::Linearization;
use super::state::VectorState;
use crate::error::Result;
use crate::linalg::kernels::all_finite;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{Certifiable, Iterate, NewtonPoint, Noise, Ridge};
use crate::problem::gap::rounding;
use crate::problem::interface::State;

/// The plane `u·z − f*(u)`, which lies below the loss `f`, plus the ridge.
struct NewtonPlane<'a> {
    smooth: &'a dyn Certifiable,
    point: &'a NewtonPoint,
    /// The derivatives `r` at the iterate.
    derivatives: &'a [f64],
}

impl Certifiable for NewtonPlane<'_> {
    fn infimum(&self) -> Option<f64> {
        self.smooth.infimum()
    }

    /// The plane of `s u` lies above the mixture of that of `u` with the infimum, and is also bounded
    /// by its own Fenchel–Young gap.
    fn scaling_cost(&self, at: &Iterate, scaling: f64) -> f64 {
        let ridge = self.ridge().value(&at.x);
        let infimum = self.infimum().unwrap_or(f64::NEG_INFINITY);
        let by_convexity = (1.0 - scaling) * (at.value - ridge - infimum);
        let by_conjugate = self.point.fenchel_young(self.derivatives, scaling) - self.point.gap
            + (1.0 - scaling) * self.point.rise;
        by_convexity.min(by_conjugate) + (1.0 - scaling).powi(2) * ridge
    }

    fn noise(&self, at: &Iterate) -> Option<Noise<'_>> {
        self.smooth.noise(at)
    }

    fn ridge(&self) -> Ridge<'_> {
        self.smooth.ridge()
    }
}

impl VectorState<'_> {
    /// Offers the dual point of the step to `x`, which has this `predictor`, under the
    /// [frozen](crate::objective::smooth::Freezing) curvature. Returns `false`, and saves the pass over
    /// the data, if it could not meet the tolerance even if it were feasible.
    pub fn offer_newton_point(&mut self, x: &SparseVector, predictor: &[f64]) -> Result<bool> {
        let penalty = self.problem.penalty.clone();
        let needed = self.objective() - self.allowed;
        let Some(smooth) = self.smooth.freezing() else {
            return Ok(false);
        };
        let point = smooth.newton_point(&self.at, x, predictor);
        let Some(point) = point.filter(|point| point.plane.value + penalty.value(x) >= needed)
        else {
            return Ok(false);
        };
        let gradient = smooth.plane_gradient(&point.plane, penalty.cutoff())?;
        if !all_finite(&gradient) {
            return Ok(false);
        }

        let bounds = Linearization {
            smooth: &NewtonPlane {
                smooth: &*self.smooth,
                point: &point,
                derivatives: &self.at.dual,
            },
            penalty: &*penalty,
            at: &point.plane,
            gradient: &gradient,
        };
        let value = point.plane.value + penalty.value(x) - rounding(self);
        let mut gap = bounds.by_scaling();
        if value - gap < needed {
            gap = gap.min(bounds.by_ridge());
        }
        if value - gap < needed && self.problem.has_unpenalised() {
            gap = gap.min(bounds.within_rounding(self.scale()).gap);
        }
        // It is also the best estimate of the gradient at the optimum, and so chooses the next block.
        self.gradient.clone_from(&gradient);
        let dual = DualPoint {
            at: point.plane,
            gradient,
        };
        self.certificate.offer(dual, value - gap);
        self.certificate.forget_iterate();
        Ok(true)
    }

    /// Returns the gap between the iterate and the best dual point that has been offered.
    pub fn gap_of_offers(&self) -> f64 {
        (self.objective() - self.certificate.lower_bound()).max(0.0) + rounding(self)
    }

    /// Returns whether that gap meets the tolerance as it was last measured.
    pub fn is_proved(&self) -> bool {
        self.gap_of_offers() <= self.allowed
    }
}
