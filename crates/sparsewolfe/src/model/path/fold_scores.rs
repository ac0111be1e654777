//! The path on one fold, and its scores at the strengths of the path on all rows.
//!
//! A fit is kept as a vector that is linear in its coefficients, so that interpolation and blending act on that:
//! its predictions or, where the held-out rows' [sums](crate::model::selection::fold_sums) give the score, the
//! coefficients themselves.

use super::assessment::{Assessor, Batch};
use super::conventions::Conventions;
use super::posed::Posed;
use super::settings::{Alignment, PathValidation};
use super::trace::{PathModel, Visit};
use crate::error::{Error, Result, ensure};
use crate::linalg::kernels::blend;
use crate::linalg::parallel::with_threads;
use crate::linalg::sparse_vector::SparseVector;
use crate::model::folds::Fold;
use crate::model::regression::fitter::Fitter;
use crate::model::scores::score::Score;
use crate::model::selection::fold_fits::fitter_on_sums;
use crate::model::selection::fold_sums::FoldSums;
use crate::model::selection::validation::Folded;
use crate::objective::linear::gram_model::mean_squared_error;
use crate::problem::deadline::Status;
use crate::problem::vector::state::VectorState;
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// The fits that are made on sums get their predictions from one product for each this many.
const FITS_PER_PRODUCT: usize = 16;

/// What each fold is asked.
pub(super) struct FoldTask<'a> {
    pub posed: &'a Posed<'a>,
    pub folded: &'a Folded<'a>,
    pub assessor: &'a Assessor<'a>,
    /// The settings, once they have been adjusted to the folds.
    pub settings: &'a PathValidation,
    /// The blends to score.
    pub gammas: &'a [f64],
    /// The grid of the path on all rows.
    pub alphas: &'a [f64],
}

/// What one fold found.
#[derive(Default)]
pub(super) struct FoldScores {
    /// The weight of its held-out rows, or of each.
    pub weights: Vec<f64>,
    /// For each blend and each of those weights, the score at each strength.
    pub scores: Vec<Vec<Vec<f64>>>,
    /// For each blend, if they are kept: the predictions of the held-out rows, by strength and then by output.
    pub held_out: Vec<Vec<f64>>,
    /// The statuses of the fits that did not converge.
    pub shortfalls: Vec<Status>,
}

/// A path, with a vector for each of its fits and refits.
struct Traced {
    path: PathModel,
    fits: Vec<Vec<f64>>,
    refits: Vec<Vec<f64>>,
}

