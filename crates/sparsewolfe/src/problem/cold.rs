//! The cold start on a simplex: its best vertex. A poor vertex would let a useless answer pass the tolerance.

use super::watch::Watch;
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{Iterate, Smooth};
use crate::regularizer::vector_rule::VectorRule;

/// Vertices evaluated at most, where each costs as much as a pass.
const DEAR_TRIALS: usize = 256;

/// If the watch ends the search early, also returns a value that no vertex is below.
pub(super) fn best_vertex(
    smooth: &mut dyn Smooth,
    rule: &VectorRule<'_>,
    total: f64,
    watch: &Watch<'_>,
) -> Result<(Iterate, Option<f64>)> {
    let (dimension, nature, size) = (smooth.dimension(), smooth.nature(), total.min(rule.bound));
    // A user's function may be undefined off the simplex.
    let first = if nature.opaque {
        total / dimension as f64
    } else {
        0.0
    };
    let mut at = smooth.at(SparseVector::from_dense(&vec![first; dimension]))?;
    if !at.value.is_finite() {
        return Ok((at, None));
    }
    let mut gradient = smooth.gradient(&at, None)?;
    let centre = nature.opaque.then(|| at.clone());
    let diagonal = smooth.diagonal();
    if diagonal.is_some() || size < total || total == 0.0 {
        let rise = |index: usize| {
            gradient[index] + 0.5 * size * diagonal.as_ref().map_or(0.0, |entries| entries[index])
        };
        let mut entries = rule.greedy_fill((0..dimension).map(|index| -rise(index)), total);
        entries.sort_unstable_by_key(|entry| entry.0);
        let fill = smooth.at(SparseVector::from_entries(dimension, entries.into_iter()))?;
        return Ok((finite_or(fill, centre), None));
    }
    // Every gradient bounds the value of every vertex from below. Try them best first, until none can win.
    let mut untried: Vec<(f64, usize)> = (0..dimension).map(|index| (f64::MIN, index)).collect();
    let mut best: Option<Iterate> = None;
    let trials = match nature.access {
        crate::Access::Memory => dimension,
        crate::Access::Operator => DEAR_TRIALS,
        crate::Access::Remote => 2,
    };
    for trial in 0..trials.min(dimension) {
        if !gradient.is_empty() {
            let base = at.value - at.x.dot(&gradient);
            untried
                .iter_mut()
                .for_each(|(bound, index)| *bound = bound.max(base + total * gradient[*index]));
            untried.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(b.1.cmp(&a.1)));
        }
        let Some((lowest, index)) = untried.pop() else {
            break;
        };
        if best.as_ref().is_some_and(|best| best.value <= lowest) {
            break;
        }
        if let Some(best) = best.take_if(|best| best.value.is_finite() && watch.stop()) {
            return Ok((best, Some(lowest)));
        }
        at = smooth.at(SparseVector::single(dimension, index, total))?;
        let better = best.as_ref().is_none_or(|best| at.value < best.value);
        let worth_a_pass =
            at.value.is_finite() && (nature.opaque || (better && trial + 1 < trials));
        gradient = if worth_a_pass {
            smooth.gradient(&at, None)?
        } else {
            Vec::new()
        };
        if better {
            best = Some(at.clone());
        }
    }
    Ok((finite_or(best.unwrap_or(at), centre), None))
}

/// A function with a barrier is infinite at every vertex, and begins at the centre instead.
fn finite_or(vertex: Iterate, centre: Option<Iterate>) -> Iterate {
    centre
        .filter(|_| !vertex.value.is_finite())
        .unwrap_or(vertex)
}
