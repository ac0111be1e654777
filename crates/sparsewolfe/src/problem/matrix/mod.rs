//! A problem on matrices, and the state of its solve.

mod gap_curve;
mod measuring;
pub(crate) mod negative_gradient;
mod posing;
pub(crate) mod problem;
pub(crate) mod state;
pub(crate) mod subspace;
