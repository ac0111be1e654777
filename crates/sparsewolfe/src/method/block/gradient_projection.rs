//! Proximal gradient steps that find the signs, in turn with conjugate gradients that hold them (Moré and
//! Toraldo 1991). Both need only products with the Hessian.
//!
//! With many classes, moving all but one of a column's coefficients together has little curvature. Those
//! directions slow gradient steps down, but are one cluster of eigenvalues to conjugate gradients.

use super::model::Block;
use super::{coordinates, proximal_gradient};
use crate::penalty::polyhedron::Polyhedron;

/// This many gradient steps settle the signs between runs of conjugate gradients.
const SETTLING_STEPS: usize = 6;

/// Minimises the block under a separable `penalty`. Returns whether the target was met within about this
/// `budget` of products.
pub(super) fn minimize(block: &mut Block<'_>, penalty: &Polyhedron<'_>, budget: usize) -> bool {
    let mut spent = 0;
    let settling = crate::tune::t("SETTLE", SETTLING_STEPS as f64) as usize;
    while spent < budget {
        if proximal_gradient::minimize(block, settling) {
            crate::tune::trace(&format!("({spent})"));
            return true;
        }
        spent += settling + coordinates::hold_signs(block, penalty);
    }
    crate::tune::trace(&format!("({spent}!)"));
    false
}
