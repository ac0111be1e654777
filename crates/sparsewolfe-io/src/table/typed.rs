//! Telling what a column of text is: numbers in some [`Unit`], levels, or names.
//!
//! Each unit is tried on the distinct texts, and the one that reads the most cells is the column's.
//! The cells that it cannot read are *strays*. With none the column is numbers, with a few it is a
//! [`Problem`], and otherwise it is text.

use std::collections::BTreeMap;

use super::labels::Labels;
use super::number::{Cell, Numbers, is_bracketed_word, is_missing_level, is_missing_mark};
use super::unit::{Unit, UnitText, is_currency, is_symbol, without_sign};
use crate::settings::DateOrder;
use crate::{listed, quoted};

/// Strays are few up to this fraction of the cells, or up to this number of them.
const FEW_FRACTION: f64 = 0.1;
const FEW_CELLS: usize = 3;
/// So are any number with up to this many spellings, such as "unknown" and "<0.01", among numbers
/// that are too varied to be codes.
const FEW_SPELLINGS: usize = 3;
/// Up to this many different numbers may be codes, as in 0, 1, 2 and "3+". The other codes then
/// have at least so many rows each.
const MAX_CODES: usize = 10;
const ROWS_OF_CODE: usize = 10;
/// Text is nearly all distinct from this many spellings for each cell.
const DISTINCT: f64 = 0.9;
/// Cells that a problem lists.
const LISTED: usize = 5;

/// What a column turned out to be.
pub enum Typed {
    /// With NaN for a missing cell.
    Numbers(Vec<f64>, Unit),
    /// The missing level is the empty one.
    Levels(Labels),
    /// Text that is nearly all distinct, such as names.
    Distinct,
    /// Every cell is missing.
    Empty,
}

/// Cells that cannot be read as their column's other cells are.
#[derive(Debug)]
pub struct Problem {
    /// The row and the text of the first few.
    cells: Vec<(usize, String)>,
    count: usize,
    /// What is wrong with the first.
    fault: String,
    /// Whether the fault names its own remedy.
    pub has_remedy: bool,
}

impl Problem {
    /// A sentence, for a `column` as [described](super::Names::describe). `place` names a row.
    pub fn told(&self, column: &str, place: &dyn Fn(usize) -> String) -> String {
        let (row, text) = &self.cells[0];
        let first = format!(
            "{}, column {column}: {} {}",
            place(*row),
            quoted(text),
            self.fault
        );
        if self.count == 1 {
            return first;
        }
        let other = |k: usize| {
            self.cells.get(k).map_or_else(String::new, |(row, text)| {
                format!("{} on {}", quoted(text), place(*row))
            })
        };
        format!(
            "{first} (likewise {})",
            listed((1..self.count).map(other), LISTED - 1)
        )
    }
}

/// Reads columns of text in the style of one table.
#[derive(Clone, Copy, Default)]
pub struct Reader {
    /// How it writes numbers.
    pub style: Numbers,
    /// The order of day and month, for a column that does not show it.
    pub date_order: Option<DateOrder>,
}

/// A column's levels as one unit reads them.
struct Reading {
    unit: Unit,
    cells: Vec<Cell>,
}

impl Reading {
    fn is_stray(&self, code: usize) -> bool {
        !matches!(self.cells[code], Cell::Number(_) | Cell::Missing)
    }

    /// The rows that hold a number, even an infinite or an ambiguous one.
    fn recognised(&self, counts: &[usize]) -> usize {
        let levels = self.cells.iter().zip(counts);
        levels
            .filter(|(cell, _)| !matches!(cell, Cell::Text | Cell::Missing))
            .map(|(_, count)| count)
            .sum()
    }

    fn numbers(&self, labels: &Labels) -> Result<Vec<f64>, Problem> {
        let mut strays = (0..labels.codes.len()).filter(|&row| self.is_stray(labels.codes[row]));
        let cells: Vec<(usize, String)> = strays
            .by_ref()
            .take(LISTED)
            .map(|row| (row, labels.get(row).to_owned()))
            .collect();
        let Some(&(first, _)) = cells.first() else {
            let value = |cell: &Cell| {
                if let Cell::Number(value) = *cell {
                    value
                } else {
                    f64::NAN
                }
            };
            return Ok(labels.spread(&self.cells.iter().map(value).collect::<Vec<_>>()));
        };
        let kind = self.cells[labels.codes[first]];
        Err(Problem {
            count: cells.len() + strays.count(),
            cells,
            fault: if kind == Cell::Text {
                format!("is not {}", self.unit.wanted())
            } else {
                kind.fault().into()
            },
            has_remedy: kind == Cell::Ambiguous,
        })
    }
}

