//! Products of a design matrix with blocks of vectors, for the objectives on matrices.

use std::cell::RefCell;

use super::spec::Linear;
use crate::design::view::{Preprocessing, Source, View};
use crate::error::{Result, check_workspace};
use crate::linalg::kernels::mean;
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::matrix_model::BYTES_PER_LINE;

/// Products of a design matrix with blocks of vectors. Columns of zeros cost nothing.
pub(in crate::objective) struct BlockProducts<'a> {
    pub(super) view: RefCell<View<'a>>,
    pub(super) weights: Vec<f64>,
    pub columns: usize,
}

impl<'a> BlockProducts<'a> {
    pub fn new(linear: &Linear<'a>) -> Result<Self> {
        linear.check()?;
        let (rows, columns) = linear.design.shape();
        check_workspace((rows, columns), BYTES_PER_LINE * columns as f64)?;
        let weights = linear
            .observed
            .weights
            .map_or_else(|| vec![1.0; rows], <[f64]>::to_vec);
        let preprocessing = Preprocessing {
            center: linear.intercept,
            standardize: false,
        };
        let (view, _) = View::new(
            Source::Given(linear.design),
            &weights,
            &vec![0.0; rows],
            preprocessing,
        )?;
        Ok(Self {
            view: RefCell::new(view),
            weights,
            columns,
        })
    }

    fn by_columns(
        block: &Matrix,
        rows: usize,
        product: impl FnOnce(&[&[f64]]) -> Result<Vec<Vec<f64>>>,
    ) -> Result<Matrix> {
        let lines = block.transposed();
        let used: Vec<usize> = (0..lines.rows())
            .filter(|&k| lines.row(k).iter().any(|&value| value != 0.0))
            .collect();
        let mut out = Matrix::zeros(lines.rows(), rows);
        if !used.is_empty() {
            let products = product(&used.iter().map(|&k| lines.row(k)).collect::<Vec<_>>())?;
            used.iter()
                .zip(products)
                .for_each(|(&k, product)| out.row_mut(k).copy_from_slice(&product));
        }
        Ok(out.transposed())
    }

    pub fn times(&self, block: &Matrix) -> Result<Matrix> {
        let mut product = Self::by_columns(block, self.weights.len(), |lines| {
            self.view.borrow_mut().multiply(
                &lines
                    .iter()
                    .map(|line| SparseVector::from_dense(line))
                    .collect::<Vec<_>>(),
            )
        })?;
        self.clear_unweighted(&mut product);
        Ok(product)
    }

    /// Zeroes the rows of weight 0, which may hold anything.
    pub(super) fn clear_unweighted(&self, block: &mut Matrix) {
        for row in (0..block.rows()).filter(|&row| self.weights[row] == 0.0) {
            block.row_mut(row).fill(0.0);
        }
    }

    pub fn transposed_times(&self, block: &Matrix) -> Result<Matrix> {
        Self::by_columns(block, self.columns, |lines| {
            self.view.borrow_mut().correlate_many(lines)
        })
    }

    pub fn column_squares(&self) -> Option<Vec<f64>> {
        let norms = &self.view.borrow().norms;
        (!norms.is_empty()).then(|| norms.iter().map(|norm| norm * norm).collect())
    }

    pub(super) fn column_means(&self, block: &Matrix) -> Vec<f64> {
        let lines = block.transposed();
        (0..lines.rows())
            .map(|k| mean(lines.row(k), Some(&self.weights)))
            .collect()
    }

    pub(super) fn centered(&self, block: &Matrix) -> Matrix {
        let means = self.column_means(block);
        Matrix::from_fn(block.rows(), block.columns(), |row, k| {
            block[(row, k)] - means[k]
        })
    }
}
