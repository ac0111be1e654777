//! A loss together with its targets, as an objective holds it.

use std::sync::Arc;

use super::cox::risk_sets::RiskSets;
use super::family::Loss;
use super::function::{Curvature, LossFunction, Smoothing};

use super::targets::Targets;
use crate::error::{Error, Result};
use crate::linalg::kernels::{difference, sum_and_size};
use crate::linalg::select::quantile;

/// A residual below this fraction of the targets' size is zero, but for the tolerance of a solve.
const TIED_RESIDUAL: f64 = 1e-6;

/// Where a loss comes from.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    BuiltIn(Loss),
    Users(&'a dyn LossFunction),
}

#[derive(Clone)]
enum Handle<'a> {
    Owned(Arc<dyn LossFunction>),
    Borrowed(&'a dyn LossFunction),
}

/// A loss whose targets it has checked and prepared.
#[derive(Clone)]
pub(crate) struct Prepared<'a> {
    function: Handle<'a>,
    pub targets: Targets,
    /// The part of the value that [merging](Self::merged) the rows has made constant.
    within_groups: f64,
}

impl<'a> Prepared<'a> {
    /// Has the loss check and prepare the `targets`. Only survival data has `risk_sets`.
    pub fn new(
        source: Source<'a>,
        mut targets: Targets,
        risk_sets: Option<RiskSets>,
    ) -> Result<Self> {
        if targets.has_several_columns() && !matches!(source, Source::BuiltIn(Loss::Squares)) {
            return Err(Error::Unsupported(
                "several targets need the loss squares".into(),
            ));
        }
        let function = match source {
            Source::BuiltIn(loss) => Handle::Owned(loss.function(risk_sets)?.into()),
            Source::Users(function) => Handle::Borrowed(function),
        };
        function.get().prepare(&mut targets)?;
        targets.check_offset()?;
        if function.get().ignores_constants() && targets.outputs() == 1 {
            targets.without_intercept();
        }
        Ok(Self {
            function,
            targets,
            within_groups: 0.0,
        })
    }

    /// Returns whether adding a constant to a column of the data changes nothing but the
    /// intercepts.
    pub fn absorbs_shifts(&self) -> bool {
        let is_shift_invariant = self.function().ignores_constants() && self.targets.outputs() == 1;
        self.targets.has_intercept() || is_shift_invariant
    }

    pub fn function(&self) -> &dyn LossFunction {
        self.function.get()
    }

    /// Returns the same loss under other weights, which are 0 wherever these are.
    pub fn reweighted(&self, weights: Vec<f64>) -> Self {
        self.with_targets(self.targets.reweighted(weights), 0.0)
    }

    pub(super) fn with_targets(&self, targets: Targets, within_groups: f64) -> Self {
        Self {
            function: self.function.clone(),
            targets,
            within_groups,
        }
    }

    /// Returns whether the loss is known to be a sum over the rows, of their targets, offsets and weights
    /// alone.
    pub fn is_row_wise(&self) -> bool {
        matches!(self.function, Handle::Owned(_)) && !self.function().couples_rows()
    }

    /// Returns a [row-wise](Self::is_row_wise) loss on the rows of positive weight alone, and those rows.
    pub fn on_counted_rows(&self) -> (Self, Vec<usize>) {
        let rows = Vec::from_iter(self.targets.counted().map(|(row, _)| row));
        (self.on_rows(&rows), rows)
    }

    /// Returns such a loss on some `rows`, which must include all that have been merged.
    pub fn on_rows(&self, rows: &[usize]) -> Self {
        let weights = rows
            .iter()
            .map(|&row| self.targets.weights()[row])
            .collect();
        self.with_targets(self.targets.on_rows(rows, weights), self.within_groups)
    }

    /// Returns the [envelope](super::function::NonSmooth::envelope) of a loss of the residuals,
    /// with `shift` added to those. A smooth loss is its own.
    pub fn envelope(&self, width: f64, shift: Vec<f64>) -> Self {
        let envelope = self
            .function()
            .non_smooth()
            .map(|non_smooth| Handle::Owned(non_smooth.envelope(width).into()));
        Self {
            function: envelope.unwrap_or_else(|| self.function.clone()),
            targets: self.targets.shifted(shift),
            within_groups: self.within_groups,
        }
    }

