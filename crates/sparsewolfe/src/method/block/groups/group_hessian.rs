//! The model's Hessian on one group, as the proximal gradient steps of a sweep need it.

use super::sweep_params::PARAMS;
use crate::linalg::groups::length;
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::matrix::Matrix;

use crate::method::block::model::Block;

pub(super) struct GroupHessian {
    form: Form,
    /// A bound on the largest eigenvalue or, without the entries, on the curvatures met so far.
    pub lipschitz: f64,
}

enum Form {
    /// A multiple of the identity.
    Isotropic,
    Dense(Matrix),
    Implicit,
}

impl GroupHessian {
    pub fn new(block: &Block<'_>, members: &[usize]) -> Self {
        let diagonal = || members.iter().map(|&member| block.hessian.diagonal[member]);
        let largest = diagonal().fold(0.0, f64::max);
        let (form, bound) =
            if block.hessian.are_orthogonal(members) && diagonal().all(|entry| entry == largest) {
                (Form::Isotropic, largest)
            } else if members.len() > PARAMS.max_dense_group {
                (Form::Implicit, largest)
            } else {
                let entries = block.hessian.cross(members, members);
                let bound = eigenvalue_bound(&entries);
                (Form::Dense(entries), bound)
            };
        Self {
            form,
            lipschitz: bound.max(largest),
        }
    }

    pub fn is_isotropic(&self) -> bool {
        matches!(self.form, Form::Isotropic)
    }

    /// Returns whether the curvature along a `step`, whose product with the Hessian is `product`, is
    /// within the Lipschitz estimate. If not, that is raised.
    pub fn admits(&mut self, step: &[f64], product: &[f64]) -> bool {
        if !matches!(self.form, Form::Implicit) {
            return true;
        }
        let curvature = dot(step, product) / dot(step, step);
        let is_underestimate = curvature > PARAMS.lipschitz_margin * self.lipschitz;
        if is_underestimate {
            self.lipschitz = PARAMS.lipschitz_margin * curvature;
        }
        !is_underestimate
    }

    /// Adds `scale · H step` to `out`, for the group of these `members`.
    pub fn add_product(
        &self,
        block: &Block<'_>,
        members: &[usize],
        scale: f64,
        step: &[f64],
        out: &mut [f64],
    ) {
        match &self.form {
            Form::Isotropic => {
                for (entry, amount) in out.iter_mut().zip(step) {
                    *entry += scale * (self.lipschitz * amount);
                }
            }
            Form::Dense(entries) => {
                for (row, entry) in out.iter_mut().enumerate() {
                    let terms = entries.row(row).iter().zip(step).map(|(a, b)| a * b);
                    *entry += scale * terms.sum::<f64>();
                }
            }
            Form::Implicit => axpy(scale, &block.hessian.times_on(members, step).1, out),
        }
    }
}

/// Returns the lesser of Gershgorin's bound and the Frobenius norm.
fn eigenvalue_bound(entries: &Matrix) -> f64 {
    let of_row = |row: usize| entries.row(row).iter().map(|entry| entry.abs()).sum();
    let by_rows = (0..entries.rows()).map(of_row).fold(0.0, f64::max);
    by_rows.min(length(entries.data().iter().copied()))
}
