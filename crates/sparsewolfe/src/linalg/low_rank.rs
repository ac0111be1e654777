//! Matrices stored by their singular value decomposition.

use super::decompose::{eigen, orthonormal_beyond, svd};
use super::kernels::dot;
use super::matrix::Matrix;
use super::simd::Index;
use crate::error::{Result, check_finite, check_finite_matrix, ensure};

/// The matrix `U diag(s) Vᵀ`, where `U` and `V` have orthonormal columns and `s` is positive and descending.
#[derive(Clone, Debug, PartialEq)]
pub struct LowRank {
    pub(crate) u: Matrix,
    pub(crate) s: Vec<f64>,
    pub(crate) v: Matrix,
}

impl LowRank {
    /// Builds the matrix `U diag(s) Vᵀ` of the given shape from row-major `u` (rows × rank) and `v`
    /// (columns × rank). The factors are taken as they are; a solve that starts from them makes
    /// them orthonormal first.
    pub fn new(shape: (usize, usize), u: &[f64], s: &[f64], v: &[f64]) -> Result<Self> {
        let rank = s.len();
        for (name, factor, rows) in [("u", u, shape.0), ("v", v, shape.1)] {
            let fits = rows.checked_mul(rank) == Some(factor.len());
            ensure!(
                fits,
                "{name} has {} entries, but it must be {rows} x {rank}",
                factor.len()
            );
            check_finite_matrix(name, factor, rank)?;
        }
        check_finite("s", s)?;
        Ok(Self {
            u: Matrix::from_rows(shape.0, rank, u),
            s: s.to_vec(),
            v: Matrix::from_rows(shape.1, rank, v),
        })
    }

    /// Decomposes a row-major matrix.
    pub fn from_dense(shape: (usize, usize), values: &[f64]) -> Result<Self> {
        let (rows, columns) = shape;
        ensure!(
            rows.checked_mul(columns) == Some(values.len()),
            "{} entries are not {rows} x {columns}",
            values.len()
        );
        check_finite_matrix("the matrix", values, columns)?;
        Ok(Self::decompose(&Matrix::from_rows(rows, columns, values), false)?.trimmed())
    }

    /// Returns the numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.u.rows(), self.v.rows())
    }

    /// Returns the number of singular values.
    pub fn rank(&self) -> usize {
        self.s.len()
    }

    /// Returns `U`, row-major, rows × rank.
    pub fn u(&self) -> &[f64] {
        self.u.data()
    }

    /// Returns the singular values.
    pub fn s(&self) -> &[f64] {
        &self.s
    }

    /// Returns `V`, row-major, columns × rank.
    pub fn v(&self) -> &[f64] {
        self.v.data()
    }

    /// Returns the entries at `(rows[k], cols[k])`.
    pub fn predict<I: Index>(&self, rows: &[I], cols: &[I]) -> Result<Vec<f64>> {
        super::pattern::check_positions(rows, cols, self.shape())?;
        Ok(rows
            .iter()
            .zip(cols)
            .map(|(row, column)| self.entry(row.position(), column.position()))
            .collect())
    }

    /// Returns every entry, in row-major order.
    pub fn to_dense(&self) -> Vec<f64> {
        self.left().times_transposed(&self.v).data().to_vec()
    }

    pub(crate) fn entry(&self, row: usize, column: usize) -> f64 {
        self.u
            .row(row)
            .iter()
            .zip(&self.s)
            .zip(self.v.row(column))
            .map(|((u, s), v)| u * s * v)
            .sum()
    }

    pub(crate) fn zeros((rows, columns): (usize, usize)) -> Self {
        Self {
            u: Matrix::zeros(rows, 0),
            s: Vec::new(),
            v: Matrix::zeros(columns, 0),
        }
    }

    /// Returns `U diag(s)`.
    pub(crate) fn left(&self) -> Matrix {
        self.u.clone().scaled_columns(&self.s)
    }

    /// Returns the factors `U √s` and `V √s`, padded with zero columns to `width`.
    pub(crate) fn balanced(&self, width: usize) -> [Matrix; 2] {
        let roots: Vec<f64> = self.s.iter().map(|value| value.sqrt()).collect();
        [&self.u, &self.v].map(|factor| factor.with_columns(width).scaled_columns(&roots))
    }

    pub(crate) fn nuclear_norm(&self) -> f64 {
        self.s.iter().fold(0.0, |sum, value| sum + value)
    }

    pub(crate) fn frobenius_norm(&self) -> f64 {
        dot(&self.s, &self.s).sqrt()
    }

    /// Returns the first `rank` terms.
    pub(crate) fn truncated(&self, rank: usize) -> Self {
        let rank = rank.min(self.rank());
        Self {
            u: self.u.with_columns(rank),
            s: self.s[..rank].to_vec(),
            v: self.v.with_columns(rank),
        }
    }

    /// Drops the terms that are negative, zero or lost in rounding.
    pub(crate) fn trimmed(self) -> Self {
        let rank = self
            .s
            .iter()
            .take_while(|&&value| value > 0.0 && value > 1e-15 * self.s[0])
            .count();
        if rank == self.rank() {
            self
        } else {
            self.truncated(rank)
        }
    }

    /// Returns all singular triplets of `matrix` or, if `symmetric`, all eigenpairs of its
    /// symmetric part, negative ones too.
    pub(crate) fn decompose(matrix: &Matrix, symmetric: bool) -> Result<Self> {
        if !symmetric {
            let (u, s, v) = svd(matrix)?;
            return Ok(Self { u, s, v });
        }
        let size = matrix.rows();
        let (s, u) = eigen(&Matrix::from_fn(size, size, |i, j| {
            0.5 * (matrix[(i, j)] + matrix[(j, i)])
        }))?;
        Ok(Self { v: u.clone(), s, u })
    }

    /// Returns `left · self · rightᵀ`, for `left` and `right` with orthonormal columns.
    pub(crate) fn lifted(self, left: &Matrix, right: &Matrix) -> Self {
        Self {
            u: left.times(&self.u),
            s: self.s,
            v: right.times(&self.v),
        }
    }

    /// Decomposes `left · rightᵀ` or, if `symmetric`, the positive part of its symmetric part.
    pub(crate) fn from_factors(left: &Matrix, right: &Matrix, symmetric: bool) -> Result<Self> {
        Self::zeros((left.rows(), right.rows())).plus(left, right, symmetric)
    }

    /// Returns the decomposition of `self + left · rightᵀ`. If `symmetric`, `left` must span the
    /// columns of `right`.
    pub(crate) fn plus(&self, left: &Matrix, right: &Matrix, symmetric: bool) -> Result<Self> {
        let u = self
            .u
            .hstack(&orthonormal_beyond(&[&self.u], left.clone())?);
        let v = if symmetric {
            u.clone()
        } else {
            self.v
                .hstack(&orthonormal_beyond(&[&self.v], right.clone())?)
        };
        // In the extended bases the sum is a small matrix, and only that is decomposed.
        let mut core = u
            .transposed_times(left)
            .times_transposed(&v.transposed_times(right));
        self.s
            .iter()
            .enumerate()
            .for_each(|(k, value)| core[(k, k)] += value);
        Ok(Self::decompose(&core, symmetric)?.trimmed().lifted(&u, &v))
    }
}
