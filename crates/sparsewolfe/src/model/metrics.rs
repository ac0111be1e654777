//! How well a model predicts, in the terms that people report.

use super::folds::Fold;
use super::regression::{Constraint, Regression};
use crate::design::sparse::Sparse;
use crate::error::Result;
use crate::loss::family::Family;
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// One row's target beside what a model makes of it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Scored {
    /// The target. Of two classes, the positive one is above zero.
    pub target: f64,
    /// The linear score.
    pub score: f64,
    /// The row's weight.
    pub weight: f64,
    /// Which model gave the score. Only the scores of one model are ranked against each other.
    pub fold: usize,
}

impl Scored {
    /// A row of weight 1 in fold 0.
    pub fn new(target: f64, score: f64) -> Self {
        Self {
            target,
            score,
            weight: 1.0,
            fold: 0,
        }
    }
}

/// Weighted figures of merit. One that does not apply, or is undefined on these rows, is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Metrics {
    /// One less the mean squared error over the variance of the targets.
    pub r2: Option<f64>,
    /// The root of the mean squared error.
    pub rmse: Option<f64>,
    /// For a target with two values, the chance that a row of the higher has the higher score. A
    /// tie counts half.
    pub auc: Option<f64>,
    /// The share of the rows whose class is predicted.
    pub accuracy: Option<f64>,
    /// Minus twice the mean log probability of the true class.
    pub deviance: Option<f64>,
}

impl Metrics {
    /// Of a model of this `family`.
    pub fn of(family: &Family, rows: &[Scored]) -> Self {
        let rows: Vec<Scored> = rows
            .iter()
            .copied()
            .filter(|row| row.weight > 0.0)
            .collect();
        let total: f64 = rows.iter().map(|row| row.weight).sum();
        let mean = |figure: &dyn Fn(&Scored) -> f64| {
            rows.iter().map(|row| row.weight * figure(row)).sum::<f64>() / total
        };
        let defined = |value: f64| value.is_finite().then_some(value);

        let mut metrics = Self {
            auc: area_under_curve(&rows),
            ..Self::default()
        };
        if family.has_classes {
            let margin = |row: &Scored| {
                if row.target > 0.0 {
                    row.score
                } else {
                    -row.score
                }
            };
            metrics.accuracy = defined(mean(&|row| {
                f64::from((row.score > 0.0) == (row.target > 0.0))
            }));
            metrics.deviance = family
                .probability
                .and_then(|probability| defined(-2.0 * mean(&|row| probability(margin(row)).ln())));
        } else {
            let center = mean(&|row| row.target);
            let error = mean(&|row| (row.target - row.score).powi(2));
            metrics.r2 = defined(1.0 - error / mean(&|row| (row.target - center).powi(2)));
            metrics.rmse = defined(error.sqrt());
        }
        metrics
    }

    /// Those that there are, by name.
    pub fn named(&self) -> Vec<(&'static str, f64)> {
        let all = [
            ("r2", self.r2),
            ("rmse", self.rmse),
            ("auc", self.auc),
            ("accuracy", self.accuracy),
            ("deviance", self.deviance),
        ];
        all.into_iter()
            .filter_map(|(name, value)| Some((name, value?)))
            .collect()
    }
}

/// Over the pairs within a fold or, if no fold has both values, over all pairs.
fn area_under_curve(rows: &[Scored]) -> Option<f64> {
    let targets = || rows.iter().map(|row| row.target);
    let low = targets().reduce(f64::min)?;
    let high = targets().reduce(f64::max)?;
    if low == high || targets().any(|target| target != low && target != high) {
        return None;
    }
    let mut rows = rows.to_vec();
    rows.sort_unstable_by(|a, b| a.fold.cmp(&b.fold).then(a.score.total_cmp(&b.score)));
    let folds = rows
        .chunk_by(|a, b| a.fold == b.fold)
        .map(|fold| ranked_pairs(fold, high));
    let [mut ordered, mut pairs] =
        folds.fold([0.0; 2], |sum, fold| [sum[0] + fold[0], sum[1] + fold[1]]);
    if pairs == 0.0 {
        rows.sort_unstable_by(|a, b| a.score.total_cmp(&b.score));
        [ordered, pairs] = ranked_pairs(&rows, high);
    }
    Some(ordered / pairs)
}

/// For rows in the order of their scores: the weight of the pairs in which the row whose target is
/// `high` comes later, and that of all pairs of unlike rows.
fn ranked_pairs(rows: &[Scored], high: f64) -> [f64; 2] {
    let mut lows_before = 0.0;
    let mut all_highs = 0.0;
    let mut ordered = 0.0;
    for tied in rows.chunk_by(|a, b| a.score == b.score) {
        let weight_of = |is_high: bool| -> f64 {
            tied.iter()
                .filter(|row| (row.target == high) == is_high)
                .map(|row| row.weight)
                .sum()
        };
        let [lows, highs] = [false, true].map(weight_of);
        ordered += highs * (lows_before + 0.5 * lows);
        lows_before += lows;
        all_highs += highs;
    }
    [ordered, lows_before * all_highs]
}

impl Regression<'_> {
    /// The held-out rows of the `folds`, scored by their [`fits`](super::Searched::fold_fits), and
    /// scored by an intercept alone that was fitted on the same training rows.
    pub fn held_out_scores(
        &self,
        folds: &[Fold],
        fits: &[(usize, Solution)],
    ) -> Result<[Vec<Scored>; 2]> {
        let weight = |row: usize| self.weights.map_or(1.0, |weights| weights[row]);
        let mut scored = [Vec::new(), Vec::new()];
        for (index, fit) in fits {
            let fold = &folds[*index];
            let image = self.design.multiply(&fit.x)?;
            let mut training = vec![0.0; self.y.len()];
            for &row in &fold.train {
                training[row] += weight(row);
            }
            let constant = self.best_constant(&training)?;
            for &row in &fold.test {
                let with_score = |score: f64| Scored {
                    target: self.y[row],
                    score,
                    weight: weight(row),
                    fold: *index,
                };
                scored[0].push(with_score(image[row] + fit.intercept()));
                scored[1].push(with_score(constant));
            }
        }
        Ok(scored)
    }

    fn best_constant(&self, weights: &[f64]) -> Result<f64> {
        let zeros = Sparse::<f64>::by_columns(&[0_usize, 0], &[], &[], (self.y.len(), 1))?;
        let alone = Regression {
            loss: self.loss,
            own_loss: self.own_loss,
            weights: Some(weights),
            ..Regression::new(&zeros, self.y)
        };
        Ok(alone
            .fit(Constraint::Alpha(1.0), &Options::default())?
            .intercept())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_area_is_the_share_of_ordered_pairs() {
        let row = |k: u32| Scored {
            weight: f64::from(k % 3),
            ..Scored::new(f64::from(k * k % 7 % 2), f64::from(k * 5 % 11))
        };
        let rows: Vec<Scored> = (0..40).map(row).collect();
        let mut ordered = 0.0;
        let mut pairs = 0.0;
        for high in rows.iter().filter(|row| row.target == 1.0) {
            for low in rows.iter().filter(|row| row.target == 0.0) {
                let credit =
                    0.5 * (f64::from(high.score > low.score) + f64::from(high.score >= low.score));
                ordered += high.weight * low.weight * credit;
                pairs += high.weight * low.weight;
            }
        }
        let metrics = Metrics::of(&Family::named("logistic").unwrap(), &rows);
        assert!((metrics.auc.unwrap() - ordered / pairs).abs() < 1e-14);
    }
}
