//! The pinball loss of the residual `r = z − y`: `max(−τ r, (1 − τ) r)`, for the level `τ`.
//!
//! It is the largest `u r` over `u` from `−τ` to `1 − τ`. Its Moreau envelope of width `μ`
//! subtracts `½ μ u²` inside that maximum; times `μ`, this is Huber's loss with the thresholds
//! `μ τ` and `μ (1 − τ)`. Outlying targets are clipped as they are [there](super::huber).

use super::function::{Curvature, LossFunction, NonSmooth, Smoothing};
use super::huber::{Huber, OUTLIER_RATIO};
use super::per_row::sum_rows_with;
use super::targets::Targets;
use crate::error::{Result, ensure};
use crate::linalg::select::quantile;

/// The default level gives the median.
pub(super) const DEFAULT_LEVEL: f64 = 0.5;
/// A dual entry within this fraction of its bound is at the bound, up to rounding.
const LIMIT_TOLERANCE: f64 = 8.0 * f64::EPSILON;

pub(super) struct Quantile {
    pub level: f64,
}

impl Quantile {
    fn thresholds(&self, width: f64) -> Huber {
        Huber {
            below: width * self.level,
            above: width * (1.0 - self.level),
        }
    }

    #[inline(always)]
    fn derivative(&self, residual: f64) -> f64 {
        f64::from(residual > 0.0) * (1.0 - self.level) - f64::from(residual < 0.0) * self.level
    }
}

/// Returns `z − y` for a row.
fn residual(targets: &Targets, predictions: &[f64], row: usize) -> f64 {
    predictions[row] - targets.values()[row] - targets.excess().get(row).unwrap_or(&0.0)
}

/// Returns the weighted quantile of a `statistic` of the rows that count, leaving out those that
/// have none.
fn quantile_of(
    targets: &Targets,
    level: f64,
    statistic: impl Fn(usize, f64) -> Option<f64>,
) -> f64 {
    let entry = |(row, target)| Some((statistic(row, target)?, targets.weights()[row]));
    quantile(
        &mut Vec::from_iter(targets.counted().filter_map(entry)),
        level,
    )
}

impl LossFunction for Quantile {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        let level = self.level;
        ensure!(
            0.0 < level && level < 1.0,
            "the quantile's level is {level}; it must be between 0 and 1"
        );
        targets.centre_on(|targets| quantile_of(targets, DEFAULT_LEVEL, |_, target| Some(target)));
        targets.clip(OUTLIER_RATIO * self.spread(targets));
        Ok(())
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        let limits = self.thresholds(1.0);
        let has_excess = !targets.excess().is_empty();
        let extras = if has_excess {
            targets.excess()
        } else {
            targets.values()
        };
        sum_rows_with(
            targets,
            extras,
            predictions,
            gradient,
            #[inline(always)]
            |_, z, clipped, extra| {
                let excess = if has_excess { extra } else { 0.0 };
                let derivative = self.derivative(z - clipped - excess);
                let remainder = derivative * excess + limits.outlier_constant(excess);
                (derivative * (z - clipped) - remainder, derivative)
            },
        )
    }

    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        _: &'a [f64],
        _: &'a [f64],
        _damping: f64,
    ) -> Curvature<'a> {
        Curvature::Stepped(vec![0.0; targets.rows()])
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    fn best_constant(&self, targets: &Targets, predictions: &[f64]) -> Option<f64> {
        Some(quantile_of(targets, self.level, |row, _| {
            Some(-residual(targets, predictions, row))
        }))
    }

    fn constant(&self, targets: &Targets) -> f64 {
        self.thresholds(1.0).constant(targets)
    }

    fn non_smooth(&self) -> Option<&dyn NonSmooth> {
        Some(self)
    }
}

impl NonSmooth for Quantile {
    fn smoothing(&self) -> Smoothing {
        Smoothing::Multipliers
    }

    fn envelope(&self, width: f64) -> Box<dyn LossFunction> {
        Box::new(self.thresholds(width))
    }

    /// Returns the median size of the targets that are not at the centre.
    fn spread(&self, targets: &Targets) -> f64 {
        match quantile_of(targets, DEFAULT_LEVEL, |_, target| {
            (target != 0.0).then_some(target.abs())
        }) {
            0.0 => 1.0,
            size => size,
        }
    }

    fn slopes(&self) -> Option<[f64; 2]> {
        Some([-self.level, 1.0 - self.level])
    }

    fn slack(&self, targets: &Targets, predictions: &[f64], dual: &[f64]) -> f64 {
        let of_row = |(row, _)| {
            let residual = residual(targets, predictions, row);
            let limit = targets.weights()[row] * self.derivative(residual);
            let shortfall = limit - dual[row];
            // An outlier's residual would magnify the rounding of its dual entry.
            if shortfall.abs() <= LIMIT_TOLERANCE * limit.abs() {
                0.0
            } else {
                shortfall * residual
            }
        };
        targets.counted().map(of_row).sum()
    }
}
