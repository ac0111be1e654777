//! Statistical models on top of the solver: mean losses, standardising, grids of strengths and
//! cross-validation.

mod classes;
mod column_form;
mod completed;
mod crew;
mod curve;
mod fitter;
mod fold_fits;
mod fold_sums;
mod folds;
mod grid;
mod held_out;
mod held_out_rows;
mod imputation;
mod offsets;
mod penalties;
mod predictions;
mod ranking;
mod recipe;
mod recipe_choice;
mod regression;
mod relaxed;
mod remote_proof;
mod scores;
mod scoring;
mod search;
mod splits;
mod validation;

pub use crate::loss::huber::huber_delta;
pub use classes::{ClassWeights, Classes, log_probabilities, probability};
pub use column_form::{ColumnForm, Shaping};
pub use completed::Completed;
pub use curve::Curve;
pub use folds::{Fold, folds};
pub use held_out::HeldOut;
pub use imputation::{Imputation, Imputer, Shrinkage, impute};
pub use recipe::{Centring, Recipe};
pub use regression::{Constraint, Regression};
pub use scores::{Outcomes, Score, Scored, likeliest, log_softmax};
pub use scoring::Scoring;
pub use search::{Candidate, Grid, Search, Searched};
pub use validation::Validation;
