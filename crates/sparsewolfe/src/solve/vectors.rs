//! Solves on vectors, one penalty after another.

use std::rc::Rc;

use super::driver::{AUTO_ITERATIONS, Driver, Run};
use super::options::{Options, Start};
use super::outer::envelopes::Envelopes;
use super::outer::multipliers::Multipliers;
use super::outer::root::Root;
use super::solution::Solution;
use super::trend::Trend;
use crate::design::Access;
use crate::error::{Error, Result};
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::function::Smoothing;
use crate::method::choice::Method;
use crate::method::corrective::separation::Separation;
use crate::method::corrective::{Corrective, working_set};
use crate::method::step::Step;
use crate::objective::convexity::Convexity;
use crate::objective::smooth::Smooth;
use crate::penalty::term::Term;
use crate::problem::deadline::{Deadline, Status};
use crate::problem::interface::Problem;
use crate::problem::tolerance::Tolerance;
use crate::problem::vector::VectorProblem;

/// Points of a path that are checked in one pass, where passes are dear.
const LOOKAHEAD: usize = 16;
/// A point that waits for its check holds about as much memory as this many columns. Together they
/// stay within the size of the data.
const COLUMNS_PER_POINT: usize = 4;
/// From this tolerance on, one Newton step from the last point of a path passes on tall data. A
/// foreseen point would only cost another evaluation.
const LOOSE: f64 = 2e-3;

/// One point of a path.
#[derive(Clone)]
pub(crate) struct Stage<'a> {
    pub penalty: Rc<dyn Term + 'a>,
    /// A ridge in place of the objective's own.
    pub ridge: Option<f64>,
}

impl Stage<'_> {
    /// Whether posing it reads the data, in search of a cold start other than zero.
    fn has_dear_start(&self) -> bool {
        self.penalty
            .polyhedron()
            .is_some_and(|set| set.lacks_zero())
    }
}

pub(crate) struct VectorSolver<'a> {
    pub problem: VectorProblem<'a>,
    corrective: Corrective,
    trend: Trend,
    separation: Separation,
    /// The last slopes of a loss that is not smooth.
    slopes: Vec<f64>,
    /// Passes that earlier solutions have reported.
    counted: usize,
    /// The unpenalised entries that the problem's baseline was found for.
    baseline_of: Vec<usize>,
    has_begun: bool,
}

impl<'a> VectorSolver<'a> {
    pub fn new(smooth: Box<dyn Smooth + 'a>) -> Self {
        Self {
            problem: VectorProblem::new(smooth),
            corrective: Corrective::default(),
            trend: Trend::default(),
            separation: Separation::default(),
            slopes: Vec::new(),
            counted: 0,
            baseline_of: Vec::new(),
            has_begun: false,
        }
    }

