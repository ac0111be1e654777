//! The nuclear norm `‖X‖* = Σ σₖ(X)`, as a ball and as a penalty.

use super::budget::Budget;
use super::regularizer::{Regularizer, Rule};
use super::spectral::Spectral;
use crate::linalg::low_rank::LowRank;

/// The set `‖X‖* ≤ radius`, where `‖X‖*` is the sum of the singular values.
#[derive(Clone, Copy, Debug)]
pub struct NuclearBall(f64);

impl NuclearBall {
    /// Makes the ball of the given radius.
    pub fn new(radius: f64) -> Self {
        Self(radius)
    }
}

impl Regularizer for NuclearBall {
    type Point = LowRank;

    fn rule(&self) -> Rule<'_> {
        Rule::Matrix(Spectral::nuclear(Budget::AtMost(self.0)))
    }
}

/// Adds `strength · ‖X‖*` to the objective, where `‖X‖*` is the sum of the singular values.
#[derive(Clone, Copy, Debug)]
pub struct NuclearPenalty(f64);

impl NuclearPenalty {
    /// Makes the penalty of the given strength.
    pub fn new(strength: f64) -> Self {
        Self(strength)
    }
}

impl Regularizer for NuclearPenalty {
    type Point = LowRank;

    fn rule(&self) -> Rule<'_> {
        Rule::Matrix(Spectral::nuclear(Budget::Strength(self.0)))
    }
}
