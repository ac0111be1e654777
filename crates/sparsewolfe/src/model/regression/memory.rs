//! The memory that the fits of a path take.

use crate::solve::solution::Solution;

/// What the allocator takes for the six short lists of a fit, however few entries they have.
const LIST_BYTES: usize = 6 * 48;
/// The least memory of one fit.
pub(in crate::model) const FIT_BYTES: f64 = (size_of::<Solution>() + LIST_BYTES) as f64;

/// The memory that a fit takes.
pub(in crate::model) fn bytes_of(fit: &Solution) -> f64 {
    let numbers = fit.x.indices.capacity()
        + fit.x.values.capacity()
        + fit.intercepts.len()
        + 3 * fit.iterations;
    FIT_BYTES + 8.0 * numbers as f64
}
