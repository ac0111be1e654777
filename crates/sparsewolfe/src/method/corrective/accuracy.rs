//! How exactly to solve a block. While the working set may still be wrong, more digits are wasted;
//! once it is right, one more step should end the solve.

use crate::design::Access;
use crate::objective::smooth::HessianKind;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// A step brings the violation of its block down to this share.
const REDUCTION: f64 = 0.03;
/// The same where the next block costs a pass over a cluster.
const REMOTE_REDUCTION: f64 = 1e-9;
/// The share of the allowed gap that the last block may use.
const OF_ALLOWED: f64 = 0.25;
/// The last violation is at most this share of the strength, so that the support is settled too.
const OF_STRENGTH: f64 = 1e-4;
/// Or this share of the root of the tolerance, which is the same at the default and more if that
/// is loosened.
const OF_ROOT_TOLERANCE: f64 = 0.1;
/// With at most this many entries of data the last digits cost nothing, and make the answer
/// independent of the route to it.
const TINY_PROBLEM: usize = 2000;

/// The [violation](crate::penalty::term::Term::kkt_violation) to reach on a block; 0 asks for the
/// exact minimum.
pub(super) fn target(
    problem: &VectorProblem<'_>,
    state: &VectorState<'_>,
    block: &[usize],
    gradient: &[f64],
) -> f64 {
    if must_be_exact(problem, state) {
        return 0.0;
    }
    let penalty = problem.penalty.restrict(block, problem.dimension);
    let violation = penalty
        .kkt_violation(&state.at.x.on(block), gradient)
        .min(f64::MAX);
    let reduction = if problem.profile.access == Access::Remote {
        REMOTE_REDUCTION
    } else {
        REDUCTION
    };
    let passing = passing_violation(problem, state).max(passing_under_ridge(problem, state, block));
    // A block of every entry cannot be the wrong one.
    if block.len() == problem.dimension {
        passing
    } else {
        passing.max(reduction * violation)
    }
}

fn must_be_exact(problem: &VectorProblem<'_>, state: &VectorState<'_>) -> bool {
    let profile = problem.profile;
    let is_tiny = profile.rank.saturating_mul(problem.dimension) <= TINY_PROBLEM;
    let is_free = is_tiny && profile.hessian_kind != HessianKind::QuasiNewton;
    // In these two cases no scaling of the gradient can make up for a violation.
    let lacks_infimum = profile.is_quadratic() && state.smooth.infimum().is_none();
    is_free || lacks_infimum || (problem.has_unpenalised() && !problem.is_pure_ridge)
}

/// A violation at which the ridge's gap would pass. That is the sum of each entry's squared defect
/// over twice its ridge.
fn passing_under_ridge(
    problem: &VectorProblem<'_>,
    state: &VectorState<'_>,
    block: &[usize],
) -> f64 {
    let ridge = state.smooth.ridge();
    if !ridge.is_everywhere() || problem.penalty.strength().is_none() {
        return 0.0;
    }
    // A violation is for a unit of the factor, which the ridge shares.
    let factors: f64 = block
        .iter()
        .map(|&index| ridge.of(index) / ridge.strength)
        .sum();
    (2.0 * ridge.strength * OF_ALLOWED * state.allowed / factors).sqrt()
}

/// A violation at which the gap of the scaled gradient would pass.
pub(super) fn passing_violation(problem: &VectorProblem<'_>, state: &VectorState<'_>) -> f64 {
    let gap = OF_ALLOWED * state.allowed;
    let Some(strength) = problem.penalty.strength() else {
        return gap;
    };
    // A violation of `v` scales the gradient by about `1 − v/λ`. That adds `v/λ` times the penalty to
    // the gap, and the loss's cost of that share.
    let penalty = problem.penalty.value(&state.at.x);
    let settling = OF_STRENGTH.max(OF_ROOT_TOLERANCE * state.tol.sqrt());
    let cost = state.smooth.scaling_cost(&state.at, 1.0 - settling) / settling;
    // The cost for a unit of the share only grows with it, so this errs on the safe side.
    let rate = penalty + if cost.is_finite() { cost } else { 0.0 };
    strength * (gap / rate).min(settling)
}
