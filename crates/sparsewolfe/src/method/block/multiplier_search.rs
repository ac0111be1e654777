//! Minimising over a ball by a search for its Lagrange multiplier.
//!
//! The minimum within `‖x‖ ≤ r` is that under the penalty `ν ‖x‖`, for the multiplier `ν` at which
//! its norm is `r`, unless the norm is less at `ν = 0`. The norm falls as `ν` rises, so regula
//! falsi finds this root. Each solve begins where the last ended.

use super::model::{Block, Fidelity};
use crate::error::Result;
use crate::linalg::kernels::{blend, dot};
use crate::linalg::sparse_vector::SparseVector;
use crate::penalty::term::Term;

/// These parameters tune the search for the multiplier.
struct Params {
    /// This many solves are enough to come down from any multiplier to rounding, and then to find
    /// the root.
    max_solves: usize,
    /// Until the root is bracketed, the multiplier changes by this factor, then by its square, and
    /// so on. A warm start is usually that near.
    first_factor: f64,
    /// No change is by more than this factor, so that each solve begins near its answer.
    max_factor: f64,
    /// A multiplier below this fraction of the first counts as zero.
    negligible: f64,
    /// The KKT violation of each solve may use up this fraction of the block's target.
    target_fraction: f64,
    /// A first multiplier below this fraction of the largest derivative is passed over for a larger
    /// guess.
    min_first: f64,
    /// A point within this fraction of the radius is unlikely to reach the boundary in one step.
    interior_fraction: f64,
    /// The same for a quasi-Newton model, whose steps are many and short.
    estimate_interior_fraction: f64,
    /// Such a model gets only this many solves. They are inexact, so more would chase their errors.
    max_estimate_solves: usize,
}

const PARAMS: Params = Params {
    max_solves: 120,
    first_factor: 1.05,
    max_factor: 8.0,
    negligible: 1e-14,
    target_fraction: 0.1,
    min_first: 1e-3,
    interior_fraction: 0.5,
    estimate_interior_fraction: 0.99,
    max_estimate_solves: 40,
};

/// The minimum at a multiplier.
#[derive(Clone)]
struct Solved {
    multiplier: f64,
    /// How far its norm is above the radius.
    excess: f64,
    x: Vec<f64>,
    gradient: Vec<f64>,
}

/// Minimises the block over a ball of this `radius`. `solve` minimises a block under a penalty.
pub(super) fn minimize(
    block: &mut Block<'_>,
    radius: f64,
    solve: &mut dyn FnMut(&mut Block<'_>) -> Result<()>,
) -> Result<()> {
    let Some(unit) = block.penalty.with_strength(1.0) else {
        return Ok(());
    };
    let first = first_multiplier(block, &*unit);
    let mut multiplier = first;
    let mut factor = PARAMS.first_factor;
    let mut last = Solved {
        multiplier,
        excess: 0.0,
        x: block.x.clone(),
        gradient: block.gradient.clone(),
    };
    // Deep inside the ball the multiplier is likely to be zero, and the solves on the way down to that are
    // the hardest. A singular model needs them, since they lead to a minimum of small norm.
    let norm = unit.value(&SparseVector::from_dense(&block.x));
    let (interior_fraction, max_solves) = if block.fidelity == Fidelity::QuasiNewton {
        (
            PARAMS.estimate_interior_fraction,
            PARAMS.max_estimate_solves,
        )
    } else {
        (PARAMS.interior_fraction, PARAMS.max_solves)
    };
    if 0.0 < norm
        && norm <= interior_fraction * radius
        && block.rank >= block.size()
        && !block.may_be_unbounded
    {
        let free = at_multiplier(block, &*unit, 0.0, radius, last.clone(), solve)?;
        if free.excess <= 0.0 {
            (block.x, block.gradient) = (free.x, free.gradient);
            return Ok(());
        }
    }
    // The last solves within the ball and beyond it.
    let mut ends: [Option<Solved>; 2] = [None, None];
    let mut weights = [1.0; 2];
    for _ in 0..max_solves {
        let was_beyond = last.excess > 0.0;
        last = at_multiplier(block, &*unit, multiplier, radius, last, solve)?;
        let side = usize::from(last.excess > 0.0);
        // The Illinois rule: an end that stays counts for less and less.
        weights[1 - side] *= if was_beyond == (side == 1) { 0.5 } else { 1.0 };
        weights[side] = 1.0;
        ends[side] = Some(last.clone());

        multiplier = match &ends {
            [Some(within), Some(beyond)] => {
                // The norm is convex, so this mixture of the two ends is feasible. The gradient is
                // affine, so it mixes too.
                let fraction = within.excess / (within.excess - beyond.excess);
                block.x = blend(&within.x, &beyond.x, fraction);
                block.gradient = blend(&within.gradient, &beyond.gradient, fraction);
                let [low, high] = [weights[0] * within.excess, weights[1] * beyond.excess];
                let next = within.multiplier
                    + low / (low - high) * (beyond.multiplier - within.multiplier);
                if !(beyond.multiplier < next && next < within.multiplier)
                    || within.multiplier < PARAMS.negligible * first
                {
                    break;
                }
                next
            }
            [Some(within), None] => {
                block.x.clone_from(&within.x);
                block.gradient.clone_from(&within.gradient);
                if multiplier == 0.0 {
                    break;
                }
                if multiplier < PARAMS.negligible * first {
                    0.0
                } else {
                    multiplier / factor
                }
            }
            _ => multiplier * factor,
        };
        factor = (factor * factor).min(PARAMS.max_factor);
        if (ends[0].is_some() && block.kkt_violation() <= block.target) || block.deadline.stop() {
            break;
        }
    }
    Ok(())
}

/// Returns the multiplier that fits the point best, if it has a norm, and else the one that holds
/// it at zero.
fn first_multiplier(block: &Block<'_>, unit: &dyn Term) -> f64 {
    let own = -dot(&block.x, &block.gradient) / unit.value(&SparseVector::from_dense(&block.x));
    let steepest = crate::linalg::kernels::max_abs(&block.gradient);
    let guesses = [own, unit.dual_norm(&block.gradient), steepest];
    guesses
        .into_iter()
        .find(|guess| guess.is_finite() && *guess > PARAMS.min_first * steepest)
        .unwrap_or(1.0)
}

fn at_multiplier(
    block: &Block<'_>,
    unit: &dyn Term,
    multiplier: f64,
    radius: f64,
    from: Solved,
    solve: &mut dyn FnMut(&mut Block<'_>) -> Result<()>,
) -> Result<Solved> {
    let Some(penalty) = unit.with_strength(multiplier) else {
        return Ok(from);
    };
    let mut penalised = Block {
        penalty: &*penalty,
        x: from.x,
        gradient: from.gradient,
        target: if block.target > 0.0 {
            (PARAMS.target_fraction * block.target / radius)
                .min(PARAMS.target_fraction * multiplier)
        } else {
            0.0
        },
        may_be_unbounded: false,
        keeps_gradient: true,
        ..*block
    };
    solve(&mut penalised)?;
    // A norm that a total holds at the radius may pass it by rounding.
    let norm = unit.value(&SparseVector::from_dense(&penalised.x));
    Ok(Solved {
        multiplier,
        excess: norm - radius * (1.0 + 8.0 * f64::EPSILON),
        x: penalised.x,
        gradient: penalised.gradient,
    })
}
