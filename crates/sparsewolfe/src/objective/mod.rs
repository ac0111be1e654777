//! The smooth convex functions to minimise.

pub(crate) mod completion;
pub(crate) mod convexity;
pub(crate) mod custom;
pub(crate) mod hessian;
pub(crate) mod linear;
pub(crate) mod linear_model;
pub(crate) mod loss;
pub(crate) mod matrix_model;
pub(crate) mod measurements;
pub(crate) mod quadratic;
mod reduced_rank;
mod remembered;
mod rounding;
pub(crate) mod smooth;
mod sparse_gram;

use crate::error::{Error, Result};
use matrix_model::MatrixModel;
use smooth::Smooth;

/// A smooth convex function. To bring your own, implement [`Function`](crate::Function) and wrap it in a
/// [`Custom`](crate::Custom).
pub trait Objective {
    /// Checks the data and prepares it for a regularizer on vectors. A long check ends early if `stop` says so.
    #[doc(hidden)]
    fn vector(&self, _stop: &dyn Fn() -> bool) -> Result<Box<dyn Smooth + '_>> {
        Err(Error::Unsupported(
            "this objective is a function of a matrix: use NuclearBall, NuclearPenalty or TraceBall".into(),
        ))
    }

    /// The same, for a regularizer on matrices.
    #[doc(hidden)]
    fn matrix(&self) -> Result<MatrixModel<'_>> {
        Err(needs_vector_regularizer())
    }
}

fn needs_vector_regularizer() -> Error {
    Error::Unsupported(
        "this objective is a function of a vector: use L1Ball, Simplex or L1Penalty".into(),
    )
}
