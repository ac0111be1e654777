//! Dense matrices, borrowed in either memory order.

#[cfg(any(test, feature = "faer"))]
mod from_faer;
#[cfg(any(test, feature = "ndarray"))]
mod from_ndarray;
mod storage;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use super::column::{Column, combine_dense};
use super::gram::by_slabs;
use super::summary::{Moments, Rows, Summary};
use super::{Access, Design};
use crate::error::{Result, ensure};
use crate::linalg::kernels::{axpy, combine, dots};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::simd::Element;
use crate::linalg::sparse_vector::SparseVector;
use storage::{Storage, is_row_major};

/// These parameters choose among the kernels for a dense design, and size their tasks.
struct Params {
    /// From this many vectors on, one matrix product is faster than a pass for each.
    min_block_vectors: usize,
    /// That product widens square tiles of this side, which fit the second-level cache.
    tile_side: usize,
    /// That product multiplies the zeros too, so at least one entry in this many must be non-zero.
    max_block_sparsity: usize,
    /// Picking one entry from a row costs as much as reading this many in order, which is a cache
    /// line.
    strided_read_cost: usize,
    /// Dot products with lines are divided into this many tasks.
    column_tasks: usize,
    /// A task that sums rows takes at least this many, because it has its own result vector.
    min_rows_per_task: usize,
    /// At most this many tasks sum rows, which bounds the memory of their results.
    max_row_tasks: usize,
    /// Columns are copied out of this many rows at a time, which stay in the cache meanwhile.
    transpose_rows: usize,
    /// A product with one selected column costs this many tenths of its part in a whole pass, in
    /// column-major and in row-major order.
    subset_costs: [usize; 2],
    /// Columns that would have to be copied give way to a Gram matrix from this many rows on.
    min_gram_rows: usize,
    /// The Gram matrix also needs this many rows for each column, so that it is far smaller than
    /// the copies.
    min_gram_rows_per_column: usize,
}

const PARAMS: Params = Params {
    min_block_vectors: 4,
    tile_side: 192,
    max_block_sparsity: 4,
    strided_read_cost: 8,
    column_tasks: 32,
    min_rows_per_task: 128,
    max_row_tasks: 16,
    transpose_rows: 16,
    subset_costs: [12, 240],
    min_gram_rows: 4096,
    min_gram_rows_per_column: 16,
};

/// A borrowed dense matrix of `f64`, `f32`, `i8` or `u8`. It is never copied or widened whole.
///
/// With the cargo feature `ndarray` or `faer`, `Dense::try_from(&matrix)` borrows a matrix or a
/// view of that library.
#[derive(Clone, Copy, Debug)]
pub struct Dense<'a, T = f64> {
    storage: Storage<'a, T>,
    rows: usize,
    columns: usize,
    by_rows: bool,
}

impl<'a, T: Element> Dense<'a, T> {
    /// Borrows a matrix that is stored column after column.
    pub fn column_major(values: &'a [T], shape: (usize, usize)) -> Result<Self> {
        Self::contiguous(values, shape, false)
    }

    /// Borrows a matrix that is stored row after row.
    pub fn row_major(values: &'a [T], shape: (usize, usize)) -> Result<Self> {
        Self::contiguous(values, shape, true)
    }

    /// Borrows the matrix whose entry `(i, j)` is `values[i * strides.0 + j * strides.1]`.
    ///
    /// One of the strides must be 1, so that the rows or the columns are contiguous. The other is
    /// the leading dimension of BLAS, except that it may also be so small that they overlap.
    ///
    /// ```
    /// use sparsewolfe::{Dense, Design};
    ///
    /// // Each row of this table holds two predictors, and then the target.
    /// let table = [1.0, 2.0, 10.0, 3.0, 4.0, 20.0];
    /// let predictors = Dense::strided(&table, (2, 2), (3, 1))?;
    /// assert_eq!(predictors.correlate(&[1.0, 1.0])?, [4.0, 6.0]);
    /// # Ok::<(), sparsewolfe::Error>(())
    /// ```
    pub fn strided(
        values: &'a [T],
        shape: (usize, usize),
        strides: (usize, usize),
    ) -> Result<Self> {
        let (rows, columns) = shape;
        if rows == 0 || columns == 0 {
            return Self::column_major(&[], shape);
        }
        let by_rows = is_row_major(shape, strides)?;
        let last = (rows - 1)
            .saturating_mul(strides.0)
            .saturating_add((columns - 1).saturating_mul(strides.1));
        ensure!(
            last < values.len(),
            "{} entries are too few for {rows} x {columns} with the strides {} and {}",
            values.len(),
            strides.0,
            strides.1
        );
        let stride = if by_rows { strides.0 } else { strides.1 };
        Self::from_storage(Storage::Slice { values, stride }, shape, by_rows)
    }

