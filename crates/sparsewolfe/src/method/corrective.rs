//! `auto` on vectors: the fully corrective form of Algorithm 1. Each step minimises over the support and the entries
//! with the strongest pull, which hold the support of Algorithm 1's step for every step size at once.

use super::block::{Block, BlockSolver, defect};
use super::{Outcome, Step};
use crate::design::Access;
use crate::error::Result;
use crate::linalg::kernels::{blend, difference, dot};
use crate::linalg::select::union;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{Floor, Iterate};
use crate::problem::Problem;
use crate::problem::vector::VectorProblem;
use crate::problem::watch::Watch;
use crate::regularizer::Budget;
use crate::regularizer::vector_rule::VectorRule;

const NEWTON_STEPS: usize = 200;

#[derive(Default)]
pub(crate) struct Corrective {
    solver: BlockSolver,
    /// The ridge that the solver's factor was made with.
    ridge: f64,
    /// See [`Smooth::hessian`](crate::objective::smooth::Smooth::hessian).
    damping: f64,
    /// Set when a step made no progress, so that the next one is as exact as can be.
    careful: bool,
    /// The highest strength that the next step may use in place of the true one.
    ceiling: f64,
}

impl Corrective {
    /// How many entries beyond the support a block takes.
    fn intake(problem: &VectorProblem<'_>) -> usize {
        let (support, rank) = (problem.sparsity(), problem.nature.rank);
        match problem.nature.access {
            // The sparse columns that are pulled hardest tend to be the fullest, which makes a large first block dear.
            Access::Memory => (support + support / 2)
                .max((rank / 8).clamp(48, if problem.nature.sparse { 96 } else { 256 })),
            Access::Operator => (support / 2).max(32),
            Access::Remote => (2 * support).max(512),
        }
    }

    /// Prepares for a new regularizer.
    pub fn begin(&mut self, problem: &mut VectorProblem<'_>) {
        (self.careful, self.damping) = (false, 1e-2);
        problem.screening = true;
        let wide = problem.dimension() > problem.nature.rank.max(Self::intake(problem))
            && problem.nature.rank <= 6 * Self::intake(problem);
        let cold = problem.sparsity() == 0 && problem.free.is_empty() && wide;
        self.ceiling = if cold && problem.nature.access == Access::Memory {
            f64::INFINITY
        } else {
            0.0
        };
    }

    /// The least objective over the unpenalised entries alone, which play the part of an intercept.
    /// The point stays where it is.
    pub fn baseline(&mut self, problem: &mut VectorProblem<'_>, watch: &Watch<'_>) -> Result<f64> {
        if problem.free.is_empty() || problem.nature.opaque || watch.stop() {
            return Ok(f64::INFINITY);
        }
        let here = problem.at.clone();
        let ids = problem.free.clone();
        let zero = problem
            .smooth
            .at(SparseVector::zeros(problem.dimension()))?;
        problem.move_to(zero, true);
        let gradient = problem.smooth.gradient(&problem.at, None)?;
        self.minimize(
            problem,
            &ids,
            &mut ids.iter().map(|&index| gradient[index]).collect(),
            watch,
        )?;
        let baseline = problem.objective();
        problem.move_to(here, true);
        Ok(baseline)
    }

    /// The support, the free entries, and the most promising others.
    pub fn block(problem: &VectorProblem<'_>) -> Vec<usize> {
        let taken = union(&problem.at.x.indices, &problem.free);
        // An entry that is pulled much less than the support is will hardly join it. Where passes are dear, it may try.
        let (rule, mut least) = (&problem.rule, 0.0);
        if problem.nature.access != Access::Remote && rule.is_polyhedral() {
            let priced = problem
                .at
                .x
                .iter()
                .filter(|&(index, value)| rule.factor(index) > 0.0 && value.abs() < rule.bound);
            let pulls = priced.map(|(index, value)| {
                -value.signum() * problem.gradient[index] / rule.factor(index)
            });
            let level = match rule.budget.limit() {
                None => rule.budget.price(),
                Some(limit) if rule.norm(problem.at.x.iter()) < limit * (1.0 - 1e-12) => 0.0,
                Some(_) => pulls.reduce(f64::min).unwrap_or(0.0),
            };
            least = 0.93 * level.max(0.0);
        }
        union(
            &taken,
            &rule.candidates(&problem.gradient, &taken, Self::intake(problem), least),
        )
    }

