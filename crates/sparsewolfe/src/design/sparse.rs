//! Sparse matrices, compressed by column or by row.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use super::column::Column;
use super::summary::{Rows, Summary};
use super::{Access, Design};
use crate::error::{Result, ensure};
use crate::linalg::kernels::{axpy, sparse_axpy, sparse_dot};
use crate::linalg::parallel;
use crate::linalg::simd::{Element, Index, with_simd};
use crate::linalg::sparse_vector::SparseVector;

/// These parameters tune the passes over a sparse design.
struct Params {
    /// A pass over all lines is divided into this many tasks.
    line_tasks: usize,
    /// A pass over selected columns is divided into this many tasks, because their lengths are not
    /// balanced.
    subset_tasks: usize,
}

const PARAMS: Params = Params {
    line_tasks: 16,
    subset_tasks: 32,
};

/// A borrowed sparse matrix in compressed form (CSC or CSR).
///
/// Entries may be in any order, and repeated ones are summed. Such a matrix, or one stored by rows,
/// is copied once into sorted columns when a solve first needs them.
#[derive(Debug)]
pub struct Sparse<'a, T: Element = f64, I: Index = usize> {
    shape: (usize, usize),
    by_rows: bool,
    starts: Cow<'a, [usize]>,
    indices: Cow<'a, [I]>,
    values: Cow<'a, [T]>,
    /// Whether the indices of each line (a row if `by_rows`, and otherwise a column) ascend
    /// strictly.
    sorted: bool,
    copy: OnceLock<Box<Sparse<'static, f64, u32>>>,
}

impl<'a, T: Element, I: Index> Sparse<'a, T, I> {
    /// Returns the matrix whose column `j` has `values[k]` in row `indices[k]`, for `k` in
    /// `starts[j]..starts[j + 1]`.
    pub fn by_columns(
        starts: &[impl Index],
        indices: &'a [I],
        values: &'a [T],
        shape: (usize, usize),
    ) -> Result<Self> {
        Self::new(starts, indices, values, shape, false)
    }

    /// Returns the matrix whose row `i` has `values[k]` in column `indices[k]`, for `k` in
    /// `starts[i]..starts[i + 1]`.
    pub fn by_rows(
        starts: &[impl Index],
        indices: &'a [I],
        values: &'a [T],
        shape: (usize, usize),
    ) -> Result<Self> {
        Self::new(starts, indices, values, shape, true)
    }

    fn new(
        given: &[impl Index],
        indices: &'a [I],
        values: &'a [T],
        shape: (usize, usize),
        by_rows: bool,
    ) -> Result<Self> {
        let (lines, length) = if by_rows { shape } else { (shape.1, shape.0) };
        ensure!(
            shape.0.max(shape.1) < 1 << 32,
            "a sparse matrix of {} x {} is too large; sides must be below 2^32",
            shape.0,
            shape.1
        );
        ensure!(
            given.len() == lines + 1,
            "the index pointer has {} entries, but it needs {}",
            given.len(),
            lines + 1
        );
        let (starts, stored): (Vec<usize>, _) = (
            given.iter().map(|start| start.position()).collect(),
            indices.len().min(values.len()),
        );
        for (line, &start) in starts.iter().enumerate() {
            let fits = start <= stored
                && if line == 0 {
                    start == 0
                } else {
                    starts[line - 1] <= start
                };
            ensure!(
                fits,
                "entry {line} of the index pointer is {}; it must rise from 0 to at most {stored}",
                given[line]
            );
        }
        let indices = &indices[..starts[lines]];
        // The lines are sorted if the indices fail to rise only where a line begins.
        let pieces = parallel::ranges(indices.len(), 1 << 18);
        let [descents, outside] = parallel::sum(indices.len() / 2, pieces, |piece| {
            let (own, later) = (&indices[piece.clone()], &indices[piece.start + 1..]);
            with_simd!(|_simd| {
                let descents = own
                    .iter()
                    .zip(later)
                    .fold(0_u32, |descents, (before, index)| {
                        descents + u32::from(index <= before)
                    });
                let ends = own.iter().fold([own[0]; 2], |[low, high], &index| {
                    [low.min(index), high.max(index)]
                });
                [
                    descents.into(),
                    ends.iter().any(|end| end.position() >= length).into(),
                ]
            })
        });
        let (descents, outside) = (descents as usize, outside > 0.0);
        let at = if outside {
            indices.iter().position(|index| index.position() >= length)
        } else {
            None
        };
        if let Some(at) = at {
            ensure!(
                false,
                "sparse index {at} is {}; it must be at least 0 and below {length}",
                indices[at]
            );
        }
        let begins = starts
            .windows(2)
            .filter(|ends| 0 < ends[0] && ends[0] < ends[1])
            .map(|ends| ends[0]);
        let sorted = descents == begins.filter(|&at| indices[at] <= indices[at - 1]).count();
        let (indices, values) = (
            Cow::Borrowed(indices),
            Cow::Borrowed(&values[..indices.len()]),
        );
        Ok(Self {
            shape,
            by_rows,
            starts: starts.into(),
            indices,
            values,
            sorted,
            copy: OnceLock::new(),
        })
    }

