//! `auto` on vectors: the fully corrective form of the paper's Algorithm 1.
//!
//! Algorithm 1 moves toward the sparse proximal point of `x̂ − t ∇f(x)`. For every step `t`, that
//! point lies on the support of `x` and the entries with the strongest pull. Minimising over this
//! *working set* therefore gains at least as much as Algorithm 1 does with the best constants, and
//! needs none of them.

mod accuracy;
mod matrix_free;
mod newton;
mod null_space;
pub(crate) mod separation;
mod stages;
mod whole;
pub(crate) mod working_set;

use super::exact_fit::{EXACT, substantial};
use super::step::{Outcome, Step};
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::HessianKind;
use crate::problem::deadline::Deadline;
use crate::problem::interface::Problem;
use crate::problem::vector::VectorProblem;
use matrix_free::MatrixFree;
use newton::Newton;
use stages::Stages;

/// Each step is nearly exact on its block, so a few that gain nothing are proof of a stall.
const PATIENCE: usize = 6;
/// Unpenalised entries that leave only this fraction of a loss with an asymptote are on their way to it.
const SEPARATED: f64 = 1e-9;

#[derive(Default)]
pub(crate) struct Corrective {
    newton: Newton,
    stages: Stages,
    matrix_free: MatrixFree,
    /// Set when a step made no progress, so that the next one is as exact as can be.
    is_careful: bool,
    /// The products that a step on every entry may take, for as long as such steps work.
    lease: Option<usize>,
    /// The gap before the last step.
    last_gap: f64,
}

impl Corrective {
    /// Prepares for a new penalty.
    pub fn begin(&mut self, problem: &mut VectorProblem<'_>) {
        self.is_careful = false;
        self.newton.begin();
        self.matrix_free.begin();
        self.last_gap = f64::INFINITY;
        self.stages = Stages::new(problem);
        self.lease = whole::lease(problem);
        problem.screening = true;
    }

