//! Fitting a [`Regression`]. This is what translates between mean and summed losses.

use super::anchor::Anchor;
use super::grid::{EMPTY_MARGIN, GridStart, check_grid};
use super::memory::{FIT_BYTES, bytes_of};
use super::penalties::Penalties;
use super::problem::{Constraint, Regression};
use super::total_grid::{needs_penalised, strength_at_zero, strengths_at_even};
use crate::error::{Error, Result, check_memory, check_nonnegative, ensure, finite};
use crate::linalg::parallel::with_threads;
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::family::Loss;
use crate::method::choice::Method;
use crate::method::plan::Purpose;
use crate::objective::linear::model::LinearModel;
use crate::objective::smooth::Smooth;
use crate::penalty::weighting::Weights;
use crate::problem::deadline::Deadline;
use crate::solve::options::{Options, Progress, Start};
use crate::solve::outer::penalised::OnVectors;
use crate::solve::outer::pursuit::pursue;
use crate::solve::paths::Observer;
use crate::solve::solution::Solution;
use crate::solve::vectors::{Stage, VectorSolver};

/// The tuned numbers of a path.
struct PathParams {
    /// The tolerance of the fit on the unpenalised columns, which the first strength inherits.
    first_tol: f64,
    /// A longer path is fitted in pieces of this many strengths, between which the memory is checked.
    piece_length: usize,
}

const PARAMS: PathParams = PathParams {
    first_tol: 1e-12,
    piece_length: 1024,
};

