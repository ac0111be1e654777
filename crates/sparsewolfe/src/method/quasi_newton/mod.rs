//! Steps that need only gradients: for an operator or a user's function, on vectors and on matrices.
//!
//! The answer is the root of the residual `R(x) = x − prox(x − γ ∇f(x))` of a proximal gradient
//! step, with `γ` about the reciprocal of the curvature of `f`. Limited-memory BFGS on `R` gives a
//! quasi-Newton step `−q` (Stella, Themelis, Sopasakis and Patrinos 2017). The next point is
//!
//! `prox(x − γ ∇f(x) + t (R(x) − q))`,
//!
//! for the first `t` from 1 down at which the objective does not rise. It is feasible and sparse, and on
//! a settled support it is `x − q` at `t = 1`. At `t = 0` it is the proximal gradient step, which
//! descends. Only `prox` is asked of the penalty, and a step takes two products as a rule.

pub(super) mod matrix;
pub(super) mod vector;

use super::line_search::{HUGE, TINY};
use crate::error::Result;
use crate::linalg::kernels::{all_finite, axpy, dot, max_abs, scale};
use crate::linalg::secants::{Secants, Vector};

/// These parameters tune the line search and the step size `γ`.
struct Params {
    /// The line search multiplies `t` by this.
    backtracking: f64,
    /// After this many trials, `t` is 0.
    max_trials: usize,
    /// A proximal gradient step that does not descend shrinks `γ` by this factor.
    shrinking: f64,
    /// This many of them span the range of any units, and then the point is stuck.
    max_shrinkings: usize,
    /// `γ` is corrected when a step meets this many times the curvature that it assumes. The proximal
    /// gradient step descends up to 2, and each correction costs the secants.
    max_overshoot: f64,
    /// `γ` is raised if every step in a window met less than this fraction of that curvature.
    min_undershoot: f64,
    /// That window has this many steps, since single ones may well avoid the steep directions.
    window: usize,
    /// The point is stuck after this many steps that lower neither the objective nor the residual.
    patience: usize,
}

const PARAMS: Params = Params {
    backtracking: 0.4,
    max_trials: 5,
    shrinking: 0.1,
    max_shrinkings: 40,
    max_overshoot: 1.5,
    min_undershoot: 0.1,
    window: 20,
    patience: 20,
};

/// A smooth part plus a penalty, at an iterate whose gradient is known.
trait Composite {
    type Vector: Vector;
    /// What a point needs beside its entries.
    type Factors;

    fn x(&self) -> &Self::Vector;

    fn gradient(&self) -> &[f64];

    fn objective(&self) -> f64;

    /// Returns the rounding error of the objective.
    fn resolution(&self) -> f64;

    fn is_quadratic(&self) -> bool;

    /// Returns a step size for want of any curvature.
    fn first_step_size(&self) -> f64;

    fn prox(&mut self, values: Vec<f64>, step_size: f64) -> Result<Point<Self>>;

    /// Moves to a `point`, unless the objective rises beyond rounding. Returns whether it has moved.
    fn try_move(&mut self, point: Point<Self>) -> Result<bool>;

    /// Returns `x − γ ∇f(x)`.
    fn forward(&self, step_size: f64) -> Vec<f64> {
        let mut values = self.gradient().to_vec();
        scale(-step_size, &mut values);
        self.x().add_to(1.0, &mut values);
        values
    }
}

type Point<C> = (<C as Composite>::Vector, <C as Composite>::Factors);

/// A step that has been taken.
struct Taken<V> {
    step: V,
    /// A lower bound on the largest curvature among the entries that moved.
    curvature: f64,
}

/// What the steps learn.
struct QuasiNewton<V> {
    step_size: Option<f64>,
    has_met_curvature: bool,
    /// The curvature that each step of the current window has met, times `γ`.
    curvatures: Vec<f64>,
    secants: Secants<V>,
    /// The last step, and the residual where it began.
    last: Option<(V, V)>,
    /// The least residual, over `γ`, and the steps since that or the objective has fallen.
    least_residual: f64,
    idle_steps: usize,
}

impl<V: Vector> QuasiNewton<V> {
    fn new() -> Self {
        Self {
            step_size: None,
            has_met_curvature: false,
            curvatures: Vec::new(),
            secants: Secants::new(),
            last: None,
            least_residual: f64::INFINITY,
            idle_steps: 0,
        }
    }

    /// Takes note that the penalty or the point may have changed since the last step.
    fn resume(&mut self) {
        (self.last, self.least_residual, self.idle_steps) = (None, f64::INFINITY, 0);
    }

