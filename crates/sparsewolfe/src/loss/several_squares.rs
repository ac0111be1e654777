//! The squared error of several targets, `½ Σₖ (zₖ − yₖ)²` for each row.

use super::function::{Curvature, LossFunction};
use super::targets::Targets;
use crate::error::Result;
use crate::linalg::kernels::{dual_norm, mean, sum_and_size};
use crate::linalg::simd::with_simd;

pub(super) struct SeveralSquares;

impl LossFunction for SeveralSquares {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        targets.centre_each_on(|values, weights| mean(values, Some(weights)));
        Ok(())
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        let rows = targets.rows();
        let outputs = predictions.chunks(rows).zip(targets.values().chunks(rows));
        let mut value = 0.0;
        for (derivatives, (predictions, values)) in gradient.chunks_mut(rows).zip(outputs) {
            let each = predictions.iter().zip(values).zip(targets.weights());
            with_simd!(|_simd| for (derivative, ((z, y), weight)) in
                derivatives.iter_mut().zip(each)
            {
                *derivative = if *weight > 0.0 { weight * (z - y) } else { 0.0 };
            });
            value += 0.5 * dual_norm(derivatives, targets.weights()).powi(2);
        }
        value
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

    /// The gap is that of one target, summed over the targets.
    fn scaling_cost(
        &self,
        _targets: &Targets,
        _gradient: &[f64],
        excess_loss: f64,
        scaling: f64,
    ) -> f64 {
        (1.0 - scaling).powi(2) * excess_loss
    }

    fn better_constants(&self, targets: &Targets, gradient: &[f64]) -> Option<Vec<f64>> {
        let [total, _] = sum_and_size(targets.weights());
        Some(
            gradient
                .chunks(targets.rows())
                .map(|derivatives| -sum_and_size(derivatives)[0] / total)
                .collect(),
        )
    }

    fn is_sum_of_squares(&self) -> bool {
        true
    }

    /// The mean squared error has no ½.
    fn reported_factor(&self) -> f64 {
        2.0
    }
}
