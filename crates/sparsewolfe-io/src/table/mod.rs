//! Tables as people save them. The header is read first, so that the caller can say what each
//! column is for, and the cells then stream into their final arrays.

mod delimiter;
mod layout;
mod names;
mod number;
mod quotes;
mod records;
pub(crate) mod workbook;

use std::collections::HashMap;

use csv::ByteRecord;

use crate::settings::{Observer, Settings};
use crate::stream::Stream;
use crate::{Result, check_memory, quoted, refuse};
use layout::Layout;
pub use names::{Names, likeness, plain_spelling};
use number::{Cell, Numbers, trimmed};
use records::{is_blank, next_record, text};

const UNSAVED: &str =
    "the formula has no saved value; open the workbook in a spreadsheet program, and save it again";

/// What a column is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Not at all.
    Skip,
    /// Numbers in the main array.
    Number,
    /// Numbers in a vector of their own.
    Aside,
    /// Text. Only an empty cell is missing, since `NA` may be a name.
    Label,
    /// Text that is never missing.
    Name,
    /// Text, in which `NA` and the like are missing too.
    Class,
}

/// What becomes of a missing cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Missing {
    /// It is an error.
    Refuse,
    /// Its row is left out.
    Drop,
    /// It is NaN, or an empty label.
    Keep,
}

/// How to read the cells.
pub struct Plan<'a> {
    /// One role for each column.
    pub roles: Vec<Role>,
    /// The policy for missing cells.
    pub missing: Missing,
    /// What to advise for a missing cell, and for text in the main array.
    pub remedies: [&'a str; 2],
}

/// A column of text.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    /// The distinct texts, in order of appearance.
    pub levels: Vec<String>,
    /// For each row, the position of its text.
    pub codes: Vec<usize>,
}

impl Labels {
    /// The text of each row.
    pub fn by_row(&self) -> Vec<String> {
        self.codes
            .iter()
            .map(|&code| self.levels[code].clone())
            .collect()
    }
}

/// The cells of a table.
#[derive(Debug, Default)]
pub struct Table {
    /// The number of rows kept.
    pub rows: usize,
    /// The rows that were dropped, counted from 0.
    pub dropped: Vec<usize>,
    /// For each row whose cells are all empty, how many rows were kept before it. It is not among
    /// them.
    pub blank: Vec<usize>,
    /// The [`Role::Number`] columns, row-major.
    pub numbers: Vec<f64>,
    /// The [`Role::Aside`] columns, by position.
    pub asides: HashMap<usize, Vec<f64>>,
    /// The text columns, by position.
    pub labels: HashMap<usize, Labels>,
}

