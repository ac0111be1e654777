//! The chord method along a path: Newton steps that keep one Hessian, and its factor, for as long as
//! they converge quickly (Kelley 1995, section 5.4).
//!
//! The first step under each strength begins at a [prediction](super::path_predictor). A later step
//! that promises less than the tolerance gives a [Newton dual point](crate::problem::vector::newton_point)
//! instead, which as a rule ends the solve. There is no line search: a step that fails is tried again
//! with the current Hessian, and then [Newton's method](super::newton) takes over.

use super::local_model::{LocalModels, Task};
use super::path_predictor::{PathPoint, PathPredictor, Prediction};
use crate::error::Result;
use crate::linalg::kernels::{axpy, difference, dot};
use crate::linalg::sparse_vector::SparseVector;
use crate::method::block::model::{Block, Fidelity};
use crate::method::plan::costs::hessian_in_steps;
use crate::method::plan::route::Algorithm;
use crate::objective::smooth::HessianRequest;
use crate::problem::interface::State;
use crate::problem::vector::state::VectorState;

/// These parameters tune the chord method.
struct Params {
    /// One block gets at most this many steps. More are a sign of a loss that is far from quadratic.
    max_steps: usize,
    /// A model is first minimised to this fraction of the KKT violation, which is about the error of a
    /// good Hessian.
    forcing: f64,
    /// The gap of the Newton dual point is about this fraction of the decrease that the linear part of
    /// the model predicts. It is one half if the Hessian is exact.
    gap_per_decrease: f64,
    /// A fit that is returned uses a dual point from an old Hessian only if its gap is this fraction of
    /// what is allowed. The last step then leaves its coefficients about as exact as the gap of the
    /// scaled gradient would have.
    returned_fraction: f64,
    /// The Hessian is renewed once the steps that it has made necessary have cost this many times as
    /// much as that.
    renewal_ratio: f64,
    /// It is renewed at once if a step leaves this fraction of the predicted decrease.
    max_decrease_ratio: f64,
    /// A predicted derivative has several times the rounding error of those that it comes from. Up
    /// to this many, a correction is ignored.
    prediction_noise: f64,
}

const PARAMS: Params = Params {
    max_steps: 12,
    forcing: 0.01,
    gap_per_decrease: 0.55,
    returned_fraction: 0.01,
    renewal_ratio: 3.0,
    max_decrease_ratio: 0.1,
    prediction_noise: 8.0,
};

#[derive(Default)]
pub(super) struct Chord {
    predictor: PathPredictor,
    /// The strength of the norm plus that of the ridge, in the last solve and in this one.
    strengths: [f64; 2],
    /// Whether the iterate is still the last point of the path.
    is_at_start: bool,
    /// The steps that the Hessian has served, besides the first under each strength.
    corrections: f64,
}

/// The minimum of a model.
struct ChordStep {
    x: SparseVector,
    /// The decrease that the penalty and the linear part of the model predict.
    decrease: f64,
    /// Whether the model was minimised well enough to give a dual point.
    is_final: bool,
}

impl Chord {
    /// Prepares for the problem that has just been posed. Returns its strength over that of the last.
    pub fn begin(&mut self, state: &VectorState<'_>) -> f64 {
        let strength = state.problem().penalty.strength().unwrap_or(f64::NAN);
        self.strengths = [self.strengths[1], strength + state.smooth.ridge().strength];
        self.is_at_start = true;
        self.strengths[1] / self.strengths[0]
    }

    /// Forgets the path so far.
    pub fn leave_path(&mut self) {
        self.predictor.clear();
    }

