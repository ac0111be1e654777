//! The map from a matrix to its observed entries.

use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::pattern::Pattern;
use crate::objective::matrix_model::LinearMap;

pub(super) struct Sampling {
    pub pattern: Pattern,
    pub shape: (usize, usize),
    pub count: usize,
}

impl LinearMap for Sampling {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn predictor(&self, factors: [&Matrix; 2]) -> Result<Vec<f64>> {
        let mut out = vec![0.0; self.count];
        self.pattern.sample(factors, &mut out);
        Ok(out)
    }

    fn adjoint(&self, dual: &[f64], block: &Matrix, transposed: bool) -> Result<Matrix> {
        Ok(self.pattern.multiply(dual, block, transposed))
    }

    fn predictor_steps(
        &self,
        factors: [&Matrix; 2],
        steps: [&Matrix; 2],
        [first, second]: &mut [Vec<f64>; 2],
    ) -> Result<()> {
        first.resize(self.count, 0.0);
        second.resize(self.count, 0.0);
        self.pattern.sample_steps(factors, steps, first, second);
        Ok(())
    }

    fn adjoint_both(
        &self,
        dual: &[f64],
        factors: [&Matrix; 2],
        out: &mut [Matrix; 2],
    ) -> Result<()> {
        self.pattern.multiply_both(dual, factors, out.each_mut());
        Ok(())
    }

    fn curvatures(
        &self,
        weights: Option<&[f64]>,
        factors: [&Matrix; 2],
    ) -> Result<Option<[Matrix; 2]>> {
        let ones = if weights.is_none() {
            vec![1.0; self.count]
        } else {
            Vec::new()
        };
        let mut squares = factors.map(Matrix::clone);
        squares
            .iter_mut()
            .flat_map(Matrix::data_mut)
            .for_each(|entry| *entry *= *entry);
        let mut out = factors.map(|factor| Matrix::zeros(factor.rows(), factor.columns()));
        self.adjoint_both(weights.unwrap_or(&ones), squares.each_ref(), &mut out)?;
        Ok(Some(out))
    }

    fn positions(&self) -> Option<Box<dyn Iterator<Item = [usize; 2]> + '_>> {
        Some(Box::new(self.pattern.positions()))
    }

    fn gram(&self, dual: &[f64]) -> Option<Matrix> {
        (self.pattern.gram_cost() < self.count * self.shape.0.min(self.shape.1) / 2)
            .then(|| self.pattern.gram(dual))
    }
}
