//! The simplex `x ≥ 0`, `Σ xⱼ = total`, with or without a cap on each entry.

use std::borrow::Cow;
use std::rc::Rc;

use super::budget::Budget;
use super::entries::Entries;
use super::limited::Limited;
use super::polyhedron::{FULL, Polyhedron, Total};
use super::regularizer::{Regularizer, Rule};
use super::term::{DualBound, Term, largest_after_prox};
use crate::error::{Result, ensure};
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

    pub(crate) fn into_term(self) -> Rc<dyn Term> {
        let entries = Entries {
            nonnegative: true,
            bound: self.bound,
            ..Entries::PLAIN
        };
        Rc::new(Shares(Polyhedron {
            entries,
            ..Polyhedron::new(Budget::Exactly(self.total))
        }))
    }

    /// See [`LimitedSimplex::lower`].
    pub fn lower(self, lower: &[f64]) -> LimitedSimplex<'_> {
        self.within(Some(lower.into()), None)
    }

    /// See [`LimitedSimplex::upper`].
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
    /// `xⱼ ≥ lower` in place of `xⱼ ≥ 0`: one finite limit for all entries, or one for each. A
    /// positive one is a floor, and a negative one allows a short position.
    pub fn lower(self, lower: &'a [f64]) -> Self {
        Self {
            lower: Some(lower.into()),
            ..self
        }
    }

    /// Also `xⱼ ≤ upper`: one limit for all entries, or one for each.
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

struct Shares(Polyhedron<'static>);

impl Term for Shares {
    fn check(&self, dimension: usize, sparsity: Option<usize>) -> Result<()> {
        self.0.budget.check("total")?;
        self.0.entries.check(dimension)?;
        let (count, what) = match sparsity {
            Some(count) if count < dimension => (count, "non-zeros"),
            _ => (dimension, "entries"),
        };
        let total = self.0.limit();
        let bound = self.0.entries.bound;
        ensure!(
            total == 0.0 || bound * count as f64 >= total * (1.0 - 4.0 * f64::EPSILON),
            "the set is empty: {count} {what} of at most {bound} cannot sum to {total}"
        );
        Ok(())
    }

    fn on<'b>(&'b self, block: &'b [usize], _dimension: usize) -> Box<dyn Term + 'b> {
        Box::new(Shares(self.0.on(block)))
    }

    fn prox(&self, values: &mut [f64], steps: &[f64]) {
        self.0.prox(values, steps);
    }

    fn sparse_support(&self, values: &[f64], count: usize, step: f64) -> Vec<usize> {
        self.0
            .entries
            .best_support(values, count)
            .unwrap_or_else(|| largest_after_prox(self, values, count, step))
    }

    /// What a point lacks of the total is spread over all entries.
    fn reach_of(&self, x: &SparseVector) -> Vec<usize> {
        let usable: f64 = x
            .values
            .iter()
            .map(|value| value.clamp(0.0, self.0.entries.bound))
            .sum();
        if usable < (1.0 - FULL) * self.0.limit() {
            (0..x.dimension).collect()
        } else {
            x.indices.clone()
        }
    }

    /// The total must go somewhere, so even an entry that is pushed away may be the best place for
    /// it.
    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        _least: f64,
    ) -> Vec<usize> {
        self.0.entries.candidates(gradient, taken, count, f64::MIN)
    }

    fn dual_bound(&self, gradient: &[f64]) -> DualBound {
        DualBound::of_set(self.0.support(gradient))
    }

    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64) {
        self.0
            .entries
            .allow_for_rounding(gradient, noise, scale, Some(self.0.limit()));
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.0.entries.dual_norm(gradient)
    }

    fn polyhedron(&self) -> Option<&Polyhedron<'_>> {
        Some(&self.0)
    }
}
