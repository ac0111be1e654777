//! Cross-validation. A fold is the same data with its held-out rows at weight zero, so nothing is copied, and
//! standardising is learned from the fold's own rows.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use super::curve::Curve;
use super::folds::Fold;
use super::regression::{Constraint, Regression};
use crate::design::Access;
use crate::error::{Result, ensure};
use crate::linalg::parallel::{threads, with_threads};
use crate::objective::loss::{Loss, Targets};
use crate::problem::watch::Status;
use crate::solve::options::Options;
use crate::solve::solution::Solution;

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
    /// Whether the interrupt hook cut the work short. The folds are then those that finished, and the path ends where it
    /// had got to. With no fold the means are NaN, and the best `alpha` is the last one reached.
    pub interrupted: bool,
}

/// One path, on a fold or on all rows.
struct Traced {
    losses: Vec<f64>,
    path: Vec<Solution>,
}

impl Regression<'_> {
    /// Fits every `alpha` on every fold, in parallel, and on all rows. Order `alphas` from large to small.
    ///
    /// `progress(done, all)` counts the fits. The callback, the start and `max_sparsity` of `options` are not used, and
    /// its time limit is for the whole call.
    pub fn cross_validate(
        &self,
        alphas: &[f64],
        folds: &[Fold],
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<Validation> {
        options.check().and_then(|()| self.check())?;
        ensure!(
            !alphas.is_empty() && !folds.is_empty(),
            "cross-validation needs at least one strength and one fold"
        );
        let targets = Targets::new(self.loss, self.y, self.weights, false)?;
        let constraints: Vec<Constraint> = alphas.iter().copied().map(Constraint::Alpha).collect();
        let (budget, tasks, watch) = (
            with_threads(options.threads, threads),
            folds.len() + 1,
            options.watch(),
        );
        let workers = if self.design.access() == Access::Memory {
            budget.min(tasks)
        } else {
            1
        };
        let (next, done, stop) = (
            AtomicUsize::new(0),
            AtomicUsize::new(0),
            AtomicBool::new(false),
        );
        let (
            Options {
                method,
                tol,
                max_iter,
                time_limit,
                ..
            },
            began,
        ) = (*options, std::time::Instant::now());
        let run = |task: usize| {
            let interrupt = || stop.load(Ordering::Relaxed);
            let time_limit =
                time_limit.map(|limit| (limit - began.elapsed().as_secs_f64()).max(0.0));
            let threads = Some(budget / workers);
            let options = Options {
                method,
                tol,
                max_iter,
                time_limit,
                threads,
                interrupt: Some(&interrupt),
                ..Options::default()
            };
            self.on_fold(
                task.checked_sub(1).map(|index| (index, &folds[index])),
                &targets,
                &constraints,
                &options,
                &done,
            )
        };
        let mut results: Vec<Option<Result<Traced>>> = (0..tasks).map(|_| None).collect();
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            for sender in vec![sender; workers] {
                let claims = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                let mut claims = claims.take_while(|&task| {
                    task == 0 || (task < tasks && !stop.load(Ordering::Relaxed))
                });
                scope.spawn(move || {
                    claims
                        .try_for_each(|task| sender.send((task, run(task))))
                        .is_ok()
                });
            }
            // Hooks may only run on the calling thread, so it watches while the others work.
            loop {
                match receiver.recv_timeout(Duration::from_millis(20)) {
                    Ok((task, result)) => {
                        _ = stop.fetch_or(results[task].insert(result).is_err(), Ordering::Relaxed)
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                }
                stop.fetch_or(watch.interrupted(), Ordering::Relaxed);
                progress(done.load(Ordering::Relaxed), tasks * alphas.len());
            }
        });
        let mut traced = results.into_iter().flatten().collect::<Result<Vec<_>>>()?;
        let (path, interrupted) = (traced.remove(0).path, stop.into_inner());
        traced.retain(|fold| fold.losses.len() == alphas.len());
        let statuses = traced
            .iter()
            .flat_map(|fold| &fold.path)
            .map(|solution| solution.status);
        let shortfalls = statuses
            .filter(|&status| status != Status::Converged)
            .collect();
        let curve = Curve::new(
            &alphas[..path.len()],
            traced.into_iter().map(|fold| fold.losses).collect(),
        )?;
        Ok(Validation {
            curve,
            path,
            shortfalls,
            interrupted,
        })
    }

    fn on_fold(
        &self,
        fold: Option<(usize, &Fold)>,
        targets: &Targets,
        constraints: &[Constraint],
        options: &Options<'_>,
        done: &AtomicUsize,
    ) -> Result<Traced> {
        let count = |fits: usize| _ = done.fetch_add(fits, Ordering::Relaxed);
        let Some((index, fold)) = fold else {
            return Ok(Traced {
                losses: Vec::new(),
                path: self.trace(constraints, options, &mut |_| count(1))?,
            });
        };
        let weights_of = |rows: &[usize], part: &str| {
            let mut weights = vec![0.0; self.y.len()];
            for &row in rows {
                ensure!(
                    row < weights.len(),
                    "fold {index} names row {row}, but there are {} rows",
                    weights.len()
                );
                weights[row] += targets.weights[row];
            }
            ensure!(
                weights.iter().any(|&weight| weight > 0.0),
                "fold {index} has no {part} row of positive weight"
            );
            Ok(weights)
        };
        let (train, test) = (
            weights_of(&fold.train, "training")?,
            weights_of(&fold.test, "held-out")?,
        );
        let scale = if self.loss == Loss::Squares { 2.0 } else { 1.0 } / test.iter().sum::<f64>();
        let (judge, mut scratch) = (
            Targets {
                weights: test,
                values: targets.values.clone(),
                ..*targets
            },
            vec![0.0; train.len()],
        );
        let mut labels = targets
            .values
            .iter()
            .zip(&train)
            .filter(|row| *row.1 > 0.0)
            .map(|row| *row.0);
        if let Some(only) = labels
            .next()
            .filter(|&first| self.loss == Loss::Logistic && labels.all(|label| label == first))
        {
            // A fold that has seen one class predicts it whatever the strength, by Laplace's rule.
            let loss = scale
                * judge.apply(
                    &vec![0.0; train.len()],
                    only * (fold.train.len() as f64).ln_1p(),
                    &mut scratch,
                );
            count(constraints.len());
            return Ok(Traced {
                losses: vec![loss; constraints.len()],
                path: Vec::new(),
            });
        }
        let mut losses = Vec::new();
        let path = Regression {
            weights: Some(&train),
            ..*self
        }
        .trace(constraints, options, &mut |solver| {
            let (at, smooth) = (&solver.problem.at, &solver.problem.smooth);
            losses.push(
                (scale * judge.apply(&at.image, smooth.image_offset(at), &mut scratch))
                    .min(f64::INFINITY),
            );
            count(1);
        })?;
        Ok(Traced { losses, path })
    }
}
