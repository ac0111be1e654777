//! Steps that need only gradients: for an operator or a user's function whose answer has many non-zeros.
//!
//! The answer is the root of the residual `R(x) = x − prox(x − γ ∇f(x))` of a proximal gradient
//! step, with `γ` about the reciprocal of the curvature of `f`. Limited-memory BFGS on `R` gives a
//! quasi-Newton step `−q` (Stella, Themelis, Sopasakis and Patrinos 2017). The next point is
//!
//! `prox(x − γ ∇f(x) + t (R(x) − q))`,
//!
//! for the first `t` from 1 down at which the objective does not rise. It is feasible and sparse, and on
//! a settled support it is `x − q` at `t = 1`. At `t = 0` it is the proximal gradient step, which
//! descends. Only `prox` is asked of the penalty, and a step takes two products as a rule.

use crate::error::Result;
use crate::linalg::kernels::{axpy, dot, max_abs};
use crate::linalg::secants::Secants;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::continuation::{Continuation, Schedule};
use crate::method::line_search::{HUGE, TINY, initial_step_size};
use crate::method::plan::route::Algorithm;
use crate::method::step::{Context, Outcome};
use crate::objective::smooth::Iterate;
use crate::problem::deadline::Deadline;
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters tune the quasi-Newton method.
struct Params {
    /// The driver measures the gap again after at most this many steps.
    max_steps: usize,
    /// The point is stuck after this many steps that lower neither the objective nor the residual.
    patience: usize,
    /// The line search multiplies `t` by this.
    backtracking: f64,
    /// After this many trials, `t` is 0.
    max_trials: usize,
    /// A proximal gradient step that does not descend shrinks `γ` by this factor.
    shrinking: f64,
    /// This many of them span the range of any units, and then the point is stuck.
    max_shrinkings: usize,
    /// `γ` is corrected when a step meets this many times the curvature that it assumes. The proximal
    /// gradient step descends up to 2, and each correction costs the secants.
    max_overshoot: f64,
    /// `γ` is raised if every step in a window met less than this fraction of that curvature.
    min_undershoot: f64,
    /// That window has this many steps, since single ones may well avoid the steep directions.
    window: usize,
    /// The steps are slow under a strength far below the dual norm of the gradient, so any stage
    /// above the problem's own strength pays.
    schedule: Schedule,
    /// A stage ends when the KKT violation is down to this fraction of its strength.
    stage_violation: f64,
}

const PARAMS: Params = Params {
    max_steps: 50,
    patience: 20,
    backtracking: 0.4,
    max_trials: 5,
    shrinking: 0.1,
    max_shrinkings: 40,
    max_overshoot: 1.5,
    min_undershoot: 0.1,
    window: 20,
    schedule: Schedule {
        of_dual_norm: 0.2,
        of_last: 0.2,
        first_margin: 1.0,
        later_margin: 1.0,
        is_monotone: false,
    },
    stage_violation: 0.2,
};

