//! An objective `f` as a function of the step `d` from an origin `a`, with the augmented Lagrangian's term for linear
//! constraints (Rockafellar 1976):
//!
//! `f(a + d) + ½ ρ dist²(B (a + d) + y / ρ, [lower, upper])`.
//!
//! A row is *active* where its part of that distance is not zero, or if it is an equation. The term is piecewise quadratic,
//! and its Hessian is `ρ BᵀB` over the active rows. The predictor is that of `f` followed by `B d`.

use super::constraints::Constraints;
use super::convexity::Convexity;
use super::hessian::Hessian;
use super::smooth::{
    Certifiable, HessianKind, HessianRequest, Iterate, Noise, Profile, ROUNDING, Reportable, Smooth,
};
use crate::design::column::{Column, on_rows};
use crate::design::screen::Cutoff;
use crate::error::Result;
use crate::linalg::kernels::{axpy, difference, dot};
use crate::linalg::sparse_vector::SparseVector;
use crate::penalty::centered::Origin;

/// This many bisections find a step length to its last digit, down to 1e-8.
const BISECTIONS: usize = 80;

/// The multipliers `y` and the penalty parameter `ρ`.
#[derive(Clone, Default)]
pub(crate) struct Augmentation {
    pub multipliers: Vec<f64>,
    pub penalty: f64,
    /// The curvature that a fully damped model gives an inactive row.
    pub damping: f64,
}

pub(crate) struct Augmented<'a> {
    inner: &'a mut dyn Smooth,
    origin: &'a Origin,
    constraints: &'a Constraints,
    augmentation: &'a Augmentation,
    /// The predictor of `f` at the origin.
    base: Vec<f64>,
    /// `B a + y / ρ`.
    shifts: Vec<f64>,
    /// Whether the last step left the trust region of `f` itself.
    was_untrusted: bool,
}

impl<'a> Augmented<'a> {
    pub fn new(
        inner: &'a mut dyn Smooth,
        origin: &'a Origin,
        constraints: &'a Constraints,
        augmentation: &'a Augmentation,
    ) -> Result<Self> {
        let mut shifts = constraints.times(&origin.point);
        axpy(
            augmentation.penalty.recip(),
            &augmentation.multipliers,
            &mut shifts,
        );
        Ok(Self {
            base: inner.predictor(&origin.point)?,
            inner,
            origin,
            constraints,
            augmentation,
            shifts,
            was_untrusted: false,
        })
    }

    fn has_rows(&self) -> bool {
        !self.shifts.is_empty()
    }

    /// Returns each row's part of the distance, with its sign.
    fn excesses(&self, predictor: &[f64]) -> Vec<f64> {
        let rows = predictor[self.base.len()..]
            .iter()
            .zip(&self.shifts)
            .enumerate();
        rows.map(|(row, (value, shift))| self.constraints.excess(row, value + shift))
            .collect()
    }

    /// Returns the derivative of the term by each row, which is that row's next multiplier.
    fn derivatives(&self, predictor: &[f64]) -> Vec<f64> {
        let excesses = self.excesses(predictor).into_iter();
        excesses
            .map(|excess| self.augmentation.penalty * excess)
            .collect()
    }

    fn term(&self, predictor: &[f64]) -> f64 {
        let excesses = self.excesses(predictor);
        0.5 * self.augmentation.penalty * dot(&excesses, &excesses)
    }

    fn is_active(&self, row: usize, excess: f64) -> bool {
        excess != 0.0 || self.constraints.lower[row] == self.constraints.upper[row]
    }

    fn inner_point(&self, step: &SparseVector) -> SparseVector {
        self.origin.point.combined(1.0, step, 1.0)
    }

    fn inner_predictor(&self, predictor: &[f64]) -> Vec<f64> {
        let mut whole = self.base.clone();
        axpy(1.0, &predictor[..self.base.len()], &mut whole);
        whole
    }

    /// Returns a point as `f` knows it.
    fn inner_at(&self, at: &Iterate) -> Iterate {
        Iterate {
            x: self.inner_point(&at.x),
            predictor: self.inner_predictor(&at.predictor),
            value: at.value - self.term(&at.predictor) - self.origin.penalty,
            intercepts: at.intercepts.clone(),
            dual: at.dual.clone(),
        }
    }

    fn add_term(&self, at: &Iterate, entries: impl Iterator<Item = usize>, gradient: &mut [f64]) {
        let derivatives = self.derivatives(&at.predictor);
        for (index, derivative) in entries.zip(gradient) {
            *derivative += self.constraints.correlation(index, &derivatives);
        }
    }

