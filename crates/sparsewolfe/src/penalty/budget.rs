//! The three things that can become of a norm.

use crate::error::{Result, check_nonnegative};

/// What becomes of the (weighted) ℓ1 norm or the nuclear norm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Budget {
    /// It is added to the objective, times this strength.
    Strength(f64),
    AtMost(f64),
    Exactly(f64),
}

impl Budget {
    /// The strength of a penalty; 0 for a set.
    pub fn strength(self) -> f64 {
        if let Self::Strength(strength) = self {
            strength
        } else {
            0.0
        }
    }

    /// The radius or total of a set.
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
