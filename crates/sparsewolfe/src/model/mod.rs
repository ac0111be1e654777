//! Statistical models on top of the solver: mean losses, standardising, grids of strengths and cross-validation.

mod completed;
mod crew;
mod curve;
mod fitter;
mod folds;
mod imputation;
mod regression;
mod robust;
mod search;
mod validation;

pub use completed::Completed;
pub use curve::Curve;
pub use folds::{Fold, folds};
pub use imputation::{HeldOut, Imputation, Shrinkage, impute};
pub use regression::{Constraint, Regression, probability};
pub use robust::huber_delta;
pub use search::{Candidate, Grid, Search, Searched};
pub use validation::Validation;
