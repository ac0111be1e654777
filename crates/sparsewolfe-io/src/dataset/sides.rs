//! The columns that are neither the first target nor predictors: further targets, weights, offsets,
//! and what survival data says besides its times.

use crate::model::Known;
use crate::predict::Matching;
use crate::table::{Labels, Reader, Typed, is_missing_level};
use crate::{Result, listed, quoted, refuse};

/// How many values an error lists.
const LISTED: usize = 6;

/// The part of such a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duty {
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

impl Duty {
    /// Whether its cells are read as text.
    pub(super) fn is_text(self) -> bool {
        matches!(self, Self::Event | Self::Strata)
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
    pub duty: Duty,
    pub column: usize,
    /// NaN for a gap. A stratum is a position among the `levels`.
    pub values: Vec<f64>,
    /// The strata, or the one cell that marks an event if the user named it.
    pub levels: Vec<String>,
}

impl Side {
    pub fn of_numbers(duty: Duty, column: usize, values: Vec<f64>) -> Self {
        Self {
            duty,
            column,
            values,
            levels: Vec::new(),
        }
    }

    /// For a duty that [is text](Duty::is_text). `mark` is the cell that marks an event.
    pub fn of_text(
        duty: Duty,
        column: usize,
        labels: Labels,
        mark: Option<&str>,
        reader: Reader,
    ) -> Result<Self> {
        if duty == Duty::Event {
            let values = events(labels, mark, reader)?;
            if mark.is_some() && !values.contains(&1.0) {
                refuse!("no row has the event {}", quoted(mark.unwrap_or("")));
            }
            return Ok(Self {
                duty,
                column,
                values,
                levels: mark.map(String::from).into_iter().collect(),
            });
        }
        let labels = labels.merging(is_missing_level);
        let code = |(code, level): (usize, &String)| {
            if level.is_empty() {
                f64::NAN
            } else {
                code as f64
            }
        };
        let values = labels.spread(&Vec::from_iter(labels.levels.iter().enumerate().map(code)));
        Ok(Self {
            duty,
            column,
            values,
            levels: labels.levels,
        })
    }

    pub fn on(self, rows: &[usize]) -> Self {
        Self {
            values: rows.iter().map(|&row| self.values[row]).collect(),
            ..self
        }
    }
}

/// 1 for an event, 0 for a censored time, and NaN for a gap. Without a `mark`, the cells must be 1
/// and 0, or words for true and false.
pub fn events(labels: Labels, mark: Option<&str>, reader: Reader) -> Result<Vec<f64>> {
    let labels = labels.merging(is_missing_level);
    if let Some(mark) = mark {
        let matching = Matching::of_levels([mark.to_owned()].iter(), &labels.levels);
        let value = |(place, level): (&Option<usize>, &String)| {
            if level.is_empty() {
                f64::NAN
            } else {
                f64::from(place.is_some())
            }
        };
        return Ok(labels.spread(&Vec::from_iter(
            matching.places.iter().zip(&labels.levels).map(value),
        )));
    }
    let found = Vec::from_iter(
        labels
            .levels
            .iter()
            .filter(|level| !level.is_empty())
            .map(quoted),
    );
    let found = listed(found.into_iter(), LISTED);
    let is_flag = |value: &f64| *value == 0.0 || *value == 1.0 || value.is_nan();
    match reader.infer(labels) {
        Ok(Typed::Numbers(values, _)) if values.iter().all(is_flag) => Ok(values),
        _ => refuse!(
            "the events are {found}, not 1 and 0: say which marks an event, as in --event COLUMN=VALUE"
        ),
    }
}
