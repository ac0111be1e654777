//! The ℓ1 regularizers with limits for each entry, or with a total: `lowⱼ ≤ xⱼ ≤ highⱼ` and
//! `Σ aⱼ xⱼ = total`.
//!
//! The total has a multiplier `ν`, which adds `ν a` to the gradient. Given that and the strength of
//! the norm, every entry stands alone. A simplex is the case without a strength.

mod dual;
mod prox;

use std::rc::Rc;

use super::budget::Budget;
use super::polyhedron::{BOUNDARY_TOLERANCE, Polyhedron};
use super::term::{DualBound, Structure, Term, frank_wolfe_gap};
use crate::error::{Result, ensure};
use crate::linalg::select::{best_indices, union};
use crate::linalg::sparse_vector::SparseVector;
use dual::Dual;

/// A total that the limits miss by this fraction of their sum is feasible: that is rounding.
pub(super) const SUM_ROUNDING: f64 = 8.0 * f64::EPSILON;

#[derive(Clone)]
pub(super) struct Limited<'a> {
    pub set: Polyhedron<'a>,
    /// Whether it is a simplex. That has no strength, and its limits need not allow zero.
    pub is_simplex: bool,
}

impl Limited<'_> {
    fn dual<'d>(&'d self, gradient: &'d [f64]) -> Dual<'d> {
        Dual::new(&self.set, gradient)
    }

    fn check_limits(&self, dimension: usize) -> Result<()> {
        for index in 0..dimension {
            let (low, high) = self.set.entries.limits(index);
            ensure!(
                !self.is_simplex || low.is_finite(),
                "the lower limit of entry {index} is {low}; on a simplex it must be finite"
            );
            ensure!(
                self.is_simplex || low > high || (low <= 0.0 && 0.0 <= high),
                "entry {index} has the limits {low} and {high}; they must allow zero, unless there is a center"
            );
        }
        check_limits_allow(&self.set, dimension)
    }

    fn check_radius(&self, total: f64, dimension: usize) -> Result<()> {
        if let Some(radius) = self.set.budget.limit() {
            let least = self.set.least_norm_point(dimension);
            let norm = self.set.entries.norm(least.iter());
            ensure!(
                norm <= radius * (1.0 + SUM_ROUNDING),
                "the set is empty: a total of {total} needs a norm of {norm}, but the radius is {radius}"
            );
        }
        Ok(())
    }
}

/// Checks that some point lies within the limits, and has the total if there is one.
pub(super) fn check_limits_allow(set: &Polyhedron<'_>, dimension: usize) -> Result<()> {
    let entries = &set.entries;
    for index in 0..dimension {
        let (low, high) = entries.limits(index);
        ensure!(
            low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY,
            "the set is empty: entry {index} must be at least {low} and at most {high}"
        );
    }
    let Some(total) = set.total.as_ref().map(|total| total.amount) else {
        return Ok(());
    };
    ensure!(total.is_finite(), "total is {total}; it must be finite");
    let sums = |side: fn((f64, f64)) -> f64| {
        let terms =
            (0..dimension).map(|index| set.total_coefficient(index) * side(entries.limits(index)));
        terms.fold([0.0; 2], |[sum, size], term| {
            [sum + term, size + term.abs()]
        })
    };
    let [least, size] = sums(|(low, _)| low);
    ensure!(
        least - SUM_ROUNDING * size <= total,
        "the set is empty: the lower limits sum to {least}, which is above the total {total}"
    );
    let [most, size] = sums(|(_, high)| high);
    ensure!(
        most + SUM_ROUNDING * size >= total,
        "the set is empty: the upper limits sum to {most}, which is below the total {total}"
    );
    Ok(())
}

