//! The factors of a count-weighted nuclear norm.
//!
//! Where a few rows and columns have most of the entries, the plain norm shrinks those too little and the others too much.
//! Each line's factor is therefore the root of its count over the mean count (Srebro and Salakhutdinov 2010). The counts are
//! mixed with their mean (Foygel, Shamir, Srebro and Salakhutdinov 2011), which keeps a line with few entries from being
//! nearly free. Equal counts give the plain norm.

use super::offsets::counts;
use crate::linalg::kernels::mean;
use crate::linalg::simd::Index;
use crate::objective::completion::observed::Completion;
use crate::objective::rescaled::Rescaling;

/// This fraction of each count is the mean count.
const SMOOTHING: f64 = 0.25;
/// Counts whose standard deviation is below this fraction of their mean on both sides give factors so near 1 that they are not
/// worth a search.
const MIN_VARIATION: f64 = 0.4;

/// Returns the square of a line's factor.
pub(super) fn weight(count: f64, mean_count: f64) -> f64 {
    SMOOTHING + (1.0 - SMOOTHING) * count / mean_count
}

/// Returns the factors for some entries, and the mean count of a row.
pub(super) fn rescaling<I: Index>(entries: &Completion<'_, I>) -> (Rescaling, f64) {
    let counts = counts(entries);
    let means = counts
        .each_ref()
        .map(|side| mean(side, None).max(f64::MIN_POSITIVE));
    let factors = |side: usize| {
        counts[side]
            .iter()
            .map(|&count| weight(count, means[side]).sqrt())
            .collect()
    };
    (Rescaling::new([0, 1].map(factors)), means[0])
}

/// Returns whether the counts differ enough for the weights to matter, as those of ratings do.
pub(super) fn are_uneven<I: Index>(entries: &Completion<'_, I>) -> bool {
    counts(entries).iter().any(|side| {
        let usual = mean(side, None);
        let squares = Vec::from_iter(side.iter().map(|count| (count / usual - 1.0).powi(2)));
        mean(&squares, None).sqrt() >= MIN_VARIATION
    })
}
