//! The marks for a missing cell that the user has named.

use csv::ByteRecord;

use super::number::{Cell, Numbers, trimmed};
use super::unit::{Unit, UnitText};

/// A mark matches the same text or, if it is a number, any spelling of that.
#[derive(Default)]
pub struct Marks {
    texts: Vec<String>,
    numbers: Vec<f64>,
}

impl Marks {
    /// From the marks as they were given.
    pub fn new(marks: &[String]) -> Self {
        Self {
            texts: marks.iter().map(|mark| mark.trim().to_owned()).collect(),
            numbers: marks
                .iter()
                .filter_map(|mark| mark.trim().parse().ok())
                .collect(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.texts.is_empty()
    }

    /// Whether a number is one of them.
    pub fn has_number(&self, value: f64) -> bool {
        self.numbers.contains(&value)
    }

    /// Whether a cell is, in a table that writes numbers in this `style`.
    pub fn has(&self, cell: &[u8], mut style: Numbers) -> bool {
        let cell = trimmed(cell);
        if self.texts.iter().any(|mark| mark.as_bytes() == cell) {
            return true;
        }
        if self.numbers.is_empty() {
            return false;
        }
        let read = match style.read(cell) {
            Cell::Text => Unit::Plain.read(&String::from_utf8_lossy(cell), style),
            read => read,
        };
        matches!(read, Cell::Number(value) if self.has_number(value))
    }

    /// Empties the marked cells of a `record`, but for those in the columns of `ids`.
    pub(super) fn blank(&self, record: &mut ByteRecord, style: Numbers, ids: &[usize]) {
        let is_marked =
            |(column, cell): (usize, &[u8])| self.has(cell, style) && !ids.contains(&column);
        if !self.is_empty() && record.iter().enumerate().any(is_marked) {
            let cells = record.iter().enumerate();
            *record = cells
                .map(|cell| if is_marked(cell) { &[] } else { cell.1 })
                .collect();
        }
    }
}
