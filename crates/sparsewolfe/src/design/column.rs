//! Columns taken out of a design matrix, and products with lists of them.

use std::borrow::Cow;

use super::compressed_rows::CompressedRows;
use crate::error::{Result, ensure, not_finite_at};
use crate::linalg::gram::inner_products;
use crate::linalg::kernels::{add_products, axpy, combine, dot, dots, sparse_axpy, sparse_dot};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::simd::{WIDEST, with_simd};

/// These parameters divide products with lists of columns into parallel tasks.
struct Params {
    /// Sparse columns are combined in parallel only if they have at least this many entries.
    min_parallel_entries: usize,
    /// Sparse columns are combined in this many tasks. Each sums into its own vector, so there must
    /// be that many entries for each row.
    sparse_tasks: usize,
    /// A task on dense columns takes at least this many rows, so that reads stay sequential.
    min_rows_per_task: usize,
    /// A task on dense columns takes at most this many rows, so that its sums stay in the
    /// first-level cache.
    max_rows_per_task: usize,
}

const PARAMS: Params = Params {
    min_parallel_entries: 70_000,
    sparse_tasks: 4,
    min_rows_per_task: 512,
    max_rows_per_task: 4096,
};

/// One column of a [`Design`](crate::Design), borrowed or copied.
#[derive(Clone, Debug)]
pub struct Column<'a> {
    /// The row of each value, or `None` if the column is dense.
    pub(crate) rows: Option<Cow<'a, [u32]>>,
    pub(crate) values: Cow<'a, [f64]>,
}

impl<'a> Column<'a> {
    /// Makes a column with a value for every row.
    pub fn dense(values: impl Into<Cow<'a, [f64]>>) -> Self {
        Self {
            rows: None,
            values: values.into(),
        }
    }

    /// Makes a column that is zero except for `values` at the strictly ascending `rows`.
    pub fn sparse(rows: impl Into<Cow<'a, [u32]>>, values: impl Into<Cow<'a, [f64]>>) -> Self {
        Self {
            rows: Some(rows.into()),
            values: values.into(),
        }
    }

    /// Returns the rows of the values, if the column is sparse.
    pub fn rows(&self) -> Option<&[u32]> {
        self.rows.as_deref()
    }

    /// Returns the stored values.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Checks a column that came from outside, which is number `index` of the matrix `name`.
    pub(crate) fn check(&self, name: &str, index: usize, length: usize) -> Result<()> {
        let fits = self.rows().map_or(self.values.len() == length, |rows| {
            let inside = rows.last().is_none_or(|&last| (last as usize) < length);
            inside && rows.len() == self.values.len() && rows.is_sorted_by(|a, b| a < b)
        });
        ensure!(
            fits,
            "column {index} of {name} does not fit its {length} rows"
        );
        self.entries()
            .find(|entry| !entry.1.is_finite())
            .map_or(Ok(()), |(row, value)| {
                Err(not_finite_at(name, row, index, value))
            })
    }

