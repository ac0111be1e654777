//! A block under a group penalty.
//!
//! [Sweeps](sweeps) minimise over one group at a time. They find which groups are zero, and always
//! descend, but are slow where groups are correlated. On the other groups the penalty is smooth, so
//! [Newton steps](newton) finish there. The two take turns, by what they cost.
//!
//! The rows of several targets on wide data first get [a method of their own](variational).

mod conjugate;
mod group_hessian;
mod newton;

mod sweep_params;
mod sweeps;
mod variational;

use super::model::{Block, Fidelity, RESIDUAL_NOISE};
use crate::linalg::groups::length;
use crate::method::plan::Plan;
use crate::method::plan::route::Algorithm;
use crate::penalty::group_norm::GroupNorm;
use newton::Newton;
use sweeps::Sweeps;
use variational::Variational;

/// These parameters end the alternation of sweeps and Newton steps.
struct Params {
    /// After this many rounds the gap is due to be measured again.
    max_rounds: usize,
    /// A quasi-Newton model gets only this many. One that needs more is too ill-conditioned to be trusted that far.
    max_estimate_rounds: usize,
    /// A round makes progress if it takes the KKT violation below this fraction of the least so
    /// far, or changes the support.
    progress: f64,
    /// This many rounds in a row without progress are put down to rounding.
    patience: usize,
}

const PARAMS: Params = Params {
    max_rounds: 200,
    max_estimate_rounds: 3,
    progress: 0.9,
    patience: 4,
};

pub(super) fn minimize(block: &mut Block<'_>, norm: &GroupNorm, strength: f64, plan: &Plan) {
    let rows = plan
        .uses_variational_newton(block.hessian)
        .then(|| Variational::new(block, norm, strength));
    if let Some(rows) = rows.flatten() {
        plan.record(Algorithm::VariationalNewton);
        rows.minimize(block);
        if is_solved(block, norm, strength) {
            return;
        }
    }
    plan.record(Algorithm::GroupDescent);
    let mut sweeps = Sweeps::new(norm, strength);
    let mut newton = Newton::new(norm, strength);
    let mut least = f64::INFINITY;
    let mut idle = 0;
    let rounds = if block.fidelity == Fidelity::QuasiNewton {
        PARAMS.max_estimate_rounds
    } else {
        PARAMS.max_rounds
    };
    for _ in 0..rounds {
        let support = block.support();
        if idle == 0 && plan.avoids_group_sweeps(support, block.hessian) {
            sweeps.settle(block);
        } else {
            sweeps.run(block, 1);
        }
        if is_solved(block, norm, strength) {
            return;
        }
        // Stay with block coordinate descent while its projected cost to converge is below that of
        // one Newton step.
        let budget = plan.group_sweep_budget(block.support(), block.hessian);
        let is_near = sweeps.run(block, budget);
        if budget > 0 && is_solved(block, norm, strength) {
            return;
        }
        if !is_near || idle > 0 {
            newton.descend(block, plan);
        }

        let violation = scaled_violation(block, norm, strength);
        // A change of the support is progress even if the violation rises.
        idle = if violation < PARAMS.progress * least || block.support() != support {
            0
        } else {
            idle + 1
        };
        least = least.min(violation);
        if idle >= PARAMS.patience || is_solved(block, norm, strength) {
            return;
        }
    }
}

/// Returns each group's KKT violation times its weight in the norm, which is finite even if that
/// weight is zero.
fn excesses<'e>(
    block: &'e Block<'_>,
    norm: &'e GroupNorm,
    strength: f64,
) -> impl Iterator<Item = (usize, f64)> + 'e {
    (0..norm.groups.count()).map(move |group| {
        (
            group,
            norm.excess(group, strength, &block.x, &block.gradient),
        )
    })
}

fn scaled_violation(block: &Block<'_>, norm: &GroupNorm, strength: f64) -> f64 {
    length(
        Vec::from_iter(excesses(block, norm, strength))
            .into_iter()
            .map(|(_, excess)| excess),
    )
}

/// Returns whether every group is within the target, or within rounding.
fn is_solved(block: &Block<'_>, norm: &GroupNorm, strength: f64) -> bool {
    let is_within = |(group, excess): (usize, f64)| {
        let rate = norm.min_weights[group];
        excess <= (block.target + 4.0 * f64::EPSILON * strength) * rate
            || excess <= RESIDUAL_NOISE * norm.groups.norm(group, block.noise)
    };
    excesses(block, norm, strength).all(is_within) || block.deadline.stop()
}
