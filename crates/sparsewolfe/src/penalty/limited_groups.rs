//! The group Lasso within a box that holds zero.
//!
//! The proximal point of `τ ‖z‖` at `v` is then `clip(t v)`, where `t = ‖z‖ / (‖z‖ + τ)` is the root of
//! `(1 − t) ‖clip(t v)‖ / t = τ`. For the conjugate, `−g` is split into a part `a` with `‖a‖ ≤ τ`, which the
//! norm absorbs, and a rest that pays the support function of the box. The best split has
//! `|aⱼ| = min(|gⱼ|, c |limitⱼ|)`, with the largest `c` that keeps `a` that short.

use std::rc::Rc;

use super::budget::Budget;
use super::group_norm::GroupNorm;
use super::polyhedron::Polyhedron;
use super::term::{DualBound, Structure, Term};
use crate::error::{Result, ensure};
use crate::linalg::groups::length;
use crate::linalg::root::between;
use crate::linalg::sparse_vector::SparseVector;

pub(crate) struct LimitedGroups {
    pub strength: f64,
    /// It has no ℓ1 part.
    pub norm: Rc<GroupNorm>,
    /// The box, at the strength 0 and without a total.
    pub limits: Rc<Polyhedron<'static>>,
}

impl LimitedGroups {
    /// Returns the limit that an entry with this `derivative` would move to.
    fn limit(&self, entry: usize, derivative: f64) -> f64 {
        let side = if derivative > 0.0 { -1.0 } else { 1.0 };
        self.limits.entries.limit_toward(entry, side)
    }

    fn clip(&self, entry: usize, value: f64) -> f64 {
        let (low, high) = self.limits.entries.limits(entry);
        value.clamp(low, high)
    }

    /// Returns the gradient, with zero for each entry that `is_held` by the limit it would move to.
    fn masked(&self, gradient: &[f64], is_held: impl Fn(usize, f64) -> bool) -> Vec<f64> {
        let of_entry = |(entry, &derivative): (usize, &f64)| {
            if is_held(entry, self.limit(entry, derivative)) {
                0.0
            } else {
                derivative
            }
        };
        gradient.iter().enumerate().map(of_entry).collect()
    }

    /// Returns the bound whose scaling lets the norm absorb the entries that are not held.
    fn bound(&self, gradient: &[f64], is_held: impl Fn(usize, f64) -> bool) -> DualBound {
        let score = self.norm.dual_norm(&self.masked(gradient, &is_held));
        let level = self.strength.max(score);
        let of_group = |group: usize| {
            let held = self.norm.groups.members(group).iter().any(|&entry| {
                gradient[entry] != 0.0 && is_held(entry, self.limit(entry, gradient[entry]))
            });
            if held {
                self.support(group, level * self.norm.weights[group], gradient)
            } else {
                0.0
            }
        };
        let is_finite = score.is_finite();
        DualBound {
            support: if is_finite {
                (0..self.norm.groups.count()).map(of_group).sum()
            } else {
                0.0
            },
            ..DualBound::of_norm(Budget::Strength(self.strength), score)
        }
    }

    /// Returns the largest `−g·z − level ‖z‖` over the box of one group. The entries without a limit must be no
    /// longer than `level`.
    fn support(&self, group: usize, level: f64, gradient: &[f64]) -> f64 {
        let mut room = level * level;
        let mut bounded = Vec::new();
        for &entry in self.norm.groups.members(group) {
            let (size, limit) = (
                gradient[entry].abs(),
                self.limit(entry, gradient[entry]).abs(),
            );
            match limit {
                f64::INFINITY => room -= size * size,
                0.0 => {}
                _ => bounded.push((size, limit)),
            }
        }
        // As `c` grows, the entries are absorbed whole in the order of their ratios.
        bounded.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
        for (position, &(size, limit)) in bounded.iter().enumerate() {
            let rest = &bounded[position..];
            let c = room.max(0.0).sqrt() / length(rest.iter().map(|&(_, limit)| limit));
            if c * limit < size {
                return rest
                    .iter()
                    .map(|(size, limit)| limit * (size - c * limit))
                    .sum();
            }
            room -= size * size;
        }
        0.0
    }
}

