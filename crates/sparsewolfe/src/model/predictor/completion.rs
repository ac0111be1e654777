//! A completion as it is saved.

use std::collections::HashMap;

use super::certificate::{Certificate, check_distinct};
use crate::error::{Result, check_nonnegative, check_positive, ensure};
use crate::linalg::low_rank::LowRank;
use crate::loss::family::Family;
use crate::model::completion::column_form::ColumnForm;
use crate::model::completion::completed::Completed;
use crate::model::completion::entry_family::check_loss;
use crate::model::completion::recommender::Recommender;
use crate::model::text::refuse;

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
    /// The loss, unless it is squares.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub loss: Option<String>,
    /// The threshold of Huber's loss.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub delta: Option<f64>,
    /// What lists of columns and new rows need, if it was kept.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub training: Option<Training>,
    /// How the solve ended.
    pub certificate: Certificate,
}

/// How the rows of a completion were fitted, and on which cells.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(deny_unknown_fields)
)]
#[non_exhaustive]
pub struct Training {
    /// The strength of the nuclear penalty.
    pub strength: f64,
    /// The ridge on a row's offset, if rows have one.
    pub row_shrinkage: Option<f64>,
    /// Whether the offsets were fitted with the low-rank part.
    pub joint_offsets: bool,
    /// The mean count of a row, if the norm is weighted by counts.
    pub mean_count: Option<f64>,
    /// The positions of the observed columns of each row.
    pub observed: Vec<Vec<u32>>,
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
    /// The singular vectors, row-major: `rank` numbers for each id. Under count weights, each is divided by its line's factor.
    pub vectors: Vec<f64>,
}

impl CompletionPredictor {
    /// Refuses parts that do not go together.
    pub fn check(&self) -> Result<()> {
        for (side, what) in [(&self.rows, "the row id"), (&self.columns, "the column id")] {
            check_distinct(side.ids.iter().map(String::as_str), what)?;
        }
        match self.training {
            Some(_) => drop(self.recommender()?),
            None => drop(self.completed()?),
        }
        self.certificate.check()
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
        let mut completed = Completed::new(
            self.mean,
            rows.offsets.clone(),
            columns.offsets.clone(),
            low_rank,
        )?;
        let family = Family::named(self.loss.as_deref().unwrap_or("squares"))?;
        ensure!(
            family.parameter.is_some() == self.delta.is_some()
                && self.delta.is_none_or(|delta| delta > 0.0),
            "the loss {} does not go with the delta {:?}",
            family.name,
            self.delta
        );
        (completed.loss, _) = family.loss(self.delta, &[], None)?;
        check_loss(completed.loss)?;
        if let Some(training) = &self.training {
            check_nonnegative("strength", training.strength)?;
            check_nonnegative("row_shrinkage", training.row_shrinkage.unwrap_or(0.0))?;
            check_positive("mean_count", training.mean_count.unwrap_or(1.0))?;
            completed.strength = training.strength;
            completed.row_shrinkage = training.row_shrinkage.unwrap_or(f64::INFINITY);
            (completed.joint_offsets, completed.mean_count) =
                (training.joint_offsets, training.mean_count);
        }
        completed.with_forms(self.forms.clone())
    }

    /// The matrix with the cells that it was fitted on. A model that did not keep them is refused.
    pub fn recommender(&self) -> Result<Recommender> {
        let Some(training) = &self.training else {
            refuse!(
                "the model does not hold its observed cells and its strength, which lists and new rows need: \
                 fit it again from triples, not as a panel, and with the strength left open or with count weights or joint offsets"
            );
        };
        Recommender::new(self.completed()?, training.observed.clone())
    }
}
