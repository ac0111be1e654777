//! A linear model in the course of a solve.

use super::hessian::Hessian;
use super::linear::Linear;
use super::loss::{Loss, Targets};
use super::remembered::Remembered;
use super::smooth::{Floor, Iterate, Nature, ROUNDING, Smooth};
use super::sparse_gram::SparseGram;
use crate::design::column::dot_all;
use crate::design::screen::{Cutoff, Known, Screen};
use crate::design::view::{Treatment, View};
use crate::error::{Result, finite};
use crate::linalg::kernels::dot;
use crate::linalg::sparse_vector::SparseVector;

/// The intercept is no variable of the methods: every evaluation takes the best one.
pub(crate) struct LinearModel<'a> {
    view: View<'a>,
    targets: Targets,
    ridge: f64,
    ridge_factors: Option<&'a [f64]>,
    screen: Screen,
    /// Where the search for the next intercept begins.
    intercept: f64,
    /// `√Σ dual²/w` at zero: the size of a residual.
    residual_size: f64,
    /// Set if the Hessian comes from the design's Gram matrix rather than from its columns.
    gram: Option<Remembered>,
    sparse_gram: SparseGram,
    /// Points, and their gradients without the ridge.
    prefetched: Vec<(Iterate, Vec<f64>)>,
}

impl<'a> LinearModel<'a> {
    pub fn new(linear: Linear<'a>) -> Result<Self> {
        linear.check()?;
        let targets = Targets::new(
            linear.loss,
            linear.targets,
            linear.weights,
            linear.intercept,
        )?;
        let (value, intercept, dual) = targets.fit(&vec![0.0; linear.targets.len()], 0.0);
        finite("the loss at zero", value)?;
        let tiny = value < 1e-280 && dual.iter().any(|&dual| dual != 0.0);
        crate::error::ensure!(
            !tiny,
            "the loss at zero is {value:e}, too small to compute with: rescale y or the weights"
        );
        let treatment = Treatment {
            center: linear.intercept,
            standardize: linear.standardize,
        };
        let (view, product) = View::new(linear.design, &targets.weights, &dual, treatment)?;

        Ok(Self {
            gram: (linear.loss == Loss::Squares && linear.design.prefers_gram())
                .then(Remembered::default),
            residual_size: targets.length(&dual),
            screen: Screen::exact(&dual, product),
            ridge: linear.ridge,
            ridge_factors: linear.ridge_factors,
            sparse_gram: SparseGram::default(),
            prefetched: Vec::new(),
            view,
            targets,
            intercept,
        })
    }

    /// The constant column that stands in for the intercept, if there is one.
    pub fn intercept_column(&self) -> Option<usize> {
        self.view.intercept_column
    }

    /// The products with `xs`. Rows of weight 0 may hold anything, and are kept small enough to
    /// square, so that their weight can cancel them.
    fn images(&mut self, xs: &[SparseVector]) -> Result<Vec<Vec<f64>>> {
        const LARGEST: f64 = 1e150;
        let mut images = self.view.multiply(xs)?;
        for image in &mut images {
            for &row in &self.targets.unweighted {
                if !image[row].abs().le(&LARGEST) {
                    image[row] = LARGEST;
                }
            }
        }
        Ok(images)
    }

    /// The size of the terms that make up the residuals at `x`.
    fn terms(&self, x: &SparseVector) -> f64 {
        self.residual_size
            + x.iter()
                .map(|(column, value)| self.norm(column) * value.abs())
                .sum::<f64>()
    }

    fn ridge_of(&self, column: usize) -> f64 {
        self.ridge * self.ridge_factors.map_or(1.0, |factors| factors[column])
    }

    fn prefetched(&self, x: &SparseVector) -> Option<&(Iterate, Vec<f64>)> {
        self.prefetched.iter().find(|known| known.0.x == *x)
    }

    /// The gradient of the loss alone.
    fn correlate(&mut self, at: &Iterate, cutoff: Option<Cutoff<'_>>) -> Result<Vec<f64>> {
        if let Some((_, product)) = self.prefetched(&at.x) {
            return Ok(product.clone());
        }
        // Blocks from a Gram matrix need their gradient from here, exactly.
        let (support, cutoff) = (&at.x.indices, cutoff.filter(|_| self.gram.is_none()));
        let values = cutoff
            .and_then(|_| self.view.loaded(support))
            .map(|columns| dot_all(&columns, &at.dual));
        let known = cutoff.zip(values.as_ref()).map(|(cutoff, values)| {
            let ratio = |((column, x), value): ((usize, f64), &f64)| {
                let factor = cutoff.factors.map_or(1.0, |factors| factors[column]);
                if factor > 0.0 {
                    (value + self.ridge_of(column) * x).abs() / factor
                } else {
                    0.0
                }
            };
            let level = cutoff
                .level
                .unwrap_or_else(|| at.x.iter().zip(values).map(ratio).fold(0.0, f64::max));
            Known {
                cutoff,
                level,
                support,
                values,
            }
        });
        self.screen
            .correlate(&mut self.view, &at.dual, &self.targets.weights, known)
    }

