//! The simplex `x ≥ 0`, `Σ xⱼ = total`, with or without a cap on each entry.

use std::borrow::Cow;
use std::rc::Rc;

use super::budget::Budget;
use super::entries::Entries;
use super::limited::Limited;
use super::polyhedron::{Polyhedron, Total};
use super::regularizer::{Regularizer, Rule};
use super::term::Term;
use crate::linalg::sparse_vector::SparseVector;

/// The set `x ≥ 0`, `Σ xⱼ = total`.
#[derive(Clone, Copy, Debug)]
pub struct Simplex {
    total: f64,
    bound: f64,
}

impl Simplex {
    /// Makes the non-negative vectors that sum to `total`.
    pub fn new(total: f64) -> Self {
        Self {
            total,
            bound: f64::INFINITY,
        }
    }

    /// Also requires `xⱼ ≤ bound`.
    pub fn bound(self, bound: f64) -> Self {
        Self { bound, ..self }
    }

    pub(crate) fn into_term(self) -> Rc<dyn Term> {
        let entries = Entries {
            nonnegative: true,
            bound: self.bound,
            ..Entries::PLAIN
        };
        Polyhedron {
            entries,
            ..Polyhedron::new(Budget::Exactly(self.total))
        }
        .into_term()
    }

    /// Sets lower limits, as [`LimitedSimplex::lower`] does.
    pub fn lower(self, lower: &[f64]) -> LimitedSimplex<'_> {
        self.within(Some(lower.into()), None)
    }

    /// Sets upper limits, as [`LimitedSimplex::upper`] does.
    pub fn upper(self, upper: &[f64]) -> LimitedSimplex<'_> {
        self.within(None, Some(upper.into()))
    }

    pub(crate) fn within<'a>(
        self,
        lower: Option<Cow<'a, [f64]>>,
        upper: Option<Cow<'a, [f64]>>,
    ) -> LimitedSimplex<'a> {
        LimitedSimplex {
            simplex: self,
            lower,
            upper,
        }
    }
}

/// The set `lower ≤ x ≤ upper`, `Σ xⱼ = total`. It is made from a [`Simplex`].
#[derive(Clone, Debug)]
pub struct LimitedSimplex<'a> {
    simplex: Simplex,
    lower: Option<Cow<'a, [f64]>>,
    upper: Option<Cow<'a, [f64]>>,
}

impl<'a> LimitedSimplex<'a> {
    /// Requires `xⱼ ≥ lower` in place of `xⱼ ≥ 0`: one finite limit for all entries, or one for
    /// each. A positive one is a floor, and a negative one allows a short position.
    pub fn lower(self, lower: &'a [f64]) -> Self {
        Self {
            lower: Some(lower.into()),
            ..self
        }
    }

    /// Also requires `xⱼ ≤ upper`: one limit for all entries, or one for each.
    pub fn upper(self, upper: &'a [f64]) -> Self {
        Self {
            upper: Some(upper.into()),
            ..self
        }
    }

    pub(crate) fn into_term(self) -> Rc<dyn Term + 'a> {
        let Self {
            simplex,
            lower,
            upper,
        } = self;
        if lower.is_none() && upper.is_none() {
            return simplex.into_term();
        }
        let set = Polyhedron {
            budget: Budget::Strength(0.0),
            entries: Entries {
                nonnegative: lower.is_none(),
                bound: simplex.bound,
                factors: None,
                lower,
                upper,
            },
            total: Some(Total::new(simplex.total)),
        };
        Rc::new(Limited {
            set,
            is_simplex: true,
        })
    }
}

impl Regularizer for LimitedSimplex<'_> {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(self.clone().into_term())
    }
}

impl Regularizer for Simplex {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(self.into_term())
    }
}