impl Regression<'_> {
    /// Fits the model.
    pub fn fit(&self, constraint: Constraint, options: &Options<'_>) -> Result<Solution> {
        Ok(self.path(&[constraint], options)?.swap_remove(0))
    }

    /// One fit for each constraint, each started from the one before. See [`path`](crate::path).
    pub fn path(&self, constraints: &[Constraint], options: &Options<'_>) -> Result<Vec<Solution>> {
        let deadline = options.deadline();
        let path = Fitter::with(self, options, |fitter| {
            fitter.path(constraints, options, &deadline, &mut |_| true)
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
        ensure!(
            self.reweight.is_none(),
            "reweighting needs a penalty, not a noise level"
        );
        let deadline = options.deadline();
        Fitter::with(self, options, |fitter| {
            let norm = fitter.penalties.with_strength(1.0);
            norm.check(fitter.solver.dimension(), options.max_sparsity)?;
            let mut fit = pursue(
                OnVectors {
                    solver: &mut fitter.solver,
                    norm,
                    deadline: &deadline,
                },
                noise,
                options,
                &deadline,
            )?;
            fitter.model.hold_to_limits(&mut fit);
            Ok(fit)
        })
    }

    /// `count` values of `alpha`, evenly spaced on a log scale from the smallest that makes every
    /// penalised coefficient zero down to `ratio` times that. An `l1_ratio` below 0.001 counts as
    /// 0.001 here. Where a [`total`](Self::total) keeps the coefficients from zero, the first value
    /// is one under which they are nearly equal or, without a ridge, of one sign as a rule.
    pub fn grid(&self, count: usize, ratio: f64, options: &Options<'_>) -> Result<Vec<f64>> {
        check_grid(count, ratio)?;
        let start = Fitter::with(self, options, |fitter| fitter.grid_start(options))?;
        Ok(start.grid(self.l1_ratio, count, ratio))
    }
}

pub(in crate::model) struct Fitter<'a> {
    pub model: Regression<'a>,
    penalties: Penalties<'a>,
    pub solver: VectorSolver<'a>,
    /// What the loss is divided by: as a rule, the sum of the weights.
    pub total: f64,
    /// Where the path of a concave penalty goes on from.
    pub(super) anchor: Option<Anchor>,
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
        model.check_memory(1)?;
        with_threads(options.threads, || {
            let deadline = options.deadline();
            let compact = match model.compact {
                Some(known) => known.cloned(),
                None => model.linear().compact(&|| deadline.stop())?,
            };
            if deadline.is_cancelled.get() {
                return Err(Error::Interrupted);
            }
            let objective = LinearModel::new(model.linear(), compact.as_ref())?;
            let total = objective.divisor(total);
            let Some(column) = objective.intercept_column() else {
                return work(&mut Fitter::new(*model, objective, total)?);
            };
            let mut factors = model
                .factors
                .map_or_else(|| vec![1.0; model.design.shape().1], <[f64]>::to_vec);
            // Leaving the column out would renumber the entries that the user's norm sees.
            ensure!(
                model.own_penalty.is_none() || factors[column] == 0.0,
                "column {column} is constant, so under standardising it stands in for the intercept: give it the factor 0, \
                 or leave it out and fit an intercept"
            );
            factors[column] = 0.0;
            let model = Regression {
                factors: Some(&factors),
                ..*model
            };
            work(&mut Fitter::new(
                model,
                LinearModel::new(model.linear(), compact.as_ref())?,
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
            anchor: None,
        })
    }

    /// One fit for each constraint, from where the last ended. The interrupt hook cuts the path short, and so
    /// may `observe`.
    pub fn path(
        &mut self,
        constraints: &[Constraint],
        options: &Options<'_>,
        deadline: &Deadline<'_>,
        observe: &mut Observer<'_, 'a>,
    ) -> Result<Vec<Solution>> {
        let mut options = *options;
        let mut path: Vec<Solution> = Vec::new();
        for piece in constraints.chunks(PARAMS.piece_length) {
            // Supports grow along a path, so the fits to come are at least as large as the last.
            let left = constraints.len() - path.len();
            check_memory(
                left as f64 * path.last().map_or(FIT_BYTES, bytes_of),
                || format!("the fits at {} strengths", constraints.len()),
            )?;
            path.reserve_exact(left);
            let mut goes_on = true;
            let mut observe = |solver: &VectorSolver<'a>| {
                goes_on = observe(solver);
                goes_on
            };
            path.extend(match self.model.reweight {
                Some(reweight) => {
                    self.reweighted_path(reweight, piece, &options, deadline, &mut observe)?
                }
                None => {
                    let stages = piece.iter().map(|&constraint| self.stage(constraint));
                    let stages = stages.collect::<Result<Vec<_>>>()?;
                    self.solve(&stages, &options, deadline, &mut observe)?
                }
            });
            options.start = None;
            if deadline.is_cancelled.get() || !goes_on {
                break;
            }
        }
        Ok(path)
    }

    /// How many of the first `alphas` leave every penalised coefficient at zero.
    pub fn count_empty_fits(&mut self, alphas: &[f64], options: &Options<'_>) -> Result<usize> {
        let deadline = options.deadline();
        for (position, &alpha) in alphas.iter().enumerate() {
            check_nonnegative("alpha", alpha)?;
            let stronger = Constraint::Alpha(EMPTY_MARGIN * alpha);
            let fits = self.path(&[stronger], options, &deadline, &mut |_| true)?;
            let outputs = fits[0].intercepts.len();
            let is_penalised = |&entry: &usize| {
                self.model
                    .factors
                    .is_none_or(|factors| factors[entry / outputs] > 0.0)
            };
            if deadline.stop() || fits[0].x.indices().iter().any(is_penalised) {
                return Ok(position);
            }
        }
        Ok(alphas.len())
    }

    /// The fit without a penalty on the support of `fit`, unless the rows do not determine one. It
    /// starts from the refit of a support that is `near`, if there is one.
    pub fn refit(
        &mut self,
        fit: &Solution,
        near: Option<&Solution>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Option<Solution>> {
        self.refit_on(fit.x.indices(), &near.unwrap_or(fit).x, options, deadline)
    }

    /// The same on any sorted `support`, from the entries that a point `near` has there.
    pub fn refit_on(
        &mut self,
        support: &[usize],
        near: &SparseVector,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Option<Solution>> {
        if support.len() >= self.solver.state.problem().profile.rows {
            return Ok(None);
        }
        let options = Options {
            purpose: Purpose::Refit,
            ..*options
        };
        match self.unpenalised_fit(support, near, &options, deadline) {
            Err(Error::Unbounded) => Ok(None),
            solved => Ok(Some(solved?).filter(|refit| refit.separating.is_empty())),
        }
    }

    /// The same, even if some entries have no finite optimum.
    pub fn unpenalised_fit(
        &mut self,
        support: &[usize],
        near: &SparseVector,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Solution> {
        let stage = Stage {
            penalty: self.penalties.off(support),
            ridge: Some(0.0),
        };
        self.solver.forgo_baseline(&stage);
        let start = SparseVector::from_block(near.dimension(), support, &near.on(support));
        let options = Options {
            start: Some(Start::Vector(&start)),
            method: Method::Auto,
            ..*options
        };
        Ok(self
            .solve(&[stage], &options, deadline, &mut |_| true)?
            .swap_remove(0))
    }

    /// Solves some `stages` in turn, and reports them on the mean loss.
    pub fn solve(
        &mut self,
        stages: &[Stage<'a>],
        options: &Options<'_>,
        deadline: &Deadline<'_>,
        observe: &mut Observer<'_, 'a>,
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
        let mut solutions = self.solver.path(stages, &options, deadline, observe)?;
        for solution in &mut solutions {
            self.model.hold_to_limits(solution);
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

    /// Where the model's grid starts.
    pub fn grid_start(&mut self, options: &Options<'_>) -> Result<GridStart> {
        let stage = self.solver.shaped(&Stage {
            penalty: self.penalties.with_strength(1.0),
            ridge: Some(0.0),
        });
        let dimension = self.solver.dimension();
        stage.penalty.check(dimension, None)?;
        let with_total = stage.penalty.polyhedron().filter(|set| set.total.is_some());
        if let Some(set) = with_total.filter(|set| needs_penalised(set, dimension)) {
            // The ℓ1 norm is then least on a whole face of the set, and which point of it a solve
            // returns depends on the order of the columns. The one nearest zero is unique.
            let mut even = vec![0.0; dimension];
            stage.penalty.project(&mut even);
            let gradient = self.gradient_at(&even)?;
            let [l1, ridge] = strengths_at_even(set, &even, &gradient).map(|sum| sum / self.total);
            return Ok(GridStart { l1, ridge });
        }
        let options = Options {
            tol: PARAMS.first_tol,
            time_limit: options.time_limit,
            interrupt: options.interrupt,
            ..Options::default()
        };
        let at_zero = self.solver.shaped(&Stage {
            penalty: self.penalties.prohibitive(),
            ridge: Some(0.0),
        });
        self.solver
            .solve(&at_zero, None, &options, &options.deadline())?;
        let state = &mut self.solver.state;
        let strength = match with_total {
            Some(set) => {
                state.differentiate()?;
                strength_at_zero(set, &state.at.x.to_dense(), &state.gradient)
            }
            None => state.max_strength()?,
        };
        Ok(GridStart {
            l1: strength / self.total,
            ridge: 0.0,
        })
    }

    /// The same as if no limit held a penalised coefficient at zero. The model must have no total.
    pub fn unlimited_grid_start(&mut self, options: &Options<'_>) -> Result<GridStart> {
        let start = self.grid_start(options)?;
        let l1 = self
            .penalties
            .unlimited_dual_norm(&self.solver.state.gradient)
            / self.total;
        Ok(GridStart { l1, ..start })
    }

    /// The gradient of the loss alone, at a point in the solver's units.
    fn gradient_at(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        let smooth = &mut self.solver.state.smooth;
        smooth.set_ridge(0.0);
        let at = smooth.at(SparseVector::from_dense(x))?;
        finite("the loss at equal coefficients", at.value)?;
        smooth.gradient(&at, None)
    }

    /// The stage of `alpha`, with the terms of its norm multiplied by `weights`.
    pub fn weighted_stage(&self, alpha: f64, weights: &Weights) -> Result<Stage<'a>> {
        let stage = self.solver.shaped(&self.stage(Constraint::Alpha(alpha))?);
        let weighted = weights.applied_to(&*stage.penalty, self.solver.dimension());
        Ok(Stage {
            penalty: weighted.unwrap_or(stage.penalty),
            ..stage
        })
    }

    pub fn stage(&self, constraint: Constraint) -> Result<Stage<'a>> {
        let mut ridge = 0.0;
        let penalty = match constraint {
            Constraint::Alpha(alpha) => {
                check_nonnegative("alpha", alpha)?;
                let strength = finite("alpha times the number of rows", alpha * self.total)?;
                ridge = strength * (1.0 - self.model.l1_ratio);
                self.penalties.with_strength(strength * self.model.l1_ratio)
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
