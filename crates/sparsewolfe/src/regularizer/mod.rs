//! What makes the answer sparse or of low rank: a set that it must lie in, or a penalty.

pub(crate) mod l1_ball;
pub(crate) mod l1_penalty;
pub(crate) mod matrix_rule;
pub(crate) mod nuclear;
mod projection;
pub(crate) mod simplex;
mod support;
pub(crate) mod trace_ball;
pub(crate) mod vector_rule;

use crate::error::{Result, check_nonnegative};
use crate::linalg::sparse_vector::SparseVector;
use matrix_rule::MatrixRule;
use vector_rule::VectorRule;

/// A set or a penalty. To add a set of your own, implement [`ConvexSet`].
pub trait Regularizer {
    /// What a solution holds: a [`SparseVector`] or a [`LowRank`](crate::LowRank) matrix.
    type Point;

    #[doc(hidden)]
    fn rule(&self) -> Rule<'_>;
}

/// A compact convex set of vectors. Implementing this makes a type a [`Regularizer`].
///
/// The set must hold zero, and keep a point when entries of that point are set to zero, as a ball of any absolute norm
/// does. The gap is computed from [`support`](Self::support), and is true if that is.
pub trait ConvexSet: Sync {
    /// Takes the vector that has `values` at the sorted `indices` and zeros elsewhere, and replaces `values` by those of
    /// the nearest point of the set.
    fn project(&self, indices: &[usize], values: &mut [f64]);

    /// The largest `direction · x` over the set.
    fn support(&self, direction: &[f64]) -> f64;

    /// Whether no point of the set has a negative entry. It tells the solver which columns are worth trying.
    fn is_nonnegative(&self) -> bool {
        false
    }
}

impl<S: ConvexSet> Regularizer for S {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(VectorRule {
            set: Some(self),
            nonnegative: self.is_nonnegative(),
            ..VectorRule::new(Budget::AtMost(0.0))
        })
    }
}

/// A regularizer as the methods see it.
pub enum Rule<'a> {
    Vector(VectorRule<'a>),
    Matrix(MatrixRule),
}

/// What becomes of the (weighted) ℓ1 norm or the nuclear norm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Budget {
    /// It is added to the objective, times this strength.
    Price(f64),
    AtMost(f64),
    Exactly(f64),
}

impl Budget {
    /// The strength of a penalty; 0 for a set.
    pub fn price(self) -> f64 {
        if let Self::Price(strength) = self {
            strength
        } else {
            0.0
        }
    }

    /// The radius or total of a set.
    pub fn limit(self) -> Option<f64> {
        match self {
            Self::Price(_) => None,
            Self::AtMost(limit) | Self::Exactly(limit) => Some(limit),
        }
    }

    pub fn is_exact(self) -> bool {
        matches!(self, Self::Exactly(_))
    }

    /// Checks the number; `limit` is what the caller calls a radius or total.
    fn check(self, limit: &str) -> Result<()> {
        self.limit().map_or_else(
            || check_nonnegative("strength", self.price()),
            |value| check_nonnegative(limit, value),
        )
    }
}