impl Reader {
    /// Finds what a column is.
    pub fn infer(&self, labels: Labels) -> Result<Typed, Problem> {
        let counts = labels.counts();
        let present = || {
            labels
                .levels
                .iter()
                .zip(&counts)
                .filter(|(level, _)| !is_missing_mark(level))
        };
        let cells: usize = present().map(|(_, count)| count).sum();
        if cells == 0 {
            return Ok(Typed::Empty);
        }
        let mut signs: BTreeMap<&str, usize> = BTreeMap::new();
        for (sign, count) in
            present().filter_map(|(level, count)| Some((without_sign(level)?.0, count)))
        {
            *signs.entry(sign).or_default() += count;
        }
        let commonest_sign = signs.into_iter().max_by_key(|&(_, count)| count);
        let dates = [DateOrder::Mdy, DateOrder::Dmy, DateOrder::DottedMdy]
            .map(|order| Unit::Date(Some(order)));
        let others = [Unit::Boolean]
            .into_iter()
            .chain(dates)
            .chain(commonest_sign.map(|(sign, _)| Unit::Sign(sign.into())));
        let mut best = self.read(&labels, Unit::Plain);
        for reading in others.map(|unit| self.read(&labels, unit)) {
            if reading.recognised(&counts) > best.recognised(&counts) {
                best = reading;
            }
        }

        if self.is_numeric(&best, &labels, &counts) {
            if let Unit::Date(_) = best.unit {
                best = self.read_dates(&labels, None)?;
            }
            return Ok(Typed::Numbers(best.numbers(&labels)?, best.unit));
        }
        let is_distinct =
            present().count() as f64 >= DISTINCT * cells as f64 && present().count() > 2;
        Ok(if is_distinct {
            Typed::Distinct
        } else {
            Typed::Levels(labels.merging(is_missing_level))
        })
    }

    /// A column of new data, in the unit that it had in fitting. A sign may be left out or a
    /// currency added, and 1 and 0 do for `TRUE` and `FALSE`.
    pub fn numbers(&self, labels: &Labels, unit: &Unit) -> Result<Vec<f64>, Problem> {
        if let Unit::Date(fitted) = *unit {
            return self.read_dates(labels, fitted)?.numbers(labels);
        }
        let sign = labels
            .levels
            .iter()
            .find_map(|level| without_sign(level))
            .map(|(sign, _)| sign);
        let currency = sign.filter(|&sign| unit.is_plain() && is_currency(sign));
        let mut reading = self.read(
            labels,
            currency.map_or_else(|| unit.clone(), |sign| Unit::Sign(sign.into())),
        );
        for (cell, plain) in reading
            .cells
            .iter_mut()
            .zip(self.read(labels, Unit::Plain).cells)
        {
            if *cell == Cell::Text {
                *cell = plain;
            }
        }
        // A program that held the column as 1 and 0 may write it as true and false.
        if unit.is_plain() && reading.cells.contains(&Cell::Text) {
            let booleans = self.read(labels, Unit::Boolean);
            if !booleans.cells.contains(&Cell::Text) {
                reading = booleans;
            }
        }
        reading.numbers(labels)
    }

    fn read(&self, labels: &Labels, unit: Unit) -> Reading {
        let mut style = self.style;
        if let Unit::Sign(_) = unit {
            let bare: Vec<String> = labels
                .levels
                .iter()
                .filter_map(|level| Some(without_sign(level)?.1))
                .collect();
            style.learn(bare.iter().map(String::as_bytes));
        } else if unit.is_plain() {
            style.learn(labels.levels.iter().map(String::as_bytes));
        }
        let cell = |level: &String| {
            if is_missing_mark(level) || is_bracketed_word(level.as_bytes()) {
                Cell::Missing
            } else {
                unit.read(level, style)
            }
        };
        Reading {
            cells: labels.levels.iter().map(cell).collect(),
            unit,
        }
    }

    /// In the order that reads more of the dates or, failing that, the given or the `fitted` one.
    fn read_dates(&self, labels: &Labels, fitted: Option<DateOrder>) -> Result<Reading, Problem> {
        let [day_first, month_first, dotted] =
            [DateOrder::Dmy, DateOrder::Mdy, DateOrder::DottedMdy]
                .map(|order| self.read(labels, Unit::Date(Some(order))));
        let counts = labels.counts();
        // Dates with dots begin with the day, unless the column, the user or the model says otherwise.
        let is_asked = match self.date_order {
            Some(given) => given != DateOrder::Dmy,
            None => fitted == Some(DateOrder::DottedMdy),
        };
        let usual = day_first
            .recognised(&counts)
            .max(month_first.recognised(&counts));
        let gain = dotted.recognised(&counts).cmp(&usual);
        if dotted.cells != month_first.cells && (gain.is_gt() || (gain.is_eq() && is_asked)) {
            return Ok(dotted);
        }
        let differs = |&row: &usize| {
            day_first.cells[labels.codes[row]] != month_first.cells[labels.codes[row]]
        };
        let Some(row) = (0..labels.codes.len()).find(differs) else {
            return Ok(Reading {
                unit: Unit::Date(None),
                ..day_first
            });
        };
        let lead = day_first
            .recognised(&counts)
            .cmp(&month_first.recognised(&counts));
        let shown = lead.is_ne().then_some(if lead.is_gt() {
            DateOrder::Dmy
        } else {
            DateOrder::Mdy
        });
        match shown.or(self.date_order).or(fitted) {
            Some(DateOrder::Dmy) => Ok(day_first),
            Some(DateOrder::Mdy | DateOrder::DottedMdy) => Ok(month_first),
            None => Err(Problem {
                cells: vec![(row, labels.get(row).to_owned())],
                count: 1,
                fault:
                    "may begin with the day or the month: give --date-order dmy or --date-order mdy"
                        .into(),
                has_remedy: true,
            }),
        }
    }

