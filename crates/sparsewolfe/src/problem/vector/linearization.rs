//! The bounds on vectors that several dual points give. See [`gap`](crate::problem::gap) for the
//! formula.

use crate::objective::smooth::{Certifiable, Iterate, Noise, Ridge};
use crate::penalty::ridge_gap;
use crate::penalty::term::Term;
use crate::problem::gap::Tangent;

/// These parameters limit the allowance for the gradient's rounding errors.
pub(super) struct Params {
    /// A derivative on the support that is within this many times its rounding error has fewer
    /// digits than a tight tolerance asks of it.
    pub near_rounding: f64,
    /// The gradient's rounding excuses a gap of up to this many times the objective's own. More
    /// than that comes from huge terms that cancel, and is no reason to stop.
    pub max_rounding_ratio: f64,
}

pub(super) const PARAMS: Params = Params {
    near_rounding: 1e9,
    max_rounding_ratio: 1e3,
};

/// The rounding bound on `g·x` enters a gap three times: as itself, as the error that it stands
/// for, and as what an entry of the gradient was moved by.
const ROUNDING_TERMS: f64 = 3.0;

/// A gap that allows for the rounding errors of the gradient.
pub(super) struct WithinRounding {
    pub gap: f64,
    /// The gap that rounding may leave at the optimum itself.
    pub floor: f64,
}

/// The smooth part linearised at a point, with the penalty. Its gradient is the dual point.
pub(super) struct Linearization<'a> {
    pub smooth: &'a dyn Certifiable,
    pub penalty: &'a dyn Term,
    pub at: &'a Iterate,
    pub gradient: &'a [f64],
}

