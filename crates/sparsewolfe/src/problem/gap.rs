//! The one duality gap, for every loss and penalty, on vectors and on matrices.
//!
//! Let `f` be the smooth part, with the gradient `g` at `x`, and `h` the penalty. For a *dual
//! scaling* `s` from 0 to 1, each gives a bound that holds at every `z`:
//!
//! - `f(z) ≥ f(x) + s g·(z − x) − cost(s)`, where `cost` is the loss's scaling cost, and
//!   `cost(1) = 0`;
//! - `h(z) + s g·z ≥ −s · support`, for `s` up to the scaling of the penalty's [`DualBound`].
//!
//! Their sum bounds the optimum from below. So `f(x) + h(x)` is at most
//! `s (g·x + support) + h(x) + cost(s)` above it. On a set, with `s = 1`, that is the
//! Frank–Wolfe gap.

use super::interface::{RESOLUTION, State};
use crate::penalty::term::DualBound;

/// These parameters tune the dual scaling, and the [perturbed strength](PerturbedStrength).
struct Params {
    /// A smaller scaling than the penalty allows is only tried below this fraction of that. Nearer,
    /// it would lower the gap by less than a hundredth.
    max_scaling_ratio: f64,
    /// At most this fraction is taken off the strength, so that the answer stays the same.
    max_perturbation: f64,
    /// Up to this fraction is taken off once rounding has kept the gradient from getting exact
    /// enough.
    max_perturbation_after_stall: f64,
    /// At least this fraction is taken off, which survives rounding.
    min_perturbation: f64,
    /// This fraction is taken off at zero, where there is no penalty to measure it by.
    cold_perturbation: f64,
    /// Each stall with an infinite gap multiplies the fraction by this.
    perturbation_growth: f64,
}

const PARAMS: Params = Params {
    max_scaling_ratio: 0.99,
    max_perturbation: 1e-3,
    max_perturbation_after_stall: 0.1,
    min_perturbation: 1e-14,
    cold_perturbation: 1e-12,
    perturbation_growth: 8.0,
};

/// The smooth part at a point `x` with the gradient `g`.
#[derive(Clone, Copy)]
pub(super) struct Tangent<'a> {
    /// The inner product `g·x`.
    pub gradient_dot_x: f64,
    /// How far the value is above the least that it can be, if that is known.
    pub excess_loss: Option<f64>,
    /// The loss's `cost(s)`, as a function of the dual scaling.
    pub scaling_cost: &'a dyn Fn(f64) -> f64,
}

impl Tangent<'_> {
    /// Returns the gap under a penalty that has this `value` at `x`.
    pub fn gap(self, value: f64, bound: DualBound) -> f64 {
        let linear = self.gradient_dot_x + bound.support;
        let with_scaling = |scaling: f64| {
            let scaling_cost = if scaling == 1.0 {
                0.0
            } else {
                (self.scaling_cost)(scaling)
            };
            let gap = scaling * linear + value + scaling_cost;
            if gap.is_nan() {
                f64::INFINITY
            } else {
                gap.max(0.0)
            }
        };
        let gap = with_scaling(bound.scaling);
        let Some(excess_loss) = self.excess_loss else {
            // Where the cold start is optimal, the tolerance is zero, and rounding must not hide
            // that.
            return if gap <= 8.0 * f64::EPSILON * self.gradient_dot_x.abs() {
                0.0
            } else {
                gap
            };
        };
        // This is the best scaling if the cost is that of squares, `(1 − s)² · excess_loss`.
        let vertex = 1.0 - linear / (2.0 * excess_loss);
        let is_promising = 0.0 < vertex && vertex < PARAMS.max_scaling_ratio * bound.scaling;
        let gap = if is_promising {
            gap.min(with_scaling(vertex))
        } else {
            gap
        };
        // A scaling of 0 leaves the infimum alone as the bound.
        gap.min((value + excess_loss).max(0.0))
    }
}

