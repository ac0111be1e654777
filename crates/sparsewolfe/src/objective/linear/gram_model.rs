//! Least squares from the [sums over its rows](crate::design::row_sums) alone.
//!
//! With `G = AᵀWA`, `b = AᵀWy` and `t = yᵀWy`, each about the means if there is an intercept, the
//! loss is `½ (t − 2 bᵀx + xᵀG x)`. No step touches the rows. But these terms cancel where the fit
//! is nearly exact, so this is only a surrogate: a fit that is returned is certified
//! against the rows.
//!
//! Sums whose target is the residual `y − A x₀` give the same loss in terms of `x − x₀`. At that
//! *origin* nothing cancels: its value and gradient are those of the rows.

use super::spec::Linear;
use crate::design::Access;
use crate::design::column::Column;
use crate::error::Result;
use crate::linalg::kernels::{combine, difference};
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::hessian::Hessian;
use crate::objective::smooth::{
    Certifiable, HessianKind, HessianRequest, Iterate, Noise, Profile, ROUNDING, Reportable, Ridge,
    Smooth,
};

/// A sum of squares below this fraction of its terms has fewer than eight digits left, and is not
/// used.
const RELIABLE: f64 = 1e-8;
/// Squares below this may have underflowed.
const SMALLEST: f64 = 1e-200;

/// Whether the sums describe the model. Standardising without an intercept treats a constant column in a
/// way of its own.
pub(crate) fn applies(linear: &Linear<'_>) -> bool {
    linear.intercept || !linear.standardize
}

pub(crate) struct GramModel<'a> {
    /// The Gram matrix `G` of the scaled columns.
    gram: Matrix,
    /// The products `b` of the columns with the target.
    products: Vec<f64>,
    /// The target's sum of squares `t`.
    squares: f64,
    /// The means of the columns and then of `y`, relative to their anchors. All are 0 without an
    /// intercept.
    means: Vec<f64>,
    /// The scale of each column, which is 0 for a constant one.
    scales: Vec<f64>,
    origin: SparseVector,
    /// The product `G x₀`.
    origin_predictor: Vec<f64>,
    ridge: Ridge<'a>,
    rows: usize,
}

impl<'a> GramModel<'a> {
    /// Returns the model of `linear` on the rows that have these `sums`, unless centring them
    /// leaves too few digits.
    pub fn new(sums: &Matrix, linear: &Linear<'a>) -> Option<Self> {
        let target = sums.rows() - 2;
        let ones = target + 1;
        let weight = sums[(ones, ones)];
        let mean = |column: usize| {
            if linear.intercept {
                sums[(ones, column)] / weight
            } else {
                0.0
            }
        };
        let means: Vec<f64> = (0..=target).map(mean).collect();
        let centered = |j: usize, k: usize| sums[(j, k)] - weight * (means[j] * means[k]);
        // A column whose squares underflowed still has non-zero products with the others.
        let is_zero = |j: usize| sums.row(j).iter().all(|&entry| entry == 0.0);
        let is_reliable =
            |j: usize| is_zero(j) || centered(j, j) > (RELIABLE * sums[(j, j)]).max(SMALLEST);
        if weight <= 0.0 || !(0..=target).all(is_reliable) {
            return None;
        }

        let scale = |j: usize| match centered(j, j) {
            0.0 => 0.0,
            scatter if linear.standardize => (weight / scatter).sqrt(),
            _ => 1.0,
        };
        let mut scales: Vec<f64> = (0..target).map(scale).collect();
        linear
            .excluded
            .iter()
            .for_each(|&column| scales[column] = 0.0);
        Some(Self {
            gram: Matrix::from_fn(target, target, |j, k| {
                scales[j] * scales[k] * centered(j, k)
            }),
            products: (0..target)
                .map(|j| scales[j] * centered(j, target))
                .collect(),
            squares: centered(target, target),
            origin: SparseVector::zeros(target),
            origin_predictor: vec![0.0; target],
            ridge: linear.ridge,
            rows: linear.observed.y.len(),
            means,
            scales,
        })
    }

    /// Sets the origin, for sums whose target is the residual of the reported point `origin`.
    pub fn around(mut self, origin: &SparseVector) -> Self {
        self.origin = self.internal(origin);
        self.origin_predictor = self.times(&self.origin);
        self.means[origin.dimension] += origin.dot(&self.means);
        self
    }

    fn times(&self, x: &SparseVector) -> Vec<f64> {
        let mut predictor = vec![0.0; x.dimension];
        combine(|k| self.gram.row(x.indices[k]), &x.values, &mut predictor);
        predictor
    }

    /// Returns the gradient of the loss at the point that has this `predictor`.
    pub(super) fn loss_gradient(&self, predictor: &[f64]) -> Vec<f64> {
        difference(
            &difference(predictor, &self.origin_predictor),
            &self.products,
        )
    }

    /// Returns a column of the Gram matrix.
    pub(super) fn products_with(&self, column: usize) -> &[f64] {
        self.gram.row(column)
    }

    /// Returns whether enough digits are left of the value, which has no ridge.
    pub(super) fn has_digits(&self, at: &Iterate) -> bool {
        2.0 * at.value > RELIABLE * self.terms(&at.x).powi(2)
    }

