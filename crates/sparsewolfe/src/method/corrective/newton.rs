//! Proximal Newton steps on a block (Lee, Sun and Saunders 2014).
//!
//! Each minimises the penalty plus the quadratic model `g·d + ½ dᵀH d`, and backtracks until the
//! objective has fallen by a fraction of what the model's linear part predicts (Armijo's rule). For
//! a quadratic objective the first step is the last. For any other, the search begins at the edge
//! of the objective's [trust region](crate::objective::smooth::Smooth::trusted_length) if the step
//! leaves that. The next models then have a proximal term, so that flat directions no longer take
//! up the whole region.

use super::accuracy::finishes_at_once;
use super::local_model::{LocalModels, Proposal, Task};
use crate::error::{Error, Result};
use crate::linalg::kernels::{blend, difference, dot, extremes};
use crate::linalg::root::p_norm;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::step::Context;
use crate::objective::smooth::{HessianKind, HessianRequest, Iterate};
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters tune the proximal Newton method.
struct Params {
    /// One block gets at most this many steps. Separable data takes about two for each digit of the
    /// strength.
    max_steps: usize,
    /// A block that will soon be replaced gets at most this many steps.
    provisional_steps: usize,
    /// A model is minimised to this fraction of the KKT violation, beyond which it is not accurate.
    forcing: f64,
    /// Near the optimum it is accurate to about this fraction, which is used where its minimum is
    /// [cheap](finishes_at_once).
    near_forcing: f64,
    /// With a violation below this fraction of the strength, the support has settled as a rule, and each step
    /// should halve the violation.
    near_violation: f64,
    /// A step must achieve this fraction of the predicted decrease. It is the usual value.
    armijo: f64,
    /// This many halvings take any step below rounding.
    max_backtracks: usize,
    /// An exact model gets only this many trials. It fails by rounding alone, which a shorter step
    /// rarely mends.
    max_exact_backtracks: usize,
    /// Each backtrack multiplies the step length by a factor in this range, which safeguards the
    /// interpolation.
    backtrack_range: [f64; 2],
    /// The Levenberg–Marquardt damping has this value at the start of a solve.
    first_damping: f64,
    /// A full step multiplies the damping and the proximal term by this.
    damping_decay: f64,
    /// A shortened step raises the damping to at least this, so that it has an effect at once.
    min_damping_after_backtrack: f64,
    /// The damping never falls below this, which is about the rounding of the Hessian.
    min_damping: f64,
    /// A step of which less than this fraction lies in the trust region runs along a flat
    /// direction.
    flat_fraction: f64,
    /// Each further such step multiplies the proximal term by at least this.
    proximal_growth: f64,
    /// This many steps in a row may gain nothing.
    patience: usize,
    /// A quasi-Newton Hessian improves even in steps that gain nothing, so it is allowed this many.
    quasi_newton_patience: usize,
    /// A loss is saturated within this fraction of the least gap that the tolerance asks for.
    saturation: f64,
    /// A step that leaves this fraction of the loss is approaching an asymptote. Near an exact fit
    /// that exists, it leaves far less.
    asymptote_ratio: f64,
    /// With this fraction of the loss left, the rows are as a rule separated.
    separated_loss: f64,
    /// From a warm start, a minimum that is attained takes fewer steps than this. R's `glm` stops at 25.
    divergent_steps: usize,
    /// Linear predictors that differ by this much give means of which the least is lost in rounding twice over.
    divergent_range: f64,
}

const PARAMS: Params = Params {
    max_steps: 200,
    provisional_steps: 2,
    forcing: 0.1,
    near_forcing: 0.005,
    near_violation: 0.03,
    armijo: 1e-4,
    max_backtracks: 60,
    max_exact_backtracks: 3,
    backtrack_range: [0.05, 0.5],
    first_damping: 1e-2,
    damping_decay: 0.1,
    min_damping_after_backtrack: 1e-6,
    min_damping: 1e-14,
    flat_fraction: 0.1,
    proximal_growth: 10.0,
    patience: 1,
    quasi_newton_patience: 8,
    saturation: 0.1,
    asymptote_ratio: 1e-3,
    separated_loss: 1e-5,
    divergent_steps: 40,
    divergent_range: 72.0,
};

#[derive(Default)]
pub(super) struct Newton {
    pub models: LocalModels,
    /// The [damping](HessianRequest::damping) of the next model.
    damping: f64,
    /// The [proximal term](HessianRequest::proximal) of the next model.
    proximal: f64,
    /// Whether the last step lowered neither the objective nor the KKT violation.
    was_idle: bool,
    /// Whether the last step, near the optimum, left most of the KKT violation. The curvature that an inexact
    /// Hessian adds along a flat direction does that, so the next model is exact.
    was_slow: bool,
    /// Whether the last block took all its steps, and is still short of its target.
    pub has_run_out: bool,
}

