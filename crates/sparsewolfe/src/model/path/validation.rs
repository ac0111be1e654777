//! Cross-validation of a path.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::assessment::Assessor;
use super::conventions::Conventions;
use super::curve::{PathChoice, PathCurve};
use super::fold_scores::{FoldScores, FoldTask};
use super::posed::Posed;
use super::settings::{Alignment, PathSpec, PathValidation};
use super::trace::PathModel;
use super::trace::for_returned_fits;
use crate::error::{Error, Result, check_memory, ensure};
use crate::loss::family::Loss;
use crate::model::regression::fitter::Fitter;
use crate::model::scores::metrics::Outcomes;
use crate::model::scores::score::Score;
use crate::model::selection::validation::Folded;
use crate::model::selection::worker_pool;
use crate::model::spec::data::Data;
use crate::problem::deadline::Status;
use crate::solve::options::Options;

/// The mean numbers of held-out rows below which a fold's own score is too noisy. They are glmnet's.
struct Params {
    min_rows_for_mean: f64,
    /// A score that compares pairs of rows, or that has risk sets, needs more.
    min_rows_for_pairs: f64,
}

const PARAMS: Params = Params {
    min_rows_for_mean: 3.0,
    min_rows_for_pairs: 10.0,
};

/// A path on all rows, and its cross-validation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ValidatedPath {
    /// The path on all rows.
    pub path: PathModel,
    /// The score that the curves hold.
    pub score: Score,
    /// The curve of the penalised fits.
    pub curve: PathCurve,
    /// What it chooses.
    pub choice: PathChoice,
    /// For a relaxed path, the curve of each of the [blends](PathValidation::gammas).
    pub blends: Vec<PathCurve>,
    /// What those choose.
    pub blend_choice: Option<PathChoice>,
    /// The settings that did not suit the folds.
    pub adjustments: Vec<Adjustment>,
    /// The statuses of the folds' fits that did not converge.
    pub shortfalls: Vec<Status>,
}

/// A setting of a [`PathValidation`] that was changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Adjustment {
    /// With fewer than 3 rows in a fold, the standard error is that among the rows.
    Ungrouped,
    /// With fewer than 10, Cox's model is scored by what they add to the training rows.
    Grouped,
    /// With fewer than 10, the deviance replaces the area under the ROC curve.
    DevianceForAuc,
    /// Given strengths are the same in every fold, and are lined up as such.
    AlignedByStrength,
}

