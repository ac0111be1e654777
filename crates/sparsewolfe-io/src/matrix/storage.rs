//! Matrices that are copied or widened only within this process's limit on memory.

pub use sparsewolfe::model::internals::{Matrix, Storage};

use crate::limits::check_shape;

pub(super) fn matrix_of(shape: (usize, usize), by_rows: bool, storage: Storage) -> Matrix {
    Matrix::new(shape, by_rows, storage).checked_by(|rows, columns, bytes| {
        check_shape(rows, columns, bytes)
            .map_err(|error| sparsewolfe::Error::InvalidInput(error.to_string()))
    })
}

/// From entries row by row.
pub fn from_rows(values: Vec<f64>, shape: (usize, usize)) -> Matrix {
    matrix_of(shape, true, Storage::Dense(values))
}

/// From `(row, column, value)` inside the shape. Repeated entries are kept.
pub(super) fn from_entries(entries: Vec<(u32, u32, f64)>, shape: (usize, usize)) -> Matrix {
    matrix_of(shape, false, Storage::from_entries(entries, shape.1))
}
