//! Sparse linear models, in the scaling of scikit-learn and glmnet.
//!
//! With weights `w` that sum to `W`, a model minimises `Σ wᵢ lossᵢ / W` under its constraint. The
//! solver works with the sum, so strengths are multiplied by `W` on the way in, and objectives and
//! gaps are divided by it on the way out.

use super::fitter::Fitter;
use crate::design::Design;
use crate::error::{Result, check_multipliers, ensure};
use crate::objective::linear::Linear;
use crate::objective::loss::Loss;
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// The most strengths in a grid.
const LONGEST_GRID: usize = 1_000_000;
/// No strength makes a ridge's coefficients zero, so for a grid `l1_ratio` counts as at least this,
/// as it does in glmnet.
const LEAST_L1_RATIO: f64 = 1e-3;
/// Every strength of the grid where any would give zero. It is scikit-learn's.
const TOKEN_ALPHA: f64 = 1e-15;

/// A linear model to fit. The loss is the weighted **mean** over the rows.
///
/// Coefficients and the intercept come back in the units of the data. The constraint, the objective
/// and the gap belong to the problem as solved, whose columns may be standardised.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Regression<'a> {
    /// The matrix `A`.
    pub design: &'a dyn Design,
    /// One target for each row.
    pub y: &'a [f64],
    /// [`Loss::Squares`] by default.
    pub loss: Loss,
    /// One weight for each row.
    pub weights: Option<&'a [f64]>,
    /// Whether to fit an unpenalised intercept; `true` by default.
    pub intercept: bool,
    /// Whether to divide each column by its weighted standard deviation (over `n`); `false` by
    /// default. A constant column has none: it gets the coefficient 0 or, if there is no intercept,
    /// takes the intercept's place and is not penalised.
    pub standardize: bool,
    /// One multiplier of the penalty, or of the ball's norm, for each column; 0 leaves it
    /// unpenalised.
    pub factors: Option<&'a [f64]>,
    /// Whether `x ≥ 0`.
    pub nonnegative: bool,
    /// The share of [`Constraint::Alpha`] that is on the ℓ1 norm, from 0 to 1; 1 by default.
    pub l1_ratio: f64,
}

/// What keeps a [`Regression`] sparse.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Constraint {
    /// Adds `alpha · Σ factorⱼ (l1_ratio |xⱼ| + ½ (1 − l1_ratio) xⱼ²)`.
    Alpha(f64),
    /// `Σ factorⱼ |xⱼ| ≤ radius`.
    Ball {
        /// The radius.
        radius: f64,
        /// Also `|xⱼ| ≤ bound`.
        bound: Option<f64>,
    },
    /// `x ≥ 0` and `Σ xⱼ = 1`.
    Simplex {
        /// Also `xⱼ ≤ bound`.
        bound: Option<f64>,
    },
}

/// The probability of the positive class for a logistic model's prediction `z`:
/// `1 / (1 + exp(−z))`.
pub fn probability(z: f64) -> f64 {
    crate::linalg::logistic::sigmoid(z)
}

impl<'a> Regression<'a> {
    /// The Lasso with an intercept.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self {
            design,
            y,
            loss: Loss::Squares,
            weights: None,
            intercept: true,
            standardize: false,
            factors: None,
            nonnegative: false,
            l1_ratio: 1.0,
        }
    }

    /// Fits the model.
    pub fn fit(&self, constraint: Constraint, options: &Options<'_>) -> Result<Solution> {
        Ok(self.path(&[constraint], options)?.swap_remove(0))
    }

    /// One fit for each constraint, each started from the one before. See [`path`](crate::path).
    pub fn path(&self, constraints: &[Constraint], options: &Options<'_>) -> Result<Vec<Solution>> {
        let watch = options.watch();
        let path = Fitter::with(self, options, |fitter| {
            fitter.path(constraints, options, &watch, &mut |_| ())
        })?;
        crate::solve::whole(path, constraints.len())
    }

    /// `count` values of `alpha`, evenly spaced on a log scale from the smallest that makes every
    /// penalised coefficient zero down to `ratio` times that. An `l1_ratio` below 0.001 counts as
    /// 0.001 here.
    pub fn grid(&self, count: usize, ratio: f64, options: &Options<'_>) -> Result<Vec<f64>> {
        check_grid(count, ratio)?;
        let pull = Fitter::with(self, options, |fitter| fitter.first_pull(options))?;
        Ok(grid_from(pull, self.l1_ratio, count, ratio))
    }

    pub(super) fn linear(&self) -> Linear<'a> {
        Linear {
            weights: self.weights,
            intercept: self.intercept,
            standardize: self.standardize,
            ridge_factors: self.factors,
            ..Linear::new(self.design, self.y, self.loss)
        }
    }

    /// Checks all but the entries of the design, and returns the sum of the weights.
    pub(super) fn check(&self) -> Result<f64> {
        let total = self.linear().check()?;
        ensure!(
            (0.0..=1.0).contains(&self.l1_ratio),
            "l1_ratio is {}; it must be from 0 to 1",
            self.l1_ratio
        );
        if let Some(factors) = self.factors {
            check_multipliers("factors", factors, self.design.shape().1, "columns")?;
        }
        Ok(total)
    }
}

pub(super) fn check_grid(count: usize, ratio: f64) -> Result<()> {
    ensure!(
        (1..=LONGEST_GRID).contains(&count),
        "the number of strengths is {count}; it must be from 1 to 10^6"
    );
    ensure!(
        0.0 < ratio && ratio <= 1.0,
        "the ratio of the last strength to the first is {ratio}; it must be in (0, 1]"
    );
    Ok(())
}

/// The grid of a model whose mean loss has the given strongest `pull` on a penalised coefficient.
pub(super) fn grid_from(pull: f64, l1_ratio: f64, count: usize, ratio: f64) -> Vec<f64> {
    if pull <= 0.0 {
        return vec![TOKEN_ALPHA; count];
    }
    let largest = pull / l1_ratio.max(LEAST_L1_RATIO);
    let steps = (count - 1).max(1) as f64;
    (0..count)
        .map(|k| largest * ratio.powf(k as f64 / steps))
        .collect()
}
