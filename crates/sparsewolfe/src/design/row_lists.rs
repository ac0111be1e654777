//! Row-major copies of sparse columns. With them a Gram matrix costs only the pairs of entries that
//! share a row, and extending it costs only the pairs that are new.

use std::ops::Range;

use super::column::{Column, stored};
use crate::linalg::kernels::sparse_axpy;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;

/// These parameters decide when batches of columns are merged.
struct Params {
    /// A band holds at most this many batches, because a row is gathered from all of them.
    max_batches: usize,
    /// Batches that are this many times smaller than the first are merged, which costs little.
    small_batch_ratio: usize,
}

const PARAMS: Params = Params {
    max_batches: 5,
    small_batch_ratio: 8,
};

/// Some consecutive columns on a band of rows, row by row. Within a row the columns rise.
struct Batch {
    first: usize,
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Batch {
    fn new(all: &[&Column<'_>], columns: Range<usize>, band: &Range<usize>) -> Self {
        let (parts, mut starts): (Vec<_>, _) = (
            all[columns.clone()]
                .iter()
                .map(|column| column.within(band))
                .collect(),
            vec![0; band.len() + 2],
        );
        parts
            .iter()
            .flat_map(|part| part.0)
            .for_each(|&row| starts[row as usize - band.start + 2] += 1);
        (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let (mut numbers, mut values) = (
            vec![0; starts[band.len() + 1]],
            vec![0.0; starts[band.len() + 1]],
        );
        for ((rows, entries), number) in parts.into_iter().zip(columns.start as u32..) {
            for (&row, &value) in rows.iter().zip(entries) {
                let slot = &mut starts[row as usize - band.start + 1];
                (numbers[*slot], values[*slot]) = (number, value);
                *slot += 1;
            }
        }
        Self {
            first: columns.start,
            starts,
            columns: numbers,
            values,
        }
    }

    #[inline]
    fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let entries = self.starts[row]..self.starts[row + 1];
        (&self.columns[entries.clone()], &self.values[entries])
    }
}

/// The rows are divided into this many bands, each of which is a parallel task.
const BANDS: usize = 2;

/// The row-major copies of a growing list of columns, in batches.
#[derive(Default)]
pub(crate) struct RowLists {
    /// The indices in the design of the columns that have been copied.
    ids: Vec<usize>,
    bands: [Vec<Batch>; BANDS],
}

impl RowLists {
    /// Returns a row for each of the sparse `columns[from..]`, holding its weighted products with
    /// `columns` up to itself.
    pub fn products(
        &mut self,
        ids: &[usize],
        columns: &[&Column<'_>],
        from: usize,
        weights: &[f64],
    ) -> Matrix {
        let listed = self.ids == ids[..from];
        self.ids = ids.to_vec();
        let bands = self.bands.iter_mut().zip(parallel::ranges(
            weights.len(),
            weights.len().div_ceil(BANDS),
        ));
        let parts = parallel::map(32 * stored(&columns[from..]), bands, |(batches, band)| {
            // Trailing small batches are merged, so that a row is never in many pieces.
            let small = |batch: &Batch| {
                PARAMS.small_batch_ratio * batch.values.len() < batches[0].values.len()
            };
            let reused = if !listed {
                0
            } else if batches.len() < PARAMS.max_batches {
                batches.len()
            } else {
                batches
                    .iter()
                    .rposition(|batch| !small(batch))
                    .map_or(0, |last| (last + 1) % (PARAMS.max_batches - 1))
            };
            let first = if listed {
                batches.get(reused).map_or(from, |batch| batch.first)
            } else {
                0
            };
            batches.truncate(reused);
            batches.extend((first < from).then(|| Batch::new(columns, first..from, &band)));
            let (new, mut out) = (
                Batch::new(columns, from..columns.len(), &band),
                Matrix::zeros(columns.len() - from, columns.len()),
            );
            let (mut numbers, mut values) = (Vec::new(), Vec::new());
            for (row, weight) in weights[band]
                .iter()
                .enumerate()
                .filter(|(row, _)| !new.row(*row).0.is_empty())
            {
                numbers.clear();
                values.clear();
                for (more_numbers, more_values) in
                    batches.iter().chain([&new]).map(|batch| batch.row(row))
                {
                    numbers.extend_from_slice(more_numbers);
                    values.extend_from_slice(more_values);
                }
                for own in numbers.len() - new.row(row).0.len()..numbers.len() {
                    sparse_axpy(
                        weight * values[own],
                        &numbers[..=own],
                        &values,
                        out.row_mut(numbers[own] as usize - from),
                    );
                }
            }
            batches.push(new);
            out
        });
        Matrix::sum(parts).unwrap_or_else(|| Matrix::zeros(columns.len() - from, columns.len()))
    }
}
