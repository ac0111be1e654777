//! The subproblems of Nesterov's method on the nuclear ball. The norm acts on `Z − center` and the ball on `Z`, which
//! share no singular vectors, so the two are split by ADMM, at two full decompositions an iteration.

use super::mirror::Mirror;
use crate::error::Result;
use crate::linalg::kernels::{axpy, difference, max_abs, norm, scale};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::root::{between, p_norm, shrink_power};
use crate::regularizer::matrix_rule::MatrixRule;

pub(super) struct Spectral {
    pub shape: (usize, usize),
    pub ball: MatrixRule,
}

impl Spectral {
    fn decompose(&self, entries: &[f64]) -> Result<LowRank> {
        LowRank::decompose(
            &Matrix::from_rows(self.shape.0, self.shape.1, entries),
            false,
        )
    }

    /// See [`Flat::nearest`](super::flat::Flat::nearest).
    pub fn nearest(
        &self,
        Mirror {
            weight,
            p,
            center,
            linear,
        }: Mirror<'_>,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        // `tension` is the multiplier of `Z − center = W`, which at the end is the gradient of the norm's term.
        let (mut z, mut tension, mut stiffness) =
            (center.to_vec(), vec![0.0; center.len()], weight);
        let size = self
            .ball
            .budget
            .limit()
            .unwrap_or(0.0)
            .min(norm(center) + norm(linear) / weight);
        for count in 1..=5000 {
            let mut wish = difference(&z, center);
            axpy(stiffness.recip(), &tension, &mut wish);
            let mut step = self.decompose(&wish)?;
            shrink(&mut step.s, weight / stiffness, p);
            let step = step.to_dense();
            let wish: Vec<f64> = (0..z.len())
                .map(|k| center[k] + step[k] - (linear[k] + tension[k]) / stiffness)
                .collect();
            let next = self.ball.prox(self.decompose(&wish)?, 1.0).to_dense();
            let miss = difference(&difference(&next, center), &step);
            axpy(stiffness, &miss, &mut tension);
            let (primal, dual) = (
                norm(&miss),
                norm(&difference(&next, &z)) * stiffness / weight,
            );
            z = next;
            if primal.max(dual) <= 1e-14 * size + 4.0 * f64::EPSILON * norm(&wish) {
                break;
            }
            if count % 10 == 0 && count < 2000 && primal.max(dual) > 5.0 * primal.min(dual) {
                stiffness *= if primal > dual { 2.0 } else { 0.5 };
            }
        }
        Ok((z, tension))
    }
}

/// The proximal map of `½ weight ‖·‖ₚ²` on non-negative values, by a root in the norm of the result.
fn shrink(values: &mut [f64], weight: f64, p: f64) {
    let largest = max_abs(values);
    if largest == 0.0 {
        return;
    }
    scale(largest.recip(), values);
    let entry = |value: f64, size: f64| {
        if p == 1.0 {
            (value - weight * size).max(0.0)
        } else {
            shrink_power(value, weight * size.powf(2.0 - p), p)
        }
    };
    let excess = |size: f64| {
        size - p_norm(
            &values
                .iter()
                .map(|&value| entry(value, size))
                .collect::<Vec<_>>(),
            p,
        )
    };
    let size = between(excess, 0.0, p_norm(values, p), 0.0);
    values
        .iter_mut()
        .for_each(|value| *value = largest * entry(*value, size));
}
