//! The method of multipliers (Hestenes 1969; Rockafellar 1976) on a piecewise linear loss.
//!
//! Each envelope is centred on the multipliers that the last one ended with. That is the proximal
//! point method on the dual, so it converges at any width, and faster as the width falls. Once the
//! rows on the kink are the right ones, the next step lands on the vertex.
//!
//! Along a path, pivots from the last vertex cost less, and the envelopes only take over if those fail.

use super::envelopes::{ENVELOPE, Envelope, multipliers, prune};
use crate::error::Result;
use crate::method::corrective::Corrective;
use crate::method::plan::route::Algorithm;
use crate::method::simplex::Simplex;
use crate::method::step::{Context, Outcome, Step};
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters set the envelopes' widths, as fractions of the targets' spread, and their
/// tolerances.
struct Params {
    /// A cold start has this width, which takes in enough rows to give the block a Hessian.
    cold_width: f64,
    /// On tall data this smaller width takes in enough rows.
    tall_width: f64,
    /// Data is tall from this many rows for each column.
    tall_ratio: usize,
    /// A warm start is near the answer, and has this width.
    warm_width: f64,
    /// Each width is this fraction of the last. If it fell faster, the Newton steps on each
    /// envelope would grow by more than is saved.
    narrowing: f64,
    /// This bounds the relative error of the multipliers at a width of the whole spread.
    multiplier_error: f64,
    /// No envelope is kept wider than this for the sake of the multipliers' accuracy, since it
    /// would converge too slowly.
    max_width_for_accuracy: f64,
    /// An envelope is solved to this fraction of the gap that is left.
    forcing: f64,
    /// No envelope is solved to a looser tolerance than this.
    max_tolerance: f64,
}

const PARAMS: Params = Params {
    cold_width: 1.0,
    tall_width: 0.1,
    tall_ratio: 16,
    warm_width: 0.02,
    narrowing: 0.2,
    multiplier_error: 100.0 * f64::EPSILON,
    max_width_for_accuracy: 1e-3,
    forcing: 0.05,
    max_tolerance: 1e-2,
};

pub(crate) struct Multipliers<'m> {
    corrective: &'m mut Corrective,
    /// The last multipliers, which outlast a solve. Empty before the first.
    centre: &'m mut Vec<f64>,
    /// The simplex method, which takes the steps for as long as it succeeds.
    simplex: Option<&'m mut Simplex>,
    /// The width of the next envelope, as a fraction of the spread.
    width: f64,
}

impl<'m> Multipliers<'m> {
    pub fn new(
        corrective: &'m mut Corrective,
        centre: &'m mut Vec<f64>,
        simplex: Option<&'m mut Simplex>,
        problem: &VectorProblem<'_>,
    ) -> Self {
        let is_tall = problem.profile.rows >= PARAMS.tall_ratio * problem.dimension;
        let width = match centre[..] {
            [] if is_tall => PARAMS.tall_width,
            [] => PARAMS.cold_width,
            _ => PARAMS.warm_width,
        };
        Self {
            corrective,
            centre,
            simplex,
            width,
        }
    }
}

impl<'a> Step<VectorState<'a>> for Multipliers<'_> {
    fn advance(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'a>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        if let Some(simplex) = &mut self.simplex {
            if simplex.step(problem, state, context)? {
                *self.centre = multipliers(state);
                return Ok(Outcome::Moved);
            }
            self.simplex = None;
        }
        context.plan.record(Algorithm::Multipliers);
        let width = self.width * state.enveloping()?.spread();
        let tol = (PARAMS.forcing * state.last_gap() / state.scale()).min(PARAMS.max_tolerance);
        Envelope {
            width,
            centre: self.centre,
            tol,
        }
        .minimize(self.corrective, state, context)?;
        *self.centre = multipliers(state);
        // The multipliers lose a digit for each that the width does, and must keep more than the
        // gap has.
        let for_digits = PARAMS.multiplier_error * state.scale()
            / (state.objective() - state.certificate.lower_bound()).max(f64::MIN_POSITIVE);
        self.width = (PARAMS.narrowing * self.width)
            .max(for_digits.min(PARAMS.max_width_for_accuracy))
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
