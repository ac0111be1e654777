//! Cross-validation of one model on one grid.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::curve::{Curve, FoldLosses};
use super::fold_fits::{FoldFits, FoldTask, fitter_on_sums};
use super::fold_sums::FoldSums;
use super::grid_end::AtEnd;
use super::too_few::TooFew;
use super::worker_pool;
use crate::design::Access;
use crate::design::levels::recognition::Compact;
use crate::error::{Result, ensure};
use crate::linalg::parallel::{threads, with_threads};
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::prepared::Prepared;
use crate::model::folds::Fold;
use crate::model::regression::fitter::Fitter;
use crate::model::regression::grid::GridStart;
use crate::model::regression::memory::bytes_of;
use crate::model::regression::problem::{Constraint, Regression};
use crate::model::regression::relaxed::FoldPath;
use crate::model::regression::remote_certificate::certified;
use crate::problem::deadline::Status;
use crate::solve::options::{Options, Start};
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
    /// The folds whose training rows lack a class, an event or a positive count. Unless all do, they have no say in the curve's
    /// mean, its standard error or its choices.
    pub blind_folds: Vec<usize>,
    /// What there is too little of for any fold to be scored. The curve then chooses the first `alpha`.
    pub too_few: Option<TooFew>,
    /// Whether the interrupt hook cut the work short. The folds are then those that finished, and
    /// the path ends where it had got to. With no fold the means are NaN, and the best `alpha` is
    /// the last one reached.
    pub interrupted: bool,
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
        let deadline = options.deadline();
        let folded = Folded::new(*self, folds, alphas.len(), options)?;
        let trial = Trial {
            l1_ratio: self.l1_ratio,
            alphas,
            at_end: AtEnd::Stop,
            keeps_path: true,
            relaxes: false,
        };
        let fitted = folded.fit_folds(&trial, &options.for_rest_of(&deadline), progress)?;
        let mut curve = Curve::pooled(&alphas[..fitted.path.len()], &[&fitted.folds])?;
        if fitted.too_few.is_some() {
            curve.choose_first();
        }
        Ok(Validation {
            curve,
            too_few: fitted.too_few,
            blind_folds: fitted.degenerate_folds(),
            path: fitted.path,
            shortfalls: fitted.shortfalls,
            interrupted: fitted.interrupted,
        })
    }
}

/// What to try on the folds.
pub(in crate::model) struct Trial<'a> {
    pub l1_ratio: f64,
    pub alphas: &'a [f64],
    pub at_end: AtEnd,
    /// Whether to fit every strength on all rows too.
    pub keeps_path: bool,
    /// Whether folds refit each support without a penalty.
    pub relaxes: bool,
}

/// A [`Validation`] before its folds' losses are summed up.
pub(in crate::model) struct TrialFits {
    pub folds: Vec<FoldLosses>,
    /// The fits on all rows, if they were asked for.
    pub path: Vec<Solution>,
    /// The position of each fold that was fitted, and its fits.
    pub fold_paths: Vec<(usize, FoldPath)>,
    pub shortfalls: Vec<Status>,
    pub too_few: Option<TooFew>,
    /// See [`FoldTask::relaxes_from`].
    pub relaxes_from: Option<usize>,
    pub interrupted: bool,
}

impl TrialFits {
    /// The fit of each fold at a position on the grid.
    pub fn fold_fits(&self, position: usize) -> impl Iterator<Item = (usize, &Solution)> {
        self.fold_paths
            .iter()
            .map(move |(index, path)| (*index, &path.fits[position]))
    }

    /// The fits of one fold, if it has any.
    pub fn path_of(&self, fold: usize) -> Option<&FoldPath> {
        let place = self
            .fold_paths
            .binary_search_by_key(&fold, |(index, _)| *index)
            .ok()?;
        Some(&self.fold_paths[place].1)
    }

    /// The non-zeros of the fit on all rows or, without one, the median among the folds.
    pub fn nonzeros(&self, position: usize) -> usize {
        let count = |fit: &Solution| fit.x.indices().len();
        let mut counts: Vec<usize> = self
            .fold_fits(position)
            .map(|(_, fit)| count(fit))
            .collect();
        counts.sort_unstable();
        let median = counts.get(counts.len() / 2).copied().unwrap_or(0);
        self.path.get(position).map_or(median, count)
    }

    /// The memory that its fits take.
    pub fn bytes(&self) -> f64 {
        let paths = self.fold_paths.iter().map(|(_, path)| path);
        let of_folds = paths.flat_map(|path| path.fits.iter().chain(&path.refits));
        of_folds.chain(&self.path).map(bytes_of).sum()
    }

