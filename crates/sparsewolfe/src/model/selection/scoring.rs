//! Scoring the folds' fits once they are made: by another score than the loss, or as blends with
//! their refits.

use super::curve::{Curve, FoldLosses};
use super::held_out_rows::HeldOutRows;
use super::validation::{Folded, TrialFits};
use crate::error::{Result, check_memory, ensure};
use crate::linalg::kernels::blend;
use crate::loss::family::{Loss, Outcome};
use crate::loss::prepared::Prepared;
use crate::model::folds::Fold;
use crate::model::regression::problem::Regression;
use crate::model::regression::relaxed::FoldPath;
use crate::model::scores::classes::log_probabilities;
use crate::model::scores::metrics::{Outcomes, Scored};
use crate::model::scores::score::Score;
use crate::problem::deadline::Deadline;
use crate::solve::solution::Solution;

/// At least this many fits have their predictions made in one pass, and held at a time.
const MIN_BATCH: usize = 8;
/// More do while those number no more than this, which is 2 MB.
const BATCH_NUMBERS: usize = 1 << 18;
/// Scoring holds about this many numbers for each row and output: the predictions of a batch of
/// fits and refits, their copies as they are made, and the targets and weights of a fold.
const NUMBERS_PER_ROW: usize = 4 * MIN_BATCH + 8;

/// What a [`Search`](crate::model::Search) chooses by.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub enum Scoring<'a> {
    /// The mean loss.
    #[default]
    Loss,
    /// A built-in score.
    Score(Score),
    /// A function of a fold's position and of each model's fit on it. Higher is better, and NaN
    /// says that the fold cannot be scored. It runs on the calling thread.
    Own(&'a (dyn Fn(usize, &[Solution]) -> Result<f64> + Sync)),
}

impl Scoring<'_> {
    fn is_gain(self) -> bool {
        match self {
            Self::Loss => false,
            Self::Score(score) => score.is_gain(),
            Self::Own(_) => true,
        }
    }
}

pub(in crate::model) struct Scorer<'s> {
    pub scoring: Scoring<'s>,
    pub models: &'s [Folded<'s>],
    pub folds: &'s [Fold],
    /// The weights of the rows in a built-in score, if not those of the models.
    pub weights: Option<&'s [f64]>,
    /// The weights of the penalised fit in the blends to score.
    pub blends: &'s [f64],
    pub deadline: &'s Deadline<'s>,
}

/// One model's product `A x`, and its intercepts.
type LinearPredictor = (Vec<f64>, Vec<f64>);

impl<'s> Scorer<'s> {
    /// The curve of each blend, unless the deadline stops the work. `fitted` has the fits of each model.
    pub fn curves(&self, alphas: &[f64], fitted: &[TrialFits]) -> Result<Option<Vec<Curve>>> {
        let targets = &self.models[0].loss.targets;
        let (rows, outputs) = (targets.rows(), targets.outputs() * self.models.len());
        check_memory(
            8.0 * (NUMBERS_PER_ROW * rows) as f64 * outputs as f64,
            || format!("the scores of {rows} rows with {outputs} predictions each"),
        )?;
        let prepare = |folded: &Folded<'s>| self.as_scored(folded).linear().prepared_loss();
        let prepared = self.models.iter().map(prepare);
        let prepared = prepared.collect::<Result<Vec<_>>>()?;
        let sign = if self.scoring.is_gain() { -1.0 } else { 1.0 };
        let mut losses = vec![Vec::new(); self.blends.len()];
        for index in 0..self.folds.len() {
            let paths: Option<Vec<&FoldPath>> =
                fitted.iter().map(|model| model.path_of(index)).collect();
            let scores = match paths {
                Some(paths) => self.on_fold(index, &prepared, &paths, alphas.len())?,
                None => Some(vec![vec![f64::NAN; alphas.len()]; self.blends.len()]),
            };
            let Some(scores) = scores else {
                return Ok(None);
            };
            for (losses, scores) in losses.iter_mut().zip(scores) {
                losses.push(FoldLosses {
                    is_degenerate: scores.iter().any(|score| score.is_nan()),
                    on_grid: scores.into_iter().map(|score| sign * score).collect(),
                    ..FoldLosses::default()
                });
            }
        }
        let curve = |folds: &Vec<FoldLosses>| {
            ensure!(
                folds.iter().any(|fold| !fold.is_degenerate),
                "the score is undefined on the held-out rows of every fold: use fewer folds, or another score"
            );
            let curve = Curve::pooled(alphas, &[folds])?;
            Ok(if self.scoring.is_gain() {
                curve.into_gain()
            } else {
                curve
            })
        };
        losses.iter().map(curve).collect::<Result<_>>().map(Some)
    }