    /// Takes a step, and returns what it has gained; `None` if the point is stuck.
    fn step<C: Composite<Vector = V>>(&mut self, problem: &mut C) -> Result<Option<f64>> {
        let assumed = *self
            .step_size
            .get_or_insert_with(|| problem.first_step_size());
        let (forward, before) = (problem.forward(assumed), problem.objective());
        let plain = problem.prox(forward.clone(), assumed)?;
        let residual = problem.x().minus(&plain.0);
        if let Some((step, last_residual)) = self.last.take() {
            self.secants.add(step, residual.minus(&last_residual));
        }
        let size = max_abs(residual.values()) / assumed;
        self.idle_steps = usize::from(size >= self.least_residual) * (self.idle_steps + 1);
        self.least_residual = self.least_residual.min(size);
        if self.idle_steps > PARAMS.patience {
            return Ok(None);
        }

        let mut step_size = assumed;
        let taken = match self.search(problem, &forward, &residual, assumed)? {
            None => plain_step(problem, plain, &mut step_size)?,
            taken => taken,
        };
        let Some(Taken { step, curvature }) = taken else {
            return Ok(None);
        };
        let gain = before - problem.objective();
        // A gain that is lost in rounding comes with a change of the gradient that may be too.
        if gain > problem.resolution() {
            step_size = self.adapt(problem.is_quadratic(), step_size, curvature);
            self.idle_steps = 0;
        }
        if step_size == assumed {
            self.last = Some((step, residual));
        } else {
            self.secants.clear();
        }
        self.step_size = Some(step_size);
        Ok(Some(gain))
    }

    /// Moves to the first point at which the objective has not risen, from the quasi-Newton step back.
    fn search<C: Composite<Vector = V>>(
        &mut self,
        problem: &mut C,
        forward: &[f64],
        residual: &V,
        step_size: f64,
    ) -> Result<Option<Taken<V>>> {
        if self.secants.is_empty() {
            return Ok(None);
        }
        let mut correction = vec![0.0; forward.len()];
        residual.add_to(1.0, &mut correction);
        self.secants.solve(&mut correction);
        residual.add_to(-1.0, &mut correction);
        let trials = if all_finite(&correction) {
            PARAMS.max_trials
        } else {
            0
        };
        let mut length = 1.0;
        for _ in 0..trials {
            let mut values = forward.to_vec();
            axpy(-length, &correction, &mut values);
            let point = problem.prox(values, step_size)?;
            if let Some(taken) = take(problem, point)? {
                return Ok(Some(taken));
            }
            length *= PARAMS.backtracking;
        }
        self.secants.clear();
        Ok(None)
    }

    /// Returns the step size after a step that met this `curvature`.
    fn adapt(&mut self, is_quadratic: bool, step_size: f64, curvature: f64) -> f64 {
        let met = if curvature.is_finite() {
            (curvature * step_size).max(0.0)
        } else {
            0.0
        };
        let is_first = !std::mem::replace(&mut self.has_met_curvature, true);
        self.curvatures.push(met);
        let highest = max_abs(&self.curvatures);
        let is_full = self.curvatures.len() == PARAMS.window;
        // The largest curvature of a quadratic stays what it was.
        let is_too_short =
            !is_quadratic && (is_full && highest < PARAMS.min_undershoot || highest == 0.0);
        let divisor = if met > PARAMS.max_overshoot || (is_first && met > 0.0) {
            met
        } else if is_too_short {
            highest.max(PARAMS.min_undershoot.powi(2))
        } else {
            1.0
        };
        if is_full || divisor != 1.0 {
            self.curvatures.clear();
        }
        (step_size / divisor).clamp(TINY, HUGE)
    }
}

/// Takes the proximal gradient step to `end` or, if that does not descend, one of a smaller `step_size`.
fn plain_step<C: Composite>(
    problem: &mut C,
    mut end: Point<C>,
    step_size: &mut f64,
) -> Result<Option<Taken<C::Vector>>> {
    for _ in 0..PARAMS.max_shrinkings {
        if end.0 == *problem.x() {
            break;
        }
        if let Some(taken) = take(problem, end)? {
            return Ok(Some(taken));
        }
        *step_size = (PARAMS.shrinking * *step_size).max(TINY);
        end = problem.prox(problem.forward(*step_size), *step_size)?;
    }
    Ok(None)
}

/// Moves to a `point` if it is a new one, and no higher than the iterate.
fn take<C: Composite>(problem: &mut C, point: Point<C>) -> Result<Option<Taken<C::Vector>>> {
    let step = point.0.minus(problem.x());
    let length = max_abs(step.values());
    let mut change = step.gather(problem.gradient());
    if !(0.0 < length && length < HUGE && problem.try_move(point)?) {
        return Ok(None);
    }
    axpy(-1.0, &step.gather(problem.gradient()), &mut change);
    // The bound is by cocoercivity.
    let curvature = -dot(&change, &change) / dot(&change, step.values());
    Ok(Some(Taken { step, curvature }))
}
