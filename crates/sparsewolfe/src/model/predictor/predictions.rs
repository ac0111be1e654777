//! From linear predictors to means, classes, probabilities, survival curves and metrics.

use super::linear::Predictor;
use crate::error::{Result, check_memory, ensure};
use crate::loss::cox::follow_up::FollowUp;
use crate::loss::family::{Family, Outcome};
use crate::model::note::Note;
use crate::model::scores::metrics::{Outcomes, Scored, likeliest, log_softmax};
use crate::model::text::{quoted, refuse};

/// What a model predicts for some rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Predictions {
    /// The linear predictors, row after row, with one for each class or target. They are NaN for a
    /// row that fitting would have dropped.
    pub linear: Vec<f64>,
    /// What the caller should know, such as that a level was not seen in fitting.
    pub notes: Vec<Note>,
    /// The position of each row's baseline hazard; empty without strata.
    pub(super) strata: Vec<Option<usize>>,
    outputs: usize,
    family: Family,
}

impl Predictions {
    /// The linear predictors of each row.
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.linear.chunks(self.outputs)
    }

    /// The inverse link of the [`linear`](Self::linear) predictors, laid out as they are: the prediction of a
    /// numeric target, or the probability of the second class or of each of several. The Cox loss and the
    /// squared hinge have no mean, and give the linear predictors.
    pub fn means(&self) -> Vec<f64> {
        let outcome = self.family.outcome;
        match self.probabilities() {
            Some(both) if outcome == Outcome::TwoClasses => {
                both.into_iter().skip(1).step_by(2).collect()
            }
            Some(each) => each,
            None => self.linear.iter().map(|&z| self.family.mean(z)).collect(),
        }
    }

    /// The position of each row's likeliest class, if the row has a prediction and the model classes.
    pub fn classes(&self) -> Vec<Option<usize>> {
        let has_classes = self.family.outcome.has_classes();
        self.rows()
            .map(|row| (has_classes && !row[0].is_nan()).then(|| likeliest(row)))
            .collect()
    }

    /// The probability of each class, row after row, if the loss implies them.
    pub fn probabilities(&self) -> Option<Vec<f64>> {
        if self.family.outcome == Outcome::Classes {
            return Some(self.rows().flat_map(log_softmax).map(f64::exp).collect());
        }
        let probability = self.family.probability?;
        let of = |z: f64| if z.is_nan() { z } else { probability(z) };
        Some(self.linear.iter().flat_map(|&z| [of(-z), of(z)]).collect())
    }

    /// The position of a row's baseline hazard, if it has a prediction and its stratum is known.
    fn stratum(&self, row: usize) -> Option<usize> {
        let stratum = self.strata.get(row).copied().unwrap_or(Some(0));
        stratum.filter(|_| !self.linear[row * self.outputs].is_nan())
    }
}

impl Predictor {
    /// The predictions that have these `linear` predictors, and no strata.
    #[doc(hidden)]
    pub fn predictions(&self, linear: Vec<f64>) -> Result<Predictions> {
        Ok(Predictions {
            linear,
            notes: Vec::new(),
            strata: Vec::new(),
            outputs: self.outputs(),
            family: self.family()?,
        })
    }

    /// For each row of a Cox model's `predictions`, the chance of no event up to each of the `times`.
    /// It is NaN if the row has no prediction or an unseen stratum. A time past the follow-up adds a
    /// note to the predictions.
    pub fn survival_at(&self, predictions: &mut Predictions, times: &[f64]) -> Result<Vec<f64>> {
        let mut chances = self.cumulative_hazard_at(predictions, times)?;
        chances
            .iter_mut()
            .for_each(|hazard| *hazard = (-*hazard).exp());
        Ok(chances)
    }

