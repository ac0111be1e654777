//! An objective on matrices, as the methods see it: a linear map, and a loss on its image.

use super::custom::Custom;
use super::smooth::Floor;
use crate::error::Result;
use crate::linalg::kernels::dot;
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::simd::with_simd;

/// A linear map `𝒜` from matrices to vectors. Matrices come as two factors `[L, R]`, standing for `L Rᵀ`.
pub trait LinearMap {
    fn shape(&self) -> (usize, usize);

    fn image(&self, factors: [&Matrix; 2]) -> Result<Vec<f64>>;

    /// `𝒜*(dual) · block`, or the same with the transpose.
    fn adjoint(&self, dual: &[f64], block: &Matrix, transposed: bool) -> Result<Matrix>;

    /// The terms in `t` and `t²` of the image of `factors + t · steps`.
    fn image_steps(
        &self,
        [left, right]: [&Matrix; 2],
        steps: [&Matrix; 2],
        out: &mut [Vec<f64>; 2],
    ) -> Result<()> {
        *out = [
            self.image([&left.beside(steps[0]), &steps[1].beside(right)])?,
            self.image(steps)?,
        ];
        Ok(())
    }

    /// `[G R, Gᵀ L]` for `G = 𝒜*(dual)`.
    fn adjoint_both(
        &self,
        dual: &[f64],
        [left, right]: [&Matrix; 2],
        out: &mut [Matrix; 2],
    ) -> Result<()> {
        *out = [
            self.adjoint(dual, right, false)?,
            self.adjoint(dual, left, true)?,
        ];
        Ok(())
    }

    /// About the second derivative of the weighted squares by each entry of the factors.
    fn curvatures(
        &self,
        _weights: Option<&[f64]>,
        _factors: [&Matrix; 2],
    ) -> Result<Option<[Matrix; 2]>> {
        Ok(None)
    }

    /// The smaller of `GᵀG` and `GGᵀ`, if there is a quicker way than by products.
    fn gram(&self, _dual: &[f64]) -> Option<Matrix> {
        None
    }

    /// The best intercepts for `x`; empty if the objective has none.
    fn intercepts(&self, _x: &LowRank) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }
}

pub enum Fit<'a> {
    /// `½ Σ w (image − target)²`.
    Squares {
        targets: Vec<f64>,
        weights: Option<Vec<f64>>,
    },
    Custom(Custom<'a>),
}

pub struct MatrixModel<'a> {
    pub map: Box<dyn LinearMap + 'a>,
    pub fit: Fit<'a>,
}

/// The least that a solve holds for each row and each column: the blocks of vectors that the gradient is probed with.
pub(super) const BYTES_PER_LINE: f64 = 256.0;

/// Entries of an image in one task.
pub(crate) const PIECE: usize = 16_384;

impl MatrixModel<'_> {
    pub fn floor(&self) -> Floor {
        if matches!(self.fit, Fit::Squares { .. }) {
            Floor::Squares
        } else {
            Floor::Unknown
        }
    }

    pub fn weights(&self) -> Option<&[f64]> {
        if let Fit::Squares { weights, .. } = &self.fit {
            weights.as_deref()
        } else {
            None
        }
    }

    pub fn image(&self, x: &LowRank) -> Result<Vec<f64>> {
        self.map.image([&x.left(), &x.v])
    }

    /// The value for an image. `dual` receives the derivatives by it.
    pub fn evaluate(&self, image: &[f64], dual: &mut Vec<f64>) -> Result<f64> {
        dual.resize(image.len(), 0.0);
        let (targets, weights) = match &self.fit {
            Fit::Custom(custom) => return custom.call(image, dual),
            Fit::Squares { targets, weights } => (targets, weights),
        };
        let [sum] = parallel::sum(
            2 * image.len(),
            dual.chunks_mut(PIECE).enumerate(),
            |(index, dual)| {
                let (image, targets) = (&image[index * PIECE..], &targets[index * PIECE..]);
                with_simd!(|_simd| dual
                    .iter_mut()
                    .zip(image.iter().zip(targets))
                    .for_each(|(dual, (z, y))| *dual = z - y));
                let Some(weights) = weights else {
                    return [dot(dual, dual)];
                };
                let residuals = dual.to_vec();
                dual.iter_mut()
                    .zip(&weights[index * PIECE..])
                    .for_each(|(dual, weight)| *dual *= weight);
                [dot(dual, &residuals)]
            },
        );
        Ok(if sum.is_nan() {
            f64::INFINITY
        } else {
            0.5 * sum
        })
    }
}
