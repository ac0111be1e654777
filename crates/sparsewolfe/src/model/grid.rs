//! Grids of strengths.

use crate::error::{Result, ensure};

/// The most strengths in a grid.
const LONGEST: usize = 1_000_000;
/// No strength makes a ridge's coefficients zero, so for a grid `l1_ratio` counts as at least this,
/// as it does in glmnet.
const LEAST_L1_RATIO: f64 = 1e-3;
/// Every strength of the grid where any would give zero. It is scikit-learn's.
const TOKEN_ALPHA: f64 = 1e-15;
/// The usual end of a grid beside its start. With no more rows than columns, weaker penalties only
/// interpolate, so it ends sooner.
pub(super) const TALL_RATIO: f64 = 1e-3;
pub(super) const WIDE_RATIO: f64 = 1e-2;

pub(super) fn check_grid(count: usize, ratio: f64) -> Result<()> {
    ensure!(
        (1..=LONGEST).contains(&count),
        "the number of strengths is {count}; it must be from 1 to 10^6"
    );
    ensure!(
        0.0 < ratio && ratio <= 1.0,
        "the ratio of the last strength to the first is {ratio}; it must be in (0, 1]"
    );
    Ok(())
}

/// The grid of a model whose mean loss has the given strongest `pull` on a penalised coefficient.
pub(super) fn grid_from(pull: f64, l1_ratio: f64, count: usize, ratio: f64) -> Vec<f64> {
    if pull <= 0.0 {
        return vec![TOKEN_ALPHA; count];
    }
    let largest = pull / l1_ratio.max(LEAST_L1_RATIO);
    let steps = (count - 1).max(1) as f64;
    (0..count)
        .map(|k| largest * ratio.powf(k as f64 / steps))
        .collect()
}
