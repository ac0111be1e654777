//! The losses of linear models, as functions of the predictions.

use crate::error::{Result, check_positive, ensure};
use crate::linalg::kernels::{dot, mean};
use crate::linalg::logistic::softplus_and_sigmoid;
use crate::linalg::select::median;
use crate::linalg::simd::with_simd;

/// The loss of a prediction `z` for a target `y`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// `½ (z − y)²`.
    Squares,
    /// `log(1 + exp(−y z))`, with `y` given as ±1 or as 0 and 1.
    Logistic,
    /// With `r = z − y`: `½ r²` up to `|r| = delta`, and `delta (|r| − ½ delta)` beyond.
    Huber {
        /// Where the loss turns from a square into a line.
        delta: f64,
    },
}

/// A Huber target is far if it is this many times further from the median than is usual. Up to
/// there it costs the objective three digits at most.
const FAR: f64 = 1e3;

/// A loss with its targets and weights.
pub(crate) struct Targets {
    pub loss: Loss,
    /// ±1, or the targets less `offset`.
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
    /// The rows of weight 0.
    pub unweighted: Vec<usize>,
    /// For the Huber loss, how far each target lies beyond its entry of `values`; empty if none does.
    /// On the linear part of the loss that only adds a [`constant`](Self::constant).
    beyond: Vec<f64>,
    /// The part of the intercept that was taken out of the targets beforehand.
    pub offset: f64,
    pub has_intercept: bool,
}

impl Targets {
    /// From finite targets and checked weights.
    pub fn new(
        loss: Loss,
        given: &[f64],
        weights: Option<&[f64]>,
        has_intercept: bool,
    ) -> Result<Self> {
        let offset = match loss {
            Loss::Squares if has_intercept => mean(given, weights),
            Loss::Huber { .. } if has_intercept => median(given, weights),
            _ => 0.0,
        };
        let weights = weights.map_or_else(|| vec![1.0; given.len()], <[f64]>::to_vec);
        let unweighted: Vec<usize> = (0..given.len())
            .filter(|&row| weights[row] == 0.0)
            .collect();
        let mut values = match loss {
            Loss::Logistic => signs(given, &weights)?,
            _ => given.iter().map(|y| y - offset).collect(),
        };
        unweighted.iter().for_each(|&row| values[row] = 0.0);
        let mut beyond = Vec::new();
        if let Loss::Huber { delta } = loss {
            check_positive("delta", delta)?;
            let sizes: Vec<f64> = values.iter().map(|value| value.abs()).collect();
            let edge = FAR * median(&sizes, Some(&weights)).max(delta);
            if sizes.iter().any(|&size| size > edge) {
                beyond = values
                    .iter()
                    .map(|value| value - value.clamp(-edge, edge))
                    .collect();
                values
                    .iter_mut()
                    .for_each(|value| *value = value.clamp(-edge, edge));
            }
        }
        Ok(Self {
            loss,
            values,
            weights,
            unweighted,
            beyond,
            offset,
            has_intercept,
        })
    }

    /// The same targets under other weights, which are 0 wherever these are.
    pub fn reweighted(&self, weights: Vec<f64>) -> Self {
        let unweighted = (0..weights.len())
            .filter(|&row| weights[row] == 0.0)
            .collect();
        Self {
            weights,
            unweighted,
            values: self.values.clone(),
            beyond: self.beyond.clone(),
            ..*self
        }
    }

    /// What [`apply`](Self::apply) leaves out of the loss under these weights.
    pub fn constant(&self, weights: &[f64]) -> f64 {
        let Loss::Huber { delta } = self.loss else {
            return 0.0;
        };
        self.beyond
            .iter()
            .zip(weights)
            .fold(0.0, |sum, (beyond, weight)| {
                sum + weight * delta * beyond.abs()
            })
    }

    /// `√Σ dual²/w`: the size of a residual.
    pub fn length(&self, dual: &[f64]) -> f64 {
        let rows = dual.iter().zip(&self.weights).filter(|row| *row.1 > 0.0);
        rows.map(|(dual, weight)| dual * dual / weight)
            .sum::<f64>()
            .sqrt()
    }

    fn beyond(&self, row: usize) -> f64 {
        self.beyond.get(row).copied().unwrap_or(0.0)
    }

