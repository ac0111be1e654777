//! Where a grid starts if the coefficients must sum to a total.
//!
//! The total has a Lagrange multiplier `ν`, which adds `ν aⱼ` to each derivative, so only the
//! differences between derivatives move the coefficients.

use crate::linalg::kernels::extremes;
use crate::linalg::root::between;
use crate::penalty::polyhedron::Polyhedron;

/// At the start of a grid, a ridge holds each coefficient within about this fraction of the mean
/// size of them all from the most even point.
const EVEN_WITHIN: f64 = 0.1;

/// Whether the penalised entries cannot all be zero, because the others cannot make up the total.
pub(in crate::model) fn needs_penalised(set: &Polyhedron<'_>, dimension: usize) -> bool {
    let extreme_total = |side: f64| -> f64 {
        (0..dimension)
            .filter(|&index| set.entries.factor(index) == 0.0)
            .map(|index| set.total_coefficient(index) * set.entries.limit_toward(index, side))
            .sum()
    };
    set.total.as_ref().is_some_and(|total| {
        total.amount < extreme_total(-1.0) || extreme_total(1.0) < total.amount
    })
}

/// The least ℓ1 strength that holds every penalised entry at zero, where the others are at their
/// optimum `x` and the loss has this `gradient`.
pub(in crate::model) fn strength_at_zero(set: &Polyhedron<'_>, x: &[f64], gradient: &[f64]) -> f64 {
    dual_norm(set, gradient, |index| {
        set.entries
            .descent_rates(index, x[index], gradient[index], 0.0)
    })
}

/// For the most even feasible point `x`, where the loss has this `gradient`: an ℓ1 strength as large
/// as the differences between the derivatives, and a ridge that keeps the fit near that point.
pub(in crate::model) fn strengths_at_even(
    set: &Polyhedron<'_>,
    x: &[f64],
    gradient: &[f64],
) -> [f64; 2] {
    let is_penalised = |index: usize| {
        let (low, high) = set.entries.limits(index);
        low < high && set.entries.factor(index) > 0.0
    };
    let l1 = dual_norm(set, gradient, |index| {
        if is_penalised(index) {
            [-gradient[index], gradient[index]]
        } else {
            [f64::NEG_INFINITY; 2]
        }
    });
    let penalised = || (0..x.len()).filter(|&index| is_penalised(index));
    let size: f64 = penalised().map(|index| x[index].abs()).sum();
    let ridge = l1 * penalised().count() as f64 / (EVEN_WITHIN * size);
    [l1, if ridge.is_finite() { ridge } else { 0.0 }]
}

/// The largest rate of descent for a unit of penalty, under the multiplier that makes it least.
/// `descents` gives the rates at which the loss falls as an entry rises and as it falls, which are
/// −∞ where it cannot.
fn dual_norm(set: &Polyhedron<'_>, gradient: &[f64], descents: impl Fn(usize) -> [f64; 2]) -> f64 {
    let (free, penalised): (Vec<usize>, Vec<usize>) =
        (0..gradient.len()).partition(|&index| set.entries.factor(index) == 0.0);
    let neutral = (0..gradient.len()).map(|index| -gradient[index] / set.total_coefficient(index));
    let [mut low, mut high] = extremes(&Vec::from_iter(neutral));
    // An unpenalised entry is at its optimum, which confines the multiplier.
    for index in free {
        let [rising, falling] = descents(index);
        low = low.max(rising / set.total_coefficient(index));
        high = high.min(-falling / set.total_coefficient(index));
    }
    let steepest = |multiplier: f64| {
        penalised.iter().fold([0.0_f64; 2], |[up, down], &index| {
            let [rising, falling] = descents(index);
            let (shift, factor) = (
                multiplier * set.total_coefficient(index),
                set.entries.factor(index),
            );
            [
                up.max((rising - shift) / factor),
                down.max((falling + shift) / factor),
            ]
        })
    };
    let imbalance = |multiplier: f64| {
        let [up, down] = steepest(multiplier);
        down - up
    };
    let [up, down] = steepest(between(imbalance, low.min(high), high.max(low), 0.0));
    up.max(down)
}
