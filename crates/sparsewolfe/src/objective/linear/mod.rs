//! The objectives that apply a loss to the predictions `A x + c`.

mod curvature;
mod effects;
pub(crate) mod model;
pub(crate) mod objectives;
pub(super) mod reduced_rank;
mod sparse_gram;
pub(crate) mod spec;
