//! The squared error `½ (z − y)²`.

use super::function::{Curvature, LossFunction};
use super::per_row::sum_rows;
use super::targets::Targets;
use crate::error::Result;
use crate::linalg::kernels::{dot, mean, sum_and_size};

pub(super) struct Squares;

impl LossFunction for Squares {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        targets.centre_on(|targets| mean(targets.values(), Some(targets.weights())));
        Ok(())
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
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
        Some(
            (dot(targets.values(), weights) - dot(predictions, weights)) / sum_and_size(weights)[0],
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
