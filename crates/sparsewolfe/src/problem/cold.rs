//! The cold start, and the reference value from which the tolerance measures the objective's
//! decrease.
//!
//! Both are zero and its objective, if zero is feasible and in the domain. On a set that leaves
//! zero out, the start is the vertex that a separable quadratic model favours. An exponential loss
//! or a barrier can be astronomic or infinite there, and any gap would be small relative to such a
//! decrease. So the reference value is never above the [quadratic extrapolation](extrapolated) from
//! a finite *anchor*: zero, or for a user's function the centre of the set. If the function is
//! infinite there, the extrapolation runs toward the anchor: from the user's start, and again from
//! each point that is certified.

use std::borrow::Cow;

use crate::design::Access;
use crate::error::{Error, Result};
use crate::linalg::kernels::{blend, difference};
use crate::linalg::krylov::Effort;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{HessianKind, Iterate, Smooth};
use crate::penalty::polyhedron::Polyhedron;
use crate::penalty::term::Term;

/// These parameters tune the search for the reference value.
pub(super) struct Params {
    /// The curvature along a segment is measured over this fraction of it. That is short enough for
    /// an exponent that grows by 10⁶ on the way, and long enough for single precision.
    pub probe_length: f64,
    /// The search for the best vertex of a spectrahedron takes this effort. Any good one will do,
    /// since it only sets the scale of the tolerance.
    pub vertex_effort: Effort,
}

pub(super) const COLD: Params = Params {
    probe_length: 1e-6,
    vertex_effort: Effort {
        wanted: 1,
        width: 4,
        depth: 6,
        restarts: 4,
        tolerance: 1e-3,
    },
};

/// Returns `f + |f′| + ½ f″` for a function `f` on the segment from 0 to 1, which has this `value`
/// and `derivative` at 0. A quadratic is nowhere above that on the segment.
pub(super) fn extrapolated(
    value: f64,
    derivative: f64,
    derivative_at: impl FnOnce(f64) -> Result<f64>,
) -> Result<f64> {
    let curvature = (derivative_at(COLD.probe_length)? - derivative) / COLD.probe_length;
    let of_curvature = if curvature.is_finite() {
        0.5 * curvature.max(0.0)
    } else {
        0.0
    };
    Ok(value + derivative.abs() + of_curvature)
}

/// Returns the error for a user's function that is infinite at its anchor and has no other finite
/// point.
pub(super) fn needs_start() -> Error {
    let place = "at zero, or on a simplex at its centre";
    Error::InvalidInput(format!(
        "the function's value is inf {place}: give a start at which it is finite"
    ))
}

/// The value from which the objective's decrease is measured.
#[derive(Clone, Default)]
pub(crate) struct Reference {
    pub value: f64,
    /// The last vertex that was evaluated for it, if its choice was only a guess.
    guess: Option<SparseVector>,
    /// The anchor, if the objective is infinite there.
    barrier: Option<Iterate>,
}

impl Reference {
    pub fn new(value: f64) -> Self {
        Self {
            value,
            ..Self::default()
        }
    }

    /// Lowers the value by what the point `at` shows. A start may be astronomically far from the
    /// optimum. And where the lengths of the columns are unknown, the first vertex may be on one
    /// that is far too long, so the vertex on the point's largest entries is tried.
    pub(super) fn revise(
        &mut self,
        smooth: &mut dyn Smooth,
        penalty: &dyn Term,
        at: &Iterate,
    ) -> Result<()> {
        let x = &at.x;
        if let Some(anchor) = &self.barrier {
            let value = extrapolate(smooth, at, anchor)? + penalty.value(x);
            self.value = self.value.min(value);
        }
        let (Some(guess), Some(set)) = (&mut self.guess, penalty.polyhedron()) else {
            return Ok(());
        };
        let mut costs = vec![0.0; x.dimension];
        for (index, value) in x.iter() {
            costs[index] = -value * set.total_coefficient(index).powi(2);
        }
        let nearest = vertex(set, penalty, &costs);
        if nearest != *guess {
            guess.clone_from(&nearest);
            let value = penalty.value(&nearest) + smooth.at(nearest)?.value;
            self.value = self.value.min(value);
        }
        Ok(())
    }
}

/// The point to begin at if there is no better one, and the reference value.
pub(super) struct Cold<'c> {
    pub at: Cow<'c, Iterate>,
    pub reference: Reference,
}

impl<'c> Cold<'c> {
    /// Finds the cold start for a `penalty` and its `anchor`. `warm` is a feasible point of finite
    /// value.
    pub fn new(
        smooth: &mut dyn Smooth,
        penalty: &dyn Term,
        anchor: &'c Iterate,
        warm: Option<&Iterate>,
    ) -> Result<Self> {
        if !anchor.value.is_finite() {
            let at = warm.ok_or_else(needs_start)?;
            let value = extrapolate(smooth, at, anchor)? + penalty.value(&at.x);
            return Ok(Self {
                at: Cow::Borrowed(anchor),
                reference: Reference {
                    value,
                    guess: None,
                    barrier: Some(anchor.clone()),
                },
            });
        }
        match penalty.polyhedron().filter(|set| set.excludes_zero()) {
            Some(set) => Self::at_vertex(smooth, penalty, set, anchor),
            None => Ok(Self {
                at: Cow::Borrowed(anchor),
                reference: Reference::new(anchor.value),
            }),
        }
    }

