//! The ℓ1 penalty, the ℓ1 ball and the simplex as one term: a budget on `Σ factorⱼ |xⱼ|`, within a
//! box that is the same for all entries.
//!
//! The conjugate of the penalty is zero where no score exceeds the strength, and infinite
//! elsewhere, so a gradient is scaled down to there. That of a set is its support function.

use std::rc::Rc;

use super::budget::Budget;
use super::limited::Limited;
use super::polyhedron::{BOUNDARY_TOLERANCE, Polyhedron};
use super::term::{DualBound, Structure, Term, frank_wolfe_gap};
use crate::error::{Result, ensure};
use crate::linalg::sparse_vector::SparseVector;

impl<'a> Polyhedron<'a> {
    /// Returns the term with this budget, these limits and this total.
    pub(crate) fn into_term(self) -> Rc<dyn Term + 'a> {
        if self.is_general() {
            Rc::new(Limited {
                set: self,
                is_simplex: false,
            })
        } else {
            Rc::new(Polyhedral(self))
        }
    }
}

struct Polyhedral<'a>(Polyhedron<'a>);

impl Term for Polyhedral<'_> {
    fn check(&self, dimension: usize, sparsity: Option<usize>) -> Result<()> {
        let Polyhedron {
            budget, entries, ..
        } = &self.0;
        budget.check(if budget.is_exact() { "total" } else { "radius" })?;
        entries.check(dimension)?;
        let Budget::Exactly(total) = *budget else {
            return Ok(());
        };
        let (count, what) = match sparsity {
            Some(count) if count < dimension => (count, "non-zeros"),
            _ => (dimension, "entries"),
        };
        let bound = entries.bound;
        ensure!(
            total == 0.0 || bound * count as f64 >= total * (1.0 - 4.0 * f64::EPSILON),
            "the set is empty: {count} {what} of at most {bound} cannot sum to {total}"
        );
        Ok(())
    }

    fn strength(&self) -> Option<f64> {
        self.0.budget.as_strength()
    }

    fn value(&self, x: &SparseVector) -> f64 {
        self.0.budget.value(|| self.0.entries.norm(x.iter()))
    }

    fn prox(&self, values: &mut [f64], steps: &[f64]) {
        self.0.prox(values, steps);
    }

    fn equalize(&self, _diagonal: &mut [f64]) {}

    fn project(&self, values: &mut [f64]) {
        if self.strength().is_none() {
            return self.prox(values, &vec![1.0; values.len()]);
        }
        for (index, value) in values.iter_mut().enumerate() {
            let (low, high) = self.0.entries.limits(index);
            *value = value.clamp(low, high);
        }
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.0.entries.dual_norm(gradient)
    }

    fn dual_bound(&self, gradient: &[f64]) -> DualBound {
        match self.strength() {
            Some(_) => DualBound::of_norm(self.0.budget, self.dual_norm(gradient)),
            None => DualBound::of_set(self.0.support(gradient)),
        }
    }

    fn kkt_violation(&self, x: &[f64], gradient: &[f64]) -> f64 {
        let Some(strength) = self.strength() else {
            return frank_wolfe_gap(self, x, gradient);
        };
        let entries = &self.0.entries;
        let of_entry = |(index, (&value, derivative)): (usize, (&f64, &f64))| {
            let derivative = derivative / entries.factor(index);
            if value == 0.0 {
                entries.score(derivative) - strength
            } else {
                (derivative + strength.copysign(value)).abs()
            }
        };
        x.iter()
            .zip(gradient)
            .enumerate()
            .map(of_entry)
            .fold(0.0, f64::max)
    }

    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64) {
        let largest_norm = self.0.budget.largest_norm(scale);
        self.0
            .entries
            .allow_for_rounding(gradient, noise, scale, largest_norm);
    }

    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        min_score: f64,
    ) -> Vec<usize> {
        // A total must go somewhere, so even an entry with a negative score may be the best place
        // for it.
        let min_score = if self.0.budget.is_exact() {
            f64::MIN
        } else {
            min_score
        };
        self.0.entries.candidates(gradient, taken, count, min_score)
    }

    fn entry_threshold(&self, x: &SparseVector, gradient: &[f64]) -> f64 {
        let entries = &self.0.entries;
        match self.0.budget {
            // On the boundary of a ball, an entry must beat the lowest score among those that could
            // give way.
            Budget::AtMost(radius)
                if entries.norm(x.iter()) >= (1.0 - BOUNDARY_TOLERANCE) * radius =>
            {
                let movable = x.iter().filter(|&(index, value)| {
                    entries.factor(index) > 0.0 && entries.is_interior(index, value)
                });
                let scores = movable.map(|(index, value)| {
                    -value.signum() * gradient[index] / entries.factor(index)
                });
                scores.reduce(f64::min).unwrap_or(0.0).max(0.0)
            }
            budget => budget.strength(),
        }
    }

    fn restrict<'b>(&'b self, block: &'b [usize], _dimension: usize) -> Box<dyn Term + 'b> {
        Box::new(Self(self.0.on(block)))
    }

    fn with_strength<'s>(&self, strength: f64) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        self.strength()?;
        Some(Rc::new(Self(
            self.0.with_budget(Budget::Strength(strength)),
        )))
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Polyhedral(&self.0)
    }

    fn for_outputs<'s>(&self, columns: usize, outputs: usize) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        Some(Rc::new(Self(self.0.for_outputs(columns, outputs))))
    }
}
