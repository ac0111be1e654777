//! Proximal points and projections.

use super::Budget;
use super::vector_rule::VectorRule;
use crate::linalg::kernels::max_abs;
use crate::linalg::root::{above_zero, between, p_norm, shrink_power};

impl VectorRule<'_> {
    /// Replaces `values` by the `z` that minimises `Σ (zⱼ − valueⱼ)² / (2 stepⱼ)` plus the regularizer. A user's set
    /// needs all steps equal.
    pub fn prox(&self, values: &mut [f64], step: &impl Fn(usize) -> f64) {
        if let Some(set) = self.set {
            return match self.block {
                Some((block, _)) => set.project(block, values),
                None => set.project(&(0..values.len()).collect::<Vec<_>>(), values),
            };
        }
        let sizes: Vec<f64> = values.iter().map(|&value| self.pull(-value)).collect();
        let rates: Vec<f64> = (0..values.len())
            .map(|index| step(index) * self.factor(index))
            .collect();
        let shrunk = match (self.budget, self.lp_ball) {
            (Budget::Price(strength), _) => self.shrunk(&sizes, &rates, strength, &|_, size| size),
            (_, None) if self.bound.is_infinite() => self.shrunk(
                &sizes,
                &rates,
                self.threshold(&sizes, &rates),
                &|_, size| size,
            ),
            (_, None) => self.within_budget(&sizes, &rates, &|_, size| size),
            (_, Some(lp_ball)) => self.within_lp_ball(&sizes, &rates, step, lp_ball),
        };
        for (value, size) in values.iter_mut().zip(shrunk) {
            *value = if self.nonnegative || size == 0.0 {
                size
            } else {
                size.copysign(*value)
            };
        }
        if self.budget.is_exact() && values.iter().all(|&value| value == 0.0) {
            // The sizes dwarf the total, which was lost in rounding.
            let top = crate::linalg::select::best_indices(sizes.iter().copied().zip(0..), 1);
            top.into_iter().for_each(|index| {
                values[index] = self.budget.limit().unwrap_or(0.0).min(self.bound)
            });
        }
        self.repair(values);
    }

    /// `min(bound, finish((sizeⱼ − level · rateⱼ)₊))`.
    fn shrunk(
        &self,
        sizes: &[f64],
        rates: &[f64],
        level: f64,
        finish: &impl Fn(usize, f64) -> f64,
    ) -> Vec<f64> {
        let entry = |(index, (size, rate)): (usize, (&f64, &f64))| {
            finish(index, (size - level * rate).max(0.0)).min(self.bound)
        };
        sizes.iter().zip(rates).enumerate().map(entry).collect()
    }

    /// The level that meets a plain budget. Each round assumes that the entries left stay positive, which gives a level
    /// no higher than the true one, and drops those below it.
    fn threshold(&self, sizes: &[f64], rates: &[f64]) -> f64 {
        let (limit, mut level) = (
            self.budget.limit().unwrap_or(0.0),
            if self.budget.is_exact() {
                f64::MIN
            } else {
                0.0
            },
        );
        let mut left: Vec<usize> = (0..sizes.len())
            .filter(|&index| rates[index] > 0.0 && sizes[index] > level)
            .collect();
        if limit == 0.0 {
            return left.iter().fold(0.0, |level, &index| {
                (2.0 * sizes[index] / rates[index]).max(level)
            });
        }
        while !left.is_empty() {
            let sum = |terms: &[f64]| {
                left.iter()
                    .map(|&index| self.factor(index) * terms[index])
                    .sum::<f64>()
            };
            level = level.max((sum(sizes) - limit) / sum(rates));
            let before = left.len();
            left.retain(|&index| sizes[index] > level * rates[index]);
            if left.len() == before {
                break;
            }
        }
        level
    }

    fn within_budget(
        &self,
        sizes: &[f64],
        rates: &[f64],
        finish: &impl Fn(usize, f64) -> f64,
    ) -> Vec<f64> {
        let limit = self.budget.limit().unwrap_or(0.0);
        let levels = |size: f64| {
            (0..sizes.len())
                .filter(|&index| rates[index] > 0.0)
                .map(move |index| (sizes[index] - size) / rates[index])
        };
        let low = if self.budget.is_exact() {
            levels(self.bound).fold(f64::INFINITY, f64::min)
        } else {
            0.0
        };
        let room = |level: f64| {
            limit
                - self.norm(
                    self.shrunk(sizes, rates, level, finish)
                        .into_iter()
                        .enumerate(),
                )
        };
        let level = between(
            room,
            low,
            levels(0.0).fold(low, f64::max),
            2.0 * f64::EPSILON * limit,
        );
        self.shrunk(sizes, rates, level, finish)
    }

    /// The multiplier of the ℓp ball is found around that of the budget.
    fn within_lp_ball(
        &self,
        sizes: &[f64],
        rates: &[f64],
        step: &impl Fn(usize) -> f64,
        (p, radius): (f64, f64),
    ) -> Vec<f64> {
        if radius == 0.0 {
            return vec![0.0; sizes.len()];
        }
        let point = |weight: f64| {
            self.within_budget(sizes, rates, &|index, size| {
                radius * shrink_power(size / radius, weight * step(index), p)
            })
        };
        let (plain, room) = (point(0.0), |weight: f64| {
            Ok::<_, std::convert::Infallible>(radius - p_norm(&point(weight), p))
        });
        let at_zero = radius - p_norm(&plain, p);
        if at_zero >= 0.0 {
            return plain;
        }
        let Ok(weight) = above_zero(
            room,
            at_zero,
            max_abs(&plain) / radius / step(0),
            4.0 * f64::EPSILON * radius,
        );
        point(weight)
    }

    /// Removes the rounding errors that take a point out of the set, by scaling the entries that are not at a bound.
    pub fn repair(&self, values: &mut [f64]) {
        let (Some(limit), None) = (self.budget.limit(), self.set) else {
            return;
        };
        for movable_below in [self.bound, f64::INFINITY] {
            let excess = self.norm(values.iter().copied().enumerate()) - limit;
            let movable =
                |index: usize, value: f64| value.abs() < movable_below && self.factor(index) > 0.0;
            let part = self.norm(
                values
                    .iter()
                    .copied()
                    .enumerate()
                    .filter(|&(index, value)| movable(index, value)),
            );
            let off = if self.budget.is_exact() {
                excess.abs()
            } else {
                excess
            };
            if off
                > if movable_below == self.bound {
                    0.0
                } else {
                    8.0 * f64::EPSILON * limit
                }
                && part > 0.0
            {
                let scale = (1.0 - excess / part).max(0.0);
                for (_, value) in values
                    .iter_mut()
                    .enumerate()
                    .filter(|(index, value)| movable(*index, **value))
                {
                    *value = (*value * scale).clamp(-self.bound, self.bound);
                }
            }
            if self.bound.is_infinite() {
                break;
            }
        }
        if let Some((p, radius)) = self
            .lp_ball
            .filter(|&(p, radius)| p_norm(values, p) > radius)
        {
            crate::linalg::kernels::scale(radius / p_norm(values, p), values);
        }
    }
}
