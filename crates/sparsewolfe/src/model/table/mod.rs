//! Typed columns, and their encoding as a matrix: levels, fills and reference levels. Nothing here
//! reads a file or parses text.

mod band;
pub(super) mod dataset;
pub(super) mod encode;
pub(super) mod header;
pub(super) mod in_memory;
mod interactions;
pub(super) mod labels;
mod level_order;
pub(super) mod levels;
pub(super) mod matrix;
pub(super) mod matrix_edit;
mod recoding;
pub(super) mod reference;
pub(super) mod response;
pub(super) mod side;
pub(super) mod summary;
mod tariff;
mod terms;
pub(super) mod to_predictor;
pub(super) mod typed_columns;
pub(super) mod unit;

pub use dataset::Dataset;
pub use in_memory::{Roles, Table};
pub use tariff::TableLine;
pub use terms::Terms;
