//! Finding the unpenalised entries that have no finite optimum.
//!
//! If a column separates the classes, or marks rows whose counts are all zero, the objective falls
//! for ever along it, toward a limit. A solve ends where the rest of that fall is rounding. Its gap
//! is true, but the entry's size means nothing.
//!
//! Such a point is told from a minimum by doubling those entries. From beyond a minimum, Newton
//! steps lead back to the same predictions. Out on the flat, nothing does.

use std::rc::Rc;

use super::newton::Newton;
use crate::error::Result;
use crate::linalg::kernels::{difference, extremes};
use crate::linalg::sparse_vector::SparseVector;
use crate::method::plan::Plan;
use crate::method::step::Context;
use crate::problem::deadline::Deadline;
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters tune the test for separation.
struct Params {
    /// An exponential is lost in rounding beyond 36. No fit is near that whose predictions all lie
    /// within this of each other.
    min_spread: f64,
    /// Predictions that differ by more than this are not the same.
    min_change: f64,
    /// An entry is named if it moves the predictions by this fraction of the most that any does.
    min_effect: f64,
}

const PARAMS: Params = Params {
    min_spread: 12.0,
    min_change: 1.0,
    min_effect: 0.05,
};

/// What has been found for the last set of unpenalised entries. It holds at any strength.
#[derive(Default)]
pub(crate) struct Separation {
    unpenalised: Rc<[usize]>,
    found: Option<Vec<usize>>,
}

impl Separation {
    /// Returns the entries, sorted, for a point that has converged. The point stays where it is.
    pub fn find(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Vec<usize>> {
        let is_suspect = state.smooth.has_asymptotes() && problem.has_unpenalised();
        if !is_suspect || spread(&state.at.predictor, state.smooth.outputs()) < PARAMS.min_spread {
            return Ok(Vec::new());
        }
        if problem.penalty.strength() == Some(0.0) {
            return by_doubling(problem, state, deadline);
        }
        if self.found.is_none() || self.unpenalised != problem.unpenalised {
            self.found = Some(by_doubling(problem, state, deadline)?);
            self.unpenalised.clone_from(&problem.unpenalised);
        }
        Ok(self.found.clone().unwrap_or_default())
    }
}

fn by_doubling(
    problem: &VectorProblem<'_>,
    state: &mut VectorState<'_>,
    deadline: &Deadline<'_>,
) -> Result<Vec<usize>> {
    let here = state.at.clone();
    let is_free = |&index: &usize| state.is_free(index);
    let block = Vec::from_iter(here.x.indices.iter().copied().filter(is_free));
    let Some(doubled) = doubled(problem, state, &block) else {
        return Ok(Vec::new());
    };

    let as_good = state.objective() + state.allowed.max(state.resolution());
    let is_flat = return_from(problem, state, doubled, deadline)? && state.objective() <= as_good;
    let outputs = state.smooth.outputs();
    let has_moved =
        spread(&difference(&state.at.predictor, &here.predictor), outputs) > PARAMS.min_change;
    let steps = difference(&state.at.x.on(&block), &here.x.on(&block));
    state.move_to(here, true);
    if !(is_flat && has_moved) {
        return Ok(Vec::new());
    }

    let mut effects = Vec::new();
    for (&index, step) in block.iter().zip(steps) {
        let step = SparseVector::single(problem.dimension, index, step);
        effects.push(spread(&state.smooth.predictor(&step)?, outputs));
    }
    let [_, largest] = extremes(&effects);
    let notable = block
        .into_iter()
        .zip(effects)
        .filter(|&(_, effect)| effect >= PARAMS.min_effect * largest);
    Ok(notable.map(|(index, _)| index).collect())
}

/// Returns the point with the entries of the `block` doubled, but for those that would pass a
/// limit. It is `None` if that leaves nothing to double, or breaks a total.
fn doubled(
    problem: &VectorProblem<'_>,
    state: &VectorState<'_>,
    block: &[usize],
) -> Option<SparseVector> {
    let x = &state.at.x;
    let penalty = problem.penalty.restrict(&x.indices, x.dimension);
    let is_feasible = |values: &[f64]| {
        let mut nearest = values.to_vec();
        penalty.project(&mut nearest);
        Vec::from_iter(
            nearest
                .iter()
                .zip(values)
                .map(|(near, value)| near == value),
        )
    };
    let part = SparseVector::from_block(x.dimension, block, &x.on(block));
    let mut doubled = x.combined(1.0, &part, 1.0);
    for (position, is_within) in is_feasible(&doubled.values).into_iter().enumerate() {
        if !is_within {
            doubled.values[position] = x.values[position];
        }
    }
    (doubled != *x && !is_feasible(&doubled.values).contains(&false)).then_some(doubled)
}

/// Minimises over the support of `start`, from there. Returns whether its value was finite.
fn return_from(
    problem: &VectorProblem<'_>,
    state: &mut VectorState<'_>,
    start: SparseVector,
    deadline: &Deadline<'_>,
) -> Result<bool> {
    let support = start.indices.clone();
    let at = state.smooth.at(start)?;
    if !at.value.is_finite() {
        return Ok(false);
    }
    state.move_to(at, true);
    let mut gradient = state.smooth.block_gradient(&state.at, &support)?;
    let mut newton = Newton::default();
    newton.begin();
    newton.minimize(
        problem,
        state,
        &support,
        &mut gradient,
        0.0,
        Context {
            plan: &Plan::default(),
            deadline,
        },
    )?;
    Ok(true)
}

/// Returns how far the rows of a `predictor` differ. Several outputs are the scores of classes, of
/// which only the differences count.
fn spread(predictor: &[f64], outputs: usize) -> f64 {
    let range = |values: &[f64]| {
        let [low, high] = extremes(values);
        high - low
    };
    let (first, others) = predictor.split_at(predictor.len() / outputs);
    let contrasts = others.chunks(first.len().max(1));
    contrasts
        .map(|scores| range(&difference(scores, first)))
        .reduce(f64::max)
        .unwrap_or_else(|| range(first))
}
