//! Scores of predictions, in the scaling of glmnet.

use super::class_counts::ClassCounts;
use crate::error::{Error, Result, ensure};
use crate::loss::family::Loss;
use crate::loss::observed::Observed;
use crate::loss::prepared::{Prepared, Source};
use crate::model::scores::metrics::{Outcomes, Scored, likeliest, log_softmax};
use crate::model::scores::ranking::{Ranked, area_under_curve};
use crate::model::scores::score::Score;

/// In a deviance, the probability of a class is kept this far from 0 and 1. Otherwise one confident mistake would
/// decide the whole curve.
const MIN_PROBABILITY: f64 = 1e-5;

/// Returns the `score` of each of several fits. `predictions` has the linear predictions of one fit after another,
/// and within a fit all rows of one output after another. `responses` is as in [`PathSpec`](crate::model::PathSpec).
///
/// A score is a weighted mean over the rows, and NaN where it is undefined. Errors are summed over a row's targets
/// or classes, so those of two classes count twice. The deviance of least squares is its squared error.
pub fn assess(
    outcomes: &Outcomes<'_>,
    responses: Option<usize>,
    score: Score,
    predictions: &[f64],
) -> Result<Vec<f64>> {
    let counts = ClassCounts::read(outcomes.loss, outcomes.y, responses, outcomes.weights)?;
    let assessor = Assessor::new(*outcomes, responses, counts.as_ref(), score)?;
    let rows = Vec::from_iter(0..assessor.weights.len());
    let length = rows.len() * assessor.outputs;
    ensure!(
        predictions.len().is_multiple_of(length),
        "there are {} predictions, but each fit must have {length}",
        predictions.len()
    );
    let batch = assessor.batch(&rows, &rows);
    Ok(predictions
        .chunks(length)
        .map(|fit| batch.score(fit, rows.len()))
        .collect())
}

/// A score, and the outcomes of all rows.
pub(super) struct Assessor<'a> {
    outcomes: Outcomes<'a>,
    counts: Option<&'a ClassCounts>,
    pub score: Score,
    pub outputs: usize,
    pub weights: Vec<f64>,
    /// The loss, unless it is one of classes.
    loss: Option<Prepared<'a>>,
}

/// Some rows that are scored together.
pub(super) struct Batch<'b> {
    assessor: &'b Assessor<'b>,
    rows: &'b [usize],
    /// Where they are among the predictions of one output.
    places: &'b [usize],
    pub weight: f64,
    /// The loss on those rows, if the score is its deviance.
    loss: Option<Prepared<'b>>,
    /// For Cox's model, a loss whose deviance is subtracted.
    subtracted: Option<Prepared<'b>>,
}

impl<'a> Assessor<'a> {
    pub fn new(
        outcomes: Outcomes<'a>,
        responses: Option<usize>,
        counts: Option<&'a ClassCounts>,
        score: Score,
    ) -> Result<Self> {
        score.check(&outcomes.traits())?;
        if outcomes.own_loss.is_some() || (score == Score::Auc && outcomes.loss != Loss::Logistic) {
            return Err(Error::Unsupported(
                "a path is scored under a built-in loss, and by auc under the loss logistic".into(),
            ));
        }
        let mut assessor = Self {
            outcomes,
            counts,
            score,
            outputs: responses.unwrap_or(1),
            weights: Vec::new(),
            loss: None,
        };
        if let Some(counts) = counts {
            assessor.weights.clone_from(&counts.weights);
            assessor.outputs = if outcomes.loss == Loss::Logistic {
                1
            } else {
                counts.classes
            };
            ensure!(!counts.weights.is_empty(), "y has no rows");
            return Ok(assessor);
        }
        let observed = Observed {
            responses,
            weights: outcomes.weights,
            follow_up: outcomes.follow_up,
            part_of: Some(assessor.outputs),
            ..Observed::new(outcomes.y, Source::BuiltIn(outcomes.loss))
        };
        observed.check((outcomes.y.len() / assessor.outputs.max(1)).max(1))?;
        let loss = observed.prepared(false)?;
        assessor.weights = loss.targets.weights().to_vec();
        assessor.loss = Some(loss);
        Ok(assessor)
    }

    /// Whether a score needs the predictions of all rows, in their order.
    pub fn needs_all_rows(&self) -> bool {
        self.outcomes.loss == Loss::Cox && self.score == Score::Deviance
    }

    /// Whether the score is a mean of a figure of each row.
    pub fn is_row_wise(&self) -> bool {
        self.outcomes.loss != Loss::Cox && self.score != Score::Auc
    }

