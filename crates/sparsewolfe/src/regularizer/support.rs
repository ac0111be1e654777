//! The most that a linear function can fall over a set, which gives the Frank–Wolfe gap.

use super::vector_rule::VectorRule;
use crate::linalg::kernels::{dot, max_abs};
use crate::linalg::root::{between, p_norm};
use crate::linalg::select::{best_first, keep_best};
use crate::linalg::sparse_vector::SparseVector;

impl VectorRule<'_> {
    /// The largest `−gradient · z` over the set, or a bound on it that is tight up to rounding. May be infinite.
    pub fn support(&self, gradient: &[f64]) -> f64 {
        if let Some(set) = self.set {
            let direction: Vec<f64> = gradient.iter().map(|derivative| -derivative).collect();
            let whole = self.block.map(|(block, dimension)| {
                SparseVector::from_block(dimension, block, &direction).to_dense()
            });
            // The set holds zero, so anything less is a mistake, and must not pass for a small gap.
            let support = set.support(whole.as_ref().unwrap_or(&direction));
            return if support >= 0.0 {
                support
            } else {
                f64::INFINITY
            };
        }
        let limit = self.budget.limit().unwrap_or(0.0);
        if self.is_plain() {
            let pull = self.strongest_pull(gradient);
            return if pull == f64::INFINITY {
                pull
            } else {
                limit
                    * if self.budget.is_exact() {
                        pull
                    } else {
                        pull.max(0.0)
                    }
            };
        }
        let pulls = gradient.iter().map(|&derivative| self.pull(derivative));
        match self.lp_ball {
            Some(lp_ball) => self.support_with_lp_ball(&pulls.collect::<Vec<_>>(), limit, lp_ball),
            None => self
                .greedy_fill(pulls, limit)
                .into_iter()
                .map(|(index, size)| size * self.pull(gradient[index]))
                .sum(),
        }
    }

    /// Spends `limit` on the entries of strongest pull first, each up to the bound. Returns `(index, size)`.
    pub fn greedy_fill(
        &self,
        pulls: impl Iterator<Item = f64>,
        mut limit: f64,
    ) -> Vec<(usize, f64)> {
        let worthwhile = pulls
            .enumerate()
            .filter(|&(_, pull)| pull > 0.0 || self.budget.is_exact());
        let mut order: Vec<(f64, usize)> = worthwhile
            .map(|(index, pull)| (pull / self.factor(index), index))
            .collect();
        if self.factors.is_none() {
            keep_best(
                &mut order,
                ((limit / self.bound) as usize).saturating_add(1),
            );
        }
        order.sort_unstable_by(best_first);
        let spend = |(_, index): (f64, usize)| {
            let size = if self.factor(index) > 0.0 {
                (limit / self.factor(index)).min(self.bound)
            } else {
                self.bound
            };
            limit = (limit - size * self.factor(index)).max(0.0);
            (index, size)
        };
        order
            .into_iter()
            .map(spend)
            .filter(|entry| entry.1 > 0.0)
            .collect()
    }

    /// Every multiplier `level ≥ 0` of the budget gives an upper bound, and the best one gives the value.
    fn support_with_lp_ball(&self, pulls: &[f64], limit: f64, lp_ball: (f64, f64)) -> f64 {
        let excess = |level: f64| -> Vec<f64> {
            pulls
                .iter()
                .enumerate()
                .map(|(index, pull)| (pull - level * self.factor(index)).max(0.0))
                .collect()
        };
        let room = |level: f64| {
            limit
                - self.norm(
                    self.best_in_lp_ball(&excess(level), lp_ball)
                        .into_iter()
                        .enumerate(),
                )
        };
        let priced = (0..pulls.len()).filter(|&index| self.factor(index) > 0.0);
        let highest = priced.fold(0.0, |level, index| {
            (pulls[index] / self.factor(index)).max(level)
        });
        let level = between(room, 0.0, highest, 1e-15 * limit);
        level * limit
            + dot(
                &excess(level),
                &self.best_in_lp_ball(&excess(level), lp_ball),
            )
    }

    /// The `z` in the box and the ℓp ball with the largest `gains · z`, for `gains ≥ 0`. Hölder's inequality gives it for
    /// the entries below the bound; those that would pass the bound are held there, round by round.
    fn best_in_lp_ball(&self, gains: &[f64], (p, radius): (f64, f64)) -> Vec<f64> {
        let mut best = vec![0.0; gains.len()];
        let (mut open, mut room): (Vec<usize>, f64) = (
            (0..gains.len())
                .filter(|&index| gains[index] > 0.0)
                .collect(),
            1.0,
        );
        while !open.is_empty() {
            let mut shape: Vec<f64> = open.iter().map(|&index| gains[index]).collect();
            let largest = max_abs(&shape);
            shape
                .iter_mut()
                .for_each(|gain| *gain = (*gain / largest).powf(1.0 / (p - 1.0)));
            let scale = radius * room.max(0.0).powf(1.0 / p) / p_norm(&shape, p);
            open.iter()
                .zip(shape)
                .for_each(|(&index, size)| best[index] = (scale * size).min(self.bound));
            let before = open.len();
            open.retain(|&index| best[index] < self.bound);
            if open.len() == before {
                break;
            }
            room -= (before - open.len()) as f64 * (self.bound / radius).powf(p);
        }
        best
    }
}
