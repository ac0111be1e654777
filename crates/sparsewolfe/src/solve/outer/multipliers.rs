//! The method of multipliers (Hestenes 1969; Rockafellar 1976) on a piecewise linear loss.
//!
//! Each envelope is centred on the slopes that the last one ended with. That is the proximal point
//! method on the dual, so it converges at any width, and faster as the width falls. Once the rows on
//! the kink are the right ones, the next step lands on the vertex.

use super::envelopes::{ENVELOPE, Envelope, multipliers, prune};
use crate::error::Result;
use crate::method::corrective::Corrective;
use crate::method::plan::route::Algorithm;
use crate::method::step::{Context, Outcome, Step};

use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// The first width, as a share of the spread. It must take in enough rows to give the block a Hessian,
const COLD: f64 = 1.0;
/// which a far smaller one does with [`TALL`] rows for each column,
const COLD_AND_TALL: f64 = 0.1;
const TALL: usize = 16;
/// and near the answer a smaller one still.
const WARM: f64 = 0.02;
/// Each width is this share of the last. Faster, the Newton steps on each grow by more than is saved.
const NARROWING: f64 = 0.2;
/// The relative error of the slopes at a width of the whole spread, with room to spare.
const SLOPE_ERROR: f64 = 100.0 * f64::EPSILON;
/// Wider envelopes than this gain too slowly to be worth their digits.
const WIDEST_FOR_DIGITS: f64 = 1e-3;
/// An envelope is solved to this share of the gap that is left, and to no more than the loosest.
const FORCING: f64 = 0.05;
const LOOSEST: f64 = 1e-2;

pub(crate) struct Multipliers<'m> {
    corrective: &'m mut Corrective,
    /// The last slopes, which outlast a solve. Empty before the first.
    centre: &'m mut Vec<f64>,
    /// That of the next envelope, as a share of the spread.
    width: f64,
}

impl<'m> Multipliers<'m> {
    pub fn new(
        corrective: &'m mut Corrective,
        centre: &'m mut Vec<f64>,
        problem: &VectorProblem<'_>,
    ) -> Self {
        let is_tall = problem.profile.rows >= TALL * problem.dimension;
        let width = match centre[..] {
            [] if is_tall => COLD_AND_TALL,
            [] => COLD,
            _ => WARM,
        };
        Self {
            corrective,
            centre,
            width,
        }
    }
}

impl<'a> Step<VectorState<'a>> for Multipliers<'_> {
    fn advance(
        &mut self,
        _problem: &VectorProblem<'_>,
        state: &mut VectorState<'a>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        context.plan.record(Algorithm::Multipliers);
        let width = self.width * state.enveloping()?.spread();
        let tol = (FORCING * state.last_gap() / state.scale()).min(LOOSEST);
        Envelope {
            width,
            centre: self.centre,
            tol,
        }
        .minimize(self.corrective, state, context)?;
        *self.centre = multipliers(state);
        // The slopes lose a digit for each that the width does, and must keep more than the gap has.
        let for_digits = SLOPE_ERROR * state.scale()
            / (state.objective() - state.certificate.lower_bound()).max(f64::MIN_POSITIVE);
        self.width = (NARROWING * self.width)
            .max(for_digits.min(WIDEST_FOR_DIGITS))
            .max(ENVELOPE.min_width);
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
