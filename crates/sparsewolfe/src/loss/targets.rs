//! The targets and weights of a loss, in the form that it computes with.

use crate::error::{Error, Result, ensure};
use crate::linalg::kernels::{all_finite, axpy, dual_norm, sum_terms};
use crate::linalg::select::on_rows;
use crate::linalg::simd::with_simd;

/// One finite target and one weight for each row.
///
/// A row of weight 0 has been given the target of a row that counts, so its own is never read.
#[derive(Clone, Debug)]
pub struct Targets {
    values: Vec<f64>,
    weights: Vec<f64>,
    /// The part of each target that clipping removed. It is empty if none was clipped.
    excess: Vec<f64>,
    /// The logarithm of each value, or 0 for 0, if the loss has asked for them. Proportions have their log-odds.
    logarithms: Vec<f64>,
    /// The offset of each prediction. It is empty if there is none.
    offset: Vec<f64>,
    outputs: usize,
    /// Whether the rows are some of a data set that has been checked as a whole.
    is_part: bool,
    /// The centre that has been subtracted from each column of the targets.
    origins: Vec<f64>,
    /// Whether the loss has centred the targets, and so depends on the residuals alone.
    is_centred: bool,
    has_intercept: bool,
    /// The name of the targets in error messages.
    name: &'static str,
    /// Whether the values are the signs of two classes, or the numbers of several.
    are_classes: bool,
    are_proportions: bool,
}

/// More distinct labels than this are surely not classes, and would take all the memory.
const MAX_CLASSES: usize = 100_000;

impl Targets {
    /// Takes finite targets, and checked weights of which one is positive.
    pub(crate) fn new(given: &[f64], weights: Option<&[f64]>, has_intercept: bool) -> Self {
        Self::of_columns(given, 1, weights, has_intercept)
    }

    /// Takes a row-major matrix of targets of this `width`, each column of which is an output.
    pub(crate) fn of_columns(
        given: &[f64],
        width: usize,
        weights: Option<&[f64]>,
        has_intercept: bool,
    ) -> Self {
        let rows = given.len() / width;
        let column = |output: usize| given.iter().skip(output).step_by(width).copied();
        let mut targets = Self {
            values: if width == 1 {
                given.to_vec()
            } else {
                (0..width).flat_map(column).collect()
            },
            weights: weights.map_or_else(|| vec![1.0; rows], <[f64]>::to_vec),
            excess: Vec::new(),
            logarithms: Vec::new(),
            offset: Vec::new(),
            outputs: width,
            is_part: false,
            origins: vec![0.0; width],
            is_centred: false,
            name: "y",
            has_intercept,
            are_classes: false,
            are_proportions: false,
        };
        // A row of weight 0 takes a valid target, so that no kernel needs to skip it.
        let first = targets.counted().next().map_or(0, |(row, _)| row);
        for row in targets.zero_weight_rows() {
            targets
                .values
                .chunks_mut(rows)
                .for_each(|column| column[row] = column[first]);
        }
        targets
    }

    pub(super) fn has_several_columns(&self) -> bool {
        self.origins.len() > 1
    }

    pub(crate) fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    /// Marks the rows as a subset of a data set with this number of `outputs`. They need not have
    /// every class.
    pub(crate) fn into_part(self, outputs: usize) -> Self {
        Self {
            outputs,
            is_part: true,
            ..self
        }
    }

    pub(crate) fn is_part(&self) -> bool {
        self.is_part
    }

    /// Sets a row-major `offset`. That of a row of weight 0 is ignored.
    pub(crate) fn with_offset(mut self, offset: &[f64]) -> Self {
        let width = offset.len() / self.rows();
        let of_output = |output: usize| {
            let entries = offset[output..].iter().step_by(width).zip(&self.weights);
            entries.map(|(&entry, &weight)| if weight > 0.0 { entry } else { 0.0 })
        };
        self.offset = (0..width).flat_map(of_output).collect();
        self
    }

    /// Returns a copy with `shift` added to each residual. The loss must have absorbed the offset.
    pub(super) fn shifted(&self, shift: Vec<f64>) -> Self {
        Self {
            offset: shift,
            ..self.clone()
        }
    }

