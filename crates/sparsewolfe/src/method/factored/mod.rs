//! `auto` on matrices. Each iteration takes a proximal step within the point's own vectors and the steepest others,
//! which grows or shrinks the rank, and then corrects the factors at that rank by conjugate gradients.

mod conjugate;
mod curve;

use super::line_search::first_reach;
use super::{Outcome, Step};
use crate::error::Result;
use crate::linalg::kernels::{difference, dot};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::objective::smooth::Floor;
use crate::problem::Problem;
use crate::problem::matrix::{MatrixProblem, Survey};
use crate::problem::watch::Watch;
use crate::regularizer::Budget;

/// The strength of a stage beside that of the one before.
const STAGE_RATIO: f64 = 0.25;
/// The most steps that a stage takes.
const STAGE_STEPS: usize = 12;

pub(super) struct Factored {
    max_rank: usize,
    /// The length of the next proximal step; 0 before the first.
    step: f64,
    /// About what one more run of conjugate gradients would gain.
    unfinished: f64,
    /// Iterations in a row that gained nothing of note at the highest rank allowed.
    cramped: usize,
    /// The highest strength that the next stage may have; 0 once there are no more stages.
    ceiling: f64,
}

impl Factored {
    pub fn new(max_rank: Option<usize>) -> Self {
        Self {
            max_rank: max_rank.unwrap_or(usize::MAX),
            step: 0.0,
            unfinished: 0.0,
            cramped: 0,
            ceiling: f64::INFINITY,
        }
    }

    /// The highest rank worth trying. A term that is added too early takes long to fade, so only the steepest are, and
    /// only when they promise more than the present ones do.
    fn rank_to_try(&self, problem: &MatrixProblem<'_>, survey: &Survey) -> usize {
        let (level, rank) = (problem.level(), problem.sparsity());
        let excess = survey.beyond.first().map_or(0.0, |top| top - level);
        let worthwhile = rank == 0
            || self.step == 0.0
            || 0.5 * self.step * excess * excess >= 0.01 * self.unfinished;
        let added = survey
            .beyond
            .iter()
            .take_while(|&&value| worthwhile && excess > 0.0 && value - level >= 0.05 * excess)
            .count();
        (rank + added).max(1).min(self.max_rank)
    }

    /// Returns whether the point moved.
    fn proximal_step(&mut self, problem: &mut MatrixProblem<'_>, survey: &Survey) -> Result<bool> {
        let (rank, core, values) = (
            self.rank_to_try(problem, survey),
            &survey.core,
            &problem.at.x.s,
        );
        let here = Matrix::from_fn(core.rows(), core.columns(), |i, j| {
            if i == j && i < values.len() {
                values[i]
            } else {
                0.0
            }
        });
        if self.step == 0.0 {
            self.step = first_reach(problem.rule.budget, problem.scale(), survey.top.abs());
        }
        for attempt in 0..40 {
            problem.meter.poll()?;
            let mut shifted = here.clone();
            shifted.add(self.step, core);
            let small = problem.rule.prox(
                LowRank::decompose(&shifted, problem.rule.symmetric)?.truncated(rank),
                self.step,
            );
            let change = difference(&small.to_dense(), here.data());
            if dot(&change, &change) == 0.0 {
                break;
            }
            let at = problem.evaluate(small.lifted(&survey.bases[0], &survey.bases[1]))?;
            if !at.value.is_finite() {
                self.step *= 0.25;
                continue;
            }
            let rise = (at
                .dual
                .iter()
                .zip(&problem.at.dual)
                .zip(at.image.iter().zip(&problem.at.image)))
            .map(|((dual, old_dual), (image, old_image))| (dual - old_dual) * (image - old_image));
            // The step that the curvature just met calls for.
            let fitting = dot(&change, &change) / rise.sum::<f64>().max(0.0);
            let tried = self.step;
            let fell = problem.merit(&at) <= problem.merit(&problem.at) + problem.resolution();
            if fell && (tried <= 1.9 * fitting || attempt > 3) {
                self.step = fitting.max(0.1 * tried).min(10.0 * tried).min(1e150);
                problem.move_to(at);
                return Ok(true);
            }
            self.step = fitting.max(1e-4 * tried).min(0.5 * tried).max(1e-150);
        }
        Ok(false)
    }
}