    /// The defect to reach on a block that has the given one now.
    fn target(
        &self,
        problem: &VectorProblem<'_>,
        rule: &VectorRule<'_>,
        x: &[f64],
        gradient: &[f64],
    ) -> f64 {
        let priced = rule.budget.limit().is_none();
        let unpenalised = !problem.free.is_empty() || (priced && rule.budget.price() == 0.0);
        // On a tiny problem the last digits cost nothing, and make the answer independent of the route to it.
        let tiny = !problem.nature.opaque
            && problem.nature.rank.saturating_mul(problem.dimension()) <= 2000;
        if self.careful
            || unpenalised
            || tiny
            || (problem.nature.floor == Floor::Unknown && problem.nature.quadratic)
        {
            return 0.0;
        }
        let mut last = 0.25 * problem.allowed;
        if priced {
            // A violation v adds about v·‖x‖ to the gap, and v·f/λ unless f is a sum of squares.
            let loss = if problem.nature.floor == Floor::Zero {
                problem.at.value / rule.budget.price()
            } else {
                0.0
            };
            last = (last / (rule.norm(x.iter().copied().enumerate()) + loss))
                .min(1e-4 * rule.budget.price());
        }
        let share = if problem.nature.access == Access::Remote {
            1e-9
        } else {
            0.03
        };
        last.max(share * defect(rule, x, gradient).min(f64::MAX))
    }

    /// Minimises over the sorted `ids`, by Newton steps unless the objective is quadratic. `gradient` is the one on the
    /// block, and is kept up to date where passes are dear. Returns whether the point moved.
    pub fn minimize(
        &mut self,
        problem: &mut VectorProblem<'_>,
        ids: &[usize],
        gradient: &mut Vec<f64>,
        watch: &Watch<'_>,
    ) -> Result<bool> {
        let (nature, whole) = (problem.nature, problem.rule.clone());
        let rule = whole.on(ids, problem.dimension());
        let target = self.target(problem, &rule, &problem.at.x.on(ids), gradient);
        let (mut moved, mut smallest) = (false, f64::INFINITY);
        let mut idle = 0;
        for _ in 0..NEWTON_STEPS {
            let ridge = problem.smooth.ridge().0;
            if !nature.quadratic || std::mem::replace(&mut self.ridge, ridge) != ridge {
                self.solver.forget();
            }
            let x = problem.at.x.on(ids);
            let noise: Vec<f64> = ids
                .iter()
                .copied()
                .map(problem.smooth.noise(&problem.at))
                .collect();
            let inner = if nature.quadratic || target == 0.0 {
                target
            } else {
                (0.1 * defect(&rule, &x, gradient)).max(0.5 * target)
            };
            let hessian = problem.smooth.hessian(&problem.at, ids, self.damping)?;
            let may_be_unbounded = nature.quadratic && nature.floor == Floor::Unknown;
            let (start, rank) = (gradient.clone(), nature.rank);
            let mut block = Block {
                ids,
                hessian: &hessian,
                rule: &rule,
                x: x.clone(),
                gradient: start,
                noise: &noise,
                target: inner,
                rank,
                may_be_unbounded,
                keeps_gradient: nature.access == Access::Remote,
                watch,
            };
            self.solver.minimize(&mut block)?;
            let (new, model_gradient) = (block.x, block.gradient);
            if new == x {
                break;
            }
            let before = problem.merit(&problem.at);
            let Some(at) = self.search(problem, &rule, ids, [&x, &new], gradient)? else {
                break;
            };
            problem.move_to(at, true);
            moved = true;
            if nature.quadratic {
                *gradient = model_gradient;
                break;
            }
            *gradient = problem.smooth.block_gradient(&problem.at, ids)?;
            let left = defect(&rule, &problem.at.x.on(ids), gradient);
            let flat = before - problem.merit(&problem.at) <= problem.resolution();
            idle = if flat && left >= 0.5 * smallest {
                idle + 1
            } else {
                0
            };
            smallest = smallest.min(left);
            if left <= target || idle > if nature.opaque { 8 } else { 1 } || watch.stop() {
                break;
            }
        }
        Ok(moved)
    }

