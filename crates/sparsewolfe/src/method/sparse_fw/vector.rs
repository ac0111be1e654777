//! Algorithm 1 on vectors. A step reads only the columns of `v`.

use super::SparseFW;
use super::tuning::{Seen, Trial, Tuning};
use crate::error::Result;
use crate::linalg::kernels::max_abs;
use crate::linalg::select::{best_indices, union};
use crate::linalg::sparse_vector::SparseVector;
use crate::method::line_search::{Segment, first_reach};
use crate::method::{Outcome, Step};
use crate::problem::Problem;
use crate::problem::vector::VectorProblem;
use crate::problem::watch::Watch;
use crate::regularizer::vector_rule::VectorRule;

pub(crate) struct VectorSteps(Tuning);

impl VectorSteps {
    pub fn new(settings: &SparseFW, problem: &VectorProblem<'_>) -> Result<Self> {
        problem.rule.check(problem.dimension(), settings.sparsity)?;
        let smoothness = problem
            .smooth
            .diagonal()
            .map(|diagonal| max_abs(&diagonal))
            .filter(|&largest| largest > 0.0);
        let range = (problem.sparsity() + problem.free.len(), problem.dimension());
        Ok(Self(Tuning::new(settings, smoothness, 12.0, range)?))
    }
}

/// The proximal point with at most `sparsity` non-zeros of the vector that has `values` on `block`.
///
/// Without factors the rule treats all entries alike, so the best support is that of the largest. With factors that
/// choice is a hard problem, and the largest entries of the unrestricted proximal point stand in for it.
pub(crate) fn sparse_prox(
    rule: &VectorRule<'_>,
    point: &SparseVector,
    block: &[usize],
    sparsity: usize,
    reach: f64,
) -> SparseVector {
    let mut ranked = point.on(block);
    if rule.factors.is_some() || rule.set.is_some() {
        rule.on(block, point.dimension)
            .prox(&mut ranked, &|_| reach);
    }
    let kept = best_indices(
        ranked
            .iter()
            .map(|value| rule.pull(-value))
            .zip(block.iter().copied()),
        sparsity,
    );
    let mut values = point.on(&kept);
    rule.on(&kept, point.dimension)
        .prox(&mut values, &|_| reach);
    SparseVector::from_block(point.dimension, &kept, &values)
}

impl Step<VectorProblem<'_>> for VectorSteps {
    fn advance(&mut self, problem: &mut VectorProblem<'_>, _watch: &Watch<'_>) -> Result<Outcome> {
        let (sparsity, gap) = (self.0.sparsity, problem.last_gap());
        let head = problem.at.x.largest(sparsity);
        let tail = 1.0 - problem.rule.norm(head.iter()) / problem.rule.norm(problem.at.x.iter());
        // Off the support of x̂ the point to project is a multiple of the gradient, so one selection serves every trial.
        let block = union(
            &head.indices,
            &problem
                .rule
                .candidates(&problem.gradient, &head.indices, sparsity, 0.0),
        );
        let slopes = SparseVector::from_entries(
            head.dimension,
            block.iter().map(|&index| (index, problem.gradient[index])),
        );
        let guess = first_reach(
            problem.rule.budget,
            problem.scale(),
            max_abs(&slopes.values),
        );
        let (mut best, mut full): (Option<(Segment, Trial, f64, f64)>, _) = (None, false);
        for trial in self.0.trials(guess) {
            let end = sparse_prox(
                &problem.rule,
                &head.combined(1.0, &slopes, -trial.reach),
                &block,
                sparsity,
                trial.reach,
            );
            full |= end.indices.len() == sparsity;
            let segment = Segment::to(problem, end)?;
            let (share, change) = segment.search(problem, trial.share)?;
            if share > 0.0 && best.as_ref().is_none_or(|best| change < best.3) {
                best = Some((segment, trial, share, change));
            }
        }
        let mut taken = None;
        if let Some((segment, trial, share, _)) = best {
            let at = segment.at(problem, share)?;
            taken = (at.x != problem.at.x).then_some(trial);
            problem.move_to(at, false);
        }
        let outcome = self.0.learn(Seen {
            taken,
            full,
            gap,
            tail,
        });
        Ok(
            if outcome == Outcome::TooSparse && gap < 1e-9 * problem.scale() {
                Outcome::Stuck
            } else {
                outcome
            },
        )
    }

    fn patience(&self) -> usize {
        1000
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;
    use crate::regularizer::Budget;

    /// A projection that is wrong on every support would agree with itself, so feasibility and the variational
    /// inequality are checked too.
    #[test]
    fn sparse_projections_match_brute_force_over_supports() {
        let (mut random, all) = (Random::new(5), (0..7).collect::<Vec<_>>());
        for case in 0..600 {
            let budget = if case % 3 == 0 {
                Budget::Exactly(1.5)
            } else {
                Budget::AtMost(0.2 + random.normal().abs())
            };
            let rule = VectorRule {
                nonnegative: case % 3 < 2,
                bound: if case % 4 == 0 { 0.8 } else { f64::INFINITY },
                lp_ball: (case % 5 == 0 && case % 3 > 0).then_some((1.5 + (case % 2) as f64, 0.5)),
                ..VectorRule::new(budget)
            };
            let (point, sparsity) = (
                SparseVector::from_dense(random.matrix(1, 7).data()),
                2 + case % 4,
            );
            let distance = |x: &SparseVector| {
                x.combined(1.0, &point, -1.0)
                    .values
                    .iter()
                    .map(|d| d * d)
                    .sum::<f64>()
            };
            let on_support = |mask: u32| {
                let support: Vec<usize> = (0..7).filter(|index| mask >> index & 1 == 1).collect();
                let (narrow, mut values) = (rule.on(&support, 7), point.on(&support));
                narrow.prox(&mut values, &|_| 1.0);
                let gradient = crate::linalg::kernels::difference(&values, &point.on(&support));
                assert!(
                    crate::method::block::defect(&narrow, &values, &gradient).abs() < 1e-9,
                    "case {case}"
                );
                distance(&SparseVector::from_block(7, &support, &values))
            };
            let best = (0..128_u32)
                .filter(|mask| mask.count_ones() as usize == sparsity)
                .map(on_support)
                .fold(f64::MAX, f64::min);
            let found = sparse_prox(&rule, &point, &all, sparsity, 1.0);
            assert!(
                rule.norm(found.iter()) <= budget.limit().unwrap() * (1.0 + 1e-14)
                    && found.indices.len() <= sparsity
            );
            assert!((distance(&found) - best).abs() < 1e-10, "case {case}");
        }
    }
}
