//! Quadratic measurements of a matrix: phase retrieval and covariance sketching.

use super::interface::Objective;
use super::linear::block_products::BlockProducts;
use super::linear::spec::Linear;
use super::matrix_model::{LinearMap, MatrixModel, SumOfSquares};
use crate::design::Design;
use crate::error::Result;
use crate::linalg::kernels::dot;
use crate::linalg::matrix::Matrix;
use crate::loss::family::Loss;
use crate::loss::prepared::Source;
use crate::penalty::budget::Budget;
use crate::penalty::spectral::Spectral;

/// `½ Σ (aᵢᵀ X aᵢ − yᵢ)²`, where `aᵢ` is a row of the design.
#[derive(Clone, Copy)]
pub struct QuadraticMeasurements<'a>(Linear<'a>);

impl<'a> QuadraticMeasurements<'a> {
    /// Takes the measurements `y`, one for each row of the design.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self(Linear::new(design, y, Source::BuiltIn(Loss::Squares)))
    }
}

impl Objective for QuadraticMeasurements<'_> {
    fn least_norm(&self) -> Option<Spectral> {
        Some(Spectral {
            budget: Budget::Strength(1.0),
            symmetric: true,
        })
    }

    fn matrix(&self, _stop: &dyn Fn() -> bool) -> Result<MatrixModel<'_>> {
        let map = Box::new(Measuring(BlockProducts::new(&self.0)?));
        Ok(MatrixModel {
            map,
            fit: Box::new(SumOfSquares {
                targets: self.0.observed.y.to_vec(),
                weights: None,
            }),
        })
    }
}

struct Measuring<'a>(BlockProducts<'a>);

impl LinearMap for Measuring<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.0.columns, self.0.columns)
    }

    fn predictor(&self, [left, right]: [&Matrix; 2]) -> Result<Vec<f64>> {
        let first = self.0.times(left)?;
        let second = if left == right {
            first.clone()
        } else {
            self.0.times(right)?
        };
        Ok((0..first.rows())
            .map(|row| dot(first.row(row), second.row(row)))
            .collect())
    }

    fn adjoint(&self, dual: &[f64], block: &Matrix, _transposed: bool) -> Result<Matrix> {
        self.0
            .transposed_times(&self.0.times(block)?.scaled_rows(dual))
    }

    fn curvatures(
        &self,
        _weights: Option<&[f64]>,
        [left, right]: [&Matrix; 2],
    ) -> Result<Option<[Matrix; 2]>> {
        let Some(squares) = self.0.column_squares() else {
            return Ok(None);
        };
        let side = |other: &Matrix| -> Result<Matrix> {
            let measured = self.0.times(other)?;
            let sums = measured.column_squares();
            Ok(Matrix::from_fn(squares.len(), sums.len(), |row, k| {
                squares[row] * sums[k] / measured.rows() as f64
            }))
        };
        Ok(Some([side(right)?, side(left)?]))
    }
}
