//! The default threshold of the Huber loss.

use crate::error::{Result, check_finite, check_weights};
use crate::linalg::kernels::mean;
use crate::linalg::select::median;

/// Deviations count in their mean up to this many times the usual one, so that a fill value does not
/// set the threshold.
const LARGEST_DEVIATION: f64 = 1e3;

/// A `delta` for [`Loss::Huber`](crate::Loss::Huber) in the units of `y`: `1.345 · 1.4826 · median |y − median y|`, which
/// for normal data is 1.345 standard deviations. Where that is zero, the mean absolute deviation stands in, and then 1.
/// A weight of 3 counts its row three times.
pub fn huber_delta(y: &[f64], weights: Option<&[f64]>) -> Result<f64> {
    check_finite("y", y)?;
    check_weights(weights, y.len(), "rows")?;
    let center = median(y, weights);
    let deviations: Vec<f64> = y.iter().map(|value| (value - center).abs()).collect();
    let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
    let deviating: Vec<f64> = (0..y.len())
        .map(|row| {
            if deviations[row] > 0.0 {
                weight(row)
            } else {
                0.0
            }
        })
        .collect();
    let largest = LARGEST_DEVIATION * median(&deviations, Some(&deviating));
    let tamed: Vec<f64> = deviations
        .iter()
        .map(|deviation| deviation.min(largest))
        .collect();
    let sizes = [1.4826 * median(&deviations, weights), mean(&tamed, weights)];
    Ok(sizes
        .into_iter()
        .find(|&size| size > 0.0)
        .map_or(1.0, |size| 1.345 * size))
}
