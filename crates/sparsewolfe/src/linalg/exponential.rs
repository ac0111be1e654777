//! The exponential and the logarithm, without branches or calls so that loops over them vectorise.
//! Each is exact to a few units in the last place.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use super::simd::Arithmetic;

/// Adding 1.5·2⁵² rounds to an integer and leaves it in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// `ln 2` is split in two parts, of which the first has so few bits that its multiples are exact.
const LN_2_HIGH: f64 = 0.693_359_375;
const LN_2_LOW: f64 = -2.121_944_400_546_905_8e-4;
/// Exponents are held above this, so that the square of the result is not subnormal, which would be
/// slow.
const MIN_EXPONENT: f64 = -300.0;
/// Beyond this the exponential counts as infinite.
const MAX_EXPONENT: f64 = 709.0;
/// The exponent of an `f64` lies above this many bits, and has `BIAS` added to it.
const MANTISSA_BITS: u32 = 52;
const BIAS: u64 = 1023;

/// Returns `exp(t)` as `(power, excess)`, which stands for `power · (1 + excess)` with a power of
/// 2. `t` must be in range.
#[inline(always)]
fn split(math: Arithmetic, t: f64) -> (f64, f64) {
    /// These are the Taylor coefficients of `(exp(r) − 1) / r`.
    const TAYLOR: [f64; 13] = {
        let mut terms = [1.0; 13];
        let mut k = 1;
        while k < 13 {
            terms[k] = terms[k - 1] / (k + 1) as f64;
            k += 1;
        }
        terms
    };
    let shifted = math.mul_add(t, LOG2_E, ROUNDER);
    let exponent = shifted - ROUNDER;
    let rest = math.mul_add(exponent, -LN_2_LOW, math.mul_add(exponent, -LN_2_HIGH, t));
    let power = f64::from_bits(shifted.to_bits().wrapping_add(BIAS) << MANTISSA_BITS);
    (power, rest * polynomial(math, &TAYLOR, rest))
}

/// Returns `exp(−t)` for `t ≥ 0`.
#[inline(always)]
pub(crate) fn exp_of_negative(math: Arithmetic, t: f64) -> f64 {
    let (power, excess) = split(math, if -t > MIN_EXPONENT { -t } else { MIN_EXPONENT });
    math.mul_add(power, excess, power)
}

/// Returns `exp(t)` and `exp(t) − 1`. Both are infinite where that would overflow, and for NaN.
#[inline(always)]
pub(crate) fn exp_and_expm1(math: Arithmetic, t: f64) -> (f64, f64) {
    let (power, excess) = split(math, if t > MIN_EXPONENT { t } else { MIN_EXPONENT });
    let whole = math.mul_add(power, excess, power);
    let expm1 = math.mul_add(power, excess, power - 1.0);
    let is_in_range = t < MAX_EXPONENT;
    (
        if is_in_range { whole } else { f64::INFINITY },
        if is_in_range { expm1 } else { f64::INFINITY },
    )
}

/// Returns `log(1 + x)` for `0 ≤ x ≤ 1`, from `log((1 + z)/(1 − z)) = 2(z + z³/3 + …)` with
/// `|z| ≤ 0.172`.
#[inline(always)]
pub(crate) fn log1p_small(math: Arithmetic, x: f64) -> f64 {
    const SERIES: [f64; 11] = {
        let mut terms = [0.0; 11];
        let mut k = 0;
        while k < 11 {
            terms[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    let halve = x > SQRT_2 - 1.0;
    let z = if halve { x - 1.0 } else { x } / (x + if halve { 3.0 } else { 2.0 });
    math.mul_add(
        z,
        polynomial(math, &SERIES, z * z),
        if halve { LN_2 } else { 0.0 },
    )
}

/// Returns `log(1 + x)` for any finite `x ≥ 0`.
#[inline(always)]
pub(crate) fn log1p(math: Arithmetic, x: f64) -> f64 {
    // Split `1 + x` into a power of 2 and a mantissa, without converting an integer.
    let bits = (1.0 + x).to_bits();
    let mantissa = f64::from_bits(bits & ((1 << MANTISSA_BITS) - 1) | BIAS << MANTISSA_BITS);
    let biased = f64::from_bits(ROUNDER.to_bits() + (bits >> MANTISSA_BITS));
    let exponent = biased - (ROUNDER + BIAS as f64);
    // Below 1, `x` itself has digits that `1 + x` has lost.
    let small = if exponent > 0.0 { mantissa - 1.0 } else { x };
    math.mul_add(exponent, LN_2, log1p_small(math, small))
}

/// Evaluates a polynomial of even degree. Its even and its odd terms are summed apart, which halves the
/// chain of operations that wait for each other.
#[inline(always)]
pub(super) fn polynomial<const N: usize>(math: Arithmetic, coefficients: &[f64; N], x: f64) -> f64 {
    let square = x * x;
    let (mut even, mut odd) = (coefficients[N - 1], coefficients[N - 2]);
    for k in (1..N / 2).rev() {
        even = math.mul_add(even, square, coefficients[2 * k]);
        odd = math.mul_add(odd, square, coefficients[2 * k - 1]);
    }
    math.mul_add(math.mul_add(even, x, odd), x, coefficients[0])
}

#[cfg(test)]
mod tests {
    use super::super::simd::with_simd;
    use super::*;

    #[test]
    fn they_agree_with_the_standard_library() {
        let exp = |t: f64| with_simd!(|simd| exp_and_expm1(Arithmetic::of(simd), t));
        let log = |x: f64| with_simd!(|simd| log1p(Arithmetic::of(simd), x));
        let steps = (-29_000..68_000).map(|step| (f64::from(step) + 0.5) * 0.0103);
        for t in steps.chain([1e-9, -1e-200]) {
            let (whole, expm1) = exp(t);
            assert!((whole / t.exp() - 1.0).abs() < 2e-15, "{t}");
            assert!((expm1 / t.exp_m1() - 1.0).abs() < 2e-15, "{t}");
            assert!((log(whole) / whole.ln_1p() - 1.0).abs() < 2e-15, "{t}");
        }
        for t in [710.0, 1e300, f64::NAN] {
            assert_eq!(exp(t), (f64::INFINITY, f64::INFINITY));
        }
    }
}
