//! Merging the rows that have equal predictors into one, with the sum of their weights.
//!
//! For any loss that is a sum over the rows, that is exact if their targets and offsets are equal too.
//! Under a log link with the variance `μᵖ`, those may differ. With the exposure `e = exp(offset)` and
//! `m = exp(a·x)`, a row's loss is `w (e m)²⁻ᵖ / (2 − p) − w y (e m)¹⁻ᵖ / (1 − p)` plus a constant. So the
//! merged row needs only the weighted means of `e²⁻ᵖ` and of `y e¹⁻ᵖ`.

use super::observed::Observed;
use super::prepared::Prepared;
use super::targets::Targets;
use crate::design::levels::recognition::Keys;
use crate::design::levels::row_groups::RowGroups;
use crate::linalg::kernels::extremes;

/// Rows whose offsets differ are merged only if all are within this of each other, so that no ratio of
/// exposures is near the limits of `f64`.
const MAX_OFFSET_RANGE: f64 = 100.0;
/// At this prediction, the mean is zero to any power.
const LOG_OF_ZERO: f64 = -1e100;

impl Prepared<'_> {
    /// Returns the numbers of the `observed` data that rows must share to be merged, if any can be.
    pub fn keys<'k>(&self, observed: &Observed<'k>) -> Option<Keys<'k>> {
        let rows = self.targets.rows();
        if !self.is_row_wise() || observed.offset.is_some_and(|offset| offset.len() > rows) {
            return None;
        }
        let [low, high] = extremes(self.targets.offset());
        Some(match self.function().variance_power() {
            Some(_) if high - low <= MAX_OFFSET_RANGE => Vec::new(),
            Some(_) => observed.offset.into_iter().collect(),
            None => [observed.y].into_iter().chain(observed.offset).collect(),
        })
    }

    /// Returns the same loss as a function of one prediction for each of the `groups`, whose rows share
    /// their [`keys`](Self::keys).
    pub fn merged(&self, groups: &RowGroups) -> Self {
        let whole = &self.targets;
        let mut weights = vec![0.0; groups.count];
        // A row of weight 0 has lost its own target and offset, so it represents no other.
        let mut representatives = vec![0; groups.count];
        for (row, (&group, weight)) in groups.of_row.iter().zip(whole.weights()).enumerate() {
            if weights[group as usize] == 0.0 {
                representatives[group as usize] = row;
            }
            weights[group as usize] += weight;
        }
        let mut targets = whole.on_rows(&representatives, weights);
        let Some(power) = self.function().variance_power() else {
            return self.with_targets(targets, 0.0);
        };
        pool(whole, groups, power, &mut targets);

        // The merged loss is zero at its own targets, so all of the loss there is constant.
        let saturated = |&group: &u32| {
            let offset = targets.offset().get(group as usize).unwrap_or(&0.0);
            match targets.values()[group as usize] {
                0.0 => LOG_OF_ZERO,
                _ => targets.logarithms()[group as usize] - offset,
            }
        };
        let predictor = Vec::from_iter(groups.of_row.iter().map(saturated));
        let predictions = whole.predictions(&predictor, &[]);
        let constant = self.evaluate(&predictions, &mut vec![0.0; whole.rows()]);
        self.with_targets(targets, constant)
    }
}

/// Sets the targets and the offsets of the `merged` rows, each of which has those of one in its group.
fn pool(whole: &Targets, groups: &RowGroups, power: f64, merged: &mut Targets) {
    let mut offsets = merged.offset().to_vec();
    let mut exposures = vec![0.0; groups.count];
    let mut values = vec![0.0; groups.count];
    for (row, y) in whole.counted() {
        let group = groups.of_row[row] as usize;
        let fraction = whole.weights()[row] / merged.weights()[group];
        let shift = offsets
            .get(group)
            .map_or(0.0, |own| whole.offset()[row] - own);
        exposures[group] += fraction * exp_of(2.0 - power, shift);
        values[group] += fraction * y * exp_of(1.0 - power, shift);
    }
    for (group, offset) in offsets.iter_mut().enumerate() {
        // For gamma, which is the power 2, the first mean is 1 whatever the offset.
        if power < 2.0 && exposures[group] > 0.0 {
            let shift = exposures[group].ln() / (2.0 - power);
            *offset += shift;
            values[group] *= exp_of(power - 1.0, shift);
        }
    }
    merged.replace_amounts(values, offsets);
}

/// Returns `exp(rate · shift)`, which often needs no call.
fn exp_of(rate: f64, shift: f64) -> f64 {
    match rate * shift {
        0.0 => 1.0,
        exponent => exponent.exp(),
    }
}
