//! The subproblems of Nesterov's method on the nuclear ball.
//!
//! The norm acts on `W = Z − center` and the ball on `Z`, which share no singular vectors. So the
//! two are split by ADMM (Boyd and others 2011), at two full decompositions an iteration.

use super::mirror::{Mirror, MirrorPoint};
use crate::error::Result;
use crate::linalg::kernels::{axpy, difference, max_abs, norm, scale};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::root::{between, p_norm, shrink_power};
use crate::penalty::entries::soft_threshold;
use crate::penalty::spectral::Spectral;

/// These parameters stop ADMM, and adapt its penalty parameter `ρ` by residual balancing.
struct Params {
    /// This limit on the iterations ends a run whose residuals rounding keeps above the tolerance.
    max_iterations: usize,
    /// Both residuals must come within this fraction of the size of the answer, since the outer
    /// method assumes an exact minimiser.
    tolerance: f64,
    /// The residuals are compared once in this many iterations, so that a new `ρ` has time to act.
    balance_interval: usize,
    /// `ρ` is doubled or halved if one residual is this many times the other.
    max_imbalance: f64,
    /// `ρ` is fixed from this iteration on, because convergence is only proved for one that
    /// settles.
    last_balance: usize,
}

const PARAMS: Params = Params {
    max_iterations: 5000,
    tolerance: 1e-14,
    balance_interval: 10,
    max_imbalance: 5.0,
    last_balance: 2000,
};

pub(super) struct NuclearMirror {
    pub shape: (usize, usize),
    pub ball: Spectral,
}

impl NuclearMirror {
    fn decompose(&self, entries: &[f64]) -> Result<LowRank> {
        let (rows, columns) = self.shape;
        LowRank::decompose(&Matrix::from_rows(rows, columns, entries), false)
    }

    pub fn nearest(&self, problem: Mirror<'_>) -> Result<MirrorPoint> {
        let Mirror {
            weight,
            p,
            center,
            linear,
        } = problem;
        let mut z = center.to_vec();
        // The multiplier of `Z − center = W`, which at the end is the gradient of the norm's term.
        let mut theta = vec![0.0; center.len()];
        let mut rho = weight;
        let radius = self.ball.budget.limit().unwrap_or(0.0);
        let size = radius.min(norm(center) + norm(linear) / weight);
        for count in 1..=PARAMS.max_iterations {
            let mut step_argument = difference(&z, center);
            axpy(rho.recip(), &theta, &mut step_argument);
            let mut step = self.decompose(&step_argument)?;
            shrink(&mut step.s, weight / rho, p);
            let step = step.to_dense();

            let argument_entry = |k: usize| center[k] + step[k] - (linear[k] + theta[k]) / rho;
            let argument: Vec<f64> = (0..z.len()).map(argument_entry).collect();
            let next = self.ball.prox(self.decompose(&argument)?, 1.0).to_dense();

            let primal_residual = difference(&difference(&next, center), &step);
            axpy(rho, &primal_residual, &mut theta);
            let primal = norm(&primal_residual);
            let dual = norm(&difference(&next, &z)) * rho / weight;
            z = next;
            if primal.max(dual) <= PARAMS.tolerance * size + 4.0 * f64::EPSILON * norm(&argument) {
                break;
            }
            let is_due = count % PARAMS.balance_interval == 0 && count < PARAMS.last_balance;
            if is_due && primal.max(dual) > PARAMS.max_imbalance * primal.min(dual) {
                rho *= if primal > dual { 2.0 } else { 0.5 };
            }
        }
        Ok(MirrorPoint { z, theta })
    }
}

/// Applies the proximal map of `½ weight ‖·‖ₚ²` on non-negative values, by a root in the norm of
/// the result.
fn shrink(values: &mut [f64], weight: f64, p: f64) {
    let largest = max_abs(values);
    if largest == 0.0 {
        return;
    }
    scale(largest.recip(), values);
    let entry = |value: f64, size: f64| {
        if p == 1.0 {
            soft_threshold(value, weight * size)
        } else {
            shrink_power(value, weight * size.powf(2.0 - p), p)
        }
    };
    let excess = |size: f64| {
        let shrunk: Vec<f64> = values.iter().map(|&value| entry(value, size)).collect();
        size - p_norm(&shrunk, p)
    };
    let size = between(excess, 0.0, p_norm(values, p), 0.0);
    for value in values {
        *value = largest * entry(*value, size);
    }
}
