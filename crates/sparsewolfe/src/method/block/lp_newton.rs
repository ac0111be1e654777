//! A polyhedron within the ball `‖x‖ₚ ≤ r`, where gradient steps would be slow on a badly
//! conditioned model.
//!
//! For a multiplier `ν`, Newton steps minimise `model + ν Σ |xⱼ/r|ᵖ / p` over the polyhedron. The
//! term is separable, so each is an active-set solve with its curvature as a ridge. The norm of
//! that minimum falls as `ν` grows, and the answer is where it is `r`, unless it is within that at
//! `ν = 0`.

use super::active_set::ActiveSet;
use super::model::Block;
use crate::design::column::Column;
use crate::error::Result;
use crate::linalg::kernels::{axpy, blend, difference, dot, max_abs};
use crate::linalg::matrix::Matrix;
use crate::linalg::root::{above_zero, between, p_norm};
use crate::method::line_search::TINY;
use crate::objective::hessian::Hessian;
use crate::penalty::polyhedron::Polyhedron;
use crate::penalty::term::LpBall;

/// These parameters tune Newton's method on the Lagrangian.
struct Params {
    /// This limit on the steps for one multiplier ends those that rounding keeps from the
    /// tolerance.
    max_steps: usize,
    /// For `p < 2` the curvature is infinite at zero, so it is taken no nearer than this fraction
    /// of the radius.
    min_distance: f64,
    /// The norm, and each minimum, are found to this relative accuracy, which is near rounding.
    tolerance: f64,
    /// A line search ends when the derivative is down to this fraction of its first value.
    line_search_tolerance: f64,
}

const PARAMS: Params = Params {
    max_steps: 40,
    min_distance: 1e-12,
    tolerance: 1e-13,
    line_search_tolerance: 1e-3,
};

struct Lagrangian<'l> {
    block: &'l Block<'l>,
    set: LpBall<'l>,
    /// The polyhedron within the box that holds the ball, so that every model has a minimum.
    boxed: Polyhedron<'l>,
    entries: Matrix,
    /// The last minimum.
    x: Vec<f64>,
}

/// Minimises the block over the `set`. Returns whether it reached the minimum.
pub(super) fn minimize(block: &mut Block<'_>, set: LpBall<'_>) -> Result<bool> {
    let mut x = Lagrangian::new(block, set).saddle_point()?;
    block.penalty.project(&mut x);
    let step = difference(&x, &block.x);
    let change = dot(&block.gradient, &step) + 0.5 * dot(&step, &block.hessian.times(&step));
    let rounding: f64 = x
        .iter()
        .zip(&block.gradient)
        .map(|(x, derivative)| (PARAMS.tolerance * x * derivative).abs())
        .sum();
    // The nested searches can fail on an ill-conditioned block, so the result must be seen to
    // descend.
    if !change.le(&rounding) {
        return Ok(false);
    }
    let before = std::mem::replace(&mut block.x, x);
    block.update_gradient(&before);
    Ok(true)
}

impl<'l> Lagrangian<'l> {
    fn new(block: &'l Block<'l>, set: LpBall<'l>) -> Self {
        let all: Vec<usize> = (0..block.size()).collect();
        Self {
            block,
            set,
            boxed: set.polyhedron.boxed(set.radius),
            entries: block.hessian.cross(&all, &all),
            x: block.x.clone(),
        }
    }

    fn saddle_point(mut self) -> Result<Vec<f64>> {
        let slack_at_zero = self.slack(0.0)?;
        if slack_at_zero < 0.0 {
            let guess = (max_abs(&self.block.gradient) * self.set.radius).max(TINY);
            let multiplier = above_zero(
                |multiplier| self.slack(multiplier),
                slack_at_zero,
                guess,
                PARAMS.tolerance,
            )?;
            self.slack(multiplier)?;
        }
        Ok(self.x)
    }

    /// Moves to the minimum for a multiplier. Returns the logarithm of the radius over its norm.
    fn slack(&mut self, multiplier: f64) -> Result<f64> {
        for _ in 0..PARAMS.max_steps {
            let next = self.newton_step(multiplier)?;
            let length = max_abs(&difference(&next, &self.x));
            self.x = next;
            if length <= PARAMS.tolerance * self.set.radius
                || multiplier == 0.0
                || self.block.deadline.stop()
            {
                break;
            }
        }
        Ok((self.set.radius / p_norm(&self.x, self.set.p).max(TINY)).ln())
    }

    fn gradient(&self, x: &[f64], multiplier: f64) -> Vec<f64> {
        let LpBall { p, radius, .. } = self.set;
        let derivative = |value: &f64| {
            multiplier / radius * (value.abs() / radius).powf(p - 1.0).copysign(*value)
        };
        let mut gradient: Vec<f64> = x.iter().map(derivative).collect();
        axpy(1.0, &self.block.gradient, &mut gradient);
        for (position, step) in difference(x, &self.block.x).into_iter().enumerate() {
            axpy(step, self.entries.row(position), &mut gradient);
        }
        gradient
    }

    fn newton_step(&self, multiplier: f64) -> Result<Vec<f64>> {
        let LpBall { p, radius, .. } = self.set;
        let curvature = |value: &f64| {
            let size = (value.abs() / radius).max(PARAMS.min_distance);
            multiplier / (radius * radius) * (p - 1.0) * size.powf(p - 2.0)
        };
        let positions = 0..self.x.len();
        let columns = positions
            .clone()
            .map(|position| Column::dense(self.entries.row(position)));
        let hessian = Hessian::from_entries(
            columns.collect(),
            positions.collect(),
            self.x.iter().map(curvature).collect(),
        );
        let mut model = Block {
            hessian: &hessian,
            x: self.x.clone(),
            gradient: self.gradient(&self.x, multiplier),
            target: 0.0,
            rank: self.x.len(),
            may_be_unbounded: false,
            ..*self.block
        };
        ActiveSet::default().minimize(&mut model, &self.boxed)?;

        let step = difference(&model.x, &self.x);
        let derivative = |length: f64| {
            dot(
                &step,
                &self.gradient(&blend(&self.x, &model.x, length), multiplier),
            )
        };
        // A step whose descent is lost in rounding is so short that the model is exact on it.
        let length = match derivative(0.0) {
            at_start if at_start < 0.0 => between(
                derivative,
                0.0,
                1.0,
                -PARAMS.line_search_tolerance * at_start,
            ),
            _ => 1.0,
        };
        Ok(blend(&self.x, &model.x, length))
    }
}
