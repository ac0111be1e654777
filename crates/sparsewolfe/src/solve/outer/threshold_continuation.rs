//! Continuation in the threshold of Huber's loss (Madsen and Nielsen 1993).
//!
//! Where the threshold is far below the residuals, nearly all rows are on the linear part. The
//! Hessian is then singular, and a Newton step brings only a few rows to the quadratic part. So the
//! first steps solve problems with wider thresholds, which fall geometrically from the median
//! residual. The penalty is scaled with the threshold, as the derivatives of the loss are.

use super::envelopes::descend;
use crate::error::Result;
use crate::method::corrective::Corrective;
use crate::method::plan::route::Algorithm;
use crate::method::step::{Context, Outcome, Step};
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters set the thresholds, as multiples of the loss's own, and their tolerance.
struct Params {
    /// No stage is narrower than this, since the loss itself is then as near.
    min_factor: f64,
    /// Each threshold is at most this fraction of the last, as for the envelopes of a quantile.
    narrowing: f64,
    /// A stage only supplies a start, so this relative gap is enough.
    tol: f64,
}

const PARAMS: Params = Params {
    min_factor: 2.0,
    narrowing: 0.2,
    tol: 1e-2,
};

/// The stages, and after them the steps of the working-set method.
pub(crate) struct ThresholdContinuation<'t> {
    corrective: &'t mut Corrective,
    /// The factor of the next stage, if one is due.
    factor: Option<f64>,
    stages: usize,
}

impl<'t> ThresholdContinuation<'t> {
    /// Prepares the stages for the problem that has just been posed. Only a cold start has any.
    pub fn new(
        corrective: &'t mut Corrective,
        state: &mut VectorState<'_>,
        context: Context<'_>,
    ) -> Self {
        let factor = (state.sparsity() == 0).then(|| widening_for_median(state));
        let is_wanted = |&factor: &f64| {
            (PARAMS.min_factor..f64::MAX).contains(&factor)
                && context
                    .plan
                    .uses_threshold_continuation(state.problem(), factor)
        };
        Self {
            corrective,
            factor: factor.filter(is_wanted),
            stages: 0,
        }
    }
}

fn widening_for_median(state: &mut VectorState<'_>) -> f64 {
    let model = state.smooth.enveloping();
    model.map_or(0.0, |model| model.widening_for_median(&state.at))
}

impl<'a> Step<VectorState<'a>> for ThresholdContinuation<'_> {
    fn advance(
        &mut self,
        problem: &VectorProblem<'a>,
        state: &mut VectorState<'a>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        let Some(factor) = self.factor else {
            return self.corrective.advance(problem, state, context);
        };
        context.plan.record(Algorithm::ThresholdContinuation);
        self.stages += 1;
        state.on_widened_loss(factor, |state| {
            descend(self.corrective, state, PARAMS.tol, context)
        })?;
        self.corrective.begin(state, context.plan);
        let next = (PARAMS.narrowing * factor).min(widening_for_median(state));
        self.factor = (next >= PARAMS.min_factor).then_some(next);
        Ok(Outcome::Moved)
    }

    /// A stage need not lower the objective, and is no sign of a stall if it does not.
    fn patience(&self) -> usize {
        self.corrective.patience() + self.stages
    }

    fn prune(
        &mut self,
        problem: &VectorProblem<'a>,
        state: &mut VectorState<'a>,
        context: Context<'_>,
    ) -> Result<()> {
        self.corrective.prune(problem, state, context)
    }

    fn refit_support(
        &mut self,
        problem: &VectorProblem<'a>,
        state: &mut VectorState<'a>,
        context: Context<'_>,
    ) -> Result<()> {
        self.corrective.refit_support(problem, state, context)
    }
}
