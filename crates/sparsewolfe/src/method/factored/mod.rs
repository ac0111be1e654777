//! `auto` on matrices.
//!
//! Each iteration takes a proximal gradient step within the [Rayleigh–Ritz
//! subspace](crate::problem::matrix::subspace), which is the paper's low-rank step on a subspace
//! that holds the point. It grows or shrinks the rank. Conjugate gradients then correct the factors
//! at that rank (Burer and Monteiro 2003; Journée, Bach, Absil and Sepulchre 2010).

mod conjugate;
mod conjugate_params;
mod curve;
mod pair;
mod proximal;

use super::continuation::{Continuation, Schedule};
use super::exact_fit::{PRUNING, significant_count};
use super::plan::route::Algorithm;
use super::quasi_newton::matrix::MatrixSteps;
use super::step::{Context, Outcome, Step};
use crate::error::Result;
use crate::problem::interface::{Reversible, State};
use crate::problem::matrix::problem::MatrixProblem;
use crate::problem::matrix::state::MatrixState;
use proximal::Proximal;

/// These parameters tune the outer loop on matrices.
struct Params {
    /// A stage takes up to a dozen steps, so the first must be far stronger than the penalty to be
    /// worth that.
    schedule: Schedule,
    /// A stage of the continuation, or a refit after pruning, takes at most this many steps.
    max_stage_steps: usize,
    /// A stage ends when the dual norm of the gradient is within this multiple of its strength.
    stage_accuracy: f64,
    /// A negligible gain is below this fraction of the allowed gap.
    negligible_of_allowed: f64,
    /// A negligible gain is also below this fraction of the present gap.
    negligible_of_gap: f64,
    /// This many negligible gains in a row, at the highest rank allowed, show that it is too low.
    max_steps_at_cap: usize,
    /// This many steps that gain nothing are a stall. The estimate of the gap is noisy, so it is
    /// more than on vectors.
    patience: usize,
}

const PARAMS: Params = Params {
    schedule: Schedule {
        of_dual_norm: 0.25,
        of_last: 0.25,
        first_margin: 10.0,
        later_margin: 2.0,
        is_monotone: true,
    },
    max_stage_steps: 12,
    stage_accuracy: 1.1,
    negligible_of_allowed: 1e-2,
    negligible_of_gap: 1e-4,
    max_steps_at_cap: 3,
    patience: 12,
};

pub(super) struct Factored {
    max_rank: usize,
    proximal: Proximal,
    /// An estimate of what one more run of conjugate gradients would gain.
    remaining_gain: f64,
    /// Iterations in a row that gained nothing of note at the highest rank allowed.
    steps_at_cap: usize,
    continuation: Continuation,
    /// The steps that come first on a user's function, until they are given up.
    quasi_newton: Option<MatrixSteps>,
}

impl Factored {
    pub fn new(max_rank: Option<usize>) -> Self {
        Self {
            max_rank: max_rank.unwrap_or(usize::MAX),
            proximal: Proximal::default(),
            remaining_gain: 0.0,
            steps_at_cap: 0,
            continuation: Continuation::new(&PARAMS.schedule, true),
            quasi_newton: Some(MatrixSteps::new()),
        }
    }

    /// Takes one proximal step, and one run of conjugate gradients.
    fn correct(
        &mut self,
        problem: &MatrixProblem,
        state: &mut MatrixState<'_>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        let rank = state.sparsity();
        if rank > self.max_rank {
            state.truncate(self.max_rank)?;
            return Ok(Outcome::Moved);
        }
        let before = state.objective();
        let gap = state.last_gap();
        let Some(subspace) = state.subspace.take().filter(|_| self.max_rank > 0) else {
            return Ok(Outcome::TooSparse);
        };
        let multiplier = problem.multiplier(&state.at);
        let beyond = subspace.beyond.first().map_or(0.0, |top| top - multiplier);
        // The cap is to blame if most of the KKT violation lies outside the point's own singular
        // vectors.
        let wants_more = rank == self.max_rank && beyond > 0.5 * (subspace.top - multiplier);

        let next_rank = self
            .proximal
            .rank_to_try(problem, state, &subspace, self.remaining_gain)
            .min(self.max_rank);
        let has_stepped = self.proximal.step(problem, state, &subspace, next_rank)?;
        let is_growing = state.sparsity() > rank;
        let corrected = conjugate::descend(problem, state, gap, is_growing, context.deadline)?;
        self.remaining_gain = corrected.unwrap_or(0.0);

        let negligible = (PARAMS.negligible_of_allowed * state.allowed)
            .max(state.resolution())
            .min(PARAMS.negligible_of_gap * gap);
        let is_at_cap = wants_more && before - state.objective() <= negligible;
        self.steps_at_cap = if is_at_cap { self.steps_at_cap + 1 } else { 0 };
        Ok(
            match (has_stepped || corrected.is_some(), self.steps_at_cap) {
                (true, steps) if steps < PARAMS.max_steps_at_cap => Outcome::Moved,
                (false, 0) => Outcome::Stuck,
                _ => Outcome::TooSparse,
            },
        )
    }