    pub(crate) fn borrowed(&self) -> Column<'_> {
        Column {
            rows: self.rows().map(Cow::Borrowed),
            values: Cow::Borrowed(&self.values),
        }
    }

    pub(crate) fn into_owned(self) -> Column<'static> {
        Column {
            rows: self.rows.map(|rows| rows.into_owned().into()),
            values: self.values.into_owned().into(),
        }
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        let rows = self.rows();
        self.values
            .iter()
            .enumerate()
            .map(move |(at, &value)| (rows.map_or(at, |rows| rows[at] as usize), value))
    }

    /// Returns the stored rows and values of a sparse column that lie in `band`.
    pub(crate) fn within(&self, band: &std::ops::Range<usize>) -> (&[u32], &[f64]) {
        let rows = self.rows().unwrap_or(&[]);
        let [start, end] =
            [band.start, band.end].map(|edge| rows.partition_point(|&row| (row as usize) < edge));
        (&rows[start..end], &self.values[start..end])
    }

    #[inline]
    pub(crate) fn at(&self, row: usize) -> f64 {
        self.rows()
            .map_or(Ok(row), |rows| rows.binary_search(&(row as u32)))
            .map_or(0.0, |at| self.values[at])
    }

    #[inline]
    pub(crate) fn dot(&self, vector: &[f64]) -> f64 {
        self.rows().map_or_else(
            || dot(&self.values, vector),
            |rows| sparse_dot(rows, &self.values, vector),
        )
    }

    /// Adds `scale · self` to `vector`.
    #[inline]
    pub(crate) fn add_to(&self, scale: f64, vector: &mut [f64]) {
        match self.rows() {
            Some(rows) => sparse_axpy(scale, rows, &self.values, vector),
            None => axpy(scale, &self.values, vector),
        }
    }

    /// Adds `scale` times the square of each entry to `vector`.
    pub(crate) fn add_squares_to(&self, scale: f64, vector: &mut [f64]) {
        match self.rows() {
            Some(_) => self
                .entries()
                .for_each(|(row, value)| vector[row] += scale * value * value),
            None => add_products(scale, &self.values, &self.values, vector),
        }
    }

    pub(crate) fn to_dense(&self, length: usize) -> Vec<f64> {
        let mut dense = vec![0.0; length];
        self.add_to(1.0, &mut dense);
        dense
    }

    /// Returns `scale · (self − shift)`, clamped to finite values, because a row of weight 0 may
    /// hold any number.
    pub(crate) fn transformed(mut self, shift: f64, scale: f64, length: usize) -> Self {
        // A shift fills the column. It stays in sparse form, so that a block is of one kind.
        if shift != 0.0 && self.rows.is_some() {
            self = Self::sparse(
                (0..length as u32).collect::<Vec<_>>(),
                self.to_dense(length),
            );
        }
        if shift != 0.0 || scale != 1.0 {
            self.values
                .to_mut()
                .iter_mut()
                .for_each(|value| *value = (scale * (*value - shift)).clamp(f64::MIN, f64::MAX));
        }
        self
    }

    /// Returns the entrywise product with `multipliers`.
    pub(crate) fn weighted(&self, multipliers: &[f64]) -> Column<'_> {
        let mut values = self.values.to_vec();
        match self.rows() {
            Some(rows) => values
                .iter_mut()
                .zip(rows)
                .for_each(|(value, &row)| *value *= multipliers[row as usize]),
            None => with_simd!(|_simd| values
                .iter_mut()
                .zip(multipliers)
                .for_each(|(value, by)| *value *= by)),
        }
        Column {
            rows: self.rows().map(Cow::Borrowed),
            values: values.into(),
        }
    }
}