    /// Steps until the block's KKT violation is within the target, or a dual point has been offered.
    /// `gradient` is the one on the block. Returns `false` if the steps fail, and it is then the one at
    /// the point that they reached.
    pub fn minimize(
        &mut self,
        models: &mut LocalModels,
        state: &mut VectorState<'_>,
        task: Task<'_>,
        gradient: &mut Vec<f64>,
    ) -> Result<bool> {
        task.context.plan.record(Algorithm::Chord);
        models.prepare(state, task)?;
        let mut is_first = std::mem::take(&mut self.is_at_start);
        let mut prediction = is_first
            .then(|| self.predict(state, task, gradient))
            .flatten();
        let mut last_decrease = f64::INFINITY;
        let mut must_renew = false;
        for _ in 0..PARAMS.max_steps {
            let is_current = self.renew_if_due(models, state, task, must_renew)?;
            let was_predicted = prediction.is_some();
            let step = propose(models, state, task, gradient, prediction.take(), is_current)?;
            let predictor = state.smooth.predictor(&step.x)?;
            let mut is_offered = false;
            if step.is_final {
                is_offered = state.offer_newton_point(&step.x, &predictor)?;
                if is_offered {
                    task.context.plan.record(Algorithm::NewtonDualPoint);
                }
                if is_exact_enough(state, task) {
                    return Ok(true);
                }
            }

            if !try_move(state, task, step.x, predictor)? {
                if state.is_proved() || (is_current && !was_predicted) {
                    return Ok(state.is_proved());
                }
                must_renew = true;
                continue;
            }
            // A dual point that fails shows entries that the block lacks.
            if is_offered {
                return Ok(true);
            }
            *gradient = state.smooth.block_gradient(&state.at, task.ids)?;
            let violation = task
                .penalty
                .kkt_violation(&state.at.x.on(task.ids), gradient);
            if violation <= task.target || task.context.deadline.stop() {
                return Ok(true);
            }

            must_renew = step.is_final || step.decrease > PARAMS.max_decrease_ratio * last_decrease;
            last_decrease = if was_predicted {
                f64::INFINITY
            } else {
                step.decrease
            };
            self.corrections += f64::from(!std::mem::take(&mut is_first));
        }
        Ok(false)
    }

    fn predict(
        &mut self,
        state: &VectorState<'_>,
        task: Task<'_>,
        gradient: &[f64],
    ) -> Option<Prediction> {
        let ridge = state.smooth.ridge().on(task.ids);
        let entries = gradient.iter().zip(ridge).zip(state.at.x.on(task.ids));
        let point = PathPoint {
            log_strength: self.strengths[0].ln(),
            ids: task.ids.to_vec(),
            x: state.at.x.clone(),
            gradient: entries
                .map(|((whole, ridge), x)| whole - ridge * x)
                .collect(),
        };
        self.predictor.advance(point, self.strengths[1].ln())
    }

    /// Freezes the curvature at the iterate, unless the old one is still worth keeping. Returns whether
    /// it did.
    fn renew_if_due(
        &mut self,
        models: &mut LocalModels,
        state: &mut VectorState<'_>,
        task: Task<'_>,
        must_renew: bool,
    ) -> Result<bool> {
        let Some(smooth) = state.smooth.freezing() else {
            return Ok(true);
        };
        let cost = hessian_in_steps(smooth.block_size(task.ids)?, models.factored());
        let is_due =
            must_renew || !smooth.is_frozen() || self.corrections >= PARAMS.renewal_ratio * cost;
        if is_due {
            smooth.freeze(&state.at);
            models.forget();
            self.corrections = 0.0;
        }
        Ok(is_due)
    }
}

/// Returns whether the iterate has been proved, and needs no last step. Where the coefficients matter, its
/// relative gap must be the square of the tolerance, as it is when the scaled gradient proves it.
fn is_exact_enough(state: &VectorState<'_>, task: Task<'_>) -> bool {
    let needs_coefficients = task
        .context
        .plan
        .needs_coefficients(task.problem, task.ids.len());
    let fraction = if needs_coefficients {
        state.tol.min(1.0)
    } else {
        1.0
    };
    state.gap_of_offers() <= fraction * state.allowed
}

