//! A frame from a table.

use sparsewolfe::Column;

use super::account::Account;
use super::frame::{Factor, Frame, Ids, Places};
use super::outcome::Outcome;
use super::request::{Request, Roles};
use super::sides::{Duty, Side};
use crate::matrix::Matrix;
use crate::model::{Gaps, Numbering};
use crate::table::{
    Missing, Names, Plan, Problem, Reader, Role, Sheet, Table, Typed, Unit, is_id_name,
};
use crate::{Result, quoted, refuse};

const IF_TEXT: &str = "; mend the cells, or give the column to --ignore or --categorical";
/// Fewer rows than this count up by chance.
const SHORTEST_COUNT: usize = 5;

pub(super) fn read(sheet: Sheet<'_>, request: &Request<'_>) -> Result<Frame> {
    let names = sheet.names.clone();
    let date_order = sheet.date_order;
    let mut roles = Roles::new(request, &names)?;
    if sheet.row_names && roles.all[0] == Role::Number {
        roles.all[0] = Role::Skip;
    }
    // A first column may name the rows, for a target file to match.
    let may_name_rows = request.has_target_file && names.has_header();
    let plan = plan(&sheet, &roles, request, may_name_rows);
    let mut table = sheet.read(&plan)?;
    let first_column = table
        .labels
        .get(&0)
        .filter(|_| may_name_rows)
        .map(|labels| labels.by_row());

    let mut typing = Typing::new(
        &names,
        Reader {
            style: table.style,
            date_order,
        },
        &mut table,
    );
    let outcome = roles
        .target
        .and_then(|column| typing.outcome(column, request));
    let sides = roles
        .sides
        .iter()
        .filter_map(|&(duty, column)| typing.side(duty, column, roles.mark.as_deref()));
    let sides = sides.collect();
    for column in 0..names.len() {
        match roles.all[column] {
            Role::Number => typing.infer(column),
            Role::Label => typing.take_named(column),
            _ => {}
        }
    }
    let Typing {
        places,
        problems,
        kept,
        converted,
        factors,
        account,
        ..
    } = typing;
    match &problems[..] {
        [] => {}
        [only] => refuse!("{only}"),
        all => refuse!(
            "{} columns cannot be read:\n  {}",
            all.len(),
            all.join("\n  ")
        ),
    }

    let main: Vec<usize> = kept
        .iter()
        .filter_map(|column| table.main.binary_search(column).ok())
        .collect();
    let numbers = Matrix::from_rows(table.numbers, (table.rows, table.main.len()));
    let mut sources: Vec<(usize, Unit)> = kept
        .into_iter()
        .map(|column| (column, Unit::Plain))
        .collect();
    let mut added = Vec::new();
    for (column, unit, values) in converted {
        sources.push((column, unit));
        added.push(Column::dense(values));
    }
    let is_predictor = sources.iter().any(|&(column, _)| column == 0)
        || factors.iter().any(|factor| factor.column == 0);
    Ok(Frame {
        numbers: numbers
            .select(&Vec::from_iter(0..table.rows), &main)?
            .widened(added)?,
        sources,
        factors,
        target: roles.target,
        sides,
        outcome,
        numbering: (!names.has_header()).then_some(Numbering {
            width: names.len(),
            zero_based: false,
        }),
        has_room_for_gaps: true,
        ids: first_column
            .filter(|_| !is_predictor)
            .map_or(Ids::None, |ids| Ids::Column(names.get(0), ids)),
        places,
        account,
        names,
    })
}

/// A column goes straight into the main array if its first rows hold numbers, and is otherwise read
/// as text. Either way all its cells decide what it is.
fn plan(
    sheet: &Sheet<'_>,
    roles: &Roles,
    request: &Request<'_>,
    may_name_rows: bool,
) -> Plan<'static> {
    let role = |(column, &role): (usize, &Role)| match role {
        Role::Number if !sheet.holds_numbers(column) => Role::Name,
        Role::Aside => Outcome::role(sheet, column),
        Role::Skip if column == 0 && may_name_rows => Role::Name,
        role => role,
    };
    let missing = if request.gaps == Gaps::Drop {
        Missing::Pad
    } else {
        Missing::Keep
    };
    Plan::lenient(roles.all.iter().enumerate().map(role).collect(), missing)
}