    /// Minus the logarithm of [`survival_at`](Self::survival_at): the events that each row is expected to have had.
    pub fn cumulative_hazard_at(
        &self,
        predictions: &mut Predictions,
        times: &[f64],
    ) -> Result<Vec<f64>> {
        let Some(survival) = &self.survival else {
            refuse!(
                "the loss is {}; only a Cox model has survival curves",
                self.loss
            );
        };
        if let Some(time) = times.iter().find(|time| time.is_nan()) {
            refuse!("one of the times is {time}; it must be a number");
        }
        let strata = self.columns.iter().find(|term| term.is_strata());
        let rows = predictions.rows().count();
        if let Some(term) = strata.filter(|_| predictions.strata.len() < rows) {
            refuse!(
                "each stratum has a survival curve of its own, so the data needs the column {}",
                quoted(term.name())
            );
        }
        check_memory(8.0 * rows as f64 * times.len() as f64, || {
            format!(
                "the survival curves of {rows} rows at {} times",
                times.len()
            )
        })?;
        let hazards = survival.hazards();
        let mut expected = Vec::with_capacity(rows * times.len());
        // Of the strata that these rows are in, the follow-up that ends first.
        let mut end = f64::INFINITY;
        for (row, risk) in predictions.rows().enumerate() {
            let hazard = predictions
                .stratum(row)
                .and_then(|stratum| hazards.get(stratum));
            let until = |&time: &f64| {
                hazard.map_or(f64::NAN, |hazard| hazard.cumulative_hazard(risk[0], time))
            };
            expected.extend(times.iter().map(until));
            if let Some(last) = hazard.and_then(|hazard| hazard.times.last()) {
                end = end.min(*last);
            }
        }
        if let Some(&time) = times.iter().find(|&&time| time > end) {
            predictions.notes.push(Note::PastFollowUp {
                time,
                end,
                has_strata: hazards.len() > 1,
            });
        }
        Ok(expected)
    }

    /// The [metrics](Outcomes::metrics) of `predictions` for new rows, and how many rows they are over.
    /// `targets` go row after row, with a class as its position. Survival data has `events`, 1 or 0, and
    /// perhaps `starts`. A row with NaN in any of them is left out.
    pub fn metrics(
        &self,
        predictions: &Predictions,
        targets: &[f64],
        events: Option<&[f64]>,
        starts: Option<&[f64]>,
    ) -> Result<(Vec<(&'static str, f64)>, usize)> {
        let (rows, width) = (
            predictions.rows().count(),
            self.targets.as_ref().map_or(1, Vec::len),
        );
        let follow_up = || events.into_iter().chain(starts);
        ensure!(
            targets.len() == rows * width && follow_up().all(|cells| cells.len() == rows),
            "the targets, events and start times must be those of the {rows} rows that were predicted"
        );
        ensure!(
            events.is_some() || self.survival.is_none(),
            "the metrics of a Cox model need the events"
        );
        let is_target = |&y: &f64| match &self.classes {
            Some(classes) => (0.0..classes.len() as f64).contains(&y),
            None => y.is_finite(),
        };
        let is_no_class =
            |y: &f64| self.classes.is_some() && !y.is_nan() && !(is_target(y) && y.fract() == 0.0);
        if let Some(row) = targets.iter().position(is_no_class) {
            refuse!(
                "targets[{row}] is {}; it must be the position of a class, from 0",
                targets[row]
            );
        }
        let mut scored = Scored::default();
        for (row, linear) in predictions.rows().enumerate() {
            let is_known = targets[row * width..][..width].iter().all(is_target)
                && follow_up().all(|cells| cells[row].is_finite());
            // As in fitting, a row that is never at risk has no part in the metrics.
            let is_at_risk = starts.is_none_or(|starts| targets[row] > starts[row]);
            if is_known && is_at_risk && predictions.stratum(row).is_some() {
                scored.push(row, 0, linear.iter().copied());
            }
        }
        let event = events.map(|events| Vec::from_iter(events.iter().map(|&event| event == 1.0)));
        let strata = Vec::from_iter((0..rows).map(|row| predictions.stratum(row).unwrap_or(0)));
        let outcomes = Outcomes {
            follow_up: event.as_deref().map(|event| FollowUp {
                start: starts,
                strata: Some(&strata),
                ..FollowUp::new(event)
            }),
            ..Outcomes::new(self.scoring_loss()?, targets)
        };
        Ok((outcomes.metrics(&scored), scored.rows()))
    }
}
