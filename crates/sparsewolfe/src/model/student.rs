//! Two-sided intervals and tests from Student's distribution.

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// The level of every interval.
const CONFIDENCE: f64 = 0.95;
/// Beyond this many degrees of freedom the distribution is normal to five digits, and its own quantile is slow to find.
const MAX_FREEDOM: usize = 100_000;

fn student(freedom: usize) -> Option<StudentsT> {
    StudentsT::new(0.0, 1.0, freedom as f64)
        .ok()
        .filter(|_| freedom <= MAX_FREEDOM)
}

/// Returns half the length of an interval, in standard errors.
pub(super) fn critical_value(freedom: usize) -> f64 {
    let level = 0.5 + 0.5 * CONFIDENCE;
    student(freedom).map_or_else(
        || Normal::standard().inverse_cdf(level),
        |own| own.inverse_cdf(level),
    )
}

/// Returns the chance of a statistic that is at least this far from zero.
pub(super) fn p_value(statistic: f64, freedom: usize) -> f64 {
    2.0 * student(freedom).map_or_else(|| Normal::standard().sf(statistic), |own| own.sf(statistic))
}
