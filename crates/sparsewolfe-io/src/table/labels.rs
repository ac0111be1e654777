//! Columns of text.

use foldhash::HashMap;
pub use sparsewolfe::model::internals::Labels;

use super::number::is_bracketed_word;
use super::records::text;
use crate::Result;

/// Labels that are still growing.
#[derive(Default)]
pub(super) struct Dictionary {
    pub labels: Labels,
    codes: HashMap<Box<[u8]>, usize>,
}

impl Dictionary {
    /// Adds a row, whose cell is on this line.
    pub fn push(&mut self, cell: &[u8], line: u64) -> Result<()> {
        let code = match self.codes.get(cell) {
            Some(&code) => code,
            None => self.code(&text(cell, line)?),
        };
        self.labels.codes.push(code);
        Ok(())
    }

    fn code(&mut self, level: &str) -> usize {
        let levels = &mut self.labels.levels;
        *self
            .codes
            .entry(level.as_bytes().into())
            .or_insert_with(|| {
                levels.push(level.into());
                levels.len() - 1
            })
    }
}

/// The first row that holds words in square brackets, and its text.
pub fn first_bracketed(labels: &Labels) -> Option<(usize, String)> {
    let code = labels
        .levels
        .iter()
        .position(|level| is_bracketed_word(level.as_bytes()))?;
    let row = labels.codes.iter().position(|&other| other == code)?;
    Some((row, labels.levels[code].clone()))
}
