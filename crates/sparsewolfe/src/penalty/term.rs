//! What the solver asks of a penalty on vectors.
//!
//! A penalty works on *groups* of entries, which are zero or not together; for ℓ1 each entry is
//! one. A group's *pull* is how fast the objective falls as the group leaves zero, for a unit of
//! the penalty's norm. A *block* is a sorted list of the entries of some whole groups.

use std::rc::Rc;

use super::budget::Budget;
use super::group_norm::GroupNorm;
use super::polyhedron::Polyhedron;
use crate::design::screen::Cutoff;
use crate::error::Result;
use crate::linalg::kernels::{dot, extremes};
use crate::linalg::select::best_indices;
use crate::linalg::sparse_vector::SparseVector;

/// What a penalty `h` offers for a dual point made from the gradient `g`: for every `s` up to
/// `share`, `h(z) + s g·z ≥ −s · support` at all `z`.
#[derive(Clone, Copy, Debug)]
pub struct DualBound {
    /// The largest share of the gradient, at most 1, for which there is such a bound.
    pub share: f64,
    /// May be infinite.
    pub support: f64,
}

impl DualBound {
    /// For a set over which the largest `−g·z` is `support`.
    pub(crate) fn of_set(support: f64) -> Self {
        Self {
            share: 1.0,
            support,
        }
    }

    /// For a budget on a norm whose dual norm of the gradient is `pull`.
    pub(crate) fn of_norm(budget: Budget, pull: f64) -> Self {
        match budget {
            Budget::Strength(strength) => Self {
                share: if pull <= strength {
                    1.0
                } else {
                    strength / pull
                },
                support: 0.0,
            },
            Budget::AtMost(radius) => Self::of_set(radius * pull.max(0.0)),
            Budget::Exactly(total) => Self::of_set(total * pull),
        }
    }
}

/// A polyhedron within the ball `‖x‖ₚ ≤ radius`.
#[derive(Clone, Copy)]
pub struct Curved<'a> {
    pub polyhedron: &'a Polyhedron<'a>,
    pub p: f64,
    pub radius: f64,
}

pub trait Term {
    /// Checks the numbers, and that there is a point with at most `sparsity` non-zeros.
    fn check(&self, dimension: usize, sparsity: Option<usize>) -> Result<()>;

    /// The penalty of vectors that are zero off the `block`, as a function of the entries on it.
    fn on<'b>(&'b self, block: &'b [usize], dimension: usize) -> Box<dyn Term + 'b>;

