//! What every kind of saved model has.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use crate::{Result, quoted, refuse};

/// How the solve ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Certificate {
    /// The name of the status.
    pub status: String,
    /// The objective of the problem as solved.
    pub objective: f64,
    /// The duality gap; `None` if it is infinite.
    pub gap: Option<f64>,
}

impl Certificate {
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

pub(super) fn check_distinct<'a>(
    mut names: impl Iterator<Item = &'a str>,
    what: &str,
) -> Result<()> {
    let mut seen = HashSet::new();
    match names.find(|name| !seen.insert(*name)) {
        Some(name) => refuse!("{what} {} is listed twice", quoted(name)),
        None => Ok(()),
    }
}
