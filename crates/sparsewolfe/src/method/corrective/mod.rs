//! `auto` on vectors: the fully corrective form of the paper's Algorithm 1.
//!
//! Algorithm 1 moves toward the sparse proximal point of `x̂ − t ∇f(x)`. For every step `t`, that
//! point lies on the support of `x` and the entries with the highest scores. Minimising over this
//! *working set* therefore gains at least as much as Algorithm 1 does with the best constants, and
//! needs none of them.

mod accuracy;
mod chord;
mod concave;
mod local_model;
mod newton;
mod null_space;
mod path_predictor;
pub(crate) mod separation;
mod truncated_newton;
pub(crate) mod working_set;

use super::continuation::{Continuation, Schedule};
use super::exact_fit::{PRUNING, significant_count};
use super::plan::Plan;
use super::plan::route::Algorithm;
use super::quasi_newton::vector::VectorRuns;
use super::step::{Context, Outcome, Step};
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::HessianKind;
use crate::penalty::weighting::Weighting;
use crate::problem::interface::{Reversible, State};
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

use chord::Chord;
use local_model::Task;
use newton::Newton;

/// These parameters tune the outer loop of the working-set method.
struct Params {
    /// This many steps that gain nothing are a stall. Few are needed, since each is nearly exact on
    /// its block.
    patience: usize,
    /// A step that leaves less than this fraction of the gap makes progress, even if the objective
    /// shows none.
    gap_progress: f64,
    /// Unpenalised entries that leave only this fraction of a loss with an asymptote are on their
    /// way to it.
    separated_loss: f64,
    /// Each stage of the continuation costs a pass over the data, so one that is only a little
    /// stronger than the penalty does not pay.
    schedule: Schedule,
}

const PARAMS: Params = Params {
    patience: 6,
    gap_progress: 0.5,
    separated_loss: 1e-9,
    schedule: Schedule {
        of_dual_norm: 0.3,
        of_last: 0.5,
        first_margin: 3.5,
        later_margin: 1.5,
        is_monotone: true,
    },
};

pub(crate) struct Corrective {
    newton: Newton,
    chord: Chord,
    /// Whether the next block is to be minimised by the chord method.
    uses_chord: bool,
    continuation: Continuation,
    quasi_newton: VectorRuns,
    /// Whether a step has made no progress, so that the next ones are as exact as can be.
    solves_exactly: bool,
    /// The products that a truncated Newton step may take, for as long as such steps work.
    truncated_newton_budget: Option<usize>,
    /// The gap before the last step.
    last_gap: f64,
}

impl Corrective {
    pub fn new() -> Self {
        Self {
            newton: Newton::default(),
            chord: Chord::default(),
            uses_chord: false,
            continuation: Continuation::new(&PARAMS.schedule, false),
            quasi_newton: VectorRuns::new(),
            solves_exactly: false,
            truncated_newton_budget: None,
            last_gap: f64::INFINITY,
        }
    }

    /// Prepares for the problem that has just been posed.
    pub fn begin(&mut self, state: &mut VectorState<'_>, plan: &Plan) {
        self.solves_exactly = false;
        self.newton.begin();
        let strength_ratio = self.chord.begin(state);
        self.uses_chord = plan.uses_chord(state.problem(), strength_ratio);
        if !self.uses_chord {
            self.chord.leave_path();
        }
        self.quasi_newton.begin(state.problem());
        self.last_gap = f64::INFINITY;
        let candidates = working_set::candidate_count(state.problem(), state);
        self.continuation =
            Continuation::new(&PARAMS.schedule, plan.uses_continuation(state, candidates));
        self.truncated_newton_budget = plan.truncated_newton_budget(state.problem());
        state.screening = true;
    }

