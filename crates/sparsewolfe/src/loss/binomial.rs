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

/// Returns a row's loss from those of a `success` and of a `failure`.
#[inline(always)]
fn mixed(math: Arithmetic, [success, failure]: [Taylor; 2], y: f64, logit: f64) -> Taylor {
    // The loss of an outcome that does not occur may be infinite.
    let mix = |k: usize| {
        if y < 1.0 {
            y * success[k] + (1.0 - y) * failure[k]
        } else {
            success[k]
        }
    };
    let value = by_log_odds(math, failure[0] - success[0], y, logit)[0];
    [
        if 0.0 < y && y < 1.0 {
            value
        } else if y > 0.0 {
            success[0]
        } else {
            failure[0]
        },
        mix(1),
        mix(2),
    ]
}

/// Evaluates `$work` with `$row` as the formula of a row under the `$link`, so that each link gets a loop of its own.
macro_rules! with_formula {
    ($link:expr, |$row:ident| $work:expr) => {
        match $link {
            Link::Logit => {
                let $row = by_log_odds;
                $work
            }
            Link::Probit => {
                let $row = probit_row;
                $work
            }
            Link::Cloglog => {
                let $row = cloglog_row;
                $work
            }
        }
    };
}

#[inline(always)]
fn probit_row(math: Arithmetic, z: f64, y: f64, logit: f64) -> Taylor {
    mixed(math, probit_losses(math, z), y, logit)
}

#[inline(always)]
fn cloglog_row(math: Arithmetic, z: f64, y: f64, logit: f64) -> Taylor {
    mixed(math, cloglog_losses(math, z), y, logit)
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
        with_formula!(self.0, |row| sum_rows_with(
            targets,
            targets.logarithms(),
            predictions,
            gradient,
            #[inline(always)]
            |math, z, y, logit| {
                let [value, slope, _] = row(math, z, y, logit);
                (value, slope)
            },
        ))
    }

    #[expect(
        clippy::redundant_closure,
        reason = "the closure forces the inlining that vectorises the loop"
    )]
    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        _gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        with_formula!(self.0, |row| curvature_of_rows(
            targets,
            predictions,
            MIN_CURVATURE * damping,
            #[inline(always)]
            |math, z, y, logit| row(math, z, y, logit),
        ))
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
        targets.exponential_terms(|y| y.min(1.0 - y))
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
