//! The columns that are neither the first target nor predictors: further targets, weights, offsets,
//! and what survival data says besides its times.

use super::events::{events, marks};
use crate::model::Known;
use crate::table::{Labels, Names, Reader, is_missing_level};
use crate::{Messages, Result};

/// The part of such a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnRole {
    /// A target besides the first.
    Target,
    /// How much each row counts.
    Weights,
    /// What is added to its prediction.
    Offset,
    /// The exponential of that.
    Exposure,
    /// Whether its time is that of an event.
    Event,
    /// When it comes under observation.
    Start,
    /// Which baseline hazard it has.
    Strata,
}

impl ColumnRole {
    /// Whether its cells are read as text.
    pub(super) fn is_text(self) -> bool {
        matches!(self, Self::Event | Self::Strata)
    }

    /// The name of the column in what the user has `given`, and what marks an event if that follows it.
    pub(super) fn name_and_mark<'g>(
        self,
        given: &'g str,
        names: &Names,
    ) -> Result<(&'g str, Option<&'g str>)> {
        let is_marked = self == Self::Event && names.by_name(given)?.is_none();
        let (name, mark) = given.split_once('=').filter(|_| is_marked).unzip();
        Ok((name.unwrap_or(given), mark))
    }

    /// What a saved model makes of it, if predictions need it.
    pub(super) fn in_model(self) -> Option<Known> {
        match self {
            Self::Offset => Some(Known::Offset),
            Self::Exposure => Some(Known::Exposure),
            Self::Strata => Some(Known::Strata),
            _ => None,
        }
    }

    /// What one of its cells is called, if that cannot be negative.
    pub(super) fn nonnegative(self) -> Option<&'static str> {
        match self {
            Self::Weights => Some("weight"),
            Self::Exposure => Some("exposure"),
            _ => None,
        }
    }
}

/// Such a column, as it was read.
pub(super) struct Side {
    pub role: ColumnRole,
    pub name: String,
    /// Its column of the data; `None` if it is from the target file.
    pub column: Option<usize>,
    /// NaN for a missing cell. A stratum is a position among the `levels`.
    pub values: Vec<f64>,
    /// The strata, or the cells that mark an event if the user named them.
    pub levels: Vec<String>,
}

impl Side {
    pub fn of_numbers(role: ColumnRole, names: &Names, column: usize, values: Vec<f64>) -> Self {
        Self {
            role,
            name: names.get(column),
            column: Some(column),
            values,
            levels: Vec::new(),
        }
    }

    /// For a role that [is text](ColumnRole::is_text). `mark` is what the user gave as marking an event.
    pub fn of_text(
        role: ColumnRole,
        (names, column): (&Names, usize),
        labels: Labels,
        mark: Option<&str>,
        reader: Reader,
        messages: &mut Messages,
    ) -> Result<Self> {
        let mut side = Self::of_numbers(role, names, column, Vec::new());
        if role == ColumnRole::Event {
            if let Some(given) = mark {
                side.levels = marks(&labels, given, &side.name, messages)?;
            }
            side.values = events(labels, &side.levels, reader)?;
            return Ok(side);
        }
        let labels = labels.merging(is_missing_level);
        let code = |(code, level): (usize, &String)| {
            if level.is_empty() {
                f64::NAN
            } else {
                code as f64
            }
        };
        side.values = labels.spread(&Vec::from_iter(labels.levels.iter().enumerate().map(code)));
        side.levels = labels.levels;
        Ok(side)
    }

    /// The cells of these rows, where `None` is a row without one. A stratum that none of them is in is
    /// forgotten, so that a model does not claim to know it.
    pub fn at(mut self, rows: impl Iterator<Item = Option<usize>>) -> Self {
        self.values = rows
            .map(|row| row.map_or(f64::NAN, |row| self.values[row]))
            .collect();
        if self.role == ColumnRole::Strata {
            let old = std::mem::take(&mut self.levels);
            let mut places = vec![None; old.len()];
            for code in self.values.iter_mut().filter(|code| !code.is_nan()) {
                let level = *code as usize;
                *code = *places[level].get_or_insert_with(|| {
                    self.levels.push(old[level].clone());
                    (self.levels.len() - 1) as f64
                });
            }
        }
        self
    }
}