    /// Solves the next stage of the continuation loosely, if one is due. That also serves a ball
    /// that holds an exact fit, whose multiplier is zero. Returns whether the iterate moved.
    fn take_stage(
        &mut self,
        problem: &MatrixProblem,
        state: &mut MatrixState<'_>,
        context: Context<'_>,
    ) -> Result<bool> {
        let budget = problem.penalty.budget;
        if budget.is_exact() || state.sparsity() >= self.max_rank {
            self.continuation.stop();
        }
        let Some(stage) = self
            .continuation
            .begin(state, budget.strength(), || state.top())
        else {
            return Ok(false);
        };
        context.plan.record(Algorithm::Continuation);
        let subproblem = problem.with_strength(stage.strength);
        // Even after an error the iterate must be brought back into the ball.
        let solved = self.solve_stage(&subproblem, problem, state, context);
        let is_outside = problem.penalty.is_exceeded_by(&state.at.x);
        if is_outside {
            // Truncating at its own rank projects the point, and cannot be abandoned half way.
            state.truncate(state.sparsity())?;
        }
        let is_kept = self.continuation.end(stage, state);
        if is_outside {
            self.continuation.stop();
        }
        solved.map(|()| is_kept)
    }

    /// Steps until the `stage` is nearly solved, or the iterate leaves the set of the `problem`.
    fn solve_stage(
        &mut self,
        stage: &MatrixProblem,
        problem: &MatrixProblem,
        state: &mut MatrixState<'_>,
        context: Context<'_>,
    ) -> Result<()> {
        for _ in 0..PARAMS.max_stage_steps {
            let outcome = self.correct(stage, state, context)?;
            if outcome != Outcome::Moved
                || problem.penalty.is_exceeded_by(&state.at.x)
                || context.deadline.stop()
            {
                break;
            }
            state.ensure_subspace()?;
            if state.top() <= PARAMS.stage_accuracy * stage.multiplier(&state.at) {
                break;
            }
        }
        Ok(())
    }
}

impl Step<MatrixState<'_>> for Factored {
    fn advance(
        &mut self,
        problem: &MatrixProblem,
        state: &mut MatrixState<'_>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        let is_capped = self.max_rank < state.shorter_side();
        let is_wanted =
            |steps: &MatrixSteps| context.plan.uses_dense_steps(state, is_capped, steps.taken);
        if let Some(mut steps) = self.quasi_newton.take().filter(is_wanted) {
            context.plan.record(Algorithm::QuasiNewton);
            if steps.step(problem, state)? {
                self.quasi_newton = Some(steps);
                return Ok(Outcome::Moved);
            }
        }
        context.plan.record(Algorithm::Factored);
        if self.take_stage(problem, state, context)? {
            return Ok(Outcome::Moved);
        }
        state.ensure_subspace()?;
        self.correct(problem, state, context)
    }

    fn patience(&self) -> usize {
        PARAMS.patience
    }

    fn prune(
        &mut self,
        problem: &MatrixProblem,
        state: &mut MatrixState<'_>,
        context: Context<'_>,
    ) -> Result<()> {
        let kept = significant_count(&state.at.x.s);
        if !state.is_exact_fit() || kept == state.sparsity() {
            return Ok(());
        }
        let before = state.at.clone();
        state.truncate(kept)?;
        let as_good = before.value.max(PRUNING.exact_loss * state.scale());
        for _ in 0..PARAMS.max_stage_steps {
            if state.at.value <= as_good {
                return Ok(());
            }
            // An interrupt ends the attempt, and leaves the converged point.
            let Ok(Some(_)) =
                conjugate::descend(problem, state, f64::INFINITY, false, context.deadline)
            else {
                break;
            };
        }
        if state.at.value > as_good {
            state.move_to(before);
        }
        Ok(())
    }
}
