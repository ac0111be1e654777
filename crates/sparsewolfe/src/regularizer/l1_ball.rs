//! The ℓ1 ball, and its intersections with the orthant, a box and an ℓp ball.

use super::vector_rule::VectorRule;
use super::{Budget, Regularizer, Rule};
use crate::linalg::sparse_vector::SparseVector;

/// The set `Σ factorⱼ |xⱼ| ≤ radius`.
#[derive(Clone, Debug)]
pub struct L1Ball<'a>(VectorRule<'a>);

impl<'a> L1Ball<'a> {
    /// The ball of the given radius, the paper's `R`.
    pub fn new(radius: f64) -> Self {
        Self(VectorRule::new(Budget::AtMost(radius)))
    }

    /// One factor for each entry, instead of 1. An entry with factor 0 costs nothing.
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

    /// Also `|xⱼ| ≤ bound`.
    pub fn bound(self, bound: f64) -> Self {
        Self(VectorRule { bound, ..self.0 })
    }

    /// Also `‖x‖ₚ ≤ radius`, for a finite `p > 1`.
    pub fn lp_ball(self, p: f64, radius: f64) -> Self {
        Self(VectorRule {
            lp_ball: Some((p, radius)),
            ..self.0
        })
    }
}

impl Regularizer for L1Ball<'_> {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(self.0.clone())
    }
}