    #[inline(always)]
    fn line(&self, line: usize) -> (&[I], &[T]) {
        let entries = self.starts[line]..self.starts[line + 1];
        (&self.indices[entries.clone()], &self.values[entries])
    }

    fn lines(&self) -> usize {
        self.starts.len() - 1
    }

    /// Divides the lines into `count` ranges with about equally many entries.
    fn runs(&self, count: usize) -> Vec<Range<usize>> {
        let boundary = |run: usize| match run {
            _ if run == count => self.lines(),
            _ => self
                .starts
                .partition_point(|&start| start < self.values.len() / count * run),
        };
        (0..count)
            .map(|run| boundary(run)..boundary(run + 1))
            .collect()
    }

    /// Returns `task(line)` for every line.
    fn each_line<R: Send + Clone + Default>(&self, task: impl Fn(usize) -> R + Sync) -> Vec<R> {
        let (mut out, runs) = (
            vec![R::default(); self.lines()],
            self.runs(PARAMS.line_tasks),
        );
        let pieces = parallel::split(&mut out, runs.iter().map(Range::len));
        parallel::for_each(
            6 * self.values.len(),
            runs.into_iter().zip(pieces),
            |(lines, out)| {
                lines.zip(out).for_each(|(line, out)| *out = task(line));
            },
        );
        out
    }

    fn dot_line(&self, line: usize, vector: &[f64]) -> f64 {
        let (indices, values) = self.line(line);
        sparse_dot(indices, values, vector)
    }

    /// Returns `Σ scale · line`.
    fn sum_lines(&self, terms: impl Iterator<Item = (usize, f64)>, length: usize) -> Vec<f64> {
        let mut out = vec![0.0; length];
        for (line, scale) in terms {
            let (indices, values) = self.line(line);
            sparse_axpy(scale, indices, values, &mut out);
        }
        out
    }

    /// Returns the sorted copy, unless this matrix is already stored that way.
    fn columns(&self) -> Option<&Sparse<'static, f64, u32>> {
        (self.by_rows || !self.sorted).then(|| {
            &**self.copy.get_or_init(|| {
                Box::new(if self.by_rows {
                    self.flipped()
                } else {
                    self.flipped().flipped()
                })
            })
        })
    }

    /// Returns the same matrix compressed the other way, which sorts it and sums repeated entries.
    fn flipped(&self) -> Sparse<'static, f64, u32> {
        let lines = if self.by_rows {
            self.shape.1
        } else {
            self.shape.0
        };
        let mut starts = vec![0; lines + 1];
        self.indices
            .iter()
            .for_each(|index| starts[index.position() + 1] += 1);
        (0..lines).for_each(|line| starts[line + 1] += starts[line]);
        let (mut ends, mut indices, mut values) = (
            starts.clone(),
            vec![0; self.values.len()],
            vec![0.0; self.values.len()],
        );
        for line in 0..self.lines() {
            let (others, entries) = self.line(line);
            for (other, &value) in others.iter().map(|other| other.position()).zip(entries) {
                // Lines arrive in order, so a duplicate is the last entry written to its new line.
                if self.sorted
                    || ends[other] == starts[other]
                    || indices[ends[other] - 1] != line as u32
                {
                    (indices[ends[other]], values[ends[other]]) = (line as u32, value.into());
                    ends[other] += 1;
                } else {
                    values[ends[other] - 1] += value.into();
                }
            }
        }
        // Summed duplicates have left gaps, which are closed here.
        let mut written = 0;
        for line in (0..lines).filter(|_| !self.sorted) {
            let entries = std::mem::replace(&mut starts[line], written)..ends[line];
            indices.copy_within(entries.clone(), written);
            values.copy_within(entries.clone(), written);
            written += entries.len();
        }
        if !self.sorted {
            starts[lines] = written;
            indices.truncate(written);
            values.truncate(written);
        }
        let (starts, indices, values) = (starts.into(), indices.into(), values.into());
        Sparse {
            shape: self.shape,
            by_rows: !self.by_rows,
            starts,
            indices,
            values,
            sorted: true,
            copy: OnceLock::new(),
        }
    }
}

