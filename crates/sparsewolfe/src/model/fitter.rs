//! Fitting a [`Regression`]. This is what translates between mean and summed losses.

use super::grid::{check_grid, grid_from};
use super::penalties::Penalties;
use super::regression::{Constraint, Regression};
use crate::error::{Result, check_nonnegative, ensure, finite};
use crate::linalg::parallel::with_threads;
use crate::loss::family::Loss;
use crate::method::choice::Method;
use crate::objective::linear::model::LinearModel;
use crate::objective::smooth::Smooth;
use crate::problem::watch::Watch;
use crate::solve::options::{Options, Progress, Start};
use crate::solve::outer::penalised::OnVectors;
use crate::solve::outer::pursuit::pursue;
use crate::solve::solution::Solution;
use crate::solve::vectors::{Stage, VectorSolver};

/// A strength under which no penalised coefficient leaves zero, and whose square is still finite.
const PROHIBITIVE: f64 = 1e150;
/// The tolerance of the fit on the unpenalised columns, which the first strength inherits.
const FIRST_TOL: f64 = 1e-12;

impl Regression<'_> {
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

    /// The coefficients of least norm whose weighted residuals are no longer than `noise`. The
    /// objective is that norm. See [`basis_pursuit`](crate::basis_pursuit) for what is promised.
    pub fn pursue(&self, noise: f64, options: &Options<'_>) -> Result<Solution> {
        let is_plain =
            self.loss == Loss::Squares && self.own_loss.is_none() && self.responses.is_none();
        ensure!(
            is_plain && self.l1_ratio == 1.0 && self.total.is_none(),
            "a noise level needs the loss squares and one target, with no ridge and no total"
        );
        let watch = options.watch();
        Fitter::with(self, options, |fitter| {
            let norm = fitter.penalties.priced(1.0);
            norm.check(fitter.solver.problem.dimension(), options.max_sparsity)?;
            let mut fit = pursue(
                OnVectors {
                    solver: &mut fitter.solver,
                    norm,
                    watch: &watch,
                },
                noise,
                options,
                &watch,
            )?;
            fitter.hold_to_limits(&mut fit);
            Ok(fit)
        })
    }

    /// `count` values of `alpha`, evenly spaced on a log scale from the smallest that makes every
    /// penalised coefficient zero down to `ratio` times that. An `l1_ratio` below 0.001 counts as
    /// 0.001 here.
    pub fn grid(&self, count: usize, ratio: f64, options: &Options<'_>) -> Result<Vec<f64>> {
        check_grid(count, ratio)?;
        let pull = Fitter::with(self, options, |fitter| fitter.first_pull(options))?;
        Ok(grid_from(pull, self.l1_ratio, count, ratio))
    }
}

pub(super) struct Fitter<'a> {
    model: Regression<'a>,
    penalties: Penalties<'a>,
    pub solver: VectorSolver<'a>,
    /// What the loss is divided by: as a rule, the sum of the weights.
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
            let total = objective.divisor(total);
            let Some(column) = objective.intercept_column() else {
                return work(&mut Fitter::new(*model, objective, total)?);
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
            )?)
        })
    }

    /// For an `objective` whose weights sum to `total`.
    pub fn new(model: Regression<'a>, objective: impl Smooth + 'a, total: f64) -> Result<Self> {
        Ok(Self {
            penalties: Penalties::new(&model, &objective)?,
            solver: VectorSolver::new(Box::new(objective)),
            model,
            total,
        })
    }

    /// One fit for each constraint, from where the last ended. `observe` sees the solver after
    /// each, and the interrupt hook cuts the path short.
    pub fn path(
        &mut self,
        constraints: &[Constraint],
        options: &Options<'_>,
        watch: &Watch<'_>,
        observe: &mut dyn FnMut(&VectorSolver<'_>),
    ) -> Result<Vec<Solution>> {
        let stages = constraints.iter().map(|&constraint| self.stage(constraint));
        let stages = stages.collect::<Result<Vec<_>>>()?;
        self.solve(&stages, options, watch, observe)
    }

    /// The fit without a penalty on the support of `fit`, unless the rows do not determine one.
    pub fn refit(
        &mut self,
        fit: &Solution,
        options: &Options<'_>,
        watch: &Watch<'_>,
    ) -> Result<Option<Solution>> {
        if fit.x.indices().len() >= self.solver.problem.profile.rows {
            return Ok(None);
        }
        let stage = Stage {
            penalty: self.penalties.off(&fit.x, PROHIBITIVE),
            ridge: Some(0.0),
        };
        let options = Options {
            start: Some(Start::Vector(&fit.x)),
            method: Method::Auto,
            ..*options
        };
        let refit = self.solve(&[stage], &options, watch, &mut |_| ())?.pop();
        Ok(refit.filter(|refit| refit.separating.is_empty()))
    }

    fn solve(
        &mut self,
        stages: &[Stage<'a>],
        options: &Options<'_>,
        watch: &Watch<'_>,
        observe: &mut dyn FnMut(&VectorSolver<'_>),
    ) -> Result<Vec<Solution>> {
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
            .path(stages, &options, watch, &mut |solver| observe(solver))?;
        for solution in &mut solutions {
            self.hold_to_limits(solution);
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

    /// Scaling a coefficient back may carry it past its limit by rounding.
    fn hold_to_limits(&self, fit: &mut Solution) {
        let Regression { lower, upper, .. } = self.model;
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

    /// The least `alpha` of the Lasso at which every penalised coefficient is zero.
    pub fn first_pull(&mut self, options: &Options<'_>) -> Result<f64> {
        let stage = self.solver.shaped(&Stage {
            penalty: self.penalties.priced(PROHIBITIVE),
            ridge: Some(0.0),
        });
        stage.penalty.check(self.solver.problem.dimension(), None)?;
        let options = Options {
            tol: FIRST_TOL,
            time_limit: options.time_limit,
            interrupt: options.interrupt,
            ..Options::default()
        };
        self.solver
            .solve(&stage, None, &options, &options.watch())?;
        Ok(self.solver.problem.strongest_priced_pull()? / self.total)
    }

    fn stage(&self, constraint: Constraint) -> Result<Stage<'a>> {
        let mut ridge = 0.0;
        let penalty = match constraint {
            Constraint::Alpha(alpha) => {
                check_nonnegative("alpha", alpha)?;
                let strength = finite("alpha times the number of rows", alpha * self.total)?;
                ridge = strength * (1.0 - self.model.l1_ratio);
                self.penalties.priced(strength * self.model.l1_ratio)
            }
            Constraint::Ball { radius, bound } => self.penalties.ball(radius, bound)?,
            Constraint::Simplex { bound } => {
                let is_plain = self.model.factors.is_none() && !self.model.standardize;
                ensure!(
                    is_plain,
                    "the simplex takes neither factors nor standardising"
                );
                self.penalties.simplex(bound)?
            }
        };
        Ok(Stage {
            penalty,
            ridge: Some(ridge),
        })
    }
}
