//! Telling what the file of `complete` holds, and reading it unless it is a table.

use sparsewolfe_io::matrix::Loaded;
use sparsewolfe_io::table::{Labels, Missing, Plan, Reader, Role, Sheet, first_lookalike};
use sparsewolfe_io::{Input, Result, listed, quoted, refuse};

use super::observations::{Cell, Observations, numbered};
use super::{panel, wide};
use crate::args::{Complete, Layout};
use crate::report::not_finite;

/// Columns that a note names.
const LISTED: usize = 6;

pub fn observations(input: Input<'_>, args: &Complete) -> Result<Observations> {
    let mut found = match input {
        Input::Matrix(loaded) => from_matrix(&loaded, args)?,
        Input::Table(sheet) => from_sheet(*sheet, args)?,
    };
    if found.values.is_empty() {
        refuse!("no entry is observed");
    }
    if let Some(name) = args.treated.as_ref().filter(|_| found.treated.is_empty()) {
        refuse!(
            "the column {} marks no observed cell as treated",
            quoted(name)
        );
    }
    tell_repeats(&mut found, args.panel);
    panel::drop_always_treated(&mut found)?;
    Ok(found)
}

/// Some ratings come twice. In a panel, or for most cells, that is a bad merge or the wrong ids.
fn tell_repeats(found: &mut Observations, is_panel: bool) {
    let mut cells = Vec::from_iter(
        found
            .cells()
            .map(|cell| (cell.row as u32, cell.column as u32)),
    );
    cells.sort_unstable();
    let repeated = Vec::from_iter(
        cells
            .chunk_by(|a, b| a == b)
            .filter(|equal| equal.len() > 1),
    );
    let Some(&&[(row, column), ..]) = repeated.first() else {
        return;
    };
    let is_most = 2 * repeated.iter().map(|equal| equal.len()).sum::<usize>() > cells.len();
    let [row, column] = [(0, row), (1, column)]
        .map(|(side, line)| quoted(&found.sides[side].levels[line as usize]));
    found.messages.add(
        if is_panel || is_most { "warning" } else { "note" },
        format!("{} cells are given more than once, such as row {row} and column {column}, and each value counts", repeated.len()),
    );
}

fn from_matrix(loaded: &Loaded, args: &Complete) -> Result<Observations> {
    let flags = [
        ("--layout triples", args.layout == Some(Layout::Triples)),
        ("--ignore", !args.ignore.is_empty()),
        ("--row", args.row.is_some()),
        ("--column", args.column.is_some()),
        ("--value", args.value.is_some()),
        ("--treated", args.treated.is_some()),
    ];
    if let Some((flag, _)) = flags.into_iter().find(|&(_, is_given)| is_given) {
        refuse!("{flag} needs a text file or a workbook; this file is the matrix itself");
    }
    let entries = loaded.matrix.entries()?;
    let (rows, columns) = loaded.matrix.shape;
    let mut found = Observations::new([numbered(rows), numbered(columns)]);
    found.is_sparse = true;
    for (row, column, value) in entries {
        let cell = Cell {
            row: row as usize,
            column: column as usize,
            value,
        };
        if value.is_infinite() {
            refuse!("{}", not_finite(cell.row, cell.column, value));
        }
        found.push(cell, false);
    }
    Ok(found)
}

fn from_sheet(sheet: Sheet<'_>, args: &Complete) -> Result<Observations> {
    let find = |name: &Option<String>| name.as_ref().map(|name| sheet.names.find(name)).transpose();
    let treated = find(&args.treated)?;
    let named = [find(&args.row)?, find(&args.column)?, find(&args.value)?];
    let mut apart = sheet.names.find_ignored(&args.ignore)?;
    apart.extend(treated);
    let mut used = sheet.data_columns();
    used.retain(|column| !apart.contains(column));
    used.retain(|&column| !named.contains(&Some(column)));
    let parts = [
        ("--row", "row ids"),
        ("--column", "column ids"),
        ("--value", "values"),
    ];
    for (place, (flag, part)) in parts.into_iter().enumerate() {
        let Some(column) = named[place] else { continue };
        if apart.contains(&column) || used.contains(&column) || args.layout == Some(Layout::Table) {
            refuse!(
                "{flag} names the {part} of triples, so it goes with neither --layout table nor another flag for its column"
            );
        }
        used.insert(used.len().min(place), column);
    }
    let layout = match args.layout {
        Some(layout) => layout,
        None if named != [None; 3] => Layout::Triples,
        None => guess_layout(&sheet, &used, args.panel)?,
    };
    match layout {
        Layout::Triples => from_triples(sheet, &used, treated, args),
        Layout::Table => wide::read(sheet, &apart, treated, args),
    }
}