    fn norm(&self, column: usize) -> f64 {
        self.gram[(column, column)].sqrt()
    }

    /// Returns the size of the terms that make up the residuals at `x`.
    pub(super) fn terms(&self, x: &SparseVector) -> f64 {
        self.squares.sqrt()
            + x.iter()
                .map(|(column, value)| self.norm(column) * value.abs())
                .sum::<f64>()
    }
}

/// Returns the weighted mean squared error on the rows that have these `sums`, of a fit as a
/// [`GramModel`] reports it. `None` if it has too few digits.
pub(crate) fn mean_squared_error(sums: &Matrix, x: &SparseVector, intercept: f64) -> Option<f64> {
    let ones = x.dimension + 1;
    let entries = x.iter().chain([(x.dimension, -1.0), (ones, intercept)]);
    let residual = SparseVector::from_entries(ones + 1, entries);
    let squares: f64 = residual
        .iter()
        .map(|(j, value)| value * residual.dot(sums.row(j)))
        .sum();
    let terms: f64 = residual
        .iter()
        .map(|(j, value)| value.abs() * sums[(j, j)].sqrt())
        .sum();
    (squares >= RELIABLE * terms * terms).then(|| squares / sums[(ones, ones)])
}

impl Smooth for GramModel<'_> {
    fn dimension(&self) -> usize {
        self.products.len()
    }

    fn profile(&self) -> Profile {
        Profile {
            hessian_kind: HessianKind::Constant,
            design: Some((self.rows, self.dimension())),
            access: Access::Memory,
            column_cost: Default::default(),
            sparse: false,
            rank: self.rows,
            rows: self.rows,
            has_cheap_blocks: true,
            has_newton_points: false,
        }
    }

    fn predictor(&mut self, x: &SparseVector) -> Result<Vec<f64>> {
        Ok(self.times(x))
    }

    fn evaluate(&mut self, x: SparseVector, predictor: Vec<f64>) -> Result<Iterate> {
        let mut dual = self.loss_gradient(&predictor);
        // A quadratic changes by its step times the mean of the gradients at both ends.
        let at_both_ends = difference(&dual, &self.products);
        let change = x.dot(&at_both_ends) - self.origin.dot(&at_both_ends);
        let loss = 0.5 * (self.squares + change);
        let value = if loss.is_nan() {
            f64::INFINITY
        } else {
            loss.max(0.0) + self.ridge.value(&x)
        };
        for (column, value) in x.iter() {
            dual[column] += self.ridge.of(column) * value;
        }
        Ok(Iterate {
            x,
            predictor,
            value,
            intercepts: Vec::new(),
            dual,
        })
    }

    fn hessian(
        &mut self,
        _at: &Iterate,
        block: &[usize],
        _request: HessianRequest,
    ) -> Result<Hessian<'_>> {
        let columns = block
            .iter()
            .map(|&column| Column::dense(self.gram.row(column)))
            .collect();
        Ok(Hessian::from_entries(
            columns,
            block.to_vec(),
            self.ridge.on(block),
        ))
    }

    fn set_ridge(&mut self, strength: f64) {
        self.ridge.strength = strength;
    }
}

impl Certifiable for GramModel<'_> {
    fn infimum(&self) -> Option<f64> {
        Some(0.0)
    }

    fn scaling_cost(&self, at: &Iterate, scaling: f64) -> f64 {
        (1.0 - scaling).powi(2) * at.value
    }

    fn constant(&self) -> Option<f64> {
        Some(0.0)
    }

    fn noise(&self, at: &Iterate) -> Option<Noise<'_>> {
        let level = ROUNDING * self.terms(&at.x);
        Some(Box::new(move |column| level * self.norm(column)))
    }

    fn ridge(&self) -> Ridge<'_> {
        self.ridge
    }
}

impl Reportable for GramModel<'_> {
    /// The intercept is that for the columns and the target less their anchors.
    fn reported(&self, at: &Iterate) -> (SparseVector, Vec<f64>) {
        let entries =
            at.x.iter()
                .map(|(column, value)| (column, self.scales[column] * value));
        let x = SparseVector::from_entries(at.x.dimension, entries);
        let intercept = self.means[x.dimension] - x.dot(&self.means);
        (x, vec![intercept])
    }

    fn internal(&self, x: &SparseVector) -> SparseVector {
        x.divided(|column| self.scales[column])
    }

    fn correlations(&self, at: &Iterate, _gradient: &[f64]) -> Vec<f64> {
        let length = (2.0 * (at.value - self.ridge.value(&at.x))).max(0.0).sqrt();
        let loss_gradient = self.loss_gradient(&at.predictor);
        let correlation = |column: usize| match self.norm(column) * length {
            0.0 => 0.0,
            size => loss_gradient[column] / size,
        };
        (0..self.dimension()).map(correlation).collect()
    }

    fn typical_curvatures(&self, _at: &Iterate) -> Vec<f64> {
        (0..self.dimension())
            .map(|column| self.norm(column).powi(2))
            .collect()
    }

    fn passes(&self) -> f64 {
        0.0
    }
}
