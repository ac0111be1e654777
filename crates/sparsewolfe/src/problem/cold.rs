//! The cold start where zero is not feasible: the best vertex of the simplex. The tolerance is
//! relative to the fall from there, so a poor vertex would let a useless answer pass.
//!
//! By convexity, the gradient at any point bounds the value of every vertex from below. The
//! vertices are tried in the order of their bounds, until none that is left can win.

use super::tolerance::tamed;
use super::watch::Watch;
use crate::design::Access;
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{Fidelity, Iterate, Smooth};
use crate::penalty::function::Penalty;
use crate::penalty::polyhedron::Polyhedron;

/// Vertices evaluated at most, where each costs as much as a product.
const OPERATOR_TRIALS: usize = 256;
/// The same where each costs a pass over a cluster.
const REMOTE_TRIALS: usize = 2;

/// The point to begin at.
pub(super) struct Cold {
    pub at: Iterate,
    /// Its value or, if the watch ended the search early, one that no vertex is below.
    pub value: f64,
}

impl Cold {
    /// See [`tamed`].
    pub fn tamed(mut self, smooth: &mut dyn Smooth) -> Result<Self> {
        let may_explode = smooth.profile().fidelity == Fidelity::Local && self.at.value.is_finite();
        let Some(floor) = smooth.floor().filter(|_| may_explode) else {
            return Ok(self);
        };
        let Iterate {
            x, image, value, ..
        } = &self.at;
        let height = |share: f64| {
            let point = x.combined(share, x, 0.0);
            let image = Vec::from_iter(image.iter().map(|entry| share * entry));
            Ok(smooth.evaluate(point, image)?.value - floor)
        };
        let lower = tamed(value - floor, height)?;
        if lower < value - floor {
            self.value = self.value.min(floor + lower);
        }
        Ok(self)
    }
}

impl From<Iterate> for Cold {
    fn from(at: Iterate) -> Self {
        Self {
            value: at.value,
            at,
        }
    }
}

pub(super) fn best_vertex(
    smooth: &mut dyn Smooth,
    simplex: &Polyhedron<'_>,
    watch: &Watch<'_>,
) -> Result<Cold> {
    let dimension = smooth.dimension();
    let total = simplex.limit();
    // A function known only by its values and gradients may be undefined off the simplex.
    let stays_inside = smooth.profile().fidelity == Fidelity::Learnt;
    let entry = if stays_inside {
        total / dimension as f64
    } else {
        0.0
    };
    let first = smooth.at(SparseVector::from_dense(&vec![entry; dimension]))?;
    if !first.value.is_finite() {
        return Ok(first.into());
    }

    let gradient = smooth.gradient(&first, None)?;
    let diagonal = smooth.diagonal();
    let (_, cap) = simplex.entries.limits(0);
    let found = if diagonal.is_some() || cap < total || total == 0.0 {
        let filled = greedy_vertex(simplex, &gradient, diagonal.as_deref(), total.min(cap));
        smooth.at(filled)?.into()
    } else {
        search(smooth, total, &first, &gradient, watch)?
    };
    if found.at.value.is_finite() {
        return Ok(found);
    }
    // A function with a barrier is infinite at every vertex, and begins at the centre instead.
    if stays_inside {
        return Ok(first.into());
    }
    // The steepest entries overflow a loss first, since their columns are the largest.
    let sizes = Vec::from_iter(gradient.iter().map(|slope| slope.abs()));
    Ok(smooth.at(greedy_vertex(simplex, &sizes, None, 0.0))?.into())
}