impl FoldTask<'_> {
    /// Fits and scores fold number `index`, whose rows among the model's are those of `fold`.
    pub fn run(&self, index: usize, fold: &Fold, options: &Options<'_>) -> Result<FoldScores> {
        let (given, targets) = (&self.settings.folds[index], &self.folded.loss.targets);
        let (training, _) = fold.split(targets);
        ensure!(
            self.folded
                .loss
                .function()
                .blind_guess(&targets.reweighted(training.clone()))
                .is_none(),
            "the training rows of a fold lack a class, an event or a positive count: spread those over the folds"
        );
        let excluded = self
            .settings
            .excluded
            .as_ref()
            .map_or(&self.posed.spec.excluded, |each| &each[index]);
        let conventions = Conventions::new(self.posed, &given.train, Some(&training), excluded)?;
        let on_sums = |sums| {
            with_threads(options.threads, || {
                self.on_sums(sums, index, &conventions, options)
            })
        };
        if let Some(scores) = self
            .folded
            .sums
            .as_ref()
            .map(on_sums)
            .transpose()?
            .flatten()
        {
            return Ok(scores);
        }

        let all = Vec::from_iter(0..self.assessor.weights.len());
        let rows = if self.assessor.needs_all_rows() {
            &all
        } else {
            &given.test
        };
        let model = conventions.apply(self.folded.model_at(1.0));
        let (mut fits, mut refits) = (Vec::new(), Vec::<Vec<f64>>::new());
        let path = Fitter::with(
            &model.on_part(&training, targets.outputs()),
            options,
            |fitter| {
                conventions.trace(fitter, options, &mut |kind, state| match kind {
                    Visit::Fit => fits.push(self.predictions(&conventions, state, rows)),
                    Visit::Refit => refits.push(self.predictions(&conventions, state, rows)),
                    Visit::SameRefit => refits.extend(refits.last().cloned()),
                    Visit::NoRefit => refits.push(fits[refits.len()].clone()),
                })
            },
        )?;
        self.score_predictions(&Traced { path, fits, refits }, given, options)
    }

    /// The linear predictions of some `rows` at a solver's point.
    fn predictions(
        &self,
        conventions: &Conventions<'_>,
        state: &VectorState<'_>,
        rows: &[usize],
    ) -> Vec<f64> {
        let model = self.folded.model_at(1.0);
        let groups = model
            .compact
            .flatten()
            .and_then(|compact| compact.groups.as_deref());
        let constants = state.smooth.predictor_constants(&state.at);
        let outputs = self.assessor.outputs;
        let parts = state
            .at
            .predictor
            .chunks(state.at.predictor.len() / outputs);
        let mut predictions = Vec::with_capacity(rows.len() * outputs);
        for (output, (predictor, constant)) in parts.zip(constants).enumerate() {
            predictions.extend(rows.iter().map(|&row| {
                let offset = model
                    .offset
                    .map_or(0.0, |offset| offset[row * outputs + output]);
                let place = groups.map_or(row, |groups| groups.of_row[row] as usize);
                conventions.unit(output) * (predictor[place] + constant) + offset
            }));
        }
        predictions
    }

    /// The scores of a path that is fitted on the `sums`, unless those lack the digits.
    fn on_sums(
        &self,
        sums: &FoldSums,
        index: usize,
        conventions: &Conventions<'_>,
        options: &Options<'_>,
    ) -> Result<Option<FoldScores>> {
        let model = conventions.apply(self.folded.model);
        let Some(mut fitter) = fitter_on_sums(model, &self.folded.loss, &sums.training(index))
        else {
            return Ok(None);
        };
        let mut path = conventions.trace(&mut fitter, options, &mut |_, _| ())?;
        if path
            .fits
            .iter()
            .chain(&path.refits)
            .any(|fit| fit.status == Status::Stalled)
        {
            return Ok(None);
        }
        let fold = &self.settings.folds[index];
        let is_squared_error = matches!(self.assessor.score, Score::SquaredError | Score::Deviance);
        if is_squared_error && self.settings.grouped && !self.settings.keep {
            let coefficients = |fit: &Solution| [fit.x.to_dense(), vec![fit.intercept()]].concat();
            let [fits, refits] =
                [&path.fits, &path.refits].map(|fits| fits.iter().map(coefficients).collect());
            let weight = self.assessor.batch(&fold.test, &[]).weight;
            let found = self.score(
                &Traced { path, fits, refits },
                vec![weight],
                options,
                &mut |vector| {
                    let (x, intercept) = vector.split_at(vector.len() - 1);
                    let error = mean_squared_error(
                        sums.held_out(index),
                        &SparseVector::from_dense(x),
                        intercept[0],
                    );
                    (vec![error.unwrap_or(f64::NAN)], Vec::new())
                },
            )?;
            let has_digits = !found
                .scores
                .iter()
                .flatten()
                .flatten()
                .any(|score| score.is_nan());
            return Ok(has_digits.then_some(found));
        }
        path.fits
            .iter_mut()
            .chain(&mut path.refits)
            .for_each(|fit| sums.restore_intercept(fit));
        let predict = |fits: &[Solution]| {
            let mut predictions = Vec::new();
            for fits in fits.chunks(FITS_PER_PRODUCT) {
                for (predictor, fit) in model
                    .linear_predictors(&Vec::from_iter(fits))?
                    .iter()
                    .zip(fits)
                {
                    let of_row = |&row: &usize| model.predicted(row, predictor, fit.intercepts());
                    predictions.push(fold.test.iter().flat_map(of_row).collect());
                }
            }
            Ok::<_, Error>(predictions)
        };
        let (fits, refits) = (predict(&path.fits)?, predict(&path.refits)?);
        self.score_predictions(&Traced { path, fits, refits }, fold, options)
            .map(Some)
    }

    fn score_predictions(
        &self,
        traced: &Traced,
        fold: &Fold,
        options: &Options<'_>,
    ) -> Result<FoldScores> {
        let has_all_rows = self.assessor.needs_all_rows();
        let places = if has_all_rows {
            fold.test.clone()
        } else {
            Vec::from_iter(0..fold.test.len())
        };
        let size = if self.settings.grouped || !self.assessor.is_row_wise() {
            places.len()
        } else {
            1
        };
        let parts = fold.test.chunks(size).zip(places.chunks(size));
        let mut batches: Vec<Batch<'_>> = parts
            .map(|(rows, places)| self.assessor.batch(rows, places))
            .collect();
        if has_all_rows && self.settings.grouped {
            batches[0].add_to(&fold.train);
        }
        let weights = batches.iter().map(|batch| batch.weight).collect();
        self.score(traced, weights, options, &mut |predictions| {
            let length = predictions.len() / self.assessor.outputs;
            let parts = predictions.chunks(length).filter(|_| self.settings.keep);
            (
                batches
                    .iter()
                    .map(|batch| batch.score(predictions, length))
                    .collect(),
                parts
                    .flat_map(|part| places.iter().map(|&place| part[place]))
                    .collect(),
            )
        })
    }

    /// Lines the path up with the grid. `measure` gives a vector's scores, one for each of the `weights`, and its
    /// predictions if they are kept.
    fn score(
        &self,
        traced: &Traced,
        weights: Vec<f64>,
        options: &Options<'_>,
        measure: &mut Measure<'_>,
    ) -> Result<FoldScores> {
        let (Traced { path, fits, refits }, deadline) = (traced, options.deadline());
        let statuses = path.fits.iter().chain(&path.refits).map(|fit| fit.status);
        let mut found = FoldScores {
            shortfalls: statuses
                .filter(|&status| status != Status::Converged)
                .collect(),
            ..FoldScores::default()
        };
        for &gamma in self.gammas {
            // Past the last refit, that one stands for the later ones.
            let blended = |position: usize| match refits.get(position).or(refits.last()) {
                Some(refit) if gamma < 1.0 => blend(refit, &fits[position], gamma),
                _ => fits[position].clone(),
            };
            let (mut scores, mut held_out) = (vec![Vec::new(); weights.len()], Vec::new());
            let (mut last_place, mut measured) = (None, Default::default());
            for (position, &alpha) in self.alphas.iter().enumerate() {
                if deadline.interrupted() {
                    return Err(Error::Interrupted);
                }
                let place = match self.settings.alignment {
                    Alignment::Strength => neighbours(&path.alphas, alpha),
                    Alignment::Position => (position.min(path.alphas.len() - 1), 0.0),
                };
                if last_place.replace(place) != Some(place) {
                    measured = match place {
                        (before, 0.0) => measure(&blended(before)),
                        (before, fraction) => {
                            measure(&blend(&blended(before), &blended(before + 1), fraction))
                        }
                    };
                }
                scores
                    .iter_mut()
                    .zip(&measured.0)
                    .for_each(|(scores, &score)| scores.push(score));
                held_out.extend(&measured.1);
            }
            found.scores.push(scores);
            found.held_out.push(held_out);
        }
        Ok(FoldScores { weights, ..found })
    }
}

type Measure<'m> = dyn FnMut(&[f64]) -> (Vec<f64>, Vec<f64>) + 'm;

/// The last of the falling `alphas` that is not below `alpha`, and how far `alpha` lies toward the next. Outside
/// their range it is the nearer end.
fn neighbours(alphas: &[f64], alpha: f64) -> (usize, f64) {
    match alphas.partition_point(|&other| other >= alpha) {
        0 => (0, 0.0),
        after if after == alphas.len() => (after - 1, 0.0),
        after => (
            after - 1,
            (alphas[after - 1] - alpha) / (alphas[after - 1] - alphas[after]),
        ),
    }
}
