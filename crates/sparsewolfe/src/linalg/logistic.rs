//! The logistic function and its integral, without branches or calls so that loops over them
//! vectorise.

use super::exponential::{exp_of_negative, log1p_small};
use super::simd::Arithmetic;

/// Returns `(log(1 + exp(t)), 1 / (1 + exp(−t)))`, each to a few units in the last place.
#[inline(always)]
pub(crate) fn softplus_and_sigmoid(math: Arithmetic, t: f64) -> (f64, f64) {
    // `exp(−|t|)` cannot overflow, and serves both signs.
    let small = exp_of_negative(math, t.abs());
    let positive = t > 0.0;
    let softplus = if positive { t } else { 0.0 } + log1p_small(math, small);
    (softplus, if positive { 1.0 } else { small } / (1.0 + small))
}

/// Returns `1 / (1 + exp(−t))`.
pub(crate) fn sigmoid(t: f64) -> f64 {
    softplus_and_sigmoid(Arithmetic::of(pulp::Scalar::new()), t).1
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