    /// Returns the weighted norm of the [`values`](Self::values).
    pub(crate) fn length(&self) -> f64 {
        let terms = Vec::from_iter(
            self.counted()
                .map(|(row, value)| self.weights[row].sqrt() * value),
        );
        crate::linalg::root::p_norm(&terms, 2.0)
    }

    pub(crate) fn has_offset(&self) -> bool {
        !self.offset.is_empty()
    }

    pub(crate) fn without_intercept(&mut self) {
        self.has_intercept = false;
    }

    /// Returns the number of rows.
    pub fn rows(&self) -> usize {
        self.weights.len()
    }

    /// Returns the number of predictions for each row: the classes of a multinomial model, and
    /// otherwise 1.
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// Returns `predictor` plus the offset and each output's intercept, if there are such.
    pub(crate) fn predictions(&self, predictor: &[f64], intercepts: &[f64]) -> Vec<f64> {
        let mut predictions = Vec::new();
        self.predict_into(predictor, intercepts, &mut predictions);
        predictions
    }

    /// Writes the [`predictions`](Self::predictions) into `out`, whose allocation is reused.
    pub(crate) fn predict_into(&self, predictor: &[f64], intercepts: &[f64], out: &mut Vec<f64>) {
        out.resize(predictor.len(), 0.0);
        let outputs = out
            .chunks_mut(self.rows())
            .zip(predictor.chunks(self.rows()));
        with_simd!(
            |_simd| for (output, (out, predictor)) in outputs.enumerate() {
                let intercept = intercepts.get(output).copied().unwrap_or(0.0);
                let pairs = out.iter_mut().zip(predictor);
                if let Some(offset) = self.offset.chunks(self.rows()).nth(output) {
                    for ((out, z), offset) in pairs.zip(offset) {
                        *out = z + offset + intercept;
                    }
                } else {
                    for (out, z) in pairs {
                        *out = z + intercept;
                    }
                }
            }
        );
    }

    /// Checks the offset, after the loss has prepared the targets.
    pub(super) fn check_offset(&self) -> Result<()> {
        let width = self.offset.len() / self.rows();
        ensure!(
            width == 0 || width == self.outputs,
            "offset has {width} columns, but it must have {}",
            self.outputs
        );
        match self.offset.iter().position(|entry| !entry.is_finite()) {
            Some(at) => Err(self.bad_offset(at, "it must be finite".into())),
            None => Ok(()),
        }
    }

    fn bad_offset(&self, at: usize, rule: String) -> Error {
        Error::BadRow {
            name: "offset",
            row: at % self.rows(),
            value: self.offset[at],
            rule,
        }
    }

    /// Gives weight 0 to the rows with an offset of −∞, which under a log link is an exposure of 0.
    /// Such a row must have the target 0.
    pub(super) fn drop_zero_exposures(&mut self) -> Result<()> {
        for row in 0..self.offset.len().min(self.rows()) {
            if self.offset[row] != f64::NEG_INFINITY {
                continue;
            }
            if self.values[row] > 0.0 {
                let rule = format!(
                    "an exposure of 0 cannot have the target {}",
                    self.values[row]
                );
                return Err(self.bad_offset(row, rule));
            }
            self.offset[row] = 0.0;
            self.weights[row] = 0.0;
        }
        ensure!(
            self.counted().next().is_some(),
            "every row has an exposure of 0"
        );
        Ok(())
    }

    pub(super) fn take_logarithms(&mut self) {
        let logarithm = |&value: &f64| if value > 0.0 { value.ln() } else { 0.0 };
        self.logarithms = self.values.iter().map(logarithm).collect();
    }

    /// Reads the targets as proportions, and keeps their log-odds; 0 for those that are 0 or 1.
    pub(super) fn take_logits(&mut self) {
        let logit = |&y: &f64| {
            if 0.0 < y && y < 1.0 {
                y.ln() - (-y).ln_1p()
            } else {
                0.0
            }
        };
        self.logarithms = self.values.iter().map(logit).collect();
        self.are_proportions = true;
    }

    pub(crate) fn are_proportions(&self) -> bool {
        self.are_proportions
    }

    /// Returns the logarithms that [`take_logarithms`](Self::take_logarithms) computed.
    pub(super) fn logarithms(&self) -> &[f64] {
        &self.logarithms
    }

