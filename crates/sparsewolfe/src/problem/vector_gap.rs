//! The gap on vectors: the least of the bounds that several dual points give.

use super::Problem;
use super::gap::{Tangent, rounding};
use super::vector::VectorProblem;
use crate::error::Result;
use crate::objective::smooth::Floor;

impl VectorProblem<'_> {
    pub(super) fn compute_gap(&mut self) -> Result<f64> {
        let estimated = self.differentiate(self.screening)?;
        let mut gap = self.gap_from(&self.gradient, 0.0);
        if gap > self.allowed && self.rule.budget.limit().is_none() {
            gap = gap.min(self.ridge_gap());
        }
        if gap > self.allowed && self.near_rounding() {
            if estimated {
                self.differentiate(false)?;
            }
            gap = gap.min(self.gap_within_rounding());
        }
        Ok(gap + rounding(self))
    }

    /// The gap from a gradient whose product with `x` is uncertain by `doubt`.
    fn gap_from(&self, gradient: &[f64], doubt: f64) -> f64 {
        let slope = self.at.x.dot(&self.gradient) + doubt;
        let tangent = Tangent {
            value: self.at.value + self.constant(),
            slope,
            floor: self.nature.floor,
        };
        match self.rule.budget.limit() {
            Some(_) => tangent.on_set(self.rule.support(gradient)),
            None => tangent.with_penalty(
                self.strength,
                self.penalty(),
                self.rule.strongest_pull(gradient),
            ),
        }
    }

    /// A ridge `ρ` gives `f(z) ≥ f + g·(z − x) + ½ Σ ρⱼ (zⱼ − xⱼ)²`, whose least penalised value is found entry by entry.
    fn ridge_gap(&self) -> f64 {
        let (ridge, factors) = self.smooth.ridge();
        if ridge == 0.0 || factors.is_some_and(|factors| factors.contains(&0.0)) {
            return f64::INFINITY;
        }
        let entry = |(index, (x, &slope)): (usize, (f64, &f64))| {
            let price = self.strength * self.rule.factor(index);
            if x == 0.0 && self.rule.pull(slope) <= price {
                return 0.0;
            }
            let curvature = ridge * factors.map_or(1.0, |factors| factors[index]);
            let loss_slope = slope - curvature * x;
            let size = (self.rule.pull(loss_slope) - price).max(0.0) / curvature;
            let z = if self.rule.nonnegative {
                size
            } else {
                size.copysign(-loss_slope)
            };
            (slope * (x - z) - 0.5 * curvature * (x - z).powi(2) + price * (x.abs() - z.abs()))
                .abs()
        };
        self.at
            .x
            .to_dense()
            .into_iter()
            .zip(&self.gradient)
            .enumerate()
            .map(entry)
            .sum::<f64>()
            .min(f64::INFINITY)
    }

    /// Whether rounding errors in the gradient could be what keeps the gap up.
    fn near_rounding(&self) -> bool {
        let unpenalised =
            !self.free.is_empty() || (self.rule.budget.limit().is_none() && self.strength == 0.0);
        if unpenalised || self.nature.floor == Floor::Unknown {
            return !self.nature.opaque;
        }
        let noise = self.smooth.noise(&self.at);
        self.at
            .x
            .indices
            .iter()
            .any(|&index| self.gradient[index].abs() <= 1e9 * noise(index))
    }

    /// The gap when each entry of the gradient is given the benefit of its rounding error. An unpenalised entry needs
    /// a derivative of exactly zero, and a huge radius nearly so; no computed gradient has that.
    fn gap_within_rounding(&self) -> f64 {
        let noise = self.smooth.noise(&self.at);
        // How far the norm of an optimum can be from zero. No benefit is given that could hide a real descent over that.
        let reach = self
            .rule
            .budget
            .limit()
            .unwrap_or(self.scale() / self.strength);
        let cap = if reach.is_finite() && self.rule.set.is_none() {
            1e-2 * self.scale() / reach
        } else {
            f64::INFINITY
        };
        let benefit = |index: usize| match self.rule.factor(index) {
            0.0 => noise(index),
            factor => noise(index).min(cap * factor),
        };
        let quiet = |(index, &slope): (usize, &f64)| {
            if self.rule.nonnegative {
                slope + benefit(index)
            } else {
                slope - slope.min(benefit(index)).max(-benefit(index))
            }
        };
        let doubt = self
            .at
            .x
            .iter()
            .map(|(index, value)| benefit(index) * value.abs())
            .sum();
        self.gap_from(
            &self
                .gradient
                .iter()
                .enumerate()
                .map(quiet)
                .collect::<Vec<_>>(),
            doubt,
        )
        .max(doubt)
    }
}
