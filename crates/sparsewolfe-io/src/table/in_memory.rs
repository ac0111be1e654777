//! A data frame as a table. It gets its types as a file does, but its numbers are read as they are.

use std::io::Cursor;
use std::rc::Rc;

use super::Sheet;
use super::data_frame::DataFrame;
use super::exported::{write_line, write_text};
use super::pandas_index::RowRange;
use crate::settings::{Observer, Settings};
use crate::{Result, quoted, refuse};

/// About this many cells are spelt, for the first look that a file's first rows get.
const SAMPLE_CELLS: usize = 100_000;
/// Those are in at least this many rows.
const SAMPLE_ROWS: usize = 20;

impl DataFrame {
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
}
