//! Roots of monotone functions of one variable.

/// These parameters tune the root finders.
struct Params {
    /// Regula falsi takes at most this many steps, which leaves room for 100 bisections.
    max_steps: usize,
    /// The progress of regula falsi is checked after this many steps.
    steps_per_check: usize,
    /// A bisection follows if those steps left more than this fraction of the bracket. It is below
    /// a half, so that one bisection does not pass for progress of the interpolation where the
    /// function is flat.
    max_contraction: f64,
    /// The search for an upper end of the bracket grows by this factor.
    expansion: f64,
    /// That search grows at most this many times, which spans 120 orders of magnitude.
    max_expansions: usize,
    /// The proximal map of a power takes at most this many Newton steps.
    max_newton_steps: usize,
    /// Those steps end below this length, because the error that is left is its square.
    newton_tolerance: f64,
}

const PARAMS: Params = Params {
    max_steps: 400,
    steps_per_check: 4,
    max_contraction: 0.4,
    expansion: 4.0,
    max_expansions: 200,
    max_newton_steps: 100,
    newton_tolerance: 1e-9,
};

/// Narrows a bracket around the root of a non-decreasing function, given as `(argument, value)` at
/// both ends with values of opposite sign. Returns an argument whose value is at least `−tolerance`,
/// within rounding of the root or with a value of at most `tolerance`.
///
/// This is regula falsi with the Anderson–Björck correction, and a bisection whenever the bracket
/// narrows too slowly.
pub(crate) fn narrow<E>(
    mut function: impl FnMut(f64) -> Result<f64, E>,
    mut low: (f64, f64),
    mut high: (f64, f64),
    tolerance: f64,
) -> Result<f64, E> {
    if low.1 >= -tolerance {
        return Ok(low.0);
    }
    if high.1 <= tolerance {
        return Ok(high.0);
    }
    let (mut last_was_low, mut checkpoint) = (None, high.0 - low.0);
    for step in 1..=PARAMS.max_steps {
        let width = high.0 - low.0;
        let resolution = 2.0 * f64::EPSILON * low.0.abs().max(high.0.abs());
        if width <= 2.0 * resolution {
            break;
        }
        let mut next = low.0 + width * (low.1 / (low.1 - high.1));
        if !next.is_finite()
            || (step % PARAMS.steps_per_check == 0 && width > PARAMS.max_contraction * checkpoint)
        {
            next = low.0 + 0.5 * width;
        }
        if step % PARAMS.steps_per_check == 0 {
            checkpoint = width;
        }
        // Staying strictly inside the bracket makes every step shrink it.
        next = next.max(low.0 + resolution).min(high.0 - resolution);
        let value = function(next)?;
        if value.abs() <= tolerance {
            return Ok(next);
        }
        let is_low = value < 0.0;
        let (moved, retained) = if is_low {
            (&mut low, &mut high)
        } else {
            (&mut high, &mut low)
        };
        // An end that is retained twice has its value damped, so that the secant crosses the root.
        if last_was_low == Some(is_low) {
            let damping = 1.0 - value / moved.1;
            retained.1 *= if damping > 0.0 { damping } else { 0.5 };
        }
        *moved = (next, value);
        last_was_low = Some(is_low);
    }
    Ok(high.0)
}

/// Returns the root in `[low, high]` of a non-decreasing function that cannot fail. Without a
/// change of sign, it returns the end that is nearer to one.
pub(crate) fn between(
    mut function: impl FnMut(f64) -> f64,
    low: f64,
    high: f64,
    tolerance: f64,
) -> f64 {
    let at_low = function(low);
    if at_low >= -tolerance {
        return low;
    }
    let at_high = function(high);
    let Ok(root) = narrow::<std::convert::Infallible>(
        |x| Ok(function(x)),
        (low, at_low),
        (high, at_high),
        tolerance,
    );
    root
}

/// Returns the root in `(0, ∞)` of a non-decreasing function that is `at_zero < 0` at zero,
/// searching upwards from `guess`.
pub(crate) fn above_zero<E>(
    mut function: impl FnMut(f64) -> Result<f64, E>,
    at_zero: f64,
    guess: f64,
    tolerance: f64,
) -> Result<f64, E> {
    let (mut low, mut next) = ((0.0, at_zero), guess);
    for _ in 0..PARAMS.max_expansions {
        let value = function(next)?;
        if value >= -tolerance || value.is_nan() {
            return narrow(function, low, (next, value), tolerance);
        }
        low = (next, value);
        next *= PARAMS.expansion;
    }
    Ok(low.0)
}

/// Returns the `t ≥ 0` with `t + weight·t^(p−1) = target`, for `p > 1`: the proximal map of
/// `weight·tᵖ/p`.
pub(crate) fn shrink_power(target: f64, weight: f64, p: f64) -> f64 {
    if target <= 0.0 || weight == 0.0 {
        return target.max(0.0);
    }
    if p == 2.0 {
        return target / (1.0 + weight);
    }
    // In log t the left side is convex and increasing, so Newton's method descends to the root from
    // any upper bound.
    let mut t = target.min((target / weight).powf(1.0 / (p - 1.0)));
    for _ in 0..PARAMS.max_newton_steps {
        let power = weight * t.powf(p - 1.0);
        let step = (t + power - target) / (t + (p - 1.0) * power);
        if t == 0.0 || step.is_nan() {
            break;
        }
        t *= (-step).exp();
        if step < PARAMS.newton_tolerance {
            break;
        }
    }
    t
}

/// Returns the `p`-norm, safe from overflow.
pub(crate) fn p_norm(values: &[f64], p: f64) -> f64 {
    let largest = super::kernels::max_abs(values);
    let terms = values
        .iter()
        .filter(|&&value| value != 0.0)
        .map(|value| (value.abs() / largest).powf(p));
    largest * terms.sum::<f64>().powf(1.0 / p)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_are_found_to_rounding() {
        assert!((between(|x| x.powi(9) - 2.0, 0.0, 100.0, 0.0).powi(9) - 2.0).abs() < 1e-13);
        assert!((between(|x| (x - 0.3).signum(), 0.0, 1.0, 0.0) - 0.3).abs() < 1e-15);
        let far = above_zero(|x| Ok::<_, ()>(x - 1e12), -1e12, 1e-3, 0.0);
        assert!((far.unwrap() / 1e12 - 1.0).abs() < 1e-15);
        for p in [1.1, 2.0, 7.0] {
            let t = shrink_power(3.0, 0.4, p);
            assert!((t + 0.4 * t.powf(p - 1.0) - 3.0).abs() < 1e-13);
        }
    }
}
