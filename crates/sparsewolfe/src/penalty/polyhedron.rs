//! The geometry that the ℓ1 penalty, the ℓ1 ball and the simplex share: a budget on a weighted ℓ1
//! norm, within a box.
//!
//! The proximal point has the sizes `min(bound, (|vⱼ| − level · stepⱼ · factorⱼ)₊)`. The *level* is
//! the strength of a penalty, or on a set the multiplier at which the budget is met.

use super::budget::Budget;
use super::entries::{Entries, soft_threshold};
use crate::linalg::kernels::compensated_sum;
use crate::linalg::root::between;
use crate::linalg::select::{best_first, best_indices, keep_best};

/// A ball whose norm is within this fraction of its radius holds the point on its boundary.
pub(crate) const BOUNDARY_TOLERANCE: f64 = 1e-12;

#[derive(Clone, Debug)]
pub struct Polyhedron<'a> {
    pub budget: Budget,
    pub entries: Entries<'a>,
    pub total: Option<Total>,
}

/// The constraint `Σ coefficientsⱼ xⱼ = amount`.
#[derive(Clone, Debug)]
pub struct Total {
    pub amount: f64,
    /// The coefficient of each entry; all are 1 without them.
    pub coefficients: Option<Vec<f64>>,
}

impl Total {
    pub fn new(amount: f64) -> Self {
        Self {
            amount,
            coefficients: None,
        }
    }
}

/// A point to be shrunk, without its signs.
pub(super) struct Shrinking {
    pub sizes: Vec<f64>,
    /// How much a unit of the level takes off each size.
    pub rates: Vec<f64>,
}

impl<'a> Polyhedron<'a> {
    pub(crate) fn new(budget: Budget) -> Self {
        Self {
            budget,
            entries: Entries::PLAIN,
            total: None,
        }
    }

    /// Returns whether it has a total, or limits of each entry's own. The proximal map and the
    /// support function here do not apply to it.
    pub fn is_general(&self) -> bool {
        self.total.is_some() || self.entries.has_own_limits()
    }

    pub(super) fn on(&self, block: &[usize]) -> Self {
        let on_block = |total: &Total| Total {
            amount: total.amount,
            coefficients: total
                .coefficients
                .as_ref()
                .map(|coefficients| block.iter().map(|&index| coefficients[index]).collect()),
        };
        Self {
            budget: self.budget,
            entries: self.entries.on(block),
            total: self.total.as_ref().map(on_block),
        }
    }

    pub(crate) fn for_outputs(&self, columns: usize, outputs: usize) -> Self {
        Self {
            budget: self.budget,
            entries: self.entries.for_outputs(columns, outputs),
            total: self.total.clone(),
        }
    }

    /// Returns the same factors, limits and total under another budget.
    pub(crate) fn with_budget(&self, budget: Budget) -> Self {
        Self {
            budget,
            ..self.clone()
        }
    }

