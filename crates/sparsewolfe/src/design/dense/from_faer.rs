//! Borrowing the matrices and views of `faer`.

use faer::{ColRef, Mat, MatRef};

use super::Dense;
use super::storage::{Lines, Storage, is_row_major};
use crate::error::{Error, Result};
use crate::linalg::simd::Element;

/// Borrows a matrix, without copying it. This needs the feature `faer`.
impl<'a, T: Element> TryFrom<&'a Mat<T>> for Dense<'a, T> {
    type Error = Error;

    fn try_from(matrix: &'a Mat<T>) -> Result<Self> {
        Self::from_storage(Storage::Lines(matrix), matrix.shape(), false)
    }
}

/// Borrows a view, without copying it. It fails unless one of the view's strides is 1, which holds
/// for any submatrix or transpose of a matrix. This needs the feature `faer`.
impl<'a, T: Element> TryFrom<&'a MatRef<'_, T>> for Dense<'a, T> {
    type Error = Error;

    fn try_from(view: &'a MatRef<'_, T>) -> Result<Self> {
        Self::from_storage(Storage::Lines(view), view.shape(), has_row_lines(view)?)
    }
}

fn has_row_lines<T>(view: &MatRef<'_, T>) -> Result<bool> {
    is_row_major(view.shape(), (view.row_stride(), view.col_stride()))
}

impl<T: Element> Lines<T> for Mat<T> {
    fn line(&self, index: usize) -> &[T] {
        self.col_as_slice(index)
    }
}

impl<T: Element> Lines<T> for MatRef<'_, T> {
    fn line(&self, index: usize) -> &[T] {
        let by_rows = matches!(has_row_lines(self), Ok(true));
        as_slice(if by_rows { self.transpose() } else { *self }.col(index))
    }
}

/// Returns the entries of a line that has the stride 1, or at most one entry.
fn as_slice<T>(line: ColRef<'_, T>) -> &[T] {
    match line.try_as_col_major() {
        Some(contiguous) => contiguous.as_slice(),
        None => line.iter().next().map_or(&[], std::slice::from_ref),
    }
}