    /// Returns the weighted norm of terms of about `size(y)`, each of which has the error of its
    /// [logarithm](Self::logarithms) in its exponent.
    pub(super) fn exponential_terms(&self, size: impl Fn(f64) -> f64 + Sync) -> f64 {
        let square = |[y, log, weight]: [f64; 3]| [weight * (size(y) * (1.0 + log.abs())).powi(2)];
        let [squares] = sum_terms([self.values(), self.logarithms(), self.weights()], square);
        squares.sqrt()
    }

    /// Returns the targets, as [`prepare`](crate::LossFunction::prepare) left them.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Returns the weights; 1 if none were given.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// Returns the rows of positive weight, each with its target.
    pub fn counted(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.values[..self.rows()]
            .iter()
            .copied()
            .enumerate()
            .filter(|&(row, _)| self.weights[row] > 0.0)
    }

    /// Refuses the first target that is not `valid`. The error names its row, and ends with `rule`.
    pub fn require(&self, valid: impl Fn(f64) -> bool, rule: &str) -> Result<()> {
        match self.counted().find(|&(_, value)| !valid(value)) {
            Some((row, value)) => Err(Error::BadRow {
                name: self.name,
                row,
                value,
                rule: rule.into(),
            }),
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
        )
        .map_err(|error| Error::InvalidInput(error.to_string()))?;
        let first = labels().next().unwrap_or(negative);
        ensure!(
            self.is_part || labels().any(|label| label != first),
            "{} has only one class, {first}; a fit needs rows of both",
            self.name
        );
        for value in &mut self.values {
            *value = if *value == 1.0 { 1.0 } else { -1.0 };
        }
        self.are_classes = true;
        Ok(())
    }

    /// Reads the targets as classes that are numbered from 0, each of which is an output.
    pub(super) fn read_classes(&mut self) -> Result<()> {
        let is_class =
            |label: f64| label.fract() == 0.0 && (0.0..MAX_CLASSES as f64).contains(&label);
        self.require(
            is_class,
            &format!(
                "a class must be a whole number from 0 to {}",
                MAX_CLASSES - 1
            ),
        )?;
        self.are_classes = true;
        if self.is_part {
            return Ok(());
        }
        self.outputs = self
            .counted()
            .map(|(_, label)| label as usize + 1)
            .max()
            .unwrap_or(1);
        ensure!(
            self.outputs > 1,
            "{} has only one class, 0; a fit needs two",
            self.name
        );
        if let Some(class) = self.seen_classes().iter().position(|&is_seen| !is_seen) {
            return Err(Error::InvalidInput(format!(
                "no row of positive weight has the class {class}; the classes must be 0 to {}",
                self.outputs - 1
            )));
        }
        Ok(())
    }

    /// Returns, for each numbered class, whether a row of positive weight has it.
    pub(crate) fn seen_classes(&self) -> Vec<bool> {
        let mut is_seen = vec![false; self.outputs];
        self.counted()
            .for_each(|(_, label)| is_seen[label as usize] = true);
        is_seen
    }

    /// Subtracts the offset from the targets, for a loss of the residuals alone. If there is an
    /// intercept, it also subtracts `centre`, so that a large mean costs no digits.
    pub fn centre_on(&mut self, centre: impl FnOnce(&Self) -> f64) {
        self.absorb_offset();
        if self.has_intercept {
            let centre = centre(self);
            self.centre_each_on(|_, _| centre);
        }
    }

    /// Centres each column as [`centre_on`](Self::centre_on) does, on a function of its values and
    /// the weights.
    pub(super) fn centre_each_on(&mut self, centre: impl Fn(&[f64], &[f64]) -> f64) {
        self.absorb_offset();
        self.is_centred |= self.has_intercept;
        let columns = self
            .values
            .chunks_mut(self.weights.len().max(1))
            .zip(&mut self.origins);
        for (values, origin) in columns.filter(|_| self.has_intercept) {
            let centre = centre(values, &self.weights);
            *origin += centre;
            values.iter_mut().for_each(|value| *value -= centre);
        }
    }

    fn absorb_offset(&mut self) {
        if self.offset.len() == self.values.len() && all_finite(&self.offset) {
            axpy(-1.0, &std::mem::take(&mut self.offset), &mut self.values);
        }
    }

