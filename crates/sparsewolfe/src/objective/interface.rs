//! The public trait of the objectives.

use super::constraints::Constraints;
use super::matrix_model::MatrixModel;
use super::smooth::Smooth;
use crate::error::{Error, Result};
use crate::penalty::spectral::Spectral;

/// A smooth convex function. To bring your own, implement [`Function`](crate::Function) and wrap it
/// in a [`Custom`](crate::Custom) or, for a linear model, give your loss to a
/// [`LinearObjective`](crate::LinearObjective).
pub trait Objective {
    /// Checks the data and prepares it for a regularizer on vectors. A long check ends early if
    /// `stop` says so.
    #[doc(hidden)]
    fn vector(&self, _stop: &dyn Fn() -> bool) -> Result<Box<dyn Smooth + '_>> {
        let remedy = "use NuclearBall, NuclearPenalty or TraceBall";
        Err(Error::Unsupported(format!(
            "this objective is a function of a matrix: {remedy}"
        )))
    }

    /// Checks the data and prepares it for a regularizer on matrices.
    #[doc(hidden)]
    fn matrix(&self, _stop: &dyn Fn() -> bool) -> Result<MatrixModel<'_>> {
        Err(needs_vector_regularizer())
    }

    /// Checks its linear constraints on a vector of this `dimension`, if it has any.
    #[doc(hidden)]
    fn constraints(&self, _dimension: usize) -> Result<Option<Constraints>> {
        Ok(None)
    }

    /// Returns the norm that [`min_nuclear_norm`](crate::min_nuclear_norm) minimises, if that
    /// applies.
    #[doc(hidden)]
    fn least_norm(&self) -> Option<Spectral> {
        None
    }
}

pub(super) fn needs_vector_regularizer() -> Error {
    let remedy =
        "use L1Ball, Simplex or L1Penalty, or groups; write a function of a matrix as Custom";
    Error::Unsupported(format!(
        "this objective is a function of a vector: {remedy}"
    ))
}