    fn at_vertex(
        smooth: &mut dyn Smooth,
        penalty: &dyn Term,
        set: &Polyhedron<'_>,
        anchor: &Iterate,
    ) -> Result<Self> {
        let profile = smooth.profile();
        let exact = smooth.diagonal();
        let is_guess = exact.is_none() && profile.access != Access::Remote;
        let diagonal = exact.or_else(|| estimated_diagonal(smooth, anchor));
        let gradient = smooth.gradient(anchor, None)?;
        let costs = costs(set, gradient, diagonal.as_deref());
        let mut at = smooth.at(vertex(set, penalty, &costs))?;

        // A quadratic never exceeds its own extrapolation, so it needs no cap.
        let cap = match profile.hessian_kind {
            HessianKind::Constant => f64::INFINITY,
            _ => extrapolate(smooth, anchor, &at)?,
        };
        let reference = Reference {
            value: at.value.min(cap) + penalty.value(&at.x),
            guess: is_guess.then(|| at.x.clone()),
            barrier: None,
        };
        // At the centre the columns average out, and a barrier is finite.
        if at.value > cap {
            let middle = smooth.at(centre(penalty, anchor.x.dimension))?;
            at = if middle.value < at.value { middle } else { at };
        }
        Ok(Self {
            at: Cow::Owned(at),
            reference,
        })
    }
}

/// Returns the feasible point nearest to zero.
pub(super) fn centre(penalty: &dyn Term, dimension: usize) -> SparseVector {
    let mut nearest = vec![0.0; dimension];
    penalty.project(&mut nearest);
    SparseVector::from_dense(&nearest)
}

/// Returns the [`extrapolated`] value on a segment. Only the point and the linear predictor of `to`
/// are read.
fn extrapolate(smooth: &mut dyn Smooth, from: &Iterate, to: &Iterate) -> Result<f64> {
    let step = to.x.combined(1.0, &from.x, -1.0);
    let predictor_step = difference(&to.predictor, &from.predictor);
    let derivative = smooth.directional_derivative(from, &step, &predictor_step);
    extrapolated(from.value, derivative, |fraction| {
        let x = from.x.combined(1.0, &step, fraction);
        let near = smooth.evaluate(x, blend(&from.predictor, &to.predictor, fraction))?;
        Ok(if near.value.is_finite() {
            smooth.directional_derivative(&near, &step, &predictor_step)
        } else {
            f64::INFINITY
        })
    })
}

fn estimated_diagonal(smooth: &mut dyn Smooth, at: &Iterate) -> Option<Vec<f64>> {
    let hessian = smooth.whole_hessian(at)?;
    let spread = || SparseVector::from_block(at.x.dimension, &hessian.entries, &hessian.diagonal);
    (!hessian.diagonal.is_empty()).then(|| spread().to_dense())
}

/// Returns, for each entry, the mean derivative of the objective's model as that entry alone goes
/// as far as it can toward the total. For a quadratic on the plain simplex, the least marks the
/// best vertex.
fn costs(set: &Polyhedron<'_>, mut gradient: Vec<f64>, diagonal: Option<&[f64]>) -> Vec<f64> {
    let amount = set.total.as_ref().map_or(set.limit(), |total| total.amount);
    for (index, cost) in gradient.iter_mut().enumerate() {
        let size = set
            .entries
            .nearest(index, amount / set.total_coefficient(index), 0.0);
        *cost += (set.budget.strength() * set.entries.factor(index)).copysign(amount);
        *cost += 0.5 * size * diagonal.map_or(0.0, |entries| entries[index]);
    }
    gradient
}

/// Returns the feasible point that fills the entries in the order of their `costs`.
fn vertex(set: &Polyhedron<'_>, penalty: &dyn Term, costs: &[f64]) -> SparseVector {
    if set.total.is_some() {
        let mut filled = set.fill_total(costs).to_dense();
        penalty.project(&mut filled);
        return SparseVector::from_dense(&filled);
    }
    let mut entries = set.greedy_fill(costs.iter().map(|cost| -cost));
    entries.sort_unstable_by_key(|&(index, _)| index);
    SparseVector::from_entries(costs.len(), entries.into_iter())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_extrapolation_caps_an_exponential_but_no_quadratic() {
        for target in [-3.0, 0.0, 10.0, 1e3] {
            let residual = |t: f64| 40.0 * t - target;
            let derivative = |t: f64| Ok(40.0 * residual(t));
            let cap = extrapolated(0.5 * target * target, -40.0 * target, derivative).unwrap();
            assert!(cap >= 0.5 * residual(1.0).powi(2) * (1.0 - 1e-9));
        }
        let cap = extrapolated(1.0, 600.0, |t| Ok(600.0 * (600.0 * t).exp())).unwrap();
        assert!((cap / (1.0 + 600.0 + 180_000.0) - 1.0).abs() < 1e-3);
        assert_eq!(extrapolated(1.0, -2.0, |_| Ok(f64::INFINITY)).unwrap(), 3.0);
    }
}