/// Returns the number of values in all the columns.
pub(crate) fn stored(columns: &[&Column<'_>]) -> usize {
    columns.iter().map(|column| column.values.len()).sum()
}

pub(crate) fn all_dense(columns: &[&Column<'_>]) -> bool {
    columns.iter().all(|column| column.rows.is_none())
}

/// Returns the `columns` on some `rows`, one to a row of the result, padded with zeros to whole
/// vectors.
pub(crate) fn on_rows(columns: &[&Column<'_>], rows: &[usize]) -> Matrix {
    let mut lines = Matrix::zeros(columns.len(), rows.len().next_multiple_of(WIDEST));
    for (k, column) in columns.iter().enumerate() {
        let places = lines.row_mut(k).iter_mut().zip(rows);
        match (column.rows(), column.values()) {
            (None, values) => places.for_each(|(value, &row)| *value = values[row]),
            _ => places.for_each(|(value, &row)| *value = column.at(row)),
        }
    }
    lines
}

/// Returns the rows of some `columns` of this `length`, each as a column.
pub(crate) fn transposed(columns: &[Column<'_>], length: usize) -> Vec<Column<'static>> {
    if columns.iter().all(|column| column.rows.is_none()) {
        let of_row = |row: usize| Vec::from_iter(columns.iter().map(|column| column.values[row]));
        return (0..length).map(|row| Column::dense(of_row(row))).collect();
    }
    let by_rows = CompressedRows::new(length, 0..columns.len(), |k| columns[k].entries());
    let of_row =
        |(indices, values): (&[u32], &[f64])| Column::sparse(indices.to_vec(), values.to_vec());
    (0..length).map(|row| of_row(by_rows.row(row))).collect()
}

/// Returns the product of each column with `vector`.
pub(crate) fn dot_all(columns: &[&Column<'_>], vector: &[f64]) -> Vec<f64> {
    let (mut out, dense) = (vec![0.0; columns.len()], all_dense(columns));
    let work = stored(columns) * if dense { 1 } else { 6 };
    parallel::for_pieces(
        work,
        &mut out,
        columns.len().div_ceil(128) * 8,
        |offset, out| {
            if dense {
                dots(|k| &columns[offset + k].values[..], vector, out);
            } else {
                out.iter_mut()
                    .zip(&columns[offset..])
                    .for_each(|(out, column)| *out = column.dot(vector));
            }
        },
    );
    out
}

/// Adds `Σ coefficients[k] · columns[k]` to `out`.
pub(crate) fn combine_all(columns: &[&Column<'_>], coefficients: &[f64], out: &mut [f64]) {
    if all_dense(columns) {
        return combine_dense(|k| &columns[k].values[..], coefficients, out);
    }
    let add = |part: std::ops::Range<usize>, out: &mut [f64]| {
        part.for_each(|k| columns[k].add_to(coefficients[k], out))
    };
    if stored(columns)
        < PARAMS
            .min_parallel_entries
            .max(PARAMS.sparse_tasks * out.len())
    {
        return add(0..columns.len(), out);
    }
    let sum = |part| {
        let mut sum = vec![0.0; out.len()];
        add(part, &mut sum);
        sum
    };
    let parts = parallel::map(
        8 * stored(columns),
        parallel::ranges(columns.len(), columns.len().div_ceil(PARAMS.sparse_tasks)),
        sum,
    );
    parts.iter().for_each(|part| axpy(1.0, part, out));
}

/// Runs [`combine`] in parallel, on ranges of rows.
pub(crate) fn combine_dense<'a, T: crate::Element>(
    line: impl Fn(usize) -> &'a [T] + Sync,
    coefficients: &[f64],
    out: &mut [f64],
) {
    let piece = out
        .len()
        .div_ceil(2)
        .next_multiple_of(8)
        .clamp(PARAMS.min_rows_per_task, PARAMS.max_rows_per_task);
    parallel::for_pieces(out.len() * coefficients.len(), out, piece, |offset, out| {
        combine(|k| &line(k)[offset..], coefficients, out);
    });
}

/// Returns the matrix of `left[i] · right[j]`, for columns of the given length.
pub(crate) fn cross(left: &[&Column<'_>], right: &[&Column<'_>], length: usize) -> Matrix {
    if all_dense(left) && all_dense(right) {
        let [left, right] = [left, right].map(|side| {
            side.iter()
                .map(|column| &column.values[..])
                .collect::<Vec<_>>()
        });
        return inner_products(&left, &right);
    }
    // With `right` listed by rows, only pairs of entries that share a row cost anything.
    let by_rows = CompressedRows::new(length, 0..right.len(), |k| right[k].entries());
    let mut out = Matrix::zeros(left.len(), right.len());
    parallel::for_pieces(
        8 * stored(left),
        out.data_mut(),
        right.len(),
        |offset, out| {
            for (row, value) in left[offset / right.len()].entries() {
                let (columns, values) = by_rows.row(row);
                sparse_axpy(value, columns, values, out);
            }
        },
    );
    out
}
