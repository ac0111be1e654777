//! A saved completion.

use serde::{Deserialize, Serialize};
use sparsewolfe::LowRank;
use sparsewolfe::model::{ColumnForm, Completed};

use super::common::{Certificate, check_distinct};
use crate::Result;

/// `mean + row offset + column offset + Σₖ u[row][k] s[k] v[column][k]`, in the form of the column.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Completion {
    /// The mean of the observations.
    pub mean: f64,
    /// The singular values.
    pub s: Vec<f64>,
    /// The rows.
    pub rows: Side,
    /// The columns.
    pub columns: Side,
    /// One for each column, or none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub forms: Vec<Form>,
    /// How the solve ended.
    pub certificate: Certificate,
}

/// A [`ColumnForm`] as it is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Form(#[serde(with = "FormFields")] pub ColumnForm);

#[derive(Serialize, Deserialize)]
#[serde(remote = "ColumnForm", deny_unknown_fields)]
struct FormFields {
    center: f64,
    scale: f64,
    range: Option<[f64; 2]>,
    #[serde(rename = "whole")]
    is_whole: bool,
}

/// The rows or the columns of a completed matrix.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Side {
    /// The header of the column that held the ids, if there was one.
    pub name: Option<String>,
    /// The ids.
    pub ids: Vec<String>,
    /// One offset for each id.
    pub offsets: Vec<f64>,
    /// The singular vectors, row-major: `rank` numbers for each id.
    pub vectors: Vec<f64>,
}

impl Completion {
    pub(super) fn check(&self) -> Result<()> {
        for (side, what) in [(&self.rows, "the row id"), (&self.columns, "the column id")] {
            check_distinct(side.ids.iter().map(String::as_str), what)?;
        }
        self.completed().and_then(|_| self.certificate.check())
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
        Ok(completed.with_forms(self.forms.iter().map(|form| form.0).collect())?)
    }
}
