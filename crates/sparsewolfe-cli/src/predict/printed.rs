//! The output of `predict`, and what it carries over from the data.

use sparsewolfe_io::Result;
use sparsewolfe_io::output::{inert, write_to};
use sparsewolfe_io::table::{Labels, Names, Table};

use crate::report::{with_blanks, write_csv};
use crate::terminal::Terminal;

#[derive(Default)]
pub(super) struct Carried {
    /// The columns of `--keep`, by name.
    pub columns: Vec<(String, Labels)>,
    /// The places of the rows whose cells were all empty.
    pub blank: Vec<usize>,
}

impl Carried {
    /// The `kept` columns must have been read as text.
    pub fn from_table(table: &Table, names: &Names, kept: &[usize]) -> Self {
        let columns = kept
            .iter()
            .map(|column| (names.get(*column), table.labels[column].clone()));
        Self {
            columns: columns.collect(),
            blank: table.blank.clone(),
        }
    }

    /// Prints the predictions after the kept columns. An empty row of the data keeps its place.
    pub fn print(
        &self,
        header: &[&str],
        rows: impl Iterator<Item = Vec<String>>,
        terminal: &Terminal,
    ) -> Result<()> {
        terminal.clear();
        if !self.blank.is_empty() {
            terminal.say(
                "note",
                &format!(
                    "{} rows are empty, and so are their predictions",
                    self.blank.len()
                ),
            );
        }
        let names = self.columns.iter().map(|(name, _)| &name[..]);
        let header: Vec<String> = names.chain(header.iter().copied()).map(inert).collect();
        let whole = |(row, cells): (usize, Vec<String>)| {
            self.columns
                .iter()
                .map(|(_, labels)| inert(labels.get(row)))
                .chain(cells)
                .collect()
        };
        let rows = with_blanks(rows.enumerate().map(whole), &self.blank, header.len());
        write_to(std::io::stdout().lock(), |out| {
            write_csv(out, std::iter::once(header).chain(rows))
        })
    }
}