impl Step<MatrixProblem<'_>> for Factored {
    fn advance(&mut self, problem: &mut MatrixProblem<'_>, watch: &Watch<'_>) -> Result<Outcome> {
        if self.take_stage(problem, watch)? {
            return Ok(Outcome::Moved);
        }
        problem.ensure_survey()?;
        self.correct(problem, watch)
    }

    fn patience(&self) -> usize {
        12
    }

    fn prune(&mut self, problem: &mut MatrixProblem<'_>, watch: &Watch<'_>) -> Result<()> {
        let kept = super::substantial(&problem.at.x.s);
        let exact_fit =
            problem.model.floor() != Floor::Unknown && problem.objective() <= problem.allowed;
        if !exact_fit || kept == problem.sparsity() {
            return Ok(());
        }
        let before = problem.at.clone();
        problem.truncate(kept)?;
        let highest = (before.value).max(super::EXACT * problem.scale());
        for _ in 0..STAGE_STEPS {
            if problem.at.value <= highest
                || !matches!(
                    conjugate::descend(problem, f64::INFINITY, false, watch),
                    Ok(Some(_))
                )
            {
                break;
            }
        }
        if problem.at.value > highest {
            problem.move_to(before);
        }
        Ok(())
    }
}

impl Factored {
    /// Under a weak penalty, or in a ball that holds an exact fit, the first steps would fit the data
    /// at a high rank, which then takes very long to fade. So the problem is first solved roughly
    /// under stronger penalties. Returns whether there was such a stage, and it lowered the objective.
    fn take_stage(&mut self, problem: &mut MatrixProblem<'_>, watch: &Watch<'_>) -> Result<bool> {
        let budget = problem.rule.budget;
        let top = problem.survey.as_ref().map_or(0.0, |survey| survey.top);
        let margin = if self.ceiling.is_finite() { 2.0 } else { 10.0 };
        let stage = std::mem::take(&mut self.ceiling).min(STAGE_RATIO * top);
        if budget.is_exact()
            || stage <= margin * budget.price()
            || problem.sparsity() >= self.max_rank
        {
            return Ok(false);
        }
        let before = problem.objective();
        let start = problem.at.clone();
        problem.rule.budget = Budget::Price(stage);
        let solved = self.solve_stage(problem, budget, watch);
        problem.rule.budget = budget;
        let inside = budget
            .limit()
            .is_none_or(|limit| problem.at.x.nuclear_norm() <= limit);
        if !inside {
            let at = problem.evaluate(problem.feasible(problem.at.x.clone()))?;
            problem.move_to(at);
        }
        let fell = problem.objective() < before;
        if !fell {
            problem.move_to(start);
        }
        if fell && inside {
            self.ceiling = STAGE_RATIO * stage;
        }
        solved.map(|()| fell)
    }

    fn solve_stage(
        &mut self,
        problem: &mut MatrixProblem<'_>,
        budget: Budget,
        watch: &Watch<'_>,
    ) -> Result<()> {
        for _ in 0..STAGE_STEPS {
            let outcome = self.correct(problem, watch)?;
            let outside = budget
                .limit()
                .is_some_and(|limit| problem.at.x.nuclear_norm() > limit);
            if outcome != Outcome::Moved || outside || watch.stop() {
                break;
            }
            problem.ensure_survey()?;
            if problem
                .survey
                .as_ref()
                .is_some_and(|survey| survey.top <= 1.1 * problem.level())
            {
                break;
            }
        }
        Ok(())
    }

    /// One proximal step, and one run of conjugate gradients.
    fn correct(&mut self, problem: &mut MatrixProblem<'_>, watch: &Watch<'_>) -> Result<Outcome> {
        if problem.sparsity() > self.max_rank {
            return problem.truncate(self.max_rank).map(|()| Outcome::Moved);
        }
        let (before, gap) = (problem.objective(), problem.last_gap());
        let Some(survey) = problem.survey.take().filter(|_| self.max_rank > 0) else {
            return Ok(Outcome::TooSparse);
        };
        let excess = survey
            .beyond
            .first()
            .map_or(0.0, |top| top - problem.level());
        let wants_more =
            problem.sparsity() == self.max_rank && excess > 0.5 * (survey.top - problem.level());
        let rank = problem.sparsity();
        let stepped = self.proximal_step(problem, &survey)?;
        let corrected = conjugate::descend(problem, gap, problem.sparsity() > rank, watch)?;
        self.unfinished = corrected.unwrap_or(0.0);
        let negligible = before - problem.objective()
            <= (1e-2 * problem.allowed)
                .max(problem.resolution())
                .min(1e-4 * gap);
        self.cramped = if wants_more && negligible {
            self.cramped + 1
        } else {
            0
        };
        Ok(match (stepped || corrected.is_some(), self.cramped) {
            (true, 0..3) => Outcome::Moved,
            (false, 0) => Outcome::Stuck,
            _ => Outcome::TooSparse,
        })
    }
}
