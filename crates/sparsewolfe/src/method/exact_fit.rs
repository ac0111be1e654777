//! Pruning an exact fit.
//!
//! No penalty drives small terms to zero there, so some that are left are only error. `auto` drops
//! the small terms, fits again, and keeps the result if it is as good.

use crate::linalg::kernels::max_abs;

/// These parameters tune the pruning of an exact fit.
pub(super) struct Params {
    /// A term below this fraction of the largest may be nothing but error. The default tolerance
    /// leaves errors of about 1e-6, and more where the problem is badly conditioned.
    pub small_term: f64,
    /// A fit within this fraction of the cold objective has residuals of a few units in the last
    /// place.
    pub exact_loss: f64,
}

pub(super) const PRUNING: Params = Params {
    small_term: 1e-4,
    exact_loss: 1e-28,
};

/// Returns how many of the terms with these sizes are too large to be error.
pub(super) fn significant_count(sizes: &[f64]) -> usize {
    let least = PRUNING.small_term * max_abs(sizes);
    sizes.iter().filter(|size| size.abs() >= least).count()
}

/// Returns the numbers of terms that are worth trying to keep, rising: those above the small-term
/// fraction of the largest, above its square, and above its cube.
pub(crate) fn truncation_counts(sizes: &[f64]) -> Vec<usize> {
    let largest = max_abs(sizes);
    let above = |power: i32| {
        sizes
            .iter()
            .filter(|size| size.abs() >= PRUNING.small_term.powi(power) * largest)
            .count()
    };
    let mut counts = Vec::from_iter((1..=3).map(above).filter(|&count| count < sizes.len()));
    counts.dedup();
    counts
}
