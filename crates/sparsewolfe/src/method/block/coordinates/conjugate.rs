//! Conjugate gradients (Hestenes and Stiefel 1952) on the support, with its signs held.
//! A step reads what a sweep does, but threads can share it.

use super::descent::Descent;
use super::params::{Effort, PARAMS};
use crate::linalg::kernels::{axpy, dot, max_abs};
use crate::method::block::model::Moved;
use crate::objective::hessian::preconditioner::Preconditioner;

/// Runs conjugate gradients from `moved`, and keeps the result if it is better. Returns the number
/// of steps.
pub(super) fn run(descent: &Descent<'_>, moved: &mut Moved, effort: Effort) -> usize {
    let block = descent.block;
    let hessian = block.hessian;
    let support: Vec<usize> = (0..block.size())
        .filter(|&position| moved.x[position] != 0.0)
        .collect();
    let derivatives = hessian.product_entries(&support, &moved.partial);
    let descent_of = |(&position, derivative): (&usize, f64)| {
        let of_ridge = hessian.ridge[position] * (moved.x[position] - block.x[position]);
        -(block.gradient[position]
            + derivative
            + of_ridge
            + descent.threshold(position).copysign(moved.x[position]))
    };
    let mut residual: Vec<f64> = support.iter().zip(derivatives).map(descent_of).collect();

    let preconditioner = Preconditioner::new(hessian, &support);
    let mut far = moved.clone();
    let mut direction = vec![0.0; support.len()];
    let mut largest_square: f64 = 0.0;
    let mut last_square = f64::INFINITY;
    let mut steps = 0;
    while steps < effort.steps && !block.deadline.stop() {
        let scaled = preconditioner.solve(&residual);
        let square = dot(&scaled, &residual);
        largest_square = largest_square.max(square);
        let is_reduced = square <= effort.reduction * largest_square
            || max_abs(&residual) <= PARAMS.conjugate_target_fraction * block.target;
        let crossed = support
            .iter()
            .filter(|&&position| descent.has_crossed(position, moved.x[position], far.x[position]));
        if is_reduced || PARAMS.entries_per_crossing * crossed.count() > support.len() {
            break;
        }

        for (entry, scaled) in direction.iter_mut().zip(scaled) {
            *entry = scaled + square / last_square * *entry;
        }
        let (partial, product) = hessian.times_on(&support, &direction);
        let curvature = dot(&product, &direction);
        let along =
            |(&position, amount): (&usize, &f64)| hessian.diagonal[position] * amount * amount;
        // On a singular system, rounding ends in a direction of the null space, along which the step has no bound.
        let is_null = curvature
            <= PARAMS.min_curvature * support.iter().zip(&direction).map(along).sum::<f64>();
        let length = square / curvature;
        if is_null || !(length.is_finite() && length > 0.0) {
            break;
        }
        for (&position, amount) in support.iter().zip(&direction) {
            far.x[position] += length * amount;
        }
        far.partial.add(length, &partial);
        axpy(-length, &product, &mut residual);
        last_square = square;
        steps += 1;
    }
    descent.accept_if_better(moved, far);
    steps
}
