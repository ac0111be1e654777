//! The non-smooth term of an objective on vectors, as the solver sees it: a norm at a strength, or
//! the indicator function of a set.
//!
//! A term acts on *groups* of entries, which are zero or not together; for ℓ1 each entry is one. A
//! group's *score* is the dual norm of its part of the gradient: the rate at which the objective
//! falls as the group leaves zero, for a unit of the norm. A *block* is a sorted list of entries.

use std::rc::Rc;

use super::budget::Budget;
use super::group_norm::GroupNorm;
use super::polyhedron::{BOUNDARY_TOLERANCE, Polyhedron};
use crate::design::screen::Cutoff;
use crate::error::Result;
use crate::linalg::kernels::{dot, extremes};
use crate::linalg::sparse_vector::SparseVector;

/// A bound on the conjugate of a term `h` along the gradient `g`: for every `s` from 0 to
/// `scaling`, `h(z) + s g·z ≥ −s · support` at all `z`.
#[derive(Clone, Copy, Debug)]
pub struct DualBound {
    /// The largest multiple of the gradient, at most 1, that is dual feasible.
    pub scaling: f64,
    /// The support function of the term's domain at `−g`. It may be infinite.
    pub support: f64,
}

impl DualBound {
    /// Returns the bound for a set over which the largest `−g·z` is `support`.
    pub(crate) fn of_set(support: f64) -> Self {
        Self {
            scaling: 1.0,
            support,
        }
    }

    /// Returns the bound for a budget on a norm, given the `dual_norm` of the gradient.
    pub(crate) fn of_norm(budget: Budget, dual_norm: f64) -> Self {
        match budget {
            Budget::Strength(strength) => Self {
                scaling: if dual_norm <= strength {
                    1.0
                } else {
                    strength / dual_norm
                },
                support: 0.0,
            },
            Budget::AtMost(radius) => Self::of_set(radius * dual_norm.max(0.0)),
            Budget::Exactly(total) => Self::of_set(total * dual_norm),
        }
    }
}

/// The intersection of a polyhedron with the ball `‖x‖ₚ ≤ radius`.
#[derive(Clone, Copy)]
pub struct LpBall<'a> {
    pub polyhedron: &'a Polyhedron<'a>,
    pub p: f64,
    pub radius: f64,
}

/// The form of a term, where an algorithm exists for that form alone.
#[derive(Clone, Copy)]
pub enum Structure<'a> {
    Polyhedral(&'a Polyhedron<'a>),
    LpBall(LpBall<'a>),
    Groups(&'a GroupNorm, Budget),
    /// A group penalty within a box.
    LimitedGroups(&'a GroupNorm, &'a Polyhedron<'a>),
    /// A user's norm or set, which is known only by its operations.
    Opaque {
        unpenalised: &'a [usize],
    },
}

/// A term that leaves out one of the two provided methods only gives up a refinement.
pub trait Term {
    /// Checks the parameters, and that there is a feasible point with at most `sparsity` non-zeros.
    fn check(&self, dimension: usize, sparsity: Option<usize>) -> Result<()>;

    /// Returns the multiple of its norm that it adds to the objective; a set has none.
    fn strength(&self) -> Option<f64>;

    /// Returns the value at a feasible point.
    fn value(&self, x: &SparseVector) -> f64;

    /// Replaces `values` by the `z` that minimises `Σ (zⱼ − valueⱼ)² / (2 stepⱼ)` plus the term.
    /// The steps must be equal where [`equalize`](Self::equalize) would make them so.
    fn prox(&self, values: &mut [f64], steps: &[f64]);

    /// Raises the entries of a diagonal metric where [`prox`](Self::prox) needs them to be equal.
    fn equalize(&self, diagonal: &mut [f64]);

    /// Replaces `values` by the nearest feasible point.
    fn project(&self, values: &mut [f64]);

    /// Returns the highest score of any group, which is the least strength that holds all of them
    /// at zero.
    fn dual_norm(&self, gradient: &[f64]) -> f64;

    fn dual_bound(&self, gradient: &[f64]) -> DualBound;

    /// Returns how far `x` is from minimising the term plus a function with this gradient there. On
    /// a set it is the [Frank–Wolfe gap](frank_wolfe_gap), and under a strength it has the units of
    /// the strength.
    fn kkt_violation(&self, x: &[f64], gradient: &[f64]) -> f64;

    /// Moves each entry of the gradient by up to its `noise`, in the direction that lowers the gap,
    /// and leaves in `noise` what was allowed. That never hides a descent of a hundredth of
    /// `scale`.
    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64);

    /// Returns the sorted entries of the `count` groups outside the sorted `taken` whose scores are
    /// highest and above `min_score`.
    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        min_score: f64,
    ) -> Vec<usize>;

    /// Returns a lower estimate of the score that a group needs in order to join the support of
    /// `x`.
    fn entry_threshold(&self, x: &SparseVector, gradient: &[f64]) -> f64;

    /// Returns the term for vectors that are zero off the `block`, as a function of the entries on
    /// it.
    fn restrict<'b>(&'b self, block: &'b [usize], dimension: usize) -> Box<dyn Term + 'b>;

    /// Returns the penalty of the same norm at this strength. A set has one only if it is [solved
    /// by its multiplier](Structure::lagrangian_radius).
    fn with_strength<'s>(&self, strength: f64) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's;

    fn structure(&self) -> Structure<'_>;

    /// Returns the term for a matrix of `columns × outputs`, if it accepts parameters that are
    /// given once for each column of the data. Otherwise [`check`](Self::check) refuses those.
    fn for_outputs<'s>(&self, _columns: usize, _outputs: usize) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        None
    }

    /// Returns a second dual bound, if one may be tighter at `x`.
    fn other_dual_bound(&self, _x: &SparseVector, _gradient: &[f64]) -> Option<DualBound> {
        None
    }
}

