//! Sparse linear models, in the scaling of scikit-learn and glmnet.
//!
//! With weights `w` that sum to `W`, a model minimises `Σ wᵢ lossᵢ / W` under its constraint. The
//! solver works with the sum, so strengths are multiplied by `W` on the way in, and objectives and
//! gaps are divided by it on the way out.

use statrs::distribution::{ContinuousCDF, Normal};

use super::grid::GRID;
use crate::design::Design;
use crate::design::levels::recognition::Compact;
use crate::error::{Result, check_multipliers, ensure};
use crate::loss::cox::follow_up::FollowUp;
use crate::loss::family::Loss;
use crate::loss::function::LossFunction;
use crate::loss::observed::Observed;
use crate::loss::prepared::Source;
use crate::model::folds::{Fold, USUAL_FOLDS, folds};
use crate::objective::linear::spec::{Linear, check_memory_for_outputs};
use crate::objective::smooth::Ridge;
use crate::penalty::interface::Penalty;
use crate::penalty::reweight::Reweight;
use crate::solve::solution::Solution;

/// A linear model to fit. The loss is the weighted **mean** over the rows.
///
/// Coefficients and the intercept come back in the units of the data. The constraint, the objective
/// and the gap belong to the problem as solved, whose columns may be standardised.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Regression<'a> {
    /// The matrix `A`.
    pub design: &'a dyn Design,
    /// One target for each row or, with [`responses`](Self::responses), a matrix row after row.
    pub y: &'a [f64],
    /// The number of columns of `y`, for squares with several targets.
    pub responses: Option<usize>,
    /// [`Loss::Squares`] by default.
    pub loss: Loss,
    /// A loss of your own, in place of [`loss`](Self::loss). A [`Score`](crate::model::Score) uses its
    /// [inverse link](LossFunction::inverse_link), or that of `loss` if it has none and `loss` is set.
    pub own_loss: Option<&'a dyn LossFunction>,
    /// One weight for each row.
    pub weights: Option<&'a [f64]>,
    /// A known number for each row, which is added to its prediction. With several outputs it is a
    /// matrix, row after row.
    pub offset: Option<&'a [f64]>,
    /// What [`Loss::Cox`] needs besides the times `y`.
    pub follow_up: Option<FollowUp<'a>>,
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
    /// A label for each column. Those with one label enter the model together, for every output: the
    /// ℓ1 norm becomes `Σ √sizeₘ ‖xₘ‖₂` over the groups `m`. A group's term is multiplied by the mean
    /// factor of its columns, and a column whose factor is 0 is in none.
    pub groups: Option<&'a [usize]>,
    /// The fraction of the penalty on [`groups`](Self::groups) that goes to the ℓ1 norm, which makes them
    /// sparse within (the sparse-group Lasso); from 0, the default, to 1. A group's mean factor multiplies
    /// that part too.
    pub group_l1_ratio: f64,
    /// A norm of your own, in place of the ℓ1 norm. It sees the coefficients whose [factor](Self::factors)
    /// is not 0, and no other factor than 0 and 1 is accepted. With several outputs, those of one column are
    /// consecutive.
    pub own_penalty: Option<&'a dyn Penalty>,
    /// The least value of each coefficient, or one for all, in the units of the data.
    pub lower: Option<&'a [f64]>,
    /// The greatest.
    pub upper: Option<&'a [f64]>,
    /// What the coefficients must sum to, in the units of the data.
    pub total: Option<f64>,
    /// The fraction of [`Constraint::Alpha`] that is on the ℓ1 norm, from 0 to 1; 1 by default.
    pub l1_ratio: f64,
    /// Weights that shrink large coefficients less. It needs a [`Constraint::Alpha`], and a built-in norm.
    pub reweight: Option<Reweight>,
    /// The columns that are left out of the model. Their coefficients are 0.
    pub(in crate::model) excluded: &'a [usize],
    /// If the rows that count are those of a fold, the outputs of the whole data.
    pub(in crate::model) part_of: Option<usize>,
    /// What the search for a compact copy of the design has found, if it has been made.
    pub(in crate::model) compact: Option<Option<&'a Compact>>,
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

