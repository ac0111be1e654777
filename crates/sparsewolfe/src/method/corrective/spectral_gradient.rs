//! Steps on an operator whose answer has many non-zeros.
//!
//! A block needs its columns, and each of an operator's costs a product and holds a number for
//! every row. Proximal gradient steps with the lengths of Barzilai and Borwein need two products
//! and no columns (Wright, Nowak and Figueiredo 2009). On the well-spread operators of compressed
//! sensing some tens of them do. Once they have cost what the columns would, working sets take
//! over.

use super::accuracy;
use crate::error::Result;
use crate::linalg::kernels::{axpy, difference, dot, max_abs};
use crate::linalg::sparse_vector::SparseVector;
use crate::method::continuation::{Continuation, Schedule};
use crate::method::line_search::{HUGE, Segment, TINY, initial_step_size};
use crate::method::plan::route::Algorithm;
use crate::method::step::Context;
use crate::penalty::term::Term;
use crate::problem::deadline::Deadline;
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters tune the spectral gradient method.
struct Params {
    /// The gap is measured again after at most this many steps.
    max_steps: usize,
    /// The non-monotone line search accepts a step that ends below the highest of this many earlier
    /// values.
    memory: usize,
    /// The steps are slow under a strength far below the dual norm of the gradient, so any stage
    /// above the problem's own strength pays. They are not monotone themselves.
    schedule: Schedule,
    /// A stage ends when the KKT violation is down to this fraction of its strength.
    stage_violation: f64,
}

const PARAMS: Params = Params {
    max_steps: 50,
    memory: 5,
    schedule: Schedule {
        of_dual_norm: 0.2,
        of_last: 0.2,
        first_margin: 1.0,
        later_margin: 1.0,
        is_monotone: false,
    },
    stage_violation: 0.2,
};

pub(super) struct SpectralGradient {
    /// The products that the steps have taken under this penalty; `None` once the plan has given
    /// them up.
    pub spent: Option<usize>,
    /// The multiple of the gradient that the next step takes.
    step_size: Option<f64>,
    continuation: Continuation,
}

impl SpectralGradient {
    pub fn new() -> Self {
        Self {
            spent: Some(0),
            step_size: None,
            continuation: Continuation::new(&PARAMS.schedule, true),
        }
    }

    pub fn begin(&mut self) {
        self.spent = self.spent.and(Some(0));
        self.continuation = Continuation::new(&PARAMS.schedule, true);
    }

    pub fn advance(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        context: Context<'_>,
    ) -> Result<()> {
        let strength = problem.penalty.strength().unwrap_or(0.0);
        let dual_norm = || problem.penalty.dual_norm(&state.gradient);
        let Some(stage) = self.continuation.begin(state, strength, dual_norm) else {
            return self.descend(
                problem,
                state,
                &accuracy::passing_violation,
                context.deadline,
            );
        };
        context.plan.record(Algorithm::Continuation);
        let target = PARAMS.stage_violation * stage.strength;
        self.descend(
            &problem.with_strength(stage.strength),
            state,
            &|_, _| target,
            context.deadline,
        )?;
        self.continuation.end(stage, state);
        Ok(())
    }

    /// Steps until the KKT violation is within its `target`.
    fn descend(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        target: &dyn Fn(&VectorProblem<'_>, &VectorState<'_>) -> f64,
        deadline: &Deadline<'_>,
    ) -> Result<()> {
        let mut values = vec![problem.objective(&state.at)];
        let mut x = state.at.x.to_dense();
        for _ in 0..PARAMS.max_steps {
            let step_size = *self.step_size.get_or_insert_with(|| {
                initial_step_size(None, state.scale(), max_abs(&state.gradient))
            });
            let end = proximal_point(&*problem.penalty, &x, &state.gradient, step_size);
            let highest = values
                .iter()
                .rev()
                .take(PARAMS.memory)
                .copied()
                .fold(f64::MIN, f64::max);
            step_toward(problem, state, end, highest)?;
            values.push(problem.objective(&state.at));
            self.spent = self.spent.map(|products| products + 2);

            let before = std::mem::replace(&mut x, state.at.x.to_dense());
            let last_gradient = std::mem::take(&mut state.gradient);
            state.differentiate()?;
            let step = difference(&x, &before);
            let curvature = dot(&step, &difference(&state.gradient, &last_gradient));
            if curvature <= 0.0 || deadline.stop() {
                break;
            }
            // This is the step size of Barzilai and Borwein.
            self.step_size = Some((dot(&step, &step) / curvature).clamp(TINY, HUGE));
            if problem.penalty.kkt_violation(&x, &state.gradient) <= target(problem, state) {
                break;
            }
        }
        Ok(())
    }
}

fn proximal_point(penalty: &dyn Term, x: &[f64], gradient: &[f64], step_size: f64) -> SparseVector {
    let mut point = x.to_vec();
    axpy(-step_size, gradient, &mut point);
    penalty.prox(&mut point, &vec![step_size; x.len()]);
    SparseVector::from_dense(&point)
}

/// Goes to `end` if the objective there is not above `highest`, and else to the best point on the
/// way.
fn step_toward(
    problem: &VectorProblem<'_>,
    state: &mut VectorState<'_>,
    end: SparseVector,
    highest: f64,
) -> Result<()> {
    let segment = Segment::to(state, end)?;
    let at = segment.at(state, 1.0)?;
    if problem.objective(&at) <= highest + state.resolution() {
        state.move_to(at, true);
        return Ok(());
    }
    let length = segment.search(problem, state, None)?.length;
    let at = segment.at(state, length)?;
    if at.value.is_finite() {
        state.move_to(at, false);
    }
    Ok(())
}
