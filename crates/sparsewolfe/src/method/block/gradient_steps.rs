//! Accelerated projected gradient steps, scaled by the diagonal. They need nothing of a set but its projection.

use super::{Block, defect};
use crate::linalg::kernels::{axpy, blend, difference, dot, max_abs};

/// Returns whether the target was met within the given number of steps.
pub(super) fn minimize(block: &mut Block<'_>, steps: usize) -> bool {
    let largest = match max_abs(&block.hessian.diagonal) {
        0.0 => 1e-6 * max_abs(&block.gradient) / max_abs(&block.x).max(1.0),
        largest => largest,
    };
    let scaled = |&entry: &f64| {
        if block.rule.set.is_none() && entry > 0.0 {
            entry
        } else {
            largest.max(1e-150)
        }
    };
    let metric: Vec<f64> = block.hessian.diagonal.iter().map(scaled).collect();
    let (mut ahead, mut ahead_gradient) = (block.x.clone(), block.gradient.clone());
    let (mut stiffness, mut momentum, mut best, mut best_at) = (1.0, 1.0_f64, f64::INFINITY, 0);
    for count in 0..steps {
        let left = defect(block.rule, &block.x, &block.gradient);
        if left <= block.target || block.watch.stop() {
            return true;
        }
        if left < 0.9 * best {
            (best, best_at) = (left, count);
        } else if count > 2 * best_at + 2000 {
            break;
        }
        let mut next: Vec<f64> = (0..ahead.len())
            .map(|k| ahead[k] - ahead_gradient[k] / (stiffness * metric[k]))
            .collect();
        block
            .rule
            .prox(&mut next, &|k| (stiffness * metric[k]).recip());
        let step = difference(&next, &ahead);
        let mut gradient = block.hessian.times(&step);
        let length = step
            .iter()
            .zip(&metric)
            .map(|(step, metric)| metric * step * step)
            .sum::<f64>();
        if !dot(&step, &gradient).le(&(stiffness * length)) {
            stiffness *= 2.0;
            continue;
        }
        axpy(1.0, &ahead_gradient, &mut gradient);
        let progress = difference(&next, &block.x);
        if progress
            .iter()
            .zip(&next)
            .all(|(progress, value)| progress.abs() <= f64::EPSILON * value.abs())
        {
            break;
        }
        // Momentum that points uphill starts afresh.
        if (0..step.len())
            .map(|k| metric[k] * step[k] * progress[k])
            .sum::<f64>()
            < 0.0
        {
            momentum = 1.0;
        }
        let following = 0.5 + (0.25 + momentum * momentum).sqrt();
        let share = 1.0 + (momentum - 1.0) / following;
        (ahead, ahead_gradient) = (
            blend(&block.x, &next, share),
            blend(&block.gradient, &gradient, share),
        );
        (block.x, block.gradient, momentum, stiffness) =
            (next, gradient, following, (0.95 * stiffness).max(1e-12));
    }
    false
}