impl<'a> Regression<'a> {
    /// The Lasso with an intercept.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self {
            design,
            y,
            loss: Loss::Squares,
            own_loss: None,
            weights: None,
            offset: None,
            follow_up: None,
            excluded: &[],
            part_of: None,
            compact: None,
            responses: None,
            groups: None,
            group_l1_ratio: 0.0,
            own_penalty: None,
            lower: None,
            upper: None,
            total: None,
            intercept: true,
            standardize: false,
            factors: None,
            nonnegative: false,
            l1_ratio: 1.0,
            reweight: None,
        }
    }

    /// The usual `ratio` of a [`grid`](Self::grid): 0.001 with more rows than columns, and
    /// otherwise 0.01. A row of weight 3 stands for three, and one of a fractional weight is a row
    /// all the same.
    pub fn usual_ratio(&self) -> f64 {
        if self.effective_rows() > self.design.shape().1 as f64 {
            GRID.tall_ratio
        } else {
            GRID.wide_ratio
        }
    }

    /// The number of rows, where weights count as in [`usual_ratio`](Self::usual_ratio).
    pub(in crate::model) fn effective_rows(&self) -> f64 {
        self.weights
            .map_or(self.design.shape().0 as f64, |weights| {
                weights.iter().map(|weight| weight.ceil()).sum()
            })
    }

    /// Refuses a checked model with so many classes or targets that this number of `solves` of it
    /// would not fit in memory side by side.
    pub(in crate::model) fn check_memory(&self, solves: usize) -> Result<()> {
        let outputs = match self.part_of.or(self.responses) {
            Some(outputs) => outputs,
            None if self.loss == Loss::Multinomial => {
                self.linear().prepared_loss()?.targets.outputs()
            }
            None => 1,
        };
        check_memory_for_outputs(self.design.shape(), outputs, solves)
    }

    /// For [`Loss::SquareRoot`] on standardised columns, the `alpha` that keeps out every column of
    /// pure noise with probability 0.95, whatever the level of that noise:
    /// `1.1 Φ⁻¹(1 − 0.05 / 2p) / √n` (Belloni, Chernozhukov and Wang 2011). `n` is the sum of the weights.
    pub fn pivotal_alpha(&self) -> Result<f64> {
        const MARGIN: f64 = 1.1;
        const RISK: f64 = 0.05;
        let rows = self.check()?;
        let edge = -Normal::standard().inverse_cdf(0.5 * RISK / self.design.shape().1 as f64);
        Ok(MARGIN * edge / rows.sqrt())
    }

    /// Seeded [`folds`](crate::model::folds()) of the rows of positive weight, with classes or events spread evenly.
    /// There are 5 by default, or one for each row if that is fewer.
    pub fn folds(&self, count: Option<usize>, seed: u64) -> Result<Vec<Fold>> {
        self.check()?;
        let targets = self.linear().prepared_loss()?.targets;
        let (rows, mut values): (Vec<usize>, Vec<f64>) = targets.counted().unzip();
        if let Some(follow_up) = self.follow_up {
            values = rows
                .iter()
                .map(|&row| f64::from(follow_up.event[row]))
                .collect();
        }
        let is_stratified =
            targets.are_classes() || targets.are_proportions() || self.follow_up.is_some();
        let classes = is_stratified.then_some(&values[..]);
        let mut folds = folds(
            rows.len(),
            count.unwrap_or(USUAL_FOLDS.min(rows.len())),
            seed,
            classes,
        )?;
        for fold in &mut folds {
            for place in fold.train.iter_mut().chain(&mut fold.test) {
                *place = rows[*place];
            }
        }
        Ok(folds)
    }

    /// The model on the rows of a fold, which have these `weights`, of data with this number of `outputs`.
    pub(in crate::model) fn on_part(&self, weights: &'a [f64], outputs: usize) -> Self {
        Self {
            weights: Some(weights),
            part_of: Some(outputs),
            ..*self
        }
    }

    pub(in crate::model) fn linear(&self) -> Linear<'a> {
        let loss = self
            .own_loss
            .map_or(Source::BuiltIn(self.loss), Source::Users);
        Linear {
            takes_complex: false,
            design: self.design,
            observed: Observed {
                weights: self.weights,
                offset: self.offset,
                follow_up: self.follow_up,
                part_of: self.part_of,
                responses: self.responses,
                ..Observed::new(self.y, loss)
            },
            intercept: self.intercept,
            standardize: self.standardize,
            excluded: self.excluded,
            ridge: Ridge {
                factors: self.factors,
                ..Ridge::default()
            },
        }
    }

    /// Scaling a coefficient back may carry it past its limit by rounding.
    pub(in crate::model) fn hold_to_limits(&self, fit: &mut Solution) {
        let Self { lower, upper, .. } = *self;
        let (dimension, outputs) = (fit.x.dimension, fit.intercepts.len());
        for (&entry, value) in fit.x.indices.iter().zip(&mut fit.x.values) {
            let own = |limits: &[f64]| {
                limits[if limits.len() == dimension {
                    entry
                } else {
                    (entry / outputs).min(limits.len() - 1)
                }]
            };
            *value = value
                .max(lower.map_or(f64::NEG_INFINITY, own))
                .min(upper.map_or(f64::INFINITY, own));
        }
    }

    /// Checks all but the entries of the design, and returns the sum of the weights.
    pub(in crate::model) fn check(&self) -> Result<f64> {
        let total = self.linear().check()?;
        ensure!(
            (0.0..=1.0).contains(&self.l1_ratio),
            "l1_ratio is {}; it must be from 0 to 1",
            self.l1_ratio
        );
        if let Some(factors) = self.factors {
            check_multipliers("factors", factors, self.design.shape().1, "columns")?;
        }
        if let Some(reweight) = self.reweight {
            reweight.check()?;
            ensure!(
                self.l1_ratio > 0.0,
                "l1_ratio is 0, which leaves no sparse norm to reweight"
            );
            ensure!(
                self.own_penalty.is_none(),
                "a penalty of your own cannot be reweighted"
            );
        }
        Ok(total)
    }
}
