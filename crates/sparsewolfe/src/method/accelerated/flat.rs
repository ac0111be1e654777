//! Vectors and matrices alike as plain lists of entries.

use super::mirror::{self, Mirror};
use super::spectral::Spectral;
use crate::error::{Result, ensure};
use crate::linalg::kernels::scale;
use crate::linalg::krylov::Operator;
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse_vector::SparseVector;
use crate::problem::matrix::MatrixProblem;
use crate::problem::vector::VectorProblem;

pub(crate) trait Flat {
    /// The dimension or, for a matrix, the shorter side: the number of values that the norm adds up.
    fn order(&self) -> usize;

    fn entries(&self) -> Result<Vec<f64>>;

    fn gradient_at(&mut self, x: &[f64]) -> Result<Vec<f64>>;

    /// Moves to the proximal point of `x` for the given step, and returns it.
    fn move_near(&mut self, x: Vec<f64>, step: f64) -> Result<Vec<f64>>;

    /// The `sparsity` largest entries or singular values of the point.
    fn head(&self, sparsity: usize) -> Vec<f64>;

    /// On a ball, the `z` that minimises `½ weight ‖z − center‖ₚ² + linear·z`, with the gradient of the first term
    /// there. `p` is 1 or in `(1, 2]`; for 1 the gradient is not needed.
    fn nearest(&self, problem: Mirror<'_>) -> Result<(Vec<f64>, Vec<f64>)>;
}

/// These methods take steps of a fixed length, so they cannot back away from a barrier.
fn check_defined(value: f64) -> Result<()> {
    ensure!(
        value.is_finite(),
        "the objective is {value} at a step of this method: use auto or SparseFW, or a larger smoothness"
    );
    Ok(())
}

impl Flat for VectorProblem<'_> {
    fn order(&self) -> usize {
        self.dimension()
    }

    fn entries(&self) -> Result<Vec<f64>> {
        Ok(self.at.x.to_dense())
    }

    fn gradient_at(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        let at = self.smooth.at(SparseVector::from_dense(x))?;
        check_defined(at.value)?;
        self.smooth.gradient(&at, None)
    }

    fn move_near(&mut self, mut x: Vec<f64>, step: f64) -> Result<Vec<f64>> {
        self.rule.prox(&mut x, &|_| step);
        let at = self.smooth.at(SparseVector::from_dense(&x))?;
        self.move_to(at, true);
        Ok(x)
    }

    fn head(&self, sparsity: usize) -> Vec<f64> {
        self.at.x.largest(sparsity).to_dense()
    }

    fn nearest(&self, problem: Mirror<'_>) -> Result<(Vec<f64>, Vec<f64>)> {
        let radius = self.rule.budget.limit().unwrap_or(0.0);
        Ok(if problem.p == 1.0 {
            (mirror::in_l1_norm(problem, radius), Vec::new())
        } else {
            mirror::in_p_norm(problem, radius)
        })
    }
}

impl Flat for MatrixProblem<'_> {
    fn order(&self) -> usize {
        self.shape().0.min(self.shape().1)
    }

    fn entries(&self) -> Result<Vec<f64>> {
        let (rows, columns) = self.shape();
        ensure!(
            rows * columns <= 1 << 25,
            "this method holds every entry, and {rows} x {columns} is too many: use auto or SparseFW"
        );
        Ok(self.at.x.to_dense())
    }

    fn gradient_at(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        let ((rows, columns), unit, mut dual) =
            (self.shape(), Matrix::identity(self.order()), Vec::new());
        let (x, wide) = (Matrix::from_rows(rows, columns, x), rows < columns);
        let image = if wide {
            self.model.map.image([&unit, &x.transposed()])
        } else {
            self.model.map.image([&x, &unit])
        }?;
        check_defined(self.model.evaluate(&image, &mut dual)?)?;
        let descent = self.descent(&dual).apply(&unit, wide)?;
        let mut gradient = if wide { descent.transposed() } else { descent }
            .data()
            .to_vec();
        scale(-1.0, &mut gradient);
        Ok(gradient)
    }

    fn move_near(&mut self, x: Vec<f64>, step: f64) -> Result<Vec<f64>> {
        let whole = LowRank::decompose(
            &Matrix::from_rows(self.shape().0, self.shape().1, &x),
            self.rule.symmetric,
        )?;
        let at = self.evaluate(self.rule.prox(whole, step))?;
        self.move_to(at);
        self.entries()
    }

    fn head(&self, sparsity: usize) -> Vec<f64> {
        self.at.x.truncated(sparsity).to_dense()
    }

    fn nearest(&self, problem: Mirror<'_>) -> Result<(Vec<f64>, Vec<f64>)> {
        Spectral {
            shape: self.shape(),
            ball: self.rule,
        }
        .nearest(problem)
    }
}
