//! Matrix completion.

use super::interface::Objective;
use super::matrix_model::{BYTES_PER_LINE, LinearMap, MatrixModel, SumOfSquares};
use crate::error::{Result, check_room, check_vector, check_weights, ensure};
use crate::linalg::matrix::Matrix;
use crate::linalg::pattern::{Pattern, check_positions};
use crate::linalg::simd::Index;

/// `½ Σ wₖ (X[rowₖ, colₖ] − valueₖ)²`. An entry that is given twice counts twice.
#[derive(Clone, Copy, Debug)]
pub struct Completion<'a, I = usize> {
    pub(crate) rows: &'a [I],
    pub(crate) cols: &'a [I],
    pub(crate) values: &'a [f64],
    pub(crate) shape: (usize, usize),
    pub(crate) weights: Option<&'a [f64]>,
}

impl<'a, I: Index> Completion<'a, I> {
    /// The observed entries of a matrix of the given shape.
    pub fn new(rows: &'a [I], cols: &'a [I], values: &'a [f64], shape: (usize, usize)) -> Self {
        Self {
            rows,
            cols,
            values,
            shape,
            weights: None,
        }
    }

    /// One weight `wₖ ≥ 0` for each observation, instead of 1.
    pub fn weights(self, weights: &'a [f64]) -> Self {
        Self {
            weights: Some(weights),
            ..self
        }
    }

    /// The rows, and the columns, that have no observation. A solution is zero there.
    pub fn empty_lines(&self) -> Result<(Vec<usize>, Vec<usize>)> {
        self.check()?;
        let empty = |indices: &[I], count: usize| {
            let mut seen = vec![false; count];
            let observed = indices
                .iter()
                .enumerate()
                .filter(|(k, _)| self.weights.is_none_or(|weights| weights[*k] > 0.0));
            observed.for_each(|(_, index)| seen[index.position()] = true);
            (0..count).filter(|&line| !seen[line]).collect()
        };
        Ok((
            empty(self.rows, self.shape.0),
            empty(self.cols, self.shape.1),
        ))
    }

    pub(crate) fn weight(&self, observation: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[observation])
    }

    /// The row and the column of an observation.
    pub(crate) fn position(&self, observation: usize) -> [usize; 2] {
        [
            self.rows[observation].position(),
            self.cols[observation].position(),
        ]
    }

    pub(crate) fn check(&self) -> Result<()> {
        let (rows, columns) = self.shape;
        ensure!(
            rows.min(columns) > 0 && rows.max(columns) <= 100_000_000,
            "the shape is {rows} x {columns}; each side must be from 1 to 10^8"
        );
        check_room(self.shape, BYTES_PER_LINE * (rows + columns) as f64)?;
        check_positions(self.rows, self.cols, self.shape)?;
        check_vector("values", self.values, self.rows.len(), "positions")?;
        check_weights(self.weights, self.rows.len(), "positions").map(drop)
    }
}

impl<I: Index> Objective for Completion<'_, I> {
    fn matrix(&self) -> Result<MatrixModel<'_>> {
        self.check()?;
        let count = self.values.len();
        let (mut targets, mut weights) = (vec![0.0; count], self.weights.map(|_| vec![0.0; count]));
        let pattern = Pattern::new(self.rows, self.cols, self.shape, |given, stored| {
            targets[stored] = self.values[given];
            if let (Some(to), Some(from)) = (&mut weights, self.weights) {
                to[stored] = from[given];
                if from[given] == 0.0 {
                    targets[stored] = 0.0;
                }
            }
        });
        Ok(MatrixModel {
            map: Box::new(Sampling {
                pattern,
                shape: self.shape,
                count,
            }),
            fit: Box::new(SumOfSquares { targets, weights }),
        })
    }
}

struct Sampling {
    pattern: Pattern,
    shape: (usize, usize),
    count: usize,
}

impl LinearMap for Sampling {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn image(&self, factors: [&Matrix; 2]) -> Result<Vec<f64>> {
        let mut out = vec![0.0; self.count];
        self.pattern.sample(factors, &mut out);
        Ok(out)
    }

    fn adjoint(&self, dual: &[f64], block: &Matrix, transposed: bool) -> Result<Matrix> {
        Ok(self.pattern.multiply(dual, block, transposed))
    }

    fn image_steps(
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

    fn gram(&self, dual: &[f64]) -> Option<Matrix> {
        (self.pattern.gram_cost() < self.count * self.shape.0.min(self.shape.1) / 2)
            .then(|| self.pattern.gram(dual))
    }
}
