//! The simplex `x ≥ 0`, `Σ xⱼ = total`, with or without a cap on each entry.

use std::rc::Rc;

use super::budget::Budget;
use super::entries::Entries;
use super::function::{DualBound, Penalty, largest_after_prox};
use super::polyhedron::{FULL, Polyhedron};
use super::regularizer::{Regularizer, Rule};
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

    pub(crate) fn into_penalty(self) -> Rc<dyn Penalty> {
        let entries = Entries {
            factors: None,
            nonnegative: true,
            bound: self.bound,
        };
        Rc::new(Shares(Polyhedron {
            budget: Budget::Exactly(self.total),
            entries,
        }))
    }
}

impl Regularizer for Simplex {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(self.into_penalty())
    }
}

struct Shares(Polyhedron<'static>);

impl Penalty for Shares {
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

    fn on<'b>(&'b self, block: &'b [usize], _dimension: usize) -> Box<dyn Penalty + 'b> {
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

    fn forgive(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64) {
        self.0
            .entries
            .forgive(gradient, noise, scale, Some(self.0.limit()));
    }

    fn strongest_pull(&self, gradient: &[f64]) -> f64 {
        self.0.entries.strongest_pull(gradient)
    }

    fn polyhedron(&self) -> Option<&Polyhedron<'_>> {
        Some(&self.0)
    }
}
