//! The best offsets for a given matrix: the `o` that minimises `f(predictor + B o)`.
//!
//! The gap needs them exact, since only then does the gradient sum to zero along every line. Each
//! Newton step solves `Bᵀ H B d = −Bᵀ g` by conjugate gradients, and searches along `d`.

use std::cell::Cell;

use super::lines::Lines;
use crate::error::Result;
use crate::linalg::conjugate::Conjugate;
use crate::linalg::kernels::{axpy, dot, scale, sum_and_size};
use crate::linalg::root::above_zero;
use crate::loss::prepared::Prepared;

/// Squares take two Newton steps, and other losses about six.
const MOST_STEPS: usize = 200;
/// Conjugate gradients need about as many products as the longest path between two lines.
const MOST_PRODUCTS: usize = 2000;
/// The share of the slopes that conjugate gradients leave.
const FORCING: f64 = 1e-4;
/// The rounding error of the lines' slopes, beside the sizes of the terms in them.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The share of its diagonal that is added to the Hessian, which is singular with both offsets.
const RIDGE: f64 = 1e-10;
/// The damping at first, its least, and the factor by which each step changes it.
const FIRST_DAMPING: f64 = 1e-2;
const LEAST_DAMPING: f64 = 1e-12;
const DAMPING_FACTOR: f64 = 10.0;
/// A step that the search cuts below this length calls for more damping.
const SHORT: f64 = 0.5;
/// The search ends at this share of the first slope.
const FLAT: f64 = 1e-2;
/// A request to stop is heeded once the passes have visited this many entries, which takes about a
/// tenth of a second. A search that is shorter ends with the best offsets, and so with a certificate.
const UNINTERRUPTED_WORK: usize = 20_000_000;
/// A Newton step, besides its products, takes about as long as this many.
const PASSES_PER_STEP: usize = 20;

/// A search for the best offsets.
pub(super) struct OffsetSolver<'a> {
    loss: &'a Prepared<'a>,
    lines: &'a Lines,
    predictor: &'a [f64],
    stop: &'a dyn Fn() -> bool,
    passes: Cell<usize>,
    was_stopped: Cell<bool>,
}

impl<'a> OffsetSolver<'a> {
    pub fn new(
        loss: &'a Prepared<'a>,
        lines: &'a Lines,
        predictor: &'a [f64],
        stop: &'a dyn Fn() -> bool,
    ) -> Self {
        Self {
            loss,
            lines,
            predictor,
            stop,
            passes: Cell::new(0),
            was_stopped: Cell::new(false),
        }
    }

    /// Whether the search ended on request, at offsets that are not the best.
    pub fn was_stopped(&self) -> bool {
        self.was_stopped.get()
    }

    /// Counts some `passes` over the entries, and returns whether to stop.
    fn must_stop_after(&self, passes: usize) -> bool {
        self.passes.set(self.passes.get() + passes);
        self.passes.get().saturating_mul(self.predictor.len()) > UNINTERRUPTED_WORK && (self.stop)()
    }

    /// Moves the `offsets` to the best ones, and returns the loss there, unless they were not
    /// found. `gradient` receives its derivatives.
    pub fn run(&self, offsets: &mut [f64], gradient: &mut [f64]) -> Result<Option<f64>> {
        let mut damping = FIRST_DAMPING;
        for _ in 0..MOST_STEPS {
            let predictions = self.lines.added(offsets, self.predictor.to_vec());
            let value = self.loss.evaluate(&predictions, gradient);
            if !value.is_finite() {
                break;
            }
            let diagonal = self.loss.diagonal(&predictions, gradient, damping);
            let line_gradient = self.lines.sums(gradient);
            let rounding_error = self.rounding_error(offsets, gradient, &diagonal);
            if l1_norm(&line_gradient) <= rounding_error {
                return Ok(Some(value));
            }
            if self.passes.get() > 0 && self.must_stop_after(PASSES_PER_STEP) {
                self.was_stopped.set(true);
                return Ok(Some(value));
            }

            let step = self.newton_step(line_gradient, &diagonal, rounding_error)?;
            let length = self.line_search(&predictions, gradient, &step)?;
            axpy(length, &step, offsets);
            damping = if length < SHORT {
                (damping * DAMPING_FACTOR).min(1.0)
            } else {
                (damping / DAMPING_FACTOR).max(LEAST_DAMPING)
            };
        }
        Ok(None)
    }

    /// How large the slopes of all lines together can be from rounding alone: that of their sums,
    /// and that of the predictions.
    fn rounding_error(&self, offsets: &[f64], gradient: &[f64], diagonal: &[f64]) -> f64 {
        let sizes =
            |values: &[f64]| -> Vec<f64> { values.iter().map(|value| value.abs()).collect() };
        let terms = self.lines.added(&sizes(offsets), sizes(self.predictor));
        let line_length = (gradient.len() / offsets.len()).max(1) as f64;
        ROUNDING * (line_length.sqrt() * l1_norm(gradient) + dot(diagonal, &terms))
    }

    fn newton_step(
        &self,
        mut line_gradient: Vec<f64>,
        diagonal: &[f64],
        rounding_error: f64,
    ) -> Result<Vec<f64>> {
        let target = (FORCING * l1_norm(&line_gradient)).max(0.25 * rounding_error);
        let mut scales = self.lines.sums(diagonal);
        for entry in &mut scales {
            *entry = entry.max(f64::MIN_POSITIVE.sqrt());
        }
        let times = |step: &[f64]| {
            let mut change = self.lines.added(step, vec![0.0; diagonal.len()]);
            change
                .iter_mut()
                .zip(diagonal)
                .for_each(|(change, entry)| *change *= entry);
            let mut product = self.lines.sums(&change);
            for ((product, step), scale) in product.iter_mut().zip(step).zip(&scales) {
                *product += RIDGE * scale * step;
            }
            Ok(product)
        };

        scale(-1.0, &mut line_gradient);
        let mut system = Conjugate::new(line_gradient, scales.clone());
        for _ in 0..MOST_PRODUCTS {
            let has_moved = system.advance(times)?;
            if self.must_stop_after(1) || !has_moved || l1_norm(&system.residual) <= target {
                break;
            }
        }
        self.lines.balance(&mut system.x);
        Ok(system.x)
    }

    /// The length of the step that minimises the loss.
    fn line_search(&self, predictions: &[f64], gradient: &[f64], step: &[f64]) -> Result<f64> {
        let change = self.lines.added(step, vec![0.0; predictions.len()]);
        // Summed line by line, the slope keeps its digits when each line's is nearly zero.
        let derivative_of = |gradient: &[f64]| dot(&self.lines.sums(gradient), step);
        let at_zero = derivative_of(gradient);
        if !at_zero.lt(&0.0) {
            return Ok(0.0);
        }
        let mut gradient = vec![0.0; predictions.len()];
        let derivative = |length: f64| {
            let mut moved = predictions.to_vec();
            axpy(length, &change, &mut moved);
            self.loss.evaluate(&moved, &mut gradient);
            Ok(derivative_of(&gradient))
        };
        above_zero(derivative, at_zero, 1.0, -FLAT * at_zero)
    }
}

/// The ℓ1 norm.
fn l1_norm(values: &[f64]) -> f64 {
    sum_and_size(values)[1]
}
