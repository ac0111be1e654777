//! One solve on an [envelope](crate::problem::vector::state::VectorState::on_envelope) of a
//! non-smooth loss.

use crate::error::Result;
use crate::method::corrective::Corrective;
use crate::method::exact_fit::truncation_counts;
use crate::method::step::Context;
use crate::problem::interface::{Reversible, State};
use crate::problem::tolerance::Tolerance;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;
use crate::solve::driver::Driver;
use crate::solve::options::Options;

pub(super) struct Params {
    /// No envelope is narrower than this fraction of the targets' spread: rounding would decide its
    /// gradient.
    pub min_width: f64,
    /// Each step is a whole solve, so this many that gain nothing are a stall.
    pub patience: usize,
    /// The limit on the iterations on one envelope. The next one goes on from there.
    max_iterations: usize,
    /// The scaled Lasso's first width is at least this fraction of the spread. The residuals of a
    /// start that fits the data are rounding, and say nothing of the multipliers.
    pub min_first_width: f64,
}

pub(super) const ENVELOPE: Params = Params {
    min_width: 1e-13,
    patience: 10,
    max_iterations: 100,
    min_first_width: 1e-3,
};

/// An envelope, and the relative tolerance to solve it to.
pub(super) struct Envelope<'e> {
    pub width: f64,
    /// The multipliers that it is centred on. It may be empty.
    pub centre: &'e [f64],
    pub tol: f64,
}

impl Envelope<'_> {
    /// Moves to its minimum. Returns the norm of its gradient by the residuals.
    pub fn minimize(
        &self,
        corrective: &mut Corrective,
        state: &mut VectorState<'_>,
        context: Context<'_>,
    ) -> Result<f64> {
        state.on_envelope(self.width, self.centre, |state| {
            descend(corrective, state, self.tol, context)
        })
    }
}

/// Minimises the subproblem that has just been posed, to the relative tolerance `tol`.
pub(super) fn descend(
    corrective: &mut Corrective,
    state: &mut VectorState<'_>,
    tol: f64,
    context: Context<'_>,
) -> Result<()> {
    let options = Options {
        always_steps: true,
        ..Options::default().max_iter(ENVELOPE.max_iterations)
    };
    corrective.begin(state, context.plan);
    Driver::new(state, corrective, &options, Tolerance::Strict(tol), context).descend()
}

/// Returns the multipliers that the last envelope ended with; empty if there was none.
pub(super) fn multipliers(state: &VectorState<'_>) -> Vec<f64> {
    state
        .certificate
        .dual()
        .map_or(Vec::new(), |dual| dual.at.dual.clone())
}

/// Drops the smallest entries, if the objective is no worse for it. At a vertex, rounding leaves
/// some that should be zero.
pub(super) fn prune(problem: &VectorProblem<'_>, state: &mut VectorState<'_>) -> Result<()> {
    let before = state.checkpoint();
    let as_good = state.objective() + state.resolution();
    let is_feasible = |&kept: &usize| problem.penalty.check(problem.dimension, Some(kept)).is_ok();
    for kept in truncation_counts(&before.x.values)
        .into_iter()
        .filter(is_feasible)
    {
        state.truncate(kept)?;
        if state.objective() <= as_good {
            break;
        }
        state.restore(before.clone());
    }
    Ok(())
}
