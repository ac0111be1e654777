//! Dense row-major matrices and their products.

use std::ops::{Index, IndexMut};

use aligned_vec::{AVec, ConstAlign};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::kernels::axpy;
use super::parallel;

/// A vector that starts on a cache line, so that no vector load straddles two.
pub(crate) type Aligned = AVec<f64, ConstAlign<64>>;

pub(crate) fn aligned_zeros(length: usize) -> Aligned {
    let mut values = Aligned::with_capacity(64, length);
    values.resize(length, 0.0);
    values
}

/// A parallel task of a product takes this many rows, which keeps its start-up cost small.
const ROWS_PER_TASK: usize = 1024;

/// A dense matrix stored row by row.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    data: Aligned,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self {
            rows,
            columns,
            data: aligned_zeros(rows * columns),
        }
    }

    pub fn from_rows(rows: usize, columns: usize, data: &[f64]) -> Self {
        Self {
            rows,
            columns,
            data: Aligned::from_slice(64, &data[..rows * columns]),
        }
    }

    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> f64,
    ) -> Self {
        let mut out = Self::zeros(rows, columns);
        for row in 0..rows {
            out.row_mut(row)
                .iter_mut()
                .enumerate()
                .for_each(|(column, slot)| *slot = entry(row, column));
        }
        out
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |row, column| f64::from(row == column))
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn data(&self) -> &[f64] {
        &self.data
    }

    pub fn data_mut(&mut self) -> &mut [f64] {
        &mut self.data
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.data[row * self.columns..][..self.columns]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.data[row * self.columns..][..self.columns]
    }

    /// Returns each row as a slice.
    pub(crate) fn lines(&self) -> Vec<&[f64]> {
        (0..self.rows).map(|row| self.row(row)).collect()
    }

    pub(crate) fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.data, self.rows, self.columns)
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |row, column| self[(column, row)])
    }

    /// Returns the first `columns` columns, with zero columns added if there are fewer.
    pub fn with_columns(&self, columns: usize) -> Self {
        let (mut out, shared) = (Self::zeros(self.rows, columns), columns.min(self.columns));
        (0..self.rows)
            .for_each(|row| out.row_mut(row)[..shared].copy_from_slice(&self.row(row)[..shared]));
        out
    }

    /// Returns the columns from `first` on.
    pub fn columns_from(&self, first: usize) -> Self {
        Self::from_fn(self.rows, self.columns - first, |row, column| {
            self[(row, first + column)]
        })
    }

    /// Returns `[self, other]`.
    pub fn hstack(&self, other: &Self) -> Self {
        let mut out = self.with_columns(self.columns + other.columns);
        (0..self.rows)
            .for_each(|row| out.row_mut(row)[self.columns..].copy_from_slice(other.row(row)));
        out
    }

    /// Returns `self · diag(scales)`.
    pub fn scaled_columns(mut self, scales: &[f64]) -> Self {
        for row in 0..self.rows {
            self.row_mut(row)
                .iter_mut()
                .zip(scales)
                .for_each(|(entry, scale)| *entry *= scale);
        }
        self
    }

    /// Returns `diag(scales) · self`.
    pub fn scaled_rows(mut self, scales: &[f64]) -> Self {
        for (row, scale) in scales.iter().enumerate() {
            self.row_mut(row)
                .iter_mut()
                .for_each(|entry| *entry *= scale);
        }
        self
    }

    /// Returns the squared norm of each column.
    pub fn column_squares(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.columns];
        for row in 0..self.rows {
            sums.iter_mut()
                .zip(self.row(row))
                .for_each(|(sum, entry)| *sum += entry * entry);
        }
        sums
    }

    /// Adds `scale · other` to the matrix.
    pub fn add(&mut self, scale: f64, other: &Self) {
        axpy(scale, &other.data, &mut self.data);
    }

    /// Adds `scale · left · right` to the matrix.
    pub fn add_product(&mut self, scale: f64, left: &Self, right: &Self) {
        self.accumulate(scale, left.view(), right.view());
    }

    fn accumulate(&mut self, scale: f64, left: MatRef<'_, f64>, right: MatRef<'_, f64>) {
        let (columns, work) = (self.columns, self.data.len() * left.ncols() / 8);
        parallel::for_pieces(
            work,
            &mut self.data,
            ROWS_PER_TASK * columns,
            |offset, out| {
                let rows = out.len() / columns;
                let out = MatMut::from_row_major_slice_mut(out, rows, columns);
                matmul(
                    out,
                    Accum::Add,
                    left.subrows(offset / columns, rows),
                    right,
                    scale,
                    Par::Seq,
                );
            },
        );
    }

    /// Returns `self · other`.
    pub fn times(&self, other: &Self) -> Self {
        let mut out = Self::zeros(self.rows, other.columns);
        out.add_product(1.0, self, other);
        out
    }

    /// Returns `M · self`, or `Mᵀ · self` if `transposed`, for the row-major matrix `M` of these `entries`.
    pub(crate) fn premultiplied(
        &self,
        entries: &[f64],
        shape: (usize, usize),
        transposed: bool,
    ) -> Self {
        let left = MatRef::from_row_major_slice(entries, shape.0, shape.1);
        let left = if transposed { left.transpose() } else { left };
        let mut out = Self::zeros(left.nrows(), self.columns);
        out.accumulate(1.0, left, self.view());
        out
    }

    /// Returns `self · otherᵀ`.
    pub fn times_transposed(&self, other: &Self) -> Self {
        let mut out = Self::zeros(self.rows, other.rows);
        out.accumulate(1.0, self.view(), other.view().transpose());
        out
    }

    /// Returns `selfᵀ · other`.
    pub fn transposed_times(&self, other: &Self) -> Self {
        let size = self.columns * other.columns;
        // The partial sums together take no more memory than the factors.
        let piece = ROWS_PER_TASK
            .max(self.rows / 16)
            .max(self.columns.min(other.columns));
        let parts = parallel::map(
            self.rows * size / 8,
            parallel::ranges(self.rows, piece),
            |rows| {
                let mut part = Self::zeros(self.columns, other.columns);
                let [left, right] =
                    [self, other].map(|matrix| matrix.view().subrows(rows.start, rows.len()));
                part.accumulate(1.0, left.transpose(), right);
                part
            },
        );
        Self::sum(parts).unwrap_or_else(|| Self::zeros(self.columns, other.columns))
    }

    /// Returns the smaller of `MᵀM` and `MMᵀ`.
    pub(crate) fn shorter_gram(&self) -> Self {
        if self.rows < self.columns {
            self.times_transposed(self)
        } else {
            self.transposed_times(self)
        }
    }

    /// Returns the sum of the `parts`, added in order, unless there are none.
    pub fn sum(parts: Vec<Self>) -> Option<Self> {
        parts.into_iter().reduce(|mut sum, part| {
            sum.add(1.0, &part);
            sum
        })
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.data[row * self.columns + column]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.data[row * self.columns + column]
    }
}
