//! The square-root loss from the [sums over its rows](super::gram_model) alone.
//!
//! Where the residuals do not vanish, their norm `σ` is smooth. With `g` the gradient of half its
//! square and `G` the Gram matrix, its gradient is `u = g / σ` and its Hessian `(G − u uᵀ) / σ`.
//! A point whose residuals are lost in the rounding of the sums counts as outside its domain, so a
//! solve that heads for an exact fit stalls, and is left to the rows.

use super::gram_model::GramModel;
use crate::design::column::Column;
use crate::error::Result;
use crate::linalg::kernels::{axpy, scale};
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::hessian::Hessian;
use crate::objective::smooth::{
    Certifiable, HessianKind, HessianRequest, Iterate, Noise, Profile, Reportable, Ridge, Smooth,
};

pub(crate) struct GramRoot<'a> {
    /// Half of the square of the loss, without the ridge.
    squares: GramModel<'a>,
    ridge: Ridge<'a>,
}

impl<'a> GramRoot<'a> {
    pub fn new(mut squares: GramModel<'a>, ridge: Ridge<'a>) -> Self {
        squares.set_ridge(0.0);
        Self { squares, ridge }
    }

    /// Returns the norm `σ` of the residuals.
    fn length(&self, at: &Iterate) -> f64 {
        at.value - self.ridge.value(&at.x)
    }
}

impl Smooth for GramRoot<'_> {
    fn dimension(&self) -> usize {
        self.squares.dimension()
    }

    fn profile(&self) -> Profile {
        Profile {
            hessian_kind: HessianKind::Local,
            ..self.squares.profile()
        }
    }

    fn predictor(&mut self, x: &SparseVector) -> Result<Vec<f64>> {
        self.squares.predictor(x)
    }

    fn evaluate(&mut self, x: SparseVector, predictor: Vec<f64>) -> Result<Iterate> {
        let mut at = self.squares.evaluate(x, predictor)?;
        if !self.squares.has_digits(&at) {
            return Ok(Iterate {
                value: f64::INFINITY,
                ..at
            });
        }
        let length = (2.0 * at.value).sqrt();
        at.value = length + self.ridge.value(&at.x);
        scale(length.recip(), &mut at.dual);
        for (column, value) in at.x.iter() {
            at.dual[column] += self.ridge.of(column) * value;
        }
        Ok(at)
    }

    /// Full damping leaves `G / σ`, the curvature of the majorising parabola.
    fn hessian(
        &mut self,
        at: &Iterate,
        block: &[usize],
        request: HessianRequest,
    ) -> Result<Hessian<'_>> {
        let length = self.length(at);
        let whole = self.squares.loss_gradient(&at.predictor);
        let gradient = Vec::from_iter(block.iter().map(|&column| whole[column] / length));
        let column = |(&column, derivative): (&usize, &f64)| {
            let products = self.squares.products_with(column);
            let mut entries = Vec::from_iter(block.iter().map(|&other| products[other] / length));
            axpy(
                -(1.0 - request.damping) * derivative / length,
                &gradient,
                &mut entries,
            );
            Column::dense(entries)
        };
        let columns = block.iter().zip(&gradient).map(column).collect();
        Ok(Hessian::from_entries(
            columns,
            (0..block.len()).collect(),
            self.ridge.on(block),
        ))
    }

    fn set_ridge(&mut self, strength: f64) {
        self.ridge.strength = strength;
    }
}

impl Certifiable for GramRoot<'_> {
    fn infimum(&self) -> Option<f64> {
        Some(0.0)
    }

    /// The conjugate of a norm is zero on the unit ball, so the loss's cost is linear.
    fn scaling_cost(&self, at: &Iterate, scaling: f64) -> f64 {
        (1.0 - scaling) * self.length(at) + (1.0 - scaling).powi(2) * self.ridge.value(&at.x)
    }

    fn constant(&self) -> Option<f64> {
        Some(0.0)
    }

    fn noise(&self, at: &Iterate) -> Option<Noise<'_>> {
        let (of_squares, length) = (self.squares.noise(at)?, self.length(at));
        Some(Box::new(move |column| of_squares(column) / length))
    }

    /// The squares cancel, and their root magnifies what rounding leaves of them.
    fn value_error(&self, at: &Iterate) -> f64 {
        f64::EPSILON * self.squares.terms(&at.x).powi(2) / self.length(at)
    }

    fn ridge(&self) -> Ridge<'_> {
        self.ridge
    }
}

impl Reportable for GramRoot<'_> {
    fn reported(&self, at: &Iterate) -> (SparseVector, Vec<f64>) {
        self.squares.reported(at)
    }

    fn internal(&self, x: &SparseVector) -> SparseVector {
        self.squares.internal(x)
    }

    fn correlations(&self, at: &Iterate, gradient: &[f64]) -> Vec<f64> {
        let of_squares = Iterate {
            value: 0.5 * self.length(at).powi(2),
            ..at.clone()
        };
        self.squares.correlations(&of_squares, gradient)
    }

    fn typical_curvatures(&self, at: &Iterate) -> Vec<f64> {
        let mut curvatures = self.squares.typical_curvatures(at);
        scale(self.length(at).recip(), &mut curvatures);
        curvatures
    }

    fn passes(&self) -> f64 {
        0.0
    }
}
