//! Reading a table that is the matrix itself, with columns of text and ids beside it.

use std::collections::HashSet;

use sparsewolfe_io::table::{
    Labels, Missing, Names, Plan, Reader, Role, Sheet, Table, is_id_name, is_missing_mark,
    period_times,
};
use sparsewolfe_io::{Messages, Result, listed, quoted, refuse};

use super::observations::{Carried, Cell, Observations, numbered};
use super::panel::wide_times;
use crate::args::{Complete, Scale};

/// Columns that a note names.
const LISTED: usize = 6;

/// `apart` are the columns that the user keeps out of the matrix, `treated` among them.
pub fn read(
    sheet: Sheet<'_>,
    apart: &[usize],
    treated: Option<usize>,
    args: &Complete,
) -> Result<Observations> {
    let names = sheet.names.clone();
    let (has_row_names, index, date_order) =
        (sheet.row_names, sheet.index.clone(), sheet.date_order);
    // A strength with no word on scaling belongs to the matrix of all the numbers.
    let takes_ids = args.strength.or(args.radius).is_some() && args.scale == Scale::Auto;
    let is_id = |column: usize| {
        is_id_name(&names.get(column)) && sheet.holds_counts(column) && !sheet.repeats(column)
    };
    let is_carried = |column: usize| {
        index.contains(&column)
            || (sheet.holds_text(column) && names.len() > 1)
            || (!takes_ids && is_id(column))
            || apart.contains(&column)
    };
    let (mut carried, mut matrix): (Vec<usize>, Vec<usize>) =
        (0..names.len()).partition(|&column| is_carried(column));
    // Among the periods of a panel, a first column that is none holds the codes of its units.
    if let (true, [first, periods @ ..]) = (args.panel && names.has_header(), &matrix[..]) {
        let reader = Reader {
            date_order,
            ..Reader::default()
        };
        let are_periods = |columns: &[usize]| {
            period_times(
                &Vec::from_iter(columns.iter().map(|&column| names.get(column))),
                reader,
            )
            .is_some()
        };
        if periods.len() > 1
            && are_periods(periods)
            && !are_periods(&matrix)
            && !names.get(*first).contains(char::is_numeric)
        {
            carried.push(matrix.remove(0));
            carried.sort_unstable();
        }
    }
    if matrix.is_empty() {
        refuse!("no column of numbers is left to complete");
    }
    let mut roles = vec![Role::Number; names.len()];
    for &column in &carried {
        roles[column] = Role::Name;
    }
    let mut table = sheet.read(&Plan {
        missing: Missing::Keep,
        remedies: ["", "; give the column to --ignore or, if each line is one observation, give --layout triples"],
        ..Plan::strict(roles)
    })?;

    // Without names, an empty row is a row like any other, of which nothing was observed.
    let blank = std::mem::take(&mut table.blank);
    let (unobserved, spacers) = if carried.is_empty() {
        (blank, Vec::new())
    } else {
        (Vec::new(), blank)
    };
    let id_column = index.first().copied().unwrap_or(0);
    let own_ids = table
        .labels
        .get(&id_column)
        .filter(|ids| (has_row_names && index.len() == 1) || ids.levels.len() == table.rows);
    let row_ids = own_ids.map_or_else(|| numbered(table.rows + unobserved.len()), Labels::by_row);
    let has_ids = own_ids.is_some();
    let column_ids: Vec<String> = matrix.iter().map(|&column| names.get(column)).collect();
    refuse_repeats(&row_ids, "rows")?;
    refuse_repeats(&column_ids, "columns")?;

    let mut messages = Messages::default();
    let reader = Reader {
        style: table.style,
        date_order,
    };
    let times = treated.map(|_| wide_times(&column_ids, reader, &mut messages));
    let starts = treated
        .zip(times.as_ref())
        .map(|(treated, times)| first_treated(&table, treated, &names, &column_ids, times))
        .transpose()?;
    let mut found = Observations::new([row_ids, column_ids]);
    for (at, &value) in table.numbers.iter().enumerate() {
        let line = at / matrix.len();
        let column = at % matrix.len();
        let row = line + unobserved.partition_point(|&before| before <= line);
        let is_treated = starts
            .as_ref()
            .zip(times.as_ref())
            .is_some_and(|(starts, times)| times[column] >= starts[line]);
        found.push(Cell { row, column, value }, is_treated);
    }

    found.times = times;
    found.messages = messages;
    if has_ids {
        carried.retain(|&column| column != id_column);
        found.names[0] = (!has_row_names && names.has_header()).then(|| names.get(id_column));
    }
    let carry = |&column: &usize| Carried {
        name: names.get(column),
        place: matrix.partition_point(|&used| used < column),
        cells: table.labels[&column].by_row(),
    };
    found.carried = carried.iter().map(carry).collect();
    found.labelled = [has_ids, names.has_header()];
    found.spacers = spacers;
    carried.retain(|column| !apart.contains(column));
    add_notes(&mut found, &carried, &names);
    Ok(found)
}

/// `unasked` are the columns that are carried although the user did not name them.
fn add_notes(found: &mut Observations, unasked: &[usize], names: &Names) {
    if !unasked.is_empty() {
        let names = listed(
            unasked.iter().map(|&column| quoted(names.get(column))),
            LISTED,
        );
        let note =
            format!("text and ids are not completed, and --filled keeps them as they are: {names}");
        found.messages.add("note", note);
    }
    let (rows, columns) = found.shape();
    if found.values.len() == rows * columns {
        let hint = "no cell is missing; if each line is one observation, give --layout triples";
        found.messages.add("hint", hint.into());
    }
}

fn refuse_repeats(ids: &[String], what: &str) -> Result<()> {
    let mut seen = HashSet::new();
    match ids.iter().find(|id| !seen.insert(*id)) {
        Some(id) => refuse!(
            "two {what} are called {}: rename one or, if each line is one observation, give --layout triples",
            quoted(id)
        ),
        None => Ok(()),
    }
}

/// For each line, the time of its first treated period; infinite if there is none.
fn first_treated(
    table: &Table,
    treated: usize,
    names: &Names,
    periods: &[String],
    times: &[f64],
) -> Result<Vec<f64>> {
    let earliest = times.iter().copied().fold(f64::INFINITY, f64::min);
    let start = |line: usize| {
        let mark = table.labels[&treated].get(line);
        let number = mark.parse::<f64>().ok();
        let is_named =
            |period: &String| period == mark || (number.is_some() && period.parse().ok() == number);
        match periods.iter().position(is_named) {
            // Where periods count from 0, a 0 still means never: no effect is known of a unit that is
            // treated from the first one.
            Some(position) if number == Some(0.0) && times[position] == earliest => {
                Ok(f64::INFINITY)
            }
            Some(position) => Ok(times[position]),
            None if is_missing_mark(mark) || number == Some(0.0) => Ok(f64::INFINITY),
            None => refuse!(
                "line {}, column {}: {} must be the first treated period, such as {}, or empty, since the file is read with a row for each unit; if each line is one observation, it needs a unit, a period and a value, and --layout triples",
                table.lines[line],
                names.describe(treated),
                quoted(mark),
                quoted(&periods[periods.len() - 1])
            ),
        }
    };
    (0..table.rows).map(start).collect()
}
