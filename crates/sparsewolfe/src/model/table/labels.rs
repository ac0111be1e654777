//! Columns of text.

use std::collections::HashMap;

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
        let mut labels = Self::default();
        let mut codes: HashMap<String, usize> = HashMap::new();
        for text in texts {
            let text = text.as_ref();
            let code = codes.get(text).copied().unwrap_or_else(|| {
                codes.insert(text.into(), labels.levels.len());
                labels.levels.push(text.into());
                labels.levels.len() - 1
            });
            labels.codes.push(code);
        }
        labels
    }
}