    /// Clips the targets to `±limit`, and keeps what was removed as their [`excess`](Self::excess).
    pub(super) fn clip(&mut self, limit: f64) {
        if self.values.iter().any(|value| value.abs() > limit) {
            self.excess = self
                .values
                .iter()
                .map(|value| value - value.clamp(-limit, limit))
                .collect();
            self.values
                .iter_mut()
                .for_each(|value| *value = value.clamp(-limit, limit));
        }
    }

    /// Returns the part of each target that clipping removed, or nothing if none was clipped.
    pub(super) fn excess(&self) -> &[f64] {
        &self.excess
    }

    /// Returns what to add to an output's predictions to have them in the units of the user's
    /// targets.
    pub(crate) fn origin(&self, output: usize) -> f64 {
        self.origins.get(output).copied().unwrap_or(0.0)
    }

    pub(crate) fn is_centred(&self) -> bool {
        self.is_centred
    }

    /// Returns whether the predictions include an intercept.
    pub(crate) fn has_intercept(&self) -> bool {
        self.has_intercept
    }

    /// Returns the rows of weight 0.
    pub(crate) fn zero_weight_rows(&self) -> Vec<usize> {
        (0..self.weights.len())
            .filter(|&row| self.weights[row] == 0.0)
            .collect()
    }

    /// Returns the same targets under other weights, which are 0 wherever these are.
    pub(crate) fn reweighted(&self, weights: Vec<f64>) -> Self {
        Self {
            weights,
            values: self.values.clone(),
            excess: self.excess.clone(),
            logarithms: self.logarithms.clone(),
            offset: self.offset.clone(),
            origins: self.origins.clone(),
            ..*self
        }
    }

    /// Returns the targets of some `rows`, with these `weights`.
    pub(super) fn on_rows(&self, rows: &[usize], weights: Vec<f64>) -> Self {
        let picked = |all: &[f64]| on_rows(all, self.rows(), rows);
        Self {
            weights,
            values: picked(&self.values),
            excess: picked(&self.excess),
            logarithms: picked(&self.logarithms),
            offset: picked(&self.offset),
            origins: self.origins.clone(),
            ..*self
        }
    }

    /// Replaces the targets and the offsets of a loss with a log link.
    pub(super) fn replace_amounts(&mut self, values: Vec<f64>, offset: Vec<f64>) {
        (self.values, self.offset) = (values, offset);
        self.take_logarithms();
    }

    /// Returns the offset of each prediction, or nothing if there is none.
    pub(super) fn offset(&self) -> &[f64] {
        &self.offset
    }

    /// Returns the [`predictions`](Self::predictions) less the targets as they were before clipping.
    pub(crate) fn residuals(&self, predictor: &[f64], intercepts: &[f64]) -> Vec<f64> {
        let mut residuals = self.predictions(predictor, intercepts);
        axpy(-1.0, &self.values, &mut residuals);
        if !self.excess.is_empty() {
            axpy(-1.0, &self.excess, &mut residuals);
        }
        residuals
    }

    pub(crate) fn are_classes(&self) -> bool {
        self.are_classes
    }

    /// Returns the direction of recession of a row with this target, in which its loss never rises:
    /// ±1, or 0 if there is none.
    pub(crate) fn open_side(&self, value: f64) -> f64 {
        match self.logarithms[..] {
            [] if self.are_classes => value,
            [_, ..] if value == 0.0 => -1.0,
            _ if self.are_proportions && value == 1.0 => 1.0,
            _ => 0.0,
        }
    }

    /// Returns the sign of the class, if the targets are two classes and the rows of positive weight have only one.
    pub(crate) fn only_class(&self) -> Option<f64> {
        let mut signs = self.counted().map(|(_, sign)| sign);
        signs.next().filter(|&first| {
            self.are_classes && self.outputs == 1 && signs.all(|sign| sign == first)
        })
    }

    /// Returns `√Σ gᵢ²/wᵢ`. For a sum of squares with the gradient `g`, that is the weighted norm
    /// of the residuals.
    pub(crate) fn residual_length(&self, gradient: &[f64]) -> f64 {
        let outputs = gradient.chunks(self.rows());
        outputs
            .map(|derivatives| dual_norm(derivatives, &self.weights))
            .fold(0.0, f64::hypot)
    }
}
