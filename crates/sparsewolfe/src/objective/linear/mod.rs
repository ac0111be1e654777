//! The objectives that apply a loss to the predictions `A x + c`.

mod collinearity;
mod coupled;
mod curvature;
mod effects;
pub(crate) mod gram_model;
mod intercepts;
mod kept;
pub(crate) mod model;
pub(crate) mod objectives;
mod products;
pub(super) mod reduced_rank;
mod repeated;

pub(crate) mod spec;
mod trust_region;
