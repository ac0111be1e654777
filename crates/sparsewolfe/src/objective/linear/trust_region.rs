//! How far one step may move the predictions of a linear model.

use crate::linalg::kernels::max_abs;

/// A step may change a prediction by this many of the loss's units, which takes a probability from even
/// odds to near certainty,
const LEAST_RADIUS: f64 = 20.0;
/// and by this many times the largest prediction, so that a far optimum takes few steps.
const GROWTH: f64 = 2.0;
/// The radius only follows the predictions while the loss changes by this fraction of its height at zero.
/// Where the loss is flat, rounding would otherwise carry them off geometrically.
const MATERIAL: f64 = 1e-6;

pub(super) struct TrustRegion {
    min_radius: f64,
    min_change: f64,
    /// The loss and the largest prediction when the radius was last set.
    value: f64,
    largest: f64,
}

impl TrustRegion {
    /// For a loss with this `unit`, which at zero is this `excess_loss` above its least.
    pub fn new(unit: f64, excess_loss: f64) -> Self {
        Self {
            min_radius: LEAST_RADIUS * unit,
            min_change: MATERIAL * excess_loss,
            value: f64::INFINITY,
            largest: 0.0,
        }
    }

    /// The radius at a point where the loss has this `value`, for the `predictions` of its rows.
    pub fn radius(&mut self, value: f64, predictions: &[f64]) -> f64 {
        if (value - self.value).abs() > self.min_change {
            (self.value, self.largest) = (value, max_abs(predictions));
        }
        self.min_radius + GROWTH * self.largest
    }
}
