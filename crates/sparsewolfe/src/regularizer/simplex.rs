//! The simplex, with or without a cap on each entry.

use super::vector_rule::VectorRule;
use super::{Budget, Regularizer, Rule};
use crate::linalg::sparse_vector::SparseVector;

/// The set `x ≥ 0`, `Σ xⱼ = total`.
#[derive(Clone, Copy, Debug)]
pub struct Simplex {
    total: f64,
    bound: f64,
}

impl Simplex {
    /// The non-negative vectors that sum to `total`.
    pub fn new(total: f64) -> Self {
        Self {
            total,
            bound: f64::INFINITY,
        }
    }

    /// Also `xⱼ ≤ bound`.
    pub fn bound(self, bound: f64) -> Self {
        Self { bound, ..self }
    }
}

impl Regularizer for Simplex {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(VectorRule {
            nonnegative: true,
            bound: self.bound,
            ..VectorRule::new(Budget::Exactly(self.total))
        })
    }
}
