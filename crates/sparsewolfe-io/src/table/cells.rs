//! Reading the cells of a table into their final arrays.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;

use csv::ByteRecord;

use super::labels::{Dictionary, Labels};
use super::names::{Names, plain_spelling};
use super::number::{Cell, Numbers, is_bracketed_word, trimmed};
use super::unit::{Unit, UnitText};
use crate::{Result, check_memory, quoted, refuse};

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
}

/// What becomes of a missing cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Missing {
    /// It is an error.
    Refuse,
    /// It is NaN, or an empty label. A line that ends early is still an error, since nothing says
    /// which of its cells were lost.
    Keep,
    /// The same, and a line that ends early is taken to lack its last cells.
    Pad,
}

/// How to read the cells.
pub struct Plan<'a> {
    /// One role for each column.
    pub roles: Vec<Role>,
    /// The policy for missing cells.
    pub missing: Missing,
    /// The cells that a line must have, if not all up to the last column that is read.
    pub needed: Option<usize>,
    /// Whether text among numbers is kept for [`Table::text`], and is no error.
    pub keeps_words: bool,
    /// What to advise for a missing cell, and for text in the main array.
    pub remedies: [&'a str; 2],
}

impl Plan<'_> {
    /// Refuses every cell that does not fit its role.
    pub fn strict(roles: Vec<Role>) -> Self {
        Self {
            roles,
            missing: Missing::Refuse,
            needed: None,
            keeps_words: false,
            remedies: [""; 2],
        }
    }

    /// Leaves it to the caller to decide on missing cells and words.
    pub fn lenient(roles: Vec<Role>, missing: Missing) -> Self {
        Self {
            missing,
            keeps_words: true,
            ..Self::strict(roles)
        }
    }
}

/// The cells of a table.
pub struct Table {
    /// The number of rows.
    pub rows: usize,
    /// The line of the file that each row ends on.
    pub lines: Vec<u64>,
    /// For each row whose cells are all empty, how many rows were kept before it. It is not among
    /// them.
    pub blank: Vec<usize>,
    /// The [`Role::Number`] columns, row-major.
    pub numbers: Vec<f64>,
    /// The [`Role::Aside`] columns, by position.
    pub asides: HashMap<usize, Vec<f64>>,
    /// The text columns, by position.
    pub labels: HashMap<usize, Labels>,
    /// How the table writes numbers.
    pub style: Numbers,
    /// The columns of the main array.
    pub(crate) main: Vec<usize>,
    words: HashMap<usize, Words>,
    /// For each column where words in square brackets were read as missing numbers, the first of them.
    pub(super) bracketed: BTreeMap<usize, String>,
}

/// The cells of a column of numbers that are none. NaN stands in their place.
#[derive(Default)]
struct Words {
    rows: Vec<usize>,
    texts: Dictionary,
}

impl Table {
    /// The values of a column that was read as numbers.
    pub fn values(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        let (values, step) = match self.main.binary_search(&column) {
            Ok(place) => (&self.numbers[place..], self.main.len()),
            Err(_) => (self.asides.get(&column).map_or(&[][..], Vec::as_slice), 1),
        };
        values.iter().step_by(step).copied()
    }

    /// The name of each row, from the columns that hold its parts; `None` unless there are some, and
    /// they were read as text.
    pub fn row_names(&self, columns: &[usize]) -> Option<Vec<String>> {
        let parts: Vec<&Labels> = columns
            .iter()
            .map(|column| self.labels.get(column))
            .collect::<Option<_>>()?;
        let joined = |row: usize| {
            Vec::from_iter(parts.iter().map(|part| plain_spelling(part.get(row)))).join(", ")
        };
        match parts[..] {
            [] => None,
            [only] => Some(only.by_row()),
            _ => Some((0..self.rows).map(joined).collect()),
        }
    }

    /// Takes out a column as text, unless it was read as numbers and held nothing else.
    pub fn text(&mut self, column: usize) -> Option<Labels> {
        let Some(words) = self.words.remove(&column) else {
            return self.labels.remove(&column);
        };
        let cell = |(row, value): (usize, f64)| match words.rows.binary_search(&row) {
            Ok(place) => words.texts.labels.get(place).to_owned(),
            Err(_) => self.style.spell(value),
        };
        Some(self.values(column).enumerate().map(cell).collect())
    }
}

/// A cell as its source has it.
#[derive(Clone, Copy)]
pub(super) enum Given<'a> {
    Text(&'a [u8]),
    Number(f64),
}

impl<'a> Given<'a> {
    /// As a file would have it.
    pub fn spelt(self) -> Cow<'a, [u8]> {
        match self {
            Self::Text(text) => text.into(),
            Self::Number(value) if value.is_nan() => Cow::default(),
            Self::Number(value) => format!("{value:?}")
                .trim_end_matches(".0")
                .as_bytes()
                .to_vec()
                .into(),
        }
    }
}

/// A table that is being read.
pub(super) struct Filling<'a> {
    plan: &'a Plan<'a>,
    names: &'a Names,
    /// A line needs at least so many cells.
    shortest: usize,
    asides: Vec<Vec<f64>>,
    dictionaries: Vec<Dictionary>,
    table: Table,
}

