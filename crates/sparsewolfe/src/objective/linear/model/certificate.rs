//! The terms that a linear model contributes to the duality gap, and their rounding errors.

use super::LinearModel;
use crate::linalg::kernels::sum_terms;
use crate::loss::function::Smoothing;
use crate::objective::smooth::{Certifiable, Iterate, MAX_NOISE, Noise, ROUNDING, Ridge};

impl Certifiable for LinearModel<'_> {
    fn infimum(&self) -> Option<f64> {
        Some(self.infimum)
    }

    /// The ridge is a sum of squares, and has the gap of one.
    fn scaling_cost(&self, at: &Iterate, scaling: f64) -> f64 {
        let ridge = self.ridge.value(&at.x);
        let excess_loss = at.value - ridge - self.infimum;
        let of_loss =
            self.loss
                .function()
                .scaling_cost(&self.loss.targets, &at.dual, excess_loss, scaling);
        of_loss + (1.0 - scaling).powi(2) * ridge
    }

    fn constant(&self) -> Option<f64> {
        Some(self.constant)
    }

    fn noise(&self, at: &Iterate) -> Option<Noise<'_>> {
        let of_predictor = (ROUNDING * self.terms(&at.x)).min(MAX_NOISE * self.residual_size);
        let mut level = of_predictor + ROUNDING * self.gradient_terms;
        if self.stack.view.is_single {
            // Errors of either sign add up as a typical residual does, not as the length of all.
            let typical =
                self.loss.targets.residual_length(&at.dual) / (at.dual.len() as f64).sqrt();
            level += ROUNDING / f64::EPSILON * f64::from(f32::EPSILON) * typical;
        }
        // Implicit centring subtracts `mean · Σr` from a product, which magnifies the rounding of
        // `Σr`.
        let of_mean = ROUNDING * self.residual_size * self.root_of_weight;
        Some(Box::new(move |entry| {
            let mean = self.stack.view.uncentred_mean(entry / self.stack.outputs);
            level * self.norm(entry) + of_mean * mean
        }))
    }

    fn sensitivity(&self, at: &Iterate) -> f64 {
        (self.loss.targets.residual_length(&at.dual) + self.gradient_terms) * self.terms(&at.x)
    }

    /// The reported intercept is a difference of terms that may be large, and has their rounding
    /// error. At the optimal intercept that changes a smooth loss to second order, but a non-smooth
    /// one to first order. Under a log link, the exponential magnifies the last digit of each prediction.
    fn value_error(&self, at: &Iterate) -> f64 {
        let targets = &self.loss.targets;
        if self.loss.function().variance_power().is_some() {
            let [effect] = sum_terms([&at.dual, &at.predictor], |[derivative, z]| {
                [(derivative * z).abs()]
            });
            return f64::EPSILON * effect;
        }
        if self.smoothing().is_none() || !targets.has_intercept() {
            return 0.0;
        }
        let view = &self.stack.view;
        let shifts =
            at.x.iter()
                .map(|(column, value)| view.scaled_shift(column) * value.abs());
        let terms = targets.origin(0).abs() + at.intercepts[0].abs() + shifts.sum::<f64>();
        let loss_at = |error: f64| {
            let predictions = targets.predictions(&at.predictor, &[at.intercepts[0] + error]);
            self.loss
                .evaluate(&predictions, &mut vec![0.0; predictions.len()])
        };
        let error = 2.0 * f64::EPSILON * terms;
        (loss_at(error).max(loss_at(-error)) - loss_at(0.0)).max(0.0)
    }

    fn has_asymptotes(&self) -> bool {
        self.loss.function().has_asymptotes()
    }

    fn smoothing(&self) -> Option<Smoothing> {
        self.loss
            .function()
            .non_smooth()
            .map(|non_smooth| non_smooth.smoothing())
    }

    fn ridge(&self) -> Ridge<'_> {
        self.ridge
    }
}
