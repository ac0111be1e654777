//! The names of columns.

use crate::model::text::quoted;

/// The names of a table's columns. Without any, they are the numbers from 1.
#[derive(Clone, Debug)]
pub struct Header {
    /// The number of columns.
    pub count: usize,
    /// Their names; empty if they go by number.
    pub given: Vec<String>,
}

impl Header {
    /// For columns without names.
    pub fn numbered(count: usize) -> Self {
        Self {
            count,
            given: Vec::new(),
        }
    }

    /// A column with an empty name is called by its number.
    pub fn named(mut given: Vec<String>) -> Self {
        for (name, number) in given
            .iter_mut()
            .zip(1..)
            .filter(|(name, _)| name.is_empty())
        {
            *name = format!("column {number}");
        }
        Self {
            count: given.len(),
            given,
        }
    }

    /// The number of columns.
    #[expect(clippy::len_without_is_empty, reason = "a table has columns")]
    pub fn len(&self) -> usize {
        self.count
    }

    /// Whether the names come from a header.
    pub fn has_header(&self) -> bool {
        !self.given.is_empty()
    }

    /// The name of a column.
    pub fn get(&self, column: usize) -> String {
        self.given
            .get(column)
            .cloned()
            .unwrap_or_else(|| (column + 1).to_string())
    }

    /// The column that has exactly this name.
    pub(in crate::model) fn position(&self, name: &str) -> Option<usize> {
        self.given.iter().position(|given| given == name)
    }

    /// A column, for a message.
    pub fn describe(&self, column: usize) -> String {
        self.given.get(column).map_or_else(
            || self.get(column),
            |name| format!("{} ({})", column + 1, quoted(name)),
        )
    }
}
