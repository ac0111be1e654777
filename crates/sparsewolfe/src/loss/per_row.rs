//! Losses that are a weighted sum of one formula over the rows.

use super::function::{Curvature, LossFunction};
use super::targets::Targets;
use crate::error::Result;
use crate::linalg::kernels::{dot_in, extremes};
use crate::linalg::parallel;
use crate::linalg::root::between;
use crate::linalg::simd::{Arithmetic, with_simd};

/// These parameters divide a sum over the rows into parallel tasks.
struct Params {
    /// A task takes this many rows.
    rows_per_task: usize,
    /// A formula with an exponential takes about as long as reading this many numbers.
    row_cost: usize,
}

const PARAMS: Params = Params {
    rows_per_task: 64 * RUN,
    row_cost: 12,
};

/// The losses of this many rows are buffered at a time. They are summed apart from the formula,
/// since a running sum would keep the compiler from vectorising it.
const RUN: usize = 256;
/// A bracket that doubles this often has passed the largest `f64`, however narrow it began.
const MAX_DOUBLINGS: usize = 2100;

/// The loss of one row: a smooth convex function of its prediction `z`, given its target `y`.
/// [`PerRow`] makes a [`LossFunction`] of it, and vectorises it if it has no calls in it.
pub trait RowLoss: Send + Sync {
    /// Returns the value, and its derivative by `z`.
    fn value_and_slope(&self, z: f64, y: f64) -> (f64, f64);

    /// Returns the second derivative by `z`. Where it jumps, either side will do.
    fn curvature(&self, z: f64, y: f64) -> f64;

    /// Returns a lower bound on the value over all `z`.
    fn least_value(&self, y: f64) -> f64;

    /// Checks and may rewrite the targets, as [`LossFunction::prepare`] does.
    fn prepare(&self, _targets: &mut Targets) -> Result<()> {
        Ok(())
    }

    /// Returns the term of the duality gap that [`LossFunction::scaling_cost`] describes.
    fn scaling_cost(&self, excess_loss: f64, scaling: f64) -> f64 {
        (1.0 - scaling) * excess_loss
    }
}

/// The weighted sum of a [`RowLoss`] over the rows.
#[derive(Clone, Copy, Debug)]
pub struct PerRow<L>(pub L);

impl<L: RowLoss> LossFunction for PerRow<L> {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        self.0.prepare(targets)
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        sum_rows(
            targets,
            predictions,
            gradient,
            #[inline(always)]
            |_, z, y| self.0.value_and_slope(z, y),
        )
    }

    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        _gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        let of_row = |((&z, &y), &weight): ((&f64, &f64), &f64)| {
            if weight == 0.0 {
                return 0.0;
            }
            // Full damping gives the parabola with this value, this derivative and the same
            // minimum.
            let (value, derivative) = self.0.value_and_slope(z, y);
            let excess_loss = value - self.0.least_value(y);
            let parabola = if excess_loss > 0.0 {
                derivative * derivative / (2.0 * excess_loss)
            } else {
                0.0
            };
            weight * self.0.curvature(z, y).max(damping * parabola)
        };
        Curvature::Stepped(
            predictions
                .iter()
                .zip(targets.values())
                .zip(targets.weights())
                .map(of_row)
                .collect(),
        )
    }

    fn least_value(&self, targets: &Targets) -> f64 {
        targets
            .counted()
            .map(|(row, y)| targets.weights()[row] * self.0.least_value(y))
            .sum()
    }

    fn scaling_cost(
        &self,
        _targets: &Targets,
        _gradient: &[f64],
        excess_loss: f64,
        scaling: f64,
    ) -> f64 {
        self.0.scaling_cost(excess_loss, scaling)
    }

    /// The expected target is the one under which the prediction minimises the expected loss.
    fn inverse_link(&self, targets: &Targets, predictions: &[f64]) -> Option<Vec<f64>> {
        let [low, high] = extremes(targets.values());
        let is_binary = low < high && targets.values().iter().all(|&y| y == low || y == high);
        let mean = |&z: &f64| {
            let derivative = |y: f64| self.0.value_and_slope(z, y).1;
            if derivative(z) == 0.0 && !targets.are_classes() {
                z
            } else if is_binary {
                // The formula may hold for the two values only, so their derivatives are mixed.
                low + (high - low) * derivative(low) / (derivative(low) - derivative(high))
            } else {
                decreasing_root(derivative, low, high)
            }
        };
        Some(predictions.iter().map(mean).collect())
    }
}

