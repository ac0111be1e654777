//! Hard thresholding, and the proximal point with few non-zeros: the oracle of the paper's
//! Algorithm 1. Sparsity counts groups, where the term has them.

use super::term::{LpBall, Structure, Term};
use crate::linalg::select::best_indices;
use crate::linalg::sparse_vector::SparseVector;

/// Returns the number of groups that `x` uses.
pub(crate) fn sparsity(term: &dyn Term, x: &SparseVector) -> usize {
    term.group_norm()
        .map_or(x.indices.len(), |norm| norm.groups.lengths(x).len())
}

/// Returns the `count` largest groups of `x`, which is the paper's `x̂`.
pub(crate) fn hard_threshold(term: &dyn Term, x: &SparseVector, count: usize) -> SparseVector {
    match term.structure() {
        // Under a total no entry can be dropped by itself.
        Structure::Polyhedral(set) if set.total.is_some() => x.clone(),
        Structure::Groups(norm, _) | Structure::LimitedGroups(norm, _) => {
            let kept = norm.longest(x, count);
            SparseVector::from_block(x.dimension, &kept, &x.on(&kept))
        }
        _ => x.largest(count),
    }
}

/// Returns the positions that the proximal point of `values` keeps when it may use only `count`
/// groups.
///
/// That is exact where all entries are treated alike. In general it is a hard problem, and the
/// largest groups of the unrestricted proximal point are taken instead.
pub(crate) fn support(term: &dyn Term, values: &[f64], count: usize, step: f64) -> Vec<usize> {
    let proximal_point = || {
        let mut point = values.to_vec();
        term.prox(&mut point, &vec![step; values.len()]);
        point
    };
    match term.structure() {
        Structure::Polyhedral(set) if set.total.is_some() => (0..values.len()).collect(),
        Structure::Polyhedral(polyhedron) | Structure::LpBall(LpBall { polyhedron, .. })
            if !polyhedron.is_general() && polyhedron.entries.factors.is_none() =>
        {
            let sizes = values.iter().map(|value| polyhedron.entries.score(-value));
            best_indices(sizes.zip(0..), count)
        }
        Structure::Groups(norm, _) | Structure::LimitedGroups(norm, _) => {
            norm.longest(&SparseVector::from_dense(&proximal_point()), count)
        }
        _ => best_indices(
            proximal_point().iter().map(|value| value.abs()).zip(0..),
            count,
        ),
    }
}