    /// Backtracks from the model's minimum until the objective falls enough, or changes by no more than rounding.
    fn search(
        &mut self,
        problem: &mut VectorProblem<'_>,
        rule: &VectorRule<'_>,
        ids: &[usize],
        [x, new]: [&[f64]; 2],
        gradient: &[f64],
    ) -> Result<Option<Iterate>> {
        let growth =
            rule.norm(new.iter().copied().enumerate()) - rule.norm(x.iter().copied().enumerate());
        let promised = (dot(gradient, &difference(new, x)) + rule.budget.price() * growth).min(0.0);
        let (before, mut share) = (problem.merit(&problem.at), 1.0);
        for _ in 0..if problem.nature.quadratic { 3 } else { 60 } {
            let at = problem.smooth.at(SparseVector::from_block(
                problem.dimension(),
                ids,
                &blend(x, new, share),
            ))?;
            let change = problem.merit(&at) - before;
            let needed = if problem.nature.quadratic {
                0.0
            } else {
                1e-4 * share * promised
            };
            if change <= needed + problem.resolution() {
                self.damping = if share == 1.0 {
                    0.1 * self.damping
                } else {
                    (self.damping / share).clamp(1e-6, 1.0)
                }
                .max(1e-14);
                return Ok(Some(at));
            }
            let interpolated = 0.5 * share * promised / (share * promised - change);
            share *= if interpolated.is_nan() {
                0.5
            } else {
                interpolated.clamp(0.05, 0.5)
            };
        }
        self.damping = 1.0;
        self.solver.forget();
        Ok(None)
    }

    /// Chooses a block, and minimises over it.
    fn correct(&mut self, problem: &mut VectorProblem<'_>, watch: &Watch<'_>) -> Result<Outcome> {
        let (ids, before) = (Self::block(problem), problem.merit(&problem.at));
        if ids.is_empty() {
            return Ok(Outcome::Stuck);
        }
        // Screening leaves some entries of the whole gradient as estimates.
        let mut gradient = if problem.nature.access == Access::Memory && !problem.smooth.uses_gram()
        {
            problem.smooth.block_gradient(&problem.at, &ids)?
        } else {
            problem.differentiate(false)?;
            ids.iter().map(|&index| problem.gradient[index]).collect()
        };
        let moved = self.minimize(problem, &ids, &mut gradient, watch)?;
        let was_careful = self.careful;
        self.careful |= before - problem.merit(&problem.at) <= problem.resolution();
        problem.screening = !self.careful;
        Ok(if moved || !was_careful {
            Outcome::Moved
        } else {
            Outcome::Stuck
        })
    }
}

impl Step<VectorProblem<'_>> for Corrective {
    fn advance(&mut self, problem: &mut VectorProblem<'_>, watch: &Watch<'_>) -> Result<Outcome> {
        // With few rows, a weak penalty would let the first blocks fit the data with the wrong columns, which all have to
        // be taken out again. So the strength comes down in a few stages.
        let budget = problem.rule.budget;
        let stage = if self.ceiling > budget.price() && budget.price() > 0.0 {
            self.ceiling
                .min(0.3 * problem.rule.strongest_pull(&problem.gradient))
        } else {
            0.0
        };
        let margin = if std::mem::take(&mut self.ceiling).is_finite() {
            1.5
        } else {
            3.5
        };
        if stage > margin * budget.price() && problem.nature.floor != Floor::Unknown {
            let (before, start) = (problem.objective(), problem.at.clone());
            problem.rule.budget = Budget::Price(stage);
            let outcome = self.correct(problem, watch);
            (problem.rule.budget, self.careful) = (budget, false);
            if outcome.map(|_| problem.objective() < before)? {
                self.ceiling = 0.5 * stage;
                return Ok(Outcome::Moved);
            }
            problem.move_to(start, true);
        }
        self.correct(problem, watch)
    }

    fn patience(&self) -> usize {
        6
    }

    fn prune(&mut self, problem: &mut VectorProblem<'_>, watch: &Watch<'_>) -> Result<()> {
        let kept = super::substantial(&problem.at.x.values);
        let exact_fit = problem.nature.floor != Floor::Unknown
            && problem.objective() + problem.constant() <= problem.allowed;
        if !exact_fit
            || kept == problem.sparsity()
            || problem.rule.check(problem.dimension(), Some(kept)).is_err()
        {
            return Ok(());
        }
        let before = problem.at.clone();
        let highest = problem
            .objective()
            .max(super::EXACT * problem.scale())
            .min(problem.allowed);
        problem.truncate(kept)?;
        self.tidy(problem, watch)?;
        if problem.objective() > highest {
            problem.move_to(before, true);
        }
        Ok(())
    }

    /// Minimises over the support alone.
    fn tidy(&mut self, problem: &mut VectorProblem<'_>, watch: &Watch<'_>) -> Result<()> {
        let ids = problem.at.x.indices.clone();
        if !ids.is_empty() {
            problem.differentiate(false)?;
            self.careful = true;
            self.minimize(
                problem,
                &ids,
                &mut ids.iter().map(|&index| problem.gradient[index]).collect(),
                watch,
            )?;
        }
        Ok(())
    }
}
