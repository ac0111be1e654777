//! What survival data holds besides its times.

use crate::error::{Error, Result, check_finite, ensure};

/// How events at the same time share their risk set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ties {
    /// Tied events leave the risk set in equal parts, one after another. This is the more accurate
    /// rule.
    #[default]
    Efron,
    /// Each tied event faces the whole risk set.
    Breslow,
}

impl Ties {
    /// Parses `"efron"` or `"breslow"`.
    pub fn named(name: &str) -> Result<Self> {
        match name {
            "efron" => Ok(Self::Efron),
            "breslow" => Ok(Self::Breslow),
            _ => Err(Error::InvalidInput(format!(
                "ties is {name:?}; it must be \"efron\" or \"breslow\""
            ))),
        }
    }
}

/// How each row of survival data was observed. A row is *at risk* after its start, up to and
/// including its time.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FollowUp<'a> {
    /// Whether the row's time is that of an event. Otherwise it is censored then.
    pub event: &'a [bool],
    /// The time at which the row comes under observation; by default before any event.
    pub start: Option<&'a [f64]>,
    /// The label of the row's stratum. Each stratum has a baseline hazard of its own.
    pub strata: Option<&'a [usize]>,
    /// The rule for tied events.
    pub ties: Ties,
}

impl<'a> FollowUp<'a> {
    /// Describes one stratum, observed from the beginning, with Efron's rule.
    pub fn new(event: &'a [bool]) -> Self {
        Self {
            event,
            start: None,
            strata: None,
            ties: Ties::default(),
        }
    }

    pub(crate) fn stratum(&self, row: usize) -> usize {
        self.strata.map_or(0, |strata| strata[row])
    }

    pub(crate) fn start_of(&self, row: usize) -> f64 {
        self.start.map_or(f64::NEG_INFINITY, |start| start[row])
    }

    /// Checks the follow-up against finite `times`. A row of weight 0 may end before its start.
    pub(crate) fn check(&self, times: &[f64], weights: Option<&[f64]>) -> Result<()> {
        let rows = times.len();
        for (name, length) in [
            ("event", Some(self.event.len())),
            ("start", self.start.map(<[f64]>::len)),
            ("strata", self.strata.map(<[usize]>::len)),
        ] {
            let length = length.unwrap_or(rows);
            ensure!(
                length == rows,
                "{name} has {length} entries, but there are {rows} rows"
            );
        }
        check_finite("start", self.start.unwrap_or(&[]))?;
        let counts = |row: usize| weights.is_none_or(|weights| weights[row] > 0.0);
        match (0..rows).find(|&row| times[row] <= self.start_of(row) && counts(row)) {
            Some(row) => Err(Error::BadRow {
                name: "time",
                row,
                value: times[row],
                rule: format!("it must be after its start, {}", self.start_of(row)),
            }),
            None => Ok(()),
        }
    }
}
