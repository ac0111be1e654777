//! A frame from a table.

use sparsewolfe::Column;
use sparsewolfe::model::MissingPolicy;
use sparsewolfe::model::internals::{Header, Numbering, TypedColumns};

use super::dependence;
use super::frame::{Frame, Ids};
use super::outcome::response_role;
use super::request::{Request, Roles};
use super::typing::{Columns, Typing};
use crate::matrix::from_rows;
use crate::table::{Missing, Plan, Role, Sheet, Unit};
use crate::{Result, quoted};

pub(super) fn read(sheet: Sheet<'_>, request: &Request<'_>) -> Result<Frame> {
    let names = sheet.names.clone();
    let (date_order, row_range, is_unnamed) = (sheet.date_order, sheet.row_range, sheet.row_names);
    let mut roles = Roles::new(request, &names)?;
    let mut index = sheet.index.clone();
    index.retain(|&column| {
        roles.all[column] == Role::Number && roles.terms.columns().all(|&named| named != column)
    });
    for &column in &index {
        roles.all[column] = Role::Skip;
    }
    // The index, or else the first column, may name the rows for a target file to match.
    let has_index = !sheet.index.is_empty();
    let id_columns = match (request.has_target_file && names.has_header(), has_index) {
        (false, _) => Vec::new(),
        (true, true) => sheet.index.clone(),
        (true, false) => vec![0],
    };
    let could_be_ids = |column: &usize| match roles.all[*column] {
        _ if id_columns.is_empty() || id_columns.contains(column) => false,
        Role::Skip => {
            (sheet.holds_counts(*column) || sheet.holds_text(*column)) && !sheet.repeats(*column)
        }
        Role::Number => sheet.holds_text(*column) && !sheet.repeats(*column),
        _ => false,
    };
    let others = Vec::from_iter((0..names.len()).filter(could_be_ids));
    let plan = plan(
        &sheet,
        &roles,
        request,
        &[&id_columns[..], &others].concat(),
    );
    let has_no_role = |column: &usize| {
        Some(*column) != roles.target && roles.sides.iter().all(|side| side.1 != *column)
    };
    let unassigned = (0..names.len()).filter(has_no_role);
    let dependences = unassigned
        .filter_map(|column| dependence::hint(&sheet, column))
        .collect();
    let mut table = sheet.read(&plan)?;
    let trend = roles
        .trend
        .and_then(|column| table.labels.get(&column).cloned());
    let with_header = |&column: &usize| Some((names.get(column), table.row_names(&[column])?));
    let other_ids = others.iter().filter_map(with_header).collect();
    let row_names = table.row_names(&id_columns);

    let mut typing = Typing::new(&names, date_order, &mut table);
    let outcome = roles
        .target
        .and_then(|column| typing.outcome(column, request.encoding.family));
    let sides = roles
        .sides
        .iter()
        .filter_map(|&(role, column)| typing.side(role, column, roles.mark.as_deref()));
    let sides = sides.collect();
    for column in 0..names.len() {
        match roles.all[column] {
            Role::Number => typing.infer(column),
            Role::Label => typing.take_named(
                column,
                roles.terms.references.iter().any(|named| named.0 == column),
            ),
            _ if roles.trend == Some(column) => typing.infer_again(column, trend.clone()),
            _ => {}
        }
    }
    let Columns {
        places,
        kept,
        converted,
        factors,
        left_out,
        mut messages,
    } = typing.finish()?;
    for &column in index.iter().filter(|&&column| column > 0 || !is_unnamed) {
        let note = format!(
            "{} is in the index, so it names the rows and is no predictor; reset_index() would make it one",
            quoted(names.get(column))
        );
        messages.add_for_column("note", "are in the index", note);
    }

    let main: Vec<usize> = kept
        .iter()
        .filter_map(|column| table.main.binary_search(column).ok())
        .collect();
    let numbers = from_rows(table.numbers, (table.rows, table.main.len()));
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
    let ids = match (row_names.filter(|_| has_index || !is_predictor), row_range) {
        (Some(row_names), _) => Ids::Rows {
            names: row_names,
            headers: id_columns
                .iter()
                .filter(|_| !is_unnamed)
                .map(|&column| names.get(column))
                .collect(),
        },
        (None, Some(range)) if request.has_target_file => Ids::Rows {
            names: (0..table.rows).map(|row| range.name(row)).collect(),
            headers: Vec::new(),
        },
        _ => Ids::None,
    };
    let columns = TypedColumns {
        names: Header::clone(&names),
        numbers: numbers
            .select(&Vec::from_iter(0..table.rows), &main)?
            .widened(added)?,
        sources,
        other_alleles: Vec::new(),
        factors,
        target: roles.target,
        sides,
        numbering: (!names.has_header()).then_some(Numbering {
            width: names.len(),
            zero_based: false,
        }),
        can_be_missing: true,
        places,
        terms: roles.terms,
        left_out,
    };
    Ok(Frame {
        columns,
        response: outcome,
        names,
        ids,
        other_ids,
        dependences,
        messages,
    })
}

/// A column goes straight into the main array if its first rows hold numbers, and is otherwise read
/// as text. Either way all its cells decide what it is.
fn plan(
    sheet: &Sheet<'_>,
    roles: &Roles,
    request: &Request<'_>,
    id_columns: &[usize],
) -> Plan<'static> {
    let role = |(column, &role): (usize, &Role)| match role {
        Role::Number if !sheet.holds_numbers(column) => Role::Name,
        Role::Aside if sheet.index.contains(&column) => Role::Name,
        Role::Aside => response_role(sheet, column),
        Role::Skip if id_columns.contains(&column) => Role::Name,
        role => role,
    };
    let missing = if request.encoding.missing == MissingPolicy::Drop {
        Missing::Pad
    } else {
        Missing::Keep
    };
    Plan::lenient(roles.all.iter().enumerate().map(role).collect(), missing)
}
