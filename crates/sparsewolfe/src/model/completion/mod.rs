//! Matrix completion as a statistical model.

pub(super) mod column_form;
pub(super) mod completed;
pub(super) mod held_out;
pub(super) mod imputation;
pub(super) mod offsets;
pub(super) mod preprocessing;
pub(super) mod preprocessing_choice;
pub(super) mod splits;

pub use column_form::{ColumnForm, Shaping};
pub use completed::Completed;
pub use held_out::HeldOut;
pub use imputation::{Imputation, Imputer, Shrinkage, impute};
pub use preprocessing::{Centring, Recipe};