impl<T: Element, I: Index> Design for Sparse<'_, T, I> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn access(&self) -> Access {
        Access::Memory
    }

    fn is_sparse(&self) -> bool {
        true
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        super::check_length("x", x.dimension, self.shape.1, "columns")?;
        if !self.by_rows {
            return Ok(self.sum_lines(x.iter(), self.shape.0));
        }
        let x = x.to_dense();
        Ok(self.each_line(|row| self.dot_line(row, &x)))
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        super::check_length("r", r.len(), self.shape.0, "rows")?;
        if !self.by_rows {
            return Ok(self.each_line(|column| self.dot_line(column, r)));
        }
        let sum = |rows: Range<usize>| self.sum_lines(rows.map(|row| (row, r[row])), self.shape.1);
        let mut parts = parallel::map(6 * self.values.len(), self.runs(2).into_iter(), sum);
        let mut out = parts.swap_remove(0);
        axpy(1.0, &parts[0], &mut out);
        Ok(out)
    }

    fn gather(&self, columns: &[usize]) -> Result<Vec<Column<'_>>> {
        super::check_columns(columns, self.shape.1)?;
        if let Some(sorted) = self.columns() {
            return sorted.gather(columns);
        }
        let column = |&column: &usize| {
            let (rows, values) = self.line(column);
            let rows = I::as_u32s(rows).map_or_else(
                || rows.iter().map(|row| row.position() as u32).collect(),
                Cow::Borrowed,
            );
            Column::sparse(
                rows,
                T::as_f64s(values).map_or_else(
                    || values.iter().map(|&value| value.into()).collect(),
                    Cow::Borrowed,
                ),
            )
        };
        Ok(columns.iter().map(column).collect())
    }

    fn correlate_columns(&self, columns: &[usize], r: &[f64]) -> Option<Vec<f64>> {
        if let Some(sorted) = self.columns() {
            return sorted.correlate_columns(columns, r);
        }
        let mut out = vec![0.0; columns.len()];
        let work = 6 * columns
            .iter()
            .map(|&column| self.starts[column + 1] - self.starts[column])
            .sum::<usize>();
        parallel::for_pieces(
            work,
            &mut out,
            columns.len().div_ceil(PARAMS.subset_tasks),
            |offset, out| {
                out.iter_mut()
                    .zip(&columns[offset..])
                    .for_each(|(out, &column)| *out = self.dot_line(column, r));
            },
        );
        Some(out)
    }

    fn summarize(&self, weights: &[f64], r: &[f64], centered: bool) -> Result<Option<Summary>> {
        if let Some(sorted) = self.columns() {
            return sorted.summarize(weights, r, centered);
        }
        let (rows, weighted) = (
            Rows::new(weights, r, centered),
            weights.iter().any(|&weight| weight != 1.0),
        );
        Ok(Some(rows.summary(self.each_line(|column| {
            let (indices, values) = self.line(column);
            rows.of_sparse_column(indices, values, weighted)
        }))))
    }

    fn band(&self, rows: Range<usize>) -> Option<Vec<Column<'_>>> {
        if let Some(sorted) = self.columns() {
            return sorted.band(rows);
        }
        let part = |column: usize| {
            let (indices, values) = self.line(column);
            let [start, end] = [rows.start, rows.end]
                .map(|edge| indices.partition_point(|row| row.position() < edge));
            let numbers: Vec<u32> = indices[start..end]
                .iter()
                .map(|row| (row.position() - rows.start) as u32)
                .collect();
            let values: Vec<f64> = values[start..end]
                .iter()
                .map(|&value| value.into())
                .collect();
            Column::sparse(numbers, values)
        };
        Some((0..self.shape.1).map(part).collect())
    }

    fn mirrored(&self) -> Option<Box<dyn Design + '_>> {
        let (starts, indices, values) = (
            Cow::Borrowed(&*self.starts),
            Cow::Borrowed(&*self.indices),
            Cow::Borrowed(&*self.values),
        );
        let (shape, sorted) = ((self.shape.1, self.shape.0), self.sorted);
        self.by_rows.then(|| {
            Box::new(Sparse {
                shape,
                by_rows: false,
                starts,
                indices,
                values,
                sorted,
                copy: OnceLock::new(),
            }) as _
        })
    }
}