    fn contiguous(values: &'a [T], shape: (usize, usize), by_rows: bool) -> Result<Self> {
        let (rows, columns) = shape;
        ensure!(
            rows.checked_mul(columns) == Some(values.len()),
            "{} entries are not {rows} x {columns}",
            values.len()
        );
        let stride = if by_rows { columns } else { rows };
        Self::from_storage(Storage::Slice { values, stride }, shape, by_rows)
    }

    fn from_storage(
        storage: Storage<'a, T>,
        (rows, columns): (usize, usize),
        by_rows: bool,
    ) -> Result<Self> {
        // Overlapping lines can claim any shape, and the estimates of work multiply its sides.
        ensure!(
            rows.checked_mul(columns).is_some(),
            "a matrix of {rows} x {columns} is too large"
        );
        Ok(Self {
            storage,
            rows,
            columns,
            by_rows,
        })
    }

    /// Returns a row or a column, whichever is contiguous.
    #[inline(always)]
    fn line(&self, index: usize) -> &'a [T] {
        let length = if self.by_rows {
            self.columns
        } else {
            self.rows
        };
        self.storage.line(index, length)
    }

    fn entries(&self) -> usize {
        self.rows * self.columns
    }

    /// Sets `out[k]` to the product of `vector` with the line `index(k)`.
    fn dot_lines(&self, index: impl Fn(usize) -> usize + Sync, vector: &[f64], out: &mut [f64]) {
        let piece = Self::piece(out.len());
        parallel::for_pieces(out.len() * vector.len(), out, piece, |offset, out| {
            dots(|k| self.line(index(offset + k)), vector, out);
        });
    }

    /// Returns the number of lines in one task, out of `count`.
    fn piece(count: usize) -> usize {
        count.div_ceil(PARAMS.column_tasks).next_multiple_of(8)
    }

    /// Divides the rows of a row-major matrix into parallel tasks.
    fn row_runs(&self) -> impl ExactSizeIterator<Item = Range<usize>> + Send {
        let count = (self.rows / PARAMS.min_rows_per_task).clamp(2, PARAMS.max_row_tasks) / 2 * 2;
        parallel::ranges(self.rows, self.rows.div_ceil(count).next_multiple_of(8))
    }

    /// Returns some `columns` on a range of `rows`, borrowed if they need no conversion.
    fn slab(&self, columns: &[usize], rows: Range<usize>) -> Vec<Column<'a>> {
        if !self.by_rows {
            let widened = |values: &[T]| values.iter().map(|&value| value.into()).collect();
            let line = |&column: &usize| &self.line(column)[rows.clone()];
            let column = |values| {
                Column::dense(
                    T::as_f64s(values).map_or_else(|| Cow::Owned(widened(values)), Cow::Borrowed),
                )
            };
            return columns.iter().map(line).map(column).collect();
        }
        let mut out: Vec<Vec<f64>> = columns
            .iter()
            .map(|_| Vec::with_capacity(rows.len()))
            .collect();
        let contiguous = self.storage.contiguous(self.columns);
        for first in rows.clone().step_by(PARAMS.transpose_rows) {
            let end = (first + PARAMS.transpose_rows).min(rows.end);
            // Rows that are cut from one slice need one bounds check between them.
            let tile = contiguous.map(|values| &values[first * self.columns..end * self.columns]);
            for (out, &column) in out.iter_mut().zip(columns) {
                let entry = |row: &[T]| -> f64 { row[column].into() };
                match tile {
                    Some(tile) => out.extend(tile.chunks_exact(self.columns).map(entry)),
                    None => out.extend((first..end).map(|row| entry(self.line(row)))),
                }
            }
        }
        out.into_iter().map(Column::dense).collect()
    }

    /// Returns the products of the matrix, or of its transpose, with each of `vectors`, as one
    /// matrix product over widened tiles.
    fn block_product(&self, vectors: &[&[f64]], transposed: bool) -> Vec<Vec<f64>> {
        let (length, depth) = if transposed {
            (self.columns, self.rows)
        } else {
            (self.rows, self.columns)
        };
        let (block, mut out) = (
            Matrix::from_fn(depth, vectors.len(), |i, k| vectors[k][i]),
            Matrix::zeros(length, vectors.len()),
        );
        let lines_are_outputs = self.by_rows != transposed;
        parallel::for_pieces(
            self.entries() * vectors.len() / 8,
            out.data_mut(),
            PARAMS.tile_side * vectors.len(),
            |offset, out| {
                let (outputs, mut tile) = (
                    offset / vectors.len()..(offset + out.len()) / vectors.len(),
                    Vec::new(),
                );
                for inputs in parallel::ranges(depth, PARAMS.tile_side) {
                    let (lines, part) = if lines_are_outputs {
                        (&outputs, &inputs)
                    } else {
                        (&inputs, &outputs)
                    };
                    tile.clear();
                    lines.clone().for_each(|line| {
                        tile.extend(
                            self.line(line)[part.clone()]
                                .iter()
                                .map(|&value| value.into()),
                        )
                    });
                    let tile = MatRef::from_row_major_slice(&tile, lines.len(), part.len());
                    matmul(
                        MatMut::from_row_major_slice_mut(out, outputs.len(), vectors.len()),
                        Accum::Add,
                        if lines_are_outputs {
                            tile
                        } else {
                            tile.transpose()
                        },
                        block.view().subrows(inputs.start, inputs.len()),
                        1.0,
                        Par::Seq,
                    );
                }
            },
        );
        (0..vectors.len())
            .map(|k| (0..length).map(|i| out[(i, k)]).collect())
            .collect()
    }

    fn can_borrow_columns(&self) -> bool {
        !self.by_rows && T::as_f64s(&[]).is_some()
    }
}

