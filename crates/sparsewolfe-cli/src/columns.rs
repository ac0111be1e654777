//! A result that is a table: a file of CSV, or a data frame.

use std::path::Path;

use sparsewolfe_io::Result;
use sparsewolfe_io::output::{inert, write_atomically};

use crate::report::write_csv;

/// The cells of one column.
pub enum Cells {
    /// NaN is an empty cell.
    Numbers(Vec<f64>),
    /// Whole numbers, or nothing.
    Counts(Vec<Option<usize>>),
    /// Text, which may be the user's.
    Texts(Vec<String>),
}

/// Named columns of one length.
pub type Columns = Vec<(String, Cells)>;

impl Cells {
    /// The text of a row, unless it is past the end.
    fn spelt(&self, row: usize) -> Option<String> {
        match self {
            Self::Numbers(values) => values.get(row).map(|value| {
                if value.is_nan() {
                    String::new()
                } else {
                    format!("{value:?}")
                }
            }),
            Self::Counts(counts) => counts
                .get(row)
                .map(|count| count.map_or_else(String::new, |count| count.to_string())),
            Self::Texts(texts) => texts.get(row).map(|text| inert(text)),
        }
    }
}

pub fn save(path: &Path, columns: &Columns) -> Result<()> {
    let header = columns.iter().map(|(name, _)| inert(name)).collect();
    let rows = (0..).map_while(|row| columns.iter().map(|(_, cells)| cells.spelt(row)).collect());
    write_atomically(path, |out| {
        write_csv(out, std::iter::once(header).chain(rows))
    })
}
