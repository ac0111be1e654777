//! The loss on the rows that a fold holds out.

use crate::design::levels::row_groups::RowGroups;
use crate::linalg::select::on_rows;
use crate::loss::prepared::Prepared;
use crate::model::folds::Fold;

pub(in crate::model) struct HeldOutRows<'a> {
    /// The loss on those rows alone. If it couples its rows, on the training rows too.
    loss: Prepared<'a>,
    /// The loss on the training rows, in that case. Held-out rows are scored by what they add to it
    /// (Verweij and van Houwelingen 1993), so that a fold needs no risk set of its own.
    training: Option<Prepared<'a>>,
    /// The rows of a predictor that the loss has kept, and the number of all, if it has dropped the others.
    kept: Option<(Vec<usize>, usize)>,
    /// From its sum to the mean, in the form that is reported.
    scale: f64,
}

impl<'a> HeldOutRows<'a> {
    /// `None` if no row can be scored. With `groups`, a predictor has one row for each of those.
    pub fn new(whole: &Prepared<'a>, fold: &Fold, groups: Option<&RowGroups>) -> Option<Self> {
        let (training, test) = fold.split(&whole.targets);
        let is_coupled = whole.function().couples_rows();
        let mut weights = if is_coupled {
            training.clone()
        } else {
            vec![0.0; training.len()]
        };
        let mut total = 0.0;
        for row in test {
            weights[row] += whole.targets.weights()[row];
            total += whole.targets.weights()[row];
        }
        // Several targets are averaged over.
        total *= (whole.targets.values().len() / whole.targets.rows()) as f64;
        if total == 0.0 {
            return None;
        }
        let mut loss = whole.reweighted(weights);
        if let Some(groups) = groups {
            loss = loss.merged(groups);
        }
        let kept = loss.is_row_wise().then(|| {
            let (part, rows) = loss.on_counted_rows();
            (rows, std::mem::replace(&mut loss, part).targets.rows())
        });
        Some(Self {
            loss,
            kept,
            training: is_coupled.then(|| whole.reweighted(training)),
            scale: whole.function().reported_factor() / whole.function().divisor(total),
        })
    }

    /// The mean loss, less its [`constant`](Self::constant), where `constants` are to be added to the
    /// outputs of the `predictor`.
    pub fn loss(&self, predictor: &[f64], constants: &[f64]) -> f64 {
        let targets = &self.loss.targets;
        let shifts = Vec::from_iter(
            constants
                .iter()
                .enumerate()
                .map(|(output, constant)| constant - targets.origin(output)),
        );
        let kept = self
            .kept
            .as_ref()
            .map(|(rows, all)| on_rows(predictor, *all, rows));
        let predictions = targets.predictions(kept.as_deref().unwrap_or(predictor), &shifts);
        let mut gradient = vec![0.0; predictions.len()];
        let mut sum = self.loss.evaluate(&predictions, &mut gradient);
        if let Some(training) = &self.training {
            sum -= training.evaluate(&predictions, &mut gradient);
        }
        (self.scale * sum).min(f64::INFINITY)
    }

    /// What far outliers add to every loss.
    pub fn constant(&self) -> f64 {
        self.scale * self.loss.constant()
    }

    /// The deviance, from a [`loss`](Self::loss).
    pub fn deviance(&self, loss: f64) -> f64 {
        2.0 * (loss + self.constant()) / self.loss.function().reported_factor()
    }
}
