//! Paths on vectors. Where the plan finds it cheaper, points are first drafted without the data, on
//! the Gram matrix or on one working set, and several drafts then share the pass that certifies
//! them.

use super::driver::DRIVER;
use super::options::{Options, Start};
use super::solution::Solution;
use super::vectors::{Stage, VectorSolver};
use crate::error::{Error, Result};
use crate::linalg::sparse_vector::SparseVector;
use crate::method::choice::Method;
use crate::method::corrective::working_set;
use crate::method::plan::route::{Algorithm, Route};
use crate::method::step::Context;
use crate::problem::deadline::Deadline;
use crate::problem::interface::State;
use crate::problem::tolerance::Tolerance;

struct Params {
    /// The limit on the points that are certified in one pass.
    batch: usize,
    /// A point that waits for its certificate holds about as much memory as this many columns.
    /// Together they stay within the size of the data.
    columns_per_point: usize,
}

const PARAMS: Params = Params {
    batch: 16,
    columns_per_point: 4,
};

/// It sees the solver after each point of a path, and returns whether the path goes on.
pub(crate) type Observer<'o, 'a> = dyn FnMut(&VectorSolver<'a>) -> bool + 'o;

impl<'a> VectorSolver<'a> {
    /// Solves the `stages` in turn. The interrupt hook cuts the path short, and so may `observe`.
    pub fn path(
        &mut self,
        stages: &[Stage<'a>],
        options: &Options<'_>,
        deadline: &Deadline<'_>,
        observe: &mut Observer<'_, 'a>,
    ) -> Result<Vec<Solution>> {
        let stages = &Vec::from_iter(stages.iter().map(|stage| self.shaped(stage)));
        for stage in stages {
            stage
                .penalty
                .check(self.dimension(), options.max_sparsity)?;
        }
        // These are the starts of the coming stages, the next one last.
        let mut starts = match options.start {
            Some(Start::Vector(start)) => vec![self.state.accept(start)?],
            Some(Start::Matrix(_)) => {
                return Err(Error::InvalidInput(
                    "start is a matrix, but x is a vector".into(),
                ));
            }
            None => Vec::new(),
        };
        let drafts = self.drafts_on_gram_matrix(stages, options, deadline)?;
        if !drafts.is_empty() {
            return self.confirm(stages, drafts, options, deadline, observe);
        }
        let looks_ahead = options.method == Method::Auto
            && self.state.smooth.smoothing().is_none()
            && options.plan().looks_ahead(self.state.problem().profile);
        let mut solutions = Vec::new();
        let mut route_of_starts = Route::default();
        for (index, stage) in stages.iter().enumerate() {
            if index > 0 && deadline.interrupted() {
                break;
            }
            if looks_ahead && self.has_begun && starts.is_empty() && !deadline.stop() {
                let context = Context {
                    plan: &options.plan(),
                    deadline,
                };
                starts = self.look_ahead(&stages[index..], options.tolerance(), context)?;
                route_of_starts = context.plan.route();
            }
            let mut solution = self.solve(stage, starts.pop(), options, deadline)?;
            solution.route = solution.route.union(route_of_starts);
            // A start that was not optimal makes the later ones unreliable.
            if solution.iterations > 0 {
                starts.clear();
            }
            solutions.push(solution);
            if !observe(self) {
                break;
            }
        }
        Ok(solutions)
    }

    /// Returns the path on the Gram matrix; empty if the plan has no use for one.
    fn drafts_on_gram_matrix(
        &mut self,
        stages: &[Stage<'a>],
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Vec<Solution>> {
        // A limit on the work would apply twice, to the draft and to its confirmation. And a set
        // without zero reads the data for each cold start, which is what a draft should save.
        let is_unlimited = options.max_sparsity.is_none()
            && options
                .max_iter
                .is_none_or(|limit| limit >= DRIVER.auto_iterations);
        let applies = options.method == Method::Auto
            && is_unlimited
            && !stages.iter().any(|stage| stage.penalty.excludes_zero());
        let is_wanted = applies
            && options
                .plan()
                .uses_gram_matrix(self.state.problem().profile, stages.len());
        match is_wanted
            .then(|| self.state.smooth.gram_form(&|| deadline.stop()))
            .flatten()
        {
            Some(gram_form) => {
                VectorSolver::new(gram_form).path(stages, options, deadline, &mut |_| true)
            }
            None => Ok(Vec::new()),
        }
    }

    /// Solves each stage from its draft, which as a rule only takes its certificate.
    fn confirm(
        &mut self,
        stages: &[Stage<'a>],
        drafts: Vec<Solution>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
        observe: &mut Observer<'_, 'a>,
    ) -> Result<Vec<Solution>> {
        let batch = (self.dimension() / PARAMS.columns_per_point).clamp(1, PARAMS.batch);
        let mut solutions = Vec::new();
        for (stages, drafts) in stages.chunks(batch).zip(drafts.chunks(batch)) {
            if !solutions.is_empty() && deadline.interrupted() {
                break;
            }
            let starts = Vec::from_iter(
                drafts
                    .iter()
                    .map(|draft| self.state.smooth.internal(&draft.x)),
            );
            self.state.smooth.prefetch(&starts)?;
            for ((stage, draft), start) in stages.iter().zip(drafts).zip(starts) {
                let mut solution = self
                    .solve(stage, Some(start), options, deadline)?
                    .after(draft);
                solution.route = solution.route.union(Route::of(Algorithm::GramMatrix));
                solutions.push(solution);
                if !observe(self) {
                    return Ok(solutions);
                }
            }
        }
        Ok(solutions)
    }

    /// Solves the first of `stages` on one working set, and gets the gradients at all the results
    /// in one pass. Returns them last first.
    fn look_ahead(
        &mut self,
        stages: &[Stage<'a>],
        tol: Tolerance,
        context: Context<'_>,
    ) -> Result<Vec<SparseVector>> {
        let mut points = Vec::new();
        let mut block = Vec::new();
        let mut gradient = Vec::new();
        let batch = stages.iter().take(PARAMS.batch);
        for stage in batch.take_while(|stage| !stage.penalty.excludes_zero()) {
            let x = self.state.at.x.clone();
            let ridge_before = self.state.smooth.ridge().strength;
            self.pose(stage, None, Method::Auto)?;
            let state = &mut self.state;
            let problem = state.problem().clone();
            if points.is_empty() {
                block = working_set::choose(&problem, state);
                gradient = state.gradient_on(&block);
            }
            // The gradient on the block holds only if posing has not moved the point.
            if state.at.x != x || block.is_empty() {
                break;
            }

            let mut added_ridge = state.smooth.ridge();
            added_ridge.strength -= ridge_before;
            for ((derivative, value), &index) in gradient.iter_mut().zip(x.on(&block)).zip(&block) {
                *derivative += added_ridge.of(index) * value;
            }
            state.allowed = tol.allowed(&state.sizes());
            context.plan.record(Algorithm::LookAhead);
            self.corrective
                .minimize(&problem, state, &block, &mut gradient, context)?;
            points.push(state.at.x.clone());
            // A working set that is mostly in use has probably missed something.
            if 2 * state.sparsity() > block.len() && block.len() < problem.dimension {
                break;
            }
        }
        if !points.is_empty() {
            self.state.smooth.prefetch(&points)?;
        }
        points.reverse();
        Ok(points)
    }
}
