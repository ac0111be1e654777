//! Quasi-Newton steps on vectors, in runs between which the driver measures the gap. A cold solve under
//! a weak penalty comes down to it by continuation.

use super::{Composite, Point, QuasiNewton};
use crate::error::Result;
use crate::linalg::kernels::max_abs;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::continuation::{Continuation, Schedule};
use crate::method::line_search::initial_step_size;
use crate::method::plan::route::Algorithm;
use crate::method::step::{Context, Outcome};
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters end the runs.
struct Params {
    /// A run has at most this many steps.
    max_steps: usize,
    /// The steps are slow under a strength far below the dual norm of the gradient, so any stage
    /// above the problem's own strength pays.
    schedule: Schedule,
    /// A stage ends when the KKT violation is down to this fraction of its strength.
    stage_violation: f64,
}

const PARAMS: Params = Params {
    max_steps: 50,
    schedule: Schedule {
        of_dual_norm: 0.2,
        of_last: 0.2,
        first_margin: 1.0,
        later_margin: 1.0,
        is_monotone: false,
    },
    stage_violation: 0.2,
};

struct OnVectors<'r, 'a> {
    problem: &'r VectorProblem<'r>,
    state: &'r mut VectorState<'a>,
    /// The sorted entries that may move, unless all may.
    block: Option<&'r [usize]>,
    /// The step size, once for each of those entries.
    steps: Vec<f64>,
    products: usize,
}

impl Composite for OnVectors<'_, '_> {
    type Vector = SparseVector;
    type Factors = ();

    fn x(&self) -> &SparseVector {
        &self.state.at.x
    }

    fn gradient(&self) -> &[f64] {
        &self.state.gradient
    }

    fn objective(&self) -> f64 {
        self.problem.objective(&self.state.at)
    }

    fn resolution(&self) -> f64 {
        self.state.resolution()
    }

    fn is_quadratic(&self) -> bool {
        self.problem.profile.is_quadratic()
    }

    fn first_step_size(&self) -> f64 {
        let radius = self.problem.penalty.radius();
        initial_step_size(radius, self.state.scale(), max_abs(self.gradient()))
    }

    fn prox(&mut self, mut values: Vec<f64>, step_size: f64) -> Result<Point<Self>> {
        let (penalty, dimension) = (&self.problem.penalty, values.len());
        if self.steps.first() != Some(&step_size) {
            self.steps = vec![step_size; self.block.map_or(dimension, <[usize]>::len)];
        }
        let Some(block) = self.block else {
            penalty.prox(&mut values, &self.steps);
            return Ok((SparseVector::from_dense(&values), ()));
        };
        let mut values = Vec::from_iter(block.iter().map(|&index| values[index]));
        penalty
            .restrict(block, dimension)
            .prox(&mut values, &self.steps);
        Ok((SparseVector::from_block(dimension, block, &values), ()))
    }

    fn try_move(&mut self, (x, ()): Point<Self>) -> Result<bool> {
        let (here, state) = (self.objective(), &mut *self.state);
        let predictor = state.smooth.predictor(&x)?;
        self.products += 1;
        if state.smooth.trusted_length(&state.at, &x, &predictor) < 1.0 {
            return Ok(false);
        }
        let at = state.smooth.evaluate(x, predictor)?;
        // The call may have shown that the values have a larger error than was known.
        let error = state.resolution().max(state.smooth.value_error(&state.at));
        let is_lower = self.problem.objective(&at) <= here + error;
        if is_lower {
            state.move_to(at, true);
            state.differentiate()?;
            self.products += 1;
        }
        Ok(is_lower)
    }
}

/// Says whether a run may end at the point, whose gradient is known, after a step of this gain.
type IsDone<'d> = &'d dyn Fn(&mut VectorState<'_>, f64) -> Result<bool>;

pub(in crate::method) struct VectorRuns {
    /// The products that the steps have taken under this penalty; `None` once they have been given up.
    pub spent: Option<usize>,
    method: QuasiNewton<SparseVector>,
    continuation: Continuation,
}

impl VectorRuns {
    pub fn new() -> Self {
        Self {
            spent: Some(0),
            method: QuasiNewton::new(),
            continuation: Continuation::new(&PARAMS.schedule, true),
        }
    }

    /// Prepares for the problem that has just been posed. The secants of a quadratic hold at any strength.
    pub fn begin(&mut self, problem: &VectorProblem<'_>) {
        self.spent = self.spent.and(Some(0));
        self.continuation = Continuation::new(&PARAMS.schedule, true);
        if !problem.profile.is_quadratic() {
            self.method.secants.clear();
        }
    }

    /// Takes a run of steps, from a point whose gradient is known.
    pub fn advance(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        if problem.has_unpenalised() {
            state.smooth.estimate_norms()?;
        }
        let dual_norm = || problem.penalty.dual_norm(&state.penalised_gradient());
        let stage = problem
            .positive_strength()
            .and_then(|strength| self.continuation.begin(state, strength, dual_norm));
        let Some(stage) = stage else {
            let is_done: IsDone<'_> =
                &|state, gain| state.is_worth_measuring(gain, context.deadline);
            return self.descend(problem, state, None, is_done, context);
        };
        context.plan.record(Algorithm::Continuation);
        let stronger = problem.with_strength(stage.strength);
        let target = PARAMS.stage_violation * stage.strength;
        let is_done: IsDone<'_> = &|state, _| {
            let (x, gradient) = (state.at.x.to_dense(), state.penalised_gradient());
            Ok(stronger.penalty.kkt_violation(&x, &gradient) <= target)
        };
        self.descend(&stronger, state, None, is_done, context)?;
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
        state.differentiate()?;
        let is_done: IsDone<'_> = &|state, gain| Ok(gain <= state.resolution());
        Self::new()
            .descend(problem, state, Some(block), is_done, context)
            .map(drop)
    }

    fn descend(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        block: Option<&[usize]>,
        is_done: IsDone<'_>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        context.plan.record(Algorithm::QuasiNewton);
        let mut run = OnVectors {
            problem,
            state,
            block,
            steps: Vec::new(),
            products: 0,
        };
        self.method.resume();
        let mut outcome = Outcome::Moved;
        for _ in 0..PARAMS.max_steps {
            let Some(gain) = self.method.step(&mut run)? else {
                outcome = Outcome::Stuck;
                break;
            };
            if context.deadline.stop() || is_done(run.state, gain)? {
                break;
            }
        }
        self.spent = self.spent.map(|products| products + run.products);
        Ok(outcome)
    }
}
