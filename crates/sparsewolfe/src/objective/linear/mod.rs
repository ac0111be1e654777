//! The objectives that apply a loss to the predictions `A x + c`.

pub(super) mod block_products;
mod cached_hessian;
mod collinearity;
mod coupled;
mod curvature;
pub(crate) mod gram_model;
pub(crate) mod gram_root;
mod intercept;
pub(crate) mod model;
mod multi_intercept;
mod multi_target;
pub(crate) mod objectives;
mod product_cache;
mod reduced_rank;

pub(crate) mod spec;
mod trust_region;
