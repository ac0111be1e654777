//! Accelerated proximal gradient steps (Beck and Teboulle 2009), with backtracking and with the
//! restarts of O'Donoghue and Candès (2015). They need nothing of a penalty but its proximal map.
//!
//! With `D` the diagonal of the Hessian and an estimate `L` of the Lipschitz constant in that
//! metric, a step from the point `y` that the momentum leads to is `prox(y − (L D)⁻¹ ∇(y))`. It is
//! taken if its curvature is within that of `L D`.

use super::model::Block;
use crate::linalg::kernels::{axpy, blend, difference, dot, max_abs};
use crate::method::line_search::TINY;

/// These parameters tune the backtracking, and the test for a stall.
struct Params {
    /// A KKT violation below this fraction of the best so far is progress.
    progress: f64,
    /// The steps end when there has been no progress for this many, plus as many as it took to get
    /// there.
    patience: usize,
    /// Each accepted step multiplies the Lipschitz estimate by this, so that it can fall again.
    lipschitz_decay: f64,
    /// The Lipschitz estimate stays above this, so that steps along a flat direction are finite.
    min_lipschitz: f64,
    /// A linear model is given the curvature that makes a step this many times as long as the
    /// point.
    linear_step: f64,
}

const PARAMS: Params = Params {
    progress: 0.9,
    patience: 2000,
    lipschitz_decay: 0.95,
    min_lipschitz: 1e-12,
    linear_step: 1e6,
};

/// A point with the model's gradient there.
struct Point {
    x: Vec<f64>,
    gradient: Vec<f64>,
}

/// Minimises the block. Returns whether the target was met within the given number of steps.
pub(super) fn minimize(block: &mut Block<'_>, steps: usize) -> bool {
    let (start, gradient) = (block.x.clone(), block.gradient.clone());
    let is_met = iterate(block, steps);
    // The momentum moves the point and its gradient separately, so their rounding errors add up.
    // The solver that follows would minimise the wrong model.
    if !is_met || block.keeps_gradient {
        block.gradient = gradient;
        block.update_gradient(&start);
    }
    is_met
}

fn iterate(block: &mut Block<'_>, steps: usize) -> bool {
    let metric = metric(block);
    let mut ahead = Point {
        x: block.x.clone(),
        gradient: block.gradient.clone(),
    };
    let mut lipschitz = 1.0;
    let mut momentum: f64 = 1.0;
    let mut least_violation = f64::INFINITY;
    let mut last_progress = 0;
    for count in 0..steps {
        let violation = block.kkt_violation();
        if violation <= block.target || block.deadline.stop() {
            return true;
        }
        if violation < PARAMS.progress * least_violation {
            least_violation = violation;
            last_progress = count;
        } else if count > 2 * last_progress + PARAMS.patience {
            break;
        }

        let Some(next) = proximal_step(block, &ahead, &metric, lipschitz) else {
            lipschitz *= 2.0;
            continue;
        };
        let is_rounding = |(old, new): (&f64, &f64)| (new - old).abs() <= f64::EPSILON * new.abs();
        if block.x.iter().zip(&next.x).all(is_rounding) {
            break;
        }

        // Momentum that points uphill starts afresh.
        let agreement = |k: usize| metric[k] * (next.x[k] - ahead.x[k]) * (next.x[k] - block.x[k]);
        if (0..block.size()).map(agreement).sum::<f64>() < 0.0 {
            momentum = 1.0;
        }
        let next_momentum = 0.5 + (0.25 + momentum * momentum).sqrt();
        let overshoot = 1.0 + (momentum - 1.0) / next_momentum;
        ahead = Point {
            x: blend(&block.x, &next.x, overshoot),
            gradient: blend(&block.gradient, &next.gradient, overshoot),
        };
        block.x = next.x;
        block.gradient = next.gradient;
        momentum = next_momentum;
        lipschitz = (PARAMS.lipschitz_decay * lipschitz).max(PARAMS.min_lipschitz);
    }
    false
}

/// Returns the diagonal, made positive and fit for the penalty's proximal map.
fn metric(block: &Block<'_>) -> Vec<f64> {
    let diagonal = &block.hessian.diagonal;
    let fallback = match max_abs(diagonal) {
        0.0 => max_abs(&block.gradient) / (PARAMS.linear_step * max_abs(&block.x).max(1.0)),
        largest => largest,
    };
    let positive = |&entry: &f64| {
        if entry > 0.0 {
            entry
        } else {
            fallback.max(TINY)
        }
    };
    let mut metric: Vec<f64> = diagonal.iter().map(positive).collect();
    block.penalty.equalize(&mut metric);
    metric
}

/// Returns the step from `ahead`, unless it is too long.
fn proximal_step(
    block: &Block<'_>,
    ahead: &Point,
    metric: &[f64],
    lipschitz: f64,
) -> Option<Point> {
    let lengths: Vec<f64> = metric
        .iter()
        .map(|entry| (lipschitz * entry).recip())
        .collect();
    let mut x: Vec<f64> = (0..block.size())
        .map(|k| ahead.x[k] - lengths[k] * ahead.gradient[k])
        .collect();
    block.penalty.prox(&mut x, &lengths);

    let step = difference(&x, &ahead.x);
    let mut gradient = block.hessian.times(&step);
    let curvature = dot(&step, &gradient);
    let assumed: f64 = step
        .iter()
        .zip(metric)
        .map(|(step, metric)| metric * step * step)
        .sum();
    axpy(1.0, &ahead.gradient, &mut gradient);
    (curvature <= lipschitz * assumed).then_some(Point { x, gradient })
}