impl PathSpec {
    /// Fits the path on all rows and on each fold, in parallel. `progress(done, all)` counts those paths. An
    /// interrupt is an error.
    pub fn cross_validate(
        &self,
        data: &Data<'_>,
        settings: &PathValidation,
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<ValidatedPath> {
        ensure!(
            options.start.is_none() && options.max_sparsity.is_none(),
            "cross-validation takes neither a start nor max_sparsity"
        );
        Posed::with(self, data, |posed| {
            let mut settings = settings.clone();
            let adjustments = adjust(&mut settings, posed)?;
            Ok(ValidatedPath {
                adjustments,
                ..validate(posed, &settings, options, progress)?
            })
        })
    }
}

/// Checks the `settings`, and changes those that do not suit the folds.
fn adjust(settings: &mut PathValidation, posed: &Posed<'_>) -> Result<Vec<Adjustment>> {
    let count = settings.folds.len();
    ensure!(
        count >= 2,
        "there are {count} folds; a standard error needs at least 2"
    );
    let lists = settings.excluded.as_ref().map_or(count, Vec::len);
    ensure!(
        lists == count,
        "there are {lists} lists of excluded columns, but {count} folds"
    );
    ensure!(
        !posed.spec.relax
            || (!settings.gammas.is_empty()
                && settings
                    .gammas
                    .iter()
                    .all(|gamma| (0.0..=1.0).contains(gamma))),
        "gamma is {:?}; it needs values from 0 to 1",
        settings.gammas
    );
    let rows = settings
        .folds
        .iter()
        .map(|fold| fold.test.len())
        .sum::<usize>() as f64
        / count as f64;
    let mut made = Vec::new();
    if settings.score == Score::Auc && rows < PARAMS.min_rows_for_pairs {
        settings.score = Score::Deviance;
        made.push(Adjustment::DevianceForAuc);
    }
    if posed.loss == Loss::Cox {
        if !settings.grouped && rows < PARAMS.min_rows_for_pairs {
            settings.grouped = true;
            made.push(Adjustment::Grouped);
        }
    } else if settings.grouped && rows < PARAMS.min_rows_for_mean {
        settings.grouped = false;
        made.push(Adjustment::Ungrouped);
    }
    if settings.alignment == Alignment::Position && posed.spec.alphas.is_some() {
        settings.alignment = Alignment::Strength;
        made.push(Adjustment::AlignedByStrength);
    }
    Ok(made)
}

/// The `settings` without the folds whose held-out rows all have the weight 0.
fn with_scored_folds(settings: &PathValidation, weights: &[f64]) -> Result<PathValidation> {
    let is_scored = |&index: &usize| {
        settings.folds[index]
            .test
            .iter()
            .any(|&row| weights.get(row) != Some(&0.0))
    };
    let kept = Vec::from_iter((0..settings.folds.len()).filter(is_scored));
    ensure!(
        kept.len() >= 2,
        "{} of the folds hold out a row of positive weight; a standard error needs at least 2",
        kept.len()
    );
    let mut scored = settings.clone();
    scored.folds = kept
        .iter()
        .map(|&index| settings.folds[index].clone())
        .collect();
    scored.excluded = settings
        .excluded
        .as_ref()
        .map(|lists| kept.iter().map(|&index| lists[index].clone()).collect());
    Ok(scored)
}

fn validate(
    posed: &Posed<'_>,
    settings: &PathValidation,
    options: &Options<'_>,
    progress: &dyn Fn(usize, usize),
) -> Result<ValidatedPath> {
    let (spec, data, deadline) = (posed.spec, posed.data, options.deadline());
    let outcomes = Outcomes {
        weights: data.weights,
        follow_up: data.follow_up,
        ..Outcomes::new(posed.loss, data.y)
    };
    let assessor = Assessor::new(outcomes, data.responses, posed.counts, settings.score)?;
    let settings = &with_scored_folds(settings, &assessor.weights)?;
    for (index, fold) in settings.folds.iter().enumerate() {
        fold.check(index, &assessor.weights)?;
    }
    let count = spec.strengths();
    let gammas = [
        &[1.0][..],
        if spec.relax {
            &settings.gammas[..]
        } else {
            &[]
        },
    ]
    .concat();
    let predictions = assessor.weights.len() * assessor.outputs;
    let copies = if settings.keep { 2 * gammas.len() } else { 1 };
    check_memory(
        8.0 * predictions as f64 * count as f64 * copies as f64,
        || format!("the predictions at {count} strengths"),
    )?;

    let folds = Vec::from_iter(
        settings
            .folds
            .iter()
            .map(|fold| posed.with_repetitions(fold)),
    );
    let folded = Folded::new(posed.model, &folds, count, options)?;
    let conventions = Conventions::on_all_rows(posed)?;
    let model = conventions.apply(folded.model_at(1.0));
    let alphas = Fitter::with(&model, options, |fitter| {
        conventions.alphas(fitter, options)
    })?;
    let on_fold = FoldTask {
        posed,
        folded: &folded,
        assessor: &assessor,
        settings,
        gammas: &gammas,
        alphas: &alphas,
    };

    let (whole, done) = (OnceLock::new(), AtomicUsize::new(0));
    let task = |task: usize, options: &Options<'_>| {
        let scores = match task.checked_sub(1) {
            Some(index) => Some(on_fold.run(index, &folds[index], options)?),
            None => {
                let trace = |fitter: &mut Fitter<'_>| {
                    conventions.trace(fitter, &for_returned_fits(options), &mut |_, _| ())
                };
                _ = whole.set(Fitter::with(&model, options, trace)?);
                None
            }
        };
        done.fetch_add(1, Ordering::Relaxed);
        Ok(scores)
    };
    let tasks = 1 + folds.len();
    let report = || progress(done.load(Ordering::Relaxed), tasks);
    let (results, interrupted) =
        worker_pool::run(tasks, tasks, &options.for_rest_of(&deadline), task, &report)?;
    let path = whole
        .into_inner()
        .filter(|_| !interrupted)
        .ok_or(Error::Interrupted)?;
    let scores = Vec::from_iter(results.into_iter().flatten());

    let curve_of = |(blend, &gamma): (usize, &f64)| {
        let of_folds = scores
            .iter()
            .flat_map(|fold| fold.weights.iter().zip(&fold.scores[blend]));
        let batches = Vec::from_iter(of_folds.map(|(&weight, scores)| (weight, &scores[..])));
        let mut curve = PathCurve::new(gamma, &batches, path.alphas.len());
        if settings.keep {
            curve.held_out = vec![f64::NAN; predictions * path.alphas.len()];
            scatter(
                settings,
                &scores,
                blend,
                curve.held_out.chunks_mut(assessor.weights.len()),
            );
        }
        curve
    };
    let mut blends = Vec::from_iter(gammas.iter().enumerate().map(curve_of));
    let is_gain = settings.score.is_gain();
    let choice = PathChoice::new(&blends[..1], is_gain).ok_or_else(|| {
        Error::InvalidInput(
            "the score is undefined or infinite on the held-out rows at every strength".into(),
        )
    })?;
    Ok(ValidatedPath {
        path,
        score: settings.score,
        curve: blends.remove(0),
        choice,
        blend_choice: PathChoice::new(&blends, is_gain),
        blends,
        adjustments: Vec::new(),
        shortfalls: scores
            .into_iter()
            .flat_map(|fold| fold.shortfalls)
            .collect(),
    })
}

/// Writes the folds' predictions for a `blend` into the `columns` of all rows.
fn scatter<'c>(
    settings: &PathValidation,
    scores: &[FoldScores],
    blend: usize,
    columns: impl Iterator<Item = &'c mut [f64]>,
) {
    for (position, column) in columns.enumerate() {
        for (fold, found) in settings.folds.iter().zip(scores) {
            let own = &found.held_out[blend][position * fold.test.len()..];
            fold.test
                .iter()
                .zip(own)
                .for_each(|(&row, &prediction)| column[row] = prediction);
        }
    }
}
