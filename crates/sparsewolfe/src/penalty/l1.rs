//! The Lasso penalty `λ Σ factorⱼ |xⱼ|`.

use std::rc::Rc;

use super::budget::Budget;
use super::polyhedron::{Polyhedron, Total};
use super::regularizer::{Regularizer, Rule};
use super::term::Term;
use crate::linalg::sparse_vector::SparseVector;

/// Adds `strength · Σ factorⱼ |xⱼ|` to the objective.
#[derive(Clone, Debug)]
pub struct L1Penalty<'a>(Polyhedron<'a>);

impl<'a> L1Penalty<'a> {
    /// Makes the penalty of the given strength, often written `λ`.
    pub fn new(strength: f64) -> Self {
        Self(Polyhedron::new(Budget::Strength(strength)))
    }

    /// Sets one factor for each entry, instead of 1. An entry with factor 0 is not penalised.
    pub fn factors(mut self, factors: &'a [f64]) -> Self {
        self.0.entries.factors = Some(factors.into());
        self
    }

    /// Also requires `xⱼ ≥ lower`, which must allow zero: one limit for all entries, or one for
    /// each.
    pub fn lower(mut self, lower: &'a [f64]) -> Self {
        self.0.entries.lower = Some(lower.into());
        self
    }

    /// Also requires, in the same way, `xⱼ ≤ upper`.
    pub fn upper(mut self, upper: &'a [f64]) -> Self {
        self.0.entries.upper = Some(upper.into());
        self
    }

    /// Also requires `Σ xⱼ = total`.
    pub fn total(mut self, total: f64) -> Self {
        self.0.total = Some(Total::new(total));
        self
    }

    /// Also requires `x ≥ 0`.
    pub fn nonnegative(mut self, nonnegative: bool) -> Self {
        self.0.entries.nonnegative = nonnegative;
        self
    }

    pub(crate) fn into_term(self) -> Rc<dyn Term + 'a> {
        self.0.into_term()
    }
}

impl Regularizer for L1Penalty<'_> {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(self.clone().into_term())
    }
}
