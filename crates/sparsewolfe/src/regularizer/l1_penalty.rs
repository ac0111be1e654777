//! The Lasso penalty.

use super::vector_rule::VectorRule;
use super::{Budget, Regularizer, Rule};
use crate::linalg::sparse_vector::SparseVector;

/// Adds `strength · Σ factorⱼ |xⱼ|` to the objective.
#[derive(Clone, Debug)]
pub struct L1Penalty<'a>(VectorRule<'a>);

impl<'a> L1Penalty<'a> {
    /// The penalty of the given strength, often written `λ`.
    pub fn new(strength: f64) -> Self {
        Self(VectorRule::new(Budget::Price(strength)))
    }

    /// One factor for each entry, instead of 1. An entry with factor 0 is not penalised.
    pub fn factors(self, factors: &'a [f64]) -> Self {
        Self(VectorRule {
            factors: Some(factors.into()),
            ..self.0
        })
    }

    /// Also `x ≥ 0`.
    pub fn nonnegative(self, nonnegative: bool) -> Self {
        Self(VectorRule {
            nonnegative,
            ..self.0
        })
    }
}

impl Regularizer for L1Penalty<'_> {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(self.0.clone())
    }
}
