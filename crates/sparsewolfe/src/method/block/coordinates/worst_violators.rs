//! An exact solve on the few entries that sweeps leave behind.
//!
//! Rare columns that share their few rows are nearly dependent. Coordinate descent takes thousands
//! of sweeps on such a cluster. It gains next to nothing, but its violation sets the scaling of the
//! whole dual point, so the gap would lag far behind the answer.

use super::descent::{Descent, Sweep};
use super::params::PARAMS;
use crate::design::column::Column;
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
    let entries = block.hessian.cross(&positions, &positions);
    let columns = (0..PARAMS.exact_size)
        .map(|row| Column::dense(entries.row(row)))
        .collect();
    let hessian = Hessian::from_entries(
        columns,
        (0..PARAMS.exact_size).collect(),
        vec![0.0; PARAMS.exact_size],
    );
    let penalty = block.penalty.restrict(&positions, block.size());
    let noise: Vec<f64> = positions
        .iter()
        .map(|&position| block.noise[position])
        .collect();
    let mut part = Block {
        ids: &positions,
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
