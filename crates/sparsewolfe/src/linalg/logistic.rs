//! The logistic function and its integral, without branches or calls so that loops over them
//! vectorise.

use super::simd::Arithmetic;

/// `(log(1 + exp(t)), 1 / (1 + exp(−t)))`, each to a few units in the last place.
#[inline(always)]
pub(crate) fn softplus_and_sigmoid(math: Arithmetic, t: f64) -> (f64, f64) {
    let small = exp_of_negative(math, t.abs());
    let positive = t > 0.0;
    let softplus = if positive { t } else { 0.0 } + log_one_plus(math, small);
    (softplus, if positive { 1.0 } else { small } / (1.0 + small))
}

/// `1 / (1 + exp(−t))`.
pub(crate) fn sigmoid(t: f64) -> f64 {
    softplus_and_sigmoid(Arithmetic::of(pulp::Scalar::new()), t).1
}

/// `exp(−t)` for `t ≥ 0`, held at `exp(−300)` so that its square is not subnormal, which would be
/// slow.
#[inline(always)]
fn exp_of_negative(math: Arithmetic, t: f64) -> f64 {
    // Adding 1.5·2⁵² rounds to an integer and leaves it in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    // ln 2 in two parts; the first has so few bits that its multiples are exact.
    const LN_2_HIGH: f64 = 0.693_359_375;
    const LN_2_LOW: f64 = -2.121_944_400_546_905_8e-4;
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < 14 {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let t = if t < 300.0 { -t } else { -300.0 };
    let shifted = math.mul_add(t, std::f64::consts::LOG2_E, ROUNDER);
    let power = shifted - ROUNDER;
    let rest = math.mul_add(power, -LN_2_LOW, math.mul_add(power, -LN_2_HIGH, t));
    polynomial(math, &TAYLOR, rest) * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

/// `log(1 + x)` for `0 ≤ x ≤ 1`, from `log((1 + z)/(1 − z)) = 2(z + z³/3 + …)` with `|z| ≤ 0.172`.
#[inline(always)]
fn log_one_plus(math: Arithmetic, x: f64) -> f64 {
    const SERIES: [f64; 11] = {
        let (mut terms, mut k) = ([0.0; 11], 0);
        while k < 11 {
            terms[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    let halve = x > std::f64::consts::SQRT_2 - 1.0;
    let z = if halve { x - 1.0 } else { x } / (x + if halve { 3.0 } else { 2.0 });
    math.mul_add(
        z,
        polynomial(math, &SERIES, z * z),
        if halve { std::f64::consts::LN_2 } else { 0.0 },
    )
}

#[inline(always)]
fn polynomial<const N: usize>(math: Arithmetic, coefficients: &[f64; N], x: f64) -> f64 {
    let mut sum = coefficients[N - 1];
    for k in (0..N - 1).rev() {
        sum = math.mul_add(sum, x, coefficients[k]);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::super::simd::with_simd;
    use super::*;

    #[test]
    fn agrees_with_the_standard_library() {
        for step in -29_000..29_000 {
            let t = f64::from(step) * 0.0103;
            let (softplus, sigmoid) =
                with_simd!(|simd| softplus_and_sigmoid(Arithmetic::of(simd), t));
            assert!(
                (softplus / (t.max(0.0) + (-t.abs()).exp().ln_1p()) - 1.0).abs() < 2e-15,
                "{t}"
            );
            assert!((sigmoid * (1.0 + (-t).exp()) - 1.0).abs() < 2e-15, "{t}");
        }
    }
}
