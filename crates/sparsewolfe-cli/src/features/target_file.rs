//! Targets from a file of their own. They are matched with the rows by name if both files have
//! names, and otherwise by position.

use std::path::Path;

use sparsewolfe_io::table::{Labels, Missing, Names, Plan, Role, Sheet};
use sparsewolfe_io::{Input, Result, refuse};

use super::data::{Data, without};
use super::roles::of_target;
use super::targets::{Targets, check_kind};
use crate::args::Fit;
use crate::row_names::align;
use crate::terminal::Terminal;

pub(super) fn read(path: &Path, args: &Fit, data: &Data, terminal: &Terminal) -> Result<Targets> {
    terminal.read(path, &args.reading.side_settings(), |input| match input {
        Input::Table(sheet) => from_table(*sheet, args, data),
        Input::Matrix(loaded) => {
            let column = pick(args, &Names::numbered(loaded.matrix.shape.1), 0)?;
            by_position(
                Targets::from_numbers(loaded.matrix.column(column)?, args.loss)?,
                data,
            )
        }
    })
}

/// The column of the targets, where those before `first` name the rows.
fn pick(args: &Fit, names: &Names, first: usize) -> Result<usize> {
    match &args.target {
        Some(name) => names.find(name),
        None if names.len() == first + 1 => Ok(first),
        None => refuse!("there are {} columns: pick one with --target", names.len()),
    }
}

fn rows_in_file(data: &Data) -> usize {
    data.matrix.shape.0 + data.dropped.len()
}

fn by_position(mut targets: Targets, data: &Data) -> Result<Targets> {
    let rows = rows_in_file(data);
    if targets.values.len() != rows {
        refuse!(
            "there are {} targets, but the data has {rows} rows",
            targets.values.len()
        );
    }
    targets.values = without(targets.values, &data.dropped);
    Ok(targets)
}

fn from_table(sheet: Sheet<'_>, args: &Fit, data: &Data) -> Result<Targets> {
    // The first column names the rows if it has no header, or the same one as the data's names.
    let shares_header = data
        .row_names
        .as_ref()
        .is_some_and(|rows| rows.header == sheet.names.get(0));
    let has_names = sheet.row_names || (shares_header && sheet.names.len() > 1);
    let column = pick(args, &sheet.names, usize::from(has_names))?;
    check_kind(&sheet, column, args.loss)?;
    let header = sheet.names.get(column);
    let number = sheet.number_reader();

    let mut roles = vec![Role::Skip; sheet.names.len()];
    if has_names {
        roles[0] = Role::Name;
    }
    roles[column] = of_target(args.loss);
    let mut table = sheet.read(&Plan {
        roles,
        missing: Missing::Refuse,
        remedies: [""; 2],
    })?;
    let order = match (&data.row_names, table.labels.get(&0)) {
        (Some(wanted), Some(given)) if column > 0 => {
            align(&wanted.names, &given.by_row(), data.dropped.len())?
        }
        _ => None,
    };
    if let Some(labels) = table.labels.get_mut(&column).filter(|_| order.is_none()) {
        restore_first_label(labels, &header, rows_in_file(data));
    }

    let mut targets = Targets::from_table(&mut table, column, number, args.loss)?;
    let Some(order) = order else {
        return by_position(targets, data);
    };
    targets.values = order.into_iter().map(|row| targets.values[row]).collect();
    Ok(targets)
}

/// In a lone column of text, only the count tells a header from a first label.
fn restore_first_label(labels: &mut Labels, header: &str, rows: usize) {
    let code = labels.levels.iter().position(|level| level == header);
    if let Some(code) = code.filter(|_| labels.codes.len() + 1 == rows) {
        labels.codes.insert(0, code);
    }
}
