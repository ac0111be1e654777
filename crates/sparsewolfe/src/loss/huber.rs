//! The Huber loss of the residual `r = z − y`: `½ r²` up to `|r| = δ`, and `δ (|r| − ½ δ)` beyond.
//!
//! A fill value such as 1e20 in a target would leave no digits for the other rows. Write such a
//! target as `y = clipped + excess`. While its row is on the linear part, its loss is that for
//! `clipped` plus `δ |excess|`. That constant is kept separately, and the rest is computed without
//! cancellation. This is an identity, so it also holds if a prediction does come near the outlier.

use super::function::{Curvature, LossFunction};
use super::per_row::{sum_rows, sum_rows_with};
use super::targets::Targets;
use crate::error::{Result, check_finite, check_positive, check_weights};
use crate::linalg::kernels::{axpy, difference, mean};
use crate::linalg::select::median;
use crate::linalg::simd::with_simd;

/// A target is clipped at this many times the typical distance from the centre. Up to there it
/// costs the others three digits at most.
pub(super) const OUTLIER_RATIO: f64 = 1e3;
/// At a threshold of this many standard deviations, the fit to normal data is 95% efficient.
const EFFICIENT_DELTA: f64 = 1.345;
/// The standard deviation of normal data is this many times its median absolute deviation.
const DEVIATIONS_PER_MAD: f64 = 1.4826;

/// The Huber loss with a threshold for each side, as the envelope of the quantile loss needs.
#[derive(Clone, Copy)]
pub(super) struct Huber {
    /// The threshold of predictions that are too low.
    pub below: f64,
    /// The threshold of predictions that are too high.
    pub above: f64,
}

impl Huber {
    pub fn new(delta: f64) -> Self {
        Self {
            below: delta,
            above: delta,
        }
    }

    #[inline(always)]
    fn derivative(&self, residual: f64) -> f64 {
        match residual {
            _ if residual > self.above => self.above,
            _ if residual < -self.below => -self.below,
            _ => residual,
        }
    }

    /// Returns the constant that a target's `excess` adds on the linear part.
    #[inline(always)]
    pub fn outlier_constant(&self, excess: f64) -> f64 {
        (self.below * excess).max(-self.above * excess)
    }
}

impl LossFunction for Huber {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        check_positive("delta", self.above)?;
        targets.centre_on(|targets| median(targets.values(), Some(targets.weights())));
        let sizes: Vec<f64> = targets.values().iter().map(|value| value.abs()).collect();
        let typical = median(&sizes, Some(targets.weights()));
        targets.clip(OUTLIER_RATIO * typical.max(self.above));
        Ok(())
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        let excess = targets.excess();
        if excess.is_empty() {
            return sum_rows(
                targets,
                predictions,
                gradient,
                #[inline(always)]
                |_, z, y| {
                    let derivative = self.derivative(z - y);
                    (derivative * (z - y - 0.5 * derivative), derivative)
                },
            );
        }
        sum_rows_with(
            targets,
            excess,
            predictions,
            gradient,
            |_, z, clipped, excess| {
                let derivative = self.derivative(z - clipped - excess);
                // This is exactly zero while an outlier is on the linear part.
                let remainder = derivative * excess + self.outlier_constant(excess);
                (
                    derivative * (z - clipped - 0.5 * derivative) - remainder,
                    derivative,
                )
            },
        )
    }

    /// On the linear part, damping tends to `δ / |r|`, the curvature of the majorising parabola.
    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        _gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        let mut curvatures = difference(predictions, targets.values());
        if !targets.excess().is_empty() {
            axpy(-1.0, targets.excess(), &mut curvatures);
        }
        let rows = curvatures.iter_mut().zip(targets.weights());
        with_simd!(|_simd| for (entry, weight) in rows {
            let residual = *entry;
            let derivative = self.derivative(residual);
            let damped = damping * derivative / residual;
            *entry = weight * if derivative == residual { 1.0 } else { damped };
        });
        Curvature::Stepped(curvatures)
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    fn needs_trust_region(&self) -> bool {
        false
    }

    fn unit(&self) -> f64 {
        self.below.max(self.above)
    }

    fn widened(&self, factor: f64) -> Option<Box<dyn LossFunction>> {
        Some(Box::new(Self {
            below: factor * self.below,
            above: factor * self.above,
        }))
    }

    fn constant(&self, targets: &Targets) -> f64 {
        let rows = targets.excess().iter().zip(targets.weights());
        rows.fold(0.0, |sum, (excess, weight)| {
            sum + weight * self.outlier_constant(*excess)
        })
    }
}

/// Returns a `delta` for [`Loss::Huber`](crate::Loss::Huber) in the units of `y`:
/// `1.345 · 1.4826 · median |y − median y|`, which for normal data is 1.345 standard deviations.
/// Where that is zero, the mean absolute deviation is used, and failing that 1. A weight of 3 counts its
/// row three times.
pub fn huber_delta(y: &[f64], weights: Option<&[f64]>) -> Result<f64> {
    check_finite("y", y)?;
    check_weights(weights, y.len(), "rows")?;
    let centre = median(y, weights);
    let deviations: Vec<f64> = y.iter().map(|value| (value - centre).abs()).collect();
    let sizes = [
        DEVIATIONS_PER_MAD * median(&deviations, weights),
        winsorized_mean(&deviations, weights),
    ];
    Ok(sizes
        .into_iter()
        .find(|&size| size > 0.0)
        .map_or(1.0, |size| EFFICIENT_DELTA * size))
}

/// Returns the mean of the deviations, with outliers clipped so that a fill value does not decide
/// it.
fn winsorized_mean(deviations: &[f64], weights: Option<&[f64]>) -> f64 {
    let weight_if_positive = |row: usize| match deviations[row] {
        0.0 => 0.0,
        _ => weights.map_or(1.0, |weights| weights[row]),
    };
    let deviating: Vec<f64> = (0..deviations.len()).map(weight_if_positive).collect();
    let limit = OUTLIER_RATIO * median(deviations, Some(&deviating));
    let capped: Vec<f64> = deviations
        .iter()
        .map(|deviation| deviation.min(limit))
        .collect();
    mean(&capped, weights)
}
