//! Tables as people save them. The header is read first, so that the caller can say what each
//! column is for, and the cells then stream into their final arrays.

mod cells;
#[cfg(feature = "columnar")]
pub(crate) mod columnar;
mod data_frame;
mod date;
mod delimiter;
mod exported;
#[cfg(feature = "columnar")]
pub(crate) mod folder;
mod in_memory;
mod labels;
mod layout;
mod marks;
mod names;
mod number;
#[cfg_attr(not(feature = "columnar"), expect(dead_code))]
pub(crate) mod pandas_index;
mod periods;
mod quotes;
mod records;
mod transpose;
mod typed;
mod unit;
pub(crate) mod workbook;

use std::collections::HashSet;
use std::rc::Rc;

use csv::ByteRecord;

use crate::settings::{DateOrder, Observer, Settings};
use crate::stream::Stream;
use crate::{Result, quoted, refuse};
use cells::Filling;
pub use cells::{Missing, Plan, Role, Table};
pub use data_frame::{DataFrame, Values};
pub use labels::{Labels, first_bracketed};
use layout::Layout;
pub use marks::Marks;
pub use names::{Names, first_lookalike, is_id_name, likeness, plain_spelling};
use number::{Cell, trimmed};
pub use number::{Numbers, bracketed_note, is_bracketed_word, is_missing_level, is_missing_mark};
pub use pandas_index::RowRange;
pub use periods::period_times;
use records::{is_blank, is_comment, next_record};
pub use typed::{Problem, Reader, Typed};
pub use unit::Unit;

const UNSAVED: &str =
    "the formula has no saved value; open the workbook in a spreadsheet program, and save it again";
/// What the first cell of a line of totals says.
const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];

/// A table whose header has been read.
pub struct Sheet<'a> {
    /// The names of the columns.
    pub names: Names,
    /// Whether the first column has no name in a header that has others: row names, as R and pandas
    /// write them.
    pub row_names: bool,
    /// The columns that name the rows: that one, or the levels of a pandas index.
    pub index: Vec<usize>,
    /// The names of the rows, if they are a range that no column holds.
    pub row_range: Option<RowRange>,
    /// The line and column of each formula of a workbook that has no saved value.
    pub(crate) unsaved: Vec<(u64, usize)>,
    /// The order of day and month, if the user gave it.
    pub date_order: Option<DateOrder>,
    /// Columns of ids besides the index. No mark for a missing cell applies to them.
    pub id_columns: Vec<usize>,
    marks: Marks,
    /// The rows, if they are not in the text.
    frame: Option<Rc<DataFrame>>,
    layout: Layout,
    reader: csv::Reader<Stream<'a>>,
    observer: &'a dyn Observer,
}

impl<'a> Sheet<'a> {
    pub(crate) fn new(
        text: Stream<'a>,
        settings: &Settings,
        observer: &'a dyn Observer,
    ) -> Result<Box<Self>> {
        let (delimiter, sample, stream) = delimiter::split(text, settings)?;
        let (layout, names, row_names) = Layout::infer(sample, delimiter, settings, observer)?;
        Ok(Box::new(Self {
            names,
            row_names,
            index: Vec::from_iter(row_names.then_some(0)),
            row_range: None,
            unsaved: Vec::new(),
            date_order: settings.date_order,
            id_columns: Vec::new(),
            marks: Marks::default(),
            frame: None,
            layout,
            observer,
            reader: delimiter::reader(delimiter).from_reader(stream),
        }))
    }

    /// From tab-separated text of our own making, about which nothing need be guessed.
    pub(crate) fn from_cells(
        text: Stream<'a>,
        has_header: bool,
        decimal: Option<u8>,
        date_order: Option<DateOrder>,
        observer: &'a dyn Observer,
    ) -> Result<Box<Self>> {
        let settings = Settings {
            delimiter: Some(b'\t'),
            header: Some(has_header),
            skip: Some(0),
            decimal,
            date_order,
            ..Settings::default()
        };
        Self::new(text, &settings, observer)
    }

    /// Takes these further `marks` for missing cells.
    pub(crate) fn mark_missing(&mut self, marks: &[String]) {
        self.marks = Marks::new(marks);
        for record in &mut self.layout.body {
            self.marks.blank(record, self.layout.numbers, &self.index);
        }
        if !marks.is_empty() {
            for column in 0..self.layout.textual.len() {
                self.layout.textual[column] &= !self.holds_numbers(column);
            }
        }
    }

    /// The first rows of a column, and a reader for them.
    pub(crate) fn first_labels(&self, column: usize) -> (Labels, Reader) {
        let reader = Reader {
            style: self.layout.numbers,
            date_order: self.date_order,
        };
        (
            self.first_cells(column)
                .map(String::from_utf8_lossy)
                .collect(),
            reader,
        )
    }

    fn first_cells(&self, column: usize) -> impl Iterator<Item = &[u8]> {
        self.layout
            .body
            .iter()
            .map(move |row| trimmed(row.get(column).unwrap_or_default()))
    }

    /// All the columns with the index first, as a CSV file has them.
    pub fn index_first(&self) -> Vec<usize> {
        let others = (0..self.names.len()).filter(|column| !self.index.contains(column));
        self.index.iter().copied().chain(others).collect()
    }

    /// The same without an index that only names the rows. One of several levels, or a named one with
    /// repeats, holds the ids of a long table.
    pub fn data_columns(&self) -> Vec<usize> {
        let is_left_out = matches!(self.index[..], [only] if self.row_names || !self.repeats(only));
        self.index_first().split_off(is_left_out.into())
    }

