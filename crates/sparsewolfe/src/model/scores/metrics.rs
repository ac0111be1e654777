//! How well predictions match outcomes, in the terms that people report.

use super::ranking::{Ranked, area_under_curve, concordance};
use super::score::{LossTraits, Score};
use crate::error::Result;
use crate::loss::cox::follow_up::FollowUp;
use crate::loss::family::{Loss, Outcome};
use crate::loss::function::LossFunction;
use crate::loss::observed::Observed;
use crate::loss::prepared::{Prepared, Source};

/// What models make of some rows.
#[derive(Clone, Debug, Default)]
pub struct Scored {
    rows: Vec<usize>,
    folds: Vec<usize>,
    /// Row after row.
    predictions: Vec<f64>,
}

impl Scored {
    /// Adds a row with its linear prediction for each output, offset included. `fold` says which
    /// model made them: only the scores of one model are ranked against each other.
    pub fn push(&mut self, row: usize, fold: usize, predictions: impl IntoIterator<Item = f64>) {
        self.rows.push(row);
        self.folds.push(fold);
        self.predictions.extend(predictions);
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The predictions of all the `rows` of the data: their mean for one that came more than once, and NaN for one that never did.
    pub(in crate::model) fn of_all(&self, rows: usize) -> Vec<f64> {
        let outputs = self.outputs();
        let (mut sums, mut counts) = (vec![0.0; rows * outputs], vec![0.0; rows]);
        for (row, predictions) in self.each() {
            counts[row] += 1.0;
            sums[row * outputs..]
                .iter_mut()
                .zip(predictions)
                .for_each(|(sum, z)| *sum += z);
        }
        sums.iter()
            .enumerate()
            .map(|(at, sum)| sum / counts[at / outputs])
            .collect()
    }

    fn outputs(&self) -> usize {
        self.predictions.len().checked_div(self.rows()).unwrap_or(1)
    }

    fn each(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.rows
            .iter()
            .copied()
            .zip(self.predictions.chunks(self.outputs()))
    }
}

/// What happened to each row.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Outcomes<'a> {
    /// The loss, which says what the targets and the predictions are.
    pub loss: Loss,
    /// The targets; several for each row under squares with several outputs. Of two classes, the positive one is above zero.
    pub y: &'a [f64],
    /// One weight for each row.
    pub weights: Option<&'a [f64]>,
    /// For survival data.
    pub follow_up: Option<FollowUp<'a>>,
    /// A loss of your own, as in [`Regression::own_loss`](crate::model::Regression::own_loss).
    pub own_loss: Option<&'a dyn LossFunction>,
}

impl<'a> Outcomes<'a> {
    /// Without weights.
    pub fn new(loss: Loss, y: &'a [f64]) -> Self {
        Self {
            loss,
            y,
            weights: None,
            follow_up: None,
            own_loss: None,
        }
    }

    /// Refuses targets that are not finite, and weights or a follow-up that do not fit them.
    pub fn check(&self) -> Result<()> {
        self.observed().check(self.y.len().max(1)).map(drop)
    }

