//! The transpose of a list of columns, in compressed sparse row form. A Gram matrix computed from it
//! costs only the pairs of entries that lie in one row.

use std::ops::Range;

/// The entries of some columns, row by row. Within a row the columns ascend.
pub(crate) struct CompressedRows {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl CompressedRows {
    /// Transposes the `columns` by a counting sort. `entries(column)` yields `(row, value)` for rows
    /// below `rows`.
    pub fn new<E: Iterator<Item = (usize, f64)>>(
        rows: usize,
        columns: Range<usize>,
        entries: impl Fn(usize) -> E,
    ) -> Self {
        // `starts[row + 1]` is first where a row begins, and moves on to its end as it is filled.
        let mut starts = vec![0; rows + 2];
        for column in columns.clone() {
            entries(column).for_each(|(row, _)| starts[row + 2] += 1);
        }
        (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let mut indices = vec![0; starts[rows + 1]];
        let mut values = vec![0.0; indices.len()];
        for column in columns {
            entries(column).for_each(|(row, value)| {
                let slot = &mut starts[row + 1];
                (indices[*slot], values[*slot]) = (column as u32, value);
                *slot += 1;
            });
        }
        Self {
            starts,
            columns: indices,
            values,
        }
    }

    /// Returns the number of entries.
    pub fn stored(&self) -> usize {
        self.values.len()
    }

    /// Returns the columns and the values of a row.
    #[inline]
    pub fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let entries = self.starts[row]..self.starts[row + 1];
        (&self.columns[entries.clone()], &self.values[entries])
    }
}
