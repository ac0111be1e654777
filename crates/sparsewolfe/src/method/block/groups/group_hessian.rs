//! The model's Hessian on one group, as the proximal gradient steps of a sweep need it.

use super::sweep_params::PARAMS;
use crate::linalg::groups::length;
use crate::linalg::kernels::{axpy, norm, scale};
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::method::block::model::Block;

pub(super) struct GroupHessian {
    form: Form,
    /// An estimate from above of the largest eigenvalue.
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
                (Form::Implicit, by_power_method(block, members))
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

fn by_power_method(block: &Block<'_>, members: &[usize]) -> f64 {
    let mut random = Random::new(0);
    let mut vector = Vec::from_iter(members.iter().map(|_| random.normal()));
    for _ in 0..PARAMS.power_steps {
        scale(norm(&vector).max(f64::MIN_POSITIVE).recip(), &mut vector);
        vector = block.hessian.times_on(members, &vector).1;
    }
    PARAMS.power_margin * norm(&vector)
}