    /// Returns the least objective over the unpenalised entries alone, which play the part of an
    /// intercept. It is infinite where they have no least one, as when they separate the classes.
    /// The point stays where it is.
    pub fn baseline(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        context: Context<'_>,
    ) -> Result<f64> {
        if problem.unpenalised.is_empty()
            || problem.penalty.excludes_zero()
            || problem.profile.hessian_kind == HessianKind::QuasiNewton
            || context.deadline.stop()
        {
            return Ok(f64::INFINITY);
        }
        let here = state.at.clone();
        let block = problem.unpenalised.clone();
        let zero = state.smooth.at(SparseVector::zeros(problem.dimension))?;
        state.move_to(zero, true);
        if context.plan.avoids_columns(problem, block.len()) {
            VectorRuns::minimize(problem, state, &block, context)?;
        } else {
            let whole = state.smooth.gradient(&state.at, None)?;
            let mut gradient = block.iter().map(|&index| whole[index]).collect();
            self.minimize(problem, state, &block, &mut gradient, context)?;
        }
        let is_gone = |infimum: f64| {
            state.objective() - infimum <= PARAMS.separated_loss * (state.reference.value - infimum)
        };
        let is_separated =
            state.smooth.has_asymptotes() && state.smooth.infimum().is_some_and(is_gone);
        let baseline = if is_separated {
            f64::INFINITY
        } else {
            state.objective()
        };
        state.move_to(here, true);
        Ok(baseline)
    }

    /// Minimises over the sorted `block`. `gradient` is the one on the block, and is kept up to
    /// date where passes are expensive. Returns whether the point moved.
    pub fn minimize(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        block: &[usize],
        gradient: &mut Vec<f64>,
        context: Context<'_>,
    ) -> Result<bool> {
        context.plan.record(Algorithm::WorkingSet);
        let target = if self.solves_exactly {
            0.0
        } else {
            accuracy::target(problem, state, block, gradient)
        };
        self.newton
            .minimize(problem, state, block, gradient, target, context)
    }

    /// Moves toward a stationary point of a concave penalty, on the working set that the last gradient suggests. The state
    /// has the penalty's tangent. It ends when the weights move by less than `allowed`.
    pub fn approach_stationary(
        &mut self,
        state: &mut VectorState<'_>,
        weighting: Weighting<'_>,
        allowed: f64,
        context: Context<'_>,
    ) -> Result<()> {
        let problem = &state.problem().clone();
        let block = working_set::choose(problem, state);
        if block.is_empty() {
            return Ok(());
        }
        let task = Task {
            problem,
            ids: &block,
            penalty: &*weighting.penalty.restrict(&block, problem.dimension),
            target: 0.0,
            context,
        };
        concave::minimize(&mut self.newton.models, state, task, weighting, allowed)
    }

    /// Minimises as [`minimize`](Self::minimize) does by the chord method, for as long as that works.
    /// Returns whether it has.
    fn try_chord(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        block: &[usize],
        gradient: &mut Vec<f64>,
        context: Context<'_>,
    ) -> Result<bool> {
        if !self.uses_chord || self.solves_exactly {
            return Ok(false);
        }
        context.plan.record(Algorithm::WorkingSet);
        let task = Task {
            problem,
            ids: block,
            penalty: &*problem.penalty.restrict(block, problem.dimension),
            target: accuracy::last_target(problem, state, block),
            context,
        };
        self.uses_chord = self
            .chord
            .minimize(&mut self.newton.models, state, task, gradient)?;
        Ok(self.uses_chord)
    }

    /// Chooses a working set, and minimises over it.
    fn correct(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        let block = working_set::choose(problem, state);
        if block.is_empty() {
            return Ok(Outcome::Stuck);
        }
        let before = problem.objective(&state.at);
        // Near the end the objective has no digits left to show progress, but the gap has.
        let gap = state.last_gap();
        let is_closing = gap < PARAMS.gap_progress * std::mem::replace(&mut self.last_gap, gap);

        let mut gradient = exact_gradient(problem, state, &block)?;
        let has_moved = self.try_chord(problem, state, &block, &mut gradient, context)?
            || self.minimize(problem, state, &block, &mut gradient, context)?;

        let was_exact = self.solves_exactly;
        let is_flat = before - problem.objective(&state.at) <= state.resolution();
        self.solves_exactly |= is_flat && !(has_moved && is_closing);
        // An estimate in the gradient could hide the entry that would end the stall.
        state.screening = !self.solves_exactly;
        Ok(if has_moved || !was_exact {
            Outcome::Moved
        } else {
            Outcome::Stuck
        })
    }

    /// Corrects under the next stage of the continuation, if one is due. Returns whether the
    /// iterate moved.
    fn take_stage(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        context: Context<'_>,
    ) -> Result<bool> {
        let strength = problem.penalty.strength().unwrap_or(0.0);
        let dual_norm = || problem.penalty.dual_norm(&state.gradient);
        let Some(stage) = self.continuation.begin(state, strength, dual_norm) else {
            return Ok(false);
        };
        context.plan.record(Algorithm::Continuation);
        self.correct(&problem.with_strength(stage.strength), state, context)?;
        // A stage that gains nothing is no sign of a stall under the problem's own strength.
        self.solves_exactly = false;
        Ok(self.continuation.end(stage, state))
    }
}

