//! Decompositions of small dense matrices, and orthonormal bases of tall ones.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{IntoConst, Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, Par, Side};

use super::kernels::max_abs;
use super::matrix::Matrix;
use super::random::Random;
use crate::error::{Error, Result};

/// These parameters tune the dense decompositions and the orthonormalisation.
struct Params {
    /// A decomposition is tried with noise of each of these relative sizes in turn. All are within
    /// rounding.
    perturbations: [f64; 4],
    /// The test of definiteness factors this many columns between two polls of the interrupt hook.
    panel_width: usize,
    /// Orthonormalisation takes at most this many rounds. Two suffice unless the block is nearly
    /// dependent.
    max_rounds: usize,
    /// A column is dropped if projection leaves less than this fraction of its squared norm, which
    /// is rounding.
    min_relative_square: f64,
    /// Eigenvalues of the scaled Gram matrix below this, times its size, are rounding and are
    /// dropped.
    min_eigenvalue_per_column: f64,
    /// Another round follows if projection left less than this fraction of a column's squared norm.
    accurate_square: f64,
    /// Another round follows if the scaled Gram matrix has an eigenvalue below this, because
    /// whitening magnifies the loss of orthogonality.
    accurate_eigenvalue: f64,
}

const PARAMS: Params = Params {
    perturbations: [0.0, 1e-16, 1e-15, 1e-14],
    panel_width: 128,
    max_rounds: 4,
    min_relative_square: 1e-28,
    min_eigenvalue_per_column: 1e-14,
    accurate_square: 0.01,
    accurate_eigenvalue: 0.02,
};

/// Decomposes a copy scaled to entries of at most 1, and returns the scale too. faer is built
/// without threads here, so it is sequential.
///
/// Its iterations can fail to converge where many values are equal or nearly zero. Symmetric noise
/// of the size of rounding errors breaks those ties.
fn decomposed<T>(matrix: &Matrix, decompose: impl Fn(&Mat<f64>) -> Option<T>) -> Result<(T, f64)> {
    if matrix.data().iter().any(|value| !value.is_finite()) {
        return Err(Error::Overflow("a matrix product"));
    }
    let scale = max_abs(matrix.data()).max(f64::MIN_POSITIVE);
    let attempt = |size: f64| {
        let noise =
            |i: usize, j: usize| Random::new((i.max(j) * matrix.rows() + i.min(j)) as u64).normal();
        let entry = |i: usize, j: usize| {
            matrix[(i, j)] / scale + if size > 0.0 { size * noise(i, j) } else { 0.0 }
        };
        decompose(&Mat::from_fn(matrix.rows(), matrix.columns(), entry))
    };
    let parts = PARAMS.perturbations.into_iter().find_map(attempt);
    Ok((
        parts.ok_or(Error::Overflow("a matrix decomposition"))?,
        scale,
    ))
}

/// Returns the solution of a square system, by elimination with partial pivoting. It is not finite if the
/// matrix is singular.
pub(crate) fn solve_square(matrix: &Matrix, right: &[f64]) -> Vec<f64> {
    use faer::linalg::solvers::Solve;
    let factors = matrix.view().partial_piv_lu();
    let solution = factors.solve(faer::ColRef::from_slice(right));
    solution.iter().copied().collect()
}

/// Returns the thin singular value decomposition `(U, σ, V)`, with `σ` descending.
pub(crate) fn svd(matrix: &Matrix) -> Result<(Matrix, Vec<f64>, Matrix)> {
    let (rows, columns) = (matrix.rows(), matrix.columns());
    let rank = rows.min(columns);
    if rank == 0 {
        return Ok((
            Matrix::zeros(rows, 0),
            Vec::new(),
            Matrix::zeros(columns, 0),
        ));
    }
    let (parts, scale) = decomposed(matrix, |scaled| scaled.thin_svd().ok())?;
    let u = Matrix::from_fn(rows, rank, |row, column| parts.U()[(row, column)]);
    let v = Matrix::from_fn(columns, rank, |row, column| parts.V()[(row, column)]);
    Ok((u, (0..rank).map(|k| parts.S()[k] * scale).collect(), v))
}

/// Returns the eigenvalues of a symmetric matrix, descending, and its eigenvectors as columns.
pub(crate) fn eigen(matrix: &Matrix) -> Result<(Vec<f64>, Matrix)> {
    let size = matrix.rows();
    if size == 0 {
        return Ok((Vec::new(), Matrix::zeros(0, 0)));
    }
    let (parts, scale) = decomposed(matrix, |scaled| scaled.self_adjoint_eigen(Side::Lower).ok())?;
    let vectors = Matrix::from_fn(size, size, |row, column| {
        parts.U()[(row, size - 1 - column)]
    });
    Ok((
        (0..size).rev().map(|k| parts.S()[k] * scale).collect(),
        vectors,
    ))
}

