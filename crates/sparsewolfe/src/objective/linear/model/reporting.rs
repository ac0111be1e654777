//! The translation of a linear model's point to the units of the user's data, and back.

use super::LinearModel;
use crate::design::Access;
use crate::design::view::fetch;
use crate::error::Result;
use crate::linalg::kernels::{compensated_sum, difference, max_abs, mean};
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{Iterate, Reportable};

impl LinearModel<'_> {
    /// Returns the [length](crate::loss::targets::Targets::residual_length) of the residuals of the rows as
    /// they were given. Merging averages some of them out.
    fn residual_length(&self, at: &Iterate) -> f64 {
        let Some((loss, groups)) = self
            .unmerged
            .as_ref()
            .filter(|(loss, _)| loss.function().variance_power().is_some())
        else {
            return self.loss.targets.residual_length(&at.dual);
        };
        let predictor = Vec::from_iter(
            groups
                .of_row
                .iter()
                .map(|&group| at.predictor[group as usize]),
        );
        let mut derivatives = vec![0.0; predictor.len()];
        loss.evaluate(
            &loss.targets.predictions(&predictor, &at.intercepts),
            &mut derivatives,
        );
        loss.targets.residual_length(&derivatives)
    }
}

impl Reportable for LinearModel<'_> {
    fn reported(&self, at: &Iterate) -> (SparseVector, Vec<f64>) {
        let (x, constants) = self.stack.view.reported(&at.x, self.stack.outputs);
        let mut intercepts = difference(&self.predictor_constants(at), &constants);
        if self.loss.function().ignores_constants() {
            let common = mean(&intercepts, None);
            intercepts
                .iter_mut()
                .for_each(|intercept| *intercept -= common);
        }
        (x, intercepts)
    }

    fn internal(&self, x: &SparseVector) -> SparseVector {
        x.divided(|entry| self.stack.view.scale(entry / self.stack.outputs))
    }

    /// A piecewise linear loss takes on the whole rounding error of the linear predictor. So near an exact fit, it is
    /// evaluated again at the point as it is reported, with every product's rounding error carried along.
    fn value_correction(&self, at: &Iterate) -> Result<f64> {
        /// A value above this fraction of its terms has twelve digits as it is.
        const MIN_VALUE: f64 = 1e-4;
        let applies = self.loss.function().non_smooth().is_some()
            && self.linear.design.access() == Access::Memory
            && self.unmerged.is_none();
        if !applies {
            return Ok(0.0);
        }
        let (x, intercepts) = self.reported(at);
        let terms =
            self.root_of_weight * (self.terms(&at.x) + self.root_of_weight * max_abs(&intercepts));
        if at.value > MIN_VALUE * terms {
            return Ok(0.0);
        }
        let targets = &self.loss.targets;
        let mut sums = vec![[intercepts[0] - targets.origin(0), 0.0]; targets.rows()];
        for (index, value) in x.iter() {
            for (row, entry) in fetch(self.linear.design, "A", &[index], false)?[0].entries() {
                let ([sum, error], product) = (sums[row], entry * value);
                let lost = compensated_sum([sum, product, -(sum + product)].into_iter());
                sums[row] = [sum + product, error + lost + entry.mul_add(value, -product)];
            }
        }
        let predictor = Vec::from_iter(sums.iter().map(|[sum, error]| sum + error));
        let loss = self.loss.evaluate(
            &targets.predictions(&predictor, &[]),
            &mut vec![0.0; predictor.len()],
        );
        Ok(Some(loss + self.ridge.value(&at.x) - at.value)
            .filter(|change| change.is_finite())
            .unwrap_or(0.0))
    }

    fn predictor_constants(&self, at: &Iterate) -> Vec<f64> {
        let constant =
            |(output, intercept): (usize, &f64)| self.loss.targets.origin(output) + intercept;
        at.intercepts.iter().enumerate().map(constant).collect()
    }

    fn correlations(&self, at: &Iterate, gradient: &[f64]) -> Vec<f64> {
        let mut derivatives = gradient.to_vec();
        for (column, value) in at.x.iter() {
            derivatives[column] -= self.ridge.of(column) * value;
        }
        let length = self.residual_length(at);
        let correlation = |(column, derivative): (usize, f64)| match self.norm(column) * length {
            0.0 => 0.0,
            size => derivative / size,
        };
        derivatives
            .into_iter()
            .enumerate()
            .map(correlation)
            .collect()
    }

    fn typical_curvatures(&self, at: &Iterate) -> Vec<f64> {
        let predictions = self.loss.targets.predictions(&at.predictor, &at.intercepts);
        let of_rows = self.loss.mean_curvature(&predictions, &at.dual);
        (0..self.stack.dimension())
            .map(|entry| of_rows * self.norm(entry).powi(2))
            .collect()
    }

    fn passes(&self) -> f64 {
        self.stack.view.passes
    }
}