/// Minimises the model of the frozen Hessian: roughly, and then exactly if that gains so little that a
/// dual point would pass.
fn propose(
    models: &mut LocalModels,
    state: &mut VectorState<'_>,
    task: Task<'_>,
    gradient: &[f64],
    prediction: Option<Prediction>,
    is_current: bool,
) -> Result<ChordStep> {
    let Task { problem, ids, .. } = task;
    let plan = task.context.plan;
    let start = state.at.x.on(ids);
    let start_penalty = problem.penalty.value(&state.at.x);
    let whole = |x: &[f64]| SparseVector::from_block(problem.dimension, ids, x);
    let decrease_at = |x: &[f64]| {
        start_penalty - problem.penalty.value(&whole(x)) - dot(gradient, &difference(x, &start))
    };
    let passing_gap = if plan.needs_coefficients(problem, ids.len()) && !is_current {
        PARAMS.returned_fraction * state.allowed
    } else {
        state.allowed
    };
    let ridge = state.smooth.ridge().on(ids);
    let request = HessianRequest {
        is_frozen: true,
        ..HessianRequest::default()
    };
    let mut is_final = false;
    let proposal = models.minimize(state, task, gradient, request, |solver, block| {
        block.target = (PARAMS.forcing * block.kkt_violation()).max(0.5 * task.target);
        block.fidelity = Fidelity::Inexact;
        if let Some(prediction) = prediction {
            start_from(block, prediction, &ridge);
            return solver.minimize(block, plan);
        }
        solver.minimize(block, plan)?;
        is_final = PARAMS.gap_per_decrease * decrease_at(&block.x) <= passing_gap;
        if !is_final {
            return Ok(());
        }
        block.gradient = gradient.to_vec();
        block.update_gradient(&start);
        block.target = task.target;
        block.fidelity = Fidelity::Exact;
        if block.kkt_violation() > block.target {
            solver.minimize(block, plan)?;
        }
        Ok(())
    })?;
    Ok(ChordStep {
        decrease: decrease_at(&proposal.x),
        x: whole(&proposal.x),
        is_final,
    })
}

/// Shifts the model's gradient so that it agrees with the `prediction`, and moves the block near that.
fn start_from(block: &mut Block<'_>, prediction: Prediction, ridge: &[f64]) {
    let start = std::mem::replace(&mut block.x, prediction.x);
    block.update_gradient(&start);
    for (k, predicted) in prediction.gradient.into_iter().enumerate() {
        let error = predicted.map_or(0.0, |of_loss| {
            of_loss + ridge[k] * block.x[k] - block.gradient[k]
        });
        if error.abs() > PARAMS.prediction_noise * block.noise[k] {
            block.gradient[k] += error;
        }
    }
    // An entry that has crossed zero, or a limit, stops there.
    let predicted = block.x.clone();
    for (value, start) in block.x.iter_mut().zip(start) {
        if *value * start <= 0.0 {
            *value = 0.0;
        }
    }
    block.penalty.project(&mut block.x);
    if block.x != predicted {
        let change = block.hessian.times(&difference(&block.x, &predicted));
        axpy(1.0, &change, &mut block.gradient);
    }
}

/// Moves to `x`, which has this `predictor`, unless that leaves the trust region or raises the
/// objective. Returns whether it did.
fn try_move(
    state: &mut VectorState<'_>,
    task: Task<'_>,
    x: SparseVector,
    predictor: Vec<f64>,
) -> Result<bool> {
    if x == state.at.x || state.smooth.trusted_length(&state.at, &x, &predictor) < 1.0 {
        return Ok(false);
    }
    let at = state.smooth.evaluate(x, predictor)?;
    let objective = |at| task.problem.objective(at);
    let descends = objective(&at) <= objective(&state.at) + state.resolution();
    if descends {
        state.move_to(at, true);
    }
    Ok(descends)
}