    /// The penalty of a matrix with so many `columns` of the data and `outputs`, if it differs: what
    /// was given for each column then holds for its whole row.
    fn for_outputs<'s>(&self, _columns: usize, _outputs: usize) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        None
    }

    /// The value at a feasible point.
    fn value(&self, _x: &SparseVector) -> f64 {
        0.0
    }

    /// Replaces `values` by the `z` that minimises `Σ (zⱼ − valueⱼ)² / (2 stepⱼ)` plus the penalty.
    /// The steps must be equal, or the reciprocals of a [`metric`](Self::metric).
    fn prox(&self, values: &mut [f64], steps: &[f64]);

    /// Raises the entries of a diagonal metric as far as [`prox`](Self::prox) needs them to be
    /// equal.
    fn metric(&self, _diagonal: &mut [f64]) {}

    /// Replaces `values` by the nearest feasible point.
    fn project(&self, values: &mut [f64]) {
        self.prox(values, &vec![1.0; values.len()]);
    }

    /// The entries that the nearest feasible point to `x` may use.
    fn reach_of(&self, x: &SparseVector) -> Vec<usize> {
        x.indices.clone()
    }

    /// The entries of the `count` groups outside the sorted `taken` whose pull is strongest and
    /// above `least`, sorted.
    fn candidates(&self, gradient: &[f64], taken: &[usize], count: usize, least: f64)
    -> Vec<usize>;

    /// The pull that a group needs in order to join the support of `x`, as far as is known.
    fn entry_level(&self, _x: &SparseVector, _gradient: &[f64]) -> f64 {
        0.0
    }

    /// The positions that the proximal point of `values` keeps when it may use only `count` groups.
    ///
    /// In general that is a hard problem, and the largest entries of the whole proximal point stand
    /// in.
    fn sparse_support(&self, values: &[f64], count: usize, step: f64) -> Vec<usize> {
        largest_after_prox(self, values, count, step)
    }

    /// The `count` largest groups of `x`: the paper's `x̂`.
    fn head(&self, x: &SparseVector, count: usize) -> SparseVector {
        x.largest(count)
    }

    /// How many groups `x` uses.
    fn groups_in(&self, x: &SparseVector) -> usize {
        x.indices.len()
    }

    /// About how many entries a group has.
    fn group_size(&self) -> usize {
        1
    }

    fn dual_bound(&self, gradient: &[f64]) -> DualBound;

    /// A second bound, if one may be tighter at `x`.
    fn other_dual_bound(&self, _x: &SparseVector, _gradient: &[f64]) -> Option<DualBound> {
        None
    }

    /// How far `x` is from minimising a function with this gradient there, plus the penalty. It is
    /// 0 at the minimum. On a set it is the Frank–Wolfe gap, and under a strength the largest
    /// excess of a pull.
    fn kkt_violation(&self, x: &[f64], gradient: &[f64]) -> f64 {
        dot(x, gradient) + self.dual_bound(gradient).support
    }

    /// Moves each entry of the gradient by up to its `noise`, in the direction that lowers the gap,
    /// and leaves in `noise` what was allowed. That never hides a descent of a hundredth of
    /// `scale`.
    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64);

    /// The entries that do not count in its norm.
    fn unpenalised(&self) -> Vec<usize> {
        Vec::new()
    }

    /// Which entries of the gradient it needs exactly, if it does not need them all.
    fn cutoff(&self) -> Option<Cutoff<'_>> {
        None
    }

    /// The multiple of its norm that it adds to the objective; a set has none.
    fn strength(&self) -> Option<f64> {
        None
    }

    /// About how far a set reaches from zero, if that is known.
    fn radius(&self) -> Option<f64> {
        let polyhedron = self
            .polyhedron()
            .or(self.curved().map(|curved| curved.polyhedron));
        polyhedron
            .filter(|set| set.budget.limit().is_some() || self.strength().is_none())
            .map(Polyhedron::size)
    }

    /// The same penalty at another strength. For a [ball](Self::priced_ball), that of its norm.
    fn with_strength<'s>(&self, _strength: f64) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        None
    }

    /// The strongest pull of any group: the least strength that holds all of them at zero.
    fn dual_norm(&self, gradient: &[f64]) -> f64;

    /// The largest rate at which the objective falls as one entry leaves zero, whatever that costs.
    fn steepest(&self, gradient: &[f64]) -> f64 {
        let [low, high] = extremes(gradient);
        match self.polyhedron() {
            Some(set) => set.entries.pull(low).max(set.entries.pull(high)),
            None => high.max(-low),
        }
    }

    /// The gap at `x` of a function with this gradient, whose curvature along entry `j` is at least
    /// `ridge(j) > 0`. Infinite if the penalty cannot make use of that.
    fn gap_with_ridge(
        &self,
        _x: &SparseVector,
        _gradient: &[f64],
        _ridge: &dyn Fn(usize) -> f64,
    ) -> f64 {
        f64::INFINITY
    }

    /// Its description, if it is polyhedral. The exact active-set solver then takes it.
    fn polyhedron(&self) -> Option<&Polyhedron<'_>> {
        None
    }

    /// Its norm, if it is a strength times one on groups.
    fn group_norm(&self) -> Option<&GroupNorm> {
        None
    }

    /// Its radius, if it is a ball that is best solved as a penalty whose strength is searched for.
    fn priced_ball(&self) -> Option<f64> {
        None
    }

    /// Its description, if it is a polyhedron but for one smooth constraint.
    fn curved(&self) -> Option<Curved<'_>> {
        None
    }
}

/// The positions of the `count` largest entries of the proximal point.
pub(super) fn largest_after_prox(
    penalty: &(impl Term + ?Sized),
    values: &[f64],
    count: usize,
    step: f64,
) -> Vec<usize> {
    let mut shrunk = values.to_vec();
    penalty.prox(&mut shrunk, &vec![step; values.len()]);
    best_indices(shrunk.iter().map(|value| value.abs()).zip(0..), count)
}
