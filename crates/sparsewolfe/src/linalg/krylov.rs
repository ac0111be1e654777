//! Leading eigenpairs and singular triplets of operators, by a warm-started block Krylov method.
//!
//! A block sees repeated values that a single vector cannot, and its products run at the speed of
//! matrix products.

use super::decompose::{eigen, orthonormal_beyond, project_out};
use super::low_rank::LowRank;
use super::matrix::Matrix;
use super::random::Random;
use crate::error::Result;

/// A matrix known by its products with blocks of vectors.
pub(crate) trait Operator {
    fn shape(&self) -> (usize, usize);

    /// Returns `M · block`, or `Mᵀ · block` if `transposed`.
    fn apply(&self, block: &Matrix, transposed: bool) -> Result<Matrix>;
}

impl Operator for Matrix {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.columns())
    }

    fn apply(&self, block: &Matrix, transposed: bool) -> Result<Matrix> {
        Ok(if transposed {
            self.transposed_times(block)
        } else {
            self.times(block)
        })
    }
}

/// The symmetric operator whose top eigenvectors are the leading vectors of `M`: `(M + Mᵀ)/2` if
/// `symmetric`, and otherwise the smaller of `MᵀM` and `MMᵀ`.
#[derive(Clone, Copy)]
pub(crate) struct Symmetrized<'a> {
    pub operator: &'a dyn Operator,
    pub symmetric: bool,
}

impl Symmetrized<'_> {
    pub fn size(&self) -> usize {
        let (rows, columns) = self.operator.shape();
        rows.min(columns)
    }

    /// Returns whether the operator acts on the side of `U` rather than `V`.
    pub fn on_left(&self) -> bool {
        let (rows, columns) = self.operator.shape();
        rows < columns
    }

    /// Returns the factor of `matrix` on this operator's side.
    pub fn side<'m>(&self, matrix: &'m LowRank) -> &'m Matrix {
        if self.on_left() { &matrix.u } else { &matrix.v }
    }

    pub fn apply(&self, block: &Matrix) -> Result<Matrix> {
        let mut product = self.operator.apply(block, self.on_left())?;
        if !self.symmetric {
            return self.operator.apply(&product, !self.on_left());
        }
        product.add(1.0, &self.operator.apply(block, true)?);
        super::kernels::scale(0.5, product.data_mut());
        Ok(product)
    }

    /// Returns the singular value (or, if `symmetric`, the eigenvalue) of `M` behind an eigenvalue
    /// of this operator.
    pub fn to_value(self, eigenvalue: f64) -> f64 {
        if self.symmetric {
            eigenvalue
        } else {
            eigenvalue.max(0.0).sqrt()
        }
    }

    pub fn to_eigenvalue(self, value: f64) -> f64 {
        if self.symmetric { value } else { value * value }
    }
}

/// The parameters of one run of the block Krylov method.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The number of pairs that must converge.
    pub wanted: usize,
    /// The block size, at least `wanted`.
    pub width: usize,
    /// The number of blocks in a Krylov space before a restart.
    pub depth: usize,
    pub restarts: usize,
    /// The residual, relative to the largest eigenvalue in magnitude, that counts as converged.
    pub tolerance: f64,
}

/// Returns up to `effort.width` leading Ritz pairs in the orthogonal complement of the orthonormal
/// `locked`. The first block is `start`, filled up with random vectors.
pub(crate) fn leading_eigenpairs(
    operator: Symmetrized<'_>,
    locked: &Matrix,
    start: &Matrix,
    effort: Effort,
    random: &mut Random,
) -> Result<(Vec<f64>, Matrix)> {
    let size = operator.size();
    let width = effort.width.min(size.saturating_sub(locked.columns()));
    let mut vectors =
        orthonormal_beyond(&[locked], start.with_columns(width.min(start.columns())))?;
    if vectors.columns() < width {
        let fill = random.matrix(size, width - vectors.columns());
        vectors = vectors.hstack(&orthonormal_beyond(&[locked, &vectors], fill)?);
    }
    if vectors.columns() == 0 {
        return Ok((Vec::new(), vectors));
    }
    let (mut values, mut products) = (Vec::new(), operator.apply(&vectors)?);
    for _ in 0..=effort.restarts {
        let mut newest = products.clone();
        for _ in 1..effort.depth {
            let block = orthonormal_beyond(&[locked, &vectors], newest)?;
            if block.columns() == 0 {
                break;
            }
            newest = operator.apply(&block)?;
            (vectors, products) = (vectors.hstack(&block), products.hstack(&newest));
        }
        // The Rayleigh–Ritz step restarts from the leading Ritz vectors, whose products are known.
        let (ritz, rotation) = eigen(&vectors.transposed_times(&products))?;
        let (count, spectral_radius) = (width.min(ritz.len()), super::kernels::max_abs(&ritz));
        let rotation = rotation.with_columns(count);
        (values, vectors, products) = (
            ritz[..count].to_vec(),
            vectors.times(&rotation),
            products.times(&rotation),
        );
        let mut residual = products.clone();
        project_out(&[locked, &vectors], &mut residual);
        if residual
            .column_squares()
            .iter()
            .take(effort.wanted)
            .all(|square| square.sqrt() <= effort.tolerance * spectral_radius)
        {
            break;
        }
    }
    Ok((values, vectors))
}

