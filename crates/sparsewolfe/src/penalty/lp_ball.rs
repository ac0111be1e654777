//! The ℓ1 ball within the ball `‖x‖ₚ ≤ radius`.
//!
//! Each ball has a multiplier. Both the projection and the support function find one of them as a
//! root, around a computation that handles the other.

use std::convert::Infallible;
use std::rc::Rc;

use super::entries::soft_threshold;
use super::polyhedron::{Polyhedron, Shrinking};
use super::term::{DualBound, LpBall, Structure, Term, frank_wolfe_gap};
use crate::error::{Result, check_nonnegative, ensure};
use crate::linalg::kernels::{dot, max_abs, scale};
use crate::linalg::root::{above_zero, between, p_norm, shrink_power};
use crate::linalg::sparse_vector::SparseVector;

pub(super) struct WithinLpBall<'a> {
    pub polyhedron: Polyhedron<'a>,
    pub p: f64,
    pub radius: f64,
}

impl WithinLpBall<'_> {
    /// Returns the sizes of the projection.
    fn shrunk(&self, point: &Shrinking, steps: &[f64]) -> Vec<f64> {
        let Self { p, radius, .. } = *self;
        if radius == 0.0 {
            return vec![0.0; steps.len()];
        }
        let sizes_at = |multiplier: f64| {
            let finish = |index: usize, size: f64| {
                radius * shrink_power(size / radius, multiplier * steps[index], p)
            };
            self.polyhedron.within_budget(point, &finish)
        };
        let plain = sizes_at(0.0);
        let slack_at_zero = radius - p_norm(&plain, p);
        if slack_at_zero >= 0.0 {
            return plain;
        }
        let slack =
            |multiplier: f64| Ok::<_, Infallible>(radius - p_norm(&sizes_at(multiplier), p));
        let guess = max_abs(&plain) / radius / steps[0];
        let Ok(multiplier) = above_zero(slack, slack_at_zero, guess, 4.0 * f64::EPSILON * radius);
        sizes_at(multiplier)
    }

    /// Returns the `z` in the box and the ℓp ball with the largest `gains · z`, for `gains ≥ 0`.
    /// Hölder's inequality gives it for the entries below the bound; those that would pass the
    /// bound are held there, round by round.
    fn best_in_lp_ball(&self, gains: &[f64]) -> Vec<f64> {
        let Self { p, radius, .. } = *self;
        let bound = self.polyhedron.entries.bound;
        let mut best = vec![0.0; gains.len()];
        let mut open: Vec<usize> = (0..gains.len())
            .filter(|&index| gains[index] > 0.0)
            .collect();
        // The fraction of `radiusᵖ` that the held entries leave.
        let mut slack: f64 = 1.0;
        while !open.is_empty() {
            let largest = open.iter().map(|&index| gains[index]).fold(0.0, f64::max);
            let shape: Vec<f64> = open
                .iter()
                .map(|&index| (gains[index] / largest).powf(1.0 / (p - 1.0)))
                .collect();
            let stretch = radius * slack.max(0.0).powf(1.0 / p) / p_norm(&shape, p);
            for (&index, size) in open.iter().zip(shape) {
                best[index] = (stretch * size).min(bound);
            }
            let before = open.len();
            open.retain(|&index| best[index] < bound);
            if open.len() == before {
                break;
            }
            slack -= (before - open.len()) as f64 * (bound / radius).powf(p);
        }
        best
    }
}

impl Term for WithinLpBall<'_> {
    fn check(&self, dimension: usize, _sparsity: Option<usize>) -> Result<()> {
        self.polyhedron.budget.check("radius")?;
        self.polyhedron.entries.check(dimension)?;
        ensure!(
            !self.polyhedron.is_general(),
            "lp_ball cannot go with lower, upper or total; it takes bound and nonnegative"
        );
        ensure!(
            self.p > 1.0 && self.p.is_finite(),
            "the p of lp_ball is {}; it must be finite and above 1 (for p = inf, use bound)",
            self.p
        );
        check_nonnegative("the radius of lp_ball", self.radius)
    }

    fn for_outputs<'s>(&self, columns: usize, outputs: usize) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        Some(Rc::new(WithinLpBall {
            polyhedron: self.polyhedron.for_outputs(columns, outputs),
            ..*self
        }))
    }

    fn restrict<'b>(&'b self, block: &'b [usize], _dimension: usize) -> Box<dyn Term + 'b> {
        Box::new(WithinLpBall {
            polyhedron: self.polyhedron.on(block),
            ..*self
        })
    }

    fn prox(&self, values: &mut [f64], steps: &[f64]) {
        let sizes = self.shrunk(&self.polyhedron.shrinking(values, steps), steps);
        self.polyhedron.restore_signs(values, &sizes);
        self.polyhedron.repair(values);
        let norm = p_norm(values, self.p);
        if norm > self.radius {
            scale(self.radius / norm, values);
        }
    }

    fn equalize(&self, _diagonal: &mut [f64]) {}

    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        min_score: f64,
    ) -> Vec<usize> {
        self.polyhedron
            .entries
            .candidates(gradient, taken, count, min_score)
    }

    /// Minimises over the multiplier `level ≥ 0` of the ℓ1 ball. Each gives an upper bound on the
    /// support function, and the best one gives its value.
    fn dual_bound(&self, gradient: &[f64]) -> DualBound {
        let entries = &self.polyhedron.entries;
        let limit = self.polyhedron.limit();
        let scores = || {
            gradient
                .iter()
                .enumerate()
                .map(|(index, &derivative)| (entries.score(derivative), entries.factor(index)))
        };
        let gains = |level: f64| -> Vec<f64> {
            scores()
                .map(|(score, factor)| soft_threshold(score, level * factor))
                .collect()
        };
        let slack = |level: f64| limit - entries.dense_norm(&self.best_in_lp_ball(&gains(level)));
        let highest = scores()
            .filter(|&(_, factor)| factor > 0.0)
            .map(|(score, factor)| score / factor)
            .fold(0.0, f64::max);
        let level = between(slack, 0.0, highest, 4.0 * f64::EPSILON * limit);
        let gains = gains(level);
        DualBound::of_set(level * limit + dot(&gains, &self.best_in_lp_ball(&gains)))
    }

    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64) {
        self.polyhedron
            .entries
            .allow_for_rounding(gradient, noise, scale, self.polyhedron.limit());
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.polyhedron.entries.dual_norm(gradient)
    }

    fn strength(&self) -> Option<f64> {
        None
    }

    fn value(&self, _x: &SparseVector) -> f64 {
        0.0
    }

    fn project(&self, values: &mut [f64]) {
        self.prox(values, &vec![1.0; values.len()]);
    }

    fn kkt_violation(&self, x: &[f64], gradient: &[f64]) -> f64 {
        frank_wolfe_gap(self, x, gradient)
    }

    fn entry_threshold(&self, _x: &SparseVector, _gradient: &[f64]) -> f64 {
        0.0
    }

    fn with_strength<'s>(&self, _strength: f64) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        None
    }

    fn structure(&self) -> Structure<'_> {
        Structure::LpBall(LpBall {
            polyhedron: &self.polyhedron,
            p: self.p,
            radius: self.radius,
        })
    }
}
