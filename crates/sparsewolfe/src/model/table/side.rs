//! The columns that are neither the first target nor predictors: further targets, weights, offsets,
//! and what survival data says besides its times.

use super::header::Header;
use super::labels::Labels;
use crate::model::predictor::term::Known;

/// The role of such a column.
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
    /// How many trials its target is the successes of.
    Trials,
    /// The group with which it stays in one fold.
    FoldBy,
    /// Its time, by which folds are predicted from earlier rows.
    FoldOrder,
    /// The fold that holds it out.
    FoldColumn,
}

impl ColumnRole {
    /// Whether cross-validation takes its folds from it.
    pub fn makes_folds(self) -> bool {
        matches!(self, Self::FoldBy | Self::FoldOrder | Self::FoldColumn)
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
            Self::Trials => Some("number of trials"),
            _ => None,
        }
    }
}

/// Such a column, as it was read.
pub struct Side {
    /// What it is for.
    pub role: ColumnRole,
    /// Its name.
    pub name: String,
    /// Its column of the data; `None` if it is from the target file.
    pub column: Option<usize>,
    /// NaN for a missing cell. A stratum is a position among the `levels`.
    pub values: Vec<f64>,
    /// The strata, or the cells that mark an event if the user named them.
    pub levels: Vec<String>,
}

impl Side {
    /// For the `values` of a `column` among these `names`.
    pub fn of_numbers(role: ColumnRole, names: &Header, column: usize, values: Vec<f64>) -> Self {
        Self {
            role,
            name: names.get(column),
            column: Some(column),
            values,
            levels: Vec::new(),
        }
    }

    /// For a column of strata, groups or folds, whose missing level is the empty one.
    pub fn of_levels(role: ColumnRole, names: &Header, column: usize, labels: Labels) -> Self {
        let code = |(code, level): (usize, &String)| {
            if level.is_empty() {
                f64::NAN
            } else {
                code as f64
            }
        };
        let values = labels.spread(&Vec::from_iter(labels.levels.iter().enumerate().map(code)));
        Self {
            levels: labels.levels,
            ..Self::of_numbers(role, names, column, values)
        }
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
