//! What has been proved about the optimal value of a problem on vectors.
//!
//! The gradient at the iterate gives a dual point for nothing. A dual point from any other source,
//! such as a [projection](crate::problem::projection) or an envelope of a non-smooth loss, is
//! [offered](Certificate::offer) as a value, together with the lower bound that it proves.

use crate::objective::smooth::Iterate;

/// A dual point `u`, before it is scaled into the domain of the penalty's conjugate.
#[derive(Clone)]
pub(crate) struct DualPoint {
    /// The primal point at which the loss was linearised. Its `dual` is `u`.
    pub at: Iterate,
    /// `Aᵀu`, plus the gradient of the ridge at that point.
    pub gradient: Vec<f64>,
}

pub(crate) struct Certificate {
    /// The gap at the iterate, once it has been measured.
    pub(super) gap: Option<f64>,
    /// The least gap that the gradient's rounding errors permit at the iterate; 0 if they were not
    /// needed.
    pub(super) rounding_floor: f64,
    /// Whether only rounding kept the bound of the last offer from passing.
    pub(super) is_limited_by_rounding: bool,
    /// The steps after which a projection has seemed due.
    pub(super) steps_near_end: usize,
    lower_bound: f64,
    dual: Option<DualPoint>,
}

impl Default for Certificate {
    fn default() -> Self {
        Self {
            gap: None,
            rounding_floor: 0.0,
            is_limited_by_rounding: false,
            steps_near_end: 0,
            lower_bound: f64::NEG_INFINITY,
            dual: None,
        }
    }
}

impl Certificate {
    /// Takes a `dual` point, which proves that the optimal value is at least `lower_bound`.
    pub(super) fn offer(&mut self, dual: DualPoint, lower_bound: f64) {
        self.raise(lower_bound);
        self.dual = Some(dual);
    }

    /// Takes a `lower_bound` whose dual point is of no further use.
    pub(super) fn raise(&mut self, lower_bound: f64) {
        self.lower_bound = self.lower_bound.max(lower_bound);
    }

    /// Returns the best lower bound that any offer has proved.
    pub fn lower_bound(&self) -> f64 {
        self.lower_bound
    }

    /// Returns the dual point that was offered last.
    pub fn dual(&self) -> Option<&DualPoint> {
        self.dual.as_ref()
    }

    /// Drops what held only at the last iterate. Dual points and their bounds hold at any.
    pub(super) fn forget_iterate(&mut self) {
        self.gap = None;
        self.rounding_floor = 0.0;
    }
}
