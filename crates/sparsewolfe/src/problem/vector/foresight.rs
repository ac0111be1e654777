//! Whether the gap would pass, for a method that takes many steps between two measurements.

use super::linearization::Linearization;
use super::state::VectorState;
use crate::error::Result;
use crate::problem::deadline::Deadline;
use crate::problem::gap::rounding;
use crate::problem::interface::State;

/// These parameters decide when a run of steps is over.
struct Params {
    /// A projection is due once the penalised entries leave this fraction of the allowed gap, since it
    /// moves their derivatives too.
    gap_fraction: f64,
    /// The last step must also have gained less than this fraction of the allowed gap.
    gain_fraction: f64,
    /// A perturbed strength is outdated when the allowed gap has changed by this factor.
    max_drift: f64,
}

const PARAMS: Params = Params {
    gap_fraction: 0.7,
    gain_fraction: 0.01,
    max_drift: 1.25,
};

impl VectorState<'_> {
    /// Returns the last gradient, with zeros at the unpenalised entries.
    pub fn penalised_gradient(&self) -> Vec<f64> {
        let mut gradient = self.gradient.clone();
        for &index in self.problem.unpenalised.iter() {
            gradient[index] = 0.0;
        }
        gradient
    }

    /// Returns whether to measure the gap, at a point whose gradient is known and whose step had this
    /// `gain`. If only unpenalised entries stand in the way, it [tightens](State::tighten) the bound, at
    /// ever longer intervals.
    pub fn is_worth_measuring(&mut self, gain: f64, deadline: &Deadline<'_>) -> Result<bool> {
        let allowed = self.tolerance.allowed(&self.sizes());
        let has_drifted = allowed.max(self.allowed) > PARAMS.max_drift * allowed.min(self.allowed);
        let gap = |bounds: Linearization<'_>| match self.smooth.ridge().is_everywhere() {
            true => bounds.by_scaling().min(bounds.by_ridge()) + rounding(self),
            false => bounds.by_scaling() + rounding(self),
        };
        if gap(self.linearization()) <= allowed || (has_drifted && self.perturbation.is_some()) {
            return Ok(true);
        }
        if !self.problem.has_unpenalised() || gain > PARAMS.gain_fraction * allowed {
            return Ok(false);
        }
        let is_due = self.problem.penalty.strength() == Some(0.0)
            || gap(Linearization {
                gradient: &self.penalised_gradient(),
                ..self.linearization()
            }) <= PARAMS.gap_fraction * allowed;
        self.certificate.steps_near_end += usize::from(is_due);
        // The attempts come at the powers of four.
        let steps = self.certificate.steps_near_end;
        if !is_due || !steps.is_power_of_two() || steps.trailing_zeros() % 2 == 1 {
            return Ok(false);
        }
        self.allowed = allowed;
        Ok(self.tighten(deadline)? && self.last_gap() <= allowed)
    }
}
