//! Algorithm 1 on vectors. A step reads only the columns of `v`.

use super::settings::SparseFW;
use super::tuning::{Observation, PARAMS, Space, Trial, Tuning};
use crate::error::Result;
use crate::linalg::kernels::max_abs;
use crate::linalg::select::union;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::line_search::{LineMinimum, Segment, initial_step_size};
use crate::method::step::{Context, Outcome, Step};
use crate::penalty::sparse_prox;
use crate::penalty::term::Term;
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters are those of Algorithm 1 that are particular to vectors.
struct Params {
    /// Theorem 1 has `η = α / (48 β s)`, which is a step size of this over `α`.
    theory: f64,
    /// A relative gap below this may be all rounding.
    rounding_gap: f64,
    /// A projection that shrinks a point by more than this has lost digits that feasibility needs.
    max_cancellation: f64,
}

const ON_VECTORS: Params = Params {
    theory: 12.0,
    rounding_gap: 1e-9,
    max_cancellation: 1e3,
};

pub(crate) struct VectorSteps(Tuning);

impl VectorSteps {
    pub fn new(
        settings: &SparseFW,
        problem: &VectorProblem<'_>,
        state: &VectorState<'_>,
    ) -> Result<Self> {
        problem
            .penalty
            .check(problem.dimension, settings.sparsity)?;
        let largest = state.smooth.diagonal().map(|diagonal| max_abs(&diagonal));
        // Under a total, which entries are best depends on its multiplier, so the oracle looks at them all.
        let has_total = problem
            .penalty
            .polyhedron()
            .is_some_and(|set| set.total.is_some());
        let held =
            sparse_prox::sparsity(&*problem.penalty, &state.at.x) + problem.unpenalised.len();
        let space = Space {
            smoothness: largest.filter(|&largest| largest > 0.0),
            theory: ON_VECTORS.theory,
            initial_sparsity: if has_total { problem.dimension } else { held },
            max_sparsity: problem.dimension,
            is_bounded: problem.penalty.strength().is_none(),
        };
        Ok(Self(Tuning::new(settings, space)?))
    }
}

/// Returns the oracle's `v`: the proximal point with at most `sparsity` non-zeros of a `point` that
/// lies on the `block`.
fn oracle(
    penalty: &dyn Term,
    point: &SparseVector,
    block: &[usize],
    sparsity: usize,
    step_size: f64,
) -> SparseVector {
    let on_block = penalty.restrict(block, point.dimension);
    let positions = sparse_prox::support(&*on_block, &point.on(block), sparsity, step_size);
    let kept: Vec<usize> = positions
        .into_iter()
        .map(|position| block[position])
        .collect();
    let mut values = point.on(&kept);
    let (on_kept, size) = (penalty.restrict(&kept, point.dimension), max_abs(&values));
    on_kept.prox(&mut values, &vec![step_size; kept.len()]);
    // The projection of a far point is a small difference of large numbers, and may miss the set.
    if size > ON_VECTORS.max_cancellation * max_abs(&values) {
        on_kept.project(&mut values);
    }
    SparseVector::from_block(point.dimension, &kept, &values)
}

fn l1_norm(x: &SparseVector) -> f64 {
    x.values.iter().map(|value| value.abs()).sum()
}

impl Step<VectorState<'_>> for VectorSteps {
    fn advance(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        _context: Context<'_>,
    ) -> Result<Outcome> {
        let sparsity = self.0.sparsity;
        let head = sparse_prox::hard_threshold(&*problem.penalty, &state.at.x, sparsity);
        let gap = state.last_gap();
        let mut observed = Observation {
            taken: None,
            is_full: false,
            used: None,
            gap,
            is_rounding: gap < ON_VECTORS.rounding_gap * state.scale(),
            tail: 1.0 - l1_norm(&head) / l1_norm(&state.at.x),
        };

        // Off the support of x̂ the point to project is a multiple of the gradient, so one
        // selection serves every trial.
        let candidates = problem
            .penalty
            .candidates(&state.gradient, &head.indices, sparsity, 0.0);
        let block = union(&head.indices, &candidates);
        let gradient = SparseVector::from_block(head.dimension, &block, &state.gradient_on(&block));
        let guess = initial_step_size(
            problem.penalty.radius(),
            state.scale(),
            max_abs(&gradient.values),
        );

        let mut best: Option<(Segment, Trial, LineMinimum)> = None;
        for trial in self.0.trials(guess) {
            let shifted = head.combined(1.0, &gradient, -trial.step_size);
            let end = oracle(
                &*problem.penalty,
                &shifted,
                &block,
                sparsity,
                trial.step_size,
            );
            observed.is_full |= sparse_prox::sparsity(&*problem.penalty, &end) >= sparsity;
            let segment = Segment::to(state, end)?;
            let minimum = segment.search(problem, state, trial.gamma)?;
            if minimum.beats(best.as_ref().map(|&(_, _, minimum)| minimum)) {
                best = Some((segment, trial, minimum));
            }
        }
        if let Some((segment, trial, minimum)) = best {
            observed.used = Some(sparse_prox::sparsity(&*problem.penalty, &segment.end));
            let at = segment.at(state, minimum.length)?;
            if problem.objective(&at) <= trial.highest(problem.objective(&state.at), state.scale())
            {
                observed.taken = (at.x != state.at.x).then_some((trial, minimum.length));
                state.move_to(at, false);
            }
        }
        Ok(self.0.learn(&observed))
    }

    fn patience(&self) -> usize {
        PARAMS.patience
    }
}
