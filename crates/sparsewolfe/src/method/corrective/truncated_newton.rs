//! Under a ridge alone every entry is in the answer and the problem is smooth, so there is no block
//! to choose. Truncated Newton steps (Dembo and Steihaug 1983) then need only products with the
//! data, and hold no columns.
//!
//! As with sweeps, the products are rented. If they come to cost what a factor would, a block of
//! every entry takes over.

use crate::design::Access;
use crate::error::Result;
use crate::linalg::conjugate::Conjugate;
use crate::linalg::kernels::axpy;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::block::costs::products_for_a_system;
use crate::method::line_search::Segment;
use crate::method::pace::Pace;
use crate::objective::smooth::WholeHessian;
use crate::problem::deadline::Deadline;
use crate::problem::interface::Problem;
use crate::problem::vector::VectorProblem;

/// Fewer products than this rarely solve a system, so they are not begun.
const FEWEST_PRODUCTS: usize = 16;
/// About what it costs, in products, to set up a block of many columns, or to weigh its columns
/// anew.
const SET_UP: usize = 12;
/// The most products in one step.
const MOST_PRODUCTS: usize = 2000;
/// A Newton system is solved to this share of its gap, unless it is exact.
const FORCING: f64 = 0.01;
/// And never beyond this share of the gap that would pass.
const OF_ALLOWED: f64 = 0.25;

/// The products that a step may take, if such steps apply.
pub(super) fn lease(problem: &VectorProblem<'_>) -> Option<usize> {
    let profile = problem.profile;
    let is_free = problem
        .penalty
        .polyhedron()
        .is_some_and(|set| !set.is_general() && set.entries.limits(0).0 < 0.0);
    let short = profile.rows.min(problem.dimension());
    let long = profile.rows.max(problem.dimension());
    if !problem.is_pure_ridge()
        || !is_free
        || profile.access == Access::Remote
        || short < FEWEST_PRODUCTS
    {
        return None;
    }
    let for_system = match profile.access {
        Access::Memory if !profile.sparse => products_for_a_system(short, long),
        // Here a product is so cheap beside a dense factor that the steps may run their course.
        _ => short,
    };
    let is_wide = problem.dimension() > profile.rows;
    let lease = for_system + SET_UP * (usize::from(is_wide) + usize::from(!profile.is_quadratic()));
    (lease >= FEWEST_PRODUCTS).then_some(lease.min(MOST_PRODUCTS))
}

/// Takes one step. Returns whether its system was solved within the `lease`, and the point moved.
pub(super) fn step(
    problem: &mut VectorProblem<'_>,
    lease: usize,
    deadline: &Deadline<'_>,
) -> Result<bool> {
    problem.differentiate(false)?;
    let Some((step, is_solved)) = newton_step(problem, lease, deadline)? else {
        return Ok(false);
    };
    let mut at = problem.smooth.at(problem.at.x.combined(1.0, &step, 1.0))?;
    let is_whole = at.value <= problem.at.value + problem.resolution();
    if !is_whole {
        let segment = Segment {
            end: at.x,
            predictor: at.predictor,
        };
        let share = segment.search(problem, None)?.share;
        at = segment.at(problem, share)?;
    }
    let has_moved = at.value < problem.at.value;
    if at.value.is_finite() {
        problem.move_to(at, is_whole);
    }
    Ok(is_solved && has_moved)
}

/// The step, and whether its system was solved.
fn newton_step(
    problem: &mut VectorProblem<'_>,
    lease: usize,
    deadline: &Deadline<'_>,
) -> Result<Option<(SparseVector, bool)>> {
    let dimension = problem.dimension();
    let all_ridge = problem.smooth.ridge().on(&Vec::from_iter(0..dimension));
    let Some(mut hessian) = problem.smooth.whole_hessian(&problem.at) else {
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
        .map(|&index| -problem.gradient[index])
        .collect();
    let scales = preconditioner(&hessian, &ridge, problem.profile.rows >= dimension);
    let mut system = Conjugate::new(residual, scales);
    // The gap of the model is `Σ residualⱼ² / 2ρⱼ`.
    let gap_of = |system: &Conjugate| 0.5 * system.squares_over(&ridge);

    let first_gap = gap_of(&system);
    let forced = if problem.profile.is_quadratic() {
        0.0
    } else {
        FORCING * first_gap
    };
    let mut pace = Pace::new(lease);
    let mut is_solved = false;
    for products in 1..=lease {
        if !system.advance(&mut hessian.times)? {
            break;
        }
        // At the cold start no gap passes yet, so the yardstick is foreseen from the gain.
        let foreseen = problem.tol * system.gain.min(problem.at.value - system.gain);
        let target = forced.max(OF_ALLOWED * problem.allowed.max(foreseen));
        let gap = gap_of(&system);
        is_solved = gap <= target || deadline.stop();
        if is_solved || pace.is_hopeless(products, gap, target) {
            break;
        }
    }
    Ok(Some((
        SparseVector::from_block(dimension, &hessian.entries, &system.x),
        is_solved,
    )))
}

/// With fewer rows than entries, most eigenvalues are the ridge itself, and scaling by the diagonal
/// would spread them.
fn preconditioner(hessian: &WholeHessian<'_>, ridge: &[f64], is_tall: bool) -> Vec<f64> {
    let mut scales = ridge.to_vec();
    if is_tall && !hessian.diagonal.is_empty() {
        axpy(1.0, &hessian.diagonal, &mut scales);
    }
    scales
}