impl Term for Limited<'_> {
    fn check(&self, dimension: usize, sparsity: Option<usize>) -> Result<()> {
        self.set.budget.check("radius")?;
        self.set.entries.check(dimension)?;
        self.check_limits(dimension)?;
        let Some(total) = &self.set.total else {
            return Ok(());
        };
        ensure!(
            sparsity.is_none_or(|count| count >= dimension),
            "a cap on the non-zeros cannot go with a total, or with a simplex's lower and upper"
        );
        self.check_radius(total.amount, dimension)
    }

    fn for_outputs<'s>(&self, columns: usize, outputs: usize) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        Some(Rc::new(Self {
            set: self.set.for_outputs(columns, outputs),
            ..*self
        }))
    }

    fn restrict<'b>(&'b self, block: &'b [usize], _dimension: usize) -> Box<dyn Term + 'b> {
        Box::new(Self {
            set: self.set.on(block),
            ..*self
        })
    }

    fn value(&self, x: &SparseVector) -> f64 {
        self.set.budget.value(|| self.set.entries.norm(x.iter()))
    }

    fn prox(&self, values: &mut [f64], steps: &[f64]) {
        prox::apply(&self.set, self.set.budget.strength(), values, steps);
    }

    fn equalize(&self, _diagonal: &mut [f64]) {}

    fn project(&self, values: &mut [f64]) {
        if self.set.contains(values) {
            return;
        }
        // A solution from other units may pass a limit by rounding. The projection would then move every
        // zero by as little, and a solve need not bring such an entry back.
        let held = |(index, &value): (usize, &f64)| self.set.entries.nearest(index, value, 0.0);
        let mut near = Vec::from_iter(values.iter().enumerate().map(held));
        self.set.repair(&mut near);
        let is_rounding =
            |(old, new): (&f64, &f64)| (new - old).abs() <= BOUNDARY_TOLERANCE * old.abs();
        if values.iter().zip(&near).all(is_rounding) && self.set.contains(&near) {
            values.copy_from_slice(&near);
        } else {
            prox::apply(&self.set, 0.0, values, &vec![1.0; values.len()]);
        }
    }

    /// Under a total an entry's score depends on the multiplier, so this takes the entries with the
    /// highest scores for rising, and for falling.
    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        min_score: f64,
    ) -> Vec<usize> {
        let entries = &self.set.entries;
        let toward = |side: f64| {
            let score = move |index: usize| {
                let gain = -side * gradient[index];
                match self.set.total {
                    Some(_) => {
                        (gain - min_score * entries.factor(index))
                            / self.set.total_coefficient(index)
                    }
                    None => gain / entries.factor(index),
                }
            };
            let is_open = move |index: &usize| {
                entries.limit_toward(*index, side) * side > 0.0
                    && taken.binary_search(index).is_err()
            };
            (0..gradient.len())
                .filter(is_open)
                .map(move |index| (score(index), index))
        };
        match self.set.total {
            Some(_) => union(
                &best_indices(toward(1.0), count),
                &best_indices(toward(-1.0), count),
            ),
            None => best_indices(
                toward(1.0)
                    .chain(toward(-1.0))
                    .filter(|&(score, _)| score > min_score),
                count,
            ),
        }
    }

    fn entry_threshold(&self, _x: &SparseVector, _gradient: &[f64]) -> f64 {
        self.set.budget.strength()
    }

    fn dual_bound(&self, gradient: &[f64]) -> DualBound {
        self.dual(gradient).bound()
    }

    fn other_dual_bound(&self, x: &SparseVector, gradient: &[f64]) -> Option<DualBound> {
        (self.set.budget.strength() > 0.0).then(|| {
            self.dual(gradient)
                .without_inactive_limits(&x.to_dense())
                .bound()
        })
    }

    fn kkt_violation(&self, x: &[f64], gradient: &[f64]) -> f64 {
        let Some(strength) = self.strength() else {
            return frank_wolfe_gap(self, x, gradient);
        };
        let multiplier = self.set.total_multiplier(x, gradient, strength);
        let violation = |index: usize| {
            let derivative = gradient[index] + multiplier * self.set.total_coefficient(index);
            let factor = self.set.entries.factor(index);
            self.set
                .entries
                .violation(index, x[index], derivative, strength * factor)
                / factor
        };
        (0..x.len()).map(violation).fold(0.0, f64::max)
    }

    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64) {
        let multiplier = self.dual(gradient).multiplier_within_rounding(noise);
        let multiplier_terms = Vec::from_iter(
            (0..gradient.len()).map(|index| multiplier * self.set.total_coefficient(index)),
        );
        for ((derivative, noise), multiplier) in gradient
            .iter_mut()
            .zip(noise.iter_mut())
            .zip(&multiplier_terms)
        {
            *derivative += multiplier;
            *noise += 4.0 * f64::EPSILON * multiplier.abs();
        }
        let largest_norm = self.set.budget.largest_norm(scale);
        self.set
            .entries
            .allow_for_rounding(gradient, noise, scale, largest_norm);
        for (index, derivative) in gradient.iter_mut().enumerate() {
            *derivative -= multiplier_terms[index];
        }
    }

    fn strength(&self) -> Option<f64> {
        self.set.budget.as_strength().filter(|_| !self.is_simplex)
    }

    fn with_strength<'s>(&self, strength: f64) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        let set = self.set.with_budget(Budget::Strength(strength));
        (!self.is_simplex).then(|| Rc::new(Self { set, ..*self }) as Rc<dyn Term>)
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.dual(gradient).dual_norm()
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Polyhedral(&self.set)
    }
}
