//! Solves on vectors, one regularizer after another.

use super::driver::drive;
use super::options::{Options, Start};
use super::solution::Solution;
use crate::design::Access;
use crate::error::{Error, Result};
use crate::linalg::sparse_vector::SparseVector;
use crate::method::Method;
use crate::method::corrective::Corrective;
use crate::objective::convexity::Convexity;
use crate::objective::smooth::Smooth;
use crate::problem::Problem;
use crate::problem::tolerance::Tolerance;
use crate::problem::vector::VectorProblem;
use crate::problem::watch::{Status, Watch};
use crate::regularizer::Budget;
use crate::regularizer::vector_rule::VectorRule;

/// Points of a path that are checked in one pass, where passes are dear.
const LOOKAHEAD: usize = 16;

/// One point of a path.
#[derive(Clone)]
pub(crate) struct Stage<'a> {
    pub rule: VectorRule<'a>,
    /// A ridge in place of the objective's own.
    pub ridge: Option<f64>,
}

pub(crate) struct VectorSolver<'a> {
    pub problem: VectorProblem<'a>,
    corrective: Corrective,
    /// Passes that earlier solutions have reported.
    counted: f64,
    /// The unpenalised entries that the problem's baseline was found for.
    baseline_of: Vec<usize>,
    begun: bool,
}

impl<'a> VectorSolver<'a> {
    pub fn new(smooth: Box<dyn Smooth + 'a>) -> Self {
        Self {
            problem: VectorProblem::new(smooth),
            corrective: Corrective::default(),
            counted: 0.0,
            baseline_of: Vec::new(),
            begun: false,
        }
    }

    /// `observe` sees the solver after each point. The interrupt hook cuts the path short.
    pub fn path(
        &mut self,
        stages: &[Stage<'a>],
        options: &Options<'_>,
        watch: &Watch<'_>,
        observe: &mut dyn FnMut(&Self),
    ) -> Result<Vec<Solution>> {
        stages.iter().try_for_each(|stage| {
            stage
                .rule
                .check(self.problem.dimension(), options.max_sparsity)
        })?;
        let mut start = match options.start {
            Some(Start::Vector(start)) => Some(self.problem.accept(start)?),
            Some(Start::Matrix(_)) => {
                return Err(Error::InvalidInput(
                    "start is a matrix, but x is a vector".into(),
                ));
            }
            None => None,
        };
        let (mut solutions, mut guesses) = (Vec::new(), Vec::new());
        for (index, stage) in stages.iter().enumerate() {
            if index > 0 && watch.interrupted() {
                break;
            }
            let remote =
                self.problem.nature.access == Access::Remote && options.method == Method::Auto;
            if remote
                && self.begun
                && guesses.is_empty()
                && start.is_none()
                && !stage.rule.budget.is_exact()
                && !watch.stop()
            {
                guesses = self.look_ahead(
                    &stages[index..stages.len().min(index + LOOKAHEAD)],
                    options.tolerance(),
                    watch,
                )?;
            }
            let solution = self.solve(
                stage,
                start.take().or_else(|| guesses.pop()),
                options,
                watch,
            )?;
            if solution.iterations > 0 {
                guesses.clear();
            }
            observe(self);
            solutions.push(solution);
        }
        Ok(solutions)
    }

    fn pose(
        &mut self,
        stage: &Stage<'a>,
        start: Option<SparseVector>,
        method: Method,
        watch: &Watch<'_>,
    ) -> Result<()> {
        if let Some(ridge) = stage.ridge {
            self.problem.smooth.set_ridge(ridge);
        }
        self.problem
            .pose(stage.rule.clone(), start, method == Method::Auto, watch)
    }

    /// Solves for a checked stage, from `start` in the solver's units or else from where the last solve ended.
    pub fn solve(
        &mut self,
        stage: &Stage<'a>,
        start: Option<SparseVector>,
        options: &Options<'_>,
        watch: &Watch<'_>,
    ) -> Result<Solution> {
        let (warm, priced) = (
            self.begun && start.is_none(),
            matches!(stage.rule.budget, Budget::Price(_)),
        );
        self.pose(stage, start, options.method, watch)?;
        let problem = &mut self.problem;
        let run = if let Some(mut step) = options.method.on_vectors(problem)? {
            problem.screening = false;
            drive(
                problem,
                &mut *step,
                options,
                options.tolerance(),
                watch,
                false,
            )?
        } else {
            self.corrective.begin(problem);
            if problem.free != self.baseline_of {
                problem.baseline = self.corrective.baseline(problem, watch)?;
                self.baseline_of.clone_from(&problem.free);
            }
            // The last gradient is good enough to choose a block by, and saves a pass.
            let eager = warm
                && priced
                && !problem.at.x.indices.is_empty()
                && problem.nature.access == Access::Memory;
            drive(
                problem,
                &mut self.corrective,
                options,
                options.tolerance(),
                watch,
                eager,
            )?
        };
        let ((x, intercept), passes) = (
            problem.smooth.reported(&problem.at),
            problem.smooth.passes(),
        );
        self.begun = true;
        let solution = run.into_solution(
            x,
            vec![intercept],
            passes.ceil() - std::mem::replace(&mut self.counted, passes.ceil()),
        );
        Ok(match problem.smooth.convexity() {
            Convexity::Shifted(diagonal_shift) => Solution {
                diagonal_shift,
                ..solution
            },
            Convexity::Unchecked if watch.hooked.get() => return Err(Error::Interrupted),
            Convexity::Unchecked => Solution {
                gap: f64::INFINITY,
                status: Status::TimeLimit,
                ..solution
            },
        })
    }

    /// Solves `stages` on one block, and gets the gradients at all the results in one pass. Returns them last first.
    fn look_ahead(
        &mut self,
        stages: &[Stage<'a>],
        tol: Tolerance,
        watch: &Watch<'_>,
    ) -> Result<Vec<SparseVector>> {
        let (mut points, mut ids, mut gradient) = (Vec::new(), Vec::new(), Vec::new());
        for stage in stages
            .iter()
            .take_while(|stage| !stage.rule.budget.is_exact())
        {
            let (old_ridge, old_x) = (self.problem.smooth.ridge().0, self.problem.at.x.clone());
            self.pose(stage, None, Method::Auto, watch)?;
            let problem = &mut self.problem;
            if points.is_empty() {
                ids = Corrective::block(problem);
                gradient = ids.iter().map(|&index| problem.gradient[index]).collect();
            }
            if problem.at.x != old_x || ids.is_empty() {
                break;
            }
            let (ridge, factors) = problem.smooth.ridge();
            for ((slope, value), &index) in gradient.iter_mut().zip(old_x.on(&ids)).zip(&ids) {
                *slope +=
                    (ridge - old_ridge) * factors.map_or(1.0, |factors| factors[index]) * value;
            }
            problem.allowed = tol.allowed(&problem.sizes());
            self.corrective
                .minimize(problem, &ids, &mut gradient, watch)?;
            points.push(problem.at.x.clone());
            // A block that is mostly in use has probably missed something.
            if 2 * problem.at.x.indices.len() > ids.len() && ids.len() < problem.dimension() {
                break;
            }
        }
        if !points.is_empty() {
            self.problem.smooth.prefetch(&points)?;
        }
        points.reverse();
        Ok(points)
    }
}
