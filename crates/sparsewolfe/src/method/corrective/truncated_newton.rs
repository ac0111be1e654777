//! Truncated Newton steps under a ridge alone.
//!
//! Every entry is then in the answer and the problem is smooth, so there is no block to choose.
//! Conjugate gradients solve `(∇²loss + diag(ρ)) d = −∇f` inexactly (Dembo and Steihaug 1983). They
//! need only products with the data, and hold no columns.
//!
//! If a step exceeds its budget of products, which is about what a factorisation would cost, a
//! working set of every entry takes over.

use crate::error::Result;
use crate::linalg::conjugate::Conjugate;
use crate::linalg::kernels::axpy;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::convergence_rate::RateMonitor;
use crate::method::line_search::Segment;
use crate::objective::smooth::WholeHessian;
use crate::problem::deadline::Deadline;
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;

/// These parameters set how exactly a Newton system is solved.
struct Params {
    /// A system is solved to this fraction of its gap, unless the model is the objective itself.
    forcing: f64,
    /// No system is solved beyond this fraction of the gap that would pass.
    gap_fraction: f64,
}

const PARAMS: Params = Params {
    forcing: 0.01,
    gap_fraction: 0.25,
};

/// Takes one step. Returns whether its system was solved within the `budget`, and the point moved.
pub(super) fn step(
    problem: &VectorProblem<'_>,
    state: &mut VectorState<'_>,
    budget: usize,
    deadline: &Deadline<'_>,
) -> Result<bool> {
    state.differentiate()?;
    let Some((step, is_solved)) = newton_step(problem, state, budget, deadline)? else {
        return Ok(false);
    };
    let mut at = state.smooth.at(state.at.x.combined(1.0, &step, 1.0))?;
    let is_whole = at.value <= state.at.value + state.resolution();
    if !is_whole {
        let segment = Segment {
            end: at.x,
            predictor: at.predictor,
        };
        let length = segment.search(problem, state, None)?.length;
        at = segment.at(state, length)?;
    }
    let has_moved = at.value < state.at.value;
    if at.value.is_finite() {
        state.move_to(at, is_whole);
    }
    Ok(is_solved && has_moved)
}

/// Returns the step, and whether its system was solved.
fn newton_step(
    problem: &VectorProblem<'_>,
    state: &mut VectorState<'_>,
    budget: usize,
    deadline: &Deadline<'_>,
) -> Result<Option<(SparseVector, bool)>> {
    let dimension = problem.dimension;
    let all_ridge = state.smooth.ridge().on(&Vec::from_iter(0..dimension));
    let Some(mut hessian) = state.smooth.whole_hessian(&state.at) else {
        return Ok(None);
    };
    let ridge: Vec<f64> = hessian
        .entries
        .iter()
        .map(|&index| all_ridge[index])
        .collect();
    let residual = hessian
        .entries
        .iter()
        .map(|&index| -state.gradient[index])
        .collect();
    let scales = preconditioner(&hessian, &ridge, problem.profile.rows >= dimension);
    let mut system = Conjugate::new(residual, scales);
    // The gap of the model is `Σ residualⱼ² / 2ρⱼ`.
    let gap_of = |system: &Conjugate| 0.5 * system.squares_over(&ridge);

    let first_gap = gap_of(&system);
    let forced = if problem.profile.is_quadratic() {
        0.0
    } else {
        PARAMS.forcing * first_gap
    };
    let mut monitor = RateMonitor::new(budget);
    let mut is_solved = false;
    for products in 1..=budget {
        if !system.advance(&mut hessian.times)? {
            break;
        }
        // At the cold start no gap passes yet, so the yardstick is predicted from the gain.
        let predicted = state.tol * system.gain.min(state.at.value - system.gain);
        let target = forced.max(PARAMS.gap_fraction * state.allowed.max(predicted));
        let gap = gap_of(&system);
        is_solved = gap <= target || deadline.stop();
        if is_solved || monitor.is_too_slow(products, gap, target) {
            break;
        }
    }
    Ok(Some((
        SparseVector::from_block(dimension, &hessian.entries, &system.x),
        is_solved,
    )))
}

/// Returns the diagonal preconditioner. With fewer rows than entries, most eigenvalues are the
/// ridge itself, and scaling by the Hessian's diagonal would spread them.
fn preconditioner(hessian: &WholeHessian<'_>, ridge: &[f64], is_tall: bool) -> Vec<f64> {
    let mut scales = ridge.to_vec();
    if is_tall && !hessian.diagonal.is_empty() {
        axpy(1.0, &hessian.diagonal, &mut scales);
    }
    scales
}
