//! The curvature `C = diag(m) − r rᵀ` among the outputs of each row, with the intercepts minimised
//! out. It ignores a constant on a row's outputs.
//!
//! For a change `δ` of the predictions, `δᵀCδ = Σ m δ² − ‖t‖² − ‖w‖²`. Here `t` has `Σ r δ` for each
//! row, and `w = L⁻¹ 1ᵀCδ`, where `L` is the Cholesky factor of the intercepts' Hessian.

use std::sync::OnceLock;

use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{add_products, axpy, dot, dots, inverse, sum_and_size, sum_terms};
use crate::linalg::matrix::Matrix;

/// Each matrix has a row for each output.
pub(crate) struct RowCoupling {
    /// The entries `m`.
    pub(super) masses: Matrix,
    /// The entries `r`.
    pub(super) roots: Matrix,
    /// The diagonal `m − r²`, and its sum for each output.
    pub(super) own: Matrix,
    pub(super) totals: Vec<f64>,
    intercepts: Option<Cholesky>,
    /// The vector `w` of each position of the block, once it has been needed.
    intercept_terms: Vec<OnceLock<Vec<f64>>>,
}

impl RowCoupling {
    /// Prepares the curvature for a block of this `size`.
    pub fn new(masses: Matrix, roots: Matrix, intercepts: Option<Cholesky>, size: usize) -> Self {
        // A row of `C` sums to zero, so `m − r²` is `r` times the other entries of `r`. Those before
        // and those after are summed apart, so that nothing cancels.
        let outputs = roots.rows();
        let mut own = Matrix::zeros(outputs, roots.columns());
        for order in [
            Vec::from_iter(0..outputs),
            Vec::from_iter((0..outputs).rev()),
        ] {
            let mut others = vec![0.0; roots.columns()];
            for output in order {
                add_products(1.0, roots.row(output), &others, own.row_mut(output));
                axpy(1.0, roots.row(output), &mut others);
            }
        }
        Self {
            totals: (0..outputs)
                .map(|output| sum_and_size(own.row(output))[0])
                .collect(),
            intercept_terms: vec![OnceLock::new(); size],
            masses,
            roots,
            own,
            intercepts,
        }
    }

    /// Returns the length of `t` and `w` together.
    pub(super) fn rank(&self) -> usize {
        self.roots.columns() + self.intercepts.as_ref().map_or(0, |_| self.roots.rows())
    }

    /// Returns a bound on the curvature along a `line` of one `output`, for which only that output's
    /// intercept moves. At least `min_fraction` is kept of what it is with none.
    pub(super) fn diagonal(&self, line: &[f64], output: usize, min_fraction: f64) -> f64 {
        let [square, sum] = sum_terms([line, self.own.row(output)], |[a, own]| {
            [own * a * a, own * a]
        });
        let of_intercept =
            f64::from(self.intercepts.is_some()) * sum * (sum * inverse(self.totals[output]));
        (square - of_intercept).max(min_fraction * square)
    }

    /// Returns `w` for the `position` that has this `line` and `output`.
    pub(super) fn intercept_term(&self, position: usize, line: &[f64], output: usize) -> &[f64] {
        let Some(factor) = &self.intercepts else {
            return &[];
        };
        self.intercept_terms[position].get_or_init(|| {
            let mut weighted = vec![0.0; line.len()];
            add_products(-1.0, line, self.roots.row(output), &mut weighted);
            let mut products = vec![0.0; self.roots.rows()];
            dots(|other| self.roots.row(other), &weighted, &mut products);
            products[output] = dot(line, self.own.row(output));
            factor.forward(&products)
        })
    }

    /// Writes `t` and then `w` for the `changes` into `out`, which is zero.
    pub(super) fn project(&self, changes: &[f64], out: &mut [f64]) {
        let (of_rows, of_intercepts) = out.split_at_mut(self.roots.columns());
        let outputs = || changes.chunks(self.roots.columns()).enumerate();
        for (output, change) in outputs() {
            add_products(1.0, change, self.roots.row(output), of_rows);
        }
        if let Some(factor) = &self.intercepts {
            let sum = |(output, change)| {
                dot(self.masses.row(output), change) - dot(self.roots.row(output), of_rows)
            };
            of_intercepts.copy_from_slice(&factor.forward(&Vec::from_iter(outputs().map(sum))));
        }
    }

    /// Returns the curvature times the `changes`, whose [projection](Self::project) is `projected`.
    pub(super) fn times(&self, changes: &[f64], projected: &[f64]) -> Matrix {
        let (of_rows, of_intercepts) = projected.split_at(self.roots.columns());
        let mut of_rows = of_rows.to_vec();
        let mut out = Matrix::zeros(self.roots.rows(), self.roots.columns());
        // The intercepts take the step `−L⁻ᵀw`.
        let steps = self
            .intercepts
            .as_ref()
            .map(|factor| factor.backward(of_intercepts));
        for (output, step) in steps.into_iter().flatten().enumerate() {
            axpy(-step, self.roots.row(output), &mut of_rows);
            axpy(-step, self.masses.row(output), out.row_mut(output));
        }
        for (output, change) in changes.chunks(self.roots.columns()).enumerate() {
            add_products(1.0, self.masses.row(output), change, out.row_mut(output));
            add_products(-1.0, self.roots.row(output), &of_rows, out.row_mut(output));
        }
        out
    }
}
