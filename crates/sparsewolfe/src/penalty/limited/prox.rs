//! The proximal point under limits and a total. Each entry is shifted, shrunk and held to its
//! limits; the shift, and a ball's price, are found as roots.

use std::convert::Infallible;

use crate::linalg::kernels::max_abs;
use crate::linalg::root::above_zero;
use crate::penalty::polyhedron::Polyhedron;

/// Replaces `values` by their proximal point for `price` times the norm, within the set.
pub(super) fn apply(set: &Polyhedron<'_>, price: f64, values: &mut [f64], steps: &[f64]) {
    let guess = (max_abs(values).max(set.size())) / max_abs(steps);
    let with = |price: f64, shift: f64| -> Vec<f64> {
        let entry = |index: usize| {
            let shifted = values[index] - steps[index] * shift * set.total_coefficient(index);
            set.entries.nearest(
                index,
                shifted,
                steps[index] * price * set.entries.factor(index),
            )
        };
        (0..values.len()).map(entry).collect()
    };
    let at_price = |price: f64| {
        let lacking = |shift: f64| set.lacking(&with(price, shift));
        let side = -lacking(0.0).signum();
        with(
            price,
            side * root(|size| side * lacking(side * size), guess),
        )
    };
    let room = |price: f64| {
        set.limit() * (1.0 + 4.0 * f64::EPSILON) - set.entries.dense_norm(&at_price(price))
    };
    let point = at_price(if set.budget.limit().is_some() {
        root(room, guess)
    } else {
        price
    });
    values.copy_from_slice(&point);
    set.repair(values);
}

/// The least number that is not negative at which a rising function is not.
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
