//! Least squares with a matrix of responses.

use super::block_products::BlockProducts;
use super::spec::Linear;
use crate::error::{Result, check_finite_matrix, ensure};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::matrix_model::{LinearMap, MatrixModel, SumOfSquares};

pub(super) fn model(linear: Linear<'_>, responses: usize) -> Result<MatrixModel<'_>> {
    let products = BlockProducts::new(&linear)?;
    let mut given = Matrix::from_rows(products.weights.len(), responses, linear.observed.y);
    if let Some(offset) = linear.observed.offset {
        ensure!(
            offset.len() == given.data().len(),
            "offset must have the shape of y"
        );
        check_finite_matrix("offset", offset, responses)?;
        given.add(-1.0, &Matrix::from_rows(given.rows(), responses, offset));
    }
    products.clear_unweighted(&mut given);
    let means = linear.intercept.then(|| products.column_means(&given));
    let mut targets = if linear.intercept {
        products.centered(&given)
    } else {
        given
    }
    .data()
    .to_vec();
    let mut weights: Vec<f64> = products
        .weights
        .iter()
        .flat_map(|&weight| std::iter::repeat_n(weight, responses))
        .collect();
    // The ridge becomes further residuals: the entries of `X`, with the target 0.
    if linear.ridge.strength > 0.0 {
        targets.resize(targets.len() + products.columns * responses, 0.0);
        weights.resize(targets.len(), linear.ridge.strength);
    }
    let map = Box::new(Predicting {
        products,
        responses,
        means,
        ridge: linear.ridge.strength,
    });
    Ok(MatrixModel {
        map,
        fit: Box::new(SumOfSquares {
            targets,
            weights: Some(weights),
        }),
    })
}

/// The map `X ↦ A X`, centred if there are intercepts, and followed by `X` itself if there is a
/// ridge.
struct Predicting<'a> {
    products: BlockProducts<'a>,
    responses: usize,
    /// The means of the responses, if there are intercepts.
    means: Option<Vec<f64>>,
    ridge: f64,
}

impl Predicting<'_> {
    fn times(&self, block: &Matrix) -> Result<Matrix> {
        let product = self.products.times(block)?;
        Ok(if self.means.is_some() {
            self.products.centered(&product)
        } else {
            product
        })
    }
}

impl LinearMap for Predicting<'_> {
    fn shape(&self) -> (usize, usize) {
        (self.products.columns, self.responses)
    }

    fn predictor(&self, [left, right]: [&Matrix; 2]) -> Result<Vec<f64>> {
        let mut predictor = self.times(left)?.times_transposed(right).data().to_vec();
        if self.ridge > 0.0 {
            predictor.extend(left.times_transposed(right).data());
        }
        Ok(predictor)
    }

    fn adjoint(&self, dual: &[f64], block: &Matrix, transposed: bool) -> Result<Matrix> {
        use crate::linalg::krylov::Operator;
        let (residuals, shrinkage) = dual.split_at(self.products.weights.len() * self.responses);
        let residuals = Matrix::from_rows(self.products.weights.len(), self.responses, residuals);
        let mut product = if transposed {
            residuals.transposed_times(&self.times(block)?)
        } else {
            self.products.transposed_times(&residuals.times(block))?
        };
        if self.ridge > 0.0 {
            product.add(
                1.0,
                &Matrix::from_rows(self.products.columns, self.responses, shrinkage)
                    .apply(block, transposed)?,
            );
        }
        Ok(product)
    }

    fn curvatures(
        &self,
        _weights: Option<&[f64]>,
        [left, right]: [&Matrix; 2],
    ) -> Result<Option<[Matrix; 2]>> {
        let Some(squares) = self.products.column_squares() else {
            return Ok(None);
        };
        let roots: Vec<f64> = self
            .products
            .weights
            .iter()
            .map(|weight| weight.sqrt())
            .collect();
        let (predicted, lefts, rights) = (
            self.times(left)?.scaled_rows(&roots).column_squares(),
            left.column_squares(),
            right.column_squares(),
        );
        Ok(Some([
            Matrix::from_fn(left.rows(), left.columns(), |row, k| {
                (squares[row] + self.ridge) * rights[k]
            }),
            Matrix::from_fn(right.rows(), right.columns(), |_, k| {
                predicted[k] + self.ridge * lefts[k]
            }),
        ]))
    }

    fn intercepts(&self, x: &LowRank) -> Result<Vec<f64>> {
        let Some(means) = &self.means else {
            return Ok(vec![0.0; self.responses]);
        };
        let (left, mut shifts) = (
            x.left().transposed(),
            self.products.column_means(&self.products.times(&x.left())?),
        );
        let view = self.products.view.borrow();
        shifts.iter_mut().enumerate().for_each(|(k, shift)| {
            *shift += view.reported(&SparseVector::from_dense(left.row(k)), 1).1[0]
        });
        Ok(means
            .iter()
            .enumerate()
            .map(|(response, mean)| mean - crate::linalg::kernels::dot(&shifts, x.v.row(response)))
            .collect())
    }
}
