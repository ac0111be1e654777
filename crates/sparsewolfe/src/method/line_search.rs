//! Line searches that need no constants. They find the root of the derivative, which keeps its
//! digits long after differences of values have lost theirs.

use crate::error::Result;
use crate::linalg::kernels::{blend, difference};
use crate::linalg::root::narrow;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::Iterate;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// Steps and curvatures are kept from this to [`HUGE`], so that their squares are finite and not
/// zero.
pub(super) const TINY: f64 = 1e-150;
pub(super) const HUGE: f64 = 1e150;
/// A search ends when the derivative is down to this fraction of that at the start.
const SEARCH_TOLERANCE: f64 = 1e-6;

/// Returns a first step size: one that crosses a set of this `radius`, or by which the `steepest`
/// derivative would gain the objective's whole `scale`, whichever is less.
pub(super) fn initial_step_size(radius: Option<f64>, scale: f64, steepest: f64) -> f64 {
    let steepest = steepest.max(TINY);
    let to_gain_all = if scale > 0.0 { scale / steepest } else { 1.0 };
    let to_cross = radius
        .filter(|&radius| radius > 0.0)
        .unwrap_or(f64::INFINITY);
    (to_cross.min(to_gain_all) / steepest).clamp(TINY, HUGE)
}

/// The result of a line search on a segment.
#[derive(Clone, Copy, Default)]
pub(super) struct LineMinimum {
    /// The step length, from 0 to 1.
    pub length: f64,
    /// An estimate of the function's change at that length.
    pub change: f64,
}

impl LineMinimum {
    /// Returns whether it moves, and gains more than the `best` so far.
    pub fn beats(self, best: Option<Self>) -> bool {
        self.length > 0.0 && best.is_none_or(|best| self.change < best.change)
    }
}

/// Returns the minimum on `[0, 1]` of a convex function with the given `derivative`, or else the
/// step of the `fixed` length.
pub(super) fn exact_line_search(
    mut derivative: impl FnMut(f64) -> Result<f64>,
    at_start: f64,
    is_quadratic: bool,
    fixed: Option<f64>,
) -> Result<LineMinimum> {
    if fixed.is_none() && !at_start.lt(&0.0) {
        return Ok(LineMinimum::default());
    }
    let mut end = fixed.unwrap_or(1.0);
    let mut at_end = derivative(end)?;
    // A step to where the function is infinite is halved until it is short of that.
    while !at_end.is_finite() && end > f64::EPSILON {
        end *= 0.5;
        at_end = derivative(end)?;
    }
    if !at_end.is_finite() {
        return Ok(LineMinimum::default());
    }
    if fixed.is_some() || at_end <= 0.0 {
        return Ok(LineMinimum {
            length: end,
            change: 0.5 * end * (at_start + at_end),
        });
    }

    // The derivative of a quadratic is affine, so one secant step finds its root.
    let length = if is_quadratic {
        end * at_start / (at_start - at_end)
    } else {
        let finite_derivative =
            |length| derivative(length).map(|derivative| derivative.min(f64::MAX));
        narrow(
            finite_derivative,
            (0.0, at_start),
            (end, at_end),
            -SEARCH_TOLERANCE * at_start,
        )?
    };
    Ok(LineMinimum {
        length,
        change: 0.5 * length * at_start,
    })
}

/// The segment from the problem's point to `end`.
pub(super) struct Segment {
    pub end: SparseVector,
    pub predictor: Vec<f64>,
}

impl Segment {
    /// Makes the segment to `end`, which reads the columns of `end` alone.
    pub fn to(state: &mut VectorState<'_>, end: SparseVector) -> Result<Self> {
        Ok(Self {
            predictor: state.smooth.predictor(&end)?,
            end,
        })
    }

    pub fn at(&self, state: &mut VectorState<'_>, length: f64) -> Result<Iterate> {
        let x = state.at.x.combined(1.0 - length, &self.end, length);
        state
            .smooth
            .evaluate(x, blend(&state.at.predictor, &self.predictor, length))
    }

    /// Runs the [`exact_line_search`] on the segment. A penalty is replaced by its chord, which
    /// lies above it.
    pub fn search(
        &self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        fixed: Option<f64>,
    ) -> Result<LineMinimum> {
        let step = self.end.combined(1.0, &state.at.x, -1.0);
        let predictor_step = difference(&self.predictor, &state.at.predictor);
        let chord = problem.penalty.value(&self.end) - problem.penalty.value(&state.at.x);
        let at_start = state
            .smooth
            .directional_derivative(&state.at, &step, &predictor_step)
            + chord;
        let is_quadratic = problem.profile.is_quadratic();
        let derivative = |length: f64| {
            let at = self.at(state, length)?;
            if !at.value.is_finite() {
                return Ok(f64::INFINITY);
            }
            Ok(state
                .smooth
                .directional_derivative(&at, &step, &predictor_step)
                + chord)
        };
        exact_line_search(derivative, at_start, is_quadratic, fixed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn length(derivative: fn(f64) -> f64, is_quadratic: bool) -> f64 {
        exact_line_search(
            |length| Ok(derivative(length)),
            derivative(0.0),
            is_quadratic,
            None,
        )
        .unwrap()
        .length
    }

    #[test]
    fn it_finds_the_minimum_within_the_segment_and_the_domain() {
        assert_eq!(length(|t| t - 0.25, true), 0.25);
        assert_eq!(length(|t| t - 3.0, true), 1.0);
        assert_eq!(length(|t| t + 1.0, false), 0.0);
        assert!((length(|t| t.exp() - 2.0, false) - 2.0_f64.ln()).abs() < 1e-5);
        assert_eq!(
            length(|t| if t < 0.3 { -1.0 } else { f64::INFINITY }, false),
            0.25
        );
    }
}
