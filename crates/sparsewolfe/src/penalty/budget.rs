//! The three things that can become of a norm.

use crate::error::{Result, check_nonnegative};

/// What becomes of the (weighted) ℓ1 norm or the nuclear norm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Budget {
    /// The norm is added to the objective, times this strength.
    Strength(f64),
    AtMost(f64),
    Exactly(f64),
}

impl Budget {
    /// Returns the strength of a penalty; 0 for a set.
    pub fn strength(self) -> f64 {
        if let Self::Strength(strength) = self {
            strength
        } else {
            0.0
        }
    }

    /// Returns the strength of a penalty; `None` for a set.
    pub fn as_strength(self) -> Option<f64> {
        self.limit().is_none().then(|| self.strength())
    }

    /// Returns what it adds to the objective at a feasible point with this `norm`, which is only
    /// computed if needed.
    pub fn value(self, norm: impl FnOnce() -> f64) -> f64 {
        match self.strength() {
            0.0 => 0.0,
            strength => strength * norm(),
        }
    }

    /// Estimates the largest norm that an optimum can have, where the objective has this `scale`.
    /// It may be infinite.
    pub fn largest_norm(self, scale: f64) -> f64 {
        self.limit().unwrap_or(scale / self.strength())
    }

    /// Returns the radius or total of a set.
    pub fn limit(self) -> Option<f64> {
        match self {
            Self::Strength(_) => None,
            Self::AtMost(limit) | Self::Exactly(limit) => Some(limit),
        }
    }

    pub fn is_exact(self) -> bool {
        matches!(self, Self::Exactly(_))
    }

    /// Checks the number; `limit` is what the user calls a radius or total.
    pub fn check(self, limit: &str) -> Result<()> {
        match self.limit() {
            Some(value) => check_nonnegative(limit, value),
            None => check_nonnegative("strength", self.strength()),
        }
    }
}
