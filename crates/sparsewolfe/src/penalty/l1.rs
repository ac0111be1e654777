//! The Lasso penalty `λ Σ factorⱼ |xⱼ|`.

use std::rc::Rc;

use super::budget::Budget;
use super::centered::Centered;
use super::polyhedron::{Polyhedron, Total};
use super::regularizer::{Regularizer, Rule};
use super::term::Term;
use crate::linalg::sparse_vector::SparseVector;

/// Adds `strength · Σ factorⱼ |xⱼ|` to the objective.
#[derive(Clone, Debug)]
pub struct L1Penalty<'a> {
    set: Polyhedron<'a>,
    center: Option<&'a [f64]>,
}

impl<'a> L1Penalty<'a> {
    /// Makes the penalty of the given strength, often written `λ`.
    pub fn new(strength: f64) -> Self {
        Self {
            set: Polyhedron::new(Budget::Strength(strength)),
            center: None,
        }
    }

    /// Sets one factor for each entry, instead of 1. An entry with factor 0 is not penalised.
    pub fn factors(mut self, factors: &'a [f64]) -> Self {
        self.set.entries.factors = Some(factors.into());
        self
    }

    /// Also requires `xⱼ ≥ lower`, which must allow zero unless there is a center: one limit for all entries, or one for
    /// each.
    pub fn lower(mut self, lower: &'a [f64]) -> Self {
        self.set.entries.lower = Some(lower.into());
        self
    }

    /// Also requires, in the same way, `xⱼ ≤ upper`.
    pub fn upper(mut self, upper: &'a [f64]) -> Self {
        self.set.entries.upper = Some(upper.into());
        self
    }

    /// Also requires `Σ xⱼ = total`.
    pub fn total(mut self, total: f64) -> Self {
        self.set.total = Some(Total::new(total));
        self
    }

    /// Also requires `x ≥ 0`.
    pub fn nonnegative(mut self, nonnegative: bool) -> Self {
        self.set.entries.nonnegative = nonnegative;
        self
    }

    /// Measures the norm from this point, as for the turnover from a portfolio's last weights. The limits and the total
    /// stay on `x`, and need not allow the center, or zero.
    pub fn center(mut self, center: &'a [f64]) -> Self {
        self.center = Some(center);
        self
    }

    pub(crate) fn into_term(self) -> Rc<dyn Term + 'a> {
        self.set.into_term()
    }
}

impl Regularizer for L1Penalty<'_> {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        match self.center {
            Some(center) => Rule::Centered(Centered {
                set: &self.set,
                center,
                has_lp_ball: false,
            }),
            None => Rule::Vector(self.clone().into_term()),
        }
    }
}
