//! Preconditioned nonlinear conjugate gradients (Polak and Ribière 1969) on the factors of
//! `X = L Rᵀ`.
//!
//! At balanced factors the nuclear norm is `N = ½(‖L‖² + ‖R‖²)`, and it is never more (Srebro,
//! Rennie and Jaakkola 2005). So the problem is smooth in them, with the gradient
//! `[G R + ν L, Gᵀ L + ν R]`, where `ν` is the strength. On the boundary of a set `ν` is the
//! multiplier that makes the steps tangent to it, and the factors are scaled back after each.

use super::conjugate_params::PARAMS;
use super::curve::Curve;
use super::pair::{Pair, sum_over, zeros_like};
use crate::error::{Error, Result};
use crate::linalg::kernels::{dot, scale};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::in_vectors;
use crate::penalty::budget::Budget;
use crate::penalty::polyhedron::BOUNDARY_TOLERANCE;
use crate::problem::deadline::Deadline;
use crate::problem::interface::State;
use crate::problem::matrix::problem::MatrixProblem;
use crate::problem::matrix::state::MatrixState;

/// Descends until the gradient has shrunk well, in the light of the present `gap`. If the point
/// moved, returns about what is left to gain.
pub(super) fn descend(
    problem: &MatrixProblem,
    state: &mut MatrixState<'_>,
    gap: f64,
    is_growing: bool,
    deadline: &Deadline<'_>,
) -> Result<Option<f64>> {
    if state.sparsity() == 0 || deadline.stop() {
        return Ok(None);
    }
    let [min, max] = PARAMS.reduction_range;
    let reduction = if is_growing {
        PARAMS.growing_reduction
    } else {
        (PARAMS.gap_fraction * state.allowed / gap).clamp(min, max)
    };
    let mut run = Run::new(problem, state)?;
    let gains = run.descend(reduction, deadline)?;
    let factors = run.into_factors();
    let is_finite = |factor: &Matrix| dot(factor.data(), factor.data()).is_finite();
    if gains.is_empty() || !factors.iter().all(is_finite) {
        return Ok(None);
    }

    let [left, right] = factors.map(|factor| factor.with_columns(state.sparsity()));
    let at = state.evaluate_near(
        problem,
        LowRank::from_factors(&left, &right, problem.penalty.symmetric)?,
    )?;
    if problem.objective(&at) > problem.objective(&state.at) + state.resolution() {
        return Ok(None);
    }
    state.move_to(at);
    // The last quarter of a run gains about as much as all that would follow.
    Ok(Some(gains[gains.len() * 3 / 4..].iter().sum()))
}

struct Run<'r> {
    problem: &'r MatrixProblem,
    state: &'r MatrixState<'r>,
    factors: Pair,
    /// The reciprocal of the diagonal of the Hessian.
    inverse: Pair,
    gradient: Pair,
    last_gradient: Pair,
    direction: Pair,
    predictor: Vec<f64>,
    dual: Vec<f64>,
    /// The terms of the linear predictor in `t` and `t²` along the direction.
    predictor_steps: [Vec<f64>; 2],
    /// The bound `N` on the nuclear norm.
    norm: f64,
    /// Whether a set holds the norm where it is.
    is_on_boundary: bool,
    /// The length of the last step.
    length: f64,
}

/// The products of a direction with the gradient, with the factors and with itself.
struct DirectionProducts {
    derivative: f64,
    outward: f64,
    square: f64,
}

impl<'r> Run<'r> {
    fn new(problem: &'r MatrixProblem, state: &'r MatrixState<'r>) -> Result<Self> {
        let at = &state.at;
        let factors = at.x.balanced(in_vectors(at.x.rank()));
        Ok(Self {
            problem,
            state,
            inverse: preconditioner(problem, state, &factors)?,
            gradient: zeros_like(&factors),
            last_gradient: zeros_like(&factors),
            direction: zeros_like(&factors),
            factors,
            predictor: at.predictor.clone(),
            dual: at.dual.clone(),
            predictor_steps: Default::default(),
            norm: at.x.nuclear_norm(),
            is_on_boundary: false,
            length: 1.0,
        })
    }

