//! The links of the binomial family.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use crate::error::{Error, Result};
use crate::linalg::logistic::sigmoid;

/// Below minus this, the normal tail comes from its continued fraction, well before it underflows.
const FAR_TAIL: f64 = 25.0;
/// That many terms of the fraction reach the last digit there.
const FRACTION_TERMS: u32 = 10;
/// Below this, `exp(z)` squared is lost in rounding.
const TINY_LOG_RATE: f64 = -30.0;
/// At this rate, the chance of no event underflows.
const HUGE_RATE: f64 = 1e3;

/// What turns a linear prediction `z` into a probability `μ`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Link {
    /// `1 / (1 + exp(−z))`.
    #[default]
    Logit,
    /// `Φ(z)`, the normal distribution function.
    Probit,
    /// `1 − exp(−exp(z))`, the complementary log-log link.
    Cloglog,
}

/// A function's value and its first two derivatives.
pub(super) type Taylor = [f64; 3];

impl Link {
    /// Every link.
    pub const ALL: &[Self] = &[Self::Logit, Self::Probit, Self::Cloglog];

    /// Returns its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Logit => "logit",
            Self::Probit => "probit",
            Self::Cloglog => "cloglog",
        }
    }

    /// Returns the link of this name.
    pub fn named(name: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|link| link.name() == name);
        found.copied().ok_or_else(|| {
            Error::InvalidInput(format!(
                "the link {name:?} is unknown; it must be logit, probit or cloglog"
            ))
        })
    }

    /// Returns the probability for a prediction.
    pub fn mean(self, z: f64) -> f64 {
        match self {
            _ if z.is_nan() => z,
            Self::Logit => sigmoid(z),
            Self::Probit => 0.5 * libm::erfc(-z * FRAC_1_SQRT_2),
            Self::Cloglog => -(-z.exp()).exp_m1(),
        }
    }
}

/// Returns `−log μ` and `−log(1 − μ)` under the probit link.
pub(super) fn probit_losses(z: f64) -> [Taylor; 2] {
    let x = z.abs();
    let density = (-0.5 * x * x).exp() / (2.0 * PI).sqrt();
    let tail = 0.5 * libm::erfc(x * FRAC_1_SQRT_2);
    let ratio = density / (1.0 - tail);
    let likely = [-(-tail).ln_1p(), -ratio, ratio * (ratio + x)];
    // `excess` is the inverse Mills ratio less `x`.
    let (value, excess) = if x < FAR_TAIL {
        (-tail.ln(), density / tail - x)
    } else {
        let excess = (1..=FRACTION_TERMS)
            .rev()
            .fold(0.0, |rest, k| f64::from(k) / (x + rest));
        (0.5 * (x * x + (2.0 * PI).ln()) + (x + excess).ln(), excess)
    };
    let unlikely = [value, x + excess, (x + excess) * excess];
    let mirrored = |[value, slope, curvature]: Taylor| [value, -slope, curvature];
    match z >= 0.0 {
        true => [likely, unlikely],
        false => [mirrored(unlikely), mirrored(likely)],
    }
}

/// Returns the same under the complementary log-log link.
pub(super) fn cloglog_losses(z: f64) -> [Taylor; 2] {
    let whole = z.exp();
    if z < TINY_LOG_RATE {
        return [
            [0.5 * whole - z, 0.5 * whole - 1.0, 0.5 * whole],
            [whole; 3],
        ];
    }
    let rate = whole.min(HUGE_RATE);
    let odds = rate.exp_m1();
    let ratio = rate / odds;
    let curvature = (ratio * (ratio + rate - 1.0)).max(0.0);
    [[odds.recip().ln_1p(), -ratio, curvature], [whole; 3]]
}
