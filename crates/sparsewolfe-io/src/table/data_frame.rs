//! A data frame that a program holds.

use super::cells::{Filling, Given};
use super::labels::Labels;
use super::marks::Marks;
use crate::settings::Observer;
use crate::{Error, Result};

/// The observer is asked whether to stop after this many cells.
const POLLED_CELLS: usize = 1 << 20;

/// The cells of one column.
pub enum Values {
    /// NaN is missing.
    Numbers(Vec<f64>),
    /// The empty text is missing.
    Text(Labels),
}

/// Named columns of one length.
pub struct DataFrame {
    /// A first column without a name holds the names of the rows.
    pub columns: Vec<(String, Values)>,
    /// The columns that are levels of a pandas index.
    pub index: Vec<usize>,
}

impl Values {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Text(labels) => labels.codes.len(),
        }
    }

    pub(super) fn get(&self, row: usize) -> Given<'_> {
        match self {
            Self::Numbers(values) => Given::Number(values[row]),
            Self::Text(labels) => Given::Text(labels.get(row).as_bytes()),
        }
    }
}

impl DataFrame {
    pub(super) fn rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, values)| values.len())
    }

    /// Hands all rows to a `filling`, with the `marks` as missing cells outside the columns of `ids`.
    pub(super) fn fill(
        &self,
        filling: &mut Filling<'_>,
        marks: &Marks,
        ids: &[usize],
        observer: &dyn Observer,
    ) -> Result<()> {
        let (rows, style) = (self.rows(), filling.style());
        let is_marked = |cell: &Given<'_>| match *cell {
            _ if marks.is_empty() => false,
            Given::Number(value) => marks.has_number(value),
            Given::Text(text) => marks.has(text, style),
        };
        let polled = POLLED_CELLS.div_ceil(self.columns.len());
        for row in 0..rows {
            if row % polled == 0 && observer.progress(row as u64, Some(rows as u64)) {
                return Err(Error::Interrupted);
            }
            let cells = self.columns.iter().map(|(_, values)| values.get(row));
            let unmarked = |(column, cell)| {
                if is_marked(&cell) && !ids.contains(&column) {
                    Given::Text(b"")
                } else {
                    cell
                }
            };
            filling.push_cells(cells.enumerate().map(unmarked), row as u64 + 1)?;
        }
        Ok(())
    }
}
