//! The duality gap from a handful of numbers, the same for vectors and matrices.
//!
//! By convexity `f(z) ≥ f + g·(z − x)`. If `f` is never negative, any share `s` of that bound holds too, at a loss of
//! `(1 − s) f`, or of `(1 − s)² f` for a sum of squares.

use super::Problem;
use crate::objective::smooth::Floor;

/// The smooth part at a point `x` with gradient `g`.
#[derive(Clone, Copy)]
pub(super) struct Tangent {
    pub value: f64,
    /// `g·x`.
    pub slope: f64,
    pub floor: Floor,
}

impl Tangent {
    /// The gap on a set over which the largest `−g·z` is `support`.
    pub fn on_set(self, support: f64) -> f64 {
        let plain = self.slope + support;
        match self.floor {
            _ if plain <= 0.0 => 0.0,
            Floor::Squares if plain < 2.0 * self.value => {
                plain - plain * (plain / (4.0 * self.value))
            }
            Floor::Squares | Floor::Zero => plain.min(self.value),
            // Where the cold start is optimal, the tolerance is zero, and rounding must not hide that.
            Floor::Unknown if plain <= 8.0 * f64::EPSILON * self.slope.abs() => 0.0,
            Floor::Unknown => plain.min(f64::INFINITY),
        }
    }

    /// The gap under a penalty of the given strength and value at `x`, where `pull` is the dual norm of `g`.
    pub fn with_penalty(self, strength: f64, penalty: f64, pull: f64) -> f64 {
        let share = if pull <= strength {
            1.0
        } else {
            strength / pull
        };
        let loss = match self.floor {
            _ if share == 1.0 => 0.0,
            Floor::Squares => (1.0 - share).powi(2) * self.value,
            Floor::Zero => (1.0 - share) * self.value,
            Floor::Unknown => f64::INFINITY,
        };
        let gap = share * self.slope + penalty + loss;
        if gap.is_nan() {
            f64::INFINITY
        } else {
            gap.max(0.0)
        }
    }
}

/// The strength at which to solve when scaling the gradient gives no dual point. The gradient at that solution is itself
/// one, with room to spare, and its gap is half of what is `allowed`.
pub(super) fn shaded(strength: f64, penalty: f64, allowed: f64) -> f64 {
    let share = if penalty > 0.0 {
        (0.5 * allowed / penalty).min(1e-3)
    } else {
        1e-12
    };
    strength * (1.0 - share.max(1e-14))
}

/// A gap cannot be known more exactly than the objective: to two units in the last place, of which
/// the resolution has 64.
pub(super) fn rounding(problem: &impl Problem) -> f64 {
    if problem.sparsity() == 0 {
        return 0.0;
    }
    (problem.resolution() / 32.0).min(2.0 * f64::EPSILON * problem.scale())
}
