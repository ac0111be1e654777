//! The Taylor test of a user's gradient, on which every gap of a [`Custom`](crate::Custom) rests.
//!
//! Along a segment, the change of the value over a length `t` differs from the trapezoid rule on
//! the derivatives by `O(t³)`. If the gradient is wrong, it differs by a multiple of `t`. Noise in
//! the values does neither, and at a kink the change still lies between the two derivatives' own.

use super::interface::RESOLUTION;
use crate::error::{Error, Result};

/// These parameters tune the Taylor test.
struct Params {
    /// The first trial takes this fraction of the segment, on which third-order terms are already
    /// small.
    first_length: f64,
    /// Each further trial multiplies the length by this.
    shrinking: f64,
    /// After this many trials the length is so short that rounding dominates.
    max_trials: usize,
    /// Two errors for a unit of length are the same if they differ by less than this fraction.
    same_error: f64,
    /// An error below this fraction of the derivative, or of the objective's decrease, is that of a
    /// good numerical gradient.
    negligible: f64,
    /// A derivative below this fraction of the decrease could hide an error of a percent, so the middle of the
    /// segment is tested too.
    small_derivative: f64,
    /// Noise can give the same error twice by chance, so a refusal takes this many repeats.
    repeats: usize,
    /// Over these fractions of a length, what the trapezoid rule misses is mostly the noise of the
    /// values.
    noise_lengths: [f64; 3],
    /// A value that does not change over those lengths is tried at this many more, each ten times
    /// as long.
    coarser_steps: i32,
    /// An error must be this many times the noise of the values.
    noise_margin: f64,
}

const PARAMS: Params = Params {
    first_length: 1e-2,
    shrinking: 0.25,
    max_trials: 8,
    same_error: 0.2,
    negligible: 1e-4,
    small_derivative: 1e-2,
    repeats: 2,
    noise_lengths: [1e-3, 1.7e-3, 3e-3],
    coarser_steps: 4,
    noise_margin: 8.0,
};

/// A value, and the derivative along the segment.
pub(super) type Sample = [f64; 2];

/// Refuses a gradient that the values contradict, on a segment that begins with `start`. The
/// objective has decreased by `decrease` on its way there.
pub(super) fn check(
    start: Sample,
    decrease: f64,
    mut sample_at: impl FnMut(f64) -> Result<Sample>,
) -> Result<()> {
    check_near(start, decrease, &mut sample_at)?;
    // At a minimum the derivative may be next to zero, and then so is that of a gradient at the wrong scale.
    if start[1].abs() >= PARAMS.small_derivative * decrease {
        return Ok(());
    }
    match sample_at(0.5)? {
        middle if middle[0].is_finite() => {
            check_near(middle, decrease, |length| sample_at(0.5 + length))
        }
        _ => Ok(()),
    }
}

/// The test at one point, from which `sample_at` measures its lengths.
fn check_near(
    start: Sample,
    decrease: f64,
    mut sample_at: impl FnMut(f64) -> Result<Sample>,
) -> Result<()> {
    let [value, derivative] = start;
    let mut last_error: Option<f64> = None;
    let mut repeats = 0;
    let lengths = std::iter::successors(Some(PARAMS.first_length), |length| {
        Some(PARAMS.shrinking * length)
    });
    for length in lengths.take(PARAMS.max_trials) {
        let [new_value, new_derivative] = sample_at(length)?;
        if !new_value.is_finite() {
            continue;
        }
        let observed = (new_value - value) / length;
        let claimed = 0.5 * (derivative + new_derivative);
        let error = observed - claimed;
        // Errors are for a unit of length, so the rounding of the values counts for more on a short
        // one.
        let rounding =
            RESOLUTION * value.abs() / length + PARAMS.negligible * claimed.abs().max(decrease);
        if error.abs() <= rounding {
            break;
        }
        match last_error.replace(error) {
            Some(last) if (error - last).abs() > PARAMS.same_error * last.abs() => repeats = 0,
            Some(_) => repeats += 1,
            None => {}
        }
        // An error within the change of the derivative may come from a kink.
        if repeats < PARAMS.repeats || error.abs() <= rounding + (new_derivative - derivative).abs()
        {
            continue;
        }
        if error.abs() * length <= PARAMS.noise_margin * noise(start, length, &mut sample_at)? {
            break;
        }
        return Err(Error::InvalidInput(format!(
            "the function's gradient does not match its value: along a test direction, the value \
             changes at the rate {observed:.4e}, but the gradient gives {claimed:.4e}"
        )));
    }
    Ok(())
}

/// Estimates the error of the values near the `start`, for a step of this `scale`.
fn noise(
    start: Sample,
    scale: f64,
    sample_at: &mut impl FnMut(f64) -> Result<Sample>,
) -> Result<f64> {
    let [value, derivative] = start;
    let mut noise: f64 = 0.0;
    let mut is_coarse = false;
    for length in PARAMS.noise_lengths.map(|fraction| fraction * scale) {
        let [new_value, _] = sample_at(length)?;
        noise = noise.max((new_value - value - length * derivative).abs());
        is_coarse |= new_value == value;
    }
    if !is_coarse {
        return Ok(noise);
    }
    // The value has few digits, and a unit in the last of them is at most the first change that it
    // shows.
    for power in 1..=PARAMS.coarser_steps {
        let [new_value, _] = sample_at(PARAMS.noise_lengths[0] * scale * 10_f64.powi(power))?;
        if new_value != value {
            return Ok(noise.max((new_value - value).abs()));
        }
    }
    Ok(f64::INFINITY)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passes(sample: impl Fn(f64) -> Sample) -> bool {
        check(sample(0.0), 0.0, |t| Ok(sample(t))).is_ok()
    }

    #[test]
    fn only_a_wrong_derivative_is_refused() {
        let exponential = |factor: f64| move |t: f64| [(3.0 * t).exp(), factor * (3.0 * t).exp()];
        assert!(passes(exponential(3.0)));
        for factor in [0.0, -3.0, 1.5, 3.1, 6.0] {
            assert!(!passes(exponential(factor)), "{factor}");
        }
        // At the minimum of a parabola, a gradient of any scale is zero.
        let parabola = |factor: f64| move |t: f64| Ok([t * t, 2.0 * factor * t]);
        assert!(check([0.0; 2], 1.0, parabola(1.0)).is_ok());
        assert!(check([0.0; 2], 1.0, parabola(2.0)).is_err());
        let kink = |t: f64| [t.abs(), f64::from(t > 0.0)];
        let noisy = |t: f64| [1.0 + t + 1e-4 * (1e9 * t).sin(), 1.0];
        let concave = |t: f64| [(1.0 + t).ln(), (1.0 + t).recip()];
        for size in (1..400).map(|step| 1.05_f64.powi(step)) {
            assert!(
                passes(|t| [f64::from((size + t) as f32) / 3.0, 1.0 / 3.0]),
                "{size}"
            );
        }
        assert!(passes(kink) && passes(noisy) && passes(concave));
    }
}