    /// `observe` sees the solver after each point. The interrupt hook cuts the path short.
    pub fn path(
        &mut self,
        stages: &[Stage<'a>],
        options: &Options<'_>,
        deadline: &Deadline<'_>,
        observe: &mut dyn FnMut(&Self),
    ) -> Result<Vec<Solution>> {
        let stages = &Vec::from_iter(stages.iter().map(|stage| self.shaped(stage)));
        for stage in stages {
            stage
                .penalty
                .check(self.problem.dimension(), options.max_sparsity)?;
        }
        // Starting points for the coming stages, the next one last.
        let mut starts = match options.start {
            Some(Start::Vector(start)) => vec![self.problem.accept(start)?],
            Some(Start::Matrix(_)) => {
                return Err(Error::InvalidInput(
                    "start is a matrix, but x is a vector".into(),
                ));
            }
            None => Vec::new(),
        };
        let looks_ahead = self.problem.profile.access == Access::Remote
            && options.method == Method::Auto
            && self.problem.smooth.smoothing().is_none();
        let drafts = self.drafts(stages, options, deadline)?;
        if !drafts.is_empty() {
            return self.confirm(stages, drafts, options, deadline, observe);
        }
        let mut solutions = Vec::new();
        for (index, stage) in stages.iter().enumerate() {
            if index > 0 && deadline.interrupted() {
                break;
            }
            if looks_ahead && self.has_begun && starts.is_empty() && !deadline.stop() {
                starts = self.look_ahead(&stages[index..], options.tolerance(), deadline)?;
            }
            let solution = self.solve(stage, starts.pop(), options, deadline)?;
            // A start that needed mending puts the later ones in doubt.
            if solution.iterations > 0 {
                starts.clear();
            }
            observe(self);
            solutions.push(solution);
        }
        Ok(solutions)
    }

    /// The stage for an unknown that may be a matrix.
    pub fn shaped(&self, stage: &Stage<'a>) -> Stage<'a> {
        let outputs = self.problem.smooth.outputs();
        let spread = || {
            stage
                .penalty
                .for_outputs(self.problem.dimension() / outputs, outputs)
        };
        match (outputs > 1).then(spread).flatten() {
            Some(penalty) => Stage { penalty, ..*stage },
            None => stage.clone(),
        }
    }

    /// The path on the objective's stand-in, if it has one and nothing limits the work.
    fn drafts(
        &mut self,
        stages: &[Stage<'a>],
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Vec<Solution>> {
        let is_unlimited = options.max_sparsity.is_none()
            && options
                .max_iter
                .is_none_or(|limit| limit >= AUTO_ITERATIONS);
        if options.method != Method::Auto
            || !is_unlimited
            || stages.iter().any(Stage::has_dear_start)
        {
            return Ok(Vec::new());
        }
        match self
            .problem
            .smooth
            .stand_in(stages.len(), &|| deadline.stop())
        {
            Some(stand_in) => {
                VectorSolver::new(stand_in).path(stages, options, deadline, &mut |_| ())
            }
            None => Ok(Vec::new()),
        }
    }

    /// Solves each stage from its draft, which as a rule only takes its certificate. Several share
    /// one product with the data.
    fn confirm(
        &mut self,
        stages: &[Stage<'a>],
        drafts: Vec<Solution>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
        observe: &mut dyn FnMut(&Self),
    ) -> Result<Vec<Solution>> {
        let batch = (self.problem.dimension() / COLUMNS_PER_POINT).clamp(1, LOOKAHEAD);
        let mut solutions = Vec::new();
        for (stages, drafts) in stages.chunks(batch).zip(drafts.chunks(batch)) {
            if !solutions.is_empty() && deadline.interrupted() {
                break;
            }
            let starts: Vec<SparseVector> = drafts
                .iter()
                .map(|draft| self.problem.smooth.internal(&draft.x))
                .collect();
            self.problem.smooth.prefetch(&starts)?;
            for ((stage, draft), start) in stages.iter().zip(drafts).zip(starts) {
                solutions.push(
                    self.solve(stage, Some(start), options, deadline)?
                        .after(draft),
                );
                observe(self);
            }
        }
        Ok(solutions)
    }

    fn pose(
        &mut self,
        stage: &Stage<'a>,
        start: Option<SparseVector>,
        method: Method,
    ) -> Result<()> {
        if let Some(ridge) = stage.ridge {
            self.problem.smooth.set_ridge(ridge);
        }
        self.problem
            .pose(Rc::clone(&stage.penalty), start, method == Method::Auto)
    }

    /// Solves for a checked stage, from `start` in the solver's units or else from where the last
    /// solve ended.
    pub fn solve(
        &mut self,
        stage: &Stage<'a>,
        start: Option<SparseVector>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Solution> {
        if let Some(smoothing) = self.problem.smooth.smoothing() {
            return self.solve_non_smooth(smoothing, stage, start, options, deadline);
        }
        let is_warm = self.has_begun && start.is_none();
        // Over a polyhedron, a quadratic's next point takes one step from anywhere.
        let profile = self.problem.profile;
        let is_one_step = (profile.is_quadratic() && stage.penalty.group_norm().is_none())
            || (profile.rows > self.problem.dimension() && options.tol >= LOOSE);
        let follows_trend =
            options.method == Method::Auto && profile.has_cheap_blocks && !is_one_step;
        let strength = stage.penalty.strength().filter(|_| follows_trend);
        // An unpenalised entry may have no finite optimum, and nothing would then undo its extrapolation.
        let has_asymptotes = self.problem.smooth.has_asymptotes();
        let held = if has_asymptotes {
            &self.problem.free[..]
        } else {
            &[]
        };
        let start = start.or_else(|| self.trend.foresee(strength?, held));
        self.pose(stage, start, options.method)?;
        let run = match options.method.on_vectors(&self.problem)? {
            Some(mut step) => {
                self.problem.screening = false;
                Driver::new(
                    &mut self.problem,
                    &mut *step,
                    options,
                    options.tolerance(),
                    deadline,
                )
                .run(false)?
            }
            None => self.run_auto(is_warm, options, deadline)?,
        };
        self.has_begun = true;
        if !deadline.is_cancelled.get() {
            self.problem.check_gradient()?;
        }
        if let Some(strength) = strength {
            self.trend.add(strength, &self.problem.at.x);
        }
        let mut solution = self.solution(run, deadline)?;
        if solution.status == Status::Converged && options.method == Method::Auto {
            solution.separating = self.separation.find(&mut self.problem, deadline)?;
        }
        Ok(solution)
    }

    /// The same for a loss that is not smooth.
    fn solve_non_smooth(
        &mut self,
        smoothing: Smoothing,
        stage: &Stage<'a>,
        start: Option<SparseVector>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Solution> {
        if options.method != Method::Auto {
            return Err(Error::Unsupported(
                "the loss is not smooth, so only the method auto applies".into(),
            ));
        }
        self.pose(stage, start, options.method)?;
        let envelopes = Envelopes {
            corrective: &mut self.corrective,
            penalty: Rc::clone(&stage.penalty),
        };
        let step: &mut dyn Step<VectorProblem<'a>> = match smoothing {
            Smoothing::Multipliers => {
                &mut Multipliers::new(envelopes, &mut self.slopes, &self.problem)
            }
            Smoothing::Root => &mut Root::new(envelopes),
        };
        let run = Driver::new(
            &mut self.problem,
            step,
            options,
            options.tolerance(),
            deadline,
        )
        .run(false)?;
        self.has_begun = true;
        self.solution(run, deadline)
    }

    fn run_auto(
        &mut self,
        is_warm: bool,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Run> {
        let problem = &mut self.problem;
        self.corrective.begin(problem);
        if problem.free != self.baseline_of {
            problem.baseline = self.corrective.baseline(problem, deadline)?;
            self.baseline_of.clone_from(&problem.free);
        }
        // Along a path of strengths, the last gradient is good enough to choose a block by, which
        // saves a pass.
        let is_eager = is_warm
            && problem.penalty.strength().is_some()
            && problem.sparsity() > 0
            && problem.profile.access == Access::Memory;
        Driver::new(
            problem,
            &mut self.corrective,
            options,
            options.tolerance(),
            deadline,
        )
        .run(is_eager)
    }

    fn solution(&mut self, run: Run, deadline: &Deadline<'_>) -> Result<Solution> {
        let smooth = &self.problem.smooth;
        let (x, intercepts) = smooth.reported(&self.problem.at);
        let passes = smooth.passes().ceil() as usize;
        let mut solution = run.into_solution(x, intercepts, passes - self.counted);
        self.counted = passes;
        match smooth.convexity() {
            Convexity::Shifted(shift) => solution.diagonal_shift = shift,
            Convexity::Unchecked if deadline.is_cancelled.get() => return Err(Error::Interrupted),
            Convexity::Unchecked => {
                solution.gap = f64::INFINITY;
                solution.relative_gap = f64::INFINITY;
                solution.cut_short(Status::TimeLimit);
            }
        }
        Ok(solution)
    }

    /// Solves the first of `stages` on one block, and gets the gradients at all the results in one
    /// pass. Returns them last first.
    fn look_ahead(
        &mut self,
        stages: &[Stage<'a>],
        tol: Tolerance,
        deadline: &Deadline<'_>,
    ) -> Result<Vec<SparseVector>> {
        let mut points = Vec::new();
        let mut block = Vec::new();
        let mut gradient = Vec::new();
        for stage in stages
            .iter()
            .take(LOOKAHEAD)
            .take_while(|stage| !stage.has_dear_start())
        {
            let x = self.problem.at.x.clone();
            let ridge_before = self.problem.smooth.ridge().strength;
            self.pose(stage, None, Method::Auto)?;
            let problem = &mut self.problem;
            if points.is_empty() {
                block = working_set::choose(problem);
                gradient = problem.gradient_on(&block);
            }
            if problem.at.x != x || block.is_empty() {
                break;
            }

            let mut added_ridge = problem.smooth.ridge();
            added_ridge.strength -= ridge_before;
            for ((slope, value), &index) in gradient.iter_mut().zip(x.on(&block)).zip(&block) {
                *slope += added_ridge.of(index) * value;
            }
            problem.allowed = tol.allowed(&problem.sizes());
            self.corrective
                .minimize(problem, &block, &mut gradient, deadline)?;
            points.push(problem.at.x.clone());
            // A block that is mostly in use has probably missed something.
            if 2 * problem.sparsity() > block.len() && block.len() < problem.dimension() {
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
