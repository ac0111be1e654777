//! The squared error `½ (z − y)²`, summed over the targets if there are several.

use super::function::{Curvature, LossFunction};
use super::per_row::sum_rows;
use super::targets::Targets;
use crate::error::Result;
use crate::linalg::kernels::{dot, dual_norm, mean, sum_and_size};
use crate::linalg::simd::with_simd;

pub(super) struct Squares;

impl LossFunction for Squares {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        targets.centre_each_on(|values, weights| mean(values, Some(weights)));
        Ok(())
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        if targets.has_several_columns() {
            return evaluate_several(targets, predictions, gradient);
        }
        sum_rows(
            targets,
            predictions,
            gradient,
            #[inline(always)]
            |_, z, y| (0.5 * (z - y) * (z - y), z - y),
        )
    }

    fn curvature<'a>(
        &'a self,
        _: &'a Targets,
        _: &'a [f64],
        _: &'a [f64],
        _damping: f64,
    ) -> Curvature<'a> {
        Curvature::Constant
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    /// The conjugate is `½ u² + u y`, so a row's Fenchel–Young gap is `½ (1 − s)² (z − y)²`.
    fn scaling_cost(
        &self,
        _targets: &Targets,
        _gradient: &[f64],
        excess_loss: f64,
        scaling: f64,
    ) -> f64 {
        (1.0 - scaling).powi(2) * excess_loss
    }

    fn best_constant(&self, targets: &Targets, predictions: &[f64]) -> Option<f64> {
        let weights = targets.weights();
        let residual_sum = || dot(targets.values(), weights) - dot(predictions, weights);
        (!targets.has_several_columns()).then(|| residual_sum() / sum_and_size(weights)[0])
    }

    fn better_constants(&self, targets: &Targets, gradient: &[f64]) -> Option<Vec<f64>> {
        let [total, _] = sum_and_size(targets.weights());
        let step = |derivatives: &[f64]| -sum_and_size(derivatives)[0] / total;
        Some(gradient.chunks(targets.rows()).map(step).collect())
    }

    fn is_sum_of_squares(&self) -> bool {
        true
    }

    /// The mean squared error has no ½.
    fn reported_factor(&self) -> f64 {
        2.0
    }
}

/// Returns the loss of several targets, and writes its gradient.
fn evaluate_several(targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
    let rows = targets.rows();
    let outputs = predictions.chunks(rows).zip(targets.values().chunks(rows));
    let mut value = 0.0;
    for (derivatives, (predictions, values)) in gradient.chunks_mut(rows).zip(outputs) {
        let each = predictions.iter().zip(values).zip(targets.weights());
        with_simd!(
            |_simd| for (derivative, ((z, y), weight)) in derivatives.iter_mut().zip(each) {
                *derivative = if *weight > 0.0 { weight * (z - y) } else { 0.0 };
            }
        );
        value += 0.5 * dual_norm(derivatives, targets.weights()).powi(2);
    }
    value
}
