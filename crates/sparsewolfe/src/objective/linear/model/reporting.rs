//! The translation of a linear model's point to the units of the user's data, and back.

use super::LinearModel;
use crate::linalg::kernels::{difference, mean};
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{Iterate, Reportable};

impl Reportable for LinearModel<'_> {
    fn reported(&self, at: &Iterate) -> (SparseVector, Vec<f64>) {
        let (x, constants) = self.stack.reported(&at.x);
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
        let length = self.loss.targets.residual_length(&at.dual);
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

    fn passes(&self) -> f64 {
        self.stack.view.passes
    }
}
