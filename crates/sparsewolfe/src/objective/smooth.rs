//! An objective on vectors, as the methods see it.

use super::convexity::Convexity;
use super::hessian::Hessian;
use crate::design::Access;
use crate::design::screen::Cutoff;
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;

/// A point with what the objective knows of it.
#[derive(Clone, Default)]
pub struct Iterate {
    pub x: SparseVector,
    /// A linear function of `x`, such as `A x`, from which the rest follows without reading the data.
    pub image: Vec<f64>,
    pub value: f64,
    /// The best intercept for `x`, which `value` assumes.
    pub intercept: f64,
    /// The derivative of the loss by the image in a linear model; otherwise the gradient.
    pub dual: Vec<f64>,
}

/// What is known about the least value.
#[derive(Clone, Copy, PartialEq)]
pub enum Floor {
    Unknown,
    /// The objective is never negative.
    Zero,
    /// The objective is a sum of squares.
    Squares,
}

#[derive(Clone, Copy)]
pub struct Nature {
    pub floor: Floor,
    /// The Hessian is constant.
    pub quadratic: bool,
    /// A user's function: its constant term means nothing, and it may be undefined outside the set.
    pub opaque: bool,
    pub access: Access,
    /// The columns of a linear model are sparse.
    pub sparse: bool,
    /// A bound on the rank of the Hessian.
    pub rank: usize,
}

pub trait Smooth {
    fn dimension(&self) -> usize;

    fn nature(&self) -> Nature;

    fn image(&mut self, x: &SparseVector) -> Result<Vec<f64>>;

    /// The value may be infinite, if it overflowed.
    fn evaluate(&mut self, x: SparseVector, image: Vec<f64>) -> Result<Iterate>;

    /// Evaluates `x` from the data.
    fn at(&mut self, x: SparseVector) -> Result<Iterate> {
        let image = self.image(&x)?;
        self.evaluate(x, image)
    }

    fn gradient(&mut self, at: &Iterate, _cutoff: Option<Cutoff<'_>>) -> Result<Vec<f64>> {
        Ok(at.dual.clone())
    }

    /// The gradient on the sorted `block`.
    fn block_gradient(&mut self, at: &Iterate, block: &[usize]) -> Result<Vec<f64>> {
        Ok(block.iter().map(|&index| at.dual[index]).collect())
    }

    /// The derivative along `step`, whose image is `image_step`.
    fn slope(&self, at: &Iterate, step: &SparseVector, _image_step: &[f64]) -> f64 {
        step.dot(&at.dual)
    }

    /// The Hessian on the sorted `block`, or an estimate. A `damping` up to 1 adds curvature where the loss is flat.
    fn hessian(&mut self, at: &Iterate, block: &[usize], damping: f64) -> Result<Hessian<'_>>;

    /// For each entry of the gradient, the size of its rounding error.
    fn noise(&self, _at: &Iterate) -> Box<dyn Fn(usize) -> f64 + '_> {
        Box::new(|_| 0.0)
    }

    /// How much the value changes for a unit of relative error in the terms of the image.
    fn sensitivity(&self, _at: &Iterate) -> f64 {
        f64::INFINITY
    }

    /// In a linear model, the correlation of each column with the derivatives of the loss, from the
    /// `gradient`.
    fn correlations(&self, _at: &Iterate, _gradient: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    /// What must be added to every value to give the objective.
    fn constant(&self) -> f64 {
        0.0
    }

    /// What it took to be sure that the objective is convex.
    fn convexity(&self) -> Convexity {
        Convexity::Shifted(0.0)
    }

    /// Whether blocks come from a Gram matrix, so that their columns are not at hand.
    fn uses_gram(&self) -> bool {
        false
    }

    /// For a quadratic, the diagonal of the Hessian if it is at hand.
    fn diagonal(&self) -> Option<Vec<f64>> {
        None
    }

    /// The strength of the ridge, and its factors.
    fn ridge(&self) -> (f64, Option<&[f64]>) {
        (0.0, None)
    }

    fn set_ridge(&mut self, _ridge: f64) {}

    /// Computes the gradients at all of `points` in one pass, and keeps them until the next such call.
    fn prefetch(&mut self, _points: &[SparseVector]) -> Result<()> {
        Ok(())
    }

    /// The coefficients and the intercept in the units of the user's data.
    fn reported(&self, at: &Iterate) -> (SparseVector, f64) {
        (at.x.clone(), 0.0)
    }

    /// In a linear model, what to add to the image to get the predictions.
    fn image_offset(&self, _at: &Iterate) -> f64 {
        0.0
    }

    /// The inverse of [`reported`](Self::reported), for the coefficients.
    fn internal(&self, x: &SparseVector) -> SparseVector {
        x.clone()
    }

    /// How often the data has been read.
    fn passes(&self) -> f64;
}

/// The rounding error of a computed sum, relative to the sum of its terms' sizes, with room to spare.
pub const ROUNDING: f64 = 16.0 * f64::EPSILON;
