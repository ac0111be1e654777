//! What every kind of predictor has.

use std::collections::HashSet;

use crate::error::Result;
use crate::model::text::{quoted, refuse};
use crate::problem::deadline::Status;
use crate::solve::solution::Solution;

/// How the solve ended.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Certificate {
    /// The name of the status.
    pub status: String,
    /// The objective of the problem as solved.
    pub objective: f64,
    /// The duality gap; `None` if it is infinite.
    pub gap: Option<f64>,
}

impl Certificate {
    /// That of a `solution`, whose `status` may be that of a search which was cut short.
    pub(in crate::model) fn new<P>(solution: &Solution<P>, status: Status) -> Self {
        Self::of_parts(status.name().into(), solution.objective, solution.gap)
    }

    /// That of a fit which a front end has kept.
    #[doc(hidden)]
    pub fn of_parts(status: String, objective: f64, gap: f64) -> Self {
        Self {
            status,
            objective,
            gap: gap.is_finite().then_some(gap),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let known = [
            "converged",
            "iteration_limit",
            "time_limit",
            "sparsity_limit",
            "stalled",
            "interrupted",
        ];
        if !known.contains(&&self.status[..]) {
            refuse!("the status {} is unknown", quoted(&self.status));
        }
        Ok(())
    }
}

pub(in crate::model) fn check_distinct<'a>(
    mut names: impl Iterator<Item = &'a str>,
    what: &str,
) -> Result<()> {
    let mut seen = HashSet::new();
    match names.find(|name| !seen.insert(*name)) {
        Some(name) => refuse!("{what} {} is listed twice", quoted(name)),
        None => Ok(()),
    }
}
