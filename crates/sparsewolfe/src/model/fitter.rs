//! A [`Regression`] with its solver set up, which translates between mean and summed losses.

use super::regression::{Constraint, Regression};
use crate::error::{Result, check_nonnegative, ensure, finite};
use crate::linalg::parallel::with_threads;
use crate::objective::linear_model::LinearModel;
use crate::problem::watch::Watch;
use crate::regularizer::Budget;
use crate::regularizer::vector_rule::VectorRule;
use crate::solve::options::{Options, Progress};
use crate::solve::solution::Solution;
use crate::solve::vectors::{Stage, VectorSolver};

/// A strength under which no penalised coefficient leaves zero, and whose square is still finite.
const PROHIBITIVE: f64 = 1e150;
/// The tolerance of the fit on the unpenalised columns, which the first strength inherits.
const FIRST_TOL: f64 = 1e-12;

pub(super) struct Fitter<'a> {
    model: Regression<'a>,
    pub solver: VectorSolver<'a>,
    /// The sum of the weights.
    total: f64,
}

impl<'a> Fitter<'a> {
    /// Checks the model, reads its data once, and hands the result to `work`.
    pub fn with<T>(
        model: &Regression<'_>,
        options: &Options<'_>,
        work: impl FnOnce(&mut Fitter<'_>) -> Result<T>,
    ) -> Result<T> {
        options.check()?;
        let total = model.check()?;
        with_threads(options.threads, || {
            let objective = LinearModel::new(model.linear())?;
            let Some(column) = objective.intercept_column() else {
                return work(&mut Fitter::new(*model, objective, total));
            };
            let mut factors = model
                .factors
                .map_or_else(|| vec![1.0; model.design.shape().1], <[f64]>::to_vec);
            factors[column] = 0.0;
            let model = Regression {
                factors: Some(&factors),
                ..*model
            };
            work(&mut Fitter::new(
                model,
                LinearModel::new(model.linear())?,
                total,
            ))
        })
    }

    fn new(model: Regression<'a>, objective: LinearModel<'a>, total: f64) -> Self {
        Self {
            model,
            solver: VectorSolver::new(Box::new(objective)),
            total,
        }
    }

    /// One fit for each constraint, from where the last ended. `observe` sees the solver after each,
    /// and the interrupt hook cuts the path short.
    pub fn path(
        &mut self,
        constraints: &[Constraint],
        options: &Options<'_>,
        watch: &Watch<'_>,
        observe: &mut dyn FnMut(&VectorSolver<'_>),
    ) -> Result<Vec<Solution>> {
        let stages = constraints.iter().map(|&constraint| self.stage(constraint));
        let stages = stages.collect::<Result<Vec<_>>>()?;
        let total = self.total;
        let callback = |progress: &Progress| {
            let mean = Progress {
                objective: progress.objective / total,
                gap: progress.gap / total,
                ..*progress
            };
            options.callback.is_some_and(|callback| callback(&mean))
        };
        let options = Options {
            callback: Some(&callback),
            ..*options
        };
        let mut solutions = self
            .solver
            .path(&stages, &options, watch, &mut |solver| observe(solver))?;
        for solution in &mut solutions {
            solution.objective /= total;
            solution.gap /= total;
            let history = &mut solution.history;
            history
                .objective
                .iter_mut()
                .chain(&mut history.gap)
                .for_each(|value| *value /= total);
        }
        Ok(solutions)
    }

    /// The least `alpha` of the Lasso at which every penalised coefficient is zero.
    pub fn first_pull(&mut self, options: &Options<'_>) -> Result<f64> {
        let stage = Stage {
            rule: self.rule(Budget::Price(PROHIBITIVE), None),
            ridge: Some(0.0),
        };
        let options = Options {
            tol: FIRST_TOL,
            time_limit: options.time_limit,
            interrupt: options.interrupt,
            ..Options::default()
        };
        self.solver
            .solve(&stage, None, &options, &options.watch())?;
        let problem = &mut self.solver.problem;
        problem.differentiate(false)?;
        problem
            .free
            .iter()
            .for_each(|&index| problem.gradient[index] = 0.0);
        Ok(problem.rule.strongest_pull(&problem.gradient) / self.total)
    }

    fn rule(&self, budget: Budget, bound: Option<f64>) -> VectorRule<'a> {
        VectorRule {
            factors: self.model.factors.map(Into::into),
            nonnegative: self.model.nonnegative,
            bound: bound.unwrap_or(f64::INFINITY),
            ..VectorRule::new(budget)
        }
    }

    fn stage(&self, constraint: Constraint) -> Result<Stage<'a>> {
        let mut ridge = 0.0;
        let rule = match constraint {
            Constraint::Alpha(alpha) => {
                check_nonnegative("alpha", alpha)?;
                let strength = finite("alpha times the number of rows", alpha * self.total)?;
                ridge = strength * (1.0 - self.model.l1_ratio);
                self.rule(Budget::Price(strength * self.model.l1_ratio), None)
            }
            Constraint::Ball { radius, bound } => self.rule(Budget::AtMost(radius), bound),
            Constraint::Simplex { bound } => {
                ensure!(
                    self.model.factors.is_none() && !self.model.standardize,
                    "the simplex takes neither factors nor standardising"
                );
                VectorRule {
                    nonnegative: true,
                    ..self.rule(Budget::Exactly(1.0), bound)
                }
            }
        };
        Ok(Stage {
            rule,
            ridge: Some(ridge),
        })
    }
}