    pub fn degenerate_folds(&self) -> Vec<usize> {
        (0..self.folds.len())
            .filter(|&index| self.folds[index].is_degenerate)
            .collect()
    }
}

/// A model and its folds, checked, with what all trials on them share.
pub(in crate::model) struct Folded<'a> {
    pub model: Regression<'a>,
    folds: &'a [Fold],
    pub loss: Prepared<'a>,
    pub sums: Option<FoldSums>,
    compact: Option<Compact>,
}

impl<'a> Folded<'a> {
    /// Each fold is to be fitted at this number of `strengths`.
    pub fn new(
        model: Regression<'a>,
        folds: &'a [Fold],
        strengths: usize,
        options: &Options<'_>,
    ) -> Result<Self> {
        options.check()?;
        model.check()?;
        ensure!(
            strengths > 0 && !folds.is_empty(),
            "cross-validation needs at least one strength and one fold"
        );
        model.check_memory(with_threads(options.threads, threads).min(folds.len() + 1))?;
        let linear = model.linear();
        let loss = linear.prepared_loss()?;
        for (index, fold) in folds.iter().enumerate() {
            fold.check(index, loss.targets.weights())?;
        }
        let deadline = options.deadline();
        let fits = strengths.saturating_mul(folds.len());
        let sums = with_threads(options.threads, || {
            FoldSums::new(&linear, &loss, folds, fits, &|| deadline.stop())
        })?;
        Ok(Self {
            compact: with_threads(options.threads, || linear.compact(&|| deadline.stop()))?,
            model,
            folds,
            loss,
            sums,
        })
    }

