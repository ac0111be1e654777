//! A completion as it is saved.

use std::collections::HashMap;

use super::certificate::{Certificate, check_distinct};
use crate::error::Result;
use crate::linalg::low_rank::LowRank;
use crate::model::completion::column_form::ColumnForm;
use crate::model::completion::completed::Completed;

/// `mean + row offset + column offset + Σₖ u[row][k] s[k] v[column][k]`, in the form of the column.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct CompletionPredictor {
    /// The mean of the observations.
    pub mean: f64,
    /// The singular values.
    pub s: Vec<f64>,
    /// The rows.
    pub rows: Factors,
    /// The columns.
    pub columns: Factors,
    /// One for each column, or none.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Vec::is_empty")
    )]
    pub forms: Vec<ColumnForm>,
    /// How the solve ended.
    pub certificate: Certificate,
}

/// The rows or the columns of a completed matrix.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Factors {
    /// The header of the column that held the ids, if there was one.
    pub name: Option<String>,
    /// The ids.
    pub ids: Vec<String>,
    /// One offset for each id.
    pub offsets: Vec<f64>,
    /// The singular vectors, row-major: `rank` numbers for each id.
    pub vectors: Vec<f64>,
}

impl CompletionPredictor {
    /// Refuses parts that do not go together.
    pub fn check(&self) -> Result<()> {
        for (side, what) in [(&self.rows, "the row id"), (&self.columns, "the column id")] {
            check_distinct(side.ids.iter().map(String::as_str), what)?;
        }
        self.completed().and_then(|_| self.certificate.check())
    }

    /// The entries at pairs of a row's id and a column's. Where an id was not seen in fitting, it is the
    /// offsets alone.
    pub fn predict(&self, pairs: &[(&str, &str)]) -> Result<Vec<f64>> {
        let completed = self.completed()?;
        let [rows, columns] = [&self.rows, &self.columns].map(|side| {
            HashMap::<&str, usize>::from_iter(side.ids.iter().map(String::as_str).zip(0..))
        });
        let entry = |(row, column): &(&str, &str)| {
            completed.predict(rows.get(row).copied(), columns.get(column).copied())
        };
        Ok(pairs.iter().map(entry).collect())
    }

    /// The matrix, checked.
    pub fn completed(&self) -> Result<Completed> {
        let (rows, columns) = (&self.rows, &self.columns);
        let low_rank = LowRank::new(
            (rows.ids.len(), columns.ids.len()),
            &rows.vectors,
            &self.s,
            &columns.vectors,
        )?;
        let completed = Completed::new(
            self.mean,
            rows.offsets.clone(),
            columns.offsets.clone(),
            low_rank,
        )?;
        completed.with_forms(self.forms.clone())
    }
}
