//! The ℓ1 ball `Σ factorⱼ |xⱼ| ≤ radius`, and its intersections with the orthant and a box.

use std::rc::Rc;

use super::budget::Budget;
use super::limited::Limited;
use super::lp_ball::WithinLpBall;
use super::polyhedron::{FULL, Polyhedron, Total};
use super::regularizer::{Regularizer, Rule};
use super::term::{DualBound, Term, largest_after_prox};
use crate::design::screen::Cutoff;
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;

/// The set `Σ factorⱼ |xⱼ| ≤ radius`.
#[derive(Clone, Debug)]
pub struct L1Ball<'a> {
    polyhedron: Polyhedron<'a>,
    /// `p` and the radius.
    lp_ball: Option<(f64, f64)>,
}

impl<'a> L1Ball<'a> {
    /// The ball of the given radius, the paper's `R`.
    pub fn new(radius: f64) -> Self {
        Self {
            polyhedron: Polyhedron::new(Budget::AtMost(radius)),
            lp_ball: None,
        }
    }

    /// One factor for each entry, instead of 1. An entry with factor 0 costs nothing.
    pub fn factors(mut self, factors: &'a [f64]) -> Self {
        self.polyhedron.entries.factors = Some(factors.into());
        self
    }

    /// Also `x ≥ 0`.
    pub fn nonnegative(mut self, nonnegative: bool) -> Self {
        self.polyhedron.entries.nonnegative = nonnegative;
        self
    }

    /// Also `|xⱼ| ≤ bound`.
    pub fn bound(mut self, bound: f64) -> Self {
        self.polyhedron.entries.bound = bound;
        self
    }

    /// Also `xⱼ ≥ lower`, which must allow zero: one limit for all entries, or one for each.
    pub fn lower(mut self, lower: &'a [f64]) -> Self {
        self.polyhedron.entries.lower = Some(lower.into());
        self
    }

    /// The same for `xⱼ ≤ upper`.
    pub fn upper(mut self, upper: &'a [f64]) -> Self {
        self.polyhedron.entries.upper = Some(upper.into());
        self
    }

    /// Also `Σ xⱼ = total`.
    pub fn total(mut self, total: f64) -> Self {
        self.polyhedron.total = Some(Total::new(total));
        self
    }

    /// With the factors, the limits and the total of a polyhedron.
    pub(crate) fn within(radius: f64, shape: Polyhedron<'a>) -> Self {
        Self {
            polyhedron: Polyhedron {
                budget: Budget::AtMost(radius),
                ..shape
            },
            lp_ball: None,
        }
    }

    /// Also `‖x‖ₚ ≤ radius`, for a finite `p > 1`.
    pub fn lp_ball(self, p: f64, radius: f64) -> Self {
        Self {
            lp_ball: Some((p, radius)),
            ..self
        }
    }

    pub(crate) fn into_term(self) -> Rc<dyn Term + 'a> {
        match self.lp_ball {
            None if self.polyhedron.is_general() => Rc::new(Limited {
                set: self.polyhedron,
                is_simplex: false,
            }),
            None => Rc::new(Ball(self.polyhedron)),
            Some((p, radius)) => Rc::new(WithinLpBall {
                polyhedron: self.polyhedron,
                p,
                radius,
            }),
        }
    }
}

impl Regularizer for L1Ball<'_> {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(self.clone().into_term())
    }
}

struct Ball<'a>(Polyhedron<'a>);

impl Term for Ball<'_> {
    fn check(&self, dimension: usize, _sparsity: Option<usize>) -> Result<()> {
        self.0.budget.check("radius")?;
        self.0.entries.check(dimension)
    }

    fn for_outputs<'s>(&self, columns: usize, outputs: usize) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        Some(Rc::new(Ball(self.0.for_outputs(columns, outputs))))
    }

    fn on<'b>(&'b self, block: &'b [usize], _dimension: usize) -> Box<dyn Term + 'b> {
        Box::new(Ball(self.0.on(block)))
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

    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        least: f64,
    ) -> Vec<usize> {
        self.0.entries.candidates(gradient, taken, count, least)
    }

    /// In a full ball a newcomer must outpull the weakest entry that could make room for it.
    fn entry_level(&self, x: &SparseVector, gradient: &[f64]) -> f64 {
        let entries = &self.0.entries;
        if entries.norm(x.iter()) < (1.0 - FULL) * self.0.limit() {
            return 0.0;
        }
        let yielding = x.iter().filter(|&(index, value)| {
            entries.factor(index) > 0.0 && entries.is_loose(index, value)
        });
        let pulls = yielding
            .map(|(index, value)| -value.signum() * gradient[index] / entries.factor(index));
        pulls.reduce(f64::min).unwrap_or(0.0).max(0.0)
    }

    fn dual_bound(&self, gradient: &[f64]) -> DualBound {
        DualBound::of_set(self.0.support(gradient))
    }

    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64) {
        self.0
            .entries
            .allow_for_rounding(gradient, noise, scale, Some(self.0.limit()));
    }

    fn unpenalised(&self) -> Vec<usize> {
        self.0.entries.free()
    }

    /// The support function needs the strongest pull alone, which is at least that of the support.
    fn cutoff(&self) -> Option<Cutoff<'_>> {
        let entries = &self.0.entries;
        (!entries.is_bounded() && !entries.nonnegative).then_some(Cutoff {
            level: None,
            factors: entries.factors.as_deref(),
            groups: None,
        })
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.0.entries.dual_norm(gradient)
    }

    fn polyhedron(&self) -> Option<&Polyhedron<'_>> {
        Some(&self.0)
    }
}
