//! Solves on vectors, each from where the last ended.

use std::rc::Rc;

use super::driver::{Driver, Run};
use super::extrapolation::PathExtrapolator;
use super::options::Options;
use super::outer::multipliers::Multipliers;
use super::outer::scaled_lasso::ScaledLasso;
use super::outer::threshold_continuation::ThresholdContinuation;
use super::solution::Solution;
use crate::error::{Error, Result};
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::function::Smoothing;
use crate::method::choice::Method;
use crate::method::corrective::Corrective;
use crate::method::corrective::separation::Separation;
use crate::method::plan::route::Algorithm;
use crate::method::simplex::Simplex;
use crate::method::step::{Context, Step};
use crate::objective::convexity::Convexity;
use crate::objective::smooth::Smooth;
use crate::penalty::term::Term;
use crate::penalty::weighting::Weighting;
use crate::problem::deadline::{Deadline, Status};
use crate::problem::interface::State;
use crate::problem::vector::state::VectorState;

/// One point of a path.
#[derive(Clone)]
pub(crate) struct Stage<'a> {
    pub penalty: Rc<dyn Term + 'a>,
    /// A ridge in place of the objective's own.
    pub ridge: Option<f64>,
}

/// The state of the solves on one objective, with all that carries over from one to the next.
pub(crate) struct VectorSolver<'a> {
    pub state: VectorState<'a>,
    pub(super) corrective: Corrective,
    extrapolator: PathExtrapolator,
    separation: Separation,
    /// The last multipliers of a non-smooth loss.
    multipliers: Vec<f64>,
    simplex: Simplex,
    /// The passes that earlier solutions have reported.
    counted: usize,
    /// The unpenalised entries that the state's baseline was found for.
    baseline_of: Rc<[usize]>,
    pub(super) has_begun: bool,
}

impl<'a> VectorSolver<'a> {
    pub fn new(smooth: Box<dyn Smooth + 'a>) -> Self {
        Self {
            state: VectorState::new(smooth),
            corrective: Corrective::new(),
            extrapolator: PathExtrapolator::default(),
            separation: Separation::default(),
            multipliers: Vec::new(),
            simplex: Simplex::default(),
            counted: 0,
            baseline_of: Rc::default(),
            has_begun: false,
        }
    }

    pub fn dimension(&self) -> usize {
        self.state.problem().dimension
    }

