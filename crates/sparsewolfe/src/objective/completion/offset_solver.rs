//! The optimal offsets for a given matrix: the `o` that minimises `f(predictor + B o)`, plus any ridge.
//!
//! The gap needs them exact, since only then does the gradient sum to zero along every line. Each
//! Newton step solves `Bᵀ H B d = −Bᵀ g` by conjugate gradients, and is followed by a line search.

use std::cell::Cell;

use super::lines::Lines;
use crate::error::Result;
use crate::linalg::conjugate::Conjugate;
use crate::linalg::envelope::Envelope;
use crate::linalg::kernels::{axpy, dot, scale, sum_and_size};
use crate::linalg::root::above_zero;
use crate::loss::prepared::Prepared;

/// These parameters tune Newton's method on the offsets.
struct Params {
    /// It takes at most this many Newton steps. Least squares needs two, and other losses about
    /// six.
    max_steps: usize,
    /// Conjugate gradients take at most this many iterations. They need about the length of the
    /// longest path between two lines.
    max_cg_iterations: usize,
    /// Conjugate gradients reduce the residual to this fraction of the gradient.
    forcing: f64,
    /// For least squares the model is exact, so they go on to this fraction, which is as far as `ridge` lets it hold.
    quadratic_forcing: f64,
    /// The gradient has converged below this fraction of the magnitudes of its terms, which is its
    /// rounding error.
    relative_rounding: f64,
    /// This fraction of its diagonal is added to the Hessian, which is singular with offsets on
    /// both sides.
    ridge: f64,
    /// The damping starts small, because most steps are warm-started.
    initial_damping: f64,
    /// The damping stays above this, so that a line on the flat part of a loss keeps some
    /// curvature.
    min_damping: f64,
    /// Each step multiplies or divides the damping by this factor, as in the Levenberg–Marquardt
    /// method.
    damping_factor: f64,
    /// The damping grows if the line search returns a step length below this.
    short_step: f64,
    /// The line search ends at this fraction of the initial directional derivative.
    line_search_tolerance: f64,
    /// A request to stop is heeded once the passes have visited this many entries, which takes
    /// about a tenth of a second. A shorter solve ends with the optimal offsets, and so with a
    /// certificate.
    uninterrupted_work: usize,
    /// A Newton step, apart from its conjugate gradients, takes about as long as this many passes.
    passes_per_step: usize,
}

const PARAMS: Params = Params {
    max_steps: 200,
    max_cg_iterations: 2000,
    forcing: 1e-4,
    quadratic_forcing: 1e-10,
    relative_rounding: 8.0 * f64::EPSILON,
    ridge: 1e-10,
    initial_damping: 1e-2,
    min_damping: 1e-12,
    damping_factor: 10.0,
    short_step: 0.5,
    line_search_tolerance: 1e-2,
    uninterrupted_work: 20_000_000,
    passes_per_step: 20,
};

/// A damped Newton method on the offsets.
pub(super) struct OffsetSolver<'a> {
    loss: &'a Prepared<'a>,
    lines: &'a Lines,
    /// A factor of the Hessian, if that is constant and has a small one.
    factor: Option<&'a Envelope>,
    predictor: &'a [f64],
    stop: &'a dyn Fn() -> bool,
    passes: Cell<usize>,
    was_stopped: Cell<bool>,
}

impl<'a> OffsetSolver<'a> {
    pub fn new(
        loss: &'a Prepared<'a>,
        lines: &'a Lines,
        factor: Option<&'a Envelope>,
        predictor: &'a [f64],
        stop: &'a dyn Fn() -> bool,
    ) -> Self {
        Self {
            loss,
            lines,
            factor,
            predictor,
            stop,
            passes: Cell::new(0),
            was_stopped: Cell::new(false),
        }
    }

    /// Returns whether the solve ended on request, at offsets that are not optimal.
    pub fn was_stopped(&self) -> bool {
        self.was_stopped.get()
    }

    /// Counts some `passes` over the entries, and returns whether to stop.
    fn must_stop_after(&self, passes: usize) -> bool {
        self.passes.set(self.passes.get() + passes);
        self.passes.get().saturating_mul(self.predictor.len()) > PARAMS.uninterrupted_work
            && (self.stop)()
    }