    /// Returns the best length for a Newton step from `at` to `x`, once the rows that it crosses count. The model, whose
    /// minimum is at 1, has the derivative `curvature · (t − 1)`, and each such row adds to that.
    fn length_among_rows(&mut self, at: &Iterate, x: &SparseVector, predictor: &[f64]) -> f64 {
        let (before, after) = (self.excesses(&at.predictor), self.excesses(predictor));
        let is_crossed = |row: usize| after[row] != 0.0 && !self.is_active(row, before[row]);
        let crossed = Vec::from_iter((0..after.len()).filter(|&row| is_crossed(row)));
        if crossed.is_empty() {
            return 1.0;
        }
        let change = difference(predictor, &at.predictor);
        let (of_inner, rates) = change.split_at(self.base.len());
        let step = x.combined(1.0, &at.x, -1.0);
        let Ok(end) = self
            .inner
            .evaluate(self.inner_point(x), self.inner_predictor(predictor))
        else {
            return 1.0;
        };
        let slope = |at: &Iterate| self.inner.directional_derivative(at, &step, of_inner);
        let active = (0..rates.len()).filter(|&row| self.is_active(row, before[row]));
        let curvature = (slope(&end) - slope(&self.inner_at(at))).max(0.0)
            / self.augmentation.penalty
            + active.map(|row| rates[row].powi(2)).sum::<f64>();
        let derivative = |length: f64| {
            let of_row = |&row: &usize| {
                let value =
                    at.predictor[self.base.len() + row] + self.shifts[row] + length * rates[row];
                rates[row] * self.constraints.excess(row, value)
            };
            crossed.iter().map(of_row).sum::<f64>() - curvature * (1.0 - length)
        };
        let [mut low, mut high] = [0.0, 1.0];
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (low + high);
            *if derivative(middle) > 0.0 {
                &mut high
            } else {
                &mut low
            } = middle;
        }
        high
    }
}

impl Smooth for Augmented<'_> {
    fn dimension(&self) -> usize {
        self.inner.dimension()
    }

    fn profile(&self) -> Profile {
        let inner = self.inner.profile();
        let is_quadratic = self.constraints.lower == self.constraints.upper;
        Profile {
            hessian_kind: if is_quadratic {
                inner.hessian_kind
            } else {
                HessianKind::Local
            },
            design: None,
            sparse: inner.sparse && !self.has_rows(),
            rank: inner.rank.saturating_add(self.shifts.len()),
            rows: inner.rows.saturating_add(self.shifts.len()),
            has_newton_points: false,
            ..inner
        }
    }

    fn predictor(&mut self, x: &SparseVector) -> Result<Vec<f64>> {
        let mut predictor = self.inner.predictor(x)?;
        predictor.extend(self.constraints.times(x));
        Ok(predictor)
    }

    fn evaluate(&mut self, x: SparseVector, predictor: Vec<f64>) -> Result<Iterate> {
        let inner = self
            .inner
            .evaluate(self.inner_point(&x), self.inner_predictor(&predictor))?;
        let value = inner.value + self.term(&predictor) + self.origin.penalty;
        Ok(Iterate {
            x,
            predictor,
            value: if value.is_nan() { f64::INFINITY } else { value },
            ..inner
        })
    }

    fn gradient(&mut self, at: &Iterate, _cutoff: Option<Cutoff<'_>>) -> Result<Vec<f64>> {
        let mut gradient = self.inner.gradient(&self.inner_at(at), None)?;
        self.add_term(at, 0.., &mut gradient);
        Ok(gradient)
    }

    fn block_gradient(&mut self, at: &Iterate, block: &[usize]) -> Result<Vec<f64>> {
        let mut gradient = self.inner.block_gradient(&self.inner_at(at), block)?;
        self.add_term(at, block.iter().copied(), &mut gradient);
        Ok(gradient)
    }

    fn directional_derivative(
        &self,
        at: &Iterate,
        step: &SparseVector,
        predictor_step: &[f64],
    ) -> f64 {
        let (of_inner, of_rows) = predictor_step.split_at(self.base.len());
        self.inner
            .directional_derivative(&self.inner_at(at), step, of_inner)
            + dot(&self.derivatives(&at.predictor), of_rows)
    }

    fn trusted_length(&mut self, at: &Iterate, x: &SparseVector, predictor: &[f64]) -> f64 {
        let (from, to) = (self.inner_at(at), self.inner_point(x));
        let own = self
            .inner
            .trusted_length(&from, &to, &self.inner_predictor(predictor));
        self.was_untrusted = own < 1.0;
        own.min(self.length_among_rows(at, x, predictor))
    }

    fn hessian(
        &mut self,
        at: &Iterate,
        block: &[usize],
        request: HessianRequest,
    ) -> Result<Hessian<'_>> {
        let of_inner = HessianRequest {
            proximal: if self.was_untrusted {
                request.proximal
            } else {
                0.0
            },
            ..request
        };
        if !self.has_rows() {
            return self.inner.hessian(&self.inner_at(at), block, of_inner);
        }
        let Augmentation {
            penalty, damping, ..
        } = *self.augmentation;
        let excesses = self.excesses(&at.predictor);
        let curvature = |row: usize| match self.is_active(row, excesses[row]) {
            true => penalty,
            false => request.damping * damping,
        };
        let rows = Vec::from_iter(0..excesses.len());
        let roots = Vec::from_iter(rows.iter().map(|&row| curvature(row).sqrt()));
        let columns = Vec::from_iter(block.iter().map(|&index| &self.constraints.columns[index]));
        let factor = on_rows(&columns, &rows)
            .with_columns(rows.len())
            .scaled_columns(&roots);

        let own = self.inner.hessian(&self.inner_at(at), block, of_inner)?;
        Ok(own.plus_product(&factor))
    }

    fn hidden_decrease(&mut self, at: &Iterate, entries: &[usize]) -> Result<f64> {
        self.inner.hidden_decrease(&self.inner_at(at), entries)
    }

    fn estimate_norms(&mut self) -> Result<()> {
        self.inner.estimate_norms()
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        self.inner.diagonal().filter(|_| !self.has_rows())
    }
}

