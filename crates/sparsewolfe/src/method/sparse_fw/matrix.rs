//! Algorithm 1 on matrices. A step takes a rank-`s` decomposition of "low rank minus gradient", and
//! stays factored.

use super::settings::SparseFW;
use super::tuning::{Observation, PARAMS, Space, Trial, Tuning};
use crate::error::Result;
use crate::linalg::kernels::{blend, difference, dot, scale};
use crate::linalg::krylov::{Effort, Operator, Symmetrized, leading_terms};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::method::line_search::{LineMinimum, exact_line_search, initial_step_size};
use crate::method::step::{Context, Outcome, Step};
use crate::problem::interface::State;
use crate::problem::matrix::negative_gradient::NegativeGradient;
use crate::problem::matrix::problem::{Evaluated, MatrixProblem};
use crate::problem::matrix::state::MatrixState;

/// These parameters are those of Algorithm 1 that are particular to matrices.
struct Params {
    /// Theorem 1 has `η = α / (64 β s)`, which is a step size of this over `α`.
    theory: f64,
    /// A relative gap below this may be all rounding, or the error of the decompositions.
    rounding_gap: f64,
    /// The theorem assumes an exact oracle. The `width` here is what is added to the rank, so that
    /// the last wanted term converges too.
    oracle_effort: Effort,
}

const ON_MATRICES: Params = Params {
    theory: 16.0,
    rounding_gap: 1e-7,
    oracle_effort: Effort {
        wanted: 0,
        width: 4,
        depth: 3,
        restarts: 12,
        tolerance: 1e-12,
    },
};

pub(crate) struct MatrixSteps {
    tuning: Tuning,
    /// The warm start of the next decomposition.
    subspace: Matrix,
    random: Random,
}

/// The operator `head + step_size · negative_gradient`.
struct Shifted<'a> {
    head: &'a LowRank,
    negative_gradient: NegativeGradient<'a>,
    step_size: f64,
}

impl Operator for Shifted<'_> {
    fn shape(&self) -> (usize, usize) {
        self.head.shape()
    }

    fn apply(&self, block: &Matrix, transposed: bool) -> Result<Matrix> {
        let LowRank { u, s, v, .. } = self.head;
        let [near, far] = if transposed { [u, v] } else { [v, u] };
        let mut product = self.negative_gradient.apply(block, transposed)?;
        scale(self.step_size, product.data_mut());
        product.add_product(1.0, far, &near.transposed_times(block).scaled_rows(s));
        Ok(product)
    }
}

impl MatrixSteps {
    pub fn new(
        settings: &SparseFW,
        problem: &MatrixProblem,
        state: &MatrixState<'_>,
    ) -> Result<Self> {
        let max_sparsity = state.shorter_side();
        let space = Space {
            smoothness: None,
            theory: ON_MATRICES.theory,
            initial_sparsity: state.sparsity(),
            max_sparsity,
            is_bounded: problem.penalty.strength().is_none(),
        };
        Ok(Self {
            tuning: Tuning::new(settings, space)?,
            subspace: Matrix::zeros(max_sparsity, 0),
            random: Random::new(1),
        })
    }

    /// Returns the oracle's point `v` for one trial.
    fn oracle(
        &mut self,
        problem: &MatrixProblem,
        state: &MatrixState<'_>,
        head: &LowRank,
        step_size: f64,
    ) -> Result<LowRank> {
        let shifted = Shifted {
            head,
            negative_gradient: state.negative_gradient(&state.at.dual),
            step_size,
        };
        let wanted = self.tuning.sparsity;
        let effort = Effort {
            wanted,
            width: wanted + ON_MATRICES.oracle_effort.width,
            ..ON_MATRICES.oracle_effort
        };
        let operator = Symmetrized {
            operator: &shifted,
            symmetric: problem.penalty.symmetric,
        };
        let leading = leading_terms(operator, &mut self.subspace, effort, &mut self.random)?;
        Ok(problem.penalty.prox(leading, step_size))
    }

