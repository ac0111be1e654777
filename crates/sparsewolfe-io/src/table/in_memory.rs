//! A data frame that a program holds. It gets its types as a file does, but its numbers are read as they are.

use std::io::Cursor;
use std::rc::Rc;

use super::cells::{Filling, Given};
use super::columnar::{write_line, write_text};
use super::pandas_index::RowRange;
use super::{Labels, Sheet};
use crate::settings::{Observer, Settings};
use crate::{Error, Result, quoted, refuse};

/// About this many cells are spelt, for the first look that a file's first rows get.
const SAMPLE_CELLS: usize = 100_000;
/// Those are in at least this many rows.
const SAMPLE_ROWS: usize = 20;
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
    fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Text(labels) => labels.codes.len(),
        }
    }

    fn get(&self, row: usize) -> Given<'_> {
        match self {
            Self::Numbers(values) => Given::Number(values[row]),
            Self::Text(labels) => Given::Text(labels.get(row).as_bytes()),
        }
    }
}

impl DataFrame {
    fn rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, values)| values.len())
    }

    /// The frame as a table whose header has been read. Its rows count as lines, from 1.
    pub fn open<'a>(
        self: Rc<Self>,
        settings: &Settings,
        observer: &'a dyn Observer,
    ) -> Result<Box<Sheet<'a>>> {
        let rows = self.rows();
        if rows == 0 {
            refuse!("there is no row of data");
        }
        if let Some((name, values)) = self.columns.iter().find(|(_, values)| values.len() != rows) {
            refuse!(
                "column {} has {} values, but the first has {rows}",
                quoted(name),
                values.len()
            );
        }
        let mut sample = String::new();
        write_line(&self.columns, &mut sample, |(name, _), out| {
            write_text(name, out)
        });
        for row in 0..rows.min(SAMPLE_ROWS.max(SAMPLE_CELLS / self.columns.len())) {
            write_line(&self.columns, &mut sample, |(_, values), out| {
                write_text(&String::from_utf8_lossy(&values.get(row).spelt()), out)
            });
        }
        let mut sheet = Sheet::from_cells(
            Box::new(Cursor::new(sample)),
            true,
            Some(b'.'),
            settings.date_order,
            observer,
        )?;
        match self.index.is_empty() {
            true => sheet.row_range = Some(RowRange::counting(rows)).filter(|_| !sheet.row_names),
            false => sheet.index.clone_from(&self.index),
        }
        sheet.mark_missing(&settings.na);
        sheet.frame = Some(self);
        Ok(sheet)
    }

    /// Hands all rows to a `filling`.
    pub(super) fn fill(&self, sheet: &Sheet<'_>, filling: &mut Filling<'_>) -> Result<()> {
        let (rows, ids) = (self.rows(), sheet.ids());
        let is_marked = |cell: &Given<'_>| match *cell {
            _ if sheet.marks.is_empty() => false,
            Given::Number(value) => sheet.marks.has_number(value),
            Given::Text(text) => sheet.marks.has(text, sheet.layout.numbers),
        };
        let polled = POLLED_CELLS.div_ceil(self.columns.len());
        for row in 0..rows {
            if row % polled == 0 && sheet.observer.progress(row as u64, Some(rows as u64)) {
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
