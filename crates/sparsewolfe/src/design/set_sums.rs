//! The [sums](super::row_sums) of several sets of rows, in the form in which the parts of a remote
//! matrix give and combine them.

use crate::error::{Result, ensure};
use crate::linalg::kernels::{axpy, difference};
use crate::linalg::matrix::Matrix;

/// The sum of `w b bᵀ` over the rows of each set, where `b = [a − anchors, y − anchor, 1]`.
pub struct SetSums {
    pub(crate) anchors: Vec<f64>,
    pub(crate) sums: Vec<Matrix>,
}

impl SetSums {
    /// Reads what [`to_flat`](Self::to_flat) wrote for a design with this number of `columns`.
    pub fn from_flat(flat: &[f64], columns: usize) -> Result<Self> {
        let side = columns + 2;
        let fits = flat.len() > columns && (flat.len() - columns - 1).is_multiple_of(side * side);
        ensure!(
            fits,
            "{} numbers are not sums over {columns} columns",
            flat.len()
        );
        let (anchors, sums) = flat.split_at(columns + 1);
        Ok(Self {
            anchors: anchors.to_vec(),
            sums: sums
                .chunks(side * side)
                .map(|sum| Matrix::from_rows(side, side, sum))
                .collect(),
        })
    }

    /// Returns the anchors, and then the entries of each sum.
    pub fn to_flat(&self) -> Vec<f64> {
        let sums = self.sums.iter().flat_map(Matrix::data);
        self.anchors.iter().chain(sums).copied().collect()
    }

    /// Adds the sums of other rows. Measured from these anchors, their `b` is `b + δ · 1` for the
    /// difference `δ` of the anchors. That is exactly zero for a constant column.
    pub fn merge(&mut self, other: Self) {
        let mut shifts = difference(&other.anchors, &self.anchors);
        shifts.push(0.0);
        let ones = self.anchors.len();
        for (total, mut sum) in self.sums.iter_mut().zip(other.sums) {
            let means = sum.row(ones).to_vec();
            for (index, &amount) in shifts.iter().enumerate() {
                let row = sum.row_mut(index);
                axpy(amount, &means, row);
                axpy(row[ones], &shifts, row);
            }
            total.add(1.0, &sum);
        }
    }
}