impl Newton {
    pub fn begin(&mut self) {
        self.damping = PARAMS.first_damping;
        self.proximal = 0.0;
        self.was_idle = false;
        self.was_slow = false;
        self.has_run_out = false;
    }

    /// Steps until the KKT violation on the sorted `ids` is within `target`. `gradient` is the one
    /// on the block. Returns whether the point moved.
    pub fn minimize(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        ids: &[usize],
        gradient: &mut Vec<f64>,
        target: f64,
        context: Context<'_>,
    ) -> Result<bool> {
        let penalty = problem.penalty.restrict(ids, problem.dimension);
        let task = Task {
            problem,
            ids,
            penalty: &*penalty,
            target,
            context,
        };
        let max_idle = if problem.profile.hessian_kind == HessianKind::QuasiNewton {
            PARAMS.quasi_newton_patience
        } else {
            PARAMS.patience
        };
        let mut least_violation = f64::INFINITY;
        let mut last_violation = penalty.kkt_violation(&state.at.x.on(ids), gradient);
        let mut idle = 0;
        self.models.prepare(state, task)?;

        let max_steps = if is_provisional(problem, state, task) {
            PARAMS.provisional_steps
        } else {
            PARAMS.max_steps
        };
        for step in 0..max_steps {
            let before = problem.objective(&state.at);
            let proposal = self.propose(state, task, gradient)?;
            let Some(at) = self.backtrack(problem, state, ids, &proposal.x, gradient)? else {
                return Ok(step > 0);
            };
            state.move_to(at, true);
            if problem.profile.is_quadratic() {
                *gradient = proposal.gradient;
                break;
            }

            follow_asymptote(problem, state)?;
            *gradient = state.smooth.block_gradient(&state.at, ids)?;
            let violation = penalty.kkt_violation(&state.at.x.on(ids), gradient);
            // Near the optimum the objective has no digits left, so halving the violation counts as
            // progress too.
            let is_flat = before - problem.objective(&state.at) <= state.resolution();
            idle = if is_flat && violation >= 0.5 * least_violation {
                idle + 1
            } else {
                0
            };
            self.was_idle = is_flat && violation > target.max(0.5 * last_violation);
            let near = PARAMS.near_violation * problem.positive_strength().unwrap_or(0.0);
            self.was_slow = 0.5 * last_violation < violation && violation < near;
            last_violation = violation;
            least_violation = least_violation.min(violation);
            if violation <= target
                || idle > max_idle
                || is_saturated(state, before)
                || context.deadline.stop()
            {
                break;
            }
            if context.plan.abandons_divergence() && is_diverging(state, step) {
                return Err(Error::Unbounded);
            }
            self.has_run_out = step + 1 == PARAMS.max_steps;
        }
        Ok(true)
    }

    fn propose(
        &mut self,
        state: &mut VectorState<'_>,
        task: Task<'_>,
        gradient: &[f64],
    ) -> Result<Proposal> {
        let profile = task.problem.profile;
        if !profile.is_quadratic() {
            self.models.forget();
        }
        // Inexact Newton: a local model is only minimised as far as it is accurate.
        let target = if profile.is_quadratic() || task.target == 0.0 {
            task.target
        } else {
            let violation = task
                .penalty
                .kkt_violation(&state.at.x.on(task.ids), gradient);
            let forcing = if finishes_at_once(task.problem, state, violation) {
                PARAMS.near_forcing
            } else {
                PARAMS.forcing
            };
            (forcing * violation).max(0.5 * task.target)
        };
        let request = HessianRequest {
            damping: self.damping,
            proximal: self.proximal,
            is_inexact: !self.was_slow
                && !profile.is_quadratic()
                && target > 0.0
                && profile.has_cheap_blocks,
            forces_refresh: self.was_idle || self.damping >= 1.0,
            ..HessianRequest::default()
        };
        let task = Task { target, ..task };
        self.models
            .minimize(state, task, gradient, request, |solver, block| {
                solver.minimize(block, task.context.plan)
            })
    }