    /// Whether the column is meant to be numbers, whatever its strays.
    fn is_numeric(&self, reading: &Reading, labels: &Labels, counts: &[usize]) -> bool {
        // Amounts in several currencies, or some with a sign and some without, are not words.
        let is_amount = |level: &str| match without_sign(level) {
            Some((sign, rest)) if is_symbol(sign) => {
                Unit::Plain.read(&rest, self.style) != Cell::Text
            }
            _ => {
                matches!(&reading.unit, Unit::Sign(sign) if is_symbol(sign))
                    && self.style.value(level).is_some()
            }
        };
        let numbers = reading.recognised(counts);
        if numbers == 0 {
            return false;
        }
        let is_word =
            |&code: &usize| reading.cells[code] == Cell::Text && !is_amount(&labels.levels[code]);
        let words: Vec<usize> = (0..counts.len())
            .filter(is_word)
            .map(|code| counts[code])
            .collect();
        let strays: usize = words.iter().sum();
        let is_varied = reading
            .cells
            .iter()
            .filter(|cell| matches!(cell, Cell::Number(_)))
            .count()
            > MAX_CODES;

        let are_few = strays < numbers
            && (strays <= FEW_CELLS || strays as f64 <= FEW_FRACTION * (strays + numbers) as f64);
        let are_codes = !is_varied && words.iter().all(|&count| count >= ROWS_OF_CODE);
        words.is_empty() || (are_few && !are_codes) || (is_varied && words.len() <= FEW_SPELLINGS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What the cells between bars are taken for, when they come so many times.
    fn inferred(cells: &str, times: usize) -> String {
        let width = cells.split('|').count();
        match Reader::default().infer(cells.split('|').cycle().take(width * times).collect()) {
            Ok(Typed::Numbers(values, unit)) => format!("{unit:?} {:?}", &values[..width]),
            Ok(Typed::Levels(labels)) => format!("levels {:?}", labels.levels),
            Ok(Typed::Distinct) => "distinct".into(),
            Ok(Typed::Empty) => "empty".into(),
            Err(problem) => problem.told("c", &|row| format!("row {row}")),
        }
    }

    #[test]
    fn columns_are_what_a_reader_would_take_them_for() {
        let cases = [
            ("True|FALSE|NA", 1, "Boolean [1.0, 0.0, NaN]"),
            (
                "$1,200|-$3.50|($4)|",
                1,
                "Sign(\"$\") [1200.0, -3.5, -4.0, NaN]",
            ),
            ("1,5 %|12%", 1, "Sign(\"%\") [1.5, 12.0]"),
            ("5 kg|6.5 kg", 1, "Sign(\"kg\") [5.0, 6.5]"),
            ("(5)|2|3-|１２", 1, "Plain [-5.0, 2.0, -3.0, 12.0]"),
            ("1970-01-03|1970-02-01", 1, "Date(None) [2.0, 31.0]"),
            ("01/02/1970|01/13/1970", 1, "Date(Some(Mdy)) [1.0, 12.0]"),
            (
                "01.02.1970|01.13.1970",
                1,
                "Date(Some(DottedMdy)) [1.0, 12.0]",
            ),
            ("01.02.1970|2 Sept 1970", 1, "Date(None) [31.0, 244.0]"),
            ("[Not Available]|2|[Unknown]", 1, "Plain [NaN, 2.0, NaN]"),
            ("[Unknown]|b", 2, "levels [\"[Unknown]\", \"b\"]"),
            ("a|NA|None||b", 2, "levels [\"a\", \"\", \"None\", \"b\"]"),
            (
                "0|1|2|0|1|2|0|1|2|0|3+",
                10,
                "levels [\"0\", \"1\", \"2\", \"3+\"]",
            ),
            ("Ann|Bo|Cy", 1, "distinct"),
            ("|NA", 1, "empty"),
            (
                "1|2|x|4|y|5",
                1,
                "row 2, column c: \"x\" is not a number (likewise \"y\" on row 4)",
            ),
            (
                "$1|$2|€3",
                1,
                "row 2, column c: \"€3\" is not a number with $ like the others",
            ),
            ("1|inf", 1, "row 1, column c: \"inf\" is not finite"),
        ];
        for (cells, times, expected) in cases {
            assert_eq!(inferred(cells, times), expected);
        }
        assert!(inferred("01/02/2024|03/04/2024", 1).contains("--date-order"));
    }
}
