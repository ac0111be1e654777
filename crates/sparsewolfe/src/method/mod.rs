//! The methods. Each is only a step: the driver owns stopping, status and history.

pub(crate) mod accelerated;
pub(crate) mod admm;
mod away_fw;
mod block;
pub(crate) mod choice;
mod continuation;
mod convergence_rate;
pub(crate) mod corrective;
pub(crate) mod exact_fit;
mod factored;
pub(crate) mod lawson_hanson;
mod line_search;
pub(crate) mod plan;
mod quasi_newton;
pub(crate) mod simplex;
pub(crate) mod sparse_fw;
pub(crate) mod step;
pub(crate) mod thresholding;
