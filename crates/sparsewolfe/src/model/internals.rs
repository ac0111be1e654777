//! What the readers and the front ends need of typed columns and predictors. None of it is stable.

pub use super::folds::USUAL_FOLDS;
pub use super::predictor::from_matrix::MatrixFit;
pub use super::predictor::linear::Numbering;
pub use super::predictor::predict::{TypedCells, TypedData};
pub use super::predictor::term::{Term, level_name, shown_level};
pub use super::table::dataset::{Feature, Part};
pub use super::table::encode::Encoding;
pub use super::table::header::Header;
pub use super::table::labels::Labels;
pub use super::table::matrix::{ExternalEntries, Matrix, Storage, full_column};
pub use super::table::response::Response;
pub use super::table::side::{ColumnRole, Side};
pub use super::table::summary::{Filled, Summary};
pub use super::table::typed_columns::{Factor, Places, TypedColumns};
pub use super::table::unit::{DateOrder, Unit};
pub use super::text::{listed, quoted};
