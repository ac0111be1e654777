//! Columns of text.

use foldhash::HashMap;

use super::number::is_bracketed_word;
use super::records::text;
use crate::Result;

/// A column of text.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    /// The distinct texts, in order of appearance.
    pub levels: Vec<String>,
    /// For each row, the position of its text.
    pub codes: Vec<usize>,
}

impl Labels {
    /// The text of a row.
    pub fn get(&self, row: usize) -> &str {
        &self.levels[self.codes[row]]
    }

    /// The text of each row.
    pub fn by_row(&self) -> Vec<String> {
        self.codes
            .iter()
            .map(|&code| self.levels[code].clone())
            .collect()
    }

    /// The first row that holds words in square brackets, and its text.
    pub fn first_bracketed(&self) -> Option<(usize, String)> {
        let code = self
            .levels
            .iter()
            .position(|level| is_bracketed_word(level.as_bytes()))?;
        let row = self.codes.iter().position(|&other| other == code)?;
        Some((row, self.levels[code].clone()))
    }

    /// The number of rows of each level.
    pub fn counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.levels.len()];
        for &code in &self.codes {
            counts[code] += 1;
        }
        counts
    }

    /// For each row, the value of its level.
    pub fn spread<T: Copy>(&self, of_levels: &[T]) -> Vec<T> {
        self.codes.iter().map(|&code| of_levels[code]).collect()
    }

    /// The same with one empty level in place of those that are missing.
    pub fn merging(mut self, is_missing: impl Fn(&str) -> bool) -> Self {
        let merged: Self = self
            .levels
            .iter()
            .map(|level| if is_missing(level) { "" } else { level })
            .collect();
        for code in &mut self.codes {
            *code = merged.codes[*code];
        }
        Self {
            levels: merged.levels,
            codes: self.codes,
        }
    }
}

impl<T: AsRef<str>> FromIterator<T> for Labels {
    fn from_iter<I: IntoIterator<Item = T>>(texts: I) -> Self {
        let mut dictionary = Dictionary::default();
        for text in texts {
            let code = dictionary.code(text.as_ref());
            dictionary.labels.codes.push(code);
        }
        dictionary.labels
    }
}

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