    /// Returns a copy that borrows nothing.
    pub fn owned(&self) -> Polyhedron<'static> {
        Polyhedron {
            budget: self.budget,
            entries: self.entries.mapped(<[f64]>::to_vec),
            total: self.total.clone(),
        }
    }

    /// Returns the radius or total; 0 under a penalty.
    pub fn limit(&self) -> f64 {
        self.budget.limit().unwrap_or(0.0)
    }

    /// Returns what `x` leaves of the total or, on a set without one, of the budget.
    pub fn slack(&self, x: &[f64]) -> Option<f64> {
        if self.total.is_some() {
            return Some(self.total_residual(x));
        }
        self.budget
            .limit()
            .map(|limit| limit - self.entries.dense_norm(x))
    }

    /// Returns whether the [`slack`](Self::slack) must be zero.
    pub fn is_tight(&self) -> bool {
        self.total.is_some() || self.budget.is_exact()
    }

    /// Implements [`Term::prox`](super::term::Term::prox) for a polyhedron that is not
    /// [general](Self::is_general).
    pub fn prox(&self, values: &mut [f64], steps: &[f64]) {
        let point = self.shrinking(values, steps);
        let unchanged = |_, size| size;
        let sizes = match self.budget {
            Budget::Strength(strength) => self.shrunk(&point, strength, &unchanged),
            _ if self.entries.is_bounded() => self.within_budget(&point, &unchanged),
            _ => self.shrunk(&point, self.level_without_bound(&point), &unchanged),
        };
        self.restore_signs(values, &sizes);
        if self.budget.is_exact() && sizes.iter().all(|&size| size == 0.0) {
            // The sizes dwarf the total, which was lost in rounding.
            for index in best_indices(point.sizes.iter().copied().zip(0..), 1) {
                values[index] = self.limit().min(self.entries.bound);
            }
        }
        self.repair(values);
    }

    pub(super) fn shrinking(&self, values: &[f64], steps: &[f64]) -> Shrinking {
        Shrinking {
            sizes: values
                .iter()
                .map(|&value| self.entries.score(-value))
                .collect(),
            rates: steps
                .iter()
                .enumerate()
                .map(|(index, step)| step * self.entries.factor(index))
                .collect(),
        }
    }

    pub(super) fn restore_signs(&self, values: &mut [f64], sizes: &[f64]) {
        for (value, &size) in values.iter_mut().zip(sizes) {
            *value = self.entries.downhill(size, -*value);
        }
    }

    /// Returns the sizes at a level. `finish(index, size)` may shrink them further before the bound
    /// is applied.
    fn shrunk(
        &self,
        point: &Shrinking,
        level: f64,
        finish: &impl Fn(usize, f64) -> f64,
    ) -> Vec<f64> {
        let entry = |(index, (&size, rate)): (usize, (&f64, &f64))| {
            finish(index, soft_threshold(size, level * rate)).min(self.entries.bound)
        };
        point
            .sizes
            .iter()
            .zip(&point.rates)
            .enumerate()
            .map(entry)
            .collect()
    }

    /// Finds the level that meets the budget, by Michelot's method. Each round assumes that the
    /// entries left stay positive, which gives a level no higher than the true one, and drops those
    /// below it.
    fn level_without_bound(&self, Shrinking { sizes, rates }: &Shrinking) -> f64 {
        let mut level = if self.budget.is_exact() {
            f64::MIN
        } else {
            0.0
        };
        let is_left = |&index: &usize| rates[index] > 0.0 && sizes[index] > level;
        let entry = |index: usize| [sizes[index], rates[index], self.entries.factor(index)];
        let mut left = Vec::from_iter((0..sizes.len()).filter(is_left).map(entry));
        if self.limit() == 0.0 {
            // Twice the level that takes every entry to zero does so in spite of rounding.
            let levels = left.iter().map(|[size, rate, _]| 2.0 * size / rate);
            return levels.fold(0.0, f64::max);
        }
        while !left.is_empty() {
            let norm =
                |term: usize| compensated_sum(left.iter().map(|entry| entry[2] * entry[term]));
            level = level.max((norm(0) - self.limit()) / norm(1));
            // Every entry is written, and only one that stays advances, to avoid an unpredictable branch.
            let mut count = 0;
            for at in 0..left.len() {
                left[count] = left[at];
                count += usize::from(left[at][0] > level * left[at][1]);
            }
            if count == left.len() {
                break;
            }
            left.truncate(count);
        }
        level
    }

    /// Returns the sizes at the level that meets the budget, which is found as a root.
    pub(super) fn within_budget(
        &self,
        point: &Shrinking,
        finish: &impl Fn(usize, f64) -> f64,
    ) -> Vec<f64> {
        let levels_that_leave = |left: f64| {
            let penalised = point
                .sizes
                .iter()
                .zip(&point.rates)
                .filter(|(_, rate)| **rate > 0.0);
            penalised.map(move |(size, rate)| (size - left) / rate)
        };
        let lowest = if self.budget.is_exact() {
            levels_that_leave(self.entries.bound).fold(f64::INFINITY, f64::min)
        } else {
            0.0
        };
        let highest = levels_that_leave(0.0).fold(lowest, f64::max);
        let slack =
            |level: f64| self.limit() - self.entries.dense_norm(&self.shrunk(point, level, finish));
        let level = between(slack, lowest, highest, 2.0 * f64::EPSILON * self.limit());
        self.shrunk(point, level, finish)
    }

    /// Removes the rounding errors that take a point out of the set. It scales the entries that are
    /// not at the bound and, if they are not enough, all of them.
    pub fn repair(&self, values: &mut [f64]) {
        if self.total.is_some() {
            return self.meet_total(values);
        }
        if self.budget.limit().is_none() {
            return;
        }
        if self.entries.is_bounded() {
            self.rescale(values, true, 0.0);
            self.rescale(values, false, 8.0 * f64::EPSILON * self.limit());
        } else {
            self.rescale(values, false, 0.0);
        }
    }

    /// Meets the budget by scaling the penalised entries, or only the interior ones among them, if
    /// it is missed by more than `tolerated`.
    fn rescale(&self, values: &mut [f64], only_interior: bool, tolerated: f64) {
        let entries = &self.entries;
        let is_movable = |index: usize, value: f64| {
            (!only_interior || entries.is_interior(index, value)) && entries.factor(index) > 0.0
        };
        let excess = entries.dense_norm(values) - self.limit();
        let miss = if self.budget.is_exact() {
            excess.abs()
        } else {
            excess
        };
        let movable = entries.norm(
            values
                .iter()
                .copied()
                .enumerate()
                .filter(|&(index, value)| is_movable(index, value)),
        );
        if miss > tolerated && movable > 0.0 {
            let scale = (1.0 - excess / movable).max(0.0);
            for (index, value) in values.iter_mut().enumerate() {
                if is_movable(index, *value) {
                    *value = entries.nearest(index, *value * scale, 0.0);
                }
            }
        }
    }

    /// Returns the support function of a set: the largest `−gradient · z` over it, which may be
    /// infinite.
    pub fn support(&self, gradient: &[f64]) -> f64 {
        if self.entries.is_bounded() {
            let score = |index: usize| self.entries.score(gradient[index]);
            let fill = self.greedy_fill((0..gradient.len()).map(score));
            return fill
                .into_iter()
                .map(|(index, size)| size * score(index))
                .sum();
        }
        match self.entries.dual_norm(gradient) {
            f64::INFINITY => f64::INFINITY,
            score if self.budget.is_exact() => self.limit() * score,
            score => self.limit() * score.max(0.0),
        }
    }

    /// Spends the budget on the entries of highest score first, each up to the bound. Returns
    /// `(index, size)` in that order.
    pub fn greedy_fill(&self, scores: impl Iterator<Item = f64>) -> Vec<(usize, f64)> {
        let entries = &self.entries;
        let worthwhile = scores
            .enumerate()
            .filter(|&(_, score)| score > 0.0 || self.budget.is_exact());
        let mut order: Vec<(f64, usize)> = worthwhile
            .map(|(index, score)| (score / entries.factor(index), index))
            .collect();
        if entries.factors.is_none() {
            let full_entries = (self.limit() / entries.bound) as usize;
            keep_best(&mut order, full_entries.saturating_add(1));
        }
        order.sort_unstable_by(best_first);

        let mut left = self.limit();
        let spend = |(_, index): (f64, usize)| {
            let factor = entries.factor(index);
            let size = if factor > 0.0 {
                (left / factor).min(entries.bound)
            } else {
                entries.bound
            };
            left = (left - size * factor).max(0.0);
            (index, size)
        };
        order
            .into_iter()
            .map(spend)
            .filter(|&(_, size)| size > 0.0)
            .collect()
    }

    /// Returns the same polyhedron within the box `|xⱼ| ≤ bound`.
    pub fn boxed(&self, bound: f64) -> Self {
        let mut boxed = self.clone();
        boxed.entries.bound = bound.min(self.entries.bound);
        boxed
    }
}
