//! What a saved Cox model holds besides its coefficients.

use super::certificate::check_distinct;
use crate::error::Result;
use crate::loss::cox::partial_likelihood::BaselineHazard;
use crate::model::text::{quoted, refuse};

/// The columns that said what became of each row, and the baseline hazards.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct Survival {
    /// What told events from censored times.
    pub event: Event,
    /// The column of the start times, if there was one.
    pub start: Option<String>,
    /// One for each stratum, or one for all rows.
    pub baselines: Vec<Baseline>,
}

/// The column of the events.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct Event {
    /// Its name.
    pub name: String,
    /// The cell that marks an event, unless that is 1 or a word for true.
    pub mark: Option<String>,
    /// The cells that do, if there are several.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Vec::is_empty")
    )]
    pub marks: Vec<String>,
}

impl Event {
    /// For a column in which these cells, if any, mark an event.
    pub fn new(name: String, mut marks: Vec<String>) -> Self {
        let mark = if marks.len() == 1 { marks.pop() } else { None };
        Self { name, mark, marks }
    }

    /// Every cell that marks an event; none if that is 1 or a word for true.
    pub fn all_marks(&self) -> Vec<String> {
        self.mark.iter().chain(&self.marks).cloned().collect()
    }
}

/// The cumulative hazard of a row whose score is 0.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct Baseline {
    /// The level of the stratum; empty if there are none.
    pub stratum: String,
    /// The times at which it rises and, if that is later, the end of the follow-up.
    pub times: Vec<f64>,
    /// Its logarithm from each of them on.
    pub log_hazards: Vec<f64>,
}

impl Baseline {
    /// From the `hazard` of a stratum whose follow-up has this `end`.
    pub(in crate::model) fn new(stratum: String, (hazard, end): &(BaselineHazard, f64)) -> Self {
        let (mut times, mut log_hazards) = (hazard.times.clone(), hazard.logarithms.clone());
        // A last, level step records where the follow-up ends, after which a curve says nothing.
        if let (Some(last), Some(&level)) = (hazard.times.last(), hazard.logarithms.last())
            && last < end
        {
            times.push(*end);
            log_hazards.push(level);
        }
        Self {
            stratum,
            times,
            log_hazards,
        }
    }
}

impl Survival {
    pub(super) fn check(&self) -> Result<()> {
        if self.baselines.is_empty() {
            refuse!("it has no baseline hazard");
        }
        for Baseline {
            stratum,
            times,
            log_hazards,
        } in &self.baselines
        {
            if times.len() != log_hazards.len() || !times.is_sorted() {
                refuse!(
                    "the baseline {} needs rising times, and a hazard for each",
                    quoted(stratum)
                );
            }
        }
        check_distinct(
            self.baselines.iter().map(|baseline| &baseline.stratum[..]),
            "the stratum",
        )
    }

    /// The baselines as the solver has them, each labelled by its position.
    pub fn hazards(&self) -> Vec<BaselineHazard> {
        let hazard = |(stratum, baseline): (usize, &Baseline)| BaselineHazard {
            stratum,
            times: baseline.times.clone(),
            logarithms: baseline.log_hazards.clone(),
        };
        self.baselines.iter().enumerate().map(hazard).collect()
    }
}
