//! Products with the factor `B` of a Hessian `BᵀB` of dense columns, for solves in the space of its
//! rows. With an intercept, each column is centred.

use super::{Hessian, PartialProduct};
use crate::linalg::gram::{add_outer_products, mirror};
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;

/// These parameters divide the outer products into parallel tasks.
struct Params {
    /// This many columns are packed and multiplied at a time, at which the matrix product nears its
    /// peak.
    panel_columns: usize,
    /// There are at most this many tasks, because each sums into a matrix of its own.
    max_tasks: usize,
}

const PARAMS: Params = Params {
    panel_columns: 256,
    max_tasks: 4,
};

impl Hessian<'_> {
    /// Returns `Σ b bᵀ / ridge` over the columns at these `positions`.
    pub fn outer_products(&self, positions: &[usize]) -> Matrix {
        let length = self.length.unwrap_or(0);
        let of_part = |positions: &[usize]| {
            let mut sum = Matrix::zeros(length, length);
            let mut packed = Vec::new();
            for panel in positions.chunks(PARAMS.panel_columns) {
                packed.clear();
                for &position in panel {
                    let scale = self.ridge[position].sqrt().recip();
                    let start = packed.len();
                    packed.extend(
                        self.columns[position]
                            .values()
                            .iter()
                            .map(|value| scale * value),
                    );
                    if !self.unit.is_empty() {
                        axpy(
                            -scale * self.mean(position),
                            &self.unit,
                            &mut packed[start..],
                        );
                    }
                }
                add_outer_products(&packed, &mut sum);
            }
            sum
        };
        let parts = positions.chunks(
            positions
                .len()
                .div_ceil(PARAMS.max_tasks)
                .max(PARAMS.panel_columns),
        );
        let sum = Matrix::sum(parallel::map(
            positions.len() * length * length / 16,
            parts,
            of_part,
        ));
        let mut sum = sum.unwrap_or_else(|| Matrix::zeros(length, length));
        mirror(&mut sum);
        sum
    }

    /// Returns `B d`.
    pub fn centered_predictor(&self, step: &[f64]) -> Vec<f64> {
        let mut partial = self.partial(step);
        if !self.unit.is_empty() {
            axpy(-partial.mean, &self.unit, &mut partial.vector);
        }
        partial.vector
    }

    /// Returns `Bᵀu`.
    pub fn centered_products(&self, u: &[f64]) -> Vec<f64> {
        let partial = PartialProduct {
            vector: u.to_vec(),
            mean: dot(&self.unit, u),
            is_single: false,
        };
        self.product_entries(&Vec::from_iter(0..self.size()), &partial)
    }
}
