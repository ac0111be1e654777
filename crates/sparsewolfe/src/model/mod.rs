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
mod grid_end;
mod held_out;
mod held_out_rows;
mod imputation;
mod memory;
mod offsets;
mod penalties;
mod predictions;
mod ranking;
mod recipe;
mod recipe_choice;
mod regression;
mod relaxed;
mod remote_proof;
mod score;
mod scores;
mod scoring;
mod search;
mod search_run;
mod splits;
mod too_few;
mod total_grid;
mod validation;

pub use crate::loss::huber::huber_delta;
pub use classes::{ClassWeights, Classes, log_probabilities, probability};
pub use column_form::{ColumnForm, Shaping};
pub use completed::Completed;
pub use curve::Curve;
pub use folds::{Fold, folds};
pub use held_out::HeldOut;
pub use imputation::{Imputation, Imputer, Shrinkage, impute};
#[doc(hidden)]
pub use recipe::{Centring, Recipe};
pub use regression::{Constraint, Regression};
pub use score::Score;
pub use scores::{Outcomes, Scored, likeliest, log_softmax};
pub use scoring::Scoring;
pub use search::{Candidate, Grid, Search, Searched};
pub use too_few::TooFew;
pub use validation::Validation;