impl Certifiable for Augmented<'_> {
    fn infimum(&self) -> Option<f64> {
        Some(self.inner.infimum()? + self.origin.penalty)
    }

    /// The term is a squared distance, and has the gap of a sum of squares.
    fn scaling_cost(&self, at: &Iterate, scaling: f64) -> f64 {
        self.inner.scaling_cost(&self.inner_at(at), scaling)
            + (1.0 - scaling).powi(2) * self.term(&at.predictor)
    }

    fn constant(&self) -> Option<f64> {
        self.inner.constant()
    }

    fn noise(&self, at: &Iterate) -> Option<Noise<'_>> {
        let own = self.inner.noise(&self.inner_at(at))?;
        // An active row's derivative has the rounding of the terms that its value sums, times `ρ`.
        let mut errors = Vec::from_iter(self.shifts.iter().map(|shift| shift.abs()));
        for (index, value) in at.x.iter().filter(|_| self.has_rows()) {
            let entries = self.constraints.columns[index].entries();
            entries.for_each(|(row, entry)| errors[row] += (entry * value).abs());
        }
        for (row, excess) in self.excesses(&at.predictor).into_iter().enumerate() {
            errors[row] *=
                ROUNDING * self.augmentation.penalty * f64::from(self.is_active(row, excess));
        }
        Some(Box::new(move |index| {
            let entries = self
                .constraints
                .columns
                .get(index)
                .into_iter()
                .flat_map(Column::entries);
            own(index)
                + entries
                    .map(|(row, entry)| entry.abs() * errors[row])
                    .sum::<f64>()
        }))
    }

    fn sensitivity(&self, at: &Iterate) -> f64 {
        let rows = self
            .derivatives(&at.predictor)
            .into_iter()
            .zip(&at.predictor[self.base.len()..])
            .zip(&self.shifts);
        let of_rows =
            rows.map(|((derivative, value), shift)| derivative.abs() * (value.abs() + shift.abs()));
        self.inner.sensitivity(&self.inner_at(at)) + of_rows.sum::<f64>()
    }

    fn value_error(&self, at: &Iterate) -> f64 {
        self.inner.value_error(&self.inner_at(at))
    }

    fn has_asymptotes(&self) -> bool {
        self.inner.has_asymptotes()
    }

    fn convexity(&self) -> Convexity {
        self.inner.convexity()
    }
}

impl Reportable for Augmented<'_> {
    fn reported(&self, at: &Iterate) -> (SparseVector, Vec<f64>) {
        (
            self.origin.plus(&at.x),
            self.inner.reported(&self.inner_at(at)).1,
        )
    }

    fn internal(&self, x: &SparseVector) -> SparseVector {
        x.combined(1.0, &self.origin.point, -1.0)
    }

    fn value_correction(&self, at: &Iterate) -> Result<f64> {
        self.inner.value_correction(&self.inner_at(at))
    }

    fn passes(&self) -> f64 {
        self.inner.passes()
    }
}