impl Linearization<'_> {
    /// Returns the gap of the gradient, scaled into the dual set.
    pub fn by_scaling(&self) -> f64 {
        self.with(self.gradient, 0.0)
    }

    /// Returns the gap for a surrogate for the gradient, whose product with `x` is uncertain by
    /// `rounding_bound`.
    fn with(&self, surrogate: &[f64], rounding_bound: f64) -> f64 {
        let tangent = Tangent {
            gradient_dot_x: self.at.x.dot(self.gradient) + rounding_bound,
            excess_loss: self.smooth.infimum().map(|infimum| self.at.value - infimum),
            scaling_cost: &|scaling| self.smooth.scaling_cost(self.at, scaling),
        };
        let value = self.penalty.value(&self.at.x);
        let other = self.penalty.other_dual_bound(&self.at.x, surrogate);
        let bounds = std::iter::once(self.penalty.dual_bound(surrogate)).chain(other);
        bounds
            .map(|bound| tangent.gap(value, bound))
            .fold(f64::INFINITY, f64::min)
    }

    /// Returns the gap that the curvature of a ridge gives, with no scaling.
    pub fn by_ridge(&self) -> f64 {
        let ridge = self.smooth.ridge();
        if ridge.is_everywhere() {
            return ridge_gap::gap(self.penalty, &self.at.x, self.gradient, &|index| {
                ridge.of(index)
            });
        }
        self.by_partial_ridge(ridge).unwrap_or(f64::INFINITY)
    }

    /// Returns that gap for a `ridge` that spares the unpenalised entries, if their derivatives are zero within
    /// rounding. Nothing then depends on those entries, so any curvature may stand in for theirs.
    fn by_partial_ridge(&self, ridge: Ridge<'_>) -> Option<f64> {
        let has_total = self
            .penalty
            .polyhedron()
            .is_some_and(|set| set.total.is_some());
        if ridge.strength == 0.0 || has_total {
            return None;
        }
        let (noise, unpenalised) = (self.smooth.noise(self.at)?, self.penalty.unpenalised());
        let spared =
            Vec::from_iter((0..self.gradient.len()).filter(|&index| ridge.of(index) == 0.0));
        let mut gradient = self.gradient.to_vec();
        let mut rounding_bound = 0.0;
        for (&index, value) in spared.iter().zip(self.at.x.on(&spared)) {
            if gradient[index].abs() > noise(index) || unpenalised.binary_search(&index).is_err() {
                return None;
            }
            gradient[index] = 0.0;
            rounding_bound += noise(index) * value.abs();
        }
        let curvature = |index| match ridge.of(index) {
            0.0 => ridge.strength,
            own => own,
        };
        Some(
            ridge_gap::gap(self.penalty, &self.at.x, &gradient, &curvature)
                + ROUNDING_TERMS * rounding_bound,
        )
    }

    /// Returns how far the gradient's rounding errors could move the objective across a set. Where
    /// the objective is flat along a ray, they decide which end of that is lower.
    pub fn noise_across_set(&self) -> f64 {
        let (Some(radius), Some(noise)) = (self.penalty.radius(), self.smooth.noise(self.at))
        else {
            return 0.0;
        };
        radius * (0..self.gradient.len()).map(noise).fold(0.0, f64::max)
    }

    /// Returns whether rounding errors in the gradient could be what keeps the gap up.
    pub fn is_near_rounding(&self, has_unpenalised: bool) -> bool {
        let Some(noise) = self.smooth.noise(self.at) else {
            return false;
        };
        let is_noisy =
            |&index: &usize| self.gradient[index].abs() <= PARAMS.near_rounding * noise(index);
        has_unpenalised || self.smooth.infimum().is_none() || self.at.x.indices.iter().any(is_noisy)
    }

    /// Returns the gap when each entry of the gradient may move by its rounding error. An
    /// unpenalised entry needs a derivative of exactly zero, and a huge radius nearly so; no
    /// computed gradient has that.
    pub fn within_rounding(&self, scale: f64) -> WithinRounding {
        let Some(noise) = self.smooth.noise(self.at) else {
            return WithinRounding {
                gap: f64::INFINITY,
                floor: 0.0,
            };
        };
        let (gap, rounding_bound) =
            self.allowing_for((0..self.gradient.len()).map(noise).collect(), scale);
        WithinRounding {
            gap: gap.max(rounding_bound),
            floor: ROUNDING_TERMS * rounding_bound,
        }
    }

    /// Returns what would be left of the gap if the gradient did not have these `errors`, or those
    /// that the objective knows of. It proves nothing.
    pub fn without_errors(&self, mut errors: Vec<f64>) -> f64 {
        if let Some(noise) = self.smooth.noise(self.at) {
            errors
                .iter_mut()
                .enumerate()
                .for_each(|(index, error)| *error += noise(index));
        }
        let (gap, rounding_bound) = self.allowing_for(errors, f64::INFINITY);
        gap - ROUNDING_TERMS * rounding_bound
    }

    /// Returns the gap of a gradient whose entries may each move by their `allowances`, and the
    /// resulting bound on the error of its product with `x`.
    fn allowing_for(&self, mut allowances: Vec<f64>, scale: f64) -> (f64, f64) {
        let mut adjusted = self.gradient.to_vec();
        self.penalty
            .allow_for_rounding(&mut adjusted, &mut allowances, scale);
        let rounding_bound = self
            .at
            .x
            .iter()
            .map(|(index, value)| allowances[index] * value.abs())
            .sum();
        (self.with(&adjusted, rounding_bound), rounding_bound)
    }
}

/// A plane through zero residuals that a loss which is not smooth lies above, plus the ridge. Any
/// fraction of the plane lies below the loss too, so its gap is that of a loss with no curvature.
pub(super) struct Plane<'a> {
    pub smooth: &'a dyn Certifiable,
    /// The rounding error of its gradient, relative to that of an envelope's.
    pub noise: f64,
}

impl Certifiable for Plane<'_> {
    fn infimum(&self) -> Option<f64> {
        self.smooth.infimum()
    }

    fn scaling_cost(&self, at: &Iterate, scaling: f64) -> f64 {
        self.smooth.scaling_cost(at, scaling)
    }

    fn noise(&self, at: &Iterate) -> Option<Noise<'_>> {
        let of_envelope = self.smooth.noise(at)?;
        Some(Box::new(move |index| self.noise * of_envelope(index)))
    }

    fn ridge(&self) -> Ridge<'_> {
        self.smooth.ridge()
    }
}
