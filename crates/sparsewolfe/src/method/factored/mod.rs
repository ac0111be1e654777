//! `auto` on matrices.
//!
//! Each iteration takes a proximal gradient step within the [survey](crate::problem::subspace), which
//! is the paper's low-rank step on a subspace that holds the point. It grows or shrinks the rank.
//! Conjugate gradients then correct the factors at that rank (Burer and Monteiro 2003; Journée,
//! Bach, Absil and Sepulchre 2010).

mod conjugate;
mod curve;
mod pair;
mod proximal;

use super::exact_fit::{EXACT, substantial};
use super::step::{Outcome, Step};
use crate::error::Result;
use crate::penalty::spectral::Spectral;
use crate::problem::deadline::Deadline;
use crate::problem::interface::Problem;
use crate::problem::matrix::MatrixProblem;
use proximal::Proximal;

/// The strength of a stage beside that of the one before, or beside the strongest pull.
const STAGE_RATIO: f64 = 0.25;
/// The first stage must be this many times stronger than the penalty to be worth taking.
const FIRST_MARGIN: f64 = 10.0;
/// The same for the later ones.
const LATER_MARGIN: f64 = 2.0;
/// The most steps that a stage takes.
const STAGE_STEPS: usize = 12;
/// A stage ends when no pull is above this many times its strength.
const STAGE_ACCURACY: f64 = 1.1;
/// A gain is negligible below these shares of the allowed gap and of the present one.
const OF_ALLOWED: f64 = 1e-2;
const OF_GAP: f64 = 1e-4;
/// So many negligible gains in a row, at the highest rank allowed, show that it is too low.
const CRAMPED_STEPS: usize = 3;
/// The estimate of the gap is noisy, so a stall takes longer to tell than on vectors.
const PATIENCE: usize = 12;

pub(super) struct Factored {
    max_rank: usize,
    proximal: Proximal,
    /// About what one more run of conjugate gradients would gain.
    unfinished: f64,
    /// Iterations in a row that gained nothing of note at the highest rank allowed.
    cramped: usize,
    /// The highest strength that the next stage may have, if there may be one.
    ceiling: Option<f64>,
}

impl Factored {
    pub fn new(max_rank: Option<usize>) -> Self {
        Self {
            max_rank: max_rank.unwrap_or(usize::MAX),
            proximal: Proximal::default(),
            unfinished: 0.0,
            cramped: 0,
            ceiling: Some(f64::INFINITY),
        }
    }

    /// One proximal step, and one run of conjugate gradients.
    fn correct(
        &mut self,
        problem: &mut MatrixProblem<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Outcome> {
        let rank = problem.sparsity();
        if rank > self.max_rank {
            problem.truncate(self.max_rank)?;
            return Ok(Outcome::Moved);
        }
        let before = problem.objective();
        let gap = problem.last_gap();
        let Some(subspace) = problem.subspace.take().filter(|_| self.max_rank > 0) else {
            return Ok(Outcome::TooSparse);
        };
        let level = problem.level();
        let beyond = subspace.beyond.first().map_or(0.0, |top| top - level);
        let wants_more = rank == self.max_rank && beyond > 0.5 * (subspace.top - level);

        let next_rank = self
            .proximal
            .rank_to_try(problem, &subspace, self.unfinished)
            .min(self.max_rank);
        let has_stepped = self.proximal.step(problem, &subspace, next_rank)?;
        let is_growing = problem.sparsity() > rank;
        let corrected = conjugate::descend(problem, gap, is_growing, deadline)?;
        self.unfinished = corrected.unwrap_or(0.0);

        let negligible = (OF_ALLOWED * problem.allowed)
            .max(problem.resolution())
            .min(OF_GAP * gap);
        let is_cramped = wants_more && before - problem.objective() <= negligible;
        self.cramped = if is_cramped { self.cramped + 1 } else { 0 };
        Ok(match (has_stepped || corrected.is_some(), self.cramped) {
            (true, 0..CRAMPED_STEPS) => Outcome::Moved,
            (false, 0) => Outcome::Stuck,
            _ => Outcome::TooSparse,
        })
    }

    /// The strength of the next stage, if one is due.
    fn next_stage(&mut self, problem: &MatrixProblem<'_>) -> Option<f64> {
        let ceiling = self.ceiling.take()?;
        let budget = problem.penalty.budget;
        let margin = if ceiling.is_finite() {
            LATER_MARGIN
        } else {
            FIRST_MARGIN
        };
        let stage = ceiling.min(STAGE_RATIO * problem.top());
        let can_grow = !budget.is_exact() && problem.sparsity() < self.max_rank;
        (can_grow && stage > margin * budget.strength()).then_some(stage)
    }

    /// Under a weak penalty, or in a ball that holds an exact fit, the first steps would fit the
    /// data at a high rank, which then takes very long to fade. So the problem is first solved
    /// roughly under stronger penalties. Returns whether there was such a stage, and it lowered the
    /// objective.
    fn take_stage(
        &mut self,
        problem: &mut MatrixProblem<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<bool> {
        let Some(stage) = self.next_stage(problem) else {
            return Ok(false);
        };
        let own = problem.penalty;
        let before = problem.objective();
        let start = problem.at.clone();
        problem.penalty = own.with_strength(stage);
        let solved = self.solve_stage(problem, own, deadline);
        problem.penalty = own;

        let is_outside = own.is_exceeded_by(&problem.at.x);
        if is_outside {
            // Truncating at its own rank projects the point, and cannot be abandoned half way.
            problem.truncate(problem.sparsity())?;
        }
        let has_fallen = problem.objective() < before;
        if !has_fallen {
            problem.move_to(start);
        } else if !is_outside {
            self.ceiling = Some(STAGE_RATIO * stage);
        }
        solved.map(|()| has_fallen)
    }

    fn solve_stage(
        &mut self,
        problem: &mut MatrixProblem<'_>,
        own: Spectral,
        deadline: &Deadline<'_>,
    ) -> Result<()> {
        for _ in 0..STAGE_STEPS {
            let outcome = self.correct(problem, deadline)?;
            if outcome != Outcome::Moved || own.is_exceeded_by(&problem.at.x) || deadline.stop() {
                break;
            }
            problem.ensure_subspace()?;
            if problem.top() <= STAGE_ACCURACY * problem.level() {
                break;
            }
        }
        Ok(())
    }
}

impl Step<MatrixProblem<'_>> for Factored {
    fn advance(
        &mut self,
        problem: &mut MatrixProblem<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Outcome> {
        if self.take_stage(problem, deadline)? {
            return Ok(Outcome::Moved);
        }
        problem.ensure_subspace()?;
        self.correct(problem, deadline)
    }

    fn patience(&self) -> usize {
        PATIENCE
    }

    fn prune(&mut self, problem: &mut MatrixProblem<'_>, deadline: &Deadline<'_>) -> Result<()> {
        let kept = substantial(&problem.at.x.s);
        if !problem.is_exact_fit() || kept == problem.sparsity() {
            return Ok(());
        }
        let before = problem.at.clone();
        problem.truncate(kept)?;
        let as_good = before.value.max(EXACT * problem.scale());
        for _ in 0..STAGE_STEPS {
            if problem.at.value <= as_good {
                return Ok(());
            }
            // An interrupt ends the attempt, and leaves the converged point.
            let Ok(Some(_)) = conjugate::descend(problem, f64::INFINITY, false, deadline) else {
                break;
            };
        }
        if problem.at.value > as_good {
            problem.move_to(before);
        }
        Ok(())
    }
}
