//! The proximal point under limits and a total. Each entry is shifted, shrunk and held to its
//! limits; the multipliers of the total and of a ball are found as roots.

use std::convert::Infallible;

use crate::linalg::kernels::max_abs;
use crate::linalg::root::above_zero;
use crate::penalty::polyhedron::Polyhedron;

/// Replaces `values` by their proximal point for `strength` times the norm, within the set.
pub(super) fn apply(set: &Polyhedron<'_>, strength: f64, values: &mut [f64], steps: &[f64]) {
    let guess = (max_abs(values).max(set.size())) / max_abs(steps);
    let with = |strength: f64, multiplier: f64| -> Vec<f64> {
        let entry = |index: usize| {
            let shifted = values[index] - steps[index] * multiplier * set.total_coefficient(index);
            set.entries.nearest(
                index,
                shifted,
                steps[index] * strength * set.entries.factor(index),
            )
        };
        (0..values.len()).map(entry).collect()
    };
    let at_strength = |strength: f64| {
        let residual = |multiplier: f64| set.total_residual(&with(strength, multiplier));
        let side = -residual(0.0).signum();
        with(
            strength,
            side * root(|size| side * residual(side * size), guess),
        )
    };
    let slack = |strength: f64| {
        set.limit() * (1.0 + 4.0 * f64::EPSILON) - set.entries.dense_norm(&at_strength(strength))
    };
    let point = at_strength(if set.budget.limit().is_some() {
        root(slack, guess)
    } else {
        strength
    });
    values.copy_from_slice(&point);
    set.repair(values);
    // A radius that only just allows the total has a multiplier so large that it cancels every digit. The set is
    // then all but its points of least norm.
    if set.budget.limit().is_some() && set.misses_total(values) {
        values.copy_from_slice(&set.least_norm_point(values.len()).to_dense());
    }
}

/// Returns the least number that is not negative at which a rising function is not.
fn root(function: impl Fn(f64) -> f64, guess: f64) -> f64 {
    let at_zero = function(0.0);
    if at_zero >= 0.0 {
        return 0.0;
    }
    let Ok(root) = above_zero(
        |size| Ok::<_, Infallible>(function(size)),
        at_zero,
        guess.max(f64::MIN_POSITIVE),
        0.0,
    );
    root
}
