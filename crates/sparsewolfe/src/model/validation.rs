//! Cross-validation of one model on one grid. A fold is the same data with its held-out rows at
//! weight zero, so nothing is copied, and standardising is learned from the fold's own rows.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::crew;
use super::curve::{Curve, FoldLosses};
use super::fitter::Fitter;
use super::folds::Fold;
use super::regression::{Constraint, Regression};
use crate::design::Access;
use crate::error::{Result, ensure};
use crate::loss::prepared::Prepared;
use crate::problem::watch::{Status, Watch};
use crate::solve::options::Options;
use crate::solve::solution::Solution;
use crate::solve::vectors::VectorSolver;

/// Past the end of its grid, a fold may try strengths that are each this share of the one before.
pub(super) const PROBE_RATIO: f64 = 0.1;
/// The most such probes. With the default grid they end at 1e-12 of the largest strength, where the
/// penalty is near the rounding of the gradient.
const MOST_PROBES: usize = 9;
/// A fold probes no further once its loss is this many times its least.
const OVERFITTED: f64 = 1.05;
/// Nor once no column's squared correlation with the residuals is above this: it is the share of
/// the loss that a weaker penalty could still remove through that column.
const EXHAUSTED: f64 = 1e-4;
/// A loss that changes by less than this share over a probe is flat.
const FLAT: f64 = 1e-3;

/// The result of cross-validation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Validation {
    /// The held-out losses, and what they choose.
    pub curve: Curve,
    /// For each `alpha`, the fit on all rows.
    pub path: Vec<Solution>,
    /// The statuses of the folds' fits that did not converge.
    pub shortfalls: Vec<Status>,
    /// The folds whose training rows lack a class. Unless all do, they have no say in the curve's
    /// mean, its standard error or its choices.
    pub blind_folds: Vec<usize>,
    /// Whether the interrupt hook cut the work short. The folds are then those that finished, and
    /// the path ends where it had got to. With no fold the means are NaN, and the best `alpha` is
    /// the last one reached.
    pub interrupted: bool,
}

/// A [`Validation`] before its folds' losses are summed up.
pub(super) struct Judged {
    pub folds: Vec<FoldLosses>,
    pub path: Vec<Solution>,
    pub shortfalls: Vec<Status>,
    pub interrupted: bool,
}

/// What all the folds of a cross-validation share.
pub(super) struct Trial<'a> {
    pub model: Regression<'a>,
    pub alphas: &'a [f64],
    pub folds: &'a [Fold],
    /// Whether folds go on past the last strength, to see if the grid ends too early.
    pub probing: bool,
}

/// The rows that a fold holds out.
struct Judge<'a> {
    loss: Prepared<'a>,
    /// From the summed loss to the mean, in the form that is reported.
    scale: f64,
}

impl<'a> Judge<'a> {
    fn new(loss: Prepared<'a>) -> Self {
        let total: f64 = loss.targets.weights().iter().sum();
        Self {
            scale: loss.function().reported_factor() / total,
            loss,
        }
    }

    fn loss(&self, image: &[f64], intercept: f64) -> f64 {
        let shift = intercept - self.loss.targets.origin();
        let predictions: Vec<f64> = image.iter().map(|entry| entry + shift).collect();
        let sum = self
            .loss
            .evaluate(&predictions, &mut vec![0.0; image.len()]);
        (self.scale * sum).min(f64::INFINITY)
    }

    fn loss_of(&self, solver: &VectorSolver<'_>) -> f64 {
        let problem = &solver.problem;
        self.loss(&problem.at.image, problem.smooth.image_offset(&problem.at))
    }
}

impl Regression<'_> {
    /// Fits every `alpha` on every fold, in parallel, and on all rows. Order `alphas` from large to
    /// small.
    ///
    /// `progress(done, all)` counts the fits. The callback, the start and `max_sparsity` of
    /// `options` are not used, and its time limit is for the whole call.
    pub fn cross_validate(
        &self,
        alphas: &[f64],
        folds: &[Fold],
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<Validation> {
        let trial = Trial {
            model: *self,
            alphas,
            folds,
            probing: false,
        };
        let judged = trial.run(options, progress)?;
        Ok(Validation {
            curve: Curve::pooled(&alphas[..judged.path.len()], &[&judged.folds])?,
            blind_folds: judged.blind_folds(),
            path: judged.path,
            shortfalls: judged.shortfalls,
            interrupted: judged.interrupted,
        })
    }
}

impl Judged {
    pub fn blind_folds(&self) -> Vec<usize> {
        (0..self.folds.len())
            .filter(|&index| self.folds[index].blind)
            .collect()
    }
}

