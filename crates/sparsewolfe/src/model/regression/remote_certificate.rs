//! The certificate of a fit of least squares on remote rows, from one pass.
//!
//! A solve would take three, for the columns' moments, the predictions and the gradient. Here each
//! band of rows forms its own residuals and returns their sums, which hold all of that.

use super::fitter::Fitter;
use super::problem::{Constraint, Regression};
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::prepared::Prepared;
use crate::objective::linear::gram_model::GramModel;
use crate::problem::deadline::Status;
use crate::solve::options::{Options, Start};
use crate::solve::solution::Solution;

/// The fit at `x`, if the rows are remote and prove that it has converged.
pub(in crate::model) fn certified(
    model: Regression<'_>,
    loss: &Prepared<'_>,
    constraint: Constraint,
    x: &SparseVector,
    options: &Options<'_>,
) -> Result<Option<Solution>> {
    if !loss.has_gram_form() {
        return Ok(None);
    }
    let (linear, targets) = (model.linear(), &loss.targets);
    let rows = Vec::from_iter(0..targets.rows());
    let (y, weights) = (targets.values(), targets.weights());
    let Some(found) = model
        .design
        .remote_sums(y, x, weights, &[&rows], linear.intercept)?
    else {
        return Ok(None);
    };
    let Some(objective) = GramModel::new(&found.sums[0], &linear) else {
        return Ok(None);
    };

    let options = Options {
        start: Some(Start::Vector(x)),
        ..*options
    };
    let mut fitter = Fitter::new(model, objective.around(x), model.check()?)?;
    let fit = fitter
        .path(&[constraint], &options, &options.deadline(), &mut |_| true)?
        .pop();
    // The sums prove nothing about another point.
    let is_proven = |fit: &Solution| fit.status == Status::Converged && is_same(&fit.x, x);
    let shift = found.anchors[x.dimension] + targets.origin(0);
    Ok(fit.filter(is_proven).map(|fit| Solution {
        intercepts: vec![fit.intercept() + shift],
        passes: 1,
        ..fit
    }))
}

/// But for the rounding of scaling each entry there and back.
fn is_same(a: &SparseVector, b: &SparseVector) -> bool {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 2.0 * f64::EPSILON * b.abs();
    a.indices == b.indices && a.values.iter().zip(&b.values).all(is_near)
}
