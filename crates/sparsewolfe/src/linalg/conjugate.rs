//! Conjugate gradients on `H x = b`, with a diagonal preconditioner (Hestenes and Stiefel 1952).
//! The caller takes the steps, and so owns the stopping rule.

use super::kernels::{axpy, dot, scale, sum_terms};
use crate::error::Result;

/// The state of the method, which begins at `x = 0`.
pub(crate) struct Conjugate {
    pub x: Vec<f64>,
    /// The residual `b − H x`.
    pub residual: Vec<f64>,
    /// The decrease of `½ xᵀH x − bᵀx` so far.
    pub gain: f64,
    /// The diagonal of the preconditioner.
    preconditioner: Vec<f64>,
    direction: Vec<f64>,
    last_square: f64,
}

impl Conjugate {
    /// Starts at zero. The `preconditioner` is positive, and approximates the diagonal of `H`.
    pub fn new(b: Vec<f64>, preconditioner: Vec<f64>) -> Self {
        Self {
            x: vec![0.0; b.len()],
            direction: vec![0.0; b.len()],
            residual: b,
            gain: 0.0,
            preconditioner,
            last_square: f64::INFINITY,
        }
    }

    /// Returns `Σ residualⱼ² / divisorⱼ`.
    pub fn squares_over(&self, divisors: &[f64]) -> f64 {
        sum_terms([&self.residual, divisors], |[entry, divisor]| {
            [entry * entry / divisor]
        })[0]
    }

    /// Takes a step, where `times` is the product with `H`. Returns false at a breakdown.
    pub fn advance(&mut self, times: impl FnOnce(&[f64]) -> Result<Vec<f64>>) -> Result<bool> {
        let entries = self.residual.iter().zip(&self.preconditioner);
        let scaled = Vec::from_iter(entries.map(|(residual, scale)| residual / scale));
        self.advance_by(&scaled, times)
    }

    /// Takes a step under another preconditioner, whose inverse gives `scaled` for the residual.
    pub fn advance_by(
        &mut self,
        scaled: &[f64],
        times: impl FnOnce(&[f64]) -> Result<Vec<f64>>,
    ) -> Result<bool> {
        let square = dot(scaled, &self.residual);
        // `last_square` starts infinite, so the first direction is the preconditioned residual.
        scale(square / self.last_square, &mut self.direction);
        axpy(1.0, scaled, &mut self.direction);
        let product = times(&self.direction)?;
        let alpha = square / dot(&product, &self.direction);
        // The residual is zero, or `H` has no positive curvature along the direction.
        if !(alpha.is_finite() && alpha > 0.0) {
            return Ok(false);
        }
        axpy(alpha, &self.direction, &mut self.x);
        axpy(-alpha, &product, &mut self.residual);
        self.last_square = square;
        self.gain += 0.5 * alpha * square;
        Ok(true)
    }
}
