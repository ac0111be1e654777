//! Half the negative binomial deviance with a log link, for the variance `μ + μ²/θ`:
//! `y log(y/μ) − (y + θ) log((y + θ)/(μ + θ))`.
//!
//! That is the binomial loss of `y` successes in `y + θ` trials at the log-odds `z − log θ`.

use super::bernoulli::{divergence, pearson};
use super::function::{Curvature, LossFunction};
use super::link::Taylor;
use super::log_link::{self, MIN_CURVATURE};
use super::per_row::{curvature_of_rows, sum_rows_with};
use super::targets::Targets;
use crate::error::{Result, ensure};
use crate::linalg::kernels::sum_terms;
use crate::linalg::root::between;
use crate::linalg::simd::Arithmetic;

/// The range of `θ`. At its top the distribution is Poisson's for any realistic count.
pub(crate) const THETA_RANGE: [f64; 2] = [1e-8, 1e8];
/// The geometric distribution's `θ`, at which a search begins.
pub(super) const FIRST_THETA: f64 = 1.0;
/// From here on, the asymptotic series of the digamma function has about 13 digits.
const SERIES_FROM: f64 = 12.0;
/// The coefficients of `x⁻², x⁻⁴, …` in `log x − 1/(2x) − ψ(x)`.
const SERIES: [f64; 4] = [1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0];

pub(super) struct NegativeBinomial {
    theta: f64,
    log_theta: f64,
}

impl NegativeBinomial {
    pub fn new(theta: f64) -> Self {
        Self {
            theta,
            log_theta: theta.ln(),
        }
    }

    /// Returns the trials that a count stands for, the share of their rarer outcome, and −1 if that is failure.
    #[inline(always)]
    fn as_binomial(&self, y: f64) -> (f64, f64, f64) {
        let trials = y + self.theta;
        let (rarer, sign) = if y > self.theta {
            (self.theta, -1.0)
        } else {
            (y, 1.0)
        };
        (trials, rarer / trials, sign)
    }

    #[inline(always)]
    fn row(&self, math: Arithmetic, z: f64, y: f64, log: f64) -> Taylor {
        let (trials, rarer, sign) = self.as_binomial(y);
        let centre = if y > 0.0 { log } else { self.log_theta };
        let [value, slope, curvature] = divergence(math, rarer, sign * (z - centre));
        [trials * value, sign * trials * slope, trials * curvature]
    }
}

impl LossFunction for NegativeBinomial {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        let [low, high] = THETA_RANGE;
        ensure!(
            (low..=high).contains(&self.theta),
            "theta is {}; it must be from {low:e} to {high:e}",
            self.theta
        );
        targets.require(|count| count >= 0.0, "a count cannot be negative")?;
        log_link::prepare(targets)
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        sum_rows_with(
            targets,
            targets.logarithms(),
            predictions,
            gradient,
            #[inline(always)]
            |math, z, y, log| {
                let [value, slope, _] = self.row(math, z, y, log);
                (value, slope)
            },
        )
    }

    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        _gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        curvature_of_rows(
            targets,
            predictions,
            MIN_CURVATURE * damping,
            #[inline(always)]
            |math, z, y, log| self.row(math, z, y, log),
        )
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
        let [sum] = sum_terms(
            [gradient, targets.values(), targets.weights()],
            |[derivative, y, weight]| {
                let (trials, rarer, sign) = self.as_binomial(y);
                let term = weight * trials * pearson(rarer, sign * derivative / (weight * trials));
                [if weight > 0.0 { term } else { 0.0 }]
            },
        );
        (1.0 - scaling) * excess_loss.min((1.0 - scaling) * sum)
    }

    fn blind_guess(&self, targets: &Targets) -> Option<f64> {
        log_link::blind_guess(targets)
    }

    fn gradient_terms(&self, targets: &Targets) -> f64 {
        targets.exponential_terms(|y| y.min(self.theta))
    }

    fn is_self_concordant(&self) -> bool {
        true
    }

    fn has_asymptotes(&self) -> bool {
        true
    }

    /// The deviance is twice the loss.
    fn reported_factor(&self) -> f64 {
        2.0
    }
}

/// Returns the `θ` of the highest likelihood within its range, for `rows` of a count, its mean and its weight.
pub(crate) fn likeliest_theta(rows: &[[f64; 3]]) -> f64 {
    let score = |theta: f64| -> f64 {
        let of_row = |&[y, mean, weight]: &[f64; 3]| {
            weight * (digamma_rise(theta, y) - (mean / theta).ln_1p() + (mean - y) / (mean + theta))
        };
        // The factor makes both ends of the range of one size.
        theta * (1.0 + theta) * rows.iter().map(of_row).sum::<f64>()
    };
    let [low, high] = THETA_RANGE;
    if score(high) >= 0.0 {
        return high;
    }
    between(|log| -score(log.exp()), low.ln(), high.ln(), 0.0)
        .exp()
        .clamp(low, high)
}

/// Returns `ψ(x + rise) − ψ(x)`, without the cancellation of that difference.
fn digamma_rise(mut x: f64, rise: f64) -> f64 {
    if rise == 0.0 {
        return 0.0;
    }
    let mut sum = 0.0;
    while x < SERIES_FROM {
        sum += rise / (x + rise) / x;
        x += 1.0;
    }
    let tail = |x: f64| SERIES.iter().rfold(0.0, |sum, term| (sum + term) / (x * x));
    sum + (rise / x).ln_1p() + 0.5 * rise / (x + rise) / x + (tail(x) - tail(x + rise))
}
