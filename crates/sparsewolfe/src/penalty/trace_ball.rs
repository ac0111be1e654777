//! The positive semidefinite matrices of bounded trace.

use super::budget::Budget;
use super::regularizer::{Regularizer, Rule};
use super::spectral::Spectral;
use crate::linalg::low_rank::LowRank;

/// The symmetric matrices with `X ⪰ 0` and `tr X ≤ trace`.
#[derive(Clone, Copy, Debug)]
pub struct TraceBall {
    trace: f64,
    exact: bool,
}

impl TraceBall {
    /// Makes the positive semidefinite matrices whose trace is at most `trace`.
    pub fn new(trace: f64) -> Self {
        Self {
            trace,
            exact: false,
        }
    }

    /// Requires `tr X = trace` instead: the spectrahedron.
    pub fn exact(self, exact: bool) -> Self {
        Self { exact, ..self }
    }
}

impl Regularizer for TraceBall {
    type Point = LowRank;

    fn rule(&self) -> Rule<'_> {
        let budget = if self.exact {
            Budget::Exactly(self.trace)
        } else {
            Budget::AtMost(self.trace)
        };
        Rule::Matrix(Spectral {
            budget,
            symmetric: true,
        })
    }
}
