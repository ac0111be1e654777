//! Proximal gradient steps that find the signs, in turn with conjugate gradients that hold them (Moré and
//! Toraldo 1991). Both need only products with the Hessian.

use super::model::Block;
use super::{coordinates, proximal_gradient};
use crate::penalty::polyhedron::Polyhedron;

/// This many gradient steps settle the signs between runs of conjugate gradients.
const SETTLING_STEPS: usize = 3;

/// Minimises the block under a separable `penalty`. Returns whether the target was met within about this
/// `budget` of products.
pub(super) fn minimize(block: &mut Block<'_>, penalty: &Polyhedron<'_>, budget: usize) -> bool {
    let mut spent = 0;

    while spent < budget {
        if proximal_gradient::minimize(block, SETTLING_STEPS) {
            return true;
        }
        centre_classes(block, penalty);
        spent += SETTLING_STEPS + coordinates::hold_signs(block, penalty);
    }
    false
}

/// Adding a constant to a column's coefficients for all the classes changes only the penalty. Subtracting their
/// weighted median minimises that (Friedman, Hastie and Tibshirani 2010), and leaves a zero among them, without
/// which the system on the support is singular.
fn centre_classes(block: &mut Block<'_>, penalty: &Polyhedron<'_>) {
    if penalty.entries.nonnegative {
        return;
    }
    for positions in block.hessian.flat_runs() {
        let mut order = Vec::from_iter(positions.clone());
        order.sort_by(|&a, &b| block.x[a].total_cmp(&block.x[b]));
        let factor = |position| penalty.entries.factor(position);
        let mut below = -0.5 * positions.clone().map(factor).sum::<f64>();
        let median = order.into_iter().find(|&position| {
            below += factor(position);
            below >= 0.0
        });
        let x = &block.x[positions.clone()];
        if let Some(median) = median.filter(|_| !x.contains(&0.0)) {
            let shift = block.x[median];
            block.x[positions].iter_mut().for_each(|x| *x -= shift);
        }
    }
}
