//! The Hessian of least squares with several targets. It is block diagonal, with the Gram matrix of
//! the columns once for each target.

use super::cached_hessian::CachedHessian;
use crate::design::column::{Column, on_rows, stored};
use crate::design::stack::Stack;
use crate::error::Result;
use crate::linalg::kernels::{mean, sum_and_size};
use crate::linalg::matrix::Matrix;
use crate::linalg::select::union;
use crate::loss::targets::Targets;
use crate::objective::hessian::Hessian;
use crate::objective::hessian::by_outputs::{ByOutputs, Form, Place};

/// These parameters decide whether the Gram matrix is stored.
struct Params {
    /// It is stored for at most this many columns, which is 128 MB, and as much for a copy of its block.
    max_columns: usize,
    /// Unless it is small, it may have this many entries for each stored entry of the columns.
    entries_per_stored: usize,
}

const PARAMS: Params = Params {
    max_columns: 4000,
    entries_per_stored: 8,
};

/// The Gram matrix, cached from one Hessian to the next.
#[derive(Default)]
pub(super) struct MultiTarget {
    gram: CachedHessian,
}

impl MultiTarget {
    /// Returns the Hessian on a loaded block.
    pub fn hessian<'h>(
        &'h mut self,
        stack: &mut Stack<'_>,
        block: &[usize],
        targets: &Targets,
        ridge: Vec<f64>,
    ) -> Result<Hessian<'h>> {
        let outputs = stack.outputs;
        let (columns, places) = Place::all(block, outputs);
        let shared = |lines, form| ByOutputs {
            lines,
            places,
            outputs,
            form,
            spent: Default::default(),
        };
        let cached = stack.view.cached(&columns);
        // With fewer rows than columns, the factor is the smaller form.
        let rows = Vec::from_iter((0..targets.rows()).filter(|&row| targets.weights()[row] > 0.0));
        if !stack.view.is_sparse() && columns.len() > rows.len().min(PARAMS.max_columns) {
            let lines = factor(&cached, &rows, targets);
            return Ok(Hessian::from_outputs(shared(lines, Form::Factor), ridge));
        }
        let is_small = CachedHessian::is_small(columns.len())
            || columns.len().pow(2) <= PARAMS.entries_per_stored * stored(&cached);
        if !is_small || columns.len() > PARAMS.max_columns {
            return Ok(by_columns(&stack.cached(block), block, targets, ridge));
        }
        self.gram.refresh(targets.weights(), &columns, false);
        stack.view.load(&union(&columns, self.gram.indices()))?;
        self.gram
            .extend(&columns, targets.has_intercept(), &stack.view, 1)?;
        let lines = self.gram.copy_of(&columns);
        Ok(Hessian::from_outputs(shared(lines, Form::Gram), ridge))
    }
}

/// Returns the centred and weighted `columns` on these `rows`, padded with zeros to whole vectors.
fn factor(columns: &[&Column<'_>], rows: &[usize], targets: &Targets) -> Matrix {
    let weights = Vec::from_iter(rows.iter().map(|&row| targets.weights()[row]));
    let roots = Vec::from_iter(weights.iter().map(|weight| weight.sqrt()));
    let mut lines = on_rows(columns, rows);
    for k in 0..columns.len() {
        let line = &mut lines.row_mut(k)[..rows.len()];
        let center = if targets.has_intercept() {
            mean(line, Some(&weights))
        } else {
            0.0
        };
        for (value, root) in line.iter_mut().zip(&roots) {
            *value = root * (*value - center);
        }
    }
    lines
}

/// Builds the Hessian from sparse columns. Each target has a range of rows of its own, and its
/// intercept subtracts a rank-one term.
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
        let intercept_term = Column::sparse(
            vec![(outputs * rows + output) as u32],
            vec![per_weight * column.dot(weights)],
        );
        (Column::sparse(places, values), intercept_term)
    };
    let (added, subtracted) = block.iter().zip(columns).map(parts).unzip();
    Hessian::from_difference(
        added,
        subtracted,
        [outputs * rows, outputs * (rows + 1)],
        ridge,
    )
}