/// Returns the largest eigenvalue of a symmetric matrix; `−∞` if it is empty.
pub(crate) fn largest_eigenvalue(matrix: &Matrix) -> Result<f64> {
    if matrix.rows() == 0 {
        return Ok(f64::NEG_INFINITY);
    }
    let (values, scale) = decomposed(matrix, |scaled| {
        scaled.self_adjoint_eigenvalues(Side::Lower).ok()
    })?;
    Ok(scale * values.into_iter().fold(f64::NEG_INFINITY, f64::max))
}

/// Returns whether a Cholesky factorisation of the symmetric `matrix` succeeds; `None` if `stop`
/// ended it first.
pub(crate) fn is_positive_definite(mut matrix: Matrix, stop: &dyn Fn() -> bool) -> Option<bool> {
    let size = matrix.rows();
    let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(
        PARAMS.panel_width,
        Par::Seq,
        Default::default(),
    ));
    // A left-looking factorisation by panels leaves a place to poll the interrupt hook.
    for panel in super::parallel::ranges(size, PARAMS.panel_width) {
        if stop() {
            return None;
        }
        let whole = MatMut::from_column_major_slice_mut(matrix.data_mut(), size, size);
        let (_, _, done, rest) = whole.split_at_mut(panel.start, panel.start);
        let (done, mut columns) = (done.into_const(), rest.subcols_mut(0, panel.len()));
        matmul(
            columns.rb_mut(),
            Accum::Add,
            done,
            done.subrows(0, panel.len()).transpose(),
            -1.0,
            Par::Seq,
        );
        let (mut corner, below) = columns.split_at_row_mut(panel.len());
        if cholesky_in_place(
            corner.rb_mut(),
            Default::default(),
            Par::Seq,
            MemStack::new(&mut memory),
            Default::default(),
        )
        .is_err()
        {
            return Some(false);
        }
        solve_lower_triangular_in_place(corner.rb(), below.transpose_mut(), Par::Seq);
    }
    Some(true)
}

/// Returns orthonormal columns that span the part of `block` orthogonal to the orthonormal `bases`.
/// Directions lost in rounding are dropped, so there may be fewer than `block` has.
///
/// Each round whitens with the eigenvectors of the Gram matrix (the SVQB method), which takes only
/// matrix products. A round that met cancellation is followed by another.
pub(crate) fn orthonormal_beyond(bases: &[&Matrix], mut block: Matrix) -> Result<Matrix> {
    let max_rank = block
        .rows()
        .saturating_sub(bases.iter().map(|basis| basis.columns()).sum());
    for _ in 0..PARAMS.max_rounds {
        let before = block.column_squares();
        project_out(bases, &mut block);
        let gram = block.transposed_times(&block);
        let size = gram.rows();
        let inverse_length = |k: usize| {
            if gram[(k, k)] > PARAMS.min_relative_square * before[k] {
                gram[(k, k)].sqrt().recip()
            } else {
                0.0
            }
        };
        let scales: Vec<f64> = (0..size).map(inverse_length).collect();
        let (values, vectors) = eigen(&gram.clone().scaled_rows(&scales).scaled_columns(&scales))?;
        let rank = values
            .iter()
            .take(max_rank)
            .take_while(|&&value| value > PARAMS.min_eigenvalue_per_column * size as f64)
            .count();
        let whitening: Vec<f64> = values[..rank]
            .iter()
            .map(|value| value.sqrt().recip())
            .collect();
        block = block.times(
            &vectors
                .with_columns(rank)
                .scaled_rows(&scales)
                .scaled_columns(&whitening),
        );
        let is_well_conditioned = (0..size)
            .all(|k| scales[k] == 0.0 || gram[(k, k)] > PARAMS.accurate_square * before[k]);
        if rank == 0 || (is_well_conditioned && values[rank - 1] > PARAMS.accurate_eigenvalue) {
            break;
        }
    }
    Ok(block)
}

/// Removes from `block` its components along the orthonormal `bases`.
pub(crate) fn project_out(bases: &[&Matrix], block: &mut Matrix) {
    for basis in bases.iter().filter(|basis| basis.columns() > 0) {
        let along = basis.transposed_times(block);
        block.add_product(-1.0, basis, &along);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decomposition_that_fails_is_tried_again_within_rounding() {
        let untied = |scaled: &Mat<f64>| (scaled[(0, 1)] != 0.0).then(|| scaled.clone());
        let (nudged, scale) = decomposed(&Matrix::identity(2), untied).unwrap();
        assert!(scale == 1.0 && nudged[(0, 1)] == nudged[(1, 0)] && nudged[(0, 1)].abs() < 1e-15);
    }
}
