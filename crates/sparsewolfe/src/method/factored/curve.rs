//! The exact line search on factors. Along `(L + t D)(R + t E)ᵀ` the image and the norm are quadratics in `t`, so for
//! a sum of squares a few inner products give the whole curve.

use crate::error::Result;
use crate::linalg::gram::inner_products;
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::root::above_zero;
use crate::linalg::simd::with_simd;
use crate::objective::matrix_model::{Fit, MatrixModel, PIECE};
use crate::regularizer::Budget;

pub(super) struct Curve<'a> {
    pub model: &'a MatrixModel<'a>,
    pub budget: Budget,
    pub image: &'a [f64],
    pub dual: &'a [f64],
    /// The terms of the image in `t` and `t²`.
    pub steps: &'a [Vec<f64>; 2],
    /// The terms of the norm in 1, `t` and `t²`.
    pub norms: [f64; 3],
}

impl Curve<'_> {
    pub fn norm(&self, t: f64) -> f64 {
        self.norms[0] + t * (self.norms[1] + t * self.norms[2])
    }

    /// The multiple of the matrix that lies in the set; that less 1, without cancellation; and its derivative.
    pub fn scale(&self, t: f64) -> (f64, f64, f64) {
        let (norm, growth) = (self.norm(t), t * (self.norms[1] + t * self.norms[2]));
        let excess = match self.budget {
            Budget::AtMost(limit) if norm > limit => (limit - self.norms[0] - growth) / norm,
            Budget::Exactly(_) => -growth / norm,
            _ => return (1.0, 0.0, 0.0),
        };
        (
            1.0 + excess,
            excess,
            -(1.0 + excess) * (self.norms[1] + 2.0 * t * self.norms[2]) / norm,
        )
    }

    /// Moves `image` to `t`, and multiplies it by `scale`.
    pub fn advance(image: &mut [f64], steps: &[Vec<f64>; 2], t: f64, scale: f64) {
        parallel::for_pieces(3 * image.len(), image, PIECE, |offset, image| {
            let terms = image
                .iter_mut()
                .zip(steps[0][offset..].iter().zip(&steps[1][offset..]));
            with_simd!(|_simd| terms.for_each(
                |(entry, (first, second))| *entry = scale * (*entry + t * (first + t * second))
            ));
        });
    }

    /// The products of the three terms of the image with each other, weighted, and in the last column with the dual.
    fn products(&self, weights: Option<&[f64]>) -> Matrix {
        let whole = [self.image, &self.steps[0], &self.steps[1], self.dual];
        let parts = parallel::map(
            4 * self.image.len(),
            parallel::ranges(self.image.len(), PIECE),
            |range| {
                let terms = whole.map(|term| &term[range.clone()]);
                let Some(weights) = weights else {
                    return inner_products(&terms[..3], &terms);
                };
                let weigh = |k: usize| {
                    terms[k]
                        .iter()
                        .zip(&weights[range.clone()])
                        .map(|(term, weight)| term * weight)
                        .collect()
                };
                let weighted: [Vec<f64>; 3] = std::array::from_fn(weigh);
                inner_products(
                    &terms[..3],
                    &[&weighted[0], &weighted[1], &weighted[2], terms[3]],
                )
            },
        );
        Matrix::sum(parts).unwrap_or_else(|| Matrix::zeros(3, 4))
    }

    /// The first minimum along the curve, if it falls at all. The search begins at `guess`.
    pub fn minimize(&self, guess: f64) -> Result<Option<f64>> {
        let terms = [self.image, &self.steps[0], &self.steps[1]];
        let products = match &self.model.fit {
            Fit::Squares { weights, .. } => Some(self.products(weights.as_deref())),
            Fit::Custom(_) => None,
        };
        let slope = |t: f64| -> Result<f64> {
            // The image has moved by `moves` times its three terms, at the given `rates`.
            let (scale, excess, rate) = self.scale(t);
            let (moves, rates) = (
                [excess, scale * t, scale * t * t],
                [rate, rate * t + scale, (rate * t + 2.0 * scale) * t],
            );
            let pulls: [f64; 3] = if let Some(products) = &products {
                std::array::from_fn(|k| {
                    products[(k, 3)] + (0..3).map(|j| moves[j] * products[(k, j)]).sum::<f64>()
                })
            } else {
                let (mut image, mut dual) = (self.image.to_vec(), Vec::new());
                moves
                    .iter()
                    .zip(terms)
                    .for_each(|(&amount, term)| axpy(amount, term, &mut image));
                if !self.model.evaluate(&image, &mut dual)?.is_finite() {
                    return Ok(f64::INFINITY);
                }
                terms.map(|term| dot(term, &dual))
            };
            Ok((0..3).map(|k| rates[k] * pulls[k]).sum::<f64>()
                + self.budget.price() * (self.norms[1] + 2.0 * t * self.norms[2]))
        };
        let at_zero = slope(0.0)?;
        if !at_zero.lt(&0.0) {
            return Ok(None);
        }
        // A step is never many times longer than the factors, which keeps a user's function within its range.
        let longest = 4.0 * (self.norms[0] / self.norms[2]).sqrt();
        let bounded = |t: f64| if t > longest { Ok(-at_zero) } else { slope(t) };
        let best = above_zero(
            bounded,
            at_zero,
            guess.min(0.25 * longest),
            -at_zero * if products.is_some() { 1e-6 } else { 1e-2 },
        )?;
        Ok(best.is_normal().then_some(best))
    }
}
