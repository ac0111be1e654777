//! The dot test of an operator: `r·(A x) = (Aᵀr)·x` for random `x` and `r` (Claerbout 1992).
//!
//! Every gradient, and so every gap, rests on the adjoint. One that is wrong or mis-scaled would
//! certify the answer to another problem.

use super::view::checked;
use super::{Access, Design};
use crate::error::{Result, ensure};
use crate::linalg::kernels::dot;
use crate::linalg::random::Random;
use crate::linalg::root::p_norm;
use crate::linalg::sparse_vector::SparseVector;

/// The two sides may differ by this fraction of their typical size, `‖A‖_F`. That passes an operator
/// in single precision. An adjoint that is off by a factor of 2 slips through once in 5,000 draws.
const TOLERANCE: f64 = 1e-4;

/// Costs an operator two products, and any other design nothing.
pub(super) fn check(design: &dyn Design) -> Result<()> {
    if design.access() != Access::Operator {
        return Ok(());
    }
    let (rows, columns) = design.shape();
    let mut random = Random::new(0);
    let [x, r] = [columns, rows].map(|count| Vec::from_iter((0..count).map(|_| random.normal())));
    let backward = checked(design, "(A^T r)", design.correlate(&r)?, columns)?;
    let forward = design.multiply(&SparseVector::from_dense(&x))?;
    let forward = checked(design, "(A x)", forward, rows)?;
    let [left, right] = [dot(&r, &forward), dot(&backward, &x)];
    let size = p_norm(&forward, 2.0).max(p_norm(&backward, 2.0));
    ensure!(
        !(left - right).abs().gt(&(TOLERANCE * size)),
        "the adjoint of A is wrong: for random x and r, r.(A x) is {left:.4e} but (A^T r).x is \
         {right:.4e}, a ratio of {:.4}; it must be the transpose of A, at the same scale",
        left / right
    );
    Ok(())
}
