//! The square-root loss, by least squares whose penalty is multiplied by the length `σ` of its own
//! residuals (Sun and Zhang 2012). That `σ` is a root.
//!
//! At a perfect fit there is none, and the answer is that of basis pursuit. A multiplier step then
//! takes the residuals to zero, and keeps their direction as the certificate.

use super::envelopes::{ENVELOPE, Envelope, multipliers, prune};
use super::secant::{Secant, Wanted, forcing};
use crate::error::Result;
use crate::method::corrective::Corrective;
use crate::method::plan::route::Algorithm;
use crate::method::step::{Context, Outcome, Step};
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

pub(crate) struct ScaledLasso<'r> {
    corrective: &'r mut Corrective,
    secant: Secant,
    /// The next `σ`, once there has been a solve.
    width: Option<f64>,
    /// The centre of a multiplier step, if one is due.
    centre: Option<Vec<f64>>,
}

impl<'r> ScaledLasso<'r> {
    pub fn new(corrective: &'r mut Corrective) -> Self {
        Self {
            corrective,
            secant: Secant::new(Wanted::Strength),
            width: None,
            centre: None,
        }
    }
}

impl<'a> Step<VectorState<'a>> for ScaledLasso<'_> {
    fn advance(
        &mut self,
        _problem: &VectorProblem<'_>,
        state: &mut VectorState<'a>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        context.plan.record(Algorithm::ScaledLasso);
        let spread = state.enveloping()?.spread();
        let length = state.at.value - state.smooth.ridge().value(&state.at.x);
        let width = self
            .width
            .unwrap_or(length.max(ENVELOPE.min_first_width * spread))
            .max(ENVELOPE.min_width * spread);
        if let Some(centre) = self.centre.take() {
            let tol = forcing(state.tol, state.tol);
            Envelope {
                width,
                centre: &centre,
                tol,
            }
            .minimize(self.corrective, state, context)?;
            return Ok(Outcome::Moved);
        }

        let tol = forcing(state.last_gap() / state.scale(), state.tol);
        let residual = Envelope {
            width,
            centre: &[],
            tol,
        }
        .minimize(self.corrective, state, context)?;
        self.width = Some(self.secant.next(width, residual, tol));
        self.centre =
            (self.secant.predicts_exact_fit && residual < width).then(|| multipliers(state));
        Ok(Outcome::Moved)
    }

    fn patience(&self) -> usize {
        ENVELOPE.patience
    }

    fn prune(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'a>,
        _context: Context<'_>,
    ) -> Result<()> {
        prune(problem, state)
    }
}
