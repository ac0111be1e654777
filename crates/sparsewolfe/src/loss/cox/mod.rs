//! Cox's model of survival times.

mod curvature;
pub(crate) mod follow_up;
mod hazards;
mod mass;
pub(crate) mod partial_likelihood;
pub(crate) mod risk_sets;
