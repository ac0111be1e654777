//! Giving the columns of a table their types, and gathering the cells that do not fit them.

use sparsewolfe::Family;
use sparsewolfe::model::internals::{ColumnRole, Factor, Places, Response, Side};

use super::outcome::response_of_text;
use super::sides::{is_text, side_of_text};
use crate::table::{
    Labels, Names, Problem, Reader, Table, Typed, Unit, bracketed_note, first_bracketed, is_id_name,
};
use crate::{DateOrder, Error, Messages, Result, quoted, refuse};

const IF_TEXT: &str = "; mend the cells, or give the column to --ignore or --categorical";
/// Fewer rows than this count up by chance.
const SHORTEST_COUNT: usize = 5;
/// Serial numbers of which some rows were dropped span at most this many for each row.
const WIDEST_COUNT: f64 = 2.0;
/// The most columns whose faults an error lists, so that it fits on a screen.
const LISTED: usize = 10;

/// The predictors of a table, by type.
#[derive(Default)]
pub(super) struct Columns {
    pub places: Places,
    /// The columns that stay in the main array.
    pub kept: Vec<usize>,
    /// Those that were read as text, and are numbers.
    pub converted: Vec<(usize, Unit, Vec<f64>)>,
    pub factors: Vec<Factor>,
    /// The columns that got no type, each with the reason.
    pub left_out: Vec<(String, &'static str)>,
    pub messages: Messages,
}

/// The columns of a table, as they get their types.
pub(super) struct Typing<'a> {
    names: &'a Names,
    reader: Reader,
    table: &'a mut Table,
    problems: Vec<String>,
    /// The columns in which words in square brackets count as missing, each with the first of them.
    bracketed: Vec<(usize, String)>,
    columns: Columns,
}

impl<'a> Typing<'a> {
    pub fn new(names: &'a Names, date_order: Option<DateOrder>, table: &'a mut Table) -> Self {
        Self {
            names,
            reader: Reader {
                style: table.style,
                date_order,
            },
            columns: Columns {
                places: Places(std::mem::take(&mut table.lines)),
                ..Columns::default()
            },
            table,
            problems: Vec::new(),
            bracketed: Vec::new(),
        }
    }

    /// The predictors, unless any column could not be read.
    pub fn finish(mut self) -> Result<Columns> {
        let count = self.problems.len();
        if let [only] = &self.problems[..] {
            refuse!("{only}");
        }
        if count > LISTED {
            self.problems.truncate(LISTED);
            self.problems.push(format!("and {} more", count - LISTED));
        }
        if count > 0 {
            return Err(Error::Several(
                format!("{count} columns cannot be read:"),
                self.problems,
            ));
        }
        if let Some((_, word)) = self.bracketed.first() {
            let names = self
                .bracketed
                .iter()
                .map(|&(column, _)| quoted(self.names.get(column)));
            self.columns
                .messages
                .add("note", bracketed_note(word, names));
        }
        Ok(self.columns)
    }

    fn complain(&mut self, column: usize, problem: &Problem, remedy: &str) {
        let told = problem.told(&self.names.describe(column), &|row| {
            self.columns.places.of(row)
        });
        self.problems
            .push(told + if problem.has_remedy { "" } else { remedy });
    }

    /// Records the `first` words in square brackets of a column, if their row came out as missing.
    fn record_bracketed(
        &mut self,
        column: usize,
        first: Option<(usize, String)>,
        is_missing: impl Fn(usize) -> bool,
    ) {
        let word = first.filter(|&(row, _)| is_missing(row));
        self.bracketed.extend(word.map(|(_, word)| (column, word)));
    }

    pub fn outcome(&mut self, column: usize, loss: Option<Family>) -> Option<Response> {
        let Some(labels) = self.table.text(column) else {
            return Some(Response::Numbers(self.table.values(column).collect()));
        };
        let bracketed = first_bracketed(&labels);
        let outcome = response_of_text(labels, self.reader, loss)
            .inspect_err(|problem| self.complain(column, problem, ""))
            .ok()?;
        self.record_bracketed(column, bracketed, |row| outcome.is_missing(row));
        Some(outcome)
    }

