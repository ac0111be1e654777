//! The norm `Σ (weight_g ‖x_g‖₂ + l1_weight_g ‖x_g‖₁)`, which the group regularizers share.

use std::borrow::Cow;

use super::entries::{MAX_HIDDEN_DESCENT, soft_threshold};
use crate::error::{Result, check_multipliers, ensure};
use crate::linalg::groups::{Groups, length};
use crate::linalg::kernels::max_abs;
use crate::linalg::select::{best_indices, union};
use crate::linalg::sparse_vector::SparseVector;

/// Newton's method for a dual norm ends in a few steps, since each piece of its function is smooth.
const MAX_NEWTON_STEPS: usize = 100;

/// Groups as the user describes them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description<'a> {
    /// The group label of each column.
    pub labels: Option<Cow<'a, [usize]>>,
    /// The factor of each group.
    pub factors: Option<Cow<'a, [f64]>>,
    pub l1_ratio: f64,
    /// One multiplier of the ℓ1 part for each group, instead of 1.
    pub l1_factors: Option<Vec<f64>>,
}

impl Description<'_> {
    /// Builds the norm for an unknown with this number of `columns` of the data and of `outputs`.
    pub fn norm(&self, columns: usize, outputs: usize) -> Result<GroupNorm> {
        let l1_ratio = self.l1_ratio;
        ensure!(
            (0.0..=1.0).contains(&l1_ratio),
            "l1_ratio is {l1_ratio}; it must be from 0 to 1"
        );
        let count = self.labels.as_ref().map_or(columns, |labels| labels.len());
        ensure!(
            count == columns,
            "groups has {count} entries, but there are {columns} columns"
        );
        let label = |entry: usize| {
            self.labels
                .as_ref()
                .map_or(entry / outputs, |labels| labels[entry / outputs])
        };
        let (groups, _) = Groups::new(&Vec::from_iter((0..columns * outputs).map(label)));
        if let Some(factors) = &self.factors {
            check_multipliers("factors", factors, groups.count(), "groups")?;
        }
        let factor = |group: usize| match &self.factors {
            Some(factors) => factors[group],
            None => (groups.members(group).len() as f64).sqrt(),
        };
        let weights =
            Vec::from_iter((0..groups.count()).map(|group| (1.0 - l1_ratio) * factor(group)));
        let l1_factor = |group: usize| {
            self.l1_factors
                .as_ref()
                .map_or(1.0, |factors| factors[group])
        };
        let l1_weights = (0..groups.count())
            .map(|group| l1_ratio * l1_factor(group))
            .collect();
        Ok(GroupNorm::new(groups, weights, l1_weights))
    }
}

#[derive(Debug)]
pub struct GroupNorm {
    pub groups: Groups,
    pub weights: Vec<f64>,
    pub l1_weights: Vec<f64>,
    /// For each group, the least that a unit of its length adds.
    pub min_weights: Vec<f64>,
}

impl GroupNorm {
    pub fn new(groups: Groups, weights: Vec<f64>, l1_weights: Vec<f64>) -> Self {
        let min_weights = weights
            .iter()
            .zip(&l1_weights)
            .map(|(weight, l1_weight)| weight + l1_weight)
            .collect();
        Self {
            groups,
            weights,
            l1_weights,
            min_weights,
        }
    }

    /// Returns the norm of vectors that are zero off the `block`, as a function of the entries on
    /// it.
    pub(super) fn on(&self, block: &[usize]) -> Self {
        let (groups, original_groups) = Groups::new(&Vec::from_iter(
            block.iter().map(|&entry| self.groups.group_of(entry)),
        ));
        let on_block = |weights: &[f64]| {
            original_groups
                .iter()
                .map(|&group| weights[group])
                .collect()
        };
        Self::new(groups, on_block(&self.weights), on_block(&self.l1_weights))
    }

    pub fn of(&self, x: &SparseVector) -> f64 {
        let lengths = self.groups.lengths(x);
        let of_groups = lengths
            .iter()
            .map(|&(group, length)| self.weights[group] * length);
        if lengths
            .iter()
            .all(|&(group, _)| self.l1_weights[group] == 0.0)
        {
            return of_groups.fold(0.0, |sum, term| sum + term);
        }
        let of_entries = x
            .iter()
            .map(|(entry, value)| self.l1_weights[self.groups.group_of(entry)] * value.abs());
        of_groups.sum::<f64>() + of_entries.sum::<f64>()
    }

    /// Returns a group's score, the least strength that holds it at zero: the `t` at which the
    /// gradient, shrunk by `t · l1_weight`, has the length `t · weight`.
    pub(super) fn score(&self, group: usize, gradient: &[f64]) -> f64 {
        let weight = self.weights[group];
        let whole = self.groups.norm(group, gradient);
        if self.l1_weights[group] == 0.0 || whole == 0.0 {
            return if whole == 0.0 { 0.0 } else { whole / weight };
        }
        let sizes = || {
            self.groups
                .members(group)
                .iter()
                .map(|&entry| gradient[entry].abs())
        };
        let mut level = sizes().fold(0.0, f64::max) / (weight + self.l1_weights[group]);
        // The excess is convex and falling, so Newton's steps rise to its root.
        for _ in 0..MAX_NEWTON_STEPS {
            let shrunk =
                || sizes().map(|size| soft_threshold(size, level * self.l1_weights[group]));
            let left = length(shrunk());
            let next = level
                + (left - level * weight)
                    / (weight + self.l1_weights[group] * shrunk().sum::<f64>() / left);
            if !next.gt(&level) {
                break;
            }
            level = next;
        }
        level
    }

