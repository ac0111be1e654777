//! Proximal Newton steps under a concave penalty, on a block. They only draft a point, and prove nothing.
//!
//! Each quadratic model is minimised by local linear approximation: a weighted Lasso on the model, new weights at its
//! minimum, and so on. Those rounds share one Hessian and its factor, and read no data. They converge linearly, so where
//! two steps are in line the weights are taken at the end of their geometric series (Aitken's extrapolation).

use super::local_model::{LocalModels, Task};
use crate::error::Result;
use crate::linalg::kernels::{blend, difference, dot};
use crate::linalg::sparse_vector::SparseVector;
use crate::method::block::BlockSolver;
use crate::method::block::model::Block;
use crate::method::plan::Plan;
use crate::objective::smooth::HessianRequest;
use crate::penalty::weighting::Weighting;
use crate::problem::interface::State;
use crate::problem::vector::state::VectorState;

/// The tuned numbers of a draft.
struct Params {
    /// It has at most this many Newton steps. It takes more only where the rows nearly separate, and the certified solve then
    /// finishes the work.
    max_steps: usize,
    /// Each is halved at most this many times.
    max_backtracks: usize,
    /// The damping of their Hessians, which keeps a step finite along a flat direction.
    damping: f64,
    /// The steps go on while each leaves less than this fraction of the loss, even if no weight moves.
    slow_decrease: f64,
    /// A model gets at most this many rounds.
    max_rounds: usize,
    /// Two steps are in line if the cosine of their angle is at least this.
    min_cosine: f64,
    /// An extrapolation goes at most this many steps ahead, since the series ends at the next kink.
    max_steps_ahead: f64,
}

const PARAMS: Params = Params {
    max_steps: 12,
    max_backtracks: 8,
    damping: 1e-8,
    slow_decrease: 0.95,
    max_rounds: 200,
    min_cosine: 0.9,
    max_steps_ahead: 10.0,
};

/// Steps until the weights move by less than `allowed`. The `task` has the unweighted penalty on its block.
pub(super) fn minimize(
    models: &mut LocalModels,
    state: &mut VectorState<'_>,
    task: Task<'_>,
    whole: Weighting<'_>,
    allowed: f64,
) -> Result<()> {
    let Task {
        problem,
        ids,
        context,
        ..
    } = task;
    let curvatures = Vec::from_iter(ids.iter().map(|&id| whole.curvatures[id]));
    let weighting = Weighting {
        penalty: task.penalty,
        curvatures: &curvatures,
        ..whole
    };
    let is_quadratic = problem.profile.is_quadratic();
    let mut request = HessianRequest {
        damping: if is_quadratic { 0.0 } else { PARAMS.damping },
        is_inexact: !is_quadratic,
        ..HessianRequest::default()
    };
    models.prepare(state, task)?;
    for _ in 0..PARAMS.max_steps {
        if !is_quadratic {
            models.forget();
        }
        let (start, gradient) = (
            state.at.x.on(ids),
            state.smooth.block_gradient(&state.at, ids)?,
        );
        let rounds = |solver: &mut BlockSolver, block: &mut Block<'_>| {
            on_model(solver, block, weighting, allowed, context.plan)
        };
        let end = models.minimize(state, task, &gradient, request, rounds)?.x;
        let loss = excess_loss(state, state.at.value);
        if !backtrack(state, ids, [&start, &end], whole)? {
            break;
        }
        let [before, after] = [&start, &end].map(|x| weighting.at(&SparseVector::from_dense(x)));
        let is_falling = excess_loss(state, state.at.value) < PARAMS.slow_decrease * loss;
        let is_settled = after.distance(&before) <= allowed && !is_falling;
        // The curvature changes with the loss, so an old Hessian no longer serves.
        request.is_inexact = !is_falling;
        request.forces_refresh = is_falling;
        if is_quadratic || is_settled || context.deadline.stop() {
            break;
        }
    }
    Ok(())
}

fn excess_loss(state: &VectorState<'_>, value: f64) -> f64 {
    value - state.smooth.infimum().unwrap_or(0.0)
}

/// Moves to the first point, from the `end` of a step back toward its `start`, at which the objective has not risen.
/// Returns whether there is one.
fn backtrack(
    state: &mut VectorState<'_>,
    ids: &[usize],
    [start, end]: [&[f64]; 2],
    weighting: Weighting<'_>,
) -> Result<bool> {
    let before = state.at.value + weighting.value(&state.at.x) + state.resolution();
    let mut length = 1.0;
    for _ in 0..PARAMS.max_backtracks {
        let x = SparseVector::from_block(state.at.x.dimension, ids, &blend(start, end, length));
        let at = state.smooth.at(x)?;
        if at.value + weighting.value(&at.x) <= before {
            state.move_to(at, true);
            return Ok(true);
        }
        length *= 0.5;
    }
    Ok(false)
}

/// Takes the `block` to a stationary point of its model under the concave penalty.
fn on_model(
    solver: &mut BlockSolver,
    block: &mut Block<'_>,
    weighting: Weighting<'_>,
    allowed: f64,
    plan: &Plan,
) -> Result<()> {
    let mut weights = weighting.at(&SparseVector::from_dense(&block.x));
    let mut last_step: Option<Vec<f64>> = None;
    let mut is_extrapolated = false;
    for _ in 0..PARAMS.max_rounds {
        let Some(penalty) = weights.applied_to(weighting.penalty, block.x.len()) else {
            break;
        };
        let mut lasso = Block {
            penalty: &*penalty,
            x: block.x.clone(),
            gradient: block.gradient.clone(),
            keeps_gradient: true,
            ..*block
        };
        solver.minimize(&mut lasso, plan)?;
        let step = difference(&lasso.x, &block.x);
        let [from, to] = [&block.x, &lasso.x].map(|x| SparseVector::from_dense(x));
        let was_extrapolated = std::mem::take(&mut is_extrapolated);
        let of_model = 0.5 * (dot(&block.gradient, &step) + dot(&lasso.gradient, &step));
        if was_extrapolated && of_model + weighting.value(&to) > weighting.value(&from) {
            weights = weighting.at(&from);
            continue;
        }
        (block.x, block.gradient) = (lasso.x, lasso.gradient);
        let used = std::mem::replace(&mut weights, weighting.at(&to));
        if weights.distance(&used) <= allowed || block.deadline.stop() {
            break;
        }
        match last_step
            .take()
            .and_then(|last| extrapolated(&block.x, &step, &last))
        {
            Some(ahead) => (weights, is_extrapolated) = (weighting.at(&ahead), true),
            None => last_step = (!was_extrapolated).then_some(step),
        }
    }
    Ok(())
}

/// The limit of the steps from `x`, if the `last` two are in line. No entry crosses zero.
fn extrapolated(x: &[f64], step: &[f64], last: &[f64]) -> Option<SparseVector> {
    let overlap = dot(step, last);
    let ratio = overlap / dot(last, last);
    let steps = if ratio < 1.0 {
        (ratio / (1.0 - ratio)).min(PARAMS.max_steps_ahead)
    } else {
        PARAMS.max_steps_ahead
    };
    let ahead = |(index, (now, step)): (usize, (&f64, &f64))| {
        let next = now + steps * step;
        (index, if next * now > 0.0 { next } else { 0.0 })
    };
    let is_in_line = overlap > PARAMS.min_cosine * (dot(step, step) * dot(last, last)).sqrt();
    is_in_line
        .then(|| SparseVector::from_entries(x.len(), x.iter().zip(step).enumerate().map(ahead)))
}
