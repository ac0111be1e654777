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
pub(in crate::model) const TALL_RATIO: f64 = 1e-3;
pub(in crate::model) const WIDE_RATIO: f64 = 1e-2;

pub(in crate::model) fn check_grid(count: usize, ratio: f64) -> Result<()> {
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

/// The strengths of the two parts of the penalty, on the mean loss, at which a grid starts.
#[derive(Clone, Copy, Default)]
pub(in crate::model) struct GridStart {
    /// As a rule, the least strength of the ℓ1 norm that makes every penalised coefficient zero.
    pub l1: f64,
    /// Where a total keeps them from zero, a ridge that makes them nearly even; otherwise 0.
    pub ridge: f64,
}

impl GridStart {
    /// The start that suits two models.
    pub fn max(self, other: Self) -> Self {
        Self {
            l1: self.l1.max(other.l1),
            ridge: self.ridge.max(other.ridge),
        }
    }

    /// `count` values of `alpha`, down to `ratio` times the first.
    pub fn grid(self, l1_ratio: f64, count: usize, ratio: f64) -> Vec<f64> {
        if self.l1 <= 0.0 {
            return vec![TOKEN_ALPHA; count];
        }
        let mut largest = self.l1 / l1_ratio.max(LEAST_L1_RATIO);
        if l1_ratio < 1.0 {
            largest = largest.max(self.ridge / (1.0 - l1_ratio).max(LEAST_L1_RATIO));
        }
        let steps = (count - 1).max(1) as f64;
        (0..count)
            .map(|k| largest * ratio.powf(k as f64 / steps))
            .collect()
    }
}