    /// Whether the first rows of a column hold a number, and nothing else but missing cells.
    pub fn holds_numbers(&self, column: usize) -> bool {
        let mut style = self.layout.numbers;
        let cells = self
            .first_cells(column)
            .filter(|cell| !is_bracketed_word(cell))
            .map(|cell| style.read(cell));
        let mut present = cells.filter(|&cell| cell != Cell::Missing).peekable();
        present.peek().is_some() && present.all(|cell| cell != Cell::Text)
    }

    /// Whether the first rows of a column hold text rather than numbers.
    pub fn holds_text(&self, column: usize) -> bool {
        self.layout
            .textual
            .get(column)
            .is_some_and(|&textual| textual)
    }

    /// Whether the first rows of a column hold text, and some of it is among these `names`.
    pub fn begins_among(&self, column: usize, names: &[String]) -> bool {
        let known: HashSet<&[u8]> = names.iter().map(String::as_bytes).collect();
        self.holds_text(column)
            && self
                .first_cells(column)
                .any(|cell| !cell.is_empty() && known.contains(cell))
    }

    /// Whether a column has a formula with no saved value.
    pub fn lacks_values(&self, column: usize) -> bool {
        self.unsaved.iter().any(|&(_, unsaved)| unsaved == column)
    }

    /// Whether there is nothing below the header.
    pub fn is_empty(&self) -> bool {
        self.layout.body.is_empty()
    }

    /// Whether a cell of the first rows of these columns is missing.
    pub fn has_missing(&self, columns: &[usize]) -> bool {
        let rows = self.layout.body.iter();
        let cells = rows.flat_map(|row| columns.iter().filter_map(|&column| row.get(column)));
        cells
            .map(trimmed)
            .any(|cell| number::is_missing(cell) || is_bracketed_word(cell))
    }

    /// Whether the first rows of a column are all whole numbers without a sign.
    pub fn holds_counts(&self, column: usize) -> bool {
        self.first_cells(column)
            .map(|cell| cell.strip_suffix(b".0").unwrap_or(cell))
            .all(|cell| !cell.is_empty() && cell.iter().all(u8::is_ascii_digit))
    }

    /// Whether the first rows of a column have a cell twice.
    pub fn repeats(&self, column: usize) -> bool {
        self.first_cells(column).collect::<HashSet<_>>().len() < self.layout.body.len()
    }

    /// Whether two columns look like ids in the first rows: they hold text or whole numbers, none
    /// is missing, and one of them has a value twice or the first has a long one.
    pub fn holds_ids(&self, columns: [usize; 2]) -> bool {
        let whole = |column: usize| self.holds_text(column) || self.holds_counts(column);

        columns.into_iter().all(whole)
            && (columns.into_iter().any(|column| self.repeats(column))
                || self
                    .first_cells(columns[0])
                    .any(|cell| cell.strip_suffix(b".0").unwrap_or(cell).len() > 3))
    }

    /// Reads the rows.
    pub fn read(mut self, plan: &Plan<'_>) -> Result<Table> {
        self.check_formulas(plan)?;
        let names = self.names.clone();
        let mut filling = Filling::new(plan, &names, self.layout.numbers);
        let mut record = ByteRecord::new();
        let (mut totals, ids) = (None, [&self.index[..], &self.id_columns].concat());
        if let Some(frame) = &self.frame {
            frame.fill(&mut filling, &self.marks, &ids, self.observer)?;
        }
        while self.frame.is_none()
            && let Some(line) = self.next_row(&mut record)?
        {
            if is_blank(&record) {
                filling.push_blank();
                continue;
            }
            self.marks.blank(&mut record, filling.style(), &ids);
            filling.push(&record, line)?;
            let is_total = |cell: &[u8]| {
                TOTALS
                    .iter()
                    .any(|word| trimmed(cell).eq_ignore_ascii_case(word.as_bytes()))
            };
            let mut labels = [0]
                .iter()
                .chain(&self.index)
                .filter_map(|&column| record.get(column));
            totals = labels.any(is_total).then_some(line);
        }
        if let Some(line) = totals {
            self.observer.note(&format!(
                "line {line} looks like totals, but was read as data; if it is, remove it"
            ));
        }
        let table = filling.finish()?;
        if let Some(word) = table.bracketed.values().next() {
            let columns = table
                .bracketed
                .keys()
                .map(|&column| quoted(names.get(column)));
            self.observer.note(&bracketed_note(word, columns));
        }
        Ok(table)
    }

    /// The next record that is a row of the table, and its line.
    fn next_row(&mut self, record: &mut ByteRecord) -> Result<Option<u64>> {
        while let Some(line) = next_record(&mut self.reader, record)? {
            let is_lone = record.len() == 1;

            // A line of nothing but blanks is spacing, unless it is all that a row could be.
            let is_spacing =
                is_lone && is_blank(record) && (self.names.len() > 1 || !record[0].is_empty());
            if line >= self.layout.first_line
                && !is_comment(record, self.names.len())
                && !is_spacing
            {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    fn check_formulas(&self, plan: &Plan<'_>) -> Result<()> {
        let top = self.layout.first_line - u64::from(self.names.has_header());
        let is_used = |&&(line, column): &&(u64, usize)| {
            line >= top && plan.roles.get(column) != Some(&Role::Skip)
        };
        match self.unsaved.iter().find(is_used) {
            Some(&(line, column)) => refuse!(
                "line {line}, column {}: {UNSAVED}",
                self.names.describe(column)
            ),
            None => Ok(()),
        }
    }
}
