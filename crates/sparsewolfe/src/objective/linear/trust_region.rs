//! A trust region on the linear predictor, which bounds how far one step moves the predictions.

use crate::linalg::kernels::{extremes, max_abs};

/// These parameters set the radius of the trust region.
struct Params {
    /// A step may always change a prediction by this many of the loss's units, which takes a
    /// probability from even odds to near certainty.
    min_radius: f64,
    /// A step may also change it by this many times the largest prediction, so that a distant
    /// optimum takes few steps.
    growth: f64,
    /// The radius follows the predictions only while the loss changes by this fraction of its
    /// excess at zero. Where the loss is flat, rounding would otherwise let them grow
    /// geometrically.
    min_relative_change: f64,
}

const PARAMS: Params = Params {
    min_radius: 20.0,
    growth: 2.0,
    min_relative_change: 1e-6,
};

pub(super) struct TrustRegion {
    min_radius: f64,
    min_change: f64,
    /// The loss and the largest prediction when the radius was last set.
    value: f64,
    largest: f64,
}

impl TrustRegion {
    /// Starts the region for a loss with this `unit`, whose value at zero is `excess_loss` above
    /// its infimum.
    pub fn new(unit: f64, excess_loss: f64) -> Self {
        Self {
            min_radius: PARAMS.min_radius * unit,
            min_change: PARAMS.min_relative_change * excess_loss,
            value: f64::INFINITY,
            largest: 0.0,
        }
    }

    /// Returns whether a `step` of the predictions lies in the region wherever it begins.
    pub fn always_allows(&self, step: &[f64]) -> bool {
        extremes(step)
            .iter()
            .all(|end| end.abs() <= self.min_radius)
    }

    /// Returns the radius at a point where the loss has this `value`, for the `predictions` of its
    /// rows.
    pub fn radius(&mut self, value: f64, predictions: &[f64]) -> f64 {
        if (value - self.value).abs() > self.min_change {
            (self.value, self.largest) = (value, max_abs(predictions));
        }
        self.min_radius + PARAMS.growth * self.largest
    }
}
