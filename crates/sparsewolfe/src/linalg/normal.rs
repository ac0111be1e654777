//! The tail of the normal distribution, without branches or calls so that loops over it vectorise.

use super::exponential::polynomial;
use super::simd::Arithmetic;

/// `t = (x − MIDDLE) / (x + MIDDLE)` takes the half-line to `[−1, 1)`.
const MIDDLE: f64 = 5.0;
/// The polynomial in `t` that interpolates `(x + MIDDLE) (φ(x) / Φ(−x) − x)` at the Chebyshev nodes. It is within
/// rounding of that everywhere.
const COEFFICIENTS: [f64; 29] = [
    1.8650396712584212,
    -1.4046037904527982,
    0.7386350010143251,
    -0.18497224415306224,
    -0.0863134740171822,
    0.11308979129693851,
    -0.04060626224606246,
    -0.014677292114499049,
    0.022232412827993615,
    -0.006933589772507588,
    -0.004041613796338866,
    0.004398043774005775,
    -0.000787993099570192,
    -0.001081275786471589,
    0.0007600831133339315,
    -3.922528263866643e-06,
    -0.0002363797553930664,
    0.00010932103746612334,
    2.2103506311912387e-05,
    -4.457819691216132e-05,
    1.3963257793502023e-05,
    8.486459200384463e-06,
    -7.974009020157443e-06,
    -6.234926004244826e-08,
    2.1780705037778687e-06,
    -3.47288791453591e-07,
    -3.3789445973182015e-07,
    5.8067792050393247e-08,
    2.3776506995978274e-08,
];

/// Returns the inverse Mills ratio `φ(x) / Φ(−x)` less `x`, for `x ≥ 0`.
#[inline(always)]
pub(crate) fn mills_excess(math: Arithmetic, x: f64) -> f64 {
    let inverse = (x + MIDDLE).recip();
    inverse * polynomial(math, &COEFFICIENTS, 1.0 - 2.0 * MIDDLE * inverse)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_1_SQRT_2, PI};

    use super::super::simd::with_simd;
    use super::*;

    #[test]
    fn agrees_with_the_error_function() {
        for x in (0..3000).map(|step| 0.01 * f64::from(step)) {
            let excess = with_simd!(|simd| mills_excess(Arithmetic::of(simd), x));
            let tail = (-0.5 * x * x).exp() / (2.0 * PI).sqrt() / (x + excess);
            let error = tail / (0.5 * libm::erfc(x * FRAC_1_SQRT_2)) - 1.0;
            assert!(error.abs() < 1e-15 * (2.0 + x * x), "{x}");
        }
    }
}
