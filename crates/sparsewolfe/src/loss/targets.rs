//! The targets and weights of a loss, in the form that it computes with.

use crate::error::{Error, Result, ensure};

/// One finite target and one weight for each row.
///
/// A row of weight 0 has been given the target of a row that counts, so its own is never read.
#[derive(Clone, Debug)]
pub struct Targets {
    values: Vec<f64>,
    weights: Vec<f64>,
    /// How far each target lies beyond its entry of `values`; empty if none does.
    excess: Vec<f64>,
    origin: f64,
    /// Whether the loss has measured them from an origin, and so is one of the residuals alone.
    is_centred: bool,
    has_intercept: bool,
    /// What errors call them.
    name: &'static str,
    /// Whether the values are the signs of two classes.
    are_signs: bool,
}

impl Targets {
    /// From finite targets, and checked weights of which one is positive.
    pub(crate) fn new(given: &[f64], weights: Option<&[f64]>, has_intercept: bool) -> Self {
        let mut targets = Self {
            values: given.to_vec(),
            weights: weights.map_or_else(|| vec![1.0; given.len()], <[f64]>::to_vec),
            excess: Vec::new(),
            origin: 0.0,
            is_centred: false,
            name: "y",
            has_intercept,
            are_signs: false,
        };
        let stand_in = targets.counted().next().map_or(0.0, |(_, value)| value);
        for row in targets.unweighted() {
            targets.values[row] = stand_in;
        }
        targets
    }

    pub(crate) fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    /// The targets, as [`prepare`](crate::LossFunction::prepare) left them.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The weights; 1 if none were given.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The rows of positive weight, each with its target.
    pub fn counted(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.values
            .iter()
            .copied()
            .enumerate()
            .filter(|&(row, _)| self.weights[row] > 0.0)
    }

    /// Refuses the first target that is not `valid`. The error names its row, and ends with `rule`.
    pub fn require(&self, valid: impl Fn(f64) -> bool, rule: &str) -> Result<()> {
        match self.counted().find(|&(_, value)| !valid(value)) {
            Some((row, value)) => Err(Error::InvalidInput(format!(
                "{}[{row}] is {value}; {rule}",
                self.name
            ))),
            None => Ok(()),
        }
    }

    /// Reads the targets as two classes, given as ±1 or as 0 and 1, and makes them ±1.
    pub fn to_signs(&mut self) -> Result<()> {
        let labels = || self.counted().map(|(_, label)| label);
        let negative = labels()
            .find(|&label| label == 0.0 || label == -1.0)
            .unwrap_or(0.0);
        self.require(
            |label| label == 1.0 || label == negative,
            "labels must be -1 and 1, or 0 and 1",
        )?;
        let first = labels().next().unwrap_or(negative);
        ensure!(
            labels().any(|label| label != first),
            "{} has only one class, {first}; a fit needs rows of both",
            self.name
        );
        for value in &mut self.values {
            *value = if *value == 1.0 { 1.0 } else { -1.0 };
        }
        self.are_signs = true;
        Ok(())
    }

    /// For a loss of the residuals alone: if there is an intercept, measures targets and
    /// predictions from `centre`, so that a large mean costs no digits.
    pub fn centre_on(&mut self, centre: impl FnOnce(&Self) -> f64) {
        if self.has_intercept {
            let centre = centre(self);
            self.origin += centre;
            self.is_centred = true;
            self.values.iter_mut().for_each(|value| *value -= centre);
        }
    }

    /// Pulls the targets in to `±edge`, and keeps what was cut off as their
    /// [`excess`](Self::excess).
    pub(super) fn pull_in(&mut self, edge: f64) {
        if self.values.iter().any(|value| value.abs() > edge) {
            self.excess = self
                .values
                .iter()
                .map(|value| value - value.clamp(-edge, edge))
                .collect();
            self.values
                .iter_mut()
                .for_each(|value| *value = value.clamp(-edge, edge));
        }
    }

    /// How far each target lies beyond its entry of [`values`](Self::values); empty if none does.
    pub(super) fn excess(&self) -> &[f64] {
        &self.excess
    }

    /// What to add to the loss's predictions to have them in the units of the user's targets.
    pub(crate) fn origin(&self) -> f64 {
        self.origin
    }

    pub(crate) fn is_centred(&self) -> bool {
        self.is_centred
    }

    /// Whether the predictions include an intercept.
    pub(crate) fn has_intercept(&self) -> bool {
        self.has_intercept
    }

    /// The rows of weight 0.
    pub(crate) fn unweighted(&self) -> Vec<usize> {
        (0..self.weights.len())
            .filter(|&row| self.weights[row] == 0.0)
            .collect()
    }

    /// The same targets under other weights, which are 0 wherever these are.
    pub(crate) fn reweighted(&self, weights: Vec<f64>) -> Self {
        Self {
            weights,
            values: self.values.clone(),
            excess: self.excess.clone(),
            ..*self
        }
    }

    pub(crate) fn are_classes(&self) -> bool {
        self.are_signs
    }

    /// The sign of the class, if the targets are classes and the rows that count have only one.
    pub(crate) fn only_class(&self) -> Option<f64> {
        let mut signs = self.counted().map(|(_, sign)| sign);
        signs
            .next()
            .filter(|&first| self.are_signs && signs.all(|sign| sign == first))
    }

    /// `√Σ gᵢ²/wᵢ`: for a sum of squares with the gradient `g`, the weighted length of the
    /// residuals.
    pub(crate) fn residual_length(&self, gradient: &[f64]) -> f64 {
        crate::linalg::kernels::dual_norm(gradient, &self.weights)
    }
}
