//! Linear models at given strengths, in the scaling of scikit-learn and glmnet.

mod anchor;
pub(super) mod fitter;
pub(super) mod grid;
pub(super) mod memory;
pub(super) mod penalties;
pub(super) mod predictions;
pub(super) mod problem;
pub(super) mod relaxed;
pub(super) mod remote_certificate;
mod reweighted_path;
pub(super) mod total_grid;

pub use problem::{Constraint, Regression};
