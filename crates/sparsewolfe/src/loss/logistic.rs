//! The logistic loss `log(1 + exp(−y z))`, for `y = ±1`.

use super::function::{Curvature, LossFunction};
use super::per_row::sum_rows;
use super::targets::Targets;
use crate::error::Result;
use crate::linalg::kernels::sum_terms;
use crate::linalg::logistic::softplus_and_sigmoid;
use crate::linalg::simd::with_simd;

/// Under full damping, a row's curvature is at least this fraction of its derivative. The true
/// curvature of a badly misclassified row vanishes, which would let a Newton step diverge.
pub(super) const MIN_CURVATURE: f64 = 1e-4;

/// Over a step of the intercept within this, five terms of Taylor's series give the derivatives to their
/// last digit: the sixth is below `step⁵ / 120` of the curvature.
const MAX_SERIES_STEP: f64 = 1.5e-3;
/// This many Newton steps find the root of that series to its last digit.
const SERIES_ITERATIONS: usize = 4;

pub(super) struct Logistic;

/// Returns the Taylor coefficients of a row's weighted `derivative` as a function of its prediction.
#[inline(always)]
fn series(derivative: f64, weight: f64) -> [f64; 5] {
    let quotient = derivative / weight;
    let error = if weight > 0.0 { quotient } else { 0.0 };
    let variance = error.abs() * (1.0 - error.abs());
    let skew = 1.0_f64.copysign(error) - 2.0 * error;
    let curvature = weight * variance;
    [
        derivative,
        curvature,
        0.5 * curvature * skew,
        curvature * (1.0 / 6.0 - variance),
        curvature * skew * (1.0 / 24.0 - 0.5 * variance),
    ]
}

impl LossFunction for Logistic {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        targets.to_signs()
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        sum_rows(
            targets,
            predictions,
            gradient,
            #[inline(always)]
            |math, z, y| {
                let (loss, error_probability) = softplus_and_sigmoid(math, -y * z);
                (loss, -y * error_probability)
            },
        )
    }

    /// With `p` the probability of the wrong class, the derivative is `∓w p` and the curvature
    /// `w p (1 − p)`.
    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        _predictions: &'a [f64],
        gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        let min_fraction = MIN_CURVATURE * damping;
        let mut diagonal = gradient.to_vec();
        with_simd!(
            |_simd| for (entry, weight) in diagonal.iter_mut().zip(targets.weights()) {
                *entry = entry.abs() * (1.0 - entry.abs() / weight).max(min_fraction);
            }
        );
        Curvature::Diagonal(diagonal)
    }

    fn is_self_concordant(&self) -> bool {
        true
    }

    /// The derivatives of the logistic function are polynomials in it, so the gradient gives Taylor's
    /// series in the intercept.
    fn refine_intercept(&self, targets: &Targets, gradient: &mut [f64]) -> Option<[f64; 2]> {
        let sums = sum_terms([gradient, targets.weights()], |[derivative, weight]| {
            series(derivative, weight)
        });
        let derivative_at = |step: f64| sums.iter().rfold(0.0, |sum, term| sum * step + term);
        let mut step = 0.0;
        for _ in 0..SERIES_ITERATIONS {
            step -= derivative_at(step) / (sums[1] + 2.0 * step * sums[2]);
        }
        if !(sums[0].abs() <= MAX_SERIES_STEP * sums[1] && step.is_finite()) {
            return None;
        }
        with_simd!(
            |_simd| for (derivative, &weight) in gradient.iter_mut().zip(targets.weights()) {
                let [first, second, third, fourth, fifth] = series(*derivative, weight);
                *derivative =
                    first + step * (second + step * (third + step * (fourth + step * fifth)));
            }
        );
        let terms = sums.iter().enumerate();
        let change = terms.rfold(0.0, |sum, (k, term)| step * (sum + term / (k + 1) as f64));
        Some([step, change])
    }

    fn has_asymptotes(&self) -> bool {
        true
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    /// A row's Fenchel–Young gap is the Kullback–Leibler divergence of `s p` from `p`. Pearson's
    /// divergence, `(1 − s)² p / (1 − p)`, bounds it.
    fn scaling_cost(
        &self,
        targets: &Targets,
        gradient: &[f64],
        excess_loss: f64,
        scaling: f64,
    ) -> f64 {
        let odds = |[derivative, weight]: [f64; 2]| {
            let term = weight * (derivative.abs() / (weight - derivative.abs()));
            [if weight > 0.0 { term } else { 0.0 }]
        };
        let [odds] = sum_terms([gradient, targets.weights()], odds);
        (1.0 - scaling) * excess_loss.min((1.0 - scaling) * odds)
    }
}
