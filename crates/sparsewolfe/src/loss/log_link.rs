//! The parts that losses with a log link have in common. Their mean is `μ = exp(z)`.

use super::targets::Targets;
use crate::error::{Result, ensure};
use crate::linalg::exponential::exp_of_negative;
use crate::linalg::kernels::{dot_in, extremes};
use crate::linalg::simd::{Arithmetic, with_simd};

/// The exponentials of this many rows are buffered at a time.
const RUN: usize = 256;
/// Rows without a positive target predict this total, as under Jeffreys' prior.
const PRIOR_COUNT: f64 = 0.5;
/// A sum of exponentials below this may consist of terms whose exponents were clamped.
const MIN_RELIABLE_SUM: f64 = 1e-100;
/// Under full damping, a row's curvature is at least this fraction of its derivative. The true
/// curvature vanishes where the loss is nearly linear, which would let a Newton step diverge.
pub(super) const MIN_CURVATURE: f64 = 0.1;

/// Prepares targets that are known not to be negative.
pub(super) fn prepare(targets: &mut Targets) -> Result<()> {
    targets.drop_zero_exposures()?;
    ensure!(
        targets.is_part() || !targets.has_intercept() || !is_all_zero(targets),
        "every target is 0, so the intercept has no finite optimum"
    );
    targets.take_logarithms();
    Ok(())
}

fn is_all_zero(targets: &Targets) -> bool {
    targets.counted().all(|(_, y)| y == 0.0)
}

/// Returns the intercept for a fold whose targets are all zero.
pub(super) fn blind_guess(targets: &Targets) -> Option<f64> {
    is_all_zero(targets).then(|| {
        let offsets = targets.predictions(&vec![0.0; targets.rows()], &[]);
        PRIOR_COUNT.ln() - log_sum_exp(targets.weights(), 1.0, &offsets)
    })
}

/// Returns `log Σ wᵢ exp(rate · zᵢ)`, over the rows of positive weight.
pub(super) fn log_sum_exp(weights: &[f64], rate: f64, predictions: &[f64]) -> f64 {
    let below = |top: f64| {
        let mut terms = [0.0; RUN];
        let mut sum = 0.0;
        with_simd!(|simd| for (predictions, weights) in
            predictions.chunks(RUN).zip(weights.chunks(RUN))
        {
            for (term, z) in terms.iter_mut().zip(predictions) {
                *term = exp_of_negative(Arithmetic::of(simd), (top - rate * z).abs());
            }
            sum += dot_in(simd, weights, &terms[..weights.len()]);
        });
        sum
    };
    let [low, high] = extremes(predictions);
    let top = (rate * low).max(rate * high);
    let sum = below(top);
    if sum > MIN_RELIABLE_SUM {
        return top + sum.ln();
    }
    // A row of weight 0 was far above the others.
    let counted = predictions
        .iter()
        .zip(weights)
        .filter(|(_, weight)| **weight > 0.0);
    let top = counted
        .map(|(z, _)| rate * z)
        .fold(f64::NEG_INFINITY, f64::max);
    top + below(top).ln()
}

/// Implements [`gradient_terms`](crate::LossFunction::gradient_terms) for a derivative that is a
/// difference of terms of about `y^exponent`.
pub(super) fn gradient_terms(targets: &Targets, exponent: f64) -> f64 {
    targets.exponential_terms(|y| if exponent == 1.0 { y } else { y.powf(exponent) })
}