/// Returns the KKT violation on a `set`: the largest `gradient · (x − z)` over its points `z`.
pub(super) fn frank_wolfe_gap(set: &dyn Term, x: &[f64], gradient: &[f64]) -> f64 {
    dot(x, gradient) + set.dual_bound(gradient).support
}

impl Structure<'_> {
    /// Returns the radius, if it is a ball that is best solved as a penalty whose strength, the
    /// ball's Lagrange multiplier, is searched for.
    pub fn lagrangian_radius(self) -> Option<f64> {
        match self {
            Self::Polyhedral(set) if set.total.is_some() => set.budget.limit(),
            Self::Groups(_, budget) => budget.limit(),
            _ => None,
        }
    }
}

/// What follows from the structure.
impl dyn Term + '_ {
    pub fn polyhedron(&self) -> Option<&Polyhedron<'_>> {
        match self.structure() {
            Structure::Polyhedral(set) => Some(set),
            _ => None,
        }
    }

    /// Returns the polyhedron whose entries have its limits, if it has such.
    pub fn limits(&self) -> Option<&Polyhedron<'_>> {
        match self.structure() {
            Structure::Polyhedral(set) | Structure::LimitedGroups(_, set) => Some(set),
            _ => None,
        }
    }

    /// Returns the group norm that it is a penalty or a ball of.
    pub fn group_norm(&self) -> Option<&GroupNorm> {
        match self.structure() {
            Structure::Groups(norm, _) | Structure::LimitedGroups(norm, _) => Some(norm),
            _ => None,
        }
    }

    /// Returns whether zero is infeasible.
    pub fn excludes_zero(&self) -> bool {
        self.polyhedron().is_some_and(Polyhedron::excludes_zero)
    }

    /// Returns the sorted entries that do not count in its norm, and that no other constraint ties
    /// together.
    pub fn unpenalised(&self) -> Vec<usize> {
        match self.structure() {
            Structure::Polyhedral(set) => set.entries.free(),
            Structure::LpBall(_) => Vec::new(),
            Structure::Groups(norm, _) | Structure::LimitedGroups(norm, _) => norm.free(),
            Structure::Opaque { unpenalised } => unpenalised.to_vec(),
        }
    }

    /// Returns the approximate radius of a set, if that is known.
    pub fn radius(&self) -> Option<f64> {
        match self.structure() {
            _ if self.strength().is_some() => None,
            Structure::Polyhedral(polyhedron) | Structure::LpBall(LpBall { polyhedron, .. }) => {
                Some(polyhedron.size())
            }
            Structure::Groups(_, budget) => budget.limit(),
            Structure::LimitedGroups(..) | Structure::Opaque { .. } => None,
        }
    }

    /// Returns the mean number of entries in a group, rounded up.
    pub fn group_size(&self) -> usize {
        self.group_norm().map_or(1, |norm| {
            norm.groups.dimension().div_ceil(norm.groups.count().max(1))
        })
    }

    /// Returns the rule for safe screening: which entries of the gradient the dual bound needs
    /// exactly, if it does not need them all.
    pub fn cutoff(&self) -> Option<Cutoff<'_>> {
        let level = self.strength().filter(|&strength| strength > 0.0);
        match self.structure() {
            Structure::Polyhedral(set) if set.total.is_none() => {
                let entries = &set.entries;
                // The support function of a plain ball needs only the highest score, which is at
                // least that of the support.
                let is_plain_ball =
                    set.budget.limit().is_some() && !entries.is_bounded() && !entries.nonnegative;
                (level.is_some() || is_plain_ball).then_some(Cutoff {
                    level,
                    factors: entries.factors.as_deref(),
                    groups: None,
                })
            }
            Structure::Groups(norm, _) if level.is_some() => Some(Cutoff {
                level,
                factors: Some(&norm.min_weights),
                groups: Some(&norm.groups),
            }),
            _ => None,
        }
    }

    /// Returns the largest rate at which the objective falls as one entry leaves zero, whatever its
    /// factor.
    pub fn steepest_descent(&self, gradient: &[f64]) -> f64 {
        let [low, high] = extremes(gradient);
        match self.polyhedron() {
            Some(set) => set.entries.score(low).max(set.entries.score(high)),
            None => high.max(-low),
        }
    }

    /// Returns the entries that the projection of `x` may use. What a point lacks of a total is
    /// spread over all.
    pub fn projection_support(&self, x: &SparseVector) -> Vec<usize> {
        let lacks_total = self.polyhedron().is_some_and(|set| match set.budget {
            Budget::Exactly(total) => {
                let usable = x
                    .values
                    .iter()
                    .map(|value| value.clamp(0.0, set.entries.bound));
                usable.sum::<f64>() < (1.0 - BOUNDARY_TOLERANCE) * total
            }
            _ => set.total.is_some() && !set.contains(&x.to_dense()),
        });
        if lacks_total {
            (0..x.dimension).collect()
        } else {
            x.indices.clone()
        }
    }
}