/// A table to complete has gaps, and triples have none. Only narrow files can be either, unless they
/// are panels, where a unit that comes twice shows triples.
fn guess_layout(sheet: &Sheet<'_>, used: &[usize], is_panel: bool) -> Result<Layout> {
    let &[first, second, _, ref more @ ..] = used else {
        return Ok(Layout::Table);
    };
    let has_ids = sheet.holds_ids([first, second]);
    if is_panel && has_ids && (sheet.repeats(first) || sheet.holds_text(second)) {
        return Ok(Layout::Triples);
    }
    if more.len() > 1 || sheet.is_empty() {
        return Ok(Layout::Table);
    }
    let has_missing = sheet.has_missing(used);
    if sheet.holds_text(second) || (has_ids && !has_missing) {
        return Ok(Layout::Triples);
    }
    if has_ids || !has_missing {
        refuse!(
            "these {} columns could be triples or the matrix itself: give --layout triples or --layout table",
            used.len()
        );
    }
    Ok(Layout::Table)
}

/// In a panel, a line without a value is a missing cell.
fn from_triples(
    mut sheet: Sheet<'_>,
    used: &[usize],
    treated: Option<usize>,
    args: &Complete,
) -> Result<Observations> {
    let &[row, column, value, ref unused @ ..] = used else {
        refuse!("triples need 3 columns, but there are {}", used.len());
    };
    let names = sheet.names.clone();
    let date_order = sheet.date_order;
    let mut roles = vec![Role::Skip; names.len()];
    sheet.id_columns = [row, column].into_iter().chain(treated).collect();
    roles[row] = Role::Label;
    roles[column] = Role::Label;
    roles[value] = Role::Number;
    if let Some(treated) = treated {
        roles[treated] = Role::Name;
    }
    let mut table = sheet.read(&Plan {
        remedies: [
            "; remove the line or, if this is the matrix itself, give --layout table",
            "",
        ],
        missing: if args.panel {
            Missing::Keep
        } else {
            Missing::Refuse
        },
        ..Plan::strict(roles)
    })?;

    let [rows, mut columns] = [row, column].map(|id| table.text(id).unwrap_or_default());
    let reader = Reader {
        style: table.style,
        date_order,
    };
    let times = args
        .panel
        .then(|| panel::sort_periods(&mut columns, reader))
        .flatten();
    let marks: Option<Labels> = treated.and_then(|treated| table.text(treated));
    let place = |at: usize, column: usize| {
        format!(
            "line {}, column {}",
            table.lines[at],
            names.describe(column)
        )
    };
    let mut found = Observations::new([rows.levels.clone(), columns.levels.clone()]);
    for (at, &value) in table.numbers.iter().enumerate() {
        for (id, labels) in [(row, &rows), (column, &columns)] {
            if labels.get(at).is_empty() {
                refuse!("{}: the id is missing", place(at, id));
            }
        }
        let is_treated = match treated.zip(marks.as_ref()) {
            None => false,
            Some((treated, marks)) => match yes_or_no(marks.get(at)) {
                Some(is_treated) => is_treated,
                None => refuse!(
                    "{}: {} must be 0 or 1",
                    place(at, treated),
                    quoted(marks.get(at))
                ),
            },
        };
        found.push(
            Cell {
                row: rows.codes[at],
                column: columns.codes[at],
                value,
            },
            is_treated,
        );
    }

    for id in [&rows, &columns]
        .into_iter()
        .filter_map(|ids| first_lookalike(&ids.levels))
    {
        let warning = format!(
            "the id {} is spelt almost like another, but counts as its own",
            quoted(id)
        );
        found.messages.add("warning", warning);
    }
    found.labelled = [true; 2];
    found.is_sparse = true;
    found.times = times;
    found.value_name = Some(names.get(value));
    if names.has_header() {
        found.names = [row, column].map(|id| Some(names.get(id)));
        let [row, column, value] = [row, column, value].map(|id| quoted(names.get(id)));
        let note =
            format!("rows are named by {row} and columns by {column}; the values are {value}");
        found.messages.add("note", note);
    }
    if args.panel && args.value.is_none() && !unused.is_empty() {
        let note = format!(
            "the outcome is column {}, and nothing is made of {}; --value picks another outcome",
            names.describe(value),
            listed(unused.iter().map(|&column| names.describe(column)), LISTED)
        );
        found.messages.add("note", note);
    }
    Ok(found)
}

fn yes_or_no(mark: &str) -> Option<bool> {
    match &mark.to_ascii_lowercase()[..] {
        "1" | "1.0" | "1,0" | "true" | "yes" => Some(true),
        "0" | "0.0" | "0,0" | "false" | "no" => Some(false),
        _ => None,
    }
}