/// Says whether a run may end at the point, whose gradient is known, after a step of this gain.
type IsDone<'d> = &'d dyn Fn(&mut VectorState<'_>, f64) -> Result<bool>;

pub(super) struct QuasiNewton {
    /// The products that the steps have taken under this penalty; `None` once they have been given up.
    pub spent: Option<usize>,
    /// The step size `γ`.
    step_size: Option<f64>,
    /// The curvature that each step of the current window has met.
    curvatures: Vec<f64>,
    secants: Secants,
    continuation: Continuation,
}

/// One run of steps.
struct Run<'r, 'a> {
    problem: &'r VectorProblem<'a>,
    /// The sorted entries that may move, unless all may.
    block: Option<&'r [usize]>,
    /// `γ`, once for each of those entries.
    steps: Vec<f64>,
}

impl Run<'_, '_> {
    /// Returns `x − γ ∇f(x)`.
    fn forward(&self, state: &VectorState<'_>, step_size: f64) -> Vec<f64> {
        let mut point = state.at.x.to_dense();
        axpy(-step_size, &state.gradient, &mut point);
        point
    }

    fn prox(&mut self, mut point: Vec<f64>, step_size: f64) -> SparseVector {
        let (penalty, dimension) = (&self.problem.penalty, point.len());
        if self.steps.first() != Some(&step_size) {
            self.steps = vec![step_size; self.block.map_or(dimension, <[usize]>::len)];
        }
        let Some(block) = self.block else {
            penalty.prox(&mut point, &self.steps);
            return SparseVector::from_dense(&point);
        };
        let mut values = Vec::from_iter(block.iter().map(|&index| point[index]));
        penalty
            .restrict(block, dimension)
            .prox(&mut values, &self.steps);
        SparseVector::from_block(dimension, block, &values)
    }
}

impl QuasiNewton {
    pub fn new() -> Self {
        Self {
            spent: Some(0),
            step_size: None,
            curvatures: Vec::new(),
            secants: Secants::default(),
            continuation: Continuation::new(&PARAMS.schedule, true),
        }
    }

    /// Prepares for the problem that has just been posed. The secants of a quadratic hold at any strength.
    pub fn begin(&mut self, problem: &VectorProblem<'_>) {
        self.spent = self.spent.and(Some(0));
        self.continuation = Continuation::new(&PARAMS.schedule, true);
        if !problem.profile.is_quadratic() {
            self.secants.clear();
        }
    }

    /// Takes a run of steps, from a point whose gradient is known.
    pub fn advance(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        context.plan.record(Algorithm::QuasiNewton);
        if problem.has_unpenalised() {
            state.smooth.estimate_norms()?;
        }
        let dual_norm = || problem.penalty.dual_norm(&state.penalised_gradient());
        let stage = problem
            .positive_strength()
            .and_then(|strength| self.continuation.begin(state, strength, dual_norm));
        let Some(stage) = stage else {
            let is_done: IsDone<'_> = &|state, gain| state.is_worth_measuring(gain, context.deadline);
            return self.descend(problem, state, None, is_done, context.deadline);
        };
        context.plan.record(Algorithm::Continuation);
        let stronger = problem.with_strength(stage.strength);
        let target = PARAMS.stage_violation * stage.strength;
        let is_done: IsDone<'_> = &|state, _| {
            let (x, gradient) = (state.at.x.to_dense(), state.penalised_gradient());
            Ok(stronger.penalty.kkt_violation(&x, &gradient) <= target)
        };
        self.descend(&stronger, state, None, is_done, context.deadline)?;
        self.continuation.end(stage, state);
        Ok(Outcome::Moved)
    }

    /// Takes a run of steps on the sorted `block`, off which the point is zero.
    pub fn minimize(
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        block: &[usize],
        context: Context<'_>,
    ) -> Result<()> {
        context.plan.record(Algorithm::QuasiNewton);
        state.differentiate()?;
        let is_done: IsDone<'_> = &|state, gain| Ok(gain <= state.resolution());
        Self::new()
            .descend(problem, state, Some(block), is_done, context.deadline)
            .map(drop)
    }

    fn descend(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        block: Option<&[usize]>,
        is_done: IsDone<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Outcome> {
        let mut run = Run {
            problem,
            block,
            steps: Vec::new(),
        };
        let mut step_size = self.step_size.unwrap_or_else(|| {
            let radius = problem.penalty.radius();
            initial_step_size(radius, state.scale(), max_abs(&state.gradient))
        });
        // The last step, and the residual where it began.
        let mut last: Option<(SparseVector, SparseVector)> = None;
        let mut outcome = Outcome::Stuck;
        let (mut least_residual, mut idle_steps) = (f64::INFINITY, 0);
        for _ in 0..PARAMS.max_steps {
            let forward = run.forward(state, step_size);
            let plain = run.prox(forward.clone(), step_size);
            let residual = state.at.x.combined(1.0, &plain, -1.0);
            if let Some((step, before)) = last.take() {
                self.secants.add(step, residual.combined(1.0, &before, -1.0));
            }
            let size = max_abs(&residual.values) / step_size;
            idle_steps = if size < least_residual { 0 } else { idle_steps + 1 };
            least_residual = least_residual.min(size);
            if idle_steps > PARAMS.patience {
                outcome = Outcome::Stuck;
                break;
            }
            let assumed = step_size;
            let at = match self.search(&mut run, state, &forward, &residual, step_size)? {
                None => self.plain_step(&mut run, state, plain, &mut step_size)?,
                found => found,
            };
            let Some(at) = at else {
                step_size = assumed;
                break;
            };

            let gain = problem.objective(&state.at) - problem.objective(&at);
            let step = at.x.combined(1.0, &state.at.x, -1.0);
            let mut change = state.gradient_on(&step.indices);
            state.move_to(at, true);
            state.differentiate()?;
            self.count_product();
            outcome = Outcome::Moved;

            axpy(-1.0, &state.gradient_on(&step.indices), &mut change);
            // By cocoercivity, this is a lower bound on the largest curvature among the entries that moved.
            let curvature = -dot(&change, &change) / dot(&change, &step.values);
            // A gain that is lost in rounding comes with a change of the gradient that may be too.
            if gain > state.resolution() {
                step_size = self.adapt(problem, step_size, curvature);
                idle_steps = 0;
            }
            if step_size == assumed {
                last = Some((step, residual));
            } else {
                self.secants.clear();
            }
            if deadline.stop() || is_done(state, gain)? {
                break;
            }
        }
        self.step_size = Some(step_size);
        Ok(outcome)
    }

    /// Returns the step size after a step that met this `curvature`.
    fn adapt(&mut self, problem: &VectorProblem<'_>, step_size: f64, curvature: f64) -> f64 {
        let met = if curvature.is_finite() {
            (curvature * step_size).max(0.0)
        } else {
            0.0
        };
        let is_first = self.step_size.replace(step_size).is_none();
        self.curvatures.push(met);
        let highest = max_abs(&self.curvatures);
        let is_full = self.curvatures.len() == PARAMS.window;
        // The largest curvature of a quadratic stays what it was.
        let is_too_short = !problem.profile.is_quadratic()
            && (is_full && highest < PARAMS.min_undershoot || highest == 0.0);
        let divisor = if met > PARAMS.max_overshoot || (is_first && met > 0.0) {
            met
        } else if is_too_short {
            highest.max(PARAMS.min_undershoot.powi(2))
        } else {
            1.0
        };
        if is_full || divisor != 1.0 {
            self.curvatures.clear();
        }
        (step_size / divisor).clamp(TINY, HUGE)
    }

    /// Returns the first point at which the objective has not risen, from the quasi-Newton step back.
    fn search(
        &mut self,
        run: &mut Run<'_, '_>,
        state: &mut VectorState<'_>,
        forward: &[f64],
        residual: &SparseVector,
        step_size: f64,
    ) -> Result<Option<Iterate>> {
        if self.secants.is_empty() {
            return Ok(None);
        }
        let mut correction = residual.to_dense();
        self.secants.solve(&mut correction);
        residual
            .iter()
            .for_each(|(index, value)| correction[index] -= value);
        let mut length = 1.0;
        for _ in 0..PARAMS.max_trials {
            let mut point = forward.to_vec();
            axpy(-length, &correction, &mut point);
            let x = run.prox(point, step_size);
            if let Some(at) = self.accept(run.problem, state, x)? {
                return Ok(Some(at));
            }
            length *= PARAMS.backtracking;
        }
        self.secants.clear();
        Ok(None)
    }

    /// Returns the proximal gradient step to `end` or, if that does not descend, one of a smaller `step_size`.
    fn plain_step(
        &mut self,
        run: &mut Run<'_, '_>,
        state: &mut VectorState<'_>,
        mut end: SparseVector,
        step_size: &mut f64,
    ) -> Result<Option<Iterate>> {
        for _ in 0..PARAMS.max_shrinkings {
            if end == state.at.x {
                break;
            }
            if let Some(at) = self.accept(run.problem, state, end)? {
                return Ok(Some(at));
            }
            *step_size = (PARAMS.shrinking * *step_size).max(TINY);
            end = run.prox(run.forward(state, *step_size), *step_size);
        }
        Ok(None)
    }

    /// Evaluates `x`, and returns it if it is a new point within the trust region, and no higher than the iterate.
    fn accept(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        x: SparseVector,
    ) -> Result<Option<Iterate>> {
        if x == state.at.x || !max_abs(&x.values).lt(&HUGE) {
            return Ok(None);
        }
        let predictor = state.smooth.predictor(&x)?;
        self.count_product();
        if state.smooth.trusted_length(&state.at, &x, &predictor) < 1.0 {
            return Ok(None);
        }
        let at = state.smooth.evaluate(x, predictor)?;
        // The call may have shown that the values have a larger error than was known.
        let highest = problem.objective(&state.at)
            + state.resolution().max(state.smooth.value_error(&at));
        Ok((problem.objective(&at) <= highest).then_some(at))
    }

    fn count_product(&mut self) {
        self.spent = self.spent.map(|products| products + 1);
    }
}
