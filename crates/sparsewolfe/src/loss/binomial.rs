//! Half the binomial deviance of a proportion `y`, `y log(y/μ) + (1 − y) log((1 − y)/(1 − μ))`. The numbers of
//! trials are the weights. It is convex under each link, since both `μ` and `1 − μ` are log-concave.

use super::bernoulli::{divergence, pearson};
use super::function::{Curvature, LossFunction};
use super::link::{Link, Taylor, cloglog_losses, probit_losses};
use super::logistic::MIN_CURVATURE;
use super::per_row::{curvature_of_rows, sum_rows_with};
use super::targets::Targets;
use crate::error::{Result, ensure};
use crate::linalg::kernels::sum_terms;
use crate::linalg::root::between;
use crate::linalg::simd::Arithmetic;

/// Under every link, a prediction of this size is a probability within rounding of 0 or 1.
const WIDEST_GUESS: f64 = 40.0;

pub(super) struct Binomial(pub Link);

/// Returns a row's loss as a function of the log-odds. `logit` is that of `y`, or 0 if it has none.
#[inline(always)]
fn by_log_odds(math: Arithmetic, log_odds: f64, y: f64, logit: f64) -> Taylor {
    let (m, sign) = if y > 0.5 { (1.0 - y, -1.0) } else { (y, 1.0) };
    let [value, slope, curvature] = divergence(math, m, sign * (log_odds - logit));
    [value, sign * slope, curvature]
}

impl Binomial {
    /// Returns a row's loss under a link other than the logit.
    fn row(&self, math: Arithmetic, z: f64, y: f64, logit: f64) -> Taylor {
        let [success, failure] = match self.0 {
            Link::Probit => probit_losses(z),
            _ => cloglog_losses(z),
        };
        let mixed = |k: usize| y * success[k] + (1.0 - y) * failure[k];
        match y {
            0.0 => failure,
            1.0 => success,
            _ => [
                by_log_odds(math, failure[0] - success[0], y, logit)[0],
                mixed(1),
                mixed(2),
            ],
        }
    }
}

/// Returns the target of all the rows that count, if that is 0 or 1.
fn only_outcome(targets: &Targets) -> Option<f64> {
    [0.0, 1.0]
        .into_iter()
        .find(|&end| targets.counted().all(|(_, y)| y == end))
}

impl LossFunction for Binomial {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        let rule = "a proportion must be from 0 to 1, so divide successes by their trials";
        targets.require(|y| (0.0..=1.0).contains(&y), rule)?;
        if let Some(end) = only_outcome(targets) {
            ensure!(
                targets.is_part() || !targets.has_intercept(),
                "every target is {end}, so the intercept has no finite optimum"
            );
        }
        targets.take_logits();
        Ok(())
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        let (logits, pair) = (targets.logarithms(), |row: Taylor| (row[0], row[1]));
        if self.0 != Link::Logit {
            let row = |math, z, y, logit| pair(self.row(math, z, y, logit));
            return sum_rows_with(targets, logits, predictions, gradient, row);
        }
        sum_rows_with(
            targets,
            logits,
            predictions,
            gradient,
            #[inline(always)]
            |math, z, y, logit| pair(by_log_odds(math, z, y, logit)),
        )
    }

    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        _gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        let floor = MIN_CURVATURE * damping;
        match self.0 {
            Link::Logit => curvature_of_rows(targets, predictions, floor, by_log_odds),
            _ => curvature_of_rows(targets, predictions, floor, |math, z, y, logit| {
                self.row(math, z, y, logit)
            }),
        }
    }

    fn least_value(&self, _targets: &Targets) -> f64 {
        0.0
    }

    fn scaling_cost(
        &self,
        targets: &Targets,
        gradient: &[f64],
        excess_loss: f64,
        scaling: f64,
    ) -> f64 {
        if self.0 != Link::Logit {
            return (1.0 - scaling) * excess_loss;
        }
        let [sum] = sum_terms(
            [gradient, targets.values(), targets.weights()],
            |[derivative, y, weight]| {
                let term = weight * pearson(y, derivative / weight);
                [if weight > 0.0 { term } else { 0.0 }]
            },
        );
        (1.0 - scaling) * excess_loss.min((1.0 - scaling) * sum)
    }

    /// This is Laplace's rule of succession.
    fn blind_guess(&self, targets: &Targets) -> Option<f64> {
        let seen = targets.counted().count() as f64;
        let mean = (only_outcome(targets)? * seen + 1.0) / (seen + 2.0);
        Some(between(
            |z| self.0.mean(z) - mean,
            -WIDEST_GUESS,
            WIDEST_GUESS,
            0.0,
        ))
    }

    fn gradient_terms(&self, targets: &Targets) -> f64 {
        let [squares] = sum_terms(
            [targets.values(), targets.logarithms(), targets.weights()],
            |[y, logit, weight]| [weight * (y.min(1.0 - y) * (1.0 + logit.abs())).powi(2)],
        );
        squares.sqrt()
    }

    fn is_self_concordant(&self) -> bool {
        self.0 == Link::Logit
    }

    fn has_asymptotes(&self) -> bool {
        true
    }

    /// The deviance is twice the loss.
    fn reported_factor(&self) -> f64 {
        2.0
    }
}
