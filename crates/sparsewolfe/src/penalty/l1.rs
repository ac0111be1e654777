//! The Lasso penalty `λ Σ factorⱼ |xⱼ|`.
//!
//! Its conjugate is zero where no pull exceeds `λ`, and infinite elsewhere. A gradient is therefore
//! made a dual point by scaling it down to there.

use std::rc::Rc;

use super::budget::Budget;
use super::limited::Limited;
use super::polyhedron::{Polyhedron, Total};
use super::regularizer::{Regularizer, Rule};
use super::term::{DualBound, Term, largest_after_prox};
use crate::design::screen::Cutoff;
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;

/// Adds `strength · Σ factorⱼ |xⱼ|` to the objective.
#[derive(Clone, Debug)]
pub struct L1Penalty<'a>(Polyhedron<'a>);

impl<'a> L1Penalty<'a> {
    /// The penalty of the given strength, often written `λ`.
    pub fn new(strength: f64) -> Self {
        Self(Polyhedron::new(Budget::Strength(strength)))
    }

    /// One factor for each entry, instead of 1. An entry with factor 0 is not penalised.
    pub fn factors(mut self, factors: &'a [f64]) -> Self {
        self.0.entries.factors = Some(factors.into());
        self
    }

    /// With the factors, the limits and the total of a polyhedron.
    pub(crate) fn within(strength: f64, shape: Polyhedron<'a>) -> Self {
        Self(Polyhedron {
            budget: Budget::Strength(strength),
            ..shape
        })
    }

    /// Also `xⱼ ≥ lower`, which must allow zero: one limit for all entries, or one for each.
    pub fn lower(mut self, lower: &'a [f64]) -> Self {
        self.0.entries.lower = Some(lower.into());
        self
    }

    /// The same for `xⱼ ≤ upper`.
    pub fn upper(mut self, upper: &'a [f64]) -> Self {
        self.0.entries.upper = Some(upper.into());
        self
    }

    /// Also `Σ xⱼ = total`.
    pub fn total(mut self, total: f64) -> Self {
        self.0.total = Some(Total::new(total));
        self
    }

    /// Also `x ≥ 0`.
    pub fn nonnegative(mut self, nonnegative: bool) -> Self {
        self.0.entries.nonnegative = nonnegative;
        self
    }

    pub(crate) fn into_term(self) -> Rc<dyn Term + 'a> {
        if self.0.is_general() {
            return Rc::new(Limited {
                set: self.0,
                is_simplex: false,
            });
        }
        Rc::new(L1(self.0))
    }
}

impl Regularizer for L1Penalty<'_> {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(self.clone().into_term())
    }
}

struct L1<'a>(Polyhedron<'a>);

impl L1<'_> {
    fn price(&self) -> f64 {
        self.0.budget.strength()
    }
}

impl Term for L1<'_> {
    fn check(&self, dimension: usize, _sparsity: Option<usize>) -> Result<()> {
        self.0.budget.check("radius")?;
        self.0.entries.check(dimension)
    }

    fn for_outputs<'s>(&self, columns: usize, outputs: usize) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        Some(Rc::new(L1(self.0.for_outputs(columns, outputs))))
    }

    fn on<'b>(&'b self, block: &'b [usize], _dimension: usize) -> Box<dyn Term + 'b> {
        Box::new(L1(self.0.on(block)))
    }

    fn value(&self, x: &SparseVector) -> f64 {
        if self.price() == 0.0 {
            0.0
        } else {
            self.price() * self.0.entries.norm(x.iter())
        }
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

    fn project(&self, values: &mut [f64]) {
        for (index, value) in values.iter_mut().enumerate() {
            let (low, high) = self.0.entries.limits(index);
            *value = value.clamp(low, high);
        }
    }

    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        least: f64,
    ) -> Vec<usize> {
        self.0.entries.candidates(gradient, taken, count, least)
    }

    fn entry_level(&self, _x: &SparseVector, _gradient: &[f64]) -> f64 {
        self.price()
    }

    fn dual_bound(&self, gradient: &[f64]) -> DualBound {
        DualBound::of_norm(self.0.budget, self.dual_norm(gradient))
    }

    fn kkt_violation(&self, x: &[f64], gradient: &[f64]) -> f64 {
        let entries = &self.0.entries;
        let excess = |(index, (&value, &slope)): (usize, (&f64, &f64))| {
            let slope = slope / entries.factor(index);
            if value == 0.0 {
                entries.pull(slope) - self.price()
            } else {
                (slope + self.price().copysign(value)).abs()
            }
        };
        x.iter()
            .zip(gradient)
            .enumerate()
            .map(excess)
            .fold(0.0, f64::max)
    }

    /// The penalty of an optimum is at most about the objective's scale, which bounds its norm.
    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64) {
        self.0
            .entries
            .allow_for_rounding(gradient, noise, scale, Some(scale / self.price()));
    }

    fn unpenalised(&self) -> Vec<usize> {
        self.0.entries.free()
    }

    fn cutoff(&self) -> Option<Cutoff<'_>> {
        (self.price() > 0.0).then(|| Cutoff {
            level: Some(self.price()),
            factors: self.0.entries.factors.as_deref(),
            groups: None,
        })
    }

    fn strength(&self) -> Option<f64> {
        Some(self.price())
    }

    fn with_strength<'s>(&self, strength: f64) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        Some(Rc::new(L1(Polyhedron {
            budget: Budget::Strength(strength),
            ..self.0.clone()
        })))
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.0.entries.dual_norm(gradient)
    }

    /// The ridge gives `f(z) ≥ f + g·(z − x) + ½ Σ ρⱼ (zⱼ − xⱼ)²`, whose least penalised value is
    /// found entry by entry.
    fn gap_with_ridge(
        &self,
        x: &SparseVector,
        gradient: &[f64],
        ridge: &dyn Fn(usize) -> f64,
    ) -> f64 {
        let entries = &self.0.entries;
        let of_entry = |(index, (x, &slope)): (usize, (f64, &f64))| {
            let price = self.price() * entries.factor(index);
            if x == 0.0 && entries.pull(slope) <= price {
                return 0.0;
            }
            let curvature = ridge(index);
            let best = entries.shrunk(slope - curvature * x, curvature, price);
            let smooth_part = slope * (x - best) - 0.5 * curvature * (x - best).powi(2);
            (smooth_part + price * (x.abs() - best.abs())).abs()
        };
        let gap: f64 = x
            .to_dense()
            .into_iter()
            .zip(gradient)
            .enumerate()
            .map(of_entry)
            .sum();
        if gap.is_nan() { f64::INFINITY } else { gap }
    }

    fn polyhedron(&self) -> Option<&Polyhedron<'_>> {
        Some(&self.0)
    }
}
