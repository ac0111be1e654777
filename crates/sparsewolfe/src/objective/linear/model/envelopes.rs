//! Replacing a loss by its Moreau envelopes, and restoring it.

use super::{LinearModel, hessian_kind};
use crate::error::Result;
use crate::linalg::select::median;
use crate::loss::prepared::Prepared;
use crate::objective::smooth::{Enveloping, Iterate, PiecewiseLinear};

impl<'a> LinearModel<'a> {
    /// Replaces the loss, drops what was computed with the old one, and returns that.
    fn replace_loss(&mut self, loss: Prepared<'a>) -> Prepared<'a> {
        self.hessian_kind = hessian_kind(&loss);
        self.constant = loss.constant();
        self.infimum = loss.function().least_value(&loss.targets) - self.constant;
        self.fit_at_zero = None;
        self.prefetched.clear();
        std::mem::replace(&mut self.loss, loss)
    }

    fn original(&self) -> &Prepared<'a> {
        self.original_loss.as_ref().unwrap_or(&self.loss)
    }
}

impl Enveloping for LinearModel<'_> {
    fn envelop(&mut self, width: f64, shift: Vec<f64>) {
        let before = self.replace_loss(self.original().envelope(width, shift));
        self.original_loss.get_or_insert(before);
    }

    fn widen(&mut self, factor: f64) {
        if let Some(widened) = self.original().widened(factor) {
            let before = self.replace_loss(widened);
            self.original_loss.get_or_insert(before);
        }
    }

    fn widening_for_median(&self, at: &Iterate) -> f64 {
        let (function, targets) = (self.original().function(), &self.original().targets);
        if function.widened(1.0).is_none() {
            return 0.0;
        }
        let predictions = targets.predictions(&at.predictor, &at.intercepts);
        let residuals = predictions.iter().zip(targets.values());
        let sizes = Vec::from_iter(residuals.map(|(z, y)| (z - y).abs()));
        median(&sizes, Some(targets.weights())) / function.unit()
    }

    fn restore(&mut self) {
        if let Some(own) = self.original_loss.take() {
            self.replace_loss(own);
        }
    }

    fn weights(&self) -> &[f64] {
        self.loss.targets.weights()
    }

    fn spread(&self) -> f64 {
        let own = self.original();
        own.function()
            .non_smooth()
            .map_or(1.0, |non_smooth| non_smooth.spread(&own.targets))
    }

    fn dual_scale(&self, gradient: &[f64], width: f64) -> f64 {
        let own = self.original();
        own.function().non_smooth().map_or(width, |non_smooth| {
            non_smooth.dual_scale(&own.targets, gradient, width)
        })
    }

    fn piecewise_linear(
        &mut self,
        at: &Iterate,
        block: &[usize],
    ) -> Result<Option<PiecewiseLinear<'_>>> {
        self.stack.load(block)?;
        let targets = &self.loss.targets;
        let slopes = self
            .loss
            .function()
            .non_smooth()
            .and_then(|loss| loss.slopes());
        Ok(slopes.map(|slopes| PiecewiseLinear {
            slopes,
            weights: targets.weights(),
            residuals: targets.residuals(&at.predictor, &at.intercepts),
            has_intercept: targets.has_intercept(),
            columns: self.stack.cached(block),
            norms: block.iter().map(|&column| self.norm(column)).collect(),
        }))
    }

    fn slack(&self, at: &Iterate, derivatives: &[f64]) -> f64 {
        let own = self.original();
        let predictions = own.targets.predictions(&at.predictor, &at.intercepts);
        own.function()
            .non_smooth()
            .map_or(f64::INFINITY, |non_smooth| {
                non_smooth.slack(&own.targets, &predictions, derivatives)
            })
    }
}
