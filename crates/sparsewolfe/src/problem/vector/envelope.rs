//! A Moreau envelope of a non-smooth loss as a subproblem, and the dual point that its solution
//! gives.
//!
//! The envelope of width `μ`, centred on the multipliers `c`, is the largest `u·r − ½ μ ‖u − c‖²`
//! over the subgradients `u` of the loss. Times `μ` it is a smooth loss of `r + μ c`, so the
//! penalty and the ridge are multiplied by `μ` too. Its gradient gives new multipliers, whose plane
//! `u·r` lies below the loss.

use super::certificate::DualPoint;
use super::linearization::{Linearization, Plane};
use super::problem::VectorProblem;
use super::state::VectorState;
use crate::error::{Error, Result};
use crate::linalg::kernels::{dual_norm, inverse, scale};
use crate::objective::smooth::{Enveloping, Iterate};
use crate::problem::cold::Reference;
use crate::problem::gap::rounding;
use crate::problem::interface::State;

impl VectorState<'_> {
    pub fn enveloping(&mut self) -> Result<&mut dyn Enveloping> {
        let refusal = || Error::Unsupported("this needs a linear model".into());
        self.smooth.enveloping().ok_or_else(refusal)
    }

    /// Lets `solve` move the iterate under the envelope of this `width` and `centre`, which may be
    /// empty. The new multipliers are offered to the certificate. Returns the norm of the
    /// envelope's gradient by the residuals.
    pub fn on_envelope(
        &mut self,
        width: f64,
        centre: &[f64],
        solve: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<f64> {
        let (problem, reference) = (self.problem.clone(), self.reference.clone());
        let ridge = self.smooth.ridge().strength;
        let certificate = std::mem::take(&mut self.certificate);
        self.pose_envelope(width, centre)?;
        solve(self)?;

        // The ridge is left out here, because its gradient must not be rescaled with the
        // multipliers.
        self.smooth.set_ridge(0.0);
        self.differentiate()?;
        let mut gradient = std::mem::take(&mut self.gradient);
        let mut multipliers = std::mem::take(&mut self.at.dual);
        let model = self.enveloping()?;
        let length = dual_norm(&multipliers, model.weights());
        let factor = model.dual_scale(&multipliers, width).recip();
        scale(factor, &mut multipliers);
        scale(factor, &mut gradient);

        model.restore();
        self.smooth.set_ridge(ridge);
        self.certificate = certificate;
        self.pose_here(problem, |_| reference)?;
        for (index, value) in self.at.x.iter() {
            gradient[index] += self.smooth.ridge().of(index) * value;
        }
        self.offer_multipliers(multipliers, gradient, factor)?;
        Ok(length)
    }

    /// Lets `solve` move the iterate under the loss whose quadratic part is `factor` times as wide.
    /// That is `factor` times the envelope of width `factor − 1`.
    pub fn on_widened_loss(
        &mut self,
        factor: f64,
        solve: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let (problem, reference) = (self.problem.clone(), self.reference.clone());
        let ridge = self.smooth.ridge().strength;
        let certificate = std::mem::take(&mut self.certificate);
        let baseline = std::mem::replace(&mut self.baseline, f64::INFINITY);
        self.enveloping()?.widen(factor);
        let solved = self.pose_scaled(factor).and_then(|()| solve(self));

        self.enveloping()?.restore();
        self.smooth.set_ridge(ridge);
        (self.certificate, self.baseline) = (certificate, baseline);
        self.pose_here(problem, |_| reference).and(solved)
    }

    fn pose_envelope(&mut self, width: f64, centre: &[f64]) -> Result<()> {
        let model = self.enveloping()?;
        let shift = centre
            .iter()
            .zip(model.weights())
            .map(|(multiplier, &weight)| width * multiplier * inverse(weight));
        model.envelop(width, shift.collect());
        self.pose_scaled(width)
    }

    /// Poses the problem with its penalty and its ridge multiplied by `width`, after the loss has
    /// been replaced.
    fn pose_scaled(&mut self, width: f64) -> Result<()> {
        let decrease = (self.reference.value - self.objective()).max(0.0);
        self.smooth.set_ridge(width * self.smooth.ridge().strength);
        let strength = self.problem.penalty.strength().unwrap_or(0.0);
        let scaled = self.problem.with_strength((width * strength).min(f64::MAX));
        self.pose_here(
            VectorProblem::new(&*self.smooth, scaled.penalty),
            |objective| Reference::new(objective + width * decrease),
        )
    }

    /// Offers `multipliers` that are subgradients of the loss, and sum to zero if there is an intercept. The
    /// rounding error of their gradient, which is returned, is `noise` times that of an envelope's.
    pub fn offer_subgradient(&mut self, multipliers: Vec<f64>, noise: f64) -> Result<Vec<f64>> {
        let plane = Iterate {
            x: self.at.x.clone(),
            dual: multipliers,
            ..Iterate::default()
        };
        let gradient = self.smooth.gradient(&plane, None)?;
        self.offer_multipliers(plane.dual, gradient.clone(), noise)?;
        self.certificate.forget_iterate();
        Ok(gradient)
    }

    /// Offers the `multipliers` to the certificate. The rounding error of their `gradient` is
    /// `noise` times that of an envelope's.
    fn offer_multipliers(
        &mut self,
        multipliers: Vec<f64>,
        gradient: Vec<f64>,
        noise: f64,
    ) -> Result<()> {
        let mut at = self.at.clone();
        // The loss is this far above the multipliers' plane: the violation of complementary
        // slackness.
        let slack = self.enveloping()?.slack(&at, &multipliers);
        at = Iterate {
            value: at.value - slack,
            dual: multipliers,
            ..at
        };
        let dual = DualPoint { at, gradient };
        let plane = Plane {
            smooth: &*self.smooth,
            noise,
        };
        let bounds = Linearization {
            smooth: &plane,
            ..self.linearization_at(&dual)
        };
        let gap = bounds
            .by_scaling()
            .min(bounds.by_ridge())
            .min(bounds.within_rounding(self.scale()).gap);
        let unexplained = slack + bounds.without_errors(vec![0.0; dual.gradient.len()]);
        self.certificate.is_limited_by_rounding = unexplained <= self.allowed + self.resolution();
        let lower_bound = self.objective() - slack - gap - rounding(self);
        self.certificate.offer(dual, lower_bound);
        Ok(())
    }
}