/// The columns of a table, as they get their types.
struct Typing<'a> {
    names: &'a Names,
    reader: Reader,
    table: &'a mut Table,
    places: Places,
    problems: Vec<String>,
    /// The columns that stay in the main array.
    kept: Vec<usize>,
    /// Those that were read as text, and are numbers.
    converted: Vec<(usize, Unit, Vec<f64>)>,
    factors: Vec<Factor>,
    account: Account,
}

impl<'a> Typing<'a> {
    fn new(names: &'a Names, reader: Reader, table: &'a mut Table) -> Self {
        Self {
            names,
            reader,
            places: Places(std::mem::take(&mut table.lines)),
            table,
            problems: Vec::new(),
            kept: Vec::new(),
            converted: Vec::new(),
            factors: Vec::new(),
            account: Account::default(),
        }
    }

    fn complain(&mut self, column: usize, problem: &Problem, remedy: &str) {
        let told = problem.told(&self.names.describe(column), &|row| self.places.of(row));
        self.problems
            .push(told + if problem.has_remedy { "" } else { remedy });
    }

    fn outcome(&mut self, column: usize, request: &Request<'_>) -> Option<Outcome> {
        let outcome = Outcome::take(self.table, column, self.reader, request.loss);
        outcome
            .inspect_err(|problem| self.complain(column, problem, ""))
            .ok()
    }

    fn side(&mut self, duty: Duty, column: usize, mark: Option<&str>) -> Option<Side> {
        let Some(labels) = self.table.text(column) else {
            return Some(Side::of_numbers(
                duty,
                column,
                self.table.values(column).collect(),
            ));
        };
        if duty.is_text() {
            let side = Side::of_text(duty, column, labels, mark, self.reader);
            let name = self.names.describe(column);
            return side
                .inspect_err(|error| self.problems.push(format!("column {name}: {error}")))
                .ok();
        }
        let values = self.reader.numbers(&labels, &Unit::Plain);
        let values = values
            .inspect_err(|problem| self.complain(column, problem, ""))
            .ok()?;
        Some(Side::of_numbers(duty, column, values))
    }

    fn take_named(&mut self, column: usize) {
        let labels = self.table.text(column).unwrap_or_default();
        self.factors.push(Factor {
            column,
            labels,
            is_named: true,
        });
    }

    fn infer(&mut self, column: usize) {
        let name = || self.names.get(column);
        let Some(labels) = self.table.text(column) else {
            self.kept.push(column);
            if looks_like_id(self.table.values(column), &name()) {
                let hint = format!(
                    "{} looks like a row number or an id, and is a predictor unless you give it to --ignore",
                    quoted(name())
                );
                self.account.remarks.push(("hint", hint));
            }
            return;
        };
        match self.reader.infer(labels) {
            Ok(Typed::Numbers(values, unit)) => self.converted.push((column, unit, values)),
            Ok(Typed::Levels(labels)) => self.factors.push(Factor {
                column,
                labels,
                is_named: false,
            }),
            Ok(Typed::Distinct) => self.account.left_out.push((name(), "nearly all distinct")),
            Ok(Typed::Empty) => self.account.left_out.push((name(), "empty")),
            Err(problem) => self.complain(column, &problem, IF_TEXT),
        }
    }
}

/// Whether the values count up, or are distinct whole numbers under a name such as `id`.
fn looks_like_id(values: impl Iterator<Item = f64> + Clone, name: &str) -> bool {
    if values.clone().nth(SHORTEST_COUNT - 1).is_none() {
        return false;
    }
    let counts_up = values
        .clone()
        .zip(values.clone().skip(1))
        .all(|(value, next)| next == value + 1.0);
    let mut seen = foldhash::HashSet::default();
    counts_up
        || (is_id_name(name) && { values }
            .all(|value| value.fract() == 0.0 && seen.insert(value.to_bits())))
}