    fn source(&self) -> Source<'a> {
        self.own_loss
            .map_or(Source::BuiltIn(self.loss), Source::Users)
    }

    fn observed(&self) -> Observed<'a> {
        Observed {
            weights: self.weights,
            follow_up: self.follow_up,
            ..Observed::new(self.y, self.source())
        }
    }

    /// The user's loss, if there is one and it accepts the targets.
    fn own_prepared(&self) -> Option<Prepared<'a>> {
        self.own_loss?;
        self.check().ok()?;
        self.observed().prepared(false).ok()
    }

    pub(in crate::model) fn traits(&self) -> LossTraits {
        let family = self.loss.family();
        let built_in = LossTraits {
            name: Some(family.name),
            outcome: family.outcome,
            has_mean: match family.outcome {
                Outcome::TwoClasses => family.probability.is_some(),
                outcome => outcome != Outcome::Survival,
            },
            has_likelihood: family.probability.is_some()
                || matches!(
                    family.outcome,
                    Outcome::Amounts | Outcome::Proportions | Outcome::Classes
                ),
        };
        let Some(own) = self.own_prepared() else {
            return built_in;
        };
        LossTraits {
            name: None,
            outcome: if own.targets.are_classes() {
                Outcome::TwoClasses
            } else {
                family.outcome
            },
            // Squares is the default, so it says nothing about the link.
            has_mean: own.function().inverse_link(&own.targets, &[]).is_some()
                || (built_in.has_mean && self.loss != Loss::Squares),
            has_likelihood: true,
        }
    }

    /// The figures that suit the loss and are defined on these rows, by name: `r2`, `rmse`, `auc`,
    /// `accuracy`, `deviance`, `pinball` and `concordance`.
    pub fn metrics(&self, scored: &Scored) -> Vec<(&'static str, f64)> {
        let LossTraits {
            outcome,
            has_likelihood,
            ..
        } = self.traits();
        let score =
            |score: Score, applies: bool| applies.then(|| self.score(score, scored)).flatten();
        // Squared errors measure a mean, which a quantile is not.
        let is_quantile = matches!(self.loss, Loss::Quantile { .. });
        let error = score(
            Score::SquaredError,
            matches!(
                outcome,
                Outcome::Numbers | Outcome::Amounts | Outcome::Proportions
            ) && !is_quantile,
        );
        let all = [
            ("r2", error.map(|error| 1.0 - error / self.variance(scored))),
            ("rmse", error.map(f64::sqrt)),
            (
                "auc",
                score(
                    Score::Auc,
                    outcome.has_classes()
                        || (outcome != Outcome::Survival && scored.outputs() == 1),
                ),
            ),
            (
                "accuracy",
                score(Score::Misclassification, outcome.has_classes()).map(|wrong| 1.0 - wrong),
            ),
            ("deviance", score(Score::Deviance, has_likelihood)),
            (
                "pinball",
                score(Score::Deviance, is_quantile).map(|twice| 0.5 * twice),
            ),
            (
                "concordance",
                score(Score::Concordance, outcome == Outcome::Survival),
            ),
        ];
        let defined = |(name, value): (_, Option<f64>)| {
            Some((name, value.filter(|value| value.is_finite())?))
        };
        all.into_iter().filter_map(defined).collect()
    }

    /// `None` if it is undefined on these rows.
    pub fn score(&self, score: Score, scored: &Scored) -> Option<f64> {
        let value = match score {
            Score::Deviance => self.deviance(scored)?,
            Score::SquaredError => self.mean_error(scored, |error| error * error)?,
            Score::AbsoluteError => self.mean_error(scored, f64::abs)?,
            Score::Auc => self.area(scored)?,
            Score::Misclassification => self.mean(scored, |row, z| {
                f64::from(likeliest(z) != self.y[row].max(0.0) as usize)
            }),
            Score::Concordance => {
                let event = self.follow_up?.event;
                self.ranked(scored, concordance, |row, z| (z[0], event[row]))?
            }
        };
        (!value.is_nan()).then_some(value)
    }

    /// The mean `size` of the errors of the predicted means or probabilities.
    fn mean_error(&self, scored: &Scored, size: fn(f64) -> f64) -> Option<f64> {
        if let Some(own) = self.own_prepared() {
            match own
                .function()
                .inverse_link(&own.targets, &scored.predictions)
            {
                Some(predictions) => {
                    let means = Scored {
                        predictions,
                        ..scored.clone()
                    };
                    // Two classes are ±1, so a probability errs by half as much as their mean.
                    let unit = if own.targets.are_classes() { 0.5 } else { 1.0 };
                    let y = own.targets.values();
                    return Some(self.mean(&means, |row, mean| size(unit * (mean[0] - y[row]))));
                }
                None if self.loss == Loss::Squares => return None,
                None => {}
            }
        }
        Some(self.mean(scored, |row, z| {
            self.errors(row, z).into_iter().map(size).sum::<f64>()
                / self.targets(row, z).len() as f64
        }))
    }

    fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    fn counted<'s>(&self, scored: &'s Scored) -> impl Iterator<Item = (usize, &'s [f64])> {
        scored.each().filter(|&(row, _)| self.weight(row) > 0.0)
    }

    /// The weighted mean of a figure of each row and its predictions.
    fn mean(&self, scored: &Scored, figure: impl Fn(usize, &[f64]) -> f64) -> f64 {
        let terms = self
            .counted(scored)
            .map(|(row, z)| self.weight(row) * figure(row, z));
        terms.sum::<f64>() / scored.rows.iter().map(|&row| self.weight(row)).sum::<f64>()
    }

    /// A row's target or, if it has several predictions that are not those of classes, one for each.
    fn targets(&self, row: usize, predictions: &[f64]) -> &[f64] {
        let width = if self.loss == Loss::Squares {
            predictions.len()
        } else {
            1
        };
        &self.y[row * width..][..width]
    }

    /// That of the targets, or its mean over several.
    fn variance(&self, scored: &Scored) -> f64 {
        let of_output = |output: usize| {
            let center = self.mean(scored, |row, z| self.targets(row, z)[output]);
            self.mean(scored, |row, z| {
                (self.targets(row, z)[output] - center).powi(2)
            })
        };
        (0..scored.outputs()).map(of_output).sum::<f64>() / scored.outputs() as f64
    }

    /// How far a row's predicted means are from its targets, or each probability from 0 or 1.
    fn errors(&self, row: usize, z: &[f64]) -> Vec<f64> {
        let family = self.loss.family();
        let y = self.y[row];
        match family.probability {
            Some(probability) => vec![probability(z[0]) - f64::from(y > 0.0)],
            None if family.outcome == Outcome::Classes => {
                let mut errors = Vec::from_iter(log_softmax(z).into_iter().map(f64::exp));
                errors[y as usize] -= 1.0;
                errors
            }
            None => z
                .iter()
                .zip(self.targets(row, z))
                .map(|(&z, y)| family.mean(z) - y)
                .collect(),
        }
    }

    fn deviance(&self, scored: &Scored) -> Option<f64> {
        let y = Vec::from_iter(scored.rows.iter().map(|&row| self.y[row]));
        let weights = Vec::from_iter(scored.rows.iter().map(|&row| self.weight(row)));
        let observed = Observed {
            weights: Some(&weights),
            part_of: Some(scored.outputs()),
            ..Observed::new(&y, self.source())
        };
        let total = observed.check(y.len().max(1)).ok()?;
        let loss = observed.prepared(false).ok()?;
        let of_output = |output: usize| scored.each().map(move |(_, z)| z[output]);
        let predictions = Vec::from_iter((0..scored.outputs()).flat_map(of_output));
        let sum = loss.evaluate(&predictions, &mut vec![0.0; predictions.len()]);
        Some(2.0 * (sum + loss.constant()) / loss.function().divisor(total))
    }

    fn area(&self, scored: &Scored) -> Option<f64> {
        if scored.outputs() > 1 {
            let of_class = |class: usize| {
                self.ranked(scored, area_under_curve, |row, z| {
                    (log_softmax(z)[class], self.y[row] == class as f64)
                })
            };
            let areas = Vec::from_iter((0..scored.outputs()).filter_map(of_class));
            return Some(areas.iter().sum::<f64>() / areas.len() as f64);
        }
        let targets = || self.counted(scored).map(|(row, _)| self.y[row]);
        let low = targets().reduce(f64::min)?;
        let high = targets().reduce(f64::max)?;
        if targets().any(|target| target != low && target != high) {
            return None;
        }
        self.ranked(scored, area_under_curve, |row, z| {
            (z[0], self.y[row] == high)
        })
    }

    /// A `measure` of the pairs within a fold or, if there are none, of all pairs. `read` gives a
    /// row's score, and whether it is a case.
    fn ranked(
        &self,
        scored: &Scored,
        measure: fn(Vec<Ranked>) -> Option<f64>,
        read: impl Fn(usize, &[f64]) -> (f64, bool),
    ) -> Option<f64> {
        let rows = |by_fold: bool| {
            let ranked = |((row, z), &fold): ((usize, &[f64]), &usize)| {
                let (score, is_case) = read(row, z);
                let stratum = self.follow_up.map_or(0, |follow_up| follow_up.stratum(row));
                let start = self
                    .follow_up
                    .map_or(0.0, |follow_up| follow_up.start_of(row));
                Ranked {
                    group: [if by_fold { fold } else { 0 }, stratum],
                    span: [start, self.y[row]],
                    weight: self.weight(row),
                    score,
                    is_case,
                }
            };
            scored
                .each()
                .zip(&scored.folds)
                .map(ranked)
                .filter(|row| row.weight > 0.0)
                .collect()
        };
        measure(rows(true)).or_else(|| measure(rows(false)))
    }
}

/// The class that a row's predictions stand for: of two, by the sign of the one prediction, and
/// otherwise by the largest.
pub fn likeliest(predictions: &[f64]) -> usize {
    if let &[z] = predictions {
        return usize::from(z > 0.0);
    }
    (0..predictions.len()).fold(0, |best, class| {
        if predictions[class] > predictions[best] {
            class
        } else {
            best
        }
    })
}

/// The logarithms of the classes' probabilities, from a row's predictions in a multinomial model.
pub fn log_softmax(predictions: &[f64]) -> Vec<f64> {
    let largest = predictions
        .iter()
        .copied()
        .fold(f64::NEG_INFINITY, f64::max);
    let total: f64 = predictions.iter().map(|z| (z - largest).exp()).sum();
    predictions
        .iter()
        .map(|z| z - largest - total.ln())
        .collect()
}