/// Returns the `effort.wanted` leading singular triplets of the operator or, if it is `symmetric`,
/// the algebraically largest eigenpairs. `subspace` is the warm start, and receives the block to
/// start from next time.
pub(crate) fn leading_terms(
    operator: Symmetrized<'_>,
    subspace: &mut Matrix,
    effort: Effort,
    random: &mut Random,
) -> Result<LowRank> {
    let (values, vectors) = leading_eigenpairs(
        operator,
        &Matrix::zeros(operator.size(), 0),
        subspace,
        effort,
        random,
    )?;
    *subspace = vectors;
    let count = effort.wanted.min(values.len());
    terms_along(operator, &values[..count], subspace.with_columns(count))
}

/// Returns the terms of `M` that belong to Ritz pairs of the `operator`.
pub(crate) fn terms_along(
    operator: Symmetrized<'_>,
    values: &[f64],
    vectors: Matrix,
) -> Result<LowRank> {
    if operator.symmetric {
        return Ok(LowRank {
            u: vectors.clone(),
            s: values.to_vec(),
            v: vectors,
        });
    }
    // One more product gives the singular vectors of the other side, with accurate values.
    let other_side = operator.operator.apply(&vectors, operator.on_left())?;
    if operator.on_left() {
        LowRank::from_factors(&vectors, &other_side, false)
    } else {
        LowRank::from_factors(&other_side, &vectors, false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn leading(matrix: &Matrix, symmetric: bool, wanted: usize) -> LowRank {
        let operator = Symmetrized {
            operator: matrix,
            symmetric,
        };
        let effort = Effort {
            wanted,
            width: wanted + 2,
            depth: 4,
            restarts: 200,
            tolerance: 1e-12,
        };
        leading_terms(
            operator,
            &mut Matrix::zeros(operator.size(), 0),
            effort,
            &mut Random::new(0),
        )
        .unwrap()
    }

    #[test]
    fn matches_a_dense_decomposition_at_every_size() {
        let mut random = Random::new(3);
        for (rows, columns) in [(1, 1), (1, 5), (2, 2), (7, 3), (40, 90), (60, 60)] {
            let matrix = random.matrix(rows, columns);
            for symmetric in [false, rows == columns] {
                let (found, all) = (
                    leading(&matrix, symmetric, 3),
                    LowRank::decompose(&matrix, symmetric).unwrap(),
                );
                assert_eq!(found.rank(), 3.min(rows).min(columns));
                assert!(
                    found
                        .s
                        .iter()
                        .zip(&all.s)
                        .all(|(a, b)| (a - b).abs() < 1e-10),
                    "{rows} x {columns}"
                );
            }
        }
    }

    #[test]
    fn copes_with_a_zero_operator_and_repeated_values() {
        assert_eq!(leading(&Matrix::zeros(30, 20), false, 4).rank(), 0);
        let repeated = Matrix::from_fn(50, 70, |i, j| {
            if i != j {
                0.0
            } else if i < 5 {
                2.0
            } else {
                1.0 / i as f64
            }
        });
        assert!(
            leading(&repeated, false, 5)
                .s
                .iter()
                .all(|value| (value - 2.0).abs() < 1e-12)
        );
    }
}
