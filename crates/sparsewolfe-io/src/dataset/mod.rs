//! From a data file to what a regression needs: a matrix, targets and weights.
//!
//! A file is first read into a [`Frame`], whose columns have types and may have missing cells. Targets from
//! another file join it there. [`Frame::encode`] hands them to the core, which drops and fills.

mod dependence;
mod events;
mod frame;
mod from_matrix;
mod from_table;
mod outcome;
mod request;
mod row_names;
mod sides;
mod target_file;
mod term_flags;
mod typing;

pub use events::events;
pub use frame::Frame;
pub use request::Request;
pub use row_names::are_row_numbers;
pub use term_flags::{TermFlags, pair_of};

use crate::{Input, Result};

/// Reads the columns of a file, and finds their types.
pub fn read(input: Input<'_>, request: &Request<'_>) -> Result<Frame> {
    match input {
        Input::Table(sheet) => from_table::read(*sheet, request),
        Input::Matrix(loaded) => from_matrix::read(*loaded, request),
    }
}