/// The cold start of a `penalty` whose `set` has a total: that is filled greedily, by the gradient at
/// zero.
pub(super) fn filled(
    smooth: &mut dyn Smooth,
    set: &Polyhedron<'_>,
    penalty: &dyn Penalty,
) -> Result<Cold> {
    let dimension = smooth.dimension();
    let mut nearest = vec![0.0; dimension];
    // A function known only by its values and gradients may be undefined off the set.
    if smooth.profile().fidelity == Fidelity::Learnt {
        penalty.project(&mut nearest);
    }
    let first = smooth.at(SparseVector::from_dense(&nearest))?;
    if !first.value.is_finite() {
        return Ok(first.into());
    }
    let mut slopes = smooth.gradient(&first, None)?;
    let amount = set.lacking(&vec![0.0; dimension]);
    let diagonal = smooth.diagonal();
    for (index, slope) in slopes.iter_mut().enumerate() {
        let size = set.entries.nearest(index, amount / set.share(index), 0.0);
        *slope += (set.budget.price() * set.entries.factor(index)).copysign(amount);
        *slope += 0.5 * size * diagonal.as_ref().map_or(0.0, |entries| entries[index]);
    }
    let mut near = |mut x: Vec<f64>| {
        penalty.project(&mut x);
        smooth.at(SparseVector::from_dense(&x))
    };
    let mut at = near(set.fill_total(&slopes).to_dense())?;
    // A function that overflows there begins at the point nearest zero, or else on its gentlest entries.
    if !at.value.is_finite() {
        at = near(nearest)?;
    }
    if !at.value.is_finite() {
        let sizes = Vec::from_iter(slopes.iter().map(|slope| slope.copysign(amount)));
        at = near(set.fill_total(&sizes).to_dense())?;
    }
    Ok(Cold {
        value: at.value + penalty.value(&at.x),
        at,
    })
}

/// Fills the entries in the order of how little each, by itself at this `size`, raises the
/// function. For a quadratic on the plain simplex that is the best vertex.
fn greedy_vertex(
    simplex: &Polyhedron<'_>,
    gradient: &[f64],
    diagonal: Option<&[f64]>,
    size: f64,
) -> SparseVector {
    let rise = |index: usize| {
        gradient[index] + 0.5 * size * diagonal.map_or(0.0, |entries| entries[index])
    };
    let mut entries = simplex.greedy_fill((0..gradient.len()).map(|index| -rise(index)));
    entries.sort_unstable_by_key(|&(index, _)| index);
    SparseVector::from_entries(gradient.len(), entries.into_iter())
}

/// The vertices that have not been evaluated, as `(lower bound, index)`, the most promising last.
struct Untried(Vec<(f64, usize)>);

impl Untried {
    fn tighten(&mut self, total: f64, at: &Iterate, gradient: &[f64]) {
        let base = at.value - at.x.dot(gradient);
        for (bound, index) in &mut self.0 {
            *bound = bound.max(base + total * gradient[*index]);
        }
        self.0
            .sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(b.1.cmp(&a.1)));
    }
}

fn search(
    smooth: &mut dyn Smooth,
    total: f64,
    first: &Iterate,
    gradient: &[f64],
    watch: &Watch<'_>,
) -> Result<Cold> {
    let dimension = smooth.dimension();
    let profile = smooth.profile();
    let trials = match profile.access {
        Access::Memory => dimension,
        Access::Operator => OPERATOR_TRIALS,
        Access::Remote => REMOTE_TRIALS,
    };
    let mut untried = Untried((0..dimension).map(|index| (f64::MIN, index)).collect());
    untried.tighten(total, first, gradient);

    let mut best: Option<Iterate> = None;
    for trial in 1..=trials {
        let Some((lowest, index)) = untried.0.pop() else {
            break;
        };
        if best.as_ref().is_some_and(|best| best.value <= lowest) {
            break;
        }
        if let Some(at) = best.take_if(|best| best.value.is_finite() && watch.stop()) {
            return Ok(Cold { at, value: lowest });
        }
        let at = smooth.at(SparseVector::single(dimension, index, total))?;
        let is_better = best.as_ref().is_none_or(|best| at.value < best.value);
        let is_gradient_free = profile.fidelity == Fidelity::Learnt;
        if at.value.is_finite() && (is_gradient_free || (is_better && trial < trials)) {
            untried.tighten(total, &at, &smooth.gradient(&at, None)?);
        }
        if is_better {
            best = Some(at);
        }
    }
    Ok(best.unwrap_or_else(|| first.clone()).into())
}
