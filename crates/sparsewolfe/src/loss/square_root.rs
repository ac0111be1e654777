//! The norm of the residuals, `‖r‖ = √(Σ w (z − y)²)`: the loss of the square-root Lasso (Belloni,
//! Chernozhukov and Wang 2011).
//!
//! It is the largest `u·r` over the unit ball of the dual norm. Its Moreau envelope of width `σ` is
//! `‖r‖² / 2σ` wherever `‖r‖ ≤ σ`, so least squares serves as the envelope.

use super::function::{Curvature, LossFunction, NonSmooth, Smoothing};
use super::squares::Squares;
use super::targets::Targets;
use crate::error::Result;
use crate::linalg::kernels::{difference, dot, inverse, scale};

pub(super) struct SquareRoot;

impl LossFunction for SquareRoot {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        Squares.prepare(targets)
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        let length = (2.0 * Squares.evaluate(targets, predictions, gradient)).sqrt();
        scale(inverse(length), gradient);
        length
    }

    /// The Hessian is `(W − u uᵀ) / ‖r‖`, for the gradient `u`.
    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        gradient: &'a [f64],
        _damping: f64,
    ) -> Curvature<'a> {
        let length = dot(gradient, &difference(predictions, targets.values()));
        Curvature::Operator(Box::new(move |change| {
            let along = dot(gradient, change);
            let entry = |row: usize| {
                (targets.weights()[row] * change[row] - along * gradient[row]) * inverse(length)
            };
            (0..change.len()).map(entry).collect()
        }))
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    fn best_constant(&self, targets: &Targets, predictions: &[f64]) -> Option<f64> {
        Squares.best_constant(targets, predictions)
    }

    fn divisor(&self, total_weight: f64) -> f64 {
        total_weight.sqrt()
    }

    fn non_smooth(&self) -> Option<&dyn NonSmooth> {
        Some(self)
    }
}

impl NonSmooth for SquareRoot {
    fn smoothing(&self) -> Smoothing {
        Smoothing::Root
    }

    fn envelope(&self, _width: f64) -> Box<dyn LossFunction> {
        Box::new(Squares)
    }

    fn spread(&self, targets: &Targets) -> f64 {
        match targets.length() {
            0.0 => 1.0,
            length => length,
        }
    }

    fn dual_scale(&self, targets: &Targets, gradient: &[f64], width: f64) -> f64 {
        width.max(targets.residual_length(gradient))
    }

    fn slack(&self, targets: &Targets, predictions: &[f64], dual: &[f64]) -> f64 {
        let length = self.evaluate(targets, predictions, &mut vec![0.0; predictions.len()]);
        (length - dot(dual, &difference(predictions, targets.values()))).max(0.0)
    }
}