    /// Moves the `offsets` to the optimal ones, and returns the loss there, unless they were not
    /// found. `gradient` receives its derivatives.
    pub fn run(&self, offsets: &mut [f64], gradient: &mut [f64]) -> Result<Option<f64>> {
        let mut damping = PARAMS.initial_damping;
        for _ in 0..PARAMS.max_steps {
            // The way back from a distant point leaves its rounding errors as a constant that the rows add and the
            // columns take off. No step removes that, and it would cost the predictions their digits.
            self.lines.balance(offsets);
            let predictions = self.lines.added(offsets, self.predictor.to_vec());
            let value = self.loss.evaluate(&predictions, gradient) + self.lines.penalty(offsets);
            if !value.is_finite() {
                break;
            }
            let diagonal = self.loss.diagonal(&predictions, gradient, damping);
            let mut line_gradient = self.lines.gradient(gradient, offsets);
            let rounding_error = self.rounding_error(offsets, gradient, &diagonal);
            if l1_norm(&line_gradient) <= rounding_error {
                return Ok(Some(value));
            }
            if self.passes.get() > 0 && self.must_stop_after(PARAMS.passes_per_step) {
                self.was_stopped.set(true);
                return Ok(Some(value));
            }

            // A line on the flat part of a loss has next to no curvature, so a derivative that is only rounding
            // would take up the whole step.
            let terms = self
                .lines
                .sums(&Vec::from_iter(gradient.iter().map(|entry| entry.abs())));
            for (derivative, terms) in line_gradient.iter_mut().zip(terms) {
                if derivative.abs() <= f64::EPSILON * terms {
                    *derivative = 0.0;
                }
            }
            let step = self.newton_step(line_gradient, &diagonal, rounding_error)?;
            let length = if self.loss.is_sum_of_squares() {
                1.0
            } else {
                self.line_search(offsets, &predictions, gradient, &step)?
            };
            axpy(length, &step, offsets);
            damping = if length < PARAMS.short_step {
                (damping * PARAMS.damping_factor).min(1.0)
            } else {
                (damping / PARAMS.damping_factor).max(PARAMS.min_damping)
            };
        }
        Ok(None)
    }

    /// Estimates the ℓ1 norm that rounding alone can give the offsets' gradient, through the sums
    /// along the lines and through the predictions.
    fn rounding_error(&self, offsets: &[f64], gradient: &[f64], diagonal: &[f64]) -> f64 {
        let sizes =
            |values: &[f64]| -> Vec<f64> { values.iter().map(|value| value.abs()).collect() };
        let terms = self.lines.added(&sizes(offsets), sizes(self.predictor));
        let line_length = (gradient.len() / offsets.len()).max(1) as f64;
        PARAMS.relative_rounding * (line_length.sqrt() * l1_norm(gradient) + dot(diagonal, &terms))
    }

    fn newton_step(
        &self,
        mut line_gradient: Vec<f64>,
        diagonal: &[f64],
        rounding_error: f64,
    ) -> Result<Vec<f64>> {
        let forcing = if self.loss.is_sum_of_squares() {
            PARAMS.quadratic_forcing
        } else {
            PARAMS.forcing
        };
        let target = (forcing * l1_norm(&line_gradient)).max(0.25 * rounding_error);
        let scales = self.lines.diagonal(diagonal);
        let times = |step: &[f64]| {
            let mut product = self.lines.hessian_times(diagonal, &scales, step);
            for ((product, step), scale) in product.iter_mut().zip(step).zip(&scales) {
                *product += PARAMS.ridge * scale * step;
            }
            Ok(product)
        };

        scale(-1.0, &mut line_gradient);
        let mut system = Conjugate::new(line_gradient, scales.clone());
        for _ in 0..PARAMS.max_cg_iterations {
            let has_moved = match self.factor {
                Some(factor) => system.advance_by(&factor.solve(&system.residual), times)?,
                None => system.advance(times)?,
            };
            if self.must_stop_after(1) || !has_moved || l1_norm(&system.residual) <= target {
                break;
            }
        }
        self.lines.balance(&mut system.x);
        Ok(system.x)
    }

    /// Returns the step length that minimises the loss along `step`.
    fn line_search(
        &self,
        offsets: &[f64],
        predictions: &[f64],
        gradient: &[f64],
        step: &[f64],
    ) -> Result<f64> {
        let change = self.lines.added(step, vec![0.0; predictions.len()]);
        // Summed line by line, the derivative keeps its digits when each line's is nearly zero.
        let derivative_of = |gradient: &[f64], length: f64| {
            let mut moved = offsets.to_vec();
            axpy(length, step, &mut moved);
            dot(&self.lines.gradient(gradient, &moved), step)
        };
        let at_zero = derivative_of(gradient, 0.0);
        if !at_zero.lt(&0.0) {
            return Ok(0.0);
        }
        let mut gradient = vec![0.0; predictions.len()];
        let derivative = |length: f64| {
            let mut moved = predictions.to_vec();
            axpy(length, &change, &mut moved);
            self.loss.evaluate(&moved, &mut gradient);
            Ok(derivative_of(&gradient, length))
        };
        above_zero(
            derivative,
            at_zero,
            1.0,
            -PARAMS.line_search_tolerance * at_zero,
        )
    }
}

/// Returns the ℓ1 norm.
fn l1_norm(values: &[f64]) -> f64 {
    sum_and_size(values)[1]
}
