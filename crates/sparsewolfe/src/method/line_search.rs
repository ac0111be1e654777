//! Line searches that need no constants. They find the root of the slope, which keeps its digits long after
//! differences of values have lost theirs.

use crate::error::Result;
use crate::linalg::kernels::{blend, difference};
use crate::linalg::root::narrow;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::Iterate;
use crate::problem::vector::VectorProblem;
use crate::regularizer::Budget;

/// A first multiple of the gradient to try: one that crosses the set, or by which the `steepest` slope would gain the
/// objective's whole `scale`, whichever is less.
pub(super) fn first_reach(budget: Budget, scale: f64, steepest: f64) -> f64 {
    let (size, steepest) = (
        budget
            .limit()
            .filter(|&limit| limit > 0.0)
            .unwrap_or(f64::INFINITY),
        steepest.max(1e-150),
    );
    (size.min(if scale > 0.0 { scale / steepest } else { 1.0 }) / steepest).clamp(1e-150, 1e150)
}

/// The share in `[0, 1]` of a segment that minimises a convex function with the given slopes, or else the `fixed` one;
/// and about the change of the function there.
pub(super) fn best_share(
    mut slope: impl FnMut(f64) -> Result<f64>,
    at_start: f64,
    quadratic: bool,
    fixed: Option<f64>,
) -> Result<(f64, f64)> {
    if fixed.is_none() && !at_start.lt(&0.0) {
        return Ok((0.0, 0.0));
    }
    let mut end = fixed.unwrap_or(1.0);
    let mut at_end = slope(end)?;
    // A step to where the function is infinite is halved until it is short of that.
    while !at_end.is_finite() && end > f64::EPSILON {
        end *= 0.5;
        at_end = slope(end)?;
    }
    if !at_end.is_finite() {
        return Ok((0.0, 0.0));
    }
    if fixed.is_some() || at_end <= 0.0 {
        return Ok((end, 0.5 * end * (at_start + at_end)));
    }
    let share = if quadratic {
        end * at_start / (at_start - at_end)
    } else {
        narrow(
            |share| slope(share).map(|slope| slope.min(f64::MAX)),
            (0.0, at_start),
            (end, at_end),
            -1e-6 * at_start,
        )?
    };
    Ok((share, 0.5 * share * at_start))
}

/// The segment from the problem's point to `end`.
pub(super) struct Segment {
    pub end: SparseVector,
    pub image: Vec<f64>,
}

impl Segment {
    /// Reads the columns of `end` alone.
    pub fn to(problem: &mut VectorProblem<'_>, end: SparseVector) -> Result<Self> {
        Ok(Self {
            image: problem.smooth.image(&end)?,
            end,
        })
    }

    pub fn at(&self, problem: &mut VectorProblem<'_>, share: f64) -> Result<Iterate> {
        let x = problem.at.x.combined(1.0 - share, &self.end, share);
        problem
            .smooth
            .evaluate(x, blend(&problem.at.image, &self.image, share))
    }

    /// See [`best_share`]. A penalty is replaced by its chord, which lies above it.
    pub fn search(
        &self,
        problem: &mut VectorProblem<'_>,
        fixed: Option<f64>,
    ) -> Result<(f64, f64)> {
        let (step, image_step) = (
            self.end.combined(1.0, &problem.at.x, -1.0),
            difference(&self.image, &problem.at.image),
        );
        let chord = problem.rule.penalty(&self.end) - problem.rule.penalty(&problem.at.x);
        let (at_start, quadratic) = (
            problem.smooth.slope(&problem.at, &step, &image_step) + chord,
            problem.nature.quadratic,
        );
        let slope = |share: f64| {
            self.at(problem, share).map(|at| {
                if at.value.is_finite() {
                    problem.smooth.slope(&at, &step, &image_step) + chord
                } else {
                    f64::INFINITY
                }
            })
        };
        best_share(slope, at_start, quadratic, fixed)
    }
}
