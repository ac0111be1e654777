//! The entries that a step may move: the support, the unpenalised entries, and the *candidates*,
//! those with the highest scores. Its size follows the support, so it grows geometrically to that
//! of the answer.

use crate::design::Access;
use crate::linalg::select::union;
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters set the number of candidates.
struct Params {
    /// An entry whose score is below this fraction of what it takes to join the support will hardly
    /// do so in this step.
    min_score_fraction: f64,
    /// In memory, the first block has one entry for this many rows: its Hessian then costs about as
    /// much as a pass over a wide matrix.
    rows_per_candidate: usize,
    /// The first block has at least this many entries. A smaller one saves nothing, and costs a
    /// pass.
    min_first: usize,
    /// The first block has at most this many dense columns, since its cost is quadratic in them.
    max_first_dense: usize,
    /// The first block has at most this many sparse columns. Those with the highest scores tend to
    /// be the fullest.
    max_first_sparse: usize,
    /// An operator gets this few candidates at first, because each of its columns costs a product.
    min_operator: usize,
    /// A cluster gets at least this many candidates, because a request costs the same for any
    /// number of columns.
    min_remote: usize,
    /// However large groups are, this many may join.
    min_groups: usize,
    /// A support that has outgrown the rows gets this many candidates for each of its entries.
    dense_growth: usize,
}

const PARAMS: Params = Params {
    min_score_fraction: 0.93,
    rows_per_candidate: 8,
    min_first: 48,
    max_first_dense: 256,
    max_first_sparse: 96,
    min_operator: 32,
    min_remote: 512,
    min_groups: 8,
    dense_growth: 4,
};

/// Returns how many candidates a working set takes.
pub(super) fn candidate_count(problem: &VectorProblem<'_>, state: &VectorState<'_>) -> usize {
    let support = state.sparsity();
    let profile = problem.profile;
    match profile.access {
        // Under a ridge alone, every entry is in the answer.
        Access::Memory if problem.is_pure_ridge => problem.dimension,
        // Only a ridge lets the support outgrow the rows, and then most candidates stay.
        Access::Memory if support > profile.rows && state.smooth.ridge().strength > 0.0 => {
            PARAMS.dense_growth * support
        }
        Access::Memory => {
            let max_first = if profile.sparse {
                PARAMS.max_first_sparse
            } else {
                PARAMS.max_first_dense
            };
            let first =
                (profile.rows / PARAMS.rows_per_candidate).clamp(PARAMS.min_first, max_first);
            first.max(support + support / 2)
        }
        Access::Operator => PARAMS.min_operator.max(support / 2),
        Access::Remote => PARAMS.min_remote.max(2 * support),
    }
}

/// Returns the working set, sorted.
pub(crate) fn choose(problem: &VectorProblem<'_>, state: &VectorState<'_>) -> Vec<usize> {
    let taken = union(&state.at.x.indices, &problem.unpenalised);
    // Where passes are expensive, any entry may try.
    let min_score = match problem.profile.access {
        Access::Remote => 0.0,
        _ => {
            PARAMS.min_score_fraction
                * problem
                    .penalty
                    .entry_threshold(&state.at.x, &state.gradient)
        }
    };
    let count = candidate_count(problem, state)
        .div_ceil(problem.penalty.group_size())
        .max(PARAMS.min_groups);
    let candidates = problem
        .penalty
        .candidates(&state.gradient, &taken, count, min_score);
    union(&taken, &candidates)
}