    /// The summed loss at `image + intercept`. `dual` receives its derivatives.
    pub fn apply(&self, image: &[f64], intercept: f64, dual: &mut [f64]) -> f64 {
        let mut losses = vec![0.0; image.len()];
        let rows = losses
            .iter_mut()
            .zip(dual)
            .zip(image.iter().zip(&self.values).zip(&self.weights));
        with_simd!(|simd| match self.loss {
            Loss::Logistic => {
                for ((loss, dual), ((z, y), weight)) in rows {
                    let (softplus, sigmoid) = softplus_and_sigmoid(simd, -y * (z + intercept));
                    (*loss, *dual) = (softplus, -y * weight * sigmoid);
                }
            }
            Loss::Huber { delta } if !self.beyond.is_empty() => {
                for (((loss, dual), ((z, y), weight)), beyond) in rows.zip(&self.beyond) {
                    let near = z - y + intercept;
                    let slope = (near - beyond).clamp(-delta, delta);
                    // The last term is exactly zero while a far target is on the linear part.
                    *loss = slope * (near - 0.5 * slope) - (slope * beyond + delta * beyond.abs());
                    *dual = weight * slope;
                }
            }
            Loss::Squares | Loss::Huber { .. } => {
                let delta = if let Loss::Huber { delta } = self.loss {
                    delta
                } else {
                    f64::INFINITY
                };
                for ((loss, dual), ((z, y), weight)) in rows {
                    let residual = z - y + intercept;
                    let slope = if residual.abs() > delta {
                        delta.copysign(residual)
                    } else {
                        residual
                    };
                    (*loss, *dual) = (slope * (residual - 0.5 * slope), weight * slope);
                }
            }
        });
        dot(&losses, &self.weights)
    }

    /// The second derivatives, raised by `damping` towards those of a quadratic that lies above the loss.
    pub fn curvatures(
        &self,
        image: &[f64],
        intercept: f64,
        dual: &[f64],
        damping: f64,
    ) -> Vec<f64> {
        match self.loss {
            Loss::Squares => self.weights.clone(),
            Loss::Logistic => {
                let row = |(dual, &weight): (&f64, &f64)| {
                    dual.abs() * (1.0 - dual.abs() / weight).max(1e-4 * damping)
                };
                dual.iter().zip(&self.weights).map(row).collect()
            }
            Loss::Huber { delta } => {
                let sizes = image
                    .iter()
                    .zip(&self.values)
                    .enumerate()
                    .map(|(row, (z, y))| (z - y + intercept - self.beyond(row)).abs());
                sizes
                    .zip(&self.weights)
                    .map(|(size, weight)| {
                        weight
                            * if size > delta {
                                damping * delta / size
                            } else {
                                1.0
                            }
                    })
                    .collect()
            }
        }
    }

    /// The loss with the best intercept, that intercept, and the derivatives. The search begins at `guess`.
    pub fn fit(&self, image: &[f64], guess: f64) -> (f64, f64, Vec<f64>) {
        let mut dual = vec![0.0; image.len()];
        let mut reach = match self.loss {
            _ if !self.has_intercept => return (self.apply(image, 0.0, &mut dual), 0.0, dual),
            Loss::Squares => {
                let misses: Vec<f64> = self.values.iter().zip(image).map(|(y, z)| y - z).collect();
                let intercept = dot(&misses, &self.weights) / self.weights.iter().sum::<f64>();
                return (self.apply(image, intercept, &mut dual), intercept, dual);
            }
            Loss::Logistic => 4.0,
            Loss::Huber { delta } => 4.0 * delta,
        };
        // Newton's method, within a reach that grows until the root is bracketed, and then within the bracket.
        let (mut intercept, mut low, mut high) = (guess, f64::NEG_INFINITY, f64::INFINITY);
        for _ in 0..2500 {
            let value = self.apply(image, intercept, &mut dual);
            let (slope, size) = dual.iter().fold((0.0, 0.0), |sums, term| {
                (sums.0 + term, sums.1 + term.abs())
            });
            if slope.abs() <= 4.0 * f64::EPSILON * size || !value.is_finite() {
                return (value, intercept, dual);
            }
            *(if slope > 0.0 { &mut high } else { &mut low }) = intercept;
            let curvature: f64 = self.curvatures(image, intercept, &dual, 0.0).iter().sum();
            let newton = intercept - (slope / curvature).clamp(-reach, reach);
            let next = if low < newton && newton < high {
                newton
            } else {
                0.5 * low + 0.5 * high
            };
            reach *= 4.0;
            if low < next && next < high && (newton != intercept || curvature == 0.0) {
                intercept = next;
            } else if (slope / curvature).abs() < reach || high - low < f64::INFINITY {
                return (value, intercept, dual);
            }
        }
        (f64::INFINITY, intercept, dual)
    }
}

fn signs(labels: &[f64], weights: &[f64]) -> Result<Vec<f64>> {
    let counted = || (0..labels.len()).filter(|&row| weights[row] > 0.0);
    let negative = counted()
        .map(|row| labels[row])
        .find(|&label| label == 0.0 || label == -1.0)
        .unwrap_or(0.0);
    if let Some(at) = counted().find(|&row| labels[row] != 1.0 && labels[row] != negative) {
        ensure!(
            false,
            "y[{at}] is {}; labels must be -1 and 1, or 0 and 1",
            labels[at]
        );
    }
    let present = |class: f64| {
        labels
            .iter()
            .zip(weights)
            .any(|(&label, &weight)| label == class && weight > 0.0)
    };
    let only = if present(1.0) { 1.0 } else { negative };
    ensure!(
        present(1.0) && present(negative),
        "y has only one class, {only}; a logistic fit needs rows of both"
    );
    Ok(labels
        .iter()
        .map(|&label| if label == 1.0 { 1.0 } else { -1.0 })
        .collect())
}
