//! Algorithm 1 on matrices. A step takes a rank-`s` decomposition of "low rank minus gradient", and stays factored.

use super::SparseFW;
use super::tuning::{Seen, Trial, Tuning};
use crate::error::Result;
use crate::linalg::kernels::{blend, difference, dot, scale};
use crate::linalg::krylov::{Effort, Operator, Symmetrized, leading_terms};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::method::line_search::{best_share, first_reach};
use crate::method::{Outcome, Step};
use crate::objective::smooth::Floor;
use crate::problem::Problem;
use crate::problem::descent::Descent;
use crate::problem::matrix::{Evaluated, MatrixProblem};
use crate::problem::watch::Watch;

pub(crate) struct MatrixSteps {
    tuning: Tuning,
    /// The warm start of the next decomposition.
    subspace: Matrix,
    random: Random,
}

/// `head + reach · descent`.
struct Shifted<'a> {
    head: &'a LowRank,
    descent: Descent<'a>,
    reach: f64,
}

impl Operator for Shifted<'_> {
    fn shape(&self) -> (usize, usize) {
        self.head.shape()
    }

    fn apply(&self, block: &Matrix, transposed: bool) -> Result<Matrix> {
        let (near, far) = if transposed {
            (&self.head.u, &self.head.v)
        } else {
            (&self.head.v, &self.head.u)
        };
        let mut product = self.descent.apply(block, transposed)?;
        scale(self.reach, product.data_mut());
        product.add_product(
            1.0,
            far,
            &near.transposed_times(block).scaled_rows(&self.head.s),
        );
        Ok(product)
    }
}

impl MatrixSteps {
    pub fn new(settings: &SparseFW, problem: &MatrixProblem<'_>) -> Result<Self> {
        let most = problem.shape().0.min(problem.shape().1);
        let tuning = Tuning::new(settings, None, 16.0, (problem.sparsity(), most))?;
        Ok(Self {
            tuning,
            subspace: Matrix::zeros(most, 0),
            random: Random::new(1),
        })
    }

    /// `v` for one trial.
    fn oracle(
        &mut self,
        problem: &MatrixProblem<'_>,
        head: &LowRank,
        reach: f64,
    ) -> Result<LowRank> {
        let shifted = Shifted {
            head,
            descent: problem.descent(&problem.at.dual),
            reach,
        };
        let wanted = self.tuning.sparsity;
        let effort = Effort {
            wanted,
            width: wanted + 4,
            depth: 3,
            restarts: 12,
            tolerance: 1e-12,
        };
        let operator = Symmetrized {
            operator: &shifted,
            symmetric: problem.rule.symmetric,
        };
        Ok(problem.rule.prox(
            leading_terms(operator, &mut self.subspace, effort, &mut self.random)?,
            reach,
        ))
    }

    /// The lowest rank tried that stays feasible and does not raise the objective, which keeps Theorem 1.
    fn compress(&self, problem: &MatrixProblem<'_>, at: Evaluated) -> Result<Evaluated> {
        let ranks = std::iter::successors(Some(self.tuning.sparsity), |rank| Some(2 * rank));
        for rank in ranks.take_while(|&rank| rank < at.x.rank()) {
            problem.meter.poll()?;
            let mut x = at.x.truncated(rank);
            if problem.rule.budget.limit().is_some() {
                let dropped = (at.x.nuclear_norm() - x.nuclear_norm()) / rank as f64;
                x.s.iter_mut().for_each(|value| *value += dropped);
            }
            let shorter = problem.evaluate(problem.feasible(x))?;
            if problem.merit(&shorter) <= problem.merit(&at) {
                return Ok(shorter);
            }
        }
        Ok(at)
    }
}

/// See [`best_share`].
fn search(problem: &MatrixProblem<'_>, end: &LowRank, fixed: Option<f64>) -> Result<(f64, f64)> {
    let (at, image, mut dual) = (&problem.at, problem.model.image(end)?, Vec::new());
    let (step, chord) = (
        difference(&image, &at.image),
        problem.rule.penalty(end) - problem.rule.penalty(&at.x),
    );
    let slope = |share: f64| {
        problem
            .model
            .evaluate(&blend(&at.image, &image, share), &mut dual)
            .map(|value| {
                if value.is_finite() {
                    dot(&dual, &step) + chord
                } else {
                    f64::INFINITY
                }
            })
    };
    best_share(
        slope,
        dot(&at.dual, &step) + chord,
        problem.model.floor() == Floor::Squares,
        fixed,
    )
}

impl Step<MatrixProblem<'_>> for MatrixSteps {
    fn advance(&mut self, problem: &mut MatrixProblem<'_>, watch: &Watch<'_>) -> Result<Outcome> {
        let (head, gap) = (
            problem.at.x.truncated(self.tuning.sparsity),
            problem.last_gap(),
        );
        let tail = 1.0 - head.nuclear_norm() / problem.at.x.nuclear_norm();
        let steepest = problem
            .survey
            .as_ref()
            .map_or(1.0, |survey| survey.top.abs());
        let guess = first_reach(problem.rule.budget, problem.scale(), steepest);
        let (mut best, mut full): (Option<(LowRank, Trial, f64, f64)>, _) = (None, false);
        for trial in self.tuning.trials(guess) {
            let end = self.oracle(problem, &head, trial.reach)?;
            full |= end.rank() == self.tuning.sparsity;
            let (share, change) = search(problem, &end, trial.share)?;
            if share > 0.0 && best.as_ref().is_none_or(|best| change < best.3) {
                best = Some((end, trial, share, change));
            }
            if watch.stop() {
                break;
            }
        }
        let taken = best.as_ref().map(|best| best.1);
        if let Some((mut end, _, share, _)) = best {
            problem.meter.poll()?;
            let mut kept = problem.at.x.clone();
            scale(1.0 - share, &mut kept.s);
            scale(share, &mut end.s);
            let x = problem.feasible(kept.plus(&end.left(), &end.v, problem.rule.symmetric)?);
            let at = self.compress(problem, problem.evaluate(x)?)?;
            problem.move_to(at);
        }
        let outcome = self.tuning.learn(Seen {
            taken,
            full,
            gap,
            tail,
        });
        Ok(
            if outcome == Outcome::TooSparse && gap < 1e-7 * problem.scale() {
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
