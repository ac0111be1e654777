//! The squared hinge `max(0, 1 − y z)²`, for `y = ±1`: the loss of a linear support vector machine.

use super::per_row::RowLoss;
use super::targets::Targets;
use crate::error::Result;

pub(super) struct SquaredHinge;

impl RowLoss for SquaredHinge {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        targets.to_signs()
    }

    #[inline(always)]
    fn value_and_slope(&self, z: f64, y: f64) -> (f64, f64) {
        let shortfall = if y * z > 1.0 { 0.0 } else { 1.0 - y * z };
        (shortfall * shortfall, -2.0 * y * shortfall)
    }

    fn curvature(&self, z: f64, y: f64) -> f64 {
        if y * z < 1.0 { 2.0 } else { 0.0 }
    }

    fn least_value(&self, _y: f64) -> f64 {
        0.0
    }

    /// Every row with a non-zero derivative is a square, and has the gap of one.
    fn scaling_cost(&self, excess_loss: f64, scaling: f64) -> f64 {
        (1.0 - scaling).powi(2) * excess_loss
    }
}
