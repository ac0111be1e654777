//! The intercepts at which each class's probabilities add up to its weight.
//!
//! A step `c` of the intercepts multiplies each class's probabilities by `exp(c)`, before the rows
//! are normalised again. So Newton steps on it need no exponential of a row. This is matrix scaling.

use super::softmax::masses;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{combine, dots, max_abs};
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::with_simd;
use crate::loss::targets::Targets;

/// These parameters tune Newton's method on the intercepts.
struct Params {
    /// It takes at most this many steps. From a fair guess, three or four converge to rounding.
    max_steps: usize,
    /// A longer step may not descend, and is left to the trust-region method, which checks the
    /// value.
    max_step_length: f64,
    /// It ends after a step within this, because the next would be rounding.
    step_tolerance: f64,
}

const PARAMS: Params = Params {
    max_steps: 6,
    max_step_length: 1.0,
    step_tolerance: 1e-8,
};

/// This many rows are processed at a time, in buffers on the stack.
const RUN: usize = 512;

/// Returns the step to the optimal intercepts from the `gradient`, unless they are too far away.
pub(super) fn intercept_step(targets: &Targets, gradient: &[f64]) -> Option<Vec<f64>> {
    let classes = targets.outputs();
    let masses = masses(targets, gradient, 0.0);
    let mut class_weights = vec![0.0; classes];
    for (&label, weight) in targets.values().iter().zip(targets.weights()) {
        class_weights[label as usize] += weight;
    }
    // Fixing the heaviest class removes the common constant. A class that the rows lack is fixed
    // too, because its optimum is infinite.
    let heaviest = (0..classes).max_by(|&a, &b| class_weights[a].total_cmp(&class_weights[b]))?;
    let free = Vec::from_iter(
        (0..classes).filter(|&class| class != heaviest && class_weights[class] > 0.0),
    );

    let mut constants = vec![0.0_f64; classes];
    for _ in 0..PARAMS.max_steps {
        let factors = Vec::from_iter(constants.iter().map(|constant| constant.exp()));
        let products = products(&masses, targets.weights(), &factors);
        let sum = |class: usize| products.row(class).iter().sum::<f64>();
        let curvature = |i: usize, k: usize| if i == k { sum(free[i]) } else { 0.0 } - products[(free[i], free[k])];
        let factor = Cholesky::of(&Matrix::from_fn(free.len(), free.len(), curvature), 0.0);
        let deficits = Vec::from_iter(free.iter().map(|&class| class_weights[class] - sum(class)));
        let step = factor.solve(&deficits);
        if !step
            .iter()
            .all(|amount| amount.abs() <= PARAMS.max_step_length)
        {
            return None;
        }
        free.iter()
            .zip(&step)
            .for_each(|(&class, amount)| constants[class] += amount);
        if max_abs(&step) <= PARAMS.step_tolerance {
            break;
        }
    }
    Some(constants)
}

/// Returns `Σ w p pᵀ` over the rows, where `p` is the masses times the `factors`, normalised.
fn products(masses: &[f64], weights: &[f64], factors: &[f64]) -> Matrix {
    let classes = factors.len();
    let mut sums = Matrix::zeros(classes, classes);
    let mut row = vec![0.0; classes];
    for (run, weights_of_run) in weights.chunks(RUN).enumerate() {
        let length = weights_of_run.len();
        let line = |class: usize| &masses[class * weights.len() + run * RUN..][..length];
        let mut buffers = [[0.0; RUN]; 2];
        let [row_scales, weighted] = buffers.each_mut().map(|buffer| &mut buffer[..length]);
        combine(line, factors, row_scales);
        with_simd!(
            |_simd| for (total, &weight) in row_scales.iter_mut().zip(weights_of_run) {
                *total = if weight > 0.0 {
                    weight / (*total * *total)
                } else {
                    0.0
                };
            }
        );
        for class in 0..classes {
            with_simd!(|_simd| for ((out, row_scale), mass) in
                weighted.iter_mut().zip(&*row_scales).zip(line(class))
            {
                *out = row_scale * mass;
            });
            dots(line, weighted, &mut row[..=class]);
            for (sum, product) in sums.row_mut(class).iter_mut().zip(&row[..=class]) {
                *sum += product;
            }
        }
    }
    Matrix::from_fn(classes, classes, |i, k| {
        factors[i] * factors[k] * sums[(i.max(k), i.min(k))]
    })
}
