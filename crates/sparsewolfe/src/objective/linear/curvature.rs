//! The Hessian `AᵀCA` of a linear model on a block, in whichever form is cheapest. `C` is the
//! curvature of the loss. With an intercept it is `C − C11ᵀC / 1ᵀC1`, what is left when that
//! follows `x`.

use super::kept::Kept;
use crate::design::column::{Column, dot_all};
use crate::design::view::View;
use crate::error::Result;
use crate::linalg::kernels::{axpy, max_abs, sum_and_size};
use crate::linalg::select::union;
use crate::loss::function::Curvature;
use crate::loss::targets::Targets;
use crate::objective::hessian::Hessian;
use crate::objective::remembered::Remembered;
use crate::objective::smooth::{Iterate, ROUNDING};

/// Gives the gradient of the loss on some loaded columns.
type Slopes<'r> = dyn FnMut(&View<'_>, &[usize]) -> Vec<f64> + 'r;

/// What a Hessian is wanted for.
pub(super) struct Request<'r> {
    pub at: &'r Iterate,
    pub block: &'r [usize],
    pub targets: &'r Targets,
    pub curvature: Curvature<'r>,
    /// Whether the last Hessian gave a step that failed.
    pub is_distrusted: bool,
    /// Whether an error of a few hundredths is acceptable.
    pub is_rough: bool,
    /// One entry for each of the block.
    pub ridge: Vec<f64>,
    pub slopes: &'r mut Slopes<'r>,
}

/// What is kept from one Hessian to the next.
pub(super) enum Hessians {
    /// Entries of the design's own Gram matrix, so that long columns are never copied.
    FromGram(Remembered),
    FromColumns(Box<Kept>),
}

impl Hessians {
    pub fn get<'h>(
        &'h mut self,
        view: &'h mut View<'_>,
        request: Request<'_>,
    ) -> Result<Hessian<'h>> {
        match self {
            Self::FromGram(known) => from_gram(known, view, request),
            Self::FromColumns(kept) => from_columns(kept, view, request),
        }
    }
}

fn from_gram<'h>(
    known: &'h mut Remembered,
    view: &mut View<'_>,
    request: Request<'_>,
) -> Result<Hessian<'h>> {
    known.extend(request.block, |all, from| {
        let sums = view.gram(all, from, request.targets.weights())?;
        Ok(move |i: usize, k: usize| sums[(i, k)])
    })?;
    Ok(known.on(request.block, request.ridge))
}

fn from_columns<'h>(
    kept: &'h mut Kept,
    view: &'h mut View<'_>,
    request: Request<'_>,
) -> Result<Hessian<'h>> {
    let Request { block, targets, .. } = request;
    view.load(block)?;
    let is_constant = matches!(request.curvature, Curvature::Constant);
    let pays = Kept::pays(&view.at_hand(block), is_constant);
    let diagonal = match &request.curvature {
        Curvature::Operator(_) => return Ok(by_products(&view.at_hand(block), request)),
        Curvature::Constant => targets.weights(),
        Curvature::Diagonal(diagonal) | Curvature::Stepped(diagonal) => diagonal,
    };

    // Corrections cannot follow a curvature that jumps.
    if !pays || matches!(request.curvature, Curvature::Stepped(_)) {
        let build = if request.is_rough && !is_constant && view.design.is_sparse() {
            Hessian::from_heavy_rows
        } else {
            Hessian::from_columns
        };
        return Ok(build(
            &view.at_hand(block),
            diagonal,
            targets.has_intercept(),
            request.ridge,
        ));
    }
    kept.refresh(diagonal, block, request.is_distrusted && !is_constant);
    view.load(&union(block, kept.indices()))?;
    kept.extend(block, targets.has_intercept(), |indices| {
        view.at_hand(indices)
    })?;
    if !is_constant {
        let x = &request.at.x;
        let entry = |index: &usize| {
            x.indices
                .binary_search(index)
                .map_or(0.0, |place| x.values[place])
        };
        let gradient = (request.slopes)(view, kept.indices());
        kept.learn(kept.indices().iter().map(entry).collect(), gradient);
    }
    Ok(kept.on(block, request.ridge))
}

/// The entries, from one product of the curvature with each column.
fn by_products(columns: &[&Column<'_>], request: Request<'_>) -> Hessian<'static> {
    let length = request.at.image.len();
    let times = |change: &[f64]| request.curvature.times(request.targets, change);
    let along_constant = times(&vec![1.0; length]);
    let [total, _] = sum_and_size(&along_constant);
    let entries_of = |column: &&Column<'_>| {
        let values = column.to_dense(length);
        let mut product = times(&values);
        let [overlap, size] = sum_and_size(&product);
        // A loss that no constant changes has only rounding errors along one.
        if request.targets.has_intercept() && total * max_abs(&values) > ROUNDING * size {
            axpy(-overlap / total, &along_constant, &mut product);
        }
        Column::dense(dot_all(columns, &product))
    };
    let entries = columns.iter().map(entries_of).collect();
    Hessian::from_entries(entries, (0..columns.len()).collect(), request.ridge)
}
