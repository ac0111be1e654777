//! Minus the gradient of an objective on matrices, as an operator.

use std::cell::Cell;

use crate::error::{Error, Result};
use crate::linalg::krylov::Operator;
use crate::linalg::matrix::Matrix;
use crate::objective::matrix_model::{LinearMap, MatrixModel};
use crate::problem::deadline::Deadline;

/// Counts the products of the gradient with blocks of vectors. Every long computation on matrices
/// is a series of those, so this is also where an interrupt ends one.
pub(crate) struct Meter<'a> {
    pub products: Cell<usize>,
    pub deadline: &'a Deadline<'a>,
}

impl<'a> Meter<'a> {
    pub fn new(deadline: &'a Deadline<'a>) -> Self {
        Self {
            products: Cell::new(0),
            deadline,
        }
    }

    pub fn count(&self, products: usize) -> Result<()> {
        self.products.set(self.products.get() + products);
        self.poll()
    }

    pub fn poll(&self) -> Result<()> {
        if self.deadline.overdue() {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }
}

/// The operator `−𝒜*(dual)`, whose leading singular vectors are the directions of steepest descent.
pub(crate) struct NegativeGradient<'a> {
    pub map: &'a dyn LinearMap,
    pub dual: &'a [f64],
    pub meter: &'a Meter<'a>,
}

impl<'a> NegativeGradient<'a> {
    pub fn new(model: &'a MatrixModel<'a>, dual: &'a [f64], meter: &'a Meter<'a>) -> Self {
        Self {
            map: &*model.map,
            dual,
            meter,
        }
    }
}

impl Operator for NegativeGradient<'_> {
    fn shape(&self) -> (usize, usize) {
        self.map.shape()
    }

    fn apply(&self, block: &Matrix, transposed: bool) -> Result<Matrix> {
        self.meter.count(1)?;
        let mut product = self.map.adjoint(self.dual, block, transposed)?;
        crate::linalg::kernels::scale(-1.0, product.data_mut());
        Ok(product)
    }
}
