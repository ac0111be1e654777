//! A problem on matrices, and the state of its solve.

pub(crate) mod descent;
mod gap_curve;
mod measuring;
mod posing;
pub(crate) mod problem;
pub(crate) mod state;
pub(crate) mod subspace;
