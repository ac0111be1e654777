//! The duality gap under strong convexity, which needs no dual scaling.
//!
//! A ridge with the curvatures `ρ` gives `f(z) ≥ f(x) + g·(z − x) + ½ Σ ρⱼ (zⱼ − xⱼ)²`. That
//! minorant plus the term is least at a proximal point, and its value there bounds the optimum from
//! below.

use super::polyhedron::Polyhedron;
use super::term::Term;
use crate::linalg::sparse_vector::SparseVector;

/// Returns the gap at `x` of the `term` plus a function with this gradient, whose curvature along
/// entry `j` is at least `ridge(j) > 0`. It is infinite on a plain set, whose Frank–Wolfe gap needs
/// no scaling either.
pub(crate) fn gap(
    term: &dyn Term,
    x: &SparseVector,
    gradient: &[f64],
    ridge: &dyn Fn(usize) -> f64,
) -> f64 {
    let gap = match (term.polyhedron(), term.strength()) {
        (Some(set), strength) if strength.is_some() || set.is_general() => {
            separable(set, x, gradient, ridge)
        }
        (None, Some(_)) => by_prox(term, x, gradient, ridge),
        _ => f64::INFINITY,
    };
    if gap.is_nan() { f64::INFINITY } else { gap }
}

/// Sums the gap entry by entry, so that nothing cancels. A total is relaxed by its multiplier, and
/// a radius is dropped.
fn separable(
    set: &Polyhedron<'_>,
    x: &SparseVector,
    gradient: &[f64],
    ridge: &dyn Fn(usize) -> f64,
) -> f64 {
    let (entries, strength) = (&set.entries, set.budget.strength());
    let x = x.to_dense();
    let multiplier = set.total_multiplier(&x, gradient, strength);
    let of_entry = |(index, (&x, derivative)): (usize, (&f64, &f64))| {
        let derivative = derivative + multiplier * set.total_coefficient(index);
        let threshold = strength * entries.factor(index);
        if x == 0.0 && entries.score(derivative) <= threshold {
            return 0.0;
        }
        let curvature = ridge(index);
        let (low, high) = entries.limits(index);
        let best = entries
            .shrunk(derivative - curvature * x, curvature, threshold)
            .clamp(low, high);
        let of_minorant = derivative * (x - best) - 0.5 * curvature * (x - best).powi(2);
        (of_minorant + threshold * (x.abs() - best.abs())).abs()
    };
    x.iter().zip(gradient).enumerate().map(of_entry).sum()
}

/// Entries that the proximal map ties together take the least of their curvatures.
fn by_prox(
    term: &dyn Term,
    x: &SparseVector,
    gradient: &[f64],
    ridge: &dyn Fn(usize) -> f64,
) -> f64 {
    let entries = || 0..x.dimension;
    let mut steps = Vec::from_iter(entries().map(|entry| ridge(entry).recip()));
    term.equalize(&mut steps);
    let here = x.to_dense();
    let mut best =
        Vec::from_iter(entries().map(|entry| here[entry] - steps[entry] * gradient[entry]));
    term.prox(&mut best, &steps);
    let of_minorant = |entry: usize| {
        let step = here[entry] - best[entry];
        step * (gradient[entry] - 0.5 * step / steps[entry])
    };
    let of_term = term.value(x) - term.value(&SparseVector::from_dense(&best));
    (entries().map(of_minorant).sum::<f64>() + of_term).abs()
}