    /// Frees the rest, some of which is as long as the observations.
    fn into_factors(self) -> Pair {
        self.factors
    }

    /// Takes steps until the gradient has shrunk by the `reduction`. Returns what each gained.
    fn descend(&mut self, reduction: f64, deadline: &Deadline<'_>) -> Result<Vec<f64>> {
        let mut gains = Vec::new();
        let mut largest_square: f64 = 0.0;
        let mut last_square = f64::INFINITY;
        while gains.len() < PARAMS.max_steps && !deadline.stop() {
            let [square, overlap] = self.differentiate()?;
            largest_square = largest_square.max(square);
            let is_reduced =
                gains.len() >= PARAMS.min_steps && square <= reduction * reduction * largest_square;
            if !square.is_normal() || is_reduced || deadline.stop() {
                break;
            }

            // Polak–Ribière's coefficient is clipped at zero, which restarts the method where it
            // would cycle.
            let products = self.next_direction(((square - overlap) / last_square).max(0.0), square);
            match self.step(&products) {
                Ok(true) => {}
                // When the time is up, the steps before the one that was abandoned are still worth
                // keeping.
                Err(Error::Interrupted) if !deadline.overdue() => break,
                Ok(false) => break,
                Err(error) => return Err(error),
            }
            last_square = square;
            gains.push(-0.5 * self.length * products.derivative);
            if self.length * products.square.sqrt() <= f64::EPSILON * self.norm.sqrt() {
                break;
            }
        }
        Ok(gains)
    }

    /// Computes the gradient. Returns its preconditioned products with itself and with the last
    /// one.
    fn differentiate(&mut self) -> Result<[f64; 2]> {
        self.state.meter.count(2)?;
        self.state.model.map.adjoint_both(
            &self.dual,
            self.factors.each_ref(),
            &mut self.gradient,
        )?;
        tie(self.problem, &mut self.gradient);
        let multiplier = self.multiplier();
        let others = [&self.factors, &self.inverse, &self.last_gradient];
        Ok(sum_over(
            &mut self.gradient,
            others,
            |derivative, entry, inverse, last| {
                *derivative += multiplier * entry;
                [
                    *derivative * inverse * *derivative,
                    *derivative * inverse * last,
                ]
            },
        ))
    }

    /// Returns the strength, or the multiplier that makes the preconditioned gradient tangent to
    /// the set. Also finds whether the set holds the point.
    fn multiplier(&mut self) -> f64 {
        let budget = self.problem.penalty.budget;
        self.is_on_boundary = budget
            .limit()
            .is_some_and(|limit| self.norm >= (1.0 - BOUNDARY_TOLERANCE) * limit);
        if !self.is_on_boundary {
            return budget.strength();
        }
        let others = [&self.factors, &self.inverse, &self.inverse];
        let [along, square] = sum_over(
            &mut self.gradient,
            others,
            |derivative, entry, inverse, _| {
                [*derivative * inverse * entry, entry * inverse * entry]
            },
        );
        self.is_on_boundary = budget.is_exact() || along < 0.0;
        if self.is_on_boundary {
            -along / square
        } else {
            0.0
        }
    }

    /// Makes the next direction from the gradient and `beta` times the last one. `steepest` is
    /// minus its directional derivative without that.
    fn next_direction(&mut self, beta: f64, steepest: f64) -> DirectionProducts {
        let products = self.redirect(|direction, descent, _| beta * direction + descent);
        if products.derivative > -PARAMS.restart * steepest {
            return self.redirect(|_, descent, _| descent);
        }
        if self.is_on_boundary
            && products.outward.abs() > PARAMS.max_cosine * (self.norm * products.square).sqrt()
        {
            let radial = 0.5 * products.outward / self.norm;
            return self.redirect(|direction, _, entry| direction - radial * entry);
        }
        products
    }