    /// Returns the first point, from `end` back toward the problem's own, at which the objective
    /// has fallen enough or has changed by no more than rounding.
    fn backtrack(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        ids: &[usize],
        end: &[f64],
        gradient: &[f64],
    ) -> Result<Option<Iterate>> {
        let start = state.at.x.on(ids);
        if start == end {
            return Ok(None);
        }
        let dimension = problem.dimension;
        let point =
            |length: f64| SparseVector::from_block(dimension, ids, &blend(&start, end, length));
        let growth = problem.penalty.value(&point(1.0)) - problem.penalty.value(&state.at.x);
        let predicted = (dot(gradient, &difference(end, &start)) + growth).min(0.0);
        let before = problem.objective(&state.at);
        let is_exact = problem.profile.is_quadratic();
        // At a barrier the tangent predicts far more than there is to gain.
        let max_predicted = before.abs() + state.reference.value.abs();

        let whole = point(1.0);
        let predictor = state.smooth.predictor(&whole)?;
        let mut length = state.smooth.trusted_length(&state.at, &whole, &predictor);
        // Along a flat direction, this is the curvature that would have ended the step at the edge.
        self.proximal = if length < PARAMS.flat_fraction {
            let distance = p_norm(&difference(&predictor, &state.at.predictor), 2.0);
            // If that term is already in place and has not helped, it is lost in the Hessian's rounding.
            (-predicted / distance / (length * distance))
                .max(PARAMS.proximal_growth * self.proximal)
        } else {
            PARAMS.damping_decay * self.proximal
        };
        let mut first = (length == 1.0).then_some((whole, predictor));
        for _ in 0..if is_exact {
            PARAMS.max_exact_backtracks
        } else {
            PARAMS.max_backtracks
        } {
            let at = match first.take() {
                Some((x, predictor)) => state.smooth.evaluate(x, predictor)?,
                None => state.smooth.at(point(length))?,
            };
            let change = problem.objective(&at) - before;
            let needed = if is_exact {
                0.0
            } else {
                PARAMS.armijo * (length * predicted).max(-max_predicted)
            };
            if change <= needed + state.resolution() {
                self.adapt_damping(length);
                return Ok(Some(at));
            }
            length *= vertex_of_parabola(length * predicted, change);
        }
        // No length gave a decrease, so the next model is fully damped and factored anew.
        self.damping = 1.0;
        self.models.forget();
        Ok(None)
    }

    fn adapt_damping(&mut self, length: f64) {
        self.damping = if length == 1.0 {
            (PARAMS.damping_decay * self.damping).max(PARAMS.min_damping)
        } else {
            (self.damping / length).clamp(PARAMS.min_damping_after_backtrack, 1.0)
        };
    }
}

/// Returns whether a loss is slowly approaching its limit, from a value of `before`, and is so near
/// that no further step can matter. Toward an asymptote each step gains less than a digit, and
/// nothing ends them.
fn is_saturated(state: &VectorState<'_>, before: f64) -> bool {
    let Some(infimum) = state
        .smooth
        .infimum()
        .filter(|_| state.smooth.has_asymptotes())
    else {
        return false;
    };
    let excess_loss = state.at.value - infimum;
    let negligible = PARAMS.saturation * state.tol * state.tol * (state.reference.value - infimum);
    (PARAMS.asymptote_ratio * (before - infimum)..=negligible).contains(&excess_loss)
        && state.can_vanish()
}

/// Doubles a point whose unpenalised entries have all but separated the rows, if that lowers the loss. Along an
/// asymptote that squares what is left of it, where a Newton step only divides it by `e`.
fn follow_asymptote(problem: &VectorProblem<'_>, state: &mut VectorState<'_>) -> Result<()> {
    let Some(infimum) = state
        .smooth
        .infimum()
        .filter(|_| state.smooth.has_asymptotes())
    else {
        return Ok(());
    };
    let left = (state.at.value - infimum) / (state.reference.value - infimum);
    let is_unlimited = problem.penalty.strength().is_some()
        && problem
            .penalty
            .limits()
            .is_none_or(|set| set.total.is_none() && !set.entries.is_bounded());
    if (PARAMS.saturation * state.tol * state.tol..=PARAMS.separated_loss).contains(&left)
        && is_unlimited
        && state.can_vanish()
    {
        let doubled = state
            .smooth
            .at(state.at.x.combined(2.0, &state.at.x, 0.0))?;
        if doubled.value < state.at.value {
            state.move_to(doubled, true);
        }
    }
    Ok(())
}

/// Returns whether this number of `steps` has carried the predictions far out along an asymptote.
fn is_diverging(state: &VectorState<'_>, steps: usize) -> bool {
    steps >= PARAMS.divergent_steps && state.smooth.has_asymptotes() && {
        let [low, high] = extremes(&state.at.predictor);
        high - low > PARAMS.divergent_range
    }
}

/// Returns whether a quarter of the block is candidates, on sparse data. A pass then costs about as
/// much as a step, and soon brings better ones.
fn is_provisional(problem: &VectorProblem<'_>, state: &VectorState<'_>, task: Task<'_>) -> bool {
    let size = task.ids.len();
    let is_changing = size.saturating_sub(state.sparsity()) > size / 4 && size < problem.dimension;
    problem.profile.sparse && task.target > 0.0 && is_changing
}

/// Returns where the parabola with this `derivative` at 0 and this `change` at 1 is least, within
/// [`PARAMS.backtrack_range`].
fn vertex_of_parabola(derivative: f64, change: f64) -> f64 {
    let [min, max] = PARAMS.backtrack_range;
    let vertex = 0.5 * derivative / (derivative - change);
    if vertex.is_nan() {
        max
    } else {
        vertex.clamp(min, max)
    }
}
