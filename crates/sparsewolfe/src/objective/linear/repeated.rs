//! The Hessian of squares with several targets: the Gram matrix of the columns, once for each
//! target. No target's entries have any curvature with another's.

use super::kept::Kept;
use crate::design::column::Column;
use crate::design::stack::Stack;
use crate::error::Result;
use crate::linalg::kernels::sum_and_size;
use crate::loss::targets::Targets;
use crate::objective::hessian::Hessian;

/// The Gram matrix is held for up to this many columns: 128 MB.
const MOST_COLUMNS: usize = 4000;
/// And only if it has at most this many entries for each of the columns' own, unless it is small.
const ENTRIES_PER_STORED: usize = 8;

/// For a block that has been loaded.
pub(super) fn hessian<'h>(
    kept: &'h mut Kept,
    stack: &mut Stack<'_>,
    block: &[usize],
    targets: &Targets,
    ridge: Vec<f64>,
) -> Result<Hessian<'h>> {
    let outputs = stack.outputs;
    let mut columns = Vec::from_iter(block.iter().map(|entry| entry / outputs));
    columns.dedup();
    let stored = crate::design::column::stored(&stack.view.at_hand(&columns));
    let is_small = Kept::fits(columns.len()) || columns.len().pow(2) <= ENTRIES_PER_STORED * stored;
    if !is_small || columns.len() > MOST_COLUMNS {
        return Ok(by_columns(&stack.at_hand(block), block, targets, ridge));
    }
    kept.refresh(targets.weights(), &columns, false);
    stack
        .view
        .load(&crate::linalg::select::union(&columns, kept.indices()))?;
    kept.extend(&columns, targets.has_intercept(), |indices| {
        stack.view.at_hand(indices)
    })?;
    Ok(kept.for_outputs(block, outputs, ridge))
}

/// Each target has a stretch of rows of its own, and its intercept takes one square away.
fn by_columns(
    columns: &[&Column<'_>],
    block: &[usize],
    targets: &Targets,
    ridge: Vec<f64>,
) -> Hessian<'static> {
    let (rows, outputs) = (targets.rows(), targets.outputs());
    let weights = targets.weights();
    let per_weight = if targets.has_intercept() {
        sum_and_size(weights)[0].sqrt().recip()
    } else {
        0.0
    };
    let parts = |(entry, column): (&usize, &&Column<'_>)| {
        let output = entry % outputs;
        let placed = column
            .entries()
            .map(|(row, value)| ((output * rows + row) as u32, weights[row].sqrt() * value));
        let (places, values): (Vec<u32>, Vec<f64>) = placed.unzip();
        let taken = Column::sparse(
            vec![(outputs * rows + output) as u32],
            vec![per_weight * column.dot(weights)],
        );
        (Column::sparse(places, values), taken)
    };
    let (added, subtracted) = block.iter().zip(columns).map(parts).unzip();
    Hessian::from_difference(
        added,
        subtracted,
        [outputs * rows, outputs * (rows + 1)],
        ridge,
    )
}
