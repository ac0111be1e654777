//! The numbers that risk sets are summed in. A row's *mass* is `w exp(z)`.
//!
//! Only ratios within a risk set matter, so predictions may lie thousands apart at a perfectly good
//! point. Their exponentials then fit no one scale of `f64`, and each sum carries its own.

use std::ops::{Add, Div, Mul};

use crate::linalg::exponential::exp_of_negative;
use crate::linalg::simd::{Arithmetic, with_simd};

/// A real number with the operations that sums of exponentials need.
pub(crate) trait Mass:
    Copy + Send + Sync + 'static + Add<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const ZERO: Self;

    /// Returns `w exp(z − max_prediction)` for each row, where `max_prediction` is the largest `z`
    /// of positive weight.
    fn of_rows(weights: &[f64], predictions: &[f64], max_prediction: f64) -> Vec<Self>;

    fn of(number: f64) -> Self;

    fn number(self) -> f64;

    fn ln(self) -> f64;

    /// Returns `log(1 + self)`.
    fn ln_1p(self) -> f64;
}

impl Mass for f64 {
    const ZERO: Self = 0.0;

    fn of_rows(weights: &[f64], predictions: &[f64], max_prediction: f64) -> Vec<Self> {
        let mut masses = weights.to_vec();
        with_simd!(|simd| for (mass, z) in masses.iter_mut().zip(predictions) {
            *mass *= exp_of_negative(Arithmetic::of(simd), (max_prediction - z).abs());
        });
        masses
    }

    fn of(number: f64) -> Self {
        number
    }

    fn number(self) -> f64 {
        self
    }

    fn ln(self) -> f64 {
        f64::ln(self)
    }

    fn ln_1p(self) -> f64 {
        f64::ln_1p(self)
    }
}

/// The number `factor · exp(exponent)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scaled {
    factor: f64,
    exponent: f64,
}

impl Mass for Scaled {
    const ZERO: Self = Self {
        factor: 0.0,
        exponent: 0.0,
    };

    fn of_rows(weights: &[f64], predictions: &[f64], max_prediction: f64) -> Vec<Self> {
        let mass = |(&factor, z): (&f64, &f64)| match factor {
            0.0 => Self::ZERO,
            _ => Self {
                factor,
                exponent: z - max_prediction,
            },
        };
        weights.iter().zip(predictions).map(mass).collect()
    }

    fn of(number: f64) -> Self {
        Self {
            factor: number,
            exponent: 0.0,
        }
    }

    fn number(self) -> f64 {
        if self.factor == 0.0 {
            0.0
        } else {
            self.factor * self.exponent.exp()
        }
    }

    fn ln(self) -> f64 {
        self.factor.ln() + self.exponent
    }

    fn ln_1p(self) -> f64 {
        let number = self.number();
        if number.is_finite() {
            number.ln_1p()
        } else {
            self.ln()
        }
    }
}

impl Add for Scaled {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        // The sum takes the larger exponent, so that the rescaled term cannot overflow.
        let leads = other.factor == 0.0 || (self.factor != 0.0 && self.exponent >= other.exponent);
        let (larger, smaller) = if leads { (self, other) } else { (other, self) };
        let rescaled = Self {
            exponent: smaller.exponent - larger.exponent,
            ..smaller
        };
        Self {
            factor: larger.factor + rescaled.number(),
            ..larger
        }
    }
}

impl Mul for Scaled {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self {
            factor: self.factor * other.factor,
            exponent: self.exponent + other.exponent,
        }
    }
}

impl Div for Scaled {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        Self {
            factor: self.factor / other.factor,
            exponent: self.exponent - other.exponent,
        }
    }
}
