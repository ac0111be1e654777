//! Row-major copies of sparse columns. With them a Gram matrix costs only the pairs of entries that
//! share a row, and extending it costs only the pairs that are new.

use std::ops::Range;

use super::column::{Column, stored};
use super::compressed_rows::CompressedRows;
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

/// The columns from `first` on that were added together, on a band of rows.
struct Batch {
    first: usize,
    rows: CompressedRows,
}

impl Batch {
    fn new(all: &[&Column<'_>], columns: Range<usize>, band: &Range<usize>) -> Self {
        let first = columns.start;
        let parts = Vec::from_iter(
            all[columns.clone()]
                .iter()
                .map(|column| column.within(band)),
        );
        let entries = |column: usize| {
            let (rows, values) = parts[column - first];
            rows.iter()
                .map(|&row| row as usize - band.start)
                .zip(values.iter().copied())
        };
        Self {
            first,
            rows: CompressedRows::new(band.len(), columns, entries),
        }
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
                PARAMS.small_batch_ratio * batch.rows.stored() < batches[0].rows.stored()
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
                .filter(|(row, _)| !new.rows.row(*row).0.is_empty())
            {
                numbers.clear();
                values.clear();
                for (more_numbers, more_values) in batches
                    .iter()
                    .chain([&new])
                    .map(|batch| batch.rows.row(row))
                {
                    numbers.extend_from_slice(more_numbers);
                    values.extend_from_slice(more_values);
                }
                for own in numbers.len() - new.rows.row(row).0.len()..numbers.len() {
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
