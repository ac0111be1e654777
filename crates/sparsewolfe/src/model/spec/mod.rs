//! From a specification to a fitted model. The policy of a fit is here, once for every front end: its
//! defaults, its grid, its folds, its metrics and its notes.

mod assessment;
pub(super) mod completion;
pub(super) mod cross_validation;
pub(super) mod data;
mod dispersion;
pub(super) mod fit;
pub(super) mod fit_notes;
pub(super) mod fit_table;
pub(super) mod fitted;
pub(super) mod regularization;
pub(super) mod settings;
#[cfg(test)]
mod suite;
mod table_controls;
mod table_folds;

pub use completion::{CompletionModel, CompletionSpec, Ids};
pub use cross_validation::{Alphas, Choice, Criterion, CrossValidation, Folds, OwnScore};
pub use data::Data;
pub use fitted::{Model, Selection};
pub use regularization::{Limits, Norm, Regularization};
pub use settings::{Spec, Strength};
