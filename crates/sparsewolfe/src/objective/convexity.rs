//! Checks that a matrix `Q` is finite, symmetric and positive semidefinite.

use crate::design::view::{checked, fetch};
use crate::design::{Access, Design};
use crate::error::{Error, Result, finite};
use crate::linalg::decompose::is_positive_definite;
use crate::linalg::kernels::{difference, dot, max_abs, norm};
use crate::linalg::krylov::{Effort, Operator, Symmetrized, leading_eigenpairs};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::ranges;
use crate::linalg::random::Random;
use crate::linalg::sparse_vector::SparseVector;

fn times(matrix: &dyn Design, vector: &[f64]) -> Result<Vec<f64>> {
    checked(
        matrix,
        "(Q x)",
        matrix.multiply(&SparseVector::from_dense(vector))?,
        vector.len(),
    )
}

fn position_of_largest(values: &[f64]) -> usize {
    let largest = max_abs(values);
    values
        .iter()
        .position(|value| value.abs() == largest)
        .unwrap_or(0)
}

/// Compares `uᵀQv` with `vᵀQu` for random `u` and `v`, and looks for the entry at fault if they differ.
pub(super) fn check_symmetric(matrix: &dyn Design) -> Result<()> {
    let (size, probes) = (matrix.shape().0, Random::new(0).matrix(2, matrix.shape().0));
    let (u, v) = (probes.row(0), probes.row(1));
    let (qu, qv) = (times(matrix, u)?, times(matrix, v)?);
    if qu.iter().any(|value| !value.is_finite()) {
        let column = matrix
            .correlate(u)?
            .iter()
            .position(|value| !value.is_finite());
        fetch(matrix, "Q", &[column.unwrap_or(0)], true)?;
    }
    let scale = finite("a product with Q", norm(&qu) + norm(&qv))?;
    let in_memory = matrix.access() == Access::Memory;
    let mismatch = (dot(v, &qu) - dot(u, &qv)).abs();
    if mismatch <= scale * if in_memory { 1e-11 } else { 1e-6 } {
        return Ok(());
    }
    if !in_memory {
        return Err(Error::InvalidInput(format!(
            "Q is not symmetric: for random u and v, u'Qv and v'Qu differ by {mismatch:e}"
        )));
    }
    let i = position_of_largest(&difference(&qu, &matrix.correlate(u)?));
    let unit = SparseVector::single(size, i, 1.0);
    let (row, column) = (matrix.correlate(&unit.to_dense())?, matrix.multiply(&unit)?);
    let j = position_of_largest(&difference(&row, &column));
    Err(Error::NotSymmetric {
        row: i,
        column: j,
        value: row[j],
        mirror: column[j],
    })
}

/// A proof by a shifted Cholesky factorisation if `Q` is `dense` or small. Otherwise a search for negative curvature.
/// `diagonal` is empty unless `Q` is in memory.
pub(super) fn check_convex(
    matrix: &dyn Design,
    dense: bool,
    diagonal: &[f64],
    stop: &dyn Fn() -> bool,
) -> Result<()> {
    let size = matrix.shape().0;
    let convex = if dense || size <= 2048 {
        let mut copy = Matrix::zeros(size, size);
        for batch in ranges(size, if dense { 32 } else { 2048 }) {
            if stop() {
                return Err(Error::Interrupted);
            }
            let columns = fetch(matrix, "Q", &batch.clone().collect::<Vec<_>>(), !dense)?;
            columns
                .iter()
                .zip(batch)
                .for_each(|(column, index)| column.add_to(1.0, copy.row_mut(index)));
        }
        let scales = equilibration((0..size).map(|k| copy[(k, k)]), max_abs(copy.data()));
        let mut copy = copy.scaled_rows(&scales).scaled_columns(&scales);
        (0..size).for_each(|k| copy[(k, k)] += (8.0 * size as f64 * f64::EPSILON).max(1e-11));
        is_positive_definite(copy, stop).ok_or(Error::Interrupted)?
    } else {
        let largest = max_abs(diagonal);
        let scales = if largest > 0.0 {
            equilibration(diagonal.iter().copied(), largest)
        } else {
            vec![1.0; size]
        };
        let (negated, none) = (
            Negated {
                matrix,
                scales,
                stop,
            },
            Matrix::zeros(size, 0),
        );
        let effort = Effort {
            wanted: 1,
            width: 1,
            depth: 12,
            restarts: 4,
            tolerance: 0.0,
        };
        let operator = Symmetrized {
            operator: &negated,
            symmetric: true,
        };
        let (values, _) = leading_eigenpairs(operator, &none, &none, effort, &mut Random::new(0))?;
        let typical = norm(
            negated
                .apply(&Random::new(1).matrix(size, 1), false)?
                .data(),
        ) / (size as f64).sqrt();
        values.first().is_none_or(|&value| value <= 1e-6 * typical)
    };
    let remedy = "if that is only rounding, add a little to its diagonal or set assume_psd";
    if convex {
        Ok(())
    } else {
        Err(Error::NotConvex(format!(
            "Q has a negative eigenvalue; {remedy}"
        )))
    }
}

/// Scales under which each entry is judged beside its own diagonal, down to where the rounding of the `largest` takes over.
fn equilibration(diagonal: impl Iterator<Item = f64>, largest: f64) -> Vec<f64> {
    diagonal
        .map(|entry| entry.max(1e-4 * largest).max(1e-300).sqrt().recip())
        .collect()
}

/// `−diag(scales) · matrix · diag(scales)`.
struct Negated<'a> {
    matrix: &'a dyn Design,
    scales: Vec<f64>,
    stop: &'a dyn Fn() -> bool,
}

impl Operator for Negated<'_> {
    fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    fn apply(&self, block: &Matrix, _transposed: bool) -> Result<Matrix> {
        if (self.stop)() {
            return Err(Error::Interrupted);
        }
        let lines = block.transposed().scaled_columns(&self.scales);
        let products = (0..lines.rows())
            .map(|k| times(self.matrix, lines.row(k)))
            .collect::<Result<Vec<_>>>()?;
        Ok(Matrix::from_fn(block.rows(), block.columns(), |row, k| {
            -self.scales[row] * products[k][row]
        }))
    }
}
