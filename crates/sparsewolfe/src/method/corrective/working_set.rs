//! The entries that a step may move: the support, the unpenalised entries, and the *candidates*,
//! those that are pulled hardest. Its size follows the support, so it grows geometrically to that
//! of the answer.

use crate::design::Access;
use crate::linalg::select::union;
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// An entry that is pulled less than this share of what it takes to join the support will hardly do
/// so in this step.
const NEAR_MISS: f64 = 0.93;
/// In memory, the first block has one entry for this many rows: its Hessian then costs about as
/// much as a pass over a wide matrix.
const ROWS_PER_CANDIDATE: usize = 8;
/// A smaller first block saves nothing, and costs a pass.
const FEWEST: usize = 48;
/// The largest first block of dense columns.
const MOST_DENSE: usize = 256;
/// The sparse columns that are pulled hardest tend to be the fullest, which makes a large first
/// block dear.
const MOST_SPARSE: usize = 96;
/// Each column of an operator costs a product.
const FEWEST_OF_OPERATOR: usize = 32;
/// On a cluster a request costs the same for any number of columns.
const FEWEST_REMOTE: usize = 512;

/// However large groups are, this many may join.
const FEWEST_GROUPS: usize = 8;
/// The candidates for each entry of a support that has outgrown the rows.
const DENSE_GROWTH: usize = 4;

/// How many candidates a working set takes.
pub(super) fn candidate_count(problem: &VectorProblem<'_>, state: &VectorState<'_>) -> usize {
    let support = state.sparsity();
    let profile = problem.profile;
    match profile.access {
        // Under a ridge alone, every entry is in the answer.
        Access::Memory if problem.is_pure_ridge => problem.dimension,
        // Only a ridge lets the support outgrow the rows, and then most candidates stay.
        Access::Memory if support > profile.rows && state.smooth.ridge().strength > 0.0 => {
            DENSE_GROWTH * support
        }
        Access::Memory => {
            let max_first = if profile.sparse {
                MOST_SPARSE
            } else {
                MOST_DENSE
            };
            let first = (profile.rows / ROWS_PER_CANDIDATE).clamp(FEWEST, max_first);
            first.max(support + support / 2)
        }
        Access::Operator => FEWEST_OF_OPERATOR.max(support / 2),
        Access::Remote => FEWEST_REMOTE.max(2 * support),
    }
}

/// The working set, sorted.
pub(crate) fn choose(problem: &VectorProblem<'_>, state: &VectorState<'_>) -> Vec<usize> {
    let taken = union(&state.at.x.indices, &problem.unpenalised);
    // Where passes are dear, any entry may try.
    let min_score = match problem.profile.access {
        Access::Remote => 0.0,
        _ => {
            NEAR_MISS
                * problem
                    .penalty
                    .entry_threshold(&state.at.x, &state.gradient)
        }
    };
    let count = candidate_count(problem, state)
        .div_ceil(problem.penalty.group_size())
        .max(FEWEST_GROUPS);
    let candidates = problem
        .penalty
        .candidates(&state.gradient, &taken, count, min_score);
    union(&taken, &candidates)
}
