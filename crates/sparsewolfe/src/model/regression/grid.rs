//! Grids of strengths.

use crate::error::{Result, ensure};

/// The shape of a grid.
pub(in crate::model) struct GridParams {
    /// The number of strengths, unless it is given.
    pub count: usize,
    /// The maximum number of strengths.
    max_count: usize,
    /// The last strength relative to the first, with more rows than columns.
    pub tall_ratio: f64,
    /// The same otherwise. Weaker penalties then only interpolate, so the grid ends sooner.
    pub wide_ratio: f64,
    /// No strength makes a ridge's coefficients zero, so `l1_ratio` counts as at least this, as it
    /// does in glmnet.
    min_l1_ratio: f64,
    /// Every strength of a grid where any would give zero. It is scikit-learn's.
    degenerate_alpha: f64,
}

pub(in crate::model) const GRID: GridParams = GridParams {
    count: 100,
    max_count: 1_000_000,
    tall_ratio: 1e-3,
    wide_ratio: 1e-2,
    min_l1_ratio: 1e-3,
    degenerate_alpha: 1e-15,
};

/// At the strength where the first coefficient enters, rounding decides whether a fit is empty. Under one that is this
/// many times as large, it surely is.
pub(in crate::model) const EMPTY_MARGIN: f64 = 1.001;

pub(in crate::model) fn check_grid(count: usize, ratio: f64) -> Result<()> {
    ensure!(
        (1..=GRID.max_count).contains(&count),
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
            return vec![GRID.degenerate_alpha; count];
        }
        let mut largest = self.l1 / l1_ratio.max(GRID.min_l1_ratio);
        if l1_ratio < 1.0 {
            largest = largest.max(self.ridge / (1.0 - l1_ratio).max(GRID.min_l1_ratio));
        }
        let steps = (count - 1).max(1) as f64;
        (0..count)
            .map(|k| largest * ratio.powf(k as f64 / steps))
            .collect()
    }
}