/// Returns the exact gradient on the `block`. Screening leaves some entries of the whole gradient
/// as estimates.
fn exact_gradient(
    problem: &VectorProblem<'_>,
    state: &mut VectorState<'_>,
    block: &[usize],
) -> Result<Vec<f64>> {
    if problem.profile.has_cheap_blocks {
        return state.smooth.block_gradient(&state.at, block);
    }
    state.differentiate()?;
    Ok(state.gradient_on(block))
}

impl<'a> Step<VectorState<'a>> for Corrective {
    fn advance(
        &mut self,
        problem: &VectorProblem<'a>,
        state: &mut VectorState<'a>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        let plan = context.plan;
        if let Some(budget) = self.truncated_newton_budget {
            plan.record(Algorithm::TruncatedNewton);
            if !truncated_newton::step(problem, state, budget, context.deadline)? {
                self.truncated_newton_budget = None;
            }
            return Ok(Outcome::Moved);
        }
        let candidates = working_set::candidate_count(problem, state);
        let before = state.objective();
        if plan.uses_quasi_newton(problem, state, candidates, &mut self.quasi_newton.spent) {
            if std::mem::take(&mut state.screening) && problem.profile.has_cheap_blocks {
                state.differentiate()?;
            }
            let outcome = self.quasi_newton.advance(problem, state, context)?;
            // Working sets get their turn at a stall, if they have not had it.
            let has_columns = problem.profile.hessian_kind != HessianKind::QuasiNewton;
            let hands_over = outcome == Outcome::Stuck && has_columns;
            return Ok(if hands_over && self.quasi_newton.spent.take().is_some() {
                Outcome::Moved
            } else {
                outcome
            });
        }
        // A dense BFGS estimate that is nearly singular can crawl where steps with a short memory do not.
        if std::mem::take(&mut self.newton.has_run_out)
            && problem.profile.hessian_kind == HessianKind::QuasiNewton
            && self.quasi_newton.advance(problem, state, context)? == Outcome::Moved
        {
            return Ok(Outcome::Moved);
        }
        if self.take_stage(problem, state, context)? {
            return Ok(Outcome::Moved);
        }
        let outcome = self.correct(problem, state, context)?;
        if problem.profile.hessian_kind == HessianKind::QuasiNewton && problem.has_unpenalised() {
            state.differentiate()?;
            state.is_worth_measuring(before - state.objective(), context.deadline)?;
        }
        Ok(outcome)
    }

    fn patience(&self) -> usize {
        PARAMS.patience
    }

    fn prune(
        &mut self,
        problem: &VectorProblem<'a>,
        state: &mut VectorState<'a>,
        context: Context<'_>,
    ) -> Result<()> {
        if !state.is_exact_fit() {
            return Ok(());
        }
        let kept = significant_count(&state.at.x.values);
        let is_feasible = problem.penalty.check(problem.dimension, Some(kept)).is_ok();
        if kept == state.sparsity() || !is_feasible {
            return Ok(());
        }

        let before = state.at.clone();
        let infimum = state.smooth.infimum().unwrap_or(0.0);
        let as_good = (state.objective() - infimum)
            .max(PRUNING.exact_loss * state.scale())
            .min(state.allowed);
        state.truncate(kept)?;
        self.refit_support(problem, state, context)?;
        if state.objective() - infimum > as_good {
            state.move_to(before, true);
        }
        Ok(())
    }

    /// Minimises over the support alone.
    fn refit_support(
        &mut self,
        problem: &VectorProblem<'a>,
        state: &mut VectorState<'a>,
        context: Context<'_>,
    ) -> Result<()> {
        let support = state.at.x.indices.clone();
        if support.is_empty() {
            return Ok(());
        }
        if context.plan.avoids_columns(problem, support.len()) {
            return VectorRuns::minimize(problem, state, &support, context);
        }
        state.differentiate()?;
        let mut gradient = state.gradient_on(&support);
        // Only the active set reaches rounding in a few steps. Gradient steps could take millions.
        let target = match problem.penalty.polyhedron() {
            Some(_) => 0.0,
            None => accuracy::target(problem, state, &support, &gradient),
        };
        self.newton
            .minimize(problem, state, &support, &mut gradient, target, context)
            .map(drop)
    }
}
