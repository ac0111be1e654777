//! Exact solves on the few entries that sweeps leave behind.
//!
//! Rare columns that share their few rows are nearly dependent, and so are neighbours in a
//! convolution. Coordinate descent takes thousands
//! of sweeps on such a cluster. It gains next to nothing, but its violation sets the scaling of the
//! whole dual point, so the gap would lag far behind the answer.

use super::descent::{Descent, Sweep};
use super::params::PARAMS;
use crate::design::column::Column;
use crate::linalg::random::Random;
use crate::linalg::select::best_indices;
use crate::method::block::active_set::ActiveSet;
use crate::method::block::model::{Block, Moved};
use crate::objective::hessian::Hessian;

/// Minimises over the worst entries of the last `sweep`, if they include every large violation.
pub(super) fn solve_worst_violators(descent: &Descent<'_>, sweep: &Sweep, moved: &mut Moved) {
    let block = descent.block;
    let large = sweep
        .violations
        .iter()
        .filter(|(violation, _)| *violation > PARAMS.large_violation * sweep.worst);
    if !block.hessian.is_sparse()
        || sweep.violations.len() < 2 * PARAMS.exact_size
        || large.count() >= PARAMS.exact_size
    {
        return;
    }

    // A long column is in no such cluster, and its entries of the Hessian would cost more than a sweep.
    let is_short = block.hessian.short_columns();
    let rare = sweep
        .violations
        .iter()
        .copied()
        .filter(|&(_, position)| is_short(position));
    let positions = best_indices(rare, PARAMS.exact_size);
    if positions.len() < PARAMS.exact_size {
        return;
    }
    solve_on(block, &positions, moved);
}

/// Minimises over each window of consecutive entries in turn, which is block coordinate descent. The windows
/// begin at a random place, so that no cluster is always cut. Returns the cost in sweeps.
pub(super) fn solve_windows(
    descent: &Descent<'_>,
    moved: &mut Moved,
    random: &mut Random,
) -> usize {
    let block = descent.block;
    let mut offsets = Vec::from_iter(1..=PARAMS.window);
    random.shuffle(&mut offsets);
    let all = Vec::from_iter(0..block.size());
    let (first, rest) = all.split_at(offsets[0].min(all.len()));
    for window in std::iter::once(first).chain(rest.chunks(PARAMS.window)) {
        let x = Vec::from_iter(window.iter().map(|&position| moved.x[position]));
        let gradient = Vec::from_iter(
            window
                .iter()
                .map(|&position| moved.derivative(block, position)),
        );
        let penalty = block.penalty.restrict(window, block.size());
        if penalty.kkt_violation(&x, &gradient) > PARAMS.conjugate_target_fraction * block.target {
            solve_on(block, window, moved);
        }
    }
    PARAMS.window
}

/// Minimises over the sorted `positions` by the active-set method.
fn solve_on(block: &Block<'_>, positions: &[usize], moved: &mut Moved) {
    let size = positions.len();
    let entries = block.hessian.cross(positions, positions);
    let columns = (0..size)
        .map(|row| Column::dense(entries.row(row)))
        .collect();
    let hessian = Hessian::from_entries(columns, (0..size).collect(), vec![0.0; size]);
    let penalty = block.penalty.restrict(positions, block.size());
    let noise: Vec<f64> = positions
        .iter()
        .map(|&position| block.noise[position])
        .collect();
    let mut part = Block {
        ids: positions,
        hessian: &hessian,
        penalty: &*penalty,
        noise: &noise,
        x: positions
            .iter()
            .map(|&position| moved.x[position])
            .collect(),
        gradient: positions
            .iter()
            .map(|&position| moved.derivative(block, position))
            .collect(),
        ..*block
    };
    let solved = penalty
        .polyhedron()
        .map(|polyhedron| ActiveSet::default().minimize(&mut part, polyhedron));
    if let Some(Ok(true)) = solved {
        for (&position, value) in positions.iter().zip(part.x) {
            moved.set(block, position, value);
        }
    }
}
