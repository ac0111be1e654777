//! Regularization paths and their cross-validation, under the conventions of glmnet (Friedman, Hastie and
//! Tibshirani 2010). A path ends once it has stopped gaining, and each fold has a grid of its own.

mod assessment;
mod class_counts;
mod conventions;
mod curve;
mod ending;
mod fold_scores;
mod posed;
mod settings;
mod trace;
mod validation;

pub use assessment::assess;
pub use curve::{PathChoice, PathCurve};
pub use ending::{EndedBy, PathEnd};
pub use settings::{Alignment, PathSpec, PathValidation, TargetScaling};
pub use trace::PathModel;
pub use validation::{Adjustment, ValidatedPath};
