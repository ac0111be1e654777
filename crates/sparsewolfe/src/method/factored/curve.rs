//! The exact line search on factors.
//!
//! Along `(L + t D)(R + t E)ᵀ` the linear predictor and the norm are quadratics in `t`. Scaled back
//! into the set, the linear predictor is a combination of three fixed vectors, so for a quadratic
//! fit a few inner products give the whole curve.

use super::conjugate_params::PARAMS;
use crate::error::Result;
use crate::linalg::gram::inner_products;
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::root::above_zero;
use crate::linalg::simd::with_simd;
use crate::objective::matrix_model::PIECE;
use crate::penalty::budget::Budget;
use crate::problem::matrix::state::MatrixState;

pub(super) struct Curve<'a> {
    pub state: &'a MatrixState<'a>,
    pub budget: Budget,
    pub predictor: &'a [f64],
    pub dual: &'a [f64],
    /// The terms of the linear predictor in `t` and `t²`.
    pub steps: &'a [Vec<f64>; 2],
    /// The terms of the norm in 1, `t` and `t²`.
    pub norms: [f64; 3],
}

/// The multiple of the matrix that lies in the set.
pub(super) struct Retraction {
    pub scale: f64,
    /// The difference `scale − 1`, without cancellation.
    excess: f64,
    /// The derivative of `scale` by `t`.
    rate: f64,
}

impl Curve<'_> {
    pub fn norm(&self, t: f64) -> f64 {
        self.norms[0] + self.growth(t)
    }

    fn growth(&self, t: f64) -> f64 {
        t * (self.norms[1] + t * self.norms[2])
    }

    fn growth_rate(&self, t: f64) -> f64 {
        self.norms[1] + 2.0 * t * self.norms[2]
    }

    pub fn retraction(&self, t: f64) -> Retraction {
        let norm = self.norm(t);
        let excess = match self.budget {
            Budget::AtMost(limit) if norm > limit => {
                (limit - self.norms[0] - self.growth(t)) / norm
            }
            Budget::Exactly(_) => -self.growth(t) / norm,
            _ => {
                return Retraction {
                    scale: 1.0,
                    excess: 0.0,
                    rate: 0.0,
                };
            }
        };
        let scale = 1.0 + excess;
        Retraction {
            scale,
            excess,
            rate: -scale * self.growth_rate(t) / norm,
        }
    }

    /// Moves `predictor` to `t`, and multiplies it by `scale`.
    pub fn advance(predictor: &mut [f64], [first, second]: &[Vec<f64>; 2], t: f64, scale: f64) {
        parallel::for_pieces(
            3 * predictor.len(),
            predictor,
            PIECE,
            |offset, predictor| {
                let terms = predictor
                    .iter_mut()
                    .zip(first[offset..].iter().zip(&second[offset..]));
                with_simd!(|_simd| for (entry, (first, second)) in terms {
                    *entry = scale * (*entry + t * (first + t * second));
                });
            },
        );
    }

    fn terms(&self) -> [&[f64]; 3] {
        [self.predictor, &self.steps[0], &self.steps[1]]
    }

    /// Returns the weighted products of the three terms with each other, and in a fourth column
    /// their products with the dual.
    fn products(&self) -> Matrix {
        let whole = self.terms();
        let weights = self.state.model.fit.weights();
        let dual = self.dual;
        let curved = |term: &[f64]| self.state.model.fit.curvature_times(term);
        if let Some((first, second)) =
            curved(whole[1]).and_then(|first| Some((first, curved(whole[2])?)))
        {
            // Under a penalty nothing moves along the predictor itself.
            let own = self.budget.limit().and_then(|_| curved(whole[0]));
            return inner_products(
                &whole,
                &[own.as_deref().unwrap_or(dual), &first, &second, dual],
            );
        }
        let of_piece = |range: std::ops::Range<usize>| {
            let terms = whole.map(|term| &term[range.clone()]);
            let weighted = weights.map(|weights| {
                let weigh = |term: &[f64]| -> Vec<f64> {
                    term.iter()
                        .zip(&weights[range.clone()])
                        .map(|(term, weight)| term * weight)
                        .collect()
                };
                terms.map(weigh)
            });
            let [a, b, c] = weighted
                .as_ref()
                .map_or(terms, |weighted| weighted.each_ref().map(Vec::as_slice));
            inner_products(&terms, &[a, b, c, &dual[range]])
        };
        let length = self.predictor.len();
        let parts = parallel::map(4 * length, parallel::ranges(length, PIECE), of_piece);
        Matrix::sum(parts).unwrap_or_else(|| Matrix::zeros(3, 4))
    }

    /// Returns the derivatives of the fit along the three terms, once the linear predictor has
    /// moved by these multiples of them.
    fn derivatives(&self, moves: [f64; 3], products: Option<&Matrix>) -> Result<Option<[f64; 3]>> {
        if let Some(products) = products {
            let derivative = |k: usize| {
                products[(k, 3)] + (0..3).map(|j| moves[j] * products[(k, j)]).sum::<f64>()
            };
            return Ok(Some(std::array::from_fn(derivative)));
        }
        let mut predictor = self.predictor.to_vec();
        for (amount, term) in moves.into_iter().zip(self.terms()) {
            axpy(amount, term, &mut predictor);
        }
        let mut dual = Vec::new();
        let is_defined = self
            .state
            .value_within_run(&predictor, &mut dual, false)?
            .is_finite();
        Ok(is_defined.then(|| self.terms().map(|term| dot(term, &dual))))
    }

    fn derivative(&self, t: f64, products: Option<&Matrix>) -> Result<f64> {
        let Retraction {
            scale,
            excess,
            rate,
        } = self.retraction(t);
        let moves = [excess, scale * t, scale * t * t];
        let rates = [rate, rate * t + scale, (rate * t + 2.0 * scale) * t];
        let Some(derivatives) = self.derivatives(moves, products)? else {
            return Ok(f64::INFINITY);
        };
        let of_fit: f64 = (0..3).map(|k| rates[k] * derivatives[k]).sum();
        Ok(of_fit + self.budget.strength() * self.growth_rate(t))
    }

    /// Returns the first minimum along the curve, if it falls at all. The search begins at `guess`.
    pub fn minimize(&self, guess: f64) -> Result<Option<f64>> {
        let products = self.state.model.fit.is_quadratic().then(|| self.products());
        let at_zero = self.derivative(0.0, products.as_ref())?;
        if !at_zero.lt(&0.0) {
            return Ok(None);
        }
        let as_long_as_factors = (self.norms[0] / self.norms[2]).sqrt();
        let derivative = |t: f64| {
            if t > PARAMS.max_step * as_long_as_factors {
                Ok(-at_zero)
            } else {
                self.derivative(t, products.as_ref())
            }
        };
        let flat = if products.is_some() {
            PARAMS.quadratic_search_tolerance
        } else {
            PARAMS.search_tolerance
        };
        let best = above_zero(
            derivative,
            at_zero,
            guess.min(as_long_as_factors),
            -flat * at_zero,
        )?;
        Ok(best.is_normal().then_some(best))
    }
}
