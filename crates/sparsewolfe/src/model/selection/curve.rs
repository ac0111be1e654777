//! The cross-validation curve, and the two rules that choose a strength from it.

use crate::error::{Result, ensure};

pub(in crate::model) const INFINITE_LOSS: &str = "the held-out loss is infinite at every strength, so the choice means nothing: look for \
     extreme values; under a log link, an offset is the logarithm of an exposure";

/// Held-out losses along a path.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Curve {
    /// For each fold and each `alpha`, the weighted mean loss on the held-out rows. For squares it
    /// is the mean squared error, without the ½.
    pub losses: Vec<Vec<f64>>,
    /// For each `alpha`, the mean over the folds that are not degenerate.
    pub mean: Vec<f64>,
    /// The standard error of that mean.
    pub standard_error: Vec<f64>,
    /// The position of the `alpha` with the least mean.
    pub best: usize,
    /// The position of the largest `alpha` whose mean is within one standard error of the least.
    pub one_se: usize,
    /// Whether the figures are those of a score for which higher is better. The best is then the
    /// greatest.
    pub is_gain: bool,
}

/// What one fold found for one model.
#[derive(Clone, Default)]
pub(in crate::model) struct FoldLosses {
    /// The held-out loss at each strength, less `constant`.
    pub on_grid: Vec<f64>,
    /// The same at the probes past the last strength.
    pub beyond: Vec<f64>,
    /// What far outliers add to every loss. It would take the digits that the choice needs.
    pub constant: f64,
    /// Whether the training rows lack a class or an event, so that the losses say nothing about the strength.
    pub is_degenerate: bool,
    /// Whether the last fit, at a probe if there is one, leaves the training rows next to no deviance.
    pub is_saturated: bool,
    /// Whether the residuals at the last strength were tested, and still correlate with a column.
    pub has_signal: bool,
}

impl Curve {
    /// Why it could not tell the strengths apart, if it could not.
    pub fn fault(&self) -> Option<&'static str> {
        self.mean
            .get(self.best)?
            .is_infinite()
            .then_some(INFINITE_LOSS)
    }

    /// From the losses of each fold at each of `alphas`.
    pub fn new(alphas: &[f64], losses: Vec<Vec<f64>>) -> Result<Self> {
        let fits = !alphas.is_empty() && losses.iter().all(|fold| fold.len() >= alphas.len());
        ensure!(
            fits,
            "every fold needs a loss for each of the {} strengths, and there must be one",
            alphas.len()
        );
        let count = losses.len() as f64;
        let positions = 0..alphas.len();
        let at = |k: usize| losses.iter().map(move |fold| fold[k]);
        let mean: Vec<f64> = positions
            .clone()
            .map(|k| at(k).sum::<f64>() / count)
            .collect();
        let variance = |k: usize| {
            at(k).map(|loss| (loss - mean[k]).powi(2)).sum::<f64>() / (count - 1.0).max(1.0)
        };
        let standard_error: Vec<f64> = positions
            .clone()
            .map(|k| (variance(k) / count).sqrt())
            .collect();

        let mut curve = Self {
            losses,
            mean,
            standard_error,
            best: 0,
            one_se: 0,
            is_gain: false,
        };
        curve.choose_among(alphas, &Vec::from_iter(positions));
        Ok(curve)
    }

    /// Applies both rules to some `positions` in order, of which there is at least one.
    pub(in crate::model) fn choose_among(&mut self, alphas: &[f64], positions: &[usize]) {
        // Ties go to the first. With no fold every mean is NaN, which gives the last.
        let better = |best: usize, &k: &usize| {
            if self.loss_at(k) >= self.loss_at(best) {
                best
            } else {
                k
            }
        };
        let best = positions.iter().fold(positions[0], better);
        let near = positions
            .iter()
            .filter(|&&k| self.loss_at(k) <= self.loss_at(best) + self.standard_error[best]);
        let one_se = near.fold(best, |chosen, &k| {
            if alphas[k] > alphas[chosen] {
                k
            } else {
                chosen
            }
        });
        (self.best, self.one_se) = (best, one_se);
    }

    /// The curve of a score, from that of its negative.
    pub(in crate::model) fn into_gain(mut self) -> Self {
        let figures = self.losses.iter_mut().flatten().chain(&mut self.mean);
        figures.for_each(|figure| *figure = -*figure);
        Self {
            is_gain: true,
            ..self
        }
    }

    /// Makes both rules choose the first strength, for losses that say nothing about which is best.
    pub(in crate::model) fn choose_first(&mut self) {
        (self.best, self.one_se) = (0, 0);
    }

    /// The mean at a position, signed so that lower is better.
    pub(in crate::model) fn loss_at(&self, position: usize) -> f64 {
        self.mean[position] * if self.is_gain { -1.0 } else { 1.0 }
    }

    /// The curve of several models that share their strength, each with its folds.
    pub(in crate::model) fn pooled(alphas: &[f64], models: &[&[FoldLosses]]) -> Result<Self> {
        let folds = models.iter().map(|folds| folds.len()).min().unwrap_or(0);
        let over_models = |loss: &dyn Fn(&[FoldLosses]) -> f64| {
            models.iter().map(|folds| loss(folds)).sum::<f64>() / models.len() as f64
        };
        let along = |loss: &dyn Fn(&[FoldLosses], usize) -> f64| -> Vec<f64> {
            (0..alphas.len())
                .map(|k| over_models(&|folds| loss(folds, k)))
                .collect()
        };

        let mut informative: Vec<usize> = (0..folds)
            .filter(|&fold| models.iter().any(|folds| !folds[fold].is_degenerate))
            .collect();
        if informative.is_empty() {
            informative.extend(0..folds);
        }
        let of_fold = |&fold: &usize| {
            along(&|folds, k| {
                if folds[fold].is_degenerate {
                    mean_over_folds(folds, |fold| fold.on_grid[k])
                } else {
                    folds[fold].on_grid[k]
                }
            })
        };
        let mut curve = Self::new(alphas, informative.iter().map(of_fold).collect())?;

        let constant = over_models(&|folds| mean_over_folds(folds, |fold| fold.constant));
        curve.mean.iter_mut().for_each(|mean| *mean += constant);
        curve.losses = (0..folds)
            .map(|fold| along(&|folds, k| folds[fold].on_grid[k] + folds[fold].constant))
            .collect();
        Ok(curve)
    }
}

/// The mean of a figure over the folds that are not degenerate, or over all if all are.
pub(in crate::model) fn mean_over_folds(
    folds: &[FoldLosses],
    figure: impl Fn(&FoldLosses) -> f64,
) -> f64 {
    let all_degenerate = folds.iter().all(|fold| fold.is_degenerate);
    let informative = || {
        folds
            .iter()
            .filter(|fold| all_degenerate || !fold.is_degenerate)
    };
    informative().map(figure).sum::<f64>() / informative().count() as f64
}
