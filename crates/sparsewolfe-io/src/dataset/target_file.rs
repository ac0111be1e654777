//! Targets from a file of their own, with the events, weights and the like that the data lacks. They
//! are matched with the rows by name if both files have names, and otherwise by position.

use std::collections::HashSet;

use sparsewolfe::Outcome;
use sparsewolfe::model::internals::{ColumnRole, Response, Side};

use super::frame::{Frame, Ids};
use super::outcome::response_role;
use super::request::Request;
use super::row_names::{Order, align, align_samples, are_row_numbers};
use super::sides::name_and_mark;
use super::typing::Typing;
use crate::matrix::plink::{UNKNOWN, mark_unknown};
use crate::table::{Labels, Missing, Names, Plan, Role, RowRange, Sheet, Table, is_id_name};
use crate::{Input, Result, quoted, refuse};

/// What PLINK's headers call the id of a family, and that of a sample.
const PLINK_IDS: [[&str; 2]; 2] = [["FID", "#FID"], ["IID", "#IID"]];

/// A column of the target file that has a role, and what marks an event in it.
type SideColumn<'a> = (ColumnRole, usize, Option<&'a str>);

/// How a target file may name its rows.
struct RowIds {
    columns: Vec<usize>,
    range: Option<RowRange>,
    /// Whether the columns plainly hold ids, so that it is an error if none of them matches.
    must_match: bool,
    /// Whether the header says that the first of them holds PLINK's families.
    has_family: bool,
}

impl Frame {
    /// Takes the targets from another file.
    pub fn join_targets(&mut self, input: Input<'_>, request: &Request<'_>) -> Result<()> {
        let (mut outcome, sides) = match input {
            Input::Table(sheet) => self.targets_of_table(*sheet, request)?,
            Input::Matrix(loaded) => {
                let names = Names::numbered(loaded.matrix.shape.1);
                if let Some((_, column, _)) = self.side_columns(request, &names)?.first() {
                    refuse!(
                        "column {} cannot be used: this format holds only targets, so save it as CSV",
                        column + 1
                    );
                }
                let column = pick(request, &names, &[])?;
                (Response::Numbers(loaded.matrix.column(column)?), Vec::new())
            }
        };
        let rows = self.columns.numbers.shape.0;
        if outcome.len() != rows {
            refuse!(
                "there are {} targets, but the data has {rows} rows",
                outcome.len()
            );
        }
        if let (true, Response::Numbers(values)) = (self.holds_genotypes(), &mut outcome) {
            // Counts, amounts and several classes may well be 0, 1 and 2.
            match request.encoding.family.map(|family| family.outcome) {
                Some(Outcome::Amounts | Outcome::Classes | Outcome::Proportions) => {
                    values
                        .iter_mut()
                        .filter(|value| **value == UNKNOWN)
                        .for_each(|value| *value = f64::NAN);
                }
                _ => mark_unknown(values),
            }
        }
        self.response = Some(outcome);
        self.columns
            .sides
            .extend(sides.into_iter().map(|side| Side {
                column: None,
                ..side
            }));
        Ok(())
    }

