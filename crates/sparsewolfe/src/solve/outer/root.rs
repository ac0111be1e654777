//! The square-root loss, by least squares whose penalty is multiplied by the length `σ` of its own
//! residuals (Sun and Zhang 2012). That `σ` is a root.
//!
//! At a perfect fit there is none, and the answer is that of basis pursuit. A multiplier step then
//! takes the residuals to zero, and keeps their direction as the certificate.

use super::envelopes::{Envelopes, NARROWEST, PATIENCE, enveloping, prune};
use super::secant::{Secant, Wanted, forcing};
use crate::error::Result;
use crate::method::step::{Outcome, Step};
use crate::problem::deadline::Deadline;
use crate::problem::interface::Problem;
use crate::problem::vector::VectorProblem;

/// The first `σ` is at least this share of the spread. The residuals of a start that fits the data are
/// rounding, and say nothing of the slopes.
const LEAST_FIRST: f64 = 1e-3;

pub(crate) struct Root<'r, 'a> {
    envelopes: Envelopes<'r, 'a>,
    secant: Secant,
    /// The next `σ`, once there has been a solve.
    width: Option<f64>,
    /// The slopes for a multiplier step, if one is due.
    centre: Option<Vec<f64>>,
}

impl<'r, 'a> Root<'r, 'a> {
    pub fn new(envelopes: Envelopes<'r, 'a>) -> Self {
        Self {
            envelopes,
            secant: Secant::new(Wanted::Strength),
            width: None,
            centre: None,
        }
    }
}

impl<'a> Step<VectorProblem<'a>> for Root<'_, 'a> {
    fn advance(
        &mut self,
        problem: &mut VectorProblem<'a>,
        deadline: &Deadline<'_>,
    ) -> Result<Outcome> {
        let spread = enveloping(problem)?.spread();
        let length = problem.at.value - problem.smooth.ridge().value(&problem.at.x);
        let width = self
            .width
            .unwrap_or(length.max(LEAST_FIRST * spread))
            .max(NARROWEST * spread);
        if let Some(centre) = self.centre.take() {
            self.envelopes.minimize(
                problem,
                width,
                &centre,
                forcing(problem.tol, problem.tol),
                deadline,
            )?;
            return Ok(Outcome::Moved);
        }

        let tol = forcing(problem.last_gap() / problem.scale(), problem.tol);
        let residual = self
            .envelopes
            .minimize(problem, width, &[], tol, deadline)?;
        self.width = Some(self.secant.next(width, residual, tol));
        self.centre =
            (self.secant.foresees_fit && residual < width).then(|| problem.at.dual.clone());
        Ok(Outcome::Moved)
    }

    fn patience(&self) -> usize {
        PATIENCE
    }

    fn prune(&mut self, problem: &mut VectorProblem<'a>, _deadline: &Deadline<'_>) -> Result<()> {
        prune(problem)
    }
}
