//! Any loss on the observed entries, with the offsets minimised out.
//!
//! `φ(z) = min f(z + B o)` is smooth and convex, and its gradient is that of `f` at the optimal
//! offsets. That gradient is orthogonal to `B`, so the gap of `φ` is the loss's own, and neither
//! the methods nor the gap need know of offsets.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};

use super::lines::Lines;
use super::offset_solver::OffsetSolver;
use crate::error::{Result, finite};
use crate::linalg::kernels::{axpy, difference};
use crate::loss::family::Loss;
use crate::loss::prepared::{Prepared, Source};
use crate::loss::targets::Targets;
use crate::objective::matrix_model::Fit;

/// These parameters tune a loss on the observed entries.
struct Params {
    /// What the offsets leave of a target counts as rounding below this fraction of the target.
    relative_rounding: f64,
    /// The curvature that preconditions the factors has this damping. It serves for many steps,
    /// during which entries on the flat part of a loss may leave it.
    preconditioner_damping: f64,
}

const PARAMS: Params = Params {
    relative_rounding: 64.0 * f64::EPSILON,
    preconditioner_damping: 0.1,
};

pub(super) struct EntryLoss {
    loss: Prepared<'static>,
    lines: Lines,
    /// The constant and the offsets that have been taken out of the targets.
    origin: f64,
    base: Vec<f64>,
    /// The further offsets at the last evaluation, which warm-start the next.
    offsets: RefCell<Vec<f64>>,
    was_stopped: Cell<bool>,
}

impl EntryLoss {
    pub fn new(
        loss: Loss,
        values: &[f64],
        weights: Option<&[f64]>,
        lines: Lines,
        stop: &dyn Fn() -> bool,
    ) -> Result<Self> {
        let prepare = |values: &[f64], has_intercept: bool| {
            Prepared::new(
                Source::BuiltIn(loss),
                Targets::new(values, weights, has_intercept),
                None,
            )
        };
        let prepared = prepare(values, lines.count() > 0)?;
        lines.check(&prepared.targets)?;
        let mut fit = Self {
            origin: prepared.targets.origin(0),
            loss: prepared,
            base: vec![0.0; lines.count()],
            offsets: RefCell::new(vec![0.0; lines.count()]),
            was_stopped: Cell::new(false),
            lines,
        };
        let zeros = vec![0.0; values.len()];
        let value = fit.evaluate(&zeros, &mut zeros.clone(), stop)?;
        finite("the loss at the best offsets", value)?;

        // Large offsets would take digits from every later residual.
        if fit.loss.targets.is_centred() {
            fit.base = fit.offsets.replace(fit.base);
            fit.loss = prepare(&fit.residuals(values), false)?;
        }
        Ok(fit)
    }

    /// Returns the values less the origin and the base offsets, or zeros if only rounding is left.
    fn residuals(&self, values: &[f64]) -> Vec<f64> {
        let centred: Vec<f64> = values.iter().map(|value| value - self.origin).collect();
        let fitted = self.lines.added(&self.base, vec![0.0; values.len()]);
        let residuals = difference(&centred, &fitted);
        let is_rounding = |(entry, _): (usize, f64)| {
            residuals[entry].abs()
                <= PARAMS.relative_rounding * centred[entry].abs().max(self.origin.abs())
        };
        if self.loss.targets.counted().all(is_rounding) {
            vec![0.0; values.len()]
        } else {
            residuals
        }
    }
}

impl Fit for EntryLoss {
    /// The value is infinite if the optimal offsets were not found.
    fn evaluate(
        &self,
        predictor: &[f64],
        dual: &mut [f64],
        stop: &dyn Fn() -> bool,
    ) -> Result<f64> {
        if self.lines.count() == 0 {
            return Ok(self.loss.evaluate(predictor, dual).min(f64::INFINITY));
        }
        let solver = OffsetSolver::new(&self.loss, &self.lines, predictor, stop);
        let mut offsets = self.offsets.borrow().clone();
        let mut value = solver.run(&mut offsets, dual)?;
        if value.is_none() {
            // The warm start may come from a trial step far from this point.
            offsets.fill(0.0);
            value = solver.run(&mut offsets, dual)?;
        }
        if value.is_some() {
            self.offsets.replace(offsets);
        }
        self.was_stopped.set(solver.was_stopped());
        Ok(value.unwrap_or(f64::INFINITY))
    }

    fn was_stopped(&self) -> bool {
        self.was_stopped.get()
    }

    fn infimum(&self) -> Option<f64> {
        Some(self.loss.function().least_value(&self.loss.targets) - self.constant())
    }

    fn constant(&self) -> f64 {
        self.loss.constant()
    }

    fn scaling_cost(&self, dual: &[f64], excess_loss: f64, scaling: f64) -> f64 {
        self.loss
            .function()
            .scaling_cost(&self.loss.targets, dual, excess_loss, scaling)
    }

    fn curvature(&self, predictor: &[f64], dual: &[f64]) -> Option<Cow<'_, [f64]>> {
        let predictions = self.lines.added(&self.offsets.borrow(), predictor.to_vec());
        Some(
            self.loss
                .diagonal(&predictions, dual, PARAMS.preconditioner_damping)
                .into(),
        )
    }

    fn offsets(&self) -> [Vec<f64>; 2] {
        let mut offsets = self.base.clone();
        axpy(1.0, &self.offsets.borrow(), &mut offsets);
        self.lines.split(offsets, self.origin)
    }
}