    /// Moves to `(1 − length) x + length · end`, unless the objective there is above `highest`.
    /// Returns whether it did move.
    fn move_toward(
        &self,
        problem: &MatrixProblem,
        state: &mut MatrixState<'_>,
        mut end: LowRank,
        length: f64,
        highest: f64,
    ) -> Result<bool> {
        state.meter.poll()?;
        let mut kept = state.at.x.clone();
        scale(1.0 - length, &mut kept.s);
        scale(length, &mut end.s);
        let sum = kept.plus(&end.left(), &end.v, problem.penalty.symmetric)?;
        let at = self.compress(problem, state, state.evaluate_near(problem, sum)?)?;
        let is_allowed = problem.objective(&at) <= highest;
        if is_allowed {
            state.move_to(at);
        }
        Ok(is_allowed)
    }

    /// Returns the lowest rank tried that stays feasible and does not raise the objective, which
    /// keeps Theorem 1.
    fn compress(
        &self,
        problem: &MatrixProblem,
        state: &MatrixState<'_>,
        at: Evaluated,
    ) -> Result<Evaluated> {
        let ranks = std::iter::successors(Some(self.tuning.sparsity), |rank| Some(2 * rank));
        for rank in ranks.take_while(|&rank| rank < at.x.rank()) {
            state.meter.poll()?;
            let mut x = at.x.truncated(rank);
            if problem.penalty.strength().is_none() {
                // The terms that stay share the norm of those that go.
                let dropped = (at.x.nuclear_norm() - x.nuclear_norm()) / rank as f64;
                x.s.iter_mut().for_each(|value| *value += dropped);
            }
            let shorter = state.evaluate_near(problem, x)?;
            if problem.objective(&shorter) <= problem.objective(&at) {
                return Ok(shorter);
            }
        }
        Ok(at)
    }
}

/// Runs the [`exact_line_search`] toward `end`. A penalty is replaced by its chord, which lies
/// above it.
fn search(
    problem: &MatrixProblem,
    state: &MatrixState<'_>,
    end: &LowRank,
    fixed: Option<f64>,
) -> Result<LineMinimum> {
    let at = &state.at;
    let predictor = state.model.predictor(end)?;
    let step = difference(&predictor, &at.predictor);
    let chord = problem.penalty.value(end) - problem.penalty.value(&at.x);
    let mut dual = Vec::new();
    let derivative = |length: f64| {
        let value = state.value_of(&blend(&at.predictor, &predictor, length), &mut dual)?;
        Ok(if value.is_finite() {
            dot(&dual, &step) + chord
        } else {
            f64::INFINITY
        })
    };
    exact_line_search(
        derivative,
        dot(&at.dual, &step) + chord,
        state.model.fit.is_quadratic(),
        fixed,
    )
}

impl Step<MatrixState<'_>> for MatrixSteps {
    fn advance(
        &mut self,
        problem: &MatrixProblem,
        state: &mut MatrixState<'_>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        let head = state.at.x.truncated(self.tuning.sparsity);
        let gap = state.last_gap();
        let mut observed = Observation {
            taken: None,
            is_full: false,
            used: None,
            gap,
            is_rounding: gap < ON_MATRICES.rounding_gap * state.scale(),
            tail: 1.0 - head.nuclear_norm() / state.at.x.nuclear_norm(),
        };
        let guess = initial_step_size(
            problem.penalty.budget.limit(),
            state.scale(),
            state.top().abs(),
        );

        let mut best: Option<(LowRank, Trial, LineMinimum)> = None;
        for trial in self.tuning.trials(guess) {
            let end = self.oracle(problem, state, &head, trial.step_size)?;
            observed.is_full |= end.rank() == self.tuning.sparsity;
            let minimum = search(problem, state, &end, trial.gamma)?;
            if minimum.beats(best.as_ref().map(|&(_, _, minimum)| minimum)) {
                best = Some((end, trial, minimum));
            }
            if context.deadline.stop() {
                break;
            }
        }
        if let Some((end, trial, minimum)) = best {
            observed.used = Some(end.rank());
            let highest = trial.highest(problem.objective(&state.at), state.scale());
            observed.taken = self
                .move_toward(problem, state, end, minimum.length, highest)?
                .then_some((trial, minimum.length));
        }
        Ok(self.tuning.learn(&observed))
    }

    fn patience(&self) -> usize {
        PARAMS.patience
    }
}