/// A table whose header has been read.
pub struct Sheet<'a> {
    /// The names of the columns.
    pub names: Names,
    /// Whether the first column has no name in a header that has others: row names, as R and pandas
    /// write them.
    pub row_names: bool,
    /// The line and column of each formula of a workbook that has no saved value.
    pub(crate) unsaved: Vec<(u64, usize)>,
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
            unsaved: Vec::new(),
            layout,
            observer,
            reader: delimiter::reader(delimiter).from_reader(stream),
        }))
    }

    /// Whether the first rows of a column hold text rather than numbers.
    pub fn holds_text(&self, column: usize) -> bool {
        self.layout
            .textual
            .get(column)
            .is_some_and(|&textual| textual)
    }

    /// Whether a cell of the first rows is missing.
    pub fn has_gaps(&self) -> bool {
        let cells = self
            .layout
            .body
            .iter()
            .flat_map(|row| row.iter().take(self.names.len()));
        cells.map(trimmed).any(number::is_missing)
    }

    /// Whether two columns look like ids in the first rows: they hold text or whole numbers, none
    /// is missing, and one of them has a value twice or the first has a long one.
    pub fn holds_ids(&self, columns: [usize; 2]) -> bool {
        let cells = |column: usize| {
            self.layout
                .body
                .iter()
                .map(move |row| trimmed(row.get(column).unwrap_or_default()))
        };
        let whole = |column: usize| {
            self.holds_text(column)
                || cells(column).all(|cell| !cell.is_empty() && cell.iter().all(u8::is_ascii_digit))
        };
        let repeats = |column: usize| {
            cells(column)
                .collect::<std::collections::HashSet<_>>()
                .len()
                < self.layout.body.len()
        };
        columns.into_iter().all(whole)
            && (columns.into_iter().any(repeats) || cells(columns[0]).any(|cell| cell.len() > 3))
    }

    /// Reads the rows.
    pub fn read(mut self, plan: &Plan<'_>) -> Result<Table> {
        self.check_formulas(plan)?;
        let (mut table, mut record, width) =
            (Table::default(), ByteRecord::new(), self.names.len());
        let mut dictionaries: HashMap<usize, HashMap<String, usize>> = HashMap::new();
        let others: Vec<usize> = (0..width)
            .filter(|&column| !matches!(plan.roles[column], Role::Skip | Role::Number))
            .collect();
        let (mut asides, mut totals) = (vec![0.0; width], None);
        while let Some(line) = next_record(&mut self.reader, &mut record)? {
            if line < self.layout.first_line
                || record
                    .get(0)
                    .is_some_and(|cell| cell.starts_with(b"#") && record.len() == 1 && width > 1)
            {
                continue;
            }
            if is_blank(&record) {
                // A line of nothing but blanks is spacing, unless it is all that a row could be.
                if record.len() > 1 || (width == 1 && record.as_slice().is_empty()) {
                    table.blank.push(table.rows);
                }
                continue;
            }
            let spilled = record
                .iter()
                .skip(width)
                .any(|cell| !trimmed(cell).is_empty());
            if spilled || (record.len() < width && plan.missing == Missing::Keep) {
                let remedy = "check its quotes, or give --delimiter or --skip";
                refuse!(
                    "line {line} has {} cells, but the table has {width} columns: {remedy}",
                    record.len()
                );
            }
            let (start, mut complete) = (table.numbers.len(), true);
            if table.numbers.capacity() - start < width {
                check_memory(8.0 * start as f64, || format!("the table, by line {line},"))?;
                table.numbers.reserve(width);
            }
            let cells = record.iter().chain(std::iter::repeat(&b""[..]));
            for (column, (cell, &role)) in cells.zip(&plan.roles).enumerate() {
                let present = match role {
                    Role::Skip | Role::Name => true,
                    Role::Label => !trimmed(cell).is_empty(),
                    Role::Class => {
                        !number::is_missing(trimmed(cell))
                            || trimmed(cell).eq_ignore_ascii_case(b"none")
                    }
                    Role::Number | Role::Aside => {
                        let value = self.number(
                            cell,
                            (line, column),
                            if role == Role::Number {
                                plan.remedies[1]
                            } else {
                                ""
                            },
                        )?;
                        if role == Role::Number {
                            table.numbers.push(value)
                        } else {
                            asides[column] = value
                        }
                        !value.is_nan()
                    }
                };
                if !present && plan.missing == Missing::Refuse {
                    refuse!(
                        "line {line}, column {}: the value is missing{}",
                        self.names.describe(column),
                        plan.remedies[0]
                    );
                }
                complete &= present;
            }
            if !complete && plan.missing == Missing::Drop {
                table.numbers.truncate(start);
                table.dropped.push(table.rows + table.dropped.len());
                continue;
            }
            for &column in &others {
                if plan.roles[column] == Role::Aside {
                    table.asides.entry(column).or_default().push(asides[column]);
                    continue;
                }
                let level = &*text(trimmed(record.get(column).unwrap_or_default()), line)?;
                let (labels, codes) = (
                    table.labels.entry(column).or_default(),
                    dictionaries.entry(column).or_default(),
                );
                labels
                    .codes
                    .push(codes.get(level).copied().unwrap_or_else(|| {
                        labels.levels.push(level.into());
                        *codes.entry(level.into()).or_insert(labels.levels.len() - 1)
                    }));
            }
            table.rows += 1;
            let first = record.get(0).map(trimmed).unwrap_or_default();
            totals = ["total", "totals", "grand total", "sum"]
                .iter()
                .any(|word| first.eq_ignore_ascii_case(word.as_bytes()))
                .then_some(line);
        }
        if let Some(line) = totals {
            self.observer.note(&format!(
                "line {line} looks like totals, but was read as data; if it is, remove it"
            ));
        }
        if table.rows == 0 {
            refuse!(
                "there is no {}row of data",
                if table.dropped.is_empty() {
                    ""
                } else {
                    "complete "
                }
            );
        }
        Ok(table)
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

    /// The number in a cell; NaN if it is missing.
    #[inline]
    fn number(&mut self, cell: &[u8], (line, column): (u64, usize), remedy: &str) -> Result<f64> {
        let fault = match self.layout.numbers.read(cell) {
            Cell::Number(value) => return Ok(value),
            Cell::Missing => return Ok(f64::NAN),
            Cell::Infinite => "is not finite".into(),
            Cell::Ambiguous => {
                "may have a decimal mark or a thousands separator: give --decimal , or --decimal ."
                    .into()
            }
            Cell::Text => format!("is not a number{remedy}"),
        };
        refuse!(
            "line {line}, column {}: {} {fault}",
            self.names.describe(column),
            quoted(trimmed(cell))
        )
    }

    /// A label as a number, if it is one in this table's style.
    pub fn number_reader(&self) -> impl Fn(&str) -> Option<f64> + use<> {
        let numbers: Numbers = self.layout.numbers;
        move |label| {
            if let Cell::Number(value) = { numbers }.read(label.as_bytes()) {
                Some(value)
            } else {
                None
            }
        }
    }
}