/// Returns the root of a non-increasing function, searched for outwards from `[low, high]`; NaN if
/// it has none.
fn decreasing_root(function: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    for _ in 0..MAX_DOUBLINGS {
        let width = if low < high { high - low } else { 1.0 };
        match [function(low), function(high)] {
            [at_low, _] if at_low < 0.0 => low -= width,
            [_, at_high] if at_high > 0.0 => high += width,
            [at_low, at_high] if at_low >= at_high => {
                return between(|y| -function(y), low, high, 0.0);
            }
            _ => break,
        }
    }
    f64::NAN
}

/// Returns the weighted sum of `formula(arithmetic, z, y)`, which gives a row's value and derivative. `gradient` receives the weighted derivatives.
#[inline(always)]
pub(super) fn sum_rows(
    targets: &Targets,
    predictions: &[f64],
    gradient: &mut [f64],
    formula: impl Fn(Arithmetic, f64, f64) -> (f64, f64) + Sync,
) -> f64 {
    sum_rows_with(
        targets,
        targets.values(),
        predictions,
        gradient,
        #[inline(always)]
        |math, z, y, _| formula(math, z, y),
    )
}

/// Works as [`sum_rows`] does, for a formula that also takes the row's entry of `extras`.
#[inline(always)]
pub(super) fn sum_rows_with(
    targets: &Targets,
    extras: &[f64],
    predictions: &[f64],
    gradient: &mut [f64],
    formula: impl Fn(Arithmetic, f64, f64, f64) -> (f64, f64) + Sync,
) -> f64 {
    let sum_piece = |(piece, gradient): (usize, &mut [f64])| {
        let mut losses = [0.0; RUN];
        let mut sum = 0.0;
        with_simd!(
            |simd| for (run, derivatives) in gradient.chunks_mut(RUN).enumerate() {
                let first = piece * PARAMS.rows_per_task + run * RUN;
                let length = derivatives.len();
                let losses = &mut losses[..length];
                let [predictions, values, extras, weights] =
                    [predictions, targets.values(), extras, targets.weights()]
                        .map(|all| &all[first..][..length]);
                for k in 0..length {
                    let (loss, derivative) =
                        formula(Arithmetic::of(simd), predictions[k], values[k], extras[k]);
                    // A row of weight 0 may have overflowed, and zero times that would be NaN.
                    let counts = weights[k] > 0.0;
                    losses[k] = if counts { loss } else { 0.0 };
                    derivatives[k] = if counts { weights[k] * derivative } else { 0.0 };
                }
                sum += dot_in(simd, losses, weights);
            }
        );
        [sum]
    };
    let [sum] = parallel::sum(
        PARAMS.row_cost * predictions.len(),
        gradient.chunks_mut(PARAMS.rows_per_task).enumerate(),
        sum_piece,
    );
    sum
}

/// Returns the weighted second derivatives of a `formula` of `z`, `y` and its logarithm, which gives the value and two
/// derivatives. Each is at least `floor` times the size of the first derivative.
#[inline(always)]
pub(super) fn curvature_of_rows(
    targets: &Targets,
    predictions: &[f64],
    floor: f64,
    formula: impl Fn(Arithmetic, f64, f64, f64) -> [f64; 3],
) -> Curvature<'static> {
    let mut diagonal = targets.weights().to_vec();
    let rows = predictions
        .iter()
        .zip(targets.values())
        .zip(targets.logarithms());
    with_simd!(
        |simd| for (weight, ((&z, &y), &log)) in diagonal.iter_mut().zip(rows) {
            let [_, derivative, curvature] = formula(Arithmetic::of(simd), z, y, log);
            let damped = curvature.max(floor * derivative.abs());
            *weight = if *weight > 0.0 { *weight * damped } else { 0.0 };
        }
    );
    Curvature::Diagonal(diagonal)
}
