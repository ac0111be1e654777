//! The multinomial loss `logsumexp(z) − z[y]`, where a row has a prediction for each class.
//!
//! With `p = softmax(z)`, the gradient of a row is `p` less 1 at its own class, and its curvature
//! is `diag(p) − p pᵀ`. Nothing here takes `1 − p`: where a class is nearly certain, the sum of the
//! other probabilities keeps its digits.

mod intercepts;
mod softmax;

use std::sync::Arc;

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
        Curvature::Coupled(Arc::new(Softmax::new(targets, gradient, damping)))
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
            let own = weight + derivative;
            let term = weight * (-derivative / if own > 0.0 { own } else { 0.0 });
            [if derivative < 0.0 { term } else { 0.0 }]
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

    fn is_self_concordant(&self) -> bool {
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
        // The loops are over zipped slices: a bounds check would leave the end of each run scalar.
        for z in classes() {
            for (top, &z) in top.iter_mut().zip(z) {
                *top = if z > *top { z } else { *top };
            }
        }
        for (class, (z, out)) in classes()
            .zip(gradient.chunks_mut(targets.rows()))
            .enumerate()
        {
            let (class, out) = (class as f64, &mut out[run.clone()]);
            let rows = z.iter().zip(&*top).zip(labels);
            for ((out, own_deficit), ((z, top), &label)) in
                out.iter_mut().zip(&mut *own_deficit).zip(rows)
            {
                *out = exp_of_negative(math, top - z);
                *own_deficit += if label == class { top - z } else { 0.0 };
            }
            for ((own, others), (&out, &label)) in
                own.iter_mut().zip(&mut *others).zip(out.iter().zip(labels))
            {
                *own += if label == class { out } else { 0.0 };
                *others += if label == class { 0.0 } else { out };
            }
        }
        let (losses, normalizers) = (own_deficit, top);
        let rows = own.iter().zip(&*others).zip(weights);
        for ((loss, normalizer), ((own, others), &weight)) in
            losses.iter_mut().zip(&mut *normalizers).zip(rows)
        {
            let whole = *loss + log1p(math, (others + (own - 1.0)).abs());
            *loss = if weight > 0.0 { whole } else { 0.0 };
            *normalizer = weight / (others + own);
        }
        for (class, out) in gradient.chunks_mut(targets.rows()).enumerate() {
            let rows = normalizers.iter().zip(&*others).zip(labels);
            for (out, ((normalizer, &others), &label)) in out[run.clone()].iter_mut().zip(rows) {
                let of_other = *out;
                *out = normalizer
                    * if label == class as f64 {
                        -others
                    } else {
                        of_other
                    };
            }
        }
        dot(losses, weights)
    })
}