    /// The weighted length of a column, if it is known.
    fn norm(&self, column: usize) -> f64 {
        let from_copy = || {
            self.view.loaded(&[column]).map(|copy| {
                copy[0]
                    .entries()
                    .map(|(row, a)| self.targets.weights[row] * a * a)
                    .sum()
            })
        };
        self.view
            .norms
            .get(column)
            .copied()
            .unwrap_or_else(|| from_copy().map_or(0.0, f64::sqrt))
    }
}

impl Smooth for LinearModel<'_> {
    fn dimension(&self) -> usize {
        self.view.shape().1
    }

    fn nature(&self) -> Nature {
        let quadratic = self.targets.loss == Loss::Squares;
        let rows = self.targets.weights.len()
            - self.targets.unweighted.len()
            - usize::from(self.targets.has_intercept);
        let (floor, rank) = (
            if quadratic {
                Floor::Squares
            } else {
                Floor::Zero
            },
            if self.ridge > 0.0 {
                self.dimension()
            } else {
                rows
            },
        );
        Nature {
            floor,
            quadratic,
            opaque: false,
            access: self.view.design.access(),
            sparse: self.view.design.is_sparse(),
            rank,
        }
    }

    fn image(&mut self, x: &SparseVector) -> Result<Vec<f64>> {
        match self.prefetched(x) {
            Some((known, _)) => Ok(known.image.clone()),
            None => Ok(self.images(std::slice::from_ref(x))?.swap_remove(0)),
        }
    }

    fn evaluate(&mut self, x: SparseVector, image: Vec<f64>) -> Result<Iterate> {
        let (loss, intercept, dual) = self.targets.fit(&image, self.intercept);
        let ridge = x
            .iter()
            .map(|(column, value)| 0.5 * self.ridge_of(column) * value * value)
            .sum::<f64>();
        let value = if loss.is_nan() {
            f64::INFINITY
        } else {
            loss + ridge
        };
        if value.is_finite() {
            self.intercept = intercept;
        }
        Ok(Iterate {
            x,
            image,
            value,
            intercept,
            dual,
        })
    }

    fn gradient(&mut self, at: &Iterate, cutoff: Option<Cutoff<'_>>) -> Result<Vec<f64>> {
        let mut gradient = self.correlate(at, cutoff)?;
        at.x.iter()
            .for_each(|(column, value)| gradient[column] += self.ridge_of(column) * value);
        Ok(gradient)
    }

    fn block_gradient(&mut self, at: &Iterate, block: &[usize]) -> Result<Vec<f64>> {
        self.view.load(block)?;
        let products = match self.screen.known(&at.dual) {
            Some(known) => {
                let missing: Vec<usize> = block
                    .iter()
                    .copied()
                    .filter(|&column| known(column).is_none())
                    .collect();
                let mut computed =
                    dot_all(&self.view.loaded(&missing).unwrap_or_default(), &at.dual).into_iter();
                block
                    .iter()
                    .filter_map(|&column| known(column).or_else(|| computed.next()))
                    .collect()
            }
            None => dot_all(&self.view.loaded(block).unwrap_or_default(), &at.dual),
        };
        Ok(products
            .iter()
            .zip(block)
            .zip(at.x.on(block))
            .map(|((product, &column), x)| product + self.ridge_of(column) * x)
            .collect())
    }

    fn slope(&self, at: &Iterate, step: &SparseVector, image_step: &[f64]) -> f64 {
        let ridge = step
            .iter()
            .zip(at.x.on(&step.indices))
            .map(|((column, step), x)| self.ridge_of(column) * step * x);
        dot(&at.dual, image_step) + ridge.sum::<f64>()
    }

    fn hessian(&mut self, at: &Iterate, block: &[usize], damping: f64) -> Result<Hessian<'_>> {
        let ridge = block.iter().map(|&column| self.ridge_of(column)).collect();
        if let Some(gram) = &mut self.gram {
            gram.extend(block, |all, from| {
                self.view
                    .gram(all, from, &self.targets.weights)
                    .map(|sums| move |i: usize, k: usize| sums[(i, k)])
            })?;
            return Ok(gram.on(block, ridge));
        }
        self.view.load(block)?;
        let curvatures = self
            .targets
            .curvatures(&at.image, at.intercept, &at.dual, damping);
        // Huber's curvatures jump, which corrections cannot follow.
        if !matches!(self.targets.loss, Loss::Huber { .. })
            && SparseGram::pays(&self.view.loaded(block).unwrap_or_default())
        {
            self.sparse_gram.refresh(curvatures, block, damping >= 1.0);
            self.view.load(&crate::linalg::select::union(
                block,
                self.sparse_gram.indices(),
            ))?;
            let loaded = |indices: &[usize]| self.view.loaded(indices).unwrap_or_default();
            self.sparse_gram
                .extend(block, self.targets.has_intercept, loaded)?;
            if self.targets.loss != Loss::Squares {
                self.sparse_gram
                    .learn(at, &loaded(self.sparse_gram.indices()));
            }
            return Ok(self.sparse_gram.on(block, ridge));
        }
        Ok(Hessian::from_columns(
            &self.view.loaded(block).unwrap_or_default(),
            &curvatures,
            self.targets.has_intercept,
            ridge,
        ))
    }

    fn noise(&self, at: &Iterate) -> Box<dyn Fn(usize) -> f64 + '_> {
        let terms = self.terms(&at.x);
        // Huge terms that cancel must not excuse a gradient that matters.
        let level = (ROUNDING * terms).min(1e-11 * self.residual_size);
        Box::new(move |column| level * self.norm(column))
    }

    fn sensitivity(&self, at: &Iterate) -> f64 {
        self.targets.length(&at.dual) * self.terms(&at.x)
    }

    fn correlations(&self, at: &Iterate, gradient: &[f64]) -> Vec<f64> {
        let mut slopes = gradient.to_vec();
        at.x.iter()
            .for_each(|(column, value)| slopes[column] -= self.ridge_of(column) * value);
        let length = self.targets.length(&at.dual);
        let correlation = |(column, slope): (usize, f64)| match self.norm(column) * length {
            0.0 => 0.0,
            size => slope / size,
        };
        slopes.into_iter().enumerate().map(correlation).collect()
    }

    fn constant(&self) -> f64 {
        self.targets.constant(&self.targets.weights)
    }

    fn uses_gram(&self) -> bool {
        self.gram.is_some()
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        let entries = self
            .view
            .norms
            .iter()
            .enumerate()
            .map(|(column, norm)| norm * norm + self.ridge_of(column));
        (self.targets.loss == Loss::Squares && !self.view.norms.is_empty())
            .then(|| entries.collect())
    }

    fn ridge(&self) -> (f64, Option<&[f64]>) {
        (self.ridge, self.ridge_factors)
    }

    fn set_ridge(&mut self, ridge: f64) {
        self.ridge = ridge;
    }

    fn prefetch(&mut self, points: &[SparseVector]) -> Result<()> {
        let images = self.images(points)?;
        let points = points
            .iter()
            .zip(images)
            .map(|(x, image)| self.evaluate(x.clone(), image))
            .collect::<Result<Vec<_>>>()?;
        let products = self.view.correlate_many(
            &points
                .iter()
                .map(|point| &point.dual[..])
                .collect::<Vec<_>>(),
        )?;
        self.prefetched = points.into_iter().zip(products).collect();
        Ok(())
    }

    fn reported(&self, at: &Iterate) -> (SparseVector, f64) {
        let (x, constant) = self.view.reported(&at.x);
        (x, self.targets.offset + (at.intercept - constant))
    }

    fn image_offset(&self, at: &Iterate) -> f64 {
        self.targets.offset + at.intercept
    }

    fn internal(&self, x: &SparseVector) -> SparseVector {
        let entry = |(column, value): (usize, f64)| {
            (
                column,
                if self.view.scale(column) > 0.0 {
                    value / self.view.scale(column)
                } else {
                    0.0
                },
            )
        };
        SparseVector::from_entries(x.dimension, x.iter().map(entry))
    }

    fn passes(&self) -> f64 {
        self.view.passes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::dense::Dense;
    use crate::linalg::random::Random;

    #[test]
    fn gradients_and_hessians_match_finite_differences() {
        let (mut random, all) = (Random::new(7), [0, 1, 2, 3]);
        for case in 0..48 {
            let (entries, mut x) = (random.matrix(15, 4), random.matrix(1, 4).data().to_vec());
            let (labels, weights): (Vec<f64>, Vec<f64>) = (0..15)
                .map(|row| (f64::from(row % 2), random.normal().abs()))
                .unzip();
            let design = Dense::row_major(entries.data(), (15, 4)).unwrap();
            let linear = Linear::new(
                &design,
                &labels,
                [Loss::Squares, Loss::Logistic, Loss::Huber { delta: 0.7 }][case % 3],
            );
            let (intercept, standardize) = (case / 3 % 2 == 0, case / 6 % 2 == 0);
            let mut model = LinearModel::new(Linear {
                weights: Some(&weights),
                ridge: 0.3,
                intercept,
                standardize,
                ..linear
            })
            .unwrap();
            let at = model.at(SparseVector::from_dense(&x)).unwrap();
            let (gradient, hessian) = (
                model.gradient(&at, None).unwrap(),
                model.hessian(&at, &all, 0.0).unwrap().cross(&all, &all),
            );
            for j in all {
                let [(above, rising), (below, falling)] = [1e-6, -2e-6].map(|step| {
                    x[j] += step;
                    let at = model.at(SparseVector::from_dense(&x)).unwrap();
                    (at.value, model.gradient(&at, None).unwrap())
                });
                x[j] += 1e-6;
                assert!(
                    ((above - below) / 2e-6 - gradient[j]).abs() < 1e-6,
                    "case {case}"
                );
                assert!(
                    all.iter()
                        .all(|&k| ((rising[k] - falling[k]) / 2e-6 - hessian[(j, k)]).abs() < 1e-5),
                    "case {case}"
                );
            }
        }
    }
}
