//! The default threshold of the Huber loss.

use crate::error::{Result, check_finite, check_weights};
use crate::linalg::kernels::mean;

/// Where half of the weight lies on either side; the midpoint, if that is an interval.
fn median(values: &[f64], weights: Option<&[f64]>, total: f64) -> f64 {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let halfway = |order: &mut dyn Iterator<Item = &usize>| {
        let mut sum = 0.0;
        for &row in order {
            sum += weights.map_or(1.0, |weights| weights[row]);
            if sum >= 0.5 * total {
                return values[row];
            }
        }
        0.0
    };
    0.5 * halfway(&mut order.iter()) + 0.5 * halfway(&mut order.iter().rev())
}

/// A `delta` for [`Loss::Huber`](crate::Loss::Huber) in the units of `y`: `1.345 · 1.4826 · median |y − median y|`, which
/// for normal data is 1.345 standard deviations. Where that is zero, the mean absolute deviation stands in, and then 1.
/// A weight of 3 counts its row three times.
pub fn huber_delta(y: &[f64], weights: Option<&[f64]>) -> Result<f64> {
    let total = check_finite("y", y).and_then(|()| check_weights(weights, y.len(), "rows"))?;
    let center = median(y, weights, total);
    let deviations: Vec<f64> = y.iter().map(|value| (value - center).abs()).collect();
    let sizes = [
        1.4826 * median(&deviations, weights, total),
        mean(&deviations, weights),
    ];
    Ok(sizes
        .into_iter()
        .find(|&size| size > 0.0)
        .map_or(1.0, |size| 1.345 * size))
}
