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

    /// Takes the norm of `diag(factors) X`, for positive factors.
    pub fn row_factors(self, factors: &[f64]) -> WeightedNuclearPenalty<'_> {
        WeightedNuclearPenalty(self.0, [Some(factors), None])
    }

    /// Takes the norm of `X diag(factors)`, for positive factors.
    pub fn column_factors(self, factors: &[f64]) -> WeightedNuclearPenalty<'_> {
        WeightedNuclearPenalty(self.0, [None, Some(factors)])
    }
}

impl Regularizer for NuclearPenalty {
    type Point = LowRank;

    fn rule(&self) -> Rule<'_> {
        Rule::Matrix(Spectral::nuclear(Budget::Strength(self.0)))
    }
}

/// Adds `strength · ‖diag(row) X diag(column)‖*`. With the roots of the lines' counts as factors, it suits ratings of
/// which a few rows and columns have most.
#[derive(Clone, Copy, Debug)]
pub struct WeightedNuclearPenalty<'a>(f64, [Option<&'a [f64]>; 2]);

impl<'a> WeightedNuclearPenalty<'a> {
    /// Sets the factors of the rows.
    pub fn row_factors(self, factors: &'a [f64]) -> Self {
        Self(self.0, [Some(factors), self.1[1]])
    }

    /// Sets the factors of the columns.
    pub fn column_factors(self, factors: &'a [f64]) -> Self {
        Self(self.0, [self.1[0], Some(factors)])
    }
}

impl Regularizer for WeightedNuclearPenalty<'_> {
    type Point = LowRank;

    fn rule(&self) -> Rule<'_> {
        Rule::WeightedMatrix(Spectral::nuclear(Budget::Strength(self.0)), self.1)
    }
}
