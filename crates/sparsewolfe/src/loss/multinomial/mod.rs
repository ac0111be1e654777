//! The multinomial loss `logsumexp(z) − z[y]`, where a row has a prediction for each class.
//!
//! With `p = softmax(z)`, the gradient of a row is `p` less 1 at its own class, and its curvature
//! is `diag(p) − p pᵀ`. Nothing here takes `1 − p`: where a class is nearly certain, the sum of the
//! other probabilities keeps its digits.

mod intercepts;
mod softmax;

use super::function::{Curvature, LossFunction};
use super::targets::Targets;
use crate::error::Result;
use crate::linalg::exponential::{exp_of_negative, log1p};
use crate::linalg::kernels::{dot, sum_terms};
use crate::linalg::parallel::ranges;
use crate::linalg::simd::{Arithmetic, with_simd};
use intercepts::intercept_step;
use softmax::Softmax;

/// This many rows are processed at a time, class by class, in buffers on the stack.
const RUN: usize = 128;

pub(super) struct Multinomial;

impl LossFunction for Multinomial {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        targets.read_classes()
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        let runs = ranges(targets.rows(), RUN);
        runs.map(|run| evaluate_run(targets, run, predictions, gradient))
            .sum()
    }

    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        _predictions: &'a [f64],
        gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        Curvature::Coupled(Box::new(Softmax::new(targets, gradient, damping)))
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    /// A row's Fenchel–Young gap is the Kullback–Leibler divergence from `p` of its mixture with
    /// the row's own class. Pearson's divergence, `(1 − s)²` times the odds against that class,
    /// bounds it.
    fn scaling_cost(
        &self,
        targets: &Targets,
        gradient: &[f64],
        excess_loss: f64,
        scaling: f64,
    ) -> f64 {
        // Only the derivative of a row's own class is negative.
        let odds = |[derivative, weight]: [f64; 2]| {
            [if derivative < 0.0 {
                weight * (-derivative / (weight + derivative).max(0.0))
            } else {
                0.0
            }]
        };
        let of_class = |derivatives: &[f64]| sum_terms([derivatives, targets.weights()], odds)[0];
        let odds: f64 = gradient.chunks(targets.rows()).map(of_class).sum();
        (1.0 - scaling) * excess_loss.min((1.0 - scaling) * odds)
    }

    fn better_constants(&self, targets: &Targets, gradient: &[f64]) -> Option<Vec<f64>> {
        intercept_step(targets, gradient)
    }

    fn ignores_constants(&self) -> bool {
        true
    }

    fn has_asymptotes(&self) -> bool {
        true
    }
}

/// Returns the loss of a `run` of rows, and writes their derivatives.
fn evaluate_run(
    targets: &Targets,
    run: std::ops::Range<usize>,
    predictions: &[f64],
    gradient: &mut [f64],
) -> f64 {
    let length = run.len();
    let labels = &targets.values()[run.clone()][..length];
    let weights = &targets.weights()[run.clone()][..length];
    let classes = || {
        predictions
            .chunks(targets.rows())
            .map(|all| &all[run.clone()][..length])
    };
    let mut buffers = [[f64::NEG_INFINITY; RUN], [0.0; RUN], [0.0; RUN], [0.0; RUN]];
    // The buffers hold the largest prediction, how far that of the row's own class is below it, and
    // the exponentials of the own class and of all the others, relative to the largest.
    let [top, own_deficit, own, others] = buffers.each_mut().map(|buffer| &mut buffer[..length]);
    with_simd!(|simd| {
        let math = Arithmetic::of(simd);
        for z in classes() {
            for i in 0..length {
                top[i] = if z[i] > top[i] { z[i] } else { top[i] };
            }
        }
        for (class, (z, out)) in classes()
            .zip(gradient.chunks_mut(targets.rows()))
            .enumerate()
        {
            let out = &mut out[run.clone()][..length];
            for i in 0..length {
                let is_own = labels[i] == class as f64;
                out[i] = exp_of_negative(math, top[i] - z[i]);
                own_deficit[i] += if is_own { top[i] - z[i] } else { 0.0 };
                own[i] += if is_own { out[i] } else { 0.0 };
                others[i] += if is_own { 0.0 } else { out[i] };
            }
        }
        let (losses, normalizers) = (own_deficit, top);
        for i in 0..length {
            let loss = losses[i] + log1p(math, (others[i] + (own[i] - 1.0)).abs());
            losses[i] = if weights[i] > 0.0 { loss } else { 0.0 };
            normalizers[i] = weights[i] / (others[i] + own[i]);
        }
        for (class, out) in gradient.chunks_mut(targets.rows()).enumerate() {
            let out = &mut out[run.clone()][..length];
            for i in 0..length {
                out[i] = normalizers[i]
                    * if labels[i] == class as f64 {
                        -others[i]
                    } else {
                        out[i]
                    };
            }
        }
        dot(losses, weights)
    })
}