    /// Returns the stage for an unknown that may be a matrix.
    pub fn shaped(&self, stage: &Stage<'a>) -> Stage<'a> {
        let outputs = self.state.smooth.outputs();
        let repeated = || {
            stage
                .penalty
                .for_outputs(self.dimension() / outputs, outputs)
        };
        match (outputs > 1).then(repeated).flatten() {
            Some(penalty) => Stage { penalty, ..*stage },
            None => stage.clone(),
        }
    }

    pub(super) fn pose(
        &mut self,
        stage: &Stage<'a>,
        start: Option<SparseVector>,
        method: Method,
    ) -> Result<()> {
        if let Some(ridge) = stage.ridge {
            self.state.smooth.set_ridge(ridge);
        }
        self.state
            .pose(Rc::clone(&stage.penalty), start, method == Method::Auto)
    }

    /// Measures the tolerance of a `stage` from zero, although it has unpenalised entries. They are
    /// its whole answer, and not a baseline that it must improve on.
    pub fn forgo_baseline(&mut self, stage: &Stage<'a>) {
        self.state.baseline = f64::INFINITY;
        self.baseline_of = self.shaped(stage).penalty.unpenalised().into();
    }

    /// Solves a checked stage, from `start` in the solver's units or else from where the last solve
    /// ended.
    pub fn solve(
        &mut self,
        stage: &Stage<'a>,
        start: Option<SparseVector>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Solution> {
        let context = Context {
            plan: &options.plan(),
            deadline,
        };
        let smoothing = self.state.smooth.smoothing();
        let run = match smoothing {
            Some(smoothing) => self.run_non_smooth(smoothing, stage, start, options, context)?,
            None => self.run_smooth(stage, start, options, context)?,
        };
        self.has_begun = true;
        let mut solution = self.solution(run, deadline)?;
        if smoothing.is_none()
            && !deadline.stop()
            && let Some(gap) = self.state.refuted_gap(solution.gap)?
        {
            solution.gap = gap;
            solution.relative_gap = options.tolerance().relative_gap(gap, &self.state.sizes());
            solution.history.end_with(solution.objective, gap);
            if solution.status == Status::Converged && gap > self.state.allowed {
                solution.cut_short(Status::Stalled);
            }
        }
        if solution.status == Status::Converged
            && options.method == Method::Auto
            && smoothing.is_none()
        {
            solution.separating =
                self.separation
                    .find(&self.state.subproblem(), &mut self.state, deadline)?;
        }
        Ok(solution)
    }

    /// Poses the `tangent` of a concave penalty at `start`, or where the last solve ended, and drafts a stationary point
    /// from there. It stays where steps on a block would save nothing beside whole solves.
    pub fn draft_stationary(
        &mut self,
        tangent: &Stage<'a>,
        start: Option<SparseVector>,
        weighting: Weighting<'_>,
        allowed: f64,
        context: Context<'_>,
    ) -> Result<()> {
        self.pose(tangent, start, Method::Auto)?;
        let state = &mut self.state;
        let applies = state.problem().profile.has_cheap_blocks
            && state.smooth.smoothing().is_none()
            && !tangent.penalty.excludes_zero()
            && !state.gradient.is_empty();
        if applies {
            self.corrective
                .approach_stationary(state, weighting, allowed, context)?;
        }
        Ok(())
    }

    fn run_smooth(
        &mut self,
        stage: &Stage<'a>,
        start: Option<SparseVector>,
        options: &Options<'_>,
        context: Context<'_>,
    ) -> Result<Run> {
        let is_warm = self.has_begun && start.is_none();
        let extrapolates = options.method == Method::Auto
            && context
                .plan
                .extrapolates(self.state.problem(), &*stage.penalty, options.tol);
        let strength = stage.penalty.strength().filter(|_| extrapolates);
        let start = start.or_else(|| {
            let extrapolated = self.extrapolate(strength?)?;
            context.plan.record(Algorithm::Extrapolation);
            Some(extrapolated)
        });
        self.pose(stage, start, options.method)?;
        let run = match options.method.on_vectors(&self.state)? {
            Some(mut step) => {
                self.state.screening = false;
                Driver::new(
                    &mut self.state,
                    &mut *step,
                    options,
                    options.tolerance(),
                    context,
                )
                .run(false)?
            }
            None => self.run_auto(is_warm, options, context)?,
        };
        if !context.deadline.is_cancelled.get() {
            self.state.check_gradient()?;
        }
        if let Some(strength) = strength {
            self.extrapolator.add(strength, &self.state.at.x);
        }
        Ok(run)
    }

    fn extrapolate(&self, strength: f64) -> Option<SparseVector> {
        // An unpenalised entry may have no finite optimum, and nothing would then undo its
        // extrapolation.
        let held = if self.state.smooth.has_asymptotes() {
            &self.state.problem().unpenalised[..]
        } else {
            &[]
        };
        self.extrapolator.extrapolate(strength, held)
    }

    fn run_auto(
        &mut self,
        is_warm: bool,
        options: &Options<'_>,
        context: Context<'_>,
    ) -> Result<Run> {
        let state = &mut self.state;
        self.corrective.begin(state, context.plan);
        if state.problem().unpenalised != self.baseline_of {
            let problem = state.problem().clone();
            state.baseline = self.corrective.baseline(&problem, state, context)?;
            self.baseline_of = problem.unpenalised;
        }
        let skips_first_gap = is_warm && context.plan.reuses_gradient(state);
        let mut step = ThresholdContinuation::new(&mut self.corrective, state, context);
        Driver::new(state, &mut step, options, options.tolerance(), context).run(skips_first_gap)
    }

    fn run_non_smooth(
        &mut self,
        smoothing: Smoothing,
        stage: &Stage<'a>,
        start: Option<SparseVector>,
        options: &Options<'_>,
        context: Context<'_>,
    ) -> Result<Run> {
        if options.method != Method::Auto {
            return Err(Error::Unsupported(
                "the loss is not smooth, so only the method auto applies".into(),
            ));
        }
        self.pose(stage, start, options.method)?;
        let step: &mut dyn Step<VectorState<'a>> = match smoothing {
            Smoothing::Multipliers => &mut Multipliers::new(
                &mut self.corrective,
                &mut self.multipliers,
                context
                    .plan
                    .uses_simplex(&self.state, self.has_begun)
                    .then_some(&mut self.simplex),
                self.state.problem(),
            ),
            Smoothing::Root => &mut ScaledLasso::new(&mut self.corrective),
        };
        Driver::new(&mut self.state, step, options, options.tolerance(), context).run(false)
    }

    fn solution(&mut self, run: Run, deadline: &Deadline<'_>) -> Result<Solution> {
        let smooth = &self.state.smooth;
        let (x, intercepts) = smooth.reported(&self.state.at);
        let passes = smooth.passes().ceil() as usize;
        let mut solution = run.into_solution(x, intercepts, passes - self.counted);
        self.counted = passes;
        solution.objective += smooth.value_correction(&self.state.at)?;
        solution.history.end_with(solution.objective, solution.gap);
        match smooth.convexity() {
            Convexity::Shifted(shift) => solution.diagonal_shift = shift,
            Convexity::Unchecked if deadline.is_cancelled.get() => return Err(Error::Interrupted),
            // The time ran out before the objective was known to be convex, so the gap proves
            // nothing.
            Convexity::Unchecked => {
                solution.gap = f64::INFINITY;
                solution.relative_gap = f64::INFINITY;
                solution.cut_short(Status::TimeLimit);
            }
        }
        Ok(solution)
    }
}