    /// Prepares to score the `rows`, which have these `places` among the predictions.
    pub fn batch<'b>(&'b self, rows: &'b [usize], places: &'b [usize]) -> Batch<'b> {
        let has_deviance = self.score == Score::Deviance && self.outcomes.loss != Loss::Squares;
        let on_rows = |loss: &Prepared<'a>| {
            if self.needs_all_rows() {
                loss.reweighted(self.weights_on(rows.iter()))
            } else {
                loss.on_rows(rows)
            }
        };
        Batch {
            assessor: self,
            rows,
            places,
            weight: rows.iter().map(|&row| self.weights[row]).sum(),
            loss: self.loss.as_ref().filter(|_| has_deviance).map(on_rows),
            subtracted: None,
        }
    }

    fn weights_on<'r>(&self, rows: impl Iterator<Item = &'r usize>) -> Vec<f64> {
        let mut weights = vec![0.0; self.weights.len()];
        rows.for_each(|&row| weights[row] += self.weights[row]);
        weights
    }

    /// The score of one row, from its prediction for each output.
    fn of_row(&self, row: usize, z: &[f64]) -> f64 {
        let size = |error: f64| {
            if self.score == Score::AbsoluteError {
                error.abs()
            } else {
                error * error
            }
        };
        let Some(counts) = self.counts else {
            let (family, y) = (
                self.outcomes.loss.family(),
                &self.outcomes.y[row * z.len()..],
            );
            return z
                .iter()
                .zip(y)
                .map(|(&z, y)| size(family.mean(z) - y))
                .sum();
        };
        let proportions = counts.row(row);
        if self.score == Score::Misclassification {
            return 1.0 - proportions[likeliest(z)];
        }
        let logarithms = if let &[z] = z {
            log_softmax(&[0.0, z])
        } else {
            log_softmax(z)
        };
        let pairs = logarithms.into_iter().zip(proportions);
        if self.score != Score::Deviance {
            return pairs.map(|(logarithm, y)| size(logarithm.exp() - y)).sum();
        }
        let (low, high) = (MIN_PROBABILITY.ln(), (-MIN_PROBABILITY).ln_1p());
        let present = pairs.filter(|(_, y)| **y > 0.0);
        present
            .map(|(logarithm, y)| 2.0 * y * (y.ln() - logarithm.clamp(low, high)))
            .sum()
    }
}

impl Batch<'_> {
    /// Scores the rows by what they add to the partial likelihood of the `training` rows (Verweij and van
    /// Houwelingen 1993).
    pub fn add_to(&mut self, training: &[usize]) {
        if let Some(whole) = &self.assessor.loss {
            self.loss =
                Some(whole.reweighted(self.assessor.weights_on(training.iter().chain(self.rows))));
            self.subtracted = Some(whole.reweighted(self.assessor.weights_on(training.iter())));
        }
    }

    /// The score of `predictions` that have this `length` for each output.
    pub fn score(&self, predictions: &[f64], length: usize) -> f64 {
        let assessor = self.assessor;
        let each = || {
            self.rows
                .iter()
                .zip(self.places)
                .filter(|(row, _)| assessor.weights[**row] > 0.0)
        };
        if let Some(loss) = &self.loss {
            let own = Vec::from_iter(self.places.iter().map(|&place| predictions[place]));
            let z = if assessor.needs_all_rows() {
                predictions
            } else {
                &own
            };
            let deviance = |loss: &Prepared<'_>| {
                let value = loss.evaluate(z, &mut vec![0.0; z.len()]) + loss.constant();
                2.0 * (value - loss.function().least_value(&loss.targets))
            };
            return (deviance(loss) - self.subtracted.as_ref().map_or(0.0, deviance)) / self.weight;
        }
        match (assessor.score, assessor.counts) {
            (Score::Concordance, _) => {
                let mut scored = Scored::default();
                each().for_each(|(&row, &place)| scored.push(row, 0, [predictions[place]]));
                assessor
                    .outcomes
                    .score(Score::Concordance, &scored)
                    .unwrap_or(f64::NAN)
            }
            (Score::Auc, Some(counts)) => {
                let of_classes = |(&row, &place): (&usize, &usize)| {
                    [0, 1].map(|class| Ranked {
                        group: [0; 2],
                        score: predictions[place],
                        weight: assessor.weights[row] * counts.row(row)[class],
                        is_case: class == 1,
                        span: [0.0; 2],
                    })
                };
                let ranked = each().flat_map(of_classes).filter(|row| row.weight > 0.0);
                area_under_curve(ranked.collect()).unwrap_or(f64::NAN)
            }
            _ => {
                let mut z = Vec::new();
                let of_row = |(&row, &place): (&usize, &usize)| {
                    z.clear();
                    z.extend(predictions[place..].iter().step_by(length));
                    assessor.weights[row] * assessor.of_row(row, &z)
                };
                each().map(of_row).sum::<f64>() / self.weight
            }
        }
    }
}