impl Trial<'_> {
    pub fn run(&self, options: &Options<'_>, progress: &dyn Fn(usize, usize)) -> Result<Judged> {
        let model = &self.model;
        options.check()?;
        model.check()?;
        ensure!(
            !self.alphas.is_empty() && !self.folds.is_empty(),
            "cross-validation needs at least one strength and one fold"
        );
        let loss = model.linear().prepared_loss()?;

        // Task 0 is the path on all rows.
        let tasks = self.folds.len() + 1;
        let done = AtomicUsize::new(0);
        let count = |fits: usize| _ = done.fetch_add(fits, Ordering::Relaxed);
        let task = |task: usize, options: &Options<'_>| match task.checked_sub(1) {
            None => {
                let watch = options.watch();
                let path = Fitter::with(model, options, |fitter| {
                    fitter.path(&self.constraints(), options, &watch, &mut |_| count(1))
                })?;
                Ok((FoldLosses::default(), path))
            }
            Some(index) => self.on_fold(index, &loss, options, &count),
        };
        let report = || progress(done.load(Ordering::Relaxed), tasks * self.alphas.len());
        let most_at_once = if model.design.access() == Access::Memory {
            tasks
        } else {
            1
        };
        let (mut results, interrupted) = crew::run(tasks, most_at_once, options, task, &report)?;

        let path = results.remove(0).1;
        results.retain(|(fold, _)| fold.on_grid.len() == self.alphas.len());
        let statuses = results
            .iter()
            .flat_map(|(_, path)| path)
            .map(|fit| fit.status);
        let shortfalls = statuses
            .filter(|&status| status != Status::Converged)
            .collect();
        let folds = results.into_iter().map(|(fold, _)| fold).collect();
        Ok(Judged {
            folds,
            path,
            shortfalls,
            interrupted,
        })
    }

    fn constraints(&self) -> Vec<Constraint> {
        self.alphas.iter().copied().map(Constraint::Alpha).collect()
    }

    fn on_fold(
        &self,
        index: usize,
        loss: &Prepared<'_>,
        options: &Options<'_>,
        count: &dyn Fn(usize),
    ) -> Result<(FoldLosses, Vec<Solution>)> {
        let fold = &self.folds[index];
        let train = weights_of(&fold.train, loss.targets.weights(), index, "training")?;
        let test = weights_of(&fold.test, loss.targets.weights(), index, "held-out")?;
        let judge = Judge::new(loss.reweighted(test));
        let mut losses = FoldLosses {
            constant: judge.scale * judge.loss.constant(),
            ..FoldLosses::default()
        };
        if let Some(only) = loss.targets.reweighted(train.clone()).only_class() {
            // A fold that has seen one class predicts it whatever the strength, by Laplace's rule.
            let loss = judge.loss(
                &vec![0.0; train.len()],
                only * (fold.train.len() as f64).ln_1p(),
            );
            losses.on_grid = vec![loss; self.alphas.len()];
            losses.blind = true;
            count(self.alphas.len());
            return Ok((losses, Vec::new()));
        }

        let watch = options.watch();
        let model = Regression {
            weights: Some(&train),
            ..self.model
        };
        Fitter::with(&model, options, |fitter| {
            let path = fitter.path(&self.constraints(), options, &watch, &mut |solver| {
                losses.on_grid.push(judge.loss_of(solver));
                count(1);
            })?;
            if self.probing {
                losses.beyond = self.probe(fitter, &judge, &losses.on_grid, options, &watch)?;
            }
            Ok((losses, path))
        })
    }

    /// The losses past the end of the grid, for as long as a weaker penalty might still be better.
    /// The curve itself cannot tell: it is flat until columns in small units begin to enter.
    fn probe(
        &self,
        fitter: &mut Fitter<'_>,
        judge: &Judge<'_>,
        on_grid: &[f64],
        options: &Options<'_>,
        watch: &Watch<'_>,
    ) -> Result<Vec<f64>> {
        let mut alpha = self.alphas[self.alphas.len() - 1];
        let mut least = on_grid.iter().copied().fold(f64::INFINITY, f64::min);
        let mut last = on_grid[on_grid.len() - 1];
        let mut beyond = Vec::new();
        while beyond.len() < MOST_PROBES && last <= OVERFITTED * least && !watch.stop() {
            let problem = &mut fitter.solver.problem;
            if problem.unexplained()? <= EXHAUSTED {
                break;
            }
            alpha *= PROBE_RATIO;
            let mut loss = f64::INFINITY;
            fitter.path(&[Constraint::Alpha(alpha)], options, watch, &mut |solver| {
                loss = judge.loss_of(solver)
            })?;
            beyond.push(loss);
            // A fit that already follows every training row has nothing left to learn from them.
            if (loss - last).abs() <= FLAT * last && fitter.solver.problem.interpolates() {
                break;
            }
            least = least.min(loss);
            last = loss;
        }
        Ok(beyond)
    }
}

/// The weights under which only the given rows of a fold count.
fn weights_of(rows: &[usize], all: &[f64], fold: usize, part: &str) -> Result<Vec<f64>> {
    let mut weights = vec![0.0; all.len()];
    for &row in rows {
        ensure!(
            row < all.len(),
            "fold {fold} names row {row}, but there are {} rows",
            all.len()
        );
        weights[row] += all[row];
    }
    ensure!(
        weights.iter().any(|&weight| weight > 0.0),
        "fold {fold} has no {part} row of positive weight"
    );
    Ok(weights)
}
