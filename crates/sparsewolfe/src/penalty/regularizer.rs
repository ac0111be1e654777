//! The public face of the penalties.

use std::rc::Rc;

use super::budget::Budget;
use super::centered::Centered;
use super::group_norm::Description;
use super::spectral::Spectral;
use super::term::Term;

/// A set or a penalty. To add your own, implement [`ConvexSet`](crate::ConvexSet) or
/// [`Penalty`](crate::Penalty).
pub trait Regularizer {
    /// What a solution holds: a [`SparseVector`](crate::SparseVector) or a
    /// [`LowRank`](crate::LowRank) matrix.
    type Point;

    #[doc(hidden)]
    fn rule(&self) -> Rule<'_>;
}

/// A regularizer as the methods see it.
pub enum Rule<'a> {
    Vector(Rc<dyn Term + 'a>),
    /// On vectors too, after a change of variables.
    Centered(Centered<'a>),
    /// On vectors too, once their shape is known.
    Groups(Budget, &'a Description<'a>),
    Matrix(Spectral),
    /// With factors for the rows, for the columns or for both.
    WeightedMatrix(Spectral, [Option<&'a [f64]>; 2]),
}
