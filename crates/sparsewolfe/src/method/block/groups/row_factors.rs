//! The Newton step for several targets on wide data, where each group is a row of the unknown.
//!
//! The system is `(BᵀB + D) Z − diag(c · rowsum(U ∘ Z)) U = R`. Here `U` has the rows' directions,
//! `c` their thresholds over their lengths, and `D` is `c` plus the ridge. Woodbury's formula gives
//! `M = (BᵀB + D)⁻¹ = D⁻¹ − W Wᵀ`, with `Wᵀ = L⁻¹B D⁻¹` and `L Lᵀ = I + B D⁻¹Bᵀ`. Applied again, it
//! gives `Z = M (R + diag(t) U)`, where
//!
//! `(1/c − 1/D + W Wᵀ ∘ U Uᵀ) t = rowsum(U ∘ M R)`.
//!
//! So one factor has the order of the data's rows, and one that of the groups. None grows with the
//! targets.

use super::conjugate::System;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::matrix::Matrix;
use crate::method::block::model::Block;

/// This fraction of its diagonal is added to the system for `t`, which is singular where the groups
/// outnumber the data's entries.
const SHIFT: f64 = 1e-12;

pub(super) struct RowFactors {
    /// The diagonal `D⁻¹`.
    inverses: Vec<f64>,
    /// The matrix `W`.
    whitened: Matrix,
    /// The matrix `U`.
    directions: Matrix,
    /// The factor of the system for `t`.
    radial: Cholesky,
}

impl RowFactors {
    /// Factors the `system`, if its groups are penalised rows of this form.
    pub fn new(block: &Block<'_>, system: &System) -> Option<Self> {
        let parts = &system.parts;
        let rows = parts
            .iter()
            .map(|part| &system.positions[part.range.clone()]);
        let lines = block.hessian.factor_of_rows(rows)?;
        if !parts.iter().all(|part| part.curvature > 0.0) || !Cholesky::fits_memory(parts.len(), 2)
        {
            return None;
        }
        let ridges = Vec::from_iter(
            parts
                .iter()
                .map(|part| block.hessian.ridge[system.positions[part.range.start]]),
        );
        let inverses = Vec::from_iter(
            parts
                .iter()
                .zip(&ridges)
                .map(|(part, ridge)| (part.curvature + ridge).recip()),
        );
        let mut whitened = lines.clone().scaled_rows(&inverses);
        Cholesky::of(&lines.transposed_times(&whitened), 1.0).forward_many(&mut whitened);

        let directions = Matrix::from_rows(parts.len(), parts[0].range.len(), &system.directions);
        let mut matrix = whitened.times_transposed(&whitened);
        let cosines = directions.times_transposed(&directions);
        matrix
            .data_mut()
            .iter_mut()
            .zip(cosines.data())
            .for_each(|(entry, cosine)| *entry *= cosine);
        let shift =
            |k: usize| SHIFT * matrix[(k, k)] + ridges[k] * inverses[k] / parts[k].curvature;
        let shifts = Vec::from_iter((0..parts.len()).map(shift));
        let radial = Cholesky::with_shifts(&matrix, &shifts, &|| block.deadline.stop())?;
        Some(Self {
            inverses,
            whitened,
            directions,
            radial,
        })
    }

    /// Returns the step for a `residual`, both in the order of the system.
    pub fn solve(&self, residual: &[f64]) -> Vec<f64> {
        let (count, outputs) = (self.directions.rows(), self.directions.columns());
        let mut right = Matrix::from_rows(count, outputs, residual);
        let first = self.inverse_times(&right);
        let along = Vec::from_iter((0..count).map(|k| dot(self.directions.row(k), first.row(k))));
        for (k, amount) in self.radial.solve(&along).into_iter().enumerate() {
            axpy(amount, self.directions.row(k), right.row_mut(k));
        }
        self.inverse_times(&right).data().to_vec()
    }

    /// Returns `M · right`.
    fn inverse_times(&self, right: &Matrix) -> Matrix {
        let mut out = right.clone().scaled_rows(&self.inverses);
        out.add_product(-1.0, &self.whitened, &self.whitened.transposed_times(right));
        out
    }
}
