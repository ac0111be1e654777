//! The proximal gradient step `prox(X − t ∇f(X))`, within the bases of a Rayleigh–Ritz subspace,
//! where it is the decomposition of a small matrix. The length `t` is that of Barzilai and Borwein
//! (1988): the reciprocal of the curvature last met.

use crate::error::Result;
use crate::linalg::kernels::{difference, dot};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::method::line_search::{HUGE, TINY, initial_step_size};
use crate::problem::interface::State;
use crate::problem::matrix::problem::{Evaluated, MatrixProblem};
use crate::problem::matrix::state::MatrixState;
use crate::problem::matrix::subspace::RitzSubspace;

/// These parameters tune the growth of the rank, and the step size.
struct Params {
    /// New terms are only added when their predicted gain is this fraction of what the present ones
    /// can still gain.
    min_predicted_gain: f64,
    /// A new term's excess over the multiplier must be this fraction of the largest.
    min_excess: f64,
    /// This many attempts take any step size below rounding.
    max_attempts: usize,
    /// A step is tried again if it is above this multiple of the Barzilai–Borwein length. At twice
    /// that, it gains nothing.
    max_overshoot: f64,
    /// After this many attempts, any step that does not raise the objective will do.
    strict_attempts: usize,
    /// After an accepted step, the length changes by a factor in this range.
    after_success: [f64; 2],
    /// After a rejected step, the length changes by a factor in this range.
    after_failure: [f64; 2],
    /// A step out of the function's domain multiplies the length by this.
    after_infinite: f64,
    /// A gap above this fraction of the objective is not due to rounding.
    far_gap: f64,
}

const PARAMS: Params = Params {
    min_predicted_gain: 0.01,
    min_excess: 0.05,
    max_attempts: 40,
    max_overshoot: 1.9,
    strict_attempts: 4,
    after_success: [0.1, 10.0],
    after_failure: [1e-4, 0.5],
    after_infinite: 0.25,
    far_gap: 1e-2,
};

#[derive(Default)]
pub(super) struct Proximal {
    /// The length of the next step; 0 before the first.
    length: f64,
}

impl Proximal {
    /// Returns the highest rank worth trying. A term that is added too early takes long to fade, so
    /// only the steepest are. `remaining_gain` estimates what the present terms could still gain.
    pub fn rank_to_try(
        &self,
        problem: &MatrixProblem,
        state: &MatrixState<'_>,
        subspace: &RitzSubspace,
        remaining_gain: f64,
    ) -> usize {
        let multiplier = problem.multiplier(&state.at);
        let rank = state.sparsity();
        let excess = subspace.beyond.first().map_or(0.0, |top| top - multiplier);
        // A proximal step along a new term gains about this much.
        let predicted_gain = 0.5 * self.length * excess * excess;
        let is_worthwhile = rank == 0
            || self.length == 0.0
            || predicted_gain >= PARAMS.min_predicted_gain * remaining_gain;
        let steep = subspace
            .beyond
            .iter()
            .take_while(|&&value| value - multiplier >= PARAMS.min_excess * excess);
        let added = if is_worthwhile && excess > 0.0 {
            steep.count()
        } else {
            0
        };
        (rank + added).max(1)
    }

    /// Steps to a point of at most this `rank`. Returns whether the point moved.
    pub fn step(
        &mut self,
        problem: &MatrixProblem,
        state: &mut MatrixState<'_>,
        subspace: &RitzSubspace,
        rank: usize,
    ) -> Result<bool> {
        let mut here = Matrix::zeros(subspace.core.rows(), subspace.core.columns());
        for (k, &value) in state
            .at
            .x
            .s
            .iter()
            .enumerate()
            .take(here.rows().min(here.columns()))
        {
            here[(k, k)] = value;
        }
        if self.length == 0.0 {
            self.length = initial_step_size(
                problem.penalty.budget.limit(),
                state.scale(),
                subspace.top.abs(),
            );
        }

        // After a start at which the loss explodes, the length may be too short to move the point at all,
        // and so could never grow again.
        let size = state.at.x.s.first().copied().unwrap_or(0.0);
        let is_far = state.last_gap() > PARAMS.far_gap * state.objective().abs();
        if is_far && subspace.top > 0.0 && self.length * subspace.top <= f64::EPSILON * size {
            self.length = (f64::EPSILON.sqrt() * size / subspace.top).min(HUGE);
        }

        for attempt in 0..PARAMS.max_attempts {
            state.meter.poll()?;
            let mut shifted = here.clone();
            shifted.add(self.length, &subspace.core);
            let leading = LowRank::decompose(&shifted, problem.penalty.symmetric)?.truncated(rank);
            let small = problem.penalty.prox(leading, self.length);
            let change = difference(&small.to_dense(), here.data());
            let square = dot(&change, &change);
            if square == 0.0 {
                break;
            }

            let at = state.evaluate(small.lifted(&subspace.bases[0], &subspace.bases[1]))?;
            if !at.value.is_finite() {
                self.length *= PARAMS.after_infinite;
                continue;
            }
            let spectral_length = square / curvature_between(&state.at, &at);
            let has_fallen =
                problem.objective(&at) <= problem.objective(&state.at) + state.resolution();
            if has_fallen
                && (self.length <= PARAMS.max_overshoot * spectral_length
                    || attempt >= PARAMS.strict_attempts)
            {
                self.adapt(spectral_length, PARAMS.after_success);
                state.move_to(at);
                return Ok(true);
            }
            self.adapt(spectral_length, PARAMS.after_failure);
        }
        Ok(false)
    }

    fn adapt(&mut self, spectral_length: f64, [min, max]: [f64; 2]) {
        let near = spectral_length
            .max(min * self.length)
            .min(max * self.length);
        self.length = near.clamp(TINY, HUGE);
    }
}

/// Returns the product of the step with the change of the gradient.
fn curvature_between(old: &Evaluated, new: &Evaluated) -> f64 {
    let duals = new.dual.iter().zip(&old.dual).map(|(new, old)| new - old);
    let predictors = new
        .predictor
        .iter()
        .zip(&old.predictor)
        .map(|(new, old)| new - old);
    duals
        .zip(predictors)
        .map(|(dual, predictor)| dual * predictor)
        .sum::<f64>()
        .max(0.0)
}
