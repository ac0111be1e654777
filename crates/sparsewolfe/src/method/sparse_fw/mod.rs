//! Algorithm 1 of Garber's paper: Frank–Wolfe with a sparse proximal oracle and hard thresholding.
//! [`SparseFW`](settings::SparseFW) states the step.

pub(super) mod matrix;
pub(crate) mod settings;
mod tuning;
pub(super) mod vector;