impl<T: Element> Design for Dense<'_, T> {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    fn access(&self) -> Access {
        Access::Memory
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        super::check_length("x", x.dimension, self.columns, "columns")?;
        let mut out = vec![0.0; self.rows];
        if !self.by_rows {
            combine_dense(|k| self.line(x.indices[k]), &x.values, &mut out);
        } else if PARAMS.strided_read_cost * x.indices.len() > self.columns {
            let x = x.to_dense();
            self.dot_lines(|row| row, &x, &mut out);
        } else {
            parallel::for_pieces(
                8 * self.rows * x.indices.len(),
                &mut out,
                Self::piece(self.rows),
                |offset, out| {
                    for (row, out) in (offset..).zip(out) {
                        let line = self.line(row);
                        *out = x.iter().fold(0.0, |sum, (column, value)| {
                            sum + value * line[column].into()
                        });
                    }
                },
            );
        }
        Ok(out)
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        super::check_length("r", r.len(), self.rows, "rows")?;
        let mut out = vec![0.0; self.columns];
        if self.by_rows {
            let parts = parallel::map(self.entries(), self.row_runs(), |rows| {
                let mut part = vec![0.0; self.columns];
                combine(|k| self.line(rows.start + k), &r[rows.clone()], &mut part);
                part
            });
            parts.iter().for_each(|part| axpy(1.0, part, &mut out));
        } else {
            self.dot_lines(|column| column, r, &mut out);
        }
        Ok(out)
    }

    fn multiply_many(&self, xs: &[SparseVector]) -> Result<Vec<Vec<f64>>> {
        if xs.len() < PARAMS.min_block_vectors
            || xs.iter().any(|x| {
                x.dimension != self.columns
                    || PARAMS.max_block_sparsity * x.indices.len() < self.columns
            })
        {
            return xs.iter().map(|x| self.multiply(x)).collect();
        }
        let xs: Vec<Vec<f64>> = xs.iter().map(SparseVector::to_dense).collect();
        Ok(self.block_product(&xs.iter().map(Vec::as_slice).collect::<Vec<_>>(), false))
    }

    fn correlate_many(&self, rs: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        if rs.len() < PARAMS.min_block_vectors || rs.iter().any(|r| r.len() != self.rows) {
            return rs.iter().map(|r| self.correlate(r)).collect();
        }
        Ok(self.block_product(rs, true))
    }

    fn gather(&self, columns: &[usize]) -> Result<Vec<Column<'_>>> {
        super::check_columns(columns, self.columns)?;
        let work = if self.can_borrow_columns() {
            0
        } else {
            8 * self.rows * columns.len()
        };
        let groups = columns.chunks(columns.len().div_ceil(2).clamp(1, 256));
        Ok(
            parallel::map(work, groups, |group| self.slab(group, 0..self.rows))
                .into_iter()
                .flatten()
                .collect(),
        )
    }

    fn correlate_columns(&self, columns: &[usize], r: &[f64]) -> Option<Vec<f64>> {
        if columns.len() * PARAMS.subset_costs[usize::from(self.by_rows)] > 10 * self.columns {
            return None;
        }
        let mut out = vec![0.0; columns.len()];
        if self.by_rows {
            let parts = parallel::map(16 * self.rows * columns.len(), self.row_runs(), |rows| {
                let mut part = vec![0.0; columns.len()];
                for row in rows {
                    let line = self.line(row);
                    part.iter_mut()
                        .zip(columns)
                        .for_each(|(sum, &column)| *sum += r[row] * line[column].into());
                }
                part
            });
            parts.iter().for_each(|part| axpy(1.0, part, &mut out));
        } else {
            self.dot_lines(|k| columns[k], r, &mut out);
        }
        Some(out)
    }

    fn summarize(&self, weights: &[f64], r: &[f64], centered: bool) -> Result<Option<Summary>> {
        let (rows, mut out) = (
            Rows::new(weights, r, centered),
            vec![Moments::default(); self.columns],
        );
        if self.rows == 0 {
            return Ok(Some(rows.summary(out)));
        }
        if self.by_rows {
            let anchors: Vec<f64> = self
                .line(rows.anchor)
                .iter()
                .map(|&value| value.into())
                .collect();
            let parts = parallel::map(self.entries(), self.row_runs(), |run| {
                rows.across(|row| self.line(row), run, &anchors)
            });
            let sums = parts.into_iter().reduce(|mut sums, part| {
                sums.iter_mut()
                    .zip(&part)
                    .for_each(|(sum, part)| axpy(1.0, part, sum));
                sums
            });
            let sums = sums.unwrap_or_default();
            for (column, out) in out.iter_mut().enumerate() {
                *out = rows.moments(
                    anchors[column],
                    sums.each_ref()
                        .map(|sum| sum.get(column).copied().unwrap_or(0.0)),
                );
            }
        } else {
            parallel::for_pieces(
                self.entries(),
                &mut out,
                Self::piece(self.columns),
                |offset, out| {
                    rows.of_columns(|k| self.line(offset + k), out);
                },
            );
        }
        Ok(Some(rows.summary(out)))
    }

    fn prefers_gram(&self) -> bool {
        !self.can_borrow_columns()
            && self.rows
                >= PARAMS
                    .min_gram_rows
                    .max(PARAMS.min_gram_rows_per_column * self.columns)
    }

    fn gram(
        &self,
        columns: &[usize],
        centers: &[f64],
        from: usize,
        weights: &[f64],
    ) -> Result<Vec<f64>> {
        let gram = by_slabs(centers, from, weights, |rows| self.slab(columns, rows));
        Ok(gram.data().to_vec())
    }

    fn band(&self, rows: Range<usize>) -> Option<Vec<Column<'_>>> {
        Some(self.slab(&Vec::from_iter(0..self.columns), rows))
    }

    fn mirrored(&self) -> Option<Box<dyn Design + '_>> {
        self.by_rows.then(|| {
            Box::new(Self {
                by_rows: false,
                rows: self.columns,
                columns: self.rows,
                ..*self
            }) as _
        })
    }
}
