//! Sparse linear models, in the scaling of scikit-learn and glmnet.

use crate::design::Design;
use crate::error::{Result, check_multipliers, check_nonnegative, ensure};
use crate::linalg::parallel::with_threads;
use crate::objective::linear::Linear;
use crate::objective::linear_model::LinearModel;
use crate::objective::loss::Loss;
use crate::regularizer::Budget;
use crate::regularizer::vector_rule::VectorRule;
use crate::solve::options::{Options, Progress};
use crate::solve::solution::Solution;
use crate::solve::vectors::{Stage, VectorSolver};

/// A linear model to fit. The loss is the weighted **mean** over the rows.
///
/// Coefficients and the intercept come back in the units of the data. The constraint, the objective and the gap belong
/// to the problem as solved, whose columns may be standardised.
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
    /// Whether to divide each column by its weighted standard deviation (over `n`); `false` by default.
    pub standardize: bool,
    /// One multiplier of the penalty, or of the ball's norm, for each column; 0 leaves it unpenalised.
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

/// The probability of the positive class for a logistic model's prediction `z`: `1 / (1 + exp(−z))`.
pub fn probability(z: f64) -> f64 {
    crate::linalg::logistic::sigmoid(z)
}

impl<'a> Regression<'a> {
    /// The Lasso with an intercept.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        let (weights, standardize, factors, nonnegative) = Default::default();
        Self {
            design,
            y,
            loss: Loss::Squares,
            weights,
            intercept: true,
            standardize,
            factors,
            nonnegative,
            l1_ratio: 1.0,
        }
    }

    fn linear(&self) -> Linear<'a> {
        let Self {
            weights,
            intercept,
            standardize,
            factors,
            ..
        } = *self;
        Linear {
            weights,
            intercept,
            standardize,
            ridge_factors: factors,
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
        self.factors.map_or(Ok(()), |factors| {
            check_multipliers("factors", factors, self.design.shape().1, "columns")
        })?;
        Ok(total)
    }

    fn stage(&self, constraint: Constraint, total: f64) -> Result<Stage<'a>> {
        let rule = |budget, bound: Option<f64>| VectorRule {
            factors: self.factors.map(Into::into),
            nonnegative: self.nonnegative,
            bound: bound.unwrap_or(f64::INFINITY),
            ..VectorRule::new(budget)
        };
        let (rule, ridge) = match constraint {
            Constraint::Alpha(alpha) => {
                check_nonnegative("alpha", alpha)?;
                let strength =
                    crate::error::finite("alpha times the number of rows", alpha * total)?;
                (
                    rule(Budget::Price(strength * self.l1_ratio), None),
                    strength * (1.0 - self.l1_ratio),
                )
            }
            Constraint::Ball { radius, bound } => (rule(Budget::AtMost(radius), bound), 0.0),
            Constraint::Simplex { bound } => {
                ensure!(
                    self.factors.is_none() && !self.standardize,
                    "the simplex takes neither factors nor standardising"
                );
                (
                    VectorRule {
                        nonnegative: true,
                        ..rule(Budget::Exactly(1.0), bound)
                    },
                    0.0,
                )
            }
        };
        Ok(Stage {
            rule,
            ridge: Some(ridge),
        })
    }

    /// Fits the model.
    pub fn fit(&self, constraint: Constraint, options: &Options<'_>) -> Result<Solution> {
        Ok(self.path(&[constraint], options)?.swap_remove(0))
    }

    /// One fit for each constraint, each started from the one before. See [`path`](crate::path).
    pub fn path(&self, constraints: &[Constraint], options: &Options<'_>) -> Result<Vec<Solution>> {
        crate::solve::whole(
            self.trace(constraints, options, &mut |_| ())?,
            constraints.len(),
        )
    }

    /// [`path`](Self::path), where `observe` sees the solver after each fit, and the hook cuts it short.
    pub(super) fn trace(
        &self,
        constraints: &[Constraint],
        options: &Options<'_>,
        observe: &mut dyn FnMut(&VectorSolver<'_>),
    ) -> Result<Vec<Solution>> {
        let (total, watch) = (
            options.check().and_then(|()| self.check())?,
            options.watch(),
        );
        let stages = constraints
            .iter()
            .map(|&constraint| self.stage(constraint, total))
            .collect::<Result<Vec<_>>>()?;
        let callback = |progress: &Progress| {
            let mean = Progress {
                objective: progress.objective / total,
                gap: progress.gap / total,
                ..*progress
            };
            options.callback.is_some_and(|callback| callback(&mean))
        };
        let mut solutions = with_threads(options.threads, || {
            let mut solver = VectorSolver::new(Box::new(LinearModel::new(self.linear())?));
            solver.path(
                &stages,
                &Options {
                    callback: Some(&callback),
                    ..*options
                },
                &watch,
                &mut |solver| observe(solver),
            )
        })?;
        for Solution {
            objective,
            gap,
            history,
            ..
        } in &mut solutions
        {
            [objective, gap]
                .into_iter()
                .chain(&mut history.objective)
                .chain(&mut history.gap)
                .for_each(|value| *value /= total);
        }
        Ok(solutions)
    }

    /// `count` values of `alpha`, evenly spaced on a log scale from the smallest that makes every penalised coefficient
    /// zero down to `ratio` times that. An `l1_ratio` below 0.001 counts as 0.001 here.
    pub fn grid(&self, count: usize, ratio: f64, options: &Options<'_>) -> Result<Vec<f64>> {
        ensure!(
            (1..=1_000_000).contains(&count),
            "the number of strengths is {count}; it must be from 1 to 10^6"
        );
        ensure!(
            0.0 < ratio && ratio <= 1.0,
            "the ratio of the last strength to the first is {ratio}; it must be in (0, 1]"
        );
        let total = options.check().and_then(|()| self.check())?;
        let pull = with_threads(options.threads, || -> Result<f64> {
            let mut solver = VectorSolver::new(Box::new(LinearModel::new(self.linear())?));
            let stage = Self {
                l1_ratio: 1.0,
                ..*self
            }
            .stage(Constraint::Alpha(1e150 / total), total)?;
            let exact = Options {
                tol: 1e-12,
                interrupt: options.interrupt,
                ..Options::default()
            };
            solver.solve(&stage, None, &exact, &exact.watch())?;
            let problem = &mut solver.problem;
            problem.differentiate(false)?;
            problem
                .free
                .iter()
                .for_each(|&index| problem.gradient[index] = 0.0);
            Ok(problem.rule.strongest_pull(&problem.gradient))
        })?;
        if pull <= 0.0 {
            return Ok(vec![1e-15; count]);
        }
        let largest = pull / (total * self.l1_ratio.max(1e-3));
        Ok((0..count)
            .map(|k| largest * ratio.powf(k as f64 / (count - 1).max(1) as f64))
            .collect())
    }
}
