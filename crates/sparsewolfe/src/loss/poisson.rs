//! Half the Poisson deviance, `exp(z) − y z − y + y log y`.
//!
//! With `t = z − log y` that is `y (exp(t) − 1 − t)`, which loses no digits to a large count.

use super::function::{Curvature, LossFunction};
use super::log_link::{self, MIN_CURVATURE, log_sum_exp};
use super::per_row::sum_rows_with;
use super::targets::Targets;
use crate::error::Result;
use crate::linalg::exponential::exp_and_expm1;
use crate::linalg::kernels::{dot, sum_terms};

pub(super) struct Poisson;

impl LossFunction for Poisson {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        targets.require(|count| count >= 0.0, "a count cannot be negative")?;
        log_link::prepare(targets)
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        sum_rows_with(
            targets,
            targets.logarithms(),
            predictions,
            gradient,
            #[inline(always)]
            |math, z, y, log| {
                let t = z - log;
                let (ratio, excess) = exp_and_expm1(math, t);
                let is_positive = y > 0.0;
                (
                    if is_positive { y * (excess - t) } else { ratio },
                    if is_positive { y * excess } else { ratio },
                )
            },
        )
    }

    /// The derivative is `w (μ − y)`, and the curvature `w μ`.
    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        _predictions: &'a [f64],
        gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        let min_fraction = MIN_CURVATURE * damping;
        let rows = gradient.iter().zip(targets.values()).zip(targets.weights());
        let of_row = |((derivative, y), weight): ((&f64, &f64), &f64)| {
            (derivative + weight * y).max(min_fraction * derivative.abs())
        };
        Curvature::Diagonal(rows.map(of_row).collect())
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    /// A row's Fenchel–Young gap is the Kullback–Leibler divergence of `y + s (μ − y)` from `μ`.
    /// Pearson's divergence, `(1 − s)² (μ − y)² / μ`, bounds it.
    fn scaling_cost(
        &self,
        targets: &Targets,
        gradient: &[f64],
        excess_loss: f64,
        scaling: f64,
    ) -> f64 {
        let pearson = |[derivative, y, weight]: [f64; 3]| {
            let mean = derivative + weight * y;
            let term = derivative * (derivative / if mean > 0.0 { mean } else { 0.0 });
            [if derivative != 0.0 { term } else { 0.0 }]
        };
        let [pearson] = sum_terms([gradient, targets.values(), targets.weights()], pearson);
        (1.0 - scaling) * excess_loss.min((1.0 - scaling) * pearson)
    }

    /// At the optimal intercept the means add up to the counts.
    fn best_constant(&self, targets: &Targets, predictions: &[f64]) -> Option<f64> {
        let total = dot(targets.values(), targets.weights());
        Some(total.ln() - log_sum_exp(targets.weights(), 1.0, predictions))
    }

    fn blind_guess(&self, targets: &Targets) -> Option<f64> {
        log_link::blind_guess(targets)
    }

    fn gradient_terms(&self, targets: &Targets) -> f64 {
        log_link::gradient_terms(targets, 1.0)
    }

    fn is_self_concordant(&self) -> bool {
        true
    }

    fn variance_power(&self) -> Option<f64> {
        Some(1.0)
    }

    fn has_asymptotes(&self) -> bool {
        true
    }

    /// The deviance is twice the loss.
    fn reported_factor(&self) -> f64 {
        2.0
    }
}
