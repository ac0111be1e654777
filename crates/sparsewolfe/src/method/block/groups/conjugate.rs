//! The Newton step on the non-zero groups by conjugate gradients, which need no matrix of their size.
//!
//! The system is `H + diag_g(c_g (I − u_g u_gᵀ))`, where `u_g` is a group's direction and `c_g` its
//! threshold over its length. The preconditioner keeps the diagonal `h` of `H`. On a group it is the
//! diagonal `Λ = h + c` less `c u uᵀ`, so the Sherman–Morrison formula gives its inverse:
//! `Λ⁻¹ + c Λ⁻¹u uᵀΛ⁻¹ / Σ u² h / Λ`.

use std::ops::Range;

use crate::linalg::conjugate::Conjugate;
use crate::linalg::groups::length;
use crate::linalg::kernels::{self, add_products, dot, sum_terms};
use crate::method::block::model::Block;

/// These parameters end the iteration.
struct Params {
    /// The residual is brought down to this fraction. The curvature of the penalty changes too much
    /// over a step for more to be of use.
    forcing: f64,
    /// A direction whose curvature is below this fraction of what the diagonal gives it has none
    /// but rounding.
    min_curvature: f64,
}

const PARAMS: Params = Params {
    forcing: 0.02,
    min_curvature: 1e-13,
};

/// The entries of one group in the system.
pub(super) struct Part {
    pub range: Range<usize>,
    /// The curvature `c` of the penalty across the group's direction.
    pub curvature: f64,
    /// The length of the residual that is small enough.
    pub tolerance: f64,
}

/// The Newton system, with its entries ordered by group.
pub(super) struct System {
    pub positions: Vec<usize>,
    pub parts: Vec<Part>,
    /// The direction `u` of each group.
    pub directions: Vec<f64>,
}

impl System {
    /// Returns the step for this `residual`, and whether it was found within the `budget` of
    /// products. It is a direction of descent either way.
    pub fn solve(&self, block: &Block<'_>, residual: Vec<f64>, budget: usize) -> (Vec<f64>, bool) {
        let diagonal = Vec::from_iter(
            self.positions
                .iter()
                .map(|&position| block.hessian.diagonal[position]),
        );
        let preconditioner = Preconditioner::new(self, &diagonal);
        let times = |direction: &[f64]| {
            let mut product = block.hessian.times_on(&self.positions, direction).1;
            self.add_penalty(direction, &mut product);
            let [of_diagonal] = sum_terms([direction, &diagonal], |[d, h]| [h * d * d]);
            // No curvature ends the iteration, where a trace of it would give a step without bound.
            if dot(&product, direction) <= PARAMS.min_curvature * of_diagonal {
                product.fill(0.0);
            }
            Ok(product)
        };
        let mut method = Conjugate::new(residual, Vec::new());
        let mut enough = 0.0;
        for step in 0..budget {
            let scaled = preconditioner.solve(self, &method.residual);
            let square = dot(&scaled, &method.residual);
            if step == 0 {
                enough = PARAMS.forcing.powi(2) * square;
            } else if square <= enough || self.is_settled(&method.residual) || block.deadline.stop()
            {
                return (method.x, true);
            }
            if !matches!(method.advance_by(&scaled, times), Ok(true)) {
                break;
            }
        }
        (method.x, false)
    }

    /// Returns whether each group's part of the `residual` is within its tolerance.
    pub fn is_settled(&self, residual: &[f64]) -> bool {
        self.parts
            .iter()
            .all(|part| length(residual[part.range.clone()].iter().copied()) <= part.tolerance)
    }

    /// Adds the penalty's Hessian times `direction` to `out`.
    fn add_penalty(&self, direction: &[f64], out: &mut [f64]) {
        for Part {
            range, curvature, ..
        } in &self.parts
        {
            let (u, own) = (&self.directions[range.clone()], &direction[range.clone()]);
            let along = short_dot(u, own);
            for ((out, own), u) in out[range.clone()].iter_mut().zip(own).zip(u) {
                *out += curvature * (own - along * u);
            }
        }
    }
}

/// Groups are often so short that choosing vector instructions would cost more than they save.
#[inline]
fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    const LANES: usize = 4;
    let ((a, a_tail), (b, b_tail)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    let tail: f64 = a_tail.iter().zip(b_tail).map(|(a, b)| a * b).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + tail
}

struct Preconditioner {
    /// The diagonal `Λ⁻¹`.
    inverse: Vec<f64>,
    /// For each group, the vector whose outer product is added to that.
    corrections: Vec<f64>,
}

impl Preconditioner {
    fn new(system: &System, diagonal: &[f64]) -> Self {
        let mut inverse = vec![0.0; diagonal.len()];
        let mut corrections = vec![0.0; diagonal.len()];
        for Part {
            range, curvature, ..
        } in &system.parts
        {
            let mut radial = 0.0;
            for k in range.clone() {
                inverse[k] = kernels::inverse(diagonal[k] + curvature);
                radial += system.directions[k].powi(2) * diagonal[k] * inverse[k];
            }
            let factor = (curvature * kernels::inverse(radial)).sqrt();
            for k in range.clone() {
                corrections[k] = factor * inverse[k] * system.directions[k];
            }
        }
        Self {
            inverse,
            corrections,
        }
    }

    fn solve(&self, system: &System, residual: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; residual.len()];
        add_products(1.0, &self.inverse, residual, &mut out);
        for Part { range, .. } in &system.parts {
            let correction = &self.corrections[range.clone()];
            let along = short_dot(correction, &residual[range.clone()]);
            for (out, correction) in out[range.clone()].iter_mut().zip(correction) {
                *out += along * correction;
            }
        }
        out
    }
}
