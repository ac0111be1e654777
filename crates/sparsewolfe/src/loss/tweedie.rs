//! Half the Tweedie deviance with a log link, for a variance `μ^power` with `1 < power ≤ 2`. The
//! power 2 is the gamma distribution's.
//!
//! With `a = 2 − power`, `b = power − 1` and `t = z − log y`, a row's loss is
//! `yᵃ ((exp(a t) − 1) / a + (exp(−b t) − 1) / b)`. For `y = 0` it is `exp(a z) / a`.

use super::function::{Curvature, LossFunction};
use super::log_link::{self, MIN_CURVATURE, log_sum_exp};
use super::per_row::{curvature_of_rows, sum_rows_with};
use super::targets::Targets;
use crate::error::{Result, ensure};
use crate::linalg::exponential::exp_and_expm1;
use crate::linalg::simd::Arithmetic;

/// The default power is halfway between Poisson and gamma, as is usual for insurance claims.
pub(super) const DEFAULT_POWER: f64 = 1.5;

pub(super) struct Tweedie {
    pub power: f64,
}

/// A row's loss and its first two derivatives.
struct Row {
    value: f64,
    derivative: f64,
    curvature: f64,
}

impl Tweedie {
    /// Returns `a` and `b`.
    fn rates(&self) -> (f64, f64) {
        (2.0 - self.power, self.power - 1.0)
    }

    #[inline(always)]
    fn row(&self, math: Arithmetic, z: f64, y: f64, log: f64) -> Row {
        let (a, b) = self.rates();
        let t = z - log;
        let (size, _) = exp_and_expm1(math, a * log);
        let (exp_a, expm1_a) = exp_and_expm1(math, a * t);
        let (exp_b, expm1_b) = exp_and_expm1(math, -b * t);
        // For gamma, `(exp(a t) − 1) / a` takes its limit as `a` goes to 0.
        let a_term = if a > 0.0 { expm1_a * a.recip() } else { t };
        let is_positive = y > 0.0;
        Row {
            value: if is_positive {
                size * (a_term + expm1_b * b.recip())
            } else {
                exp_a * a.recip()
            },
            derivative: if is_positive {
                size * (expm1_a - expm1_b)
            } else {
                exp_a
            },
            curvature: if is_positive {
                size * (a * exp_a + b * exp_b)
            } else {
                a * exp_a
            },
        }
    }
}

impl LossFunction for Tweedie {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        ensure!(
            (1.0..=2.0).contains(&self.power),
            "power is {}; it must be from 1 to 2",
            self.power
        );
        if self.power == 2.0 {
            let rule = "under gamma, which is the power 2, it must be positive";
            targets.require(|y| y > 0.0, rule)?;
        }
        targets.require(|y| y >= 0.0, "it cannot be negative")?;
        log_link::prepare(targets)
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        sum_rows_with(
            targets,
            targets.logarithms(),
            predictions,
            gradient,
            #[inline(always)]
            |math, z, y, log| {
                let row = self.row(math, z, y, log);
                (row.value, row.derivative)
            },
        )
    }

    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        _gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        curvature_of_rows(
            targets,
            predictions,
            MIN_CURVATURE * damping,
            #[inline(always)]
            |math, z, y, log| {
                let row = self.row(math, z, y, log);
                [row.value, row.derivative, row.curvature]
            },
        )
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    /// The derivatives add up to zero where `exp(c) = Σ w y exp(−b z) / Σ w exp(a z)`.
    fn best_constant(&self, targets: &Targets, predictions: &[f64]) -> Option<f64> {
        let (a, b) = self.rates();
        let weights = targets.weights();
        let amounts: Vec<f64> = targets
            .values()
            .iter()
            .zip(weights)
            .map(|(y, w)| y * w)
            .collect();
        Some(log_sum_exp(&amounts, -b, predictions) - log_sum_exp(weights, a, predictions))
    }

    fn blind_guess(&self, targets: &Targets) -> Option<f64> {
        log_link::blind_guess(targets)
    }

    fn gradient_terms(&self, targets: &Targets) -> f64 {
        log_link::gradient_terms(targets, self.rates().0)
    }

    fn is_self_concordant(&self) -> bool {
        true
    }

    fn variance_power(&self) -> Option<f64> {
        Some(self.power)
    }

    fn has_asymptotes(&self) -> bool {
        self.power < 2.0
    }

    /// The deviance is twice the loss.
    fn reported_factor(&self) -> f64 {
        2.0
    }
}