    /// The least objective over the unpenalised entries alone, which play the part of an intercept.
    /// It is infinite where they have no least one, as when they separate the classes. The point
    /// stays where it is.
    pub fn baseline(
        &mut self,
        problem: &mut VectorProblem<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<f64> {
        if problem.free.is_empty()
            || problem.lacks_zero()
            || problem.profile.hessian_kind == HessianKind::QuasiNewton
            || deadline.stop()
        {
            return Ok(f64::INFINITY);
        }
        let here = problem.at.clone();
        let block = problem.free.clone();
        let zero = problem
            .smooth
            .at(SparseVector::zeros(problem.dimension()))?;
        problem.move_to(zero, true);
        let whole = problem.smooth.gradient(&problem.at, None)?;
        let mut gradient = block.iter().map(|&index| whole[index]).collect();
        self.minimize(problem, &block, &mut gradient, deadline)?;
        let is_gone = |infimum: f64| {
            problem.objective() - infimum <= SEPARATED * (problem.reference.value - infimum)
        };
        let is_separated =
            problem.smooth.has_asymptotes() && problem.smooth.infimum().is_some_and(is_gone);
        let baseline = if is_separated {
            f64::INFINITY
        } else {
            problem.objective()
        };
        problem.move_to(here, true);
        Ok(baseline)
    }

    /// Minimises over the sorted `block`. `gradient` is the one on the block, and is kept up to
    /// date where passes are dear. Returns whether the point moved.
    pub fn minimize(
        &mut self,
        problem: &mut VectorProblem<'_>,
        block: &[usize],
        gradient: &mut Vec<f64>,
        deadline: &Deadline<'_>,
    ) -> Result<bool> {
        let target = if self.is_careful {
            0.0
        } else {
            accuracy::target(problem, block, gradient)
        };
        self.newton
            .minimize(problem, block, gradient, target, deadline)
    }

    /// Chooses a working set, and minimises over it.
    fn correct(
        &mut self,
        problem: &mut VectorProblem<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Outcome> {
        let block = working_set::choose(problem);
        if block.is_empty() {
            return Ok(Outcome::Stuck);
        }
        let before = problem.merit(&problem.at);
        // Near the end the objective has no digits left to show progress, but the gap has.
        let gap = problem.last_gap();
        let is_closing = gap < 0.5 * std::mem::replace(&mut self.last_gap, gap);

        let mut gradient = exact_gradient(problem, &block)?;
        let has_moved = self.minimize(problem, &block, &mut gradient, deadline)?;

        let was_careful = self.is_careful;
        let is_flat = before - problem.merit(&problem.at) <= problem.resolution();
        self.is_careful |= is_flat && !(has_moved && is_closing);
        problem.screening = !self.is_careful;
        Ok(if has_moved || !was_careful {
            Outcome::Moved
        } else {
            Outcome::Stuck
        })
    }

    /// Corrects under a stronger penalty, if one is due. Returns whether that lowered the
    /// objective.
    fn take_stage(
        &mut self,
        problem: &mut VectorProblem<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<bool> {
        let Some(strength) = self.stages.next(problem) else {
            return Ok(false);
        };
        let Some(stronger) = problem.penalty.with_strength(strength) else {
            return Ok(false);
        };
        let before = problem.objective();
        let start = problem.at.clone();
        let own = std::mem::replace(&mut problem.penalty, stronger);
        let outcome = self.correct(problem, deadline);
        problem.penalty = own;
        self.is_careful = false;
        outcome?;

        let has_fallen = problem.objective() < before;
        if has_fallen {
            self.stages.go_on_from(strength);
        } else {
            problem.move_to(start, true);
        }
        Ok(has_fallen)
    }
}

/// Screening leaves some entries of the whole gradient as estimates.
fn exact_gradient(problem: &mut VectorProblem<'_>, block: &[usize]) -> Result<Vec<f64>> {
    if problem.profile.has_cheap_blocks {
        return problem.smooth.block_gradient(&problem.at, block);
    }
    problem.differentiate(false)?;
    Ok(problem.gradient_on(block))
}

impl Step<VectorProblem<'_>> for Corrective {
    fn advance(
        &mut self,
        problem: &mut VectorProblem<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Outcome> {
        if let Some(lease) = self.lease {
            if !whole::step(problem, lease, deadline)? {
                self.lease = None;
            }
            return Ok(Outcome::Moved);
        }
        if self.matrix_free.pays(problem) {
            self.matrix_free.advance(problem, deadline)?;
            return Ok(Outcome::Moved);
        }
        if self.take_stage(problem, deadline)? {
            return Ok(Outcome::Moved);
        }
        self.correct(problem, deadline)
    }

    fn patience(&self) -> usize {
        PATIENCE
    }

    fn prune(&mut self, problem: &mut VectorProblem<'_>, deadline: &Deadline<'_>) -> Result<()> {
        if !problem.is_exact_fit() {
            return Ok(());
        }
        let kept = substantial(&problem.at.x.values);
        let is_feasible = problem
            .penalty
            .check(problem.dimension(), Some(kept))
            .is_ok();
        if kept == problem.sparsity() || !is_feasible {
            return Ok(());
        }

        let before = problem.at.clone();
        let infimum = problem.smooth.infimum().unwrap_or(0.0);
        let as_good = (problem.objective() - infimum)
            .max(EXACT * problem.scale())
            .min(problem.allowed);
        problem.truncate(kept)?;
        self.tidy(problem, deadline)?;
        if problem.objective() - infimum > as_good {
            problem.move_to(before, true);
        }
        Ok(())
    }

    /// Minimises over the support alone.
    fn tidy(&mut self, problem: &mut VectorProblem<'_>, deadline: &Deadline<'_>) -> Result<()> {
        let support = problem.at.x.indices.clone();
        if support.is_empty() {
            return Ok(());
        }
        problem.differentiate(false)?;
        let mut gradient = problem.gradient_on(&support);
        // Only the active set reaches rounding in a few steps. Gradient steps could take millions.
        let target = match problem.penalty.polyhedron() {
            Some(_) => 0.0,
            None => accuracy::target(problem, &support, &gradient),
        };
        self.newton
            .minimize(problem, &support, &mut gradient, target, deadline)
            .map(drop)
    }
}
