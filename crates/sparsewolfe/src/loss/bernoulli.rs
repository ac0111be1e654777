//! The Kullback–Leibler divergence between two Bernoulli distributions, of which the binomial and the
//! negative binomial deviance are multiples.
//!
//! Let the first have the mean `m ≤ ½`, and the second have log-odds that are higher by `s`. The divergence is
//! `log(1 + m (exp(s) − 1)) − m s`, which loses no digits near its minimum. For `m = 0`, `s` stands for the log-odds
//! themselves, and it is `log(1 + exp(s))`.

use super::link::Taylor;
use crate::linalg::exponential::{exp_and_expm1, log1p};
use crate::linalg::simd::Arithmetic;

/// From here on the divergence is linear in `s`, and the exponential is about to overflow.
const LINEAR_FROM: f64 = 700.0;

/// Returns the divergence as a function of `s`.
#[inline(always)]
pub(super) fn divergence(math: Arithmetic, m: f64, s: f64) -> Taylor {
    let held = if s < LINEAR_FROM { s } else { LINEAR_FROM };
    let (power, excess) = exp_and_expm1(math, held);
    let (u, odds) = if m > 0.0 {
        (m * excess, m * power)
    } else {
        (power, power)
    };
    let inverse = (1.0 + u).recip();
    let size = log1p(math, if u < 0.0 { -u * inverse } else { u });
    let beyond = if s > LINEAR_FROM {
        s - LINEAR_FROM
    } else {
        0.0
    };
    [
        size.copysign(u) - m * held + (1.0 - m) * beyond,
        (1.0 - m) * (u * inverse),
        (odds * inverse) * ((1.0 - m) * inverse),
    ]
}

/// Returns Pearson's divergence between the means `target` and `target + error`. The square of a fraction times
/// that bounds the divergence of a mean that goes that fraction of the way to the target.
#[inline(always)]
pub(super) fn pearson(target: f64, error: f64) -> f64 {
    let variance = (target + error) * ((1.0 - target) - error);
    let term = error * (error / if variance > 0.0 { variance } else { 0.0 });
    if error != 0.0 { term } else { 0.0 }
}
