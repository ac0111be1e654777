//! The links of the binomial family.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use crate::error::{Error, Result};
use crate::linalg::exponential::{exp_and_expm1, exp_of_negative, log1p, log1p_small};
use crate::linalg::logistic::sigmoid;
use crate::linalg::normal::mills_excess;
use crate::linalg::simd::Arithmetic;

/// Below this, `exp(z)` squared is lost in rounding.
const TINY_LOG_RATE: f64 = -30.0;
/// From this rate on, the chance of no event counts for nothing.
const HUGE_RATE: f64 = 300.0;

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
#[inline(always)]
pub(super) fn probit_losses(math: Arithmetic, z: f64) -> [Taylor; 2] {
    let x = z.abs();
    let excess = mills_excess(math, x);
    let (density, mills) = (
        exp_of_negative(math, 0.5 * x * x) / (2.0 * PI).sqrt(),
        x + excess,
    );
    let odds = density / (mills - density);
    let ratio = odds * mills;
    let likely = [log1p_small(math, odds), ratio, ratio * (ratio + x)];
    // The tail is the density over `mills`, which is above ½.
    let value = 0.5 * (x * x + (0.5 * PI).ln()) + log1p(math, 2.0 * mills - 1.0);
    let unlikely = [value, mills, mills * excess];
    let ([value, fall, curvature], failure) = if z >= 0.0 {
        (likely, unlikely)
    } else {
        (unlikely, likely)
    };
    [[value, -fall, curvature], failure]
}

/// Returns the same under the complementary log-log link.
#[inline(always)]
pub(super) fn cloglog_losses(math: Arithmetic, z: f64) -> [Taylor; 2] {
    let (whole, _) = exp_and_expm1(math, z);
    let rate = if whole < HUGE_RATE { whole } else { HUGE_RATE };
    let inverse = exp_and_expm1(math, rate).1.recip();
    let ratio = rate * inverse;
    let success = if z < TINY_LOG_RATE {
        [0.5 * whole - z, 0.5 * whole - 1.0, 0.5 * whole]
    } else {
        [log1p(math, inverse), -ratio, ratio * (ratio + rate - 1.0)]
    };
    [success, [whole; 3]]
}
