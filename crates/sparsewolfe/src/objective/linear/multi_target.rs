//! The Hessian of least squares with several targets. It is block diagonal, with the Gram matrix of
//! the columns once for each target.

use super::cached_hessian::CachedHessian;
use crate::design::column::{Column, stored};
use crate::design::stack::Stack;
use crate::error::Result;
use crate::linalg::kernels::{dot, mean, sum_and_size};
use crate::linalg::select::{IndexMap, union};
use crate::linalg::simd::WIDEST;
use crate::loss::targets::Targets;
use crate::objective::hessian::Hessian;

/// These parameters decide whether the Gram matrix is stored.
struct Params {
    /// It is stored for at most this many columns, which is 128 MB.
    max_columns: usize,
    /// Unless it is small, it may have this many entries for each stored entry of the columns.
    entries_per_stored: usize,
}

const PARAMS: Params = Params {
    max_columns: 4000,
    entries_per_stored: 8,
};

/// The Gram matrix or its factor, cached from one Hessian to the next.
#[derive(Default)]
pub(super) struct MultiTarget {
    gram: CachedHessian,
    /// The columns of the factor `B` of the Gram matrix `BᵀB`, each with its squared norm.
    factor: IndexMap<(Vec<f64>, f64)>,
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
        let mut columns = Vec::from_iter(block.iter().map(|entry| entry / outputs));
        columns.dedup();
        let cached = stack.view.cached(&columns);
        if !stack.view.design.is_sparse() && columns.len() > targets.rows() {
            self.factor
                .retain(|column, _| columns.binary_search(column).is_ok());
            for (&index, column) in columns.iter().zip(cached) {
                self.factor
                    .entry(index)
                    .or_insert_with(|| of_factor(column, targets));
            }
            return Ok(self.by_factor(block, outputs, ridge));
        }
        let is_small = CachedHessian::is_small(columns.len())
            || columns.len().pow(2) <= PARAMS.entries_per_stored * stored(&cached);
        if !is_small || columns.len() > PARAMS.max_columns {
            return Ok(by_columns(&stack.cached(block), block, targets, ridge));
        }
        self.gram.refresh(targets.weights(), &columns, false);
        stack.view.load(&union(&columns, self.gram.indices()))?;
        self.gram
            .extend(&columns, targets.has_intercept(), |indices| {
                stack.view.cached(indices)
            })?;
        Ok(self.gram.for_outputs(block, outputs, ridge))
    }

    /// Builds the Hessian from the factor, whose products are quicker with fewer rows than columns.
    fn by_factor(&self, block: &[usize], outputs: usize, ridge: Vec<f64>) -> Hessian<'_> {
        let of_entry = |entry: &usize| {
            let (values, square) = &self.factor[&(entry / outputs)];
            (Column::dense(&values[..]), *square)
        };
        let (columns, squares): (Vec<_>, Vec<f64>) = block.iter().map(of_entry).unzip();
        Hessian::from_factor(columns, &squares, ridge)
            .apart(block.iter().map(|entry| entry % outputs))
    }
}

/// Returns a centred and weighted column, padded with zeros to whole vectors, and its squared norm.
fn of_factor(column: &Column<'_>, targets: &Targets) -> (Vec<f64>, f64) {
    let weights = targets.weights();
    let mut values = column.to_dense(weights.len());
    let center = if targets.has_intercept() {
        mean(&values, Some(weights))
    } else {
        0.0
    };
    for (value, weight) in values.iter_mut().zip(weights) {
        *value = weight.sqrt() * (*value - center);
    }
    values.resize(weights.len().next_multiple_of(WIDEST), 0.0);
    let square = dot(&values, &values);
    (values, square)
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