/// The strength at which to solve when scaling the gradient gives no dual point: a little below the
/// one asked for. The gradient at that solution is itself a dual point, with room to spare.
#[derive(Clone, Copy)]
pub(super) struct PerturbedStrength {
    /// The bounds on the fraction that is taken off, and its last value.
    min: f64,
    max: f64,
    last: f64,
}

impl Default for PerturbedStrength {
    fn default() -> Self {
        Self {
            min: PARAMS.min_perturbation,
            max: PARAMS.max_perturbation,
            last: PARAMS.min_perturbation,
        }
    }
}

impl PerturbedStrength {
    /// Returns the strength whose gap is half of what is `allowed`, at a point with this value of
    /// the `penalty`.
    pub fn of(&mut self, strength: f64, penalty: f64, allowed: f64) -> f64 {
        let wanted = if penalty > 0.0 {
            (0.5 * allowed / penalty).min(self.max)
        } else {
            PARAMS.cold_perturbation
        };
        self.last = wanted.max(self.min);
        strength * (1.0 - self.last)
    }

    /// Makes more room for the errors of the gradient, after a stall at this `gap`. Returns whether
    /// there was any to make.
    pub fn widen(&mut self, gap: f64) -> bool {
        let is_first =
            std::mem::replace(&mut self.max, PARAMS.max_perturbation_after_stall) < self.max;
        // A finite gap above the tolerance says more than an infinite one.
        let is_forced = gap.is_infinite() && self.last < PARAMS.max_perturbation;
        if is_forced {
            self.min = (PARAMS.perturbation_growth * self.last).min(PARAMS.max_perturbation);
        }
        is_first || is_forced
    }
}

/// Returns the rounding error of a gap. It cannot be known more exactly than the objective: to two
/// units in the last place, or to the objective's own error.
pub(super) fn rounding(state: &impl State) -> f64 {
    if state.sparsity() == 0 {
        return 0.0;
    }
    let size = (state.resolution() / RESOLUTION).min(state.scale());
    2.0 * f64::EPSILON * size + state.value_error()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::penalty::budget::Budget;

    /// Returns the gap of `½ (z − 3)²` under a budget on `|z|`, at `x`.
    fn gap_at(x: f64, budget: Budget, has_infimum: bool) -> f64 {
        let gradient = x - 3.0;
        let value = 0.5 * gradient * gradient;
        let scaling_cost = |scaling: f64| {
            if has_infimum {
                (1.0 - scaling).powi(2) * value
            } else {
                f64::INFINITY
            }
        };
        let tangent = Tangent {
            gradient_dot_x: gradient * x,
            excess_loss: has_infimum.then_some(value),
            scaling_cost: &scaling_cost,
        };
        tangent.gap(
            budget.strength() * x.abs(),
            DualBound::of_norm(budget, gradient.abs()),
        )
    }

    #[test]
    fn it_bounds_the_distance_from_the_optimum_and_vanishes_there() {
        // Either budget has its optimum at 2.
        for budget in [Budget::Strength(1.0), Budget::AtMost(2.0)] {
            let total = |x: f64| 0.5 * (x - 3.0).powi(2) + budget.strength() * x.abs();
            for has_infimum in [true, false] {
                assert_eq!(gap_at(2.0, budget, has_infimum), 0.0);
                for x in (-20..20).map(|step| 0.1 * f64::from(step)) {
                    assert!(gap_at(x, budget, has_infimum) >= total(x) - total(2.0) - 1e-12);
                }
            }
        }
    }

    #[test]
    fn in_one_dimension_the_best_scaling_makes_it_exact() {
        assert!((gap_at(0.0, Budget::AtMost(2.0), true) - 4.0).abs() < 1e-12);
        assert!((gap_at(0.0, Budget::Strength(1.0), true) - 2.0).abs() < 1e-12);
    }
}