    /// The model at this `l1_ratio`, on the copy of the design that all its fits share.
    pub fn model_at(&self, l1_ratio: f64) -> Regression<'_> {
        Regression {
            l1_ratio,
            compact: Some(self.compact.as_ref()),
            ..self.model
        }
    }

    pub fn fit_folds(
        &self,
        trial: &Trial<'_>,
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<TrialFits> {
        let model = self.model_at(trial.l1_ratio);
        model.check()?;
        let deadline = options.deadline();
        // Where the fit on all rows is empty it has nothing to refit, though a fold may have. To
        // score that fold's refit would credit the empty model with it.
        let relaxes_from = trial
            .relaxes
            .then(|| count_empty_fits(&model, trial.alphas, options))
            .transpose()?;
        let options = &options.for_rest_of(&deadline);
        let done = AtomicUsize::new(0);
        let count = |fits: usize| _ = done.fetch_add(fits, Ordering::Relaxed);
        let on_fold = FoldTask {
            model,
            loss: &self.loss,
            alphas: trial.alphas,
            at_end: trial.at_end,
            relaxes_from,
            count: &count,
        };
        // The path on all rows comes first, so that an interrupt leaves some of it.
        let first_fold = usize::from(trial.keeps_path);
        let tasks = first_fold + self.folds.len();
        let task = |task: usize, options: &Options<'_>| match task.checked_sub(first_fold) {
            Some(index) => self.fit_fold(&on_fold, index, options),
            None => fit_all_rows(&on_fold, options),
        };
        let report = || progress(done.load(Ordering::Relaxed), tasks * trial.alphas.len());
        let max_concurrent = if model.design.access() == Access::Memory {
            tasks
        } else {
            1
        };
        let (mut results, interrupted) =
            worker_pool::run(tasks, max_concurrent, options, task, &report)?;

        let path = if trial.keeps_path {
            results.remove(0).path.fits
        } else {
            Vec::new()
        };
        let mut fitted = TrialFits {
            folds: Vec::new(),
            path,
            fold_paths: Vec::new(),
            shortfalls: Vec::new(),
            too_few: None,
            relaxes_from,
            interrupted,
        };
        // After the time limit each fit stops where it starts, so such a fold would score a stronger penalty
        // than it names. It counts only if no fold was finished in time.
        let is_late = |fits: &FoldFits| {
            fits.path
                .fits
                .iter()
                .any(|fit| fit.status == Status::TimeLimit)
        };
        let has_timely = results
            .iter()
            .any(|fits| !fits.path.fits.is_empty() && !is_late(fits));
        if has_timely && results.iter().any(is_late) {
            fitted.shortfalls.push(Status::TimeLimit);
        }
        let counts = |fits: &FoldFits| {
            fits.losses.on_grid.len() == trial.alphas.len() && !(has_timely && is_late(fits))
        };
        for (index, fits) in results
            .into_iter()
            .enumerate()
            .filter(|(_, fits)| counts(fits))
        {
            let statuses = fits
                .path
                .fits
                .iter()
                .chain(&fits.path.refits)
                .map(|fit| fit.status);
            fitted
                .shortfalls
                .extend(statuses.filter(|&status| status != Status::Converged));
            fitted.folds.push(fits.losses);
            if !fits.path.fits.is_empty() {
                fitted.fold_paths.push((index, fits.path));
            }
        }
        if !interrupted {
            let paths = fitted.fold_paths.iter();
            fitted.too_few = TooFew::find(&self.loss, paths.map(|(index, _)| &self.folds[*index]));
        }
        Ok(fitted)
    }

    fn fit_fold(
        &self,
        task: &FoldTask<'_>,
        index: usize,
        options: &Options<'_>,
    ) -> Result<FoldFits> {
        let deadline = options.deadline();
        let from_sums = self
            .sums
            .as_ref()
            .and_then(|sums| with_threads(options.threads, || task.on_sums(sums, index, options)));
        from_sums.map_or_else(
            || task.on_rows(&self.folds[index], &options.for_rest_of(&deadline)),
            Ok,
        )
    }

    /// See [`Fitter::grid_start`]. Where passes are expensive it comes from the sums, if there are any.
    pub fn grid_start(&self, options: &Options<'_>) -> Result<GridStart> {
        let is_remote = self.model.design.access() == Access::Remote;
        let whole = self
            .sums
            .as_ref()
            .filter(|_| is_remote)
            .and_then(FoldSums::whole);
        let fitter = whole.and_then(|sums| fitter_on_sums(self.model, &self.loss, &sums));
        match fitter.map(|mut fitter| with_threads(options.threads, || fitter.grid_start(options)))
        {
            Some(Ok(start)) => Ok(start),
            _ => Fitter::with(&self.model_at(self.model.l1_ratio), options, |fitter| {
                fitter.grid_start(options)
            }),
        }
    }

    /// The fit on all rows at one strength, from a point that is `near` it.
    pub fn refit(
        &self,
        l1_ratio: f64,
        alpha: f64,
        near: Option<&SparseVector>,
        options: &Options<'_>,
    ) -> Result<Solution> {
        let model = self.model_at(l1_ratio);
        let constraint = Constraint::Alpha(alpha);
        let options = Options {
            start: near.map(Start::Vector),
            callback: None,
            max_sparsity: None,
            ..*options
        };
        // The draft's certificate would be that of the unweighted penalty.
        let whole = self
            .sums
            .as_ref()
            .filter(|_| model.reweight.is_none())
            .and_then(FoldSums::whole);
        let fitter = whole.and_then(|sums| fitter_on_sums(model, &self.loss, &sums));
        let draft = fitter.and_then(|mut fitter| {
            with_threads(options.threads, || {
                fitter
                    .path(&[constraint], &options, &options.deadline(), &mut |_| true)
                    .ok()?
                    .pop()
            })
        });
        if let Some(draft) = &draft
            && let Some(fit) = certified(model, &self.loss, constraint, &draft.x, &options)?
        {
            return Ok(fit);
        }
        let start = draft
            .as_ref()
            .map(|draft| Start::Vector(&draft.x))
            .or(options.start);
        model.fit(constraint, &Options { start, ..options })
    }
}

/// See [`Fitter::count_empty_fits`]. Of the `options` it uses what the folds do.
fn count_empty_fits(
    model: &Regression<'_>,
    alphas: &[f64],
    options: &Options<'_>,
) -> Result<usize> {
    let options = Options {
        start: None,
        callback: None,
        max_sparsity: None,
        ..*options
    };
    Fitter::with(model, &options, |fitter| {
        fitter.count_empty_fits(alphas, &options)
    })
}

fn fit_all_rows(task: &FoldTask<'_>, options: &Options<'_>) -> Result<FoldFits> {
    let deadline = options.deadline();
    let constraints: Vec<Constraint> = task.alphas.iter().copied().map(Constraint::Alpha).collect();
    let path = Fitter::with(&task.model, options, |fitter| {
        fitter.path(&constraints, options, &deadline, &mut |_| {
            (task.count)(1);
            true
        })
    })?;
    Ok(FoldFits {
        path: FoldPath {
            fits: path,
            refits: Vec::new(),
        },
        ..FoldFits::default()
    })
}
