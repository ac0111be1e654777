//! Statistical models on top of the solver: mean losses, standardising, grids of strengths and
//! cross-validation.

mod classes;
mod completed;
mod crew;
mod curve;
mod fitter;
mod fold_fits;
mod fold_sums;
mod folds;
mod grid;
mod held_out;
mod imputation;
mod metrics;
mod offsets;
mod regression;
mod scaling;
mod search;
mod validation;

pub use crate::loss::huber::huber_delta;
pub use classes::{ClassWeights, Classes, log_probabilities, probability};
pub use completed::Completed;
pub use curve::Curve;
pub use folds::{Fold, folds};
pub use held_out::HeldOut;
pub use imputation::{Imputation, Shrinkage, impute};
pub use metrics::{Metrics, Scored};
pub use regression::{Constraint, Regression};
pub use scaling::Scaling;
pub use search::{Candidate, Grid, Search, Searched};
pub use validation::Validation;
