//! The dot test of an operator: `r·(A x) = (Aᵀr)·x` for random `x` and `r` (Claerbout 1992).
//!
//! Every gradient, and so every gap, rests on the adjoint. One that is wrong or mis-scaled would
//! certify the answer to another problem.

use super::{Access, Design, checked};
use crate::error::{Result, ensure};
use crate::linalg::kernels::dot;
use crate::linalg::random::Random;
use crate::linalg::root::p_norm;
use crate::linalg::select::median;
use crate::linalg::sparse_vector::SparseVector;

/// These parameters set the tolerance of the dot test.
struct Params {
    /// The two sides may differ by this fraction of their typical size, `‖A‖_F`. That passes an
    /// operator in single precision, and an adjoint that is off by a factor of 2 only once in 5,000
    /// draws.
    tolerance: f64,
    /// The two sides may also differ by this many times the operator's own rounding error, which
    /// cancellation can make larger.
    rounding_margin: f64,
    /// A column whose norm seems to be below this fraction of the typical one would pass among the others, so such
    /// columns are tested by themselves.
    short_column: f64,
    /// In that test, the sides may differ by this fraction of a typical column's norm, as for an adjoint that
    /// is found by iteration.
    short_tolerance: f64,
}

const PARAMS: Params = Params {
    tolerance: 1e-4,
    rounding_margin: 8.0,
    short_column: 1e-2,
    short_tolerance: 1e-6,
};

/// Runs the dot test on an operator, at the cost of two or three products. Any other design passes. Returns
/// whether its adjoint computes in single precision.
pub(super) fn check(design: &dyn Design) -> Result<bool> {
    if design.access() != Access::Operator {
        return Ok(false);
    }
    let (rows, columns) = design.shape();
    let mut random = Random::new(0);
    let r = Vec::from_iter((0..rows).map(|_| random.normal()));
    let correlate = |r: &[f64]| checked(design, "(A^T r)", design.correlate(r)?, columns);
    let multiply = |x: &[f64]| {
        checked(
            design,
            "(A x)",
            design.multiply(&SparseVector::from_dense(x))?,
            rows,
        )
    };
    let backward = correlate(&r)?;
    // Columns of large norm are scaled down, because one would hide the errors of all the others.
    let sizes = Vec::from_iter(
        backward
            .iter()
            .map(|entry| entry.abs())
            .filter(|&size| size > 0.0),
    );
    let typical = if sizes.is_empty() {
        1.0
    } else {
        median(&sizes, None)
    };
    let of_all = |entry: &f64| typical / entry.abs().max(typical);
    let of_short = |entry: &f64| f64::from(entry.abs() < PARAMS.short_column * typical);
    for (weights, floor) in [
        (Vec::from_iter(backward.iter().map(of_all)), 0.0),
        (
            Vec::from_iter(backward.iter().map(of_short)),
            PARAMS.short_tolerance * typical,
        ),
    ] {
        if weights.iter().all(|&weight| weight == 0.0) {
            continue;
        }
        let x = Vec::from_iter(weights.iter().map(|weight| weight * random.normal()));
        let forward = multiply(&x)?;
        let [left, right] = [dot(&r, &forward), dot(&backward, &x)];
        let weighted = |values: &[f64]| {
            let terms = values
                .iter()
                .zip(&weights)
                .map(|(value, weight)| value * weight);
            p_norm(&Vec::from_iter(terms), 2.0)
        };
        let allowed = PARAMS.tolerance * p_norm(&forward, 2.0).max(weighted(&backward))
            + floor * p_norm(&x, 2.0);
        if !(left - right).abs().gt(&allowed) {
            continue;
        }
        // Two more products measure the operator's own rounding, before it is refused.
        let noise = p_norm(&rounding(multiply, &x, &forward)?, 2.0)
            + weighted(&rounding(correlate, &r, &backward)?);
        ensure!(
            (left - right).abs() <= PARAMS.rounding_margin * noise,
            "the adjoint of A is wrong: for random x and r, r.(A x) is {left:.4e} but (A^T r).x is \
             {right:.4e}, a ratio of {:.4}; it must be the transpose of A, at the same scale",
            left / right
        );
    }
    Ok(!sizes.is_empty() && sizes.iter().all(|&size| f64::from(size as f32) == size))
}

/// Estimates the rounding error of the `product` that a linear `map` gave for `input`. It repeats
/// the product at three times the input, which rounds differently.
fn rounding(
    map: impl Fn(&[f64]) -> Result<Vec<f64>>,
    input: &[f64],
    product: &[f64],
) -> Result<Vec<f64>> {
    let tripled = map(&Vec::from_iter(input.iter().map(|entry| 3.0 * entry)))?;
    Ok(tripled
        .iter()
        .zip(product)
        .map(|(tripled, entry)| tripled / 3.0 - entry)
        .collect())
}