impl<'a> Filling<'a> {
    pub fn new(plan: &'a Plan<'a>, names: &'a Names, style: Numbers) -> Self {
        let width = plan.roles.len();
        let last_used = plan.roles.iter().rposition(|&role| role != Role::Skip);
        let needed = plan.needed.unwrap_or(last_used.map_or(0, |last| last + 1));
        Self {
            plan,
            names,
            shortest: if plan.missing == Missing::Keep {
                needed
            } else {
                0
            },
            asides: vec![Vec::new(); width],
            dictionaries: (0..width).map(|_| Dictionary::default()).collect(),
            table: Table {
                rows: 0,
                lines: Vec::new(),
                blank: Vec::new(),
                numbers: Vec::new(),
                asides: HashMap::new(),
                labels: HashMap::new(),
                style,
                main: (0..width)
                    .filter(|&column| plan.roles[column] == Role::Number)
                    .collect(),
                words: HashMap::new(),
                bracketed: BTreeMap::new(),
            },
        }
    }

    /// How the rows so far write numbers.
    pub fn style(&self) -> Numbers {
        self.table.style
    }

    pub fn push_blank(&mut self) {
        self.table.blank.push(self.table.rows);
    }

    pub fn push(&mut self, record: &ByteRecord, line: u64) -> Result<()> {
        check_length(record, line, self.shortest..=self.names.len())?;
        let cells = record.iter().chain(std::iter::repeat(&b""[..]));
        self.push_cells(cells.map(Given::Text), line)
    }

    /// Adds a row that has a cell for every column.
    pub fn push_cells<'c>(
        &mut self,
        cells: impl Iterator<Item = Given<'c>>,
        line: u64,
    ) -> Result<()> {
        let numbers = &mut self.table.numbers;
        if numbers.capacity() - numbers.len() < self.table.main.len() {
            check_memory(8.0 * numbers.len() as f64, || {
                format!("the table, by line {line},")
            })?;
            numbers.reserve(self.table.main.len());
        }
        for (column, (cell, &role)) in cells.zip(&self.plan.roles).enumerate() {
            match role {
                Role::Skip => {}
                Role::Number => {
                    let value = self.number(cell, line, column)?;
                    self.table.numbers.push(value);
                }
                Role::Aside => {
                    let value = self.number(cell, line, column)?;
                    self.asides[column].push(value);
                }
                Role::Label | Role::Name => {
                    let spelt = cell.spelt();
                    let cell = trimmed(&spelt);
                    if cell.is_empty() && role == Role::Label {
                        self.allow_missing(line, column)?;
                    }
                    self.dictionaries[column].push(cell, line)?;
                }
            }
        }
        self.table.rows += 1;
        self.table.lines.push(line);
        Ok(())
    }

    pub fn finish(self) -> Result<Table> {
        let mut table = self.table;
        if table.rows == 0 {
            refuse!("there is no row of data");
        }
        let asides = self.asides.into_iter().enumerate();
        table.asides = asides.filter(|(_, values)| !values.is_empty()).collect();
        let labels = self
            .dictionaries
            .into_iter()
            .map(|dictionary| dictionary.labels)
            .enumerate();
        table.labels = labels
            .filter(|(_, labels)| !labels.codes.is_empty())
            .collect();
        Ok(table)
    }

    fn allow_missing(&self, line: u64, column: usize) -> Result<()> {
        if self.plan.missing == Missing::Refuse {
            let remedy = self.plan.remedies[0];
            refuse!(
                "line {line}, column {}: the value is missing{remedy}",
                self.names.describe(column)
            );
        }
        Ok(())
    }

    /// The number in a cell; NaN if it has none.
    #[inline]
    fn number(&mut self, cell: Given<'_>, line: u64, column: usize) -> Result<f64> {
        match cell {
            Given::Text(text) => self.parse(text, line, column),
            Given::Number(value) if value.is_finite() => Ok(value),
            other => self.parse(&other.spelt(), line, column),
        }
    }

    #[inline]
    fn parse(&mut self, cell: &[u8], line: u64, column: usize) -> Result<f64> {
        match self.table.style.read(cell) {
            Cell::Number(value) => return Ok(value),
            Cell::Missing => self.allow_missing(line, column)?,
            other => return self.unusual(trimmed(cell), other, line, column),
        }
        Ok(f64::NAN)
    }

    #[cold]
    fn unusual(&mut self, cell: &[u8], kind: Cell, line: u64, column: usize) -> Result<f64> {
        if let Cell::Number(value) =
            Unit::Plain.read(&String::from_utf8_lossy(cell), self.table.style)
        {
            return Ok(value);
        }
        if !self.plan.keeps_words {
            if is_bracketed_word(cell) {
                self.allow_missing(line, column)?;
                let first = self.table.bracketed.entry(column);
                first.or_insert_with(|| String::from_utf8_lossy(cell).into());
                return Ok(f64::NAN);
            }
            let is_advised = kind == Cell::Text && self.plan.roles[column] == Role::Number;
            let remedy = if is_advised {
                self.plan.remedies[1]
            } else {
                ""
            };
            refuse!(
                "line {line}, column {}: {} {}{remedy}",
                self.names.describe(column),
                quoted(cell),
                kind.fault()
            );
        }
        let words = self.table.words.entry(column).or_default();
        words.rows.push(self.table.rows);
        words.texts.push(cell, line).map(|()| f64::NAN)
    }
}

/// Refuses a line that has too few cells, or anything beyond the last column.
pub(super) fn check_length(
    record: &ByteRecord,
    line: u64,
    allowed: RangeInclusive<usize>,
) -> Result<()> {
    let (shortest, width) = allowed.into_inner();
    let spills = (width..record.len()).any(|column| !trimmed(&record[column]).is_empty());
    if spills || record.len() < shortest {
        refuse!(
            "line {line} has {} cells, but the table has {width} columns: check its quotes, or give --delimiter or --skip",
            record.len()
        );
    }
    Ok(())
}