    /// Sets each entry of the direction to
    /// `new(itself, preconditioned descent, entry of the factors)`.
    fn redirect(&mut self, new: impl Fn(f64, f64, f64) -> f64 + Sync) -> DirectionProducts {
        let others = [&self.gradient, &self.inverse, &self.factors];
        let [derivative, outward, square] = sum_over(
            &mut self.direction,
            others,
            |direction, derivative, inverse, entry| {
                *direction = new(*direction, -inverse * derivative, entry);
                [
                    *direction * derivative,
                    *direction * entry,
                    *direction * *direction,
                ]
            },
        );
        DirectionProducts {
            derivative,
            outward,
            square,
        }
    }

    /// Moves to the first minimum along the direction. Returns whether there is one.
    fn step(&mut self, products: &DirectionProducts) -> Result<bool> {
        let state = self.state;
        state.model.map.predictor_steps(
            self.factors.each_ref(),
            self.direction.each_ref(),
            &mut self.predictor_steps,
        )?;
        let budget = match self.problem.penalty.budget {
            Budget::AtMost(limit) if self.is_on_boundary => Budget::Exactly(limit),
            budget => budget,
        };
        let curve = Curve {
            state,
            budget,
            predictor: &self.predictor,
            dual: &self.dual,
            steps: &self.predictor_steps,
            norms: [self.norm, products.outward, 0.5 * products.square],
        };
        let Some(length) = curve.minimize(self.length)? else {
            return Ok(false);
        };
        let shrink = curve.retraction(length).scale;
        self.norm = shrink * curve.norm(length);
        self.length = length;

        Curve::advance(&mut self.predictor, &self.predictor_steps, length, shrink);
        if !state
            .value_within_run(&self.predictor, &mut self.dual, true)?
            .is_finite()
        {
            return Ok(false);
        }
        let root = shrink.sqrt();
        sum_over(
            &mut self.factors,
            [&self.direction; 3],
            |entry, direction, _, _| {
                *entry = root * (*entry + length * direction);
                []
            },
        );
        std::mem::swap(&mut self.gradient, &mut self.last_gradient);
        Ok(true)
    }
}

/// Averages the pair for a symmetric problem, where both factors are the same.
fn tie(problem: &MatrixProblem, [left, right]: &mut Pair) {
    if problem.penalty.symmetric {
        left.add(1.0, right);
        scale(0.5, left.data_mut());
        right.clone_from(left);
    }
}

/// Returns the reciprocal of the diagonal of the Hessian, roughly. It evens out rows with many and
/// with few observations.
fn preconditioner(
    problem: &MatrixProblem,
    state: &MatrixState<'_>,
    factors: &Pair,
) -> Result<Pair> {
    let of_entries = state
        .model
        .fit
        .curvature(&state.at.predictor, &state.at.dual);
    let known = state
        .model
        .map
        .curvatures(of_entries.as_deref(), factors.each_ref())?;
    // The multiplier is only comparable with curvatures that are in the objective's units.
    let multiplier = if known.is_some() {
        problem.multiplier(&state.at).abs()
    } else {
        0.0
    };
    let by_size = |own: &Matrix, other: &Matrix| {
        let squares = other.column_squares();
        Matrix::from_fn(own.rows(), own.columns(), |_, k| squares[k])
    };
    let [left, right] = factors;
    let mut pair = known.unwrap_or_else(|| [by_size(left, right), by_size(right, left)]);
    tie(problem, &mut pair);

    let mean = |side: &Matrix| side.data().iter().sum::<f64>() / side.data().len() as f64;
    let floor = if multiplier > 0.0 {
        PARAMS.floor_with_multiplier
    } else {
        PARAMS.floor_without_multiplier
    };
    let min = multiplier
        .max(floor * mean(&pair[0]).min(mean(&pair[1])))
        .max(f64::MIN_POSITIVE);
    for entry in pair.iter_mut().flat_map(Matrix::data_mut) {
        *entry = (*entry + min).recip();
    }
    Ok(pair)
}
