//! Targets from a file of their own. They are matched with the rows by name if both files have
//! names, and otherwise by position.

use super::frame::{Frame, Ids, Places};
use super::outcome::Outcome;
use super::request::Request;
use super::row_names::{Order, align, align_samples};
use crate::matrix::plink::mark_unknown;
use crate::table::{Labels, Missing, Names, Plan, Reader, Role, Sheet, Table, is_id_name};
use crate::{Input, Result, quoted, refuse};

impl Frame {
    /// Takes the targets from another file.
    pub fn join_targets(&mut self, input: Input<'_>, request: &Request<'_>) -> Result<()> {
        let mut outcome = match input {
            Input::Table(sheet) => self.targets_of_table(*sheet, request)?,
            Input::Matrix(loaded) => {
                let column = pick(request, &Names::numbered(loaded.matrix.shape.1), 0)?;
                Outcome::Numbers(loaded.matrix.column(column)?)
            }
        };
        let rows = self.numbers.shape.0;
        if outcome.len() != rows {
            refuse!(
                "there are {} targets, but the data has {rows} rows",
                outcome.len()
            );
        }
        if let (Ids::Samples(_), Outcome::Numbers(values)) = (&self.ids, &mut outcome) {
            mark_unknown(values);
        }
        self.outcome = Some(outcome);
        Ok(())
    }

    fn targets_of_table(&self, sheet: Sheet<'_>, request: &Request<'_>) -> Result<Outcome> {
        let names = sheet.names.clone();
        let date_order = sheet.date_order;
        let asked = request.target.map(|name| names.find(name)).transpose()?;
        let id_columns = self
            .id_columns(&sheet)
            .min(asked.unwrap_or(names.len() - 1));
        let must_match = id_columns > 0
            && !sheet.row_names
            && (sheet.holds_text(0) || is_id_name(&names.get(0)));
        let role = |column: usize| match asked {
            _ if column < id_columns => Role::Name,
            Some(target) if column != target => Role::Skip,
            _ => Outcome::role(&sheet, column),
        };
        let plan = Plan::lenient((0..names.len()).map(role).collect(), Missing::Keep);
        let has_row_names = sheet.row_names;
        let mut table = sheet.read(&plan)?;

        let ids: Vec<&Labels> = (0..id_columns)
            .filter_map(|column| table.labels.get(&column))
            .collect();
        let (order, taken) = match (&self.ids, ids.first()) {
            (Ids::Samples(samples), Some(first)) => match align_samples(samples, &ids)? {
                Some((order, taken)) => (Some(order), taken),
                None if must_match => refuse!(
                    "no id, such as {}, is that of a sample; remove the ids if the order is right",
                    quoted(first.get(0))
                ),
                None => (None, usize::from(has_row_names)),
            },
            (Ids::Column(_, wanted), Some(given)) => (align(wanted, &given.by_row())?, 1),
            _ => (None, id_columns),
        };
        let column = pick(request, &names, taken)?;
        let order = order.or_else(|| self.restore_rows(&mut table, column, &names.get(column)));

        let reader = Reader {
            style: table.style,
            date_order,
        };
        let places = Places(std::mem::take(&mut table.lines));
        match Outcome::take(&mut table, column, reader, request.loss) {
            Ok(outcome) => Ok(match order {
                Some(order) => outcome.at(order.into_iter()),
                None => outcome,
            }),
            Err(problem) => refuse!(
                "{}",
                problem.told(&names.describe(column), &|row| places.of(row))
            ),
        }
    }

    /// How many of the first columns of a target file may name its rows. For a table, that is one
    /// without a header, or with the header or the texts of the data's names.
    fn id_columns(&self, sheet: &Sheet<'_>) -> usize {
        match &self.ids {
            Ids::Samples(_) => 2,
            Ids::Column(header, _) if *header == sheet.names.get(0) => 1,
            Ids::Column(_, ids) if sheet.begins_among(0, ids) => 1,
            _ => sheet.row_names.into(),
        }
    }

    /// Only the count tells a header from a first label in a lone column of text, and an empty row
    /// from a missing target.
    fn restore_rows(&self, table: &mut Table, column: usize, header: &str) -> Option<Order> {
        let lacking = self.numbers.shape.0.checked_sub(table.rows)?;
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

/// The column of the targets, where those before `first` name the rows.
fn pick(request: &Request<'_>, names: &Names, first: usize) -> Result<usize> {
    match request.target {
        Some(name) => names.find(name),
        None if names.len() == first + 1 => Ok(first),
        None => refuse!("there are {} columns: pick one with --target", names.len()),
    }
}
