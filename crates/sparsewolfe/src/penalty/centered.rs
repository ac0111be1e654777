//! An ℓ1 norm that is measured from a center `c`, within limits on `x` itself.
//!
//! Let the *origin* `a` be the point within the limits that is nearest to `c`. Every `x` within them has
//! `|xⱼ − cⱼ| = |xⱼ − aⱼ| + |aⱼ − cⱼ|`. So in `d = x − a` it is an ordinary ℓ1 term, whose limits allow zero, plus a constant.

use std::rc::Rc;

use super::budget::Budget;
use super::entries::Entries;
use super::limited::{SUM_ROUNDING, check_limits_allow};
use super::polyhedron::{Polyhedron, Total};
use super::term::Term;
use crate::error::{Result, check_vector, ensure};
use crate::linalg::kernels::compensated_sum;
use crate::linalg::sparse_vector::SparseVector;

/// A term of `x − center`, whose limits and total are on `x`.
pub struct Centered<'a> {
    pub set: &'a Polyhedron<'a>,
    pub center: &'a [f64],
    pub has_lp_ball: bool,
}

/// The change of variables `x = origin + d`.
#[derive(Clone, Default)]
pub(crate) struct Origin {
    pub point: SparseVector,
    /// What the penalty is at that point.
    pub penalty: f64,
    /// The limits on each entry of `x`; empty if there is no center.
    limits: Vec<(f64, f64)>,
}

impl Centered<'_> {
    /// Returns the origin, and the term of `d`.
    pub(crate) fn posed(&self, dimension: usize) -> Result<(Origin, Rc<dyn Term>)> {
        let Self { set, center, .. } = *self;
        ensure!(!self.has_lp_ball, "a center cannot go with lp_ball");
        check_vector("center", center, dimension, "columns")?;
        set.budget.check("radius")?;
        set.entries.check(dimension)?;
        check_limits_allow(set, dimension)?;

        let limits = Vec::from_iter((0..dimension).map(|index| set.entries.limits(index)));
        let within = |(center, &(low, high)): (&f64, &(f64, f64))| center.clamp(low, high);
        let origin = Vec::from_iter(center.iter().zip(&limits).map(within));
        let distance = set
            .entries
            .norm((0..dimension).map(|index| (index, origin[index] - center[index])));
        let budget = match set.budget {
            Budget::AtMost(radius) => {
                ensure!(
                    distance <= radius * (1.0 + SUM_ROUNDING),
                    "the set is empty: the limits are {distance} from the center, but the radius is {radius}"
                );
                Budget::AtMost((radius - distance).max(0.0))
            }
            strength => strength,
        };
        let is_limited = set.entries.is_bounded() || set.entries.nonnegative;
        let shifted = |side: fn((f64, f64)) -> f64| {
            let of_entries = limits.iter().zip(&origin);
            is_limited.then(|| of_entries.map(|(&pair, at)| side(pair) - at).collect())
        };
        let of_step = Polyhedron {
            budget,
            entries: Entries {
                lower: shifted(|(low, _)| low),
                upper: shifted(|(_, high)| high),
                factors: set.entries.mapped(<[f64]>::to_vec).factors,
                ..Entries::PLAIN
            },
            total: set.total.as_ref().map(|total| rest(total.amount, &origin)),
        };
        let origin = Origin {
            point: SparseVector::from_dense(&origin),
            penalty: set.budget.value(|| distance),
            limits,
        };
        Ok((origin, of_step.into_term()))
    }
}

/// Returns what the `origin` lacks of a `total`. Last month's answer lacks only rounding, which must not force a trade.
fn rest(total: f64, origin: &[f64]) -> Total {
    let rest = total - compensated_sum(origin.iter().copied());
    let size = origin.iter().map(|value| value.abs()).sum::<f64>();
    Total::new(if rest.abs() <= SUM_ROUNDING * size {
        0.0
    } else {
        rest
    })
}

impl Origin {
    /// Returns the origin at zero, for a term without a center.
    pub fn zero(dimension: usize) -> Self {
        Self {
            point: SparseVector::zeros(dimension),
            ..Self::default()
        }
    }

    /// Returns the same origin for a term without a strength.
    pub fn unpenalised(&self) -> Self {
        Self {
            penalty: 0.0,
            ..self.clone()
        }
    }

    /// Returns the `x` of a step `d`. An entry at one of its shifted limits is exactly at the limit.
    pub fn plus(&self, step: &SparseVector) -> SparseVector {
        if self.limits.is_empty() {
            return step.clone();
        }
        let mut x = self.point.to_dense();
        for (index, amount) in step.iter() {
            let ((low, high), from) = (self.limits[index], x[index]);
            x[index] = match amount {
                _ if amount <= low - from => low,
                _ if amount >= high - from => high,
                _ => (from + amount).clamp(low, high),
            };
        }
        SparseVector::from_dense(&x)
    }
}