    /// The columns with a role that the data does not have, among the `names` of the target file.
    fn side_columns<'a>(
        &self,
        request: &Request<'a>,
        names: &Names,
    ) -> Result<Vec<SideColumn<'a>>> {
        let is_lacking = |(role, _): &&(ColumnRole, &str)| {
            self.columns.sides.iter().all(|side| side.role != *role)
        };
        let find = |&(role, given): &(ColumnRole, &'a str)| {
            let (name, mark) = name_and_mark(role, given, names)?;
            match names.find(name) {
                Ok(column) => Ok((role, column, mark)),
                Err(error) => refuse!("{error}; in the data too, {}", self.names.absence(name)),
            }
        };
        request.sides.iter().filter(is_lacking).map(find).collect()
    }

    fn targets_of_table(
        &mut self,
        sheet: Sheet<'_>,
        request: &Request<'_>,
    ) -> Result<(Response, Vec<Side>)> {
        let names = sheet.names.clone();
        let date_order = sheet.date_order;
        let asked = request.target.map(|name| names.find(name)).transpose()?;
        let sides = self.side_columns(request, &names)?;
        let mut taken = Vec::from_iter(asked);
        for &(_, column, _) in &sides {
            if taken.contains(&column) {
                refuse!(
                    "column {} is named by more than one flag",
                    names.describe(column)
                );
            }
            taken.push(column);
        }
        // A column of ids names the rows even if it has a role too, such as that of the folds.
        taken.retain(|&column| {
            !sheet.index.contains(&column)
                && (asked == Some(column) || !self.holds_ids(&sheet, column))
        });
        let ids = self.row_ids(&sheet, &taken, asked.is_some());
        let shared = self.shared_ids(&names, &taken);
        let role = |column: usize| match asked {
            _ if shared.iter().any(|&(_, own)| own == column) => Role::Name,
            _ if ids.columns.contains(&column) || sides.iter().any(|side| side.1 == column) => {
                Role::Name
            }
            Some(target) if column != target => Role::Skip,
            _ => response_role(&sheet, column),
        };
        let plan = Plan::lenient((0..names.len()).map(role).collect(), Missing::Keep);
        taken.extend(&sheet.index);
        let mut table = sheet.read(&plan)?;

        let order = match self.match_by_shared_id(&table, &ids, &shared) {
            Some((order, column)) => {
                taken.push(column);
                Some(order)
            }
            None => {
                let (order, id_count) = self.match_rows(&table, &ids)?;
                taken.extend(&ids.columns[..id_count]);
                order
            }
        };
        let column = pick(request, &names, &taken)?;
        if order.is_none() {
            self.warn_of_unused_ids(&names, column, &taken);
        }
        let order = order
            .or_else(|| self.restore_rows(&table, column, &names.get(column)))
            .unwrap_or_else(|| (0..table.rows).map(Some).collect());
        if self.holds_genotypes() {
            for (_, column, _) in &sides {
                table.labels.entry(*column).and_modify(|labels| {
                    *labels = std::mem::take(labels).merging(|cell| cell.parse() == Ok(UNKNOWN));
                });
            }
        }

        let mut typing = Typing::new(&names, date_order, &mut table);
        let outcome = typing.outcome(column, request.encoding.family);
        let sides = Vec::from_iter(
            sides
                .iter()
                .filter_map(|&(role, column, mark)| typing.side(role, column, mark)),
        );
        self.messages.extend(typing.finish()?.messages);
        let Some(outcome) = outcome else {
            refuse!("column {} cannot be read", names.describe(column));
        };
        let rows = || order.iter().copied();
        Ok((
            outcome.at(rows()),
            sides.into_iter().map(|side| side.at(rows())).collect(),
        ))
    }

    /// Whether a `column` of the target file plainly holds the ids of the data's rows.
    fn holds_ids(&self, sheet: &Sheet<'_>, column: usize) -> bool {
        match &self.ids {
            Ids::Samples(samples) => {
                let is_among_ids = || {
                    column < 2
                        && sheet.begins_among(
                            column,
                            &Vec::from_iter(samples.iter().map(|ids| ids[column].clone())),
                        )
                };
                PLINK_IDS
                    .as_flattened()
                    .contains(&&sheet.names.get(column)[..])
                    || is_among_ids()
            }
            Ids::Rows { names, .. } => column == 0 && sheet.begins_among(0, names),
            Ids::None => false,
        }
    }

    /// The position of each of the data's [other ids](Frame::other_ids) that the target file has too, and its column there.
    fn shared_ids(&self, names: &Names, taken: &[usize]) -> Vec<(usize, usize)> {
        let in_file = |(place, (header, _)): (usize, &(String, _))| {
            Some((place, names.by_name(header).ok()??))
        };
        let all = self.other_ids.iter().enumerate().filter_map(in_file);
        // A file of one column holds the target.
        all.filter(|(_, column)| names.len() > 1 && !taken.contains(column))
            .collect()
    }

    /// The order by the first of the `shared` columns that names every row, and that column. It overrules
    /// row numbers, which each file may have been given anew, but no ids that have a header.
    fn match_by_shared_id(
        &mut self,
        table: &Table,
        ids: &RowIds,
        shared: &[(usize, usize)],
    ) -> Option<(Order, usize)> {
        if matches!(&self.ids, Ids::Rows { headers, .. } if !headers.is_empty() && !ids.columns.is_empty())
        {
            return None;
        }
        let order_by = |&(place, column): &(usize, usize)| {
            let (header, wanted) = &self.other_ids[place];
            let given = table.row_names(&[column])?;
            let in_place = || (*wanted == given).then(|| (0..table.rows).map(Some).collect());
            Some((
                align(wanted, true, &given).ok()?.or_else(in_place)?,
                header,
                column,
            ))
        };
        let (order, header, column): (Order, _, _) = shared.iter().find_map(order_by)?;
        self.messages.add(
            "note",
            format!(
                "the rows of the target file are matched by {}",
                quoted(header)
            ),
        );
        Some((order, column))
    }

    /// A column that both files have is likely to hold ids, but a predictor does not name the rows.
    fn warn_of_unused_ids(&mut self, names: &Names, target: usize, taken: &[usize]) {
        let is_spare = |column: &usize| *column != target && !taken.contains(column);
        let is_in_data = |name: &String| {
            self.names
                .by_name(name)
                .is_ok_and(|found| found.is_some_and(|column| column == 0 || is_id_name(name)))
        };
        let mut spare = (0..names.len())
            .filter(is_spare)
            .map(|column| names.get(column));
        if names.has_header()
            && !self.holds_genotypes()
            && let Some(name) = spare.find(is_in_data)
        {
            let name = quoted(name);
            self.messages.add("warning", format!(
                "both files have the column {name}, but their rows are matched by position; to match by it, give --ignore {name}, and see that it has each id once"
            ));
        }
    }

    /// The columns of a target file that may name its rows. None of them is `taken` for something else,
    /// and one is left for the target unless that `has_target` among the taken ones.
    fn row_ids(&self, sheet: &Sheet<'_>, taken: &[usize], has_target: bool) -> RowIds {
        let names = &sheet.names;
        let named = |name: &str| names.by_name(name).ok().flatten();
        let most = names
            .len()
            .saturating_sub(taken.len() + usize::from(!has_target));
        let is_free = |columns: &Vec<usize>| {
            (1..=most).contains(&columns.len())
                && !columns.iter().any(|column| taken.contains(column))
        };
        let mut ids = RowIds {
            columns: Vec::new(),
            range: None,
            must_match: false,
            has_family: false,
        };
        let candidates = match &self.ids {
            Ids::Samples(_) => {
                let [family, own] =
                    PLINK_IDS.map(|spellings| spellings.into_iter().find_map(named));
                ids.has_family = family.and(own).is_some();
                ids.must_match = own.is_some()
                    || (!sheet.row_names && (sheet.holds_text(0) || is_id_name(&names.get(0))));
                let first = sheet.index_first();
                vec![
                    own.map(|own| family.into_iter().chain([own]).collect()),
                    first.get(..2).map(Vec::from),
                    first.get(..1).map(Vec::from),
                ]
            }
            Ids::Rows {
                names: wanted,
                headers,
            } => {
                // A range without a name is seldom meant as ids, unless the data's have no name either.
                ids.range = sheet.row_range.filter(|_| headers.is_empty());
                vec![
                    headers.iter().map(|header| named(header)).collect(),
                    (sheet.index.len() < 2 && sheet.begins_among(0, wanted)).then(|| vec![0]),
                    Some(sheet.index.clone()),
                ]
            }
            Ids::None => Vec::new(),
        };
        ids.columns = candidates
            .into_iter()
            .flatten()
            .find(is_free)
            .unwrap_or_default();
        ids
    }

    /// The order of the target file's rows, if they are matched by name, and how many of the columns of
    /// `ids` that takes.
    fn match_rows(&mut self, table: &Table, ids: &RowIds) -> Result<(Option<Order>, usize)> {
        let messages = &mut self.messages;
        let (order, count) = match &self.ids {
            Ids::Samples(samples) if !ids.columns.is_empty() => {
                let columns: Vec<&Labels> = ids
                    .columns
                    .iter()
                    .map(|column| &table.labels[column])
                    .collect();
                match align_samples(samples, &columns, ids.has_family)? {
                    Some((order, count)) => (Some(order), count),
                    None if ids.must_match => refuse!(
                        "no id, such as {}, is that of a sample; remove the ids if the order is right",
                        quoted(columns[usize::from(ids.has_family && columns.len() > 1)].get(0))
                    ),
                    None => (None, 0),
                }
            }
            Ids::Rows { names, headers } => {
                let of_range =
                    |range: RowRange| (0..table.rows).map(|row| range.name(row)).collect();
                let Some(given) = table
                    .row_names(&ids.columns)
                    .or_else(|| ids.range.map(of_range))
                else {
                    return Ok((None, 0));
                };
                let order = align(names, !headers.is_empty(), &given)?;
                // Where only one file has more than row numbers, either reading may be the wrong one.
                let note = match &order {
                    _ if are_row_numbers(names) == are_row_numbers(&given) => None,
                    Some(order) => (!order.is_sorted())
                        .then_some("by their numbers, which are in another order than the data's"),
                    None => Some("by position, since the two files do not name them alike"),
                };
                if let Some(how) = note {
                    messages.add(
                        "note",
                        format!("the rows of the target file are matched {how}"),
                    );
                }
                (order, ids.columns.len())
            }
            _ => (None, 0),
        };
        if let Some(order) = &order {
            let extra = table.rows - order.iter().flatten().collect::<HashSet<_>>().len();
            if extra > 0 {
                messages.add(
                    "note",
                    format!("{extra} rows of the target file are not in the data, and are ignored"),
                );
            }
        }
        Ok((order, count))
    }

    /// Only the count tells a header from a first label in a lone column of text, and an empty row
    /// from a missing target.
    fn restore_rows(&self, table: &Table, column: usize, header: &str) -> Option<Order> {
        let lacking = self.columns.numbers.shape.0.checked_sub(table.rows)?;
        if lacking > 0 && lacking == table.blank.len() {
            let mut order: Order = (0..table.rows).map(Some).collect();
            for &before in table.blank.iter().rev() {
                order.insert(before, None);
            }
            return Some(order);
        }
        let labels = table.labels.get(&column).filter(|_| lacking == 1)?;
        let like_header = (0..table.rows).find(|&row| labels.get(row) == header)?;
        Some(
            std::iter::once(like_header)
                .chain(0..table.rows)
                .map(Some)
                .collect(),
        )
    }
}

/// The column of the targets: the one that was asked for, or else the only one that is not `taken`.
fn pick(request: &Request<'_>, names: &Names, taken: &[usize]) -> Result<usize> {
    let free = Vec::from_iter((0..names.len()).filter(|column| !taken.contains(column)));
    match (request.target, &free[..]) {
        (Some(name), _) => names.find(name),
        (None, &[only]) => Ok(only),
        (None, _) => refuse!("there are {} columns: pick one with --target", names.len()),
    }
}