impl Term for LimitedGroups {
    fn check(&self, dimension: usize, sparsity: Option<usize>) -> Result<()> {
        ensure!(
            sparsity.is_none(),
            "a cap on the non-zeros cannot go with groups that have limits"
        );
        self.limits.entries.check(dimension)?;
        Budget::Strength(self.strength).check("radius")
    }

    fn strength(&self) -> Option<f64> {
        Some(self.strength)
    }

    fn value(&self, x: &SparseVector) -> f64 {
        Budget::Strength(self.strength).value(|| self.norm.of(x))
    }

    fn prox(&self, values: &mut [f64], steps: &[f64]) {
        for group in 0..self.norm.groups.count() {
            let members = self.norm.groups.members(group);
            let level = self.strength * self.norm.weights[group] * steps[members[0]];
            // This is `‖clip(t v)‖ / t`, which does not rise with `t`.
            let relative_length = |t: f64| {
                length(members.iter().map(|&entry| {
                    let limit = self.limit(entry, -values[entry]).abs();
                    values[entry]
                        .abs()
                        .min(if limit > 0.0 { limit / t } else { 0.0 })
                }))
            };
            let whole = relative_length(0.0);
            let unclipped = if whole > level {
                1.0 - level / whole
            } else {
                0.0
            };
            let t = if unclipped == 0.0 || relative_length(unclipped) == whole {
                unclipped
            } else {
                between(
                    |t| level - (1.0 - t) * relative_length(t),
                    0.0,
                    unclipped,
                    0.0,
                )
            };
            for &entry in members {
                values[entry] = self.clip(entry, t * values[entry]);
            }
        }
    }

    fn equalize(&self, diagonal: &mut [f64]) {
        self.norm.equalize(diagonal);
    }

    fn project(&self, values: &mut [f64]) {
        for (entry, value) in values.iter_mut().enumerate() {
            *value = self.clip(entry, *value);
        }
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.norm
            .dual_norm(&self.masked(gradient, |_, limit| limit == 0.0))
    }

    fn dual_bound(&self, gradient: &[f64]) -> DualBound {
        self.bound(gradient, |_, limit| limit.is_finite())
    }

    /// A distant limit would magnify a small violation, so this counts only those that bind.
    fn other_dual_bound(&self, x: &SparseVector, gradient: &[f64]) -> Option<DualBound> {
        let x = x.to_dense();
        Some(self.bound(gradient, |entry, limit| x[entry] == limit))
    }

    fn kkt_violation(&self, x: &[f64], gradient: &[f64]) -> f64 {
        let of_group = |group: usize| {
            let (size, weight) = (self.norm.groups.norm(group, x), self.norm.weights[group]);
            let residual = |&entry: &usize| {
                let direction = if size > 0.0 { x[entry] / size } else { 0.0 };
                let derivative = gradient[entry] + self.strength * weight * direction;
                if x[entry] == self.limit(entry, derivative) {
                    0.0
                } else {
                    derivative
                }
            };
            let allowed = if size > 0.0 {
                0.0
            } else {
                self.strength * weight
            };
            let excess = length(self.norm.groups.members(group).iter().map(residual)) - allowed;
            if weight > 0.0 {
                excess / weight
            } else {
                excess
            }
        };
        (0..self.norm.groups.count())
            .map(of_group)
            .fold(0.0, f64::max)
    }

    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64) {
        let largest_norm = Budget::Strength(self.strength).largest_norm(scale);
        self.norm
            .allow_for_rounding(gradient, noise, scale, largest_norm);
    }

    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        min_score: f64,
    ) -> Vec<usize> {
        let movable = self.masked(gradient, |_, limit| limit == 0.0);
        self.norm.candidates(&movable, taken, count, min_score)
    }

    fn entry_threshold(&self, _x: &SparseVector, _gradient: &[f64]) -> f64 {
        self.strength
    }

    fn restrict<'b>(&'b self, block: &'b [usize], _dimension: usize) -> Box<dyn Term + 'b> {
        Box::new(Self {
            strength: self.strength,
            norm: Rc::new(self.norm.on(block)),
            limits: Rc::new(self.limits.on(block).owned()),
        })
    }

    fn with_strength<'s>(&self, strength: f64) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        Some(Rc::new(Self {
            strength,
            norm: Rc::clone(&self.norm),
            limits: Rc::clone(&self.limits),
        }))
    }

    fn structure(&self) -> Structure<'_> {
        Structure::LimitedGroups(&self.norm, &self.limits)
    }
}
