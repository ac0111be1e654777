//! Reading a table that has a row for each variable and a column for each sample.

use std::io::Cursor;

use csv::ByteRecord;

use super::Sheet;
use super::cells::{Plan, Role, check_length};
use super::names::{Names, is_id_name};
use super::number::trimmed;
use super::records::is_blank;
use crate::{Result, quoted, refuse};

impl Sheet<'_> {
    /// The table with a column for each row of this one. A first column of names becomes the
    /// header, and the header the names of the rows. The lists in `ignore` may name variables, which
    /// are left to the caller, and columns of this table, which are removed here.
    pub(crate) fn transposed(mut self, ignore: &[String]) -> Result<Box<Self>> {
        let has_header = self.names.has_header();
        let mut kept = self.index_first();
        let (mut lines, variables) = self.columns_as_lines(kept[0])?;
        let mut removed = Vec::new();
        for item in self
            .names
            .items(ignore)
            .filter(|item| variables.find(item).is_err())
        {
            if let Some(column) = self.names.by_name(item)? {
                kept.retain(|&other| other != column);
                removed.push(item.to_owned());
            }
        }
        let Some(&first) = kept.first() else {
            refuse!("--ignore leaves no column");
        };
        // Further levels of an index are no samples.
        kept.retain(|column| *column == first || !self.index.contains(column));
        let has_names = self.index.contains(&first)
            || self.holds_text(first)
            || is_id_name(&self.names.get(first));
        if has_names && has_header {
            self.check_second_ids(&kept[1..])?;
        }

        let mut text = Vec::new();
        for column in kept {
            if has_header {
                let is_corner = has_names && column == first;
                let name = if is_corner {
                    String::new()
                } else {
                    self.names.get(column)
                };
                push_cell(name.as_bytes(), &mut text);
            }
            text.extend(std::mem::take(&mut lines[column]));
            text.pop_if(|last| *last == b'\t');
            text.push(b'\n');
        }
        let mut sheet = Self::from_cells(
            Box::new(Cursor::new(text)),
            has_names,
            self.layout.numbers.decimal(),
            self.date_order,
            self.observer,
        )?;
        sheet.row_names = has_header;
        sheet.index = Vec::from_iter(has_header.then_some(0));
        sheet.names.removed = removed;
        Ok(sheet)
    }

    /// The cells of each column as a line of text, and the names that the column `first` would give to
    /// the columns of the transposed table.
    fn columns_as_lines(&mut self, first: usize) -> Result<(Vec<Vec<u8>>, Names)> {
        let width = self.names.len();
        self.check_formulas(&Plan::strict(vec![Role::Name; width]))?;
        let mut lines = vec![Vec::new(); width];
        let mut variables = Vec::from_iter(self.names.has_header().then(String::new));
        let mut record = ByteRecord::new();
        while let Some(line) = self.next_row(&mut record)? {
            if is_blank(&record) {
                continue;
            }
            check_length(&record, line, width..=width)?;
            variables.push(String::from_utf8_lossy(trimmed(&record[first])).into());
            for (line, cell) in lines.iter_mut().zip(&record) {
                push_cell(cell, line);
            }
        }
        Ok((lines, Names::given(variables)))
    }

    /// Objects if the first of the columns that are to be `samples` looks like further ids of the
    /// variables, as an accession number or a description does.
    fn check_second_ids(&self, samples: &[usize]) -> Result<()> {
        let [second, third, .., last] = *samples else {
            return Ok(());
        };
        let name = self.names.get(second);
        if self.holds_text(second) && self.holds_numbers(third) && self.holds_numbers(last) {
            refuse!(
                "the column {} holds text where the samples hold numbers: give it to --ignore",
                quoted(name)
            );
        }
        if is_id_name(&name) && !is_id_name(&self.names.get(last)) {
            self.observer.note(&format!(
                "the column {} looks like ids, and is a sample unless you give it to --ignore",
                quoted(name)
            ));
        }
        Ok(())
    }
}

/// Adds a cell in quotes, and a tab.
fn push_cell(cell: &[u8], line: &mut Vec<u8>) {
    line.push(b'"');
    for &byte in cell {
        if byte == b'"' {
            line.push(byte);
        }
        line.push(byte);
    }
    line.extend(b"\"\t");
}