    /// Returns a group's score if that is above `min_score`, and otherwise some number that is not.
    fn score_above(&self, min_score: f64, group: usize, gradient: &[f64]) -> f64 {
        let bound = self.groups.norm(group, gradient) / self.min_weights[group];
        if self.l1_weights[group] > 0.0 && bound > min_score {
            self.score(group, gradient)
        } else {
            bound
        }
    }

    pub fn dual_norm(&self, gradient: &[f64]) -> f64 {
        // Any group's score rules out the groups that are surely weaker, and that of the steepest
        // entry rules out most.
        let steepest = max_abs(gradient);
        let entry = gradient
            .iter()
            .position(|derivative| derivative.abs() == steepest);
        let first = entry.map_or(0.0, |entry| {
            self.score(self.groups.group_of(entry), gradient)
        });
        let rivals = self.groups.at_or_above(gradient, first, &self.min_weights);
        rivals.into_iter().fold(first, |highest, group| {
            highest.max(self.score_above(highest, group, gradient))
        })
    }

    /// Implements [`Term::candidates`](super::term::Term::candidates). The other entries of the
    /// groups that are taken come too.
    pub(super) fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        min_score: f64,
    ) -> Vec<usize> {
        let mut used = Vec::from_iter(taken.iter().map(|&entry| self.groups.group_of(entry)));
        used.sort_unstable();
        used.dedup();
        let near = self
            .groups
            .at_or_above(gradient, min_score, &self.min_weights);
        let scores = near
            .into_iter()
            .map(|group| (self.score_above(min_score, group, gradient), group));
        let strong = scores
            .filter(|&(score, group)| score > min_score && used.binary_search(&group).is_err());
        let mut entries = self
            .groups
            .entries(union(&best_indices(strong, count), &used));
        let mut taken = taken.iter().peekable();
        entries.retain(|entry| taken.next_if_eq(&entry).is_none());
        entries
    }

    /// Returns the entries of the `count` groups of `x` that are longest.
    pub(super) fn longest(&self, x: &SparseVector, count: usize) -> Vec<usize> {
        let lengths = self
            .groups
            .lengths(x)
            .into_iter()
            .map(|(group, length)| (length, group));
        self.groups.entries(best_indices(lengths, count))
    }

    /// Replaces the `values` of one group by their proximal point for `level` times the norm.
    #[inline]
    pub fn shrink(&self, group: usize, level: f64, values: &mut [f64]) {
        if self.l1_weights[group] > 0.0 {
            for value in values.iter_mut() {
                *value =
                    soft_threshold(value.abs(), level * self.l1_weights[group]).copysign(*value);
            }
        }
        let whole = length(values.iter().copied());
        let left = soft_threshold(whole, level * self.weights[group]);
        let factor = if left > 0.0 { left / whole } else { 0.0 };
        values.iter_mut().for_each(|value| *value *= factor);
    }

    /// Returns how far one group of `x` is from its optimum under `strength` times the norm: the
    /// length of its least subgradient.
    pub fn excess(&self, group: usize, strength: f64, x: &[f64], gradient: &[f64]) -> f64 {
        let size = self.groups.norm(group, x);
        let [of_length, of_entry] =
            [self.weights[group], self.l1_weights[group]].map(|rate| strength * rate);
        let residual = |&entry: &usize| match x[entry] {
            0.0 => soft_threshold(gradient[entry].abs(), of_entry),
            value => gradient[entry] + of_length * (value / size) + of_entry.copysign(value),
        };
        let excess = length(self.groups.members(group).iter().map(residual))
            - if size == 0.0 { of_length } else { 0.0 };
        excess.max(0.0)
    }

    /// Implements [`Term::equalize`](super::term::Term::equalize).
    pub(super) fn equalize(&self, diagonal: &mut [f64]) {
        for members in (0..self.groups.count()).map(|group| self.groups.members(group)) {
            let largest = members
                .iter()
                .map(|&entry| diagonal[entry])
                .fold(0.0, f64::max);
            members.iter().for_each(|&entry| diagonal[entry] = largest);
        }
    }

    pub(super) fn free(&self) -> Vec<usize> {
        self.groups
            .entries((0..self.groups.count()).filter(|&group| self.min_weights[group] == 0.0))
    }

    /// Implements [`Term::allow_for_rounding`](super::term::Term::allow_for_rounding). The norm of
    /// an optimum is at most `largest_norm`.
    pub(super) fn allow_for_rounding(
        &self,
        gradient: &mut [f64],
        noise: &mut [f64],
        scale: f64,
        largest_norm: f64,
    ) {
        for (entry, (derivative, noise)) in gradient.iter_mut().zip(noise).enumerate() {
            let group = self.groups.group_of(entry);
            if self.min_weights[group] > 0.0 && largest_norm.is_finite() {
                let rate =
                    self.min_weights[group] / (self.groups.members(group).len() as f64).sqrt();
                *noise = noise.min(MAX_HIDDEN_DESCENT * scale / largest_norm * rate);
            }
            *derivative -= derivative.min(*noise).max(-*noise);
        }
    }
}