    pub fn side(&mut self, role: ColumnRole, column: usize, mark: Option<&str>) -> Option<Side> {
        let names = self.names;
        let Some(labels) = self.table.text(column) else {
            return Some(Side::of_numbers(
                role,
                names,
                column,
                self.table.values(column).collect(),
            ));
        };
        let bracketed = first_bracketed(&labels);
        let side = if is_text(role) {
            let messages = &mut self.columns.messages;
            side_of_text(role, (names, column), labels, mark, self.reader, messages)
                .inspect_err(|error| {
                    self.problems
                        .push(format!("column {}: {error}", names.describe(column)))
                })
                .ok()?
        } else {
            let values = self.reader.numbers(&labels, &Unit::Plain);
            let values = values
                .inspect_err(|problem| self.complain(column, problem, ""))
                .ok()?;
            Side::of_numbers(role, names, column, values)
        };
        self.record_bracketed(column, bracketed, |row| side.values[row].is_nan());
        Some(side)
    }

    /// If its levels `are_plain`, `6.0` is spelt `6`, as it is in a frame or in Parquet.
    pub fn take_named(&mut self, column: usize, are_plain: bool) {
        let mut labels = self.table.text(column).unwrap_or_default();
        if are_plain {
            let whole = |level: &'_ str| {
                level
                    .strip_suffix(".0")
                    .filter(|whole| whole.parse::<i64>().is_ok())
                    .unwrap_or(level)
                    .to_owned()
            };
            labels = (0..labels.codes.len())
                .map(|row| whole(labels.get(row)))
                .collect();
        }
        self.columns.factors.push(Factor {
            column,
            labels,
            is_named: true,
        });
    }

    /// Makes a predictor of a column whose `labels` have been taken for another role.
    pub fn infer_again(&mut self, column: usize, labels: Option<Labels>) {
        self.table
            .labels
            .extend(labels.map(|labels| (column, labels)));
        self.infer(column);
    }

    pub fn infer(&mut self, column: usize) {
        let name = self.names.get(column);
        let Columns {
            kept,
            converted,
            factors,
            left_out,
            messages,
            ..
        } = &mut self.columns;
        let Some(labels) = self.table.text(column) else {
            kept.push(column);
            if looks_like_id(self.table.values(column), &name) {
                let hint = format!(
                    "{} looks like a row number or an id, and is a predictor unless you give it to --ignore",
                    quoted(name)
                );
                messages.add_for_column("hint", "look like row numbers or ids", hint);
            }
            return;
        };
        let bracketed = first_bracketed(&labels);
        match self.reader.infer(labels) {
            Ok(Typed::Numbers(values, unit)) => {
                converted.push((column, unit, values));
                self.record_bracketed(column, bracketed, |_| true);
            }
            Ok(Typed::Levels(labels)) => factors.push(Factor {
                column,
                labels,
                is_named: false,
            }),
            Ok(Typed::Distinct) => left_out.push((name, "nearly all distinct")),
            Ok(Typed::Empty) => left_out.push((name, "empty")),
            Err(problem) => self.complain(column, &problem, IF_TEXT),
        }
    }
}

/// Whether the values count up, or are distinct whole numbers that leave few out or have a name such as `id`.
fn looks_like_id(values: impl Iterator<Item = f64> + Clone, name: &str) -> bool {
    if values.clone().nth(SHORTEST_COUNT - 1).is_none() {
        return false;
    }
    let counts_up = values
        .clone()
        .zip(values.clone().skip(1))
        .all(|(value, next)| next == value + 1.0);
    let mut seen = foldhash::HashSet::default();
    let [low, high] = [f64::min, f64::max].map(|pick| values.clone().reduce(pick).unwrap_or(0.0));
    let leaves_few_out = high - low < WIDEST_COUNT * values.clone().count() as f64;
    counts_up
        || ((leaves_few_out || is_id_name(name)) && { values }
            .all(|value| value.fract() == 0.0 && seen.insert(value.to_bits())))
}