    /// Returns the [widened](LossFunction::widened) loss, if there is one.
    pub fn widened(&self, factor: f64) -> Option<Self> {
        Some(Self {
            function: Handle::Owned(self.function().widened(factor)?.into()),
            ..self.clone()
        })
    }

    /// Calls [`LossFunction::evaluate`] on the targets.
    pub fn evaluate(&self, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        self.function()
            .evaluate(&self.targets, predictions, gradient)
            + self.within_groups
    }

    /// Calls [`LossFunction::curvature`] on the targets.
    pub fn curvature<'b>(
        &'b self,
        predictions: &'b [f64],
        gradient: &'b [f64],
        damping: f64,
    ) -> Curvature<'b> {
        self.function()
            .curvature(&self.targets, predictions, gradient, damping)
    }

    /// Returns the sums of the rows of the curvature: its diagonal, for a loss that couples no
    /// rows.
    pub fn diagonal(&self, predictions: &[f64], gradient: &[f64], damping: f64) -> Vec<f64> {
        match self.curvature(predictions, gradient, damping) {
            Curvature::Diagonal(diagonal) | Curvature::Stepped(diagonal) => diagonal,
            other => other.times(&self.targets, &vec![1.0; predictions.len()]),
        }
    }

    /// Returns the weighted mean of the second derivatives by the predictions. For a piecewise linear loss, that of its
    /// expectation is the density of the residuals at the kink, and half of them lie within their median size.
    pub fn mean_curvature(&self, predictions: &[f64], gradient: &[f64]) -> f64 {
        let targets = &self.targets;
        if self.function().non_smooth().is_some() {
            let scale = if self.is_root_of_squares() {
                self.evaluate(predictions, &mut vec![0.0; predictions.len()])
            } else {
                // Ties at the kink say nothing of the spread around it.
                let residuals = difference(predictions, targets.values());
                let sizes = residuals
                    .iter()
                    .zip(targets.weights())
                    .map(|(residual, &weight)| (residual.abs(), weight));
                let least =
                    TIED_RESIDUAL * targets.length() / sum_and_size(targets.weights())[0].sqrt();
                let mut sizes =
                    Vec::from_iter(sizes.filter(|&(size, weight)| size > least && weight > 0.0));
                if sizes.is_empty() {
                    0.0
                } else {
                    4.0 * quantile(&mut sizes, 0.5)
                }
            };
            return scale.max(f64::MIN_POSITIVE.sqrt()).recip();
        }
        let total = match self.curvature(predictions, gradient, 0.0) {
            Curvature::Coupled(coupling) => sum_and_size(coupling.diagonal())[0],
            other => other.total(targets, predictions.len()),
        };
        total / (sum_and_size(targets.weights())[0] * targets.outputs() as f64)
    }

    /// Returns whether the loss is `½ Σ w (z − y)²`.
    pub fn is_sum_of_squares(&self) -> bool {
        self.function().is_sum_of_squares()
    }

    /// Returns whether the loss is least squares with one target, for which the Gram matrix of the
    /// data and the target is sufficient.
    pub fn has_gram_form(&self) -> bool {
        self.is_sum_of_squares() && self.targets.outputs() == 1
    }

    /// Returns whether the loss is the norm of the residuals, for which the same is sufficient.
    pub fn is_root_of_squares(&self) -> bool {
        let non_smooth = self.function().non_smooth();
        non_smooth.is_some_and(|loss| loss.smoothing() == Smoothing::Root)
    }

    /// Calls [`LossFunction::constant`] on the targets.
    pub fn constant(&self) -> f64 {
        self.function().constant(&self.targets)
    }
}

impl Handle<'_> {
    fn get(&self) -> &dyn LossFunction {
        match self {
            Self::Owned(function) => &**function,
            Self::Borrowed(function) => *function,
        }
    }
}