    /// A model with the weights that its rows have in the score.
    fn as_scored(&self, folded: &Folded<'s>) -> Regression<'s> {
        match (self.scoring, self.weights) {
            (Scoring::Score(_), weights @ Some(_)) => Regression {
                weights,
                ..folded.model
            },
            _ => folded.model,
        }
    }

    /// For each blend, the score at each of the first `count` strengths, unless the deadline stops the
    /// work. `losses` are those of the models [as scored](Self::as_scored).
    fn on_fold(
        &self,
        index: usize,
        losses: &[Prepared<'_>],
        paths: &[&FoldPath],
        count: usize,
    ) -> Result<Option<Vec<Vec<f64>>>> {
        let mut scores = vec![Vec::new(); self.blends.len()];
        let score_on_fold = self.score_on_fold(index, losses);
        let predictions: usize = losses
            .iter()
            .map(|loss| loss.targets.rows() * loss.targets.outputs())
            .sum();
        let batch = MIN_BATCH.max(BATCH_NUMBERS / predictions);
        for positions in crate::linalg::parallel::ranges(count, batch) {
            if self.deadline.stop() {
                return Ok(None);
            }
            let ends = self.predictors(paths, positions.clone())?;
            for (scores, &gamma) in scores.iter_mut().zip(self.blends) {
                for position in positions.clone() {
                    // One score may sort all the held-out rows, or be the user's.
                    if self.deadline.stop() {
                        return Ok(None);
                    }
                    scores.push(match self.scoring {
                        Scoring::Own(own) => own(
                            index,
                            &Vec::from_iter(paths.iter().map(|path| path.blended(position, gamma))),
                        )?,
                        _ => score_on_fold(&blended(&ends, position - positions.start, gamma))
                            .unwrap_or(f64::NAN),
                    });
                }
            }
        }
        Ok(Some(scores))
    }

    /// For each model and position, the fit and then its refit if blends need that.
    fn predictors(
        &self,
        paths: &[&FoldPath],
        positions: std::ops::Range<usize>,
    ) -> Result<Vec<Vec<Vec<LinearPredictor>>>> {
        let ends = match self.scoring {
            Scoring::Own(_) => return Ok(Vec::new()),
            _ => self.blends.len().min(2),
        };
        let of_model = |(folded, path): (&Folded<'_>, &&FoldPath)| {
            let fits = Vec::from_iter(
                positions
                    .clone()
                    .flat_map(|k| [&path.fits[k], path.refit(k)].into_iter().take(ends)),
            );
            let products = folded.model.linear_predictors(&fits)?.into_iter();
            let mut all = products.zip(fits.iter().map(|fit| fit.intercepts().to_vec()));
            Ok(positions
                .clone()
                .map(|_| all.by_ref().take(ends).collect())
                .collect())
        };
        self.models.iter().zip(paths).map(of_model).collect()
    }

    /// The score on a fold's held-out rows, as a function of a predictor for each model.
    fn score_on_fold(
        &self,
        index: usize,
        losses: &[Prepared<'_>],
    ) -> impl Fn(&[LinearPredictor]) -> Option<f64> {
        let fold = &self.folds[index];
        let held_out = Vec::from_iter(losses.iter().map(|loss| HeldOutRows::new(loss, fold, None)));
        let (_, test) = fold.split(&losses[0].targets);
        let classes = self.classes_against_rest();
        move |predictors| {
            let mut sum = 0.0;
            for ((folded, rows), (predictor, intercepts)) in
                self.models.iter().zip(&held_out).zip(predictors)
            {
                let rows = rows.as_ref()?;
                sum += match (self.scoring, &classes) {
                    (Scoring::Score(score), Some(classes)) => {
                        return self.among_classes(score, classes, &test, predictors);
                    }
                    (Scoring::Score(Score::Deviance), _) => {
                        rows.deviance(rows.loss(predictor, intercepts))
                    }
                    (Scoring::Score(score), _) => {
                        let mut scored = Scored::default();
                        test.iter().for_each(|&row| {
                            scored.push(row, 0, folded.model.predicted(row, predictor, intercepts))
                        });
                        self.as_scored(folded).outcomes().score(score, &scored)?
                    }
                    _ => rows.loss(predictor, intercepts) + rows.constant(),
                };
            }
            Some(sum / predictors.len() as f64)
        }
    }

    /// The class of each row, if the models are those of several classes against the rest.
    fn classes_against_rest(&self) -> Option<Vec<f64>> {
        let first = &self.models[0].model;
        let class = |row: usize| {
            self.models
                .iter()
                .position(|folded| folded.model.y[row] > 0.0)
                .unwrap_or(0) as f64
        };
        let are_classes = self.models.len() > 1
            && self.as_scored(&self.models[0]).outcomes().traits().outcome == Outcome::TwoClasses;
        are_classes.then(|| (0..first.y.len()).map(class).collect())
    }

    /// Such models are scored as one, by their normalised probabilities.
    fn among_classes(
        &self,
        score: Score,
        classes: &[f64],
        rows: &[usize],
        predictors: &[LinearPredictor],
    ) -> Option<f64> {
        let mut scored = Scored::default();
        for &row in rows {
            let each = self.models.iter().zip(predictors);
            let predictions = each.flat_map(|(folded, (predictor, intercepts))| {
                folded.model.predicted(row, predictor, intercepts)
            });
            scored.push(row, 0, log_probabilities(&Vec::from_iter(predictions)));
        }
        let outcomes = Outcomes {
            loss: Loss::Multinomial,
            y: classes,
            own_loss: None,
            ..self.as_scored(&self.models[0]).outcomes()
        };
        outcomes.score(score, &scored)
    }
}

/// For each model, the blend at a place among its [`predictors`](Scorer::predictors).
fn blended(models: &[Vec<Vec<LinearPredictor>>], place: usize, gamma: f64) -> Vec<LinearPredictor> {
    let of_model = |places: &Vec<Vec<LinearPredictor>>| {
        let ends = &places[place];
        let (fit, refit) = (&ends[0], &ends[ends.len() - 1]);
        (
            blend(&refit.0, &fit.0, gamma),
            blend(&refit.1, &fit.1, gamma),
        )
    };
    models.iter().map(of_model).collect()
}
