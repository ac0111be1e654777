//! How exactly to solve a block. While the working set may still be wrong, more digits are wasted;
//! once it is right, one more step should end the solve.

use crate::design::Access;
use crate::method::plan::is_tiny;
use crate::objective::smooth::HessianKind;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters set the KKT violation that a block is solved to.
struct Params {
    /// A step brings the violation of its block down to this fraction. More would be wasted on a
    /// working set that is still wrong.
    reduction: f64,
    /// Where the next block costs a pass over a cluster, the violation is brought down to this
    /// fraction instead.
    remote_reduction: f64,
    /// On sparse data a pass costs less than a Newton step, so under a loss that needs such steps the
    /// violation is brought down to only this fraction.
    sparse_reduction: f64,
    /// With a violation within this fraction of the strength, as along a path, the working set is
    /// right as a rule.
    near_fraction: f64,
    /// The last block may use this fraction of the allowed gap.
    gap_fraction: f64,
    /// The last violation is at most this fraction of the strength, so that the support is settled
    /// too.
    strength_fraction: f64,
    /// That fraction of the strength is raised to this multiple of the root of the tolerance, which
    /// is the same at the default and more at a looser one.
    root_tolerance_fraction: f64,
}

const PARAMS: Params = Params {
    reduction: 0.03,
    remote_reduction: 1e-9,
    sparse_reduction: 0.1,
    near_fraction: 0.1,
    gap_fraction: 0.25,
    strength_fraction: 1e-4,
    root_tolerance_fraction: 0.1,
};

/// Returns the [violation](crate::penalty::term::Term::kkt_violation) to reach on a block; 0 asks
/// for the exact minimum.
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
        PARAMS.remote_reduction
    } else if problem.profile.sparse && !problem.profile.is_quadratic() {
        PARAMS.sparse_reduction
    } else {
        PARAMS.reduction
    };
    let passing = last_target(problem, state, block);
    // A block of every entry cannot be the wrong one.
    if block.len() == problem.dimension || finishes_at_once(problem, state, violation) {
        passing
    } else {
        passing.max(reduction * violation)
    }
}

/// Returns the violation to reach on a block that holds the whole answer.
pub(super) fn last_target(
    problem: &VectorProblem<'_>,
    state: &VectorState<'_>,
    block: &[usize],
) -> f64 {
    if must_be_exact(problem, state) {
        return 0.0;
    }
    passing_violation(problem, state).max(passing_under_ridge(problem, state, block))
}

/// Returns whether to gain many digits in one step, from this `violation`. With several outputs on
/// dense data, the products that gain them cost little beside another evaluation.
pub(super) fn finishes_at_once(
    problem: &VectorProblem<'_>,
    state: &VectorState<'_>,
    violation: f64,
) -> bool {
    let is_near = |strength| violation <= PARAMS.near_fraction * strength;
    state.smooth.outputs() > 1
        && !problem.profile.sparse
        && problem.positive_strength().is_some_and(is_near)
}

fn must_be_exact(problem: &VectorProblem<'_>, state: &VectorState<'_>) -> bool {
    let profile = problem.profile;
    let is_free = is_tiny(problem) && profile.hessian_kind != HessianKind::QuasiNewton;
    // In these two cases no scaling of the gradient can make up for a violation.
    let lacks_infimum = profile.is_quadratic() && state.smooth.infimum().is_none();
    is_free || lacks_infimum || (problem.has_unpenalised() && !problem.is_pure_ridge)
}

/// Returns a violation at which the ridge's gap would pass. That is the sum of each entry's squared
/// KKT violation over twice its ridge.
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
    (2.0 * ridge.strength * PARAMS.gap_fraction * state.allowed / factors).sqrt()
}

/// Returns a violation at which the gap of the scaled gradient would pass.
pub(super) fn passing_violation(problem: &VectorProblem<'_>, state: &VectorState<'_>) -> f64 {
    let gap = PARAMS.gap_fraction * state.allowed;
    let Some(strength) = problem.penalty.strength() else {
        return gap;
    };
    // A violation of `v` scales the gradient by about `1 − v/λ`. That adds `v/λ` times the penalty
    // to the gap, and the loss's cost of that scaling.
    let penalty = problem.penalty.value(&state.at.x);
    let settling = PARAMS
        .strength_fraction
        .max(PARAMS.root_tolerance_fraction * state.tol.sqrt());
    let cost = state.smooth.scaling_cost(&state.at, 1.0 - settling) / settling;
    // The cost for a unit of `v/λ` only grows with it, so this errs on the safe side.
    let rate = penalty + if cost.is_finite() { cost } else { 0.0 };
    strength * (gap / rate).min(settling)
}
