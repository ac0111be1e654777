//! An objective on matrices, as the methods see it: a linear map, and a loss on its output, the linear predictor.

use std::borrow::Cow;

use crate::error::Result;
use crate::linalg::kernels::dot;
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::simd::with_simd;

/// A linear map `𝒜` from matrices to vectors. Matrices come as two factors `[L, R]`, standing for
/// `L Rᵀ`.
pub trait LinearMap {
    fn shape(&self) -> (usize, usize);

    fn predictor(&self, factors: [&Matrix; 2]) -> Result<Vec<f64>>;

    /// Returns `𝒜*(dual) · block`, or the same with the transpose.
    fn adjoint(&self, dual: &[f64], block: &Matrix, transposed: bool) -> Result<Matrix>;

    /// Returns whether the predictor is the matrix itself, row after row.
    fn lists_entries(&self) -> bool {
        false
    }

    /// Writes the terms in `t` and `t²` of the predictor of `factors + t · steps`.
    fn predictor_steps(
        &self,
        [left, right]: [&Matrix; 2],
        steps: [&Matrix; 2],
        out: &mut [Vec<f64>; 2],
    ) -> Result<()> {
        *out = [
            self.predictor([&left.hstack(steps[0]), &steps[1].hstack(right)])?,
            self.predictor(steps)?,
        ];
        Ok(())
    }

    /// Writes `[G R, Gᵀ L]` for `G = 𝒜*(dual)`.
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

    /// Estimates the second derivative of the weighted squares by each entry of the factors.
    fn curvatures(
        &self,
        _weights: Option<&[f64]>,
        _factors: [&Matrix; 2],
    ) -> Result<Option<[Matrix; 2]>> {
        Ok(None)
    }

    /// Returns the smaller of `GᵀG` and `GGᵀ`, if there is a quicker way than by products.
    fn gram(&self, _dual: &[f64]) -> Option<Matrix> {
        None
    }

    /// Returns the row and the column of each entry of the predictor, if it samples the matrix.
    fn positions(&self) -> Option<Box<dyn Iterator<Item = [usize; 2]> + '_>> {
        None
    }

    /// Returns the optimal intercepts for `x`; empty if the objective has none.
    fn intercepts(&self, _x: &LowRank) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }
}

/// A smooth convex function of the linear predictor. The defaults know nothing of it, which is always safe.
pub trait Fit {
    /// Returns the value less its [`constant`](Self::constant). It may be infinite. `dual` receives
    /// the derivatives. A long search for offsets ends early if `stop` says so.
    fn evaluate(&self, predictor: &[f64], dual: &mut [f64], stop: &dyn Fn() -> bool)
    -> Result<f64>;

    /// Evaluates at the last offsets, if a step may leave them behind. Neither the value nor the derivatives prove anything.
    fn evaluate_at_last_offsets(&self, _predictor: &[f64], _dual: &mut [f64]) -> Option<f64> {
        None
    }

    /// After such an evaluation, which gave this `value`, takes one cheap step on the offsets and updates `dual`.
    fn improve_offsets(&self, _predictor: &[f64], _dual: &mut [f64], _value: f64) {}

    /// Returns whether the last evaluation ended early. Its value is then that of its offsets,
    /// which are not optimal, and its derivatives prove nothing.
    fn was_stopped(&self) -> bool {
        false
    }

    /// Returns the rounding error of a `value`, which counts in the gap.
    fn value_error(&self, _value: f64) -> f64 {
        0.0
    }

    /// Returns a lower bound on the value. Without one, its constant term means nothing.
    fn infimum(&self) -> Option<f64> {
        None
    }

    /// Returns the [constant](crate::LossFunction::constant) that the value leaves out.
    fn constant(&self) -> f64 {
        0.0
    }

    /// Returns the loss's [term of the gap](crate::LossFunction::scaling_cost) at a scaled dual
    /// point.
    fn scaling_cost(&self, _dual: &[f64], _excess_loss: f64, _scaling: f64) -> f64 {
        f64::INFINITY
    }

    /// Returns whether the curvature is the same everywhere. At fixed offsets it is the diagonal of the
    /// [`weights`](Self::weights).
    fn is_quadratic(&self) -> bool {
        false
    }

    /// For a quadratic whose offsets follow the predictor, returns the product of its curvature with a `direction`, if that
    /// is cheap.
    fn curvature_times(&self, _direction: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// Returns the weight of each entry of the predictor, unless all are 1.
    fn weights(&self) -> Option<&[f64]> {
        None
    }

    /// Estimates the second derivative by each entry of the predictor, unless all are 1.
    fn curvature(&self, _predictor: &[f64], _dual: &[f64]) -> Option<Cow<'_, [f64]>> {
        self.weights().map(Cow::Borrowed)
    }

    /// Returns the offsets of the rows and of the columns at the last evaluation. A side that has
    /// none is empty.
    fn offsets(&self) -> [Vec<f64>; 2] {
        Default::default()
    }
}

/// The loss `½ Σ w (predictor − target)²`.
pub(crate) struct SumOfSquares {
    pub targets: Vec<f64>,
    pub weights: Option<Vec<f64>>,
}

impl Fit for SumOfSquares {
    fn evaluate(
        &self,
        predictor: &[f64],
        dual: &mut [f64],
        _stop: &dyn Fn() -> bool,
    ) -> Result<f64> {
        let sum_piece = |(index, dual): (usize, &mut [f64])| {
            let first = index * PIECE;
            let entries = dual
                .iter_mut()
                .zip(predictor[first..].iter().zip(&self.targets[first..]));
            with_simd!(|_simd| entries.for_each(|(dual, (z, y))| *dual = z - y));
            let Some(weights) = &self.weights else {
                return [dot(dual, dual)];
            };
            let residuals = dual.to_vec();
            for (dual, weight) in dual.iter_mut().zip(&weights[first..]) {
                *dual *= weight;
            }
            [dot(dual, &residuals)]
        };
        let [sum] = parallel::sum(
            2 * predictor.len(),
            dual.chunks_mut(PIECE).enumerate(),
            sum_piece,
        );
        Ok(if sum.is_nan() {
            f64::INFINITY
        } else {
            0.5 * sum
        })
    }

    fn infimum(&self) -> Option<f64> {
        Some(0.0)
    }

    fn scaling_cost(&self, _dual: &[f64], excess_loss: f64, scaling: f64) -> f64 {
        (1.0 - scaling).powi(2) * excess_loss
    }

    fn is_quadratic(&self) -> bool {
        true
    }

    fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }
}

pub struct MatrixModel<'a> {
    pub map: Box<dyn LinearMap + 'a>,
    pub fit: Box<dyn Fit + 'a>,
}

/// A solve holds at least this many bytes for each row and each column, in the blocks of vectors
/// that the gradient is multiplied with.
pub(super) const BYTES_PER_LINE: f64 = 256.0;
/// A parallel task takes this many entries of a predictor.
pub(crate) const PIECE: usize = 16_384;

impl MatrixModel<'_> {
    pub fn predictor(&self, x: &LowRank) -> Result<Vec<f64>> {
        self.map.predictor([&x.left(), &x.v])
    }
}
