//! V-FISTA: proximal gradient steps with the constant momentum of a strongly convex function (Beck
//! 2017, section 10.7.7). [`VFista`] states the step.

use super::flat::{ACCELERATED, Flat};
use crate::error::{Result, check_positive, ensure};
use crate::linalg::kernels::{axpy, blend};
use crate::method::step::{Context, FIRST_ORDER_PATIENCE, Outcome, Step};

/// The settings of V-FISTA. With `κ = β₂ / α₂`, a step is `x⁺ = prox(y − ∇f(y) / β₂)` and
/// `y⁺ = x⁺ + (√κ − 1)/(√κ + 1) · (x⁺ − x)`. On matrices each step takes a full decomposition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VFista {
    growth: f64,
    smoothness_l2: f64,
}

impl VFista {
    /// Makes the settings from the growth constant `α₂` and the smoothness `β₂` in the Euclidean
    /// norm.
    pub fn new(growth: f64, smoothness_l2: f64) -> Self {
        Self {
            growth,
            smoothness_l2,
        }
    }

    pub(in crate::method) fn begin(&self, state: &impl Flat) -> Result<Momentum> {
        let Self {
            growth,
            smoothness_l2,
        } = *self;
        check_positive("growth", growth)?;
        check_positive("smoothness_l2", smoothness_l2)?;
        ensure!(
            growth <= smoothness_l2,
            "growth is {growth}; it cannot exceed smoothness_l2, which is {smoothness_l2}"
        );
        let x = state.entries()?;
        let root = (smoothness_l2 / growth).sqrt();
        Ok(Momentum {
            ahead: x.clone(),
            x,
            step: smoothness_l2.recip(),
            root,
        })
    }
}

pub(in crate::method) struct Momentum {
    x: Vec<f64>,
    ahead: Vec<f64>,
    step: f64,
    /// The root of the condition number, `√κ`.
    root: f64,
}

impl<S: Flat> Step<S> for Momentum {
    fn advance(
        &mut self,
        problem: &S::Problem,
        state: &mut S,
        _context: Context<'_>,
    ) -> Result<Outcome> {
        let mut point = std::mem::take(&mut self.ahead);
        axpy(-self.step, &state.gradient_at(&point)?, &mut point);
        let next = state.move_near(problem, point, self.step)?;
        self.ahead = blend(&self.x, &next, 2.0 / (1.0 + self.root.recip()));
        self.x = next;
        Ok(Outcome::Moved)
    }

    fn interval(&self) -> usize {
        ACCELERATED.gap_interval
    }

    fn patience(&self) -> usize {
        FIRST_ORDER_PATIENCE.saturating_add((ACCELERATED.patience_in_spans * self.root) as usize)
    }
}
