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
const MIN_CURVATURE: f64 = 1e-4;

pub(super) struct Logistic;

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
            [if weight > 0.0 {
                weight * (derivative.abs() / (weight - derivative.abs()))
            } else {
                0.0
            }]
        };
        let [odds] = sum_terms([gradient, targets.weights()], odds);
        (1.0 - scaling) * excess_loss.min((1.0 - scaling) * odds)
    }
}
