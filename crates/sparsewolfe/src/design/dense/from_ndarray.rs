//! Borrowing the arrays and views of `ndarray`.

use std::panic::RefUnwindSafe;

use ndarray::{ArrayBase, Axis, Data, Ix2};

use super::Dense;
use super::storage::{Lines, Storage, is_row_major};
use crate::error::{Error, Result};
use crate::linalg::simd::Element;

/// Borrows a two-dimensional array or view, without copying it. It fails unless one of the strides
/// is 1, which holds for any block or transpose of an array. This needs the feature `ndarray`.
impl<'a, T: Element, S> TryFrom<&'a ArrayBase<S, Ix2>> for Dense<'a, T>
where
    S: Data<Elem = T> + Sync + RefUnwindSafe,
{
    type Error = Error;

    fn try_from(array: &'a ArrayBase<S, Ix2>) -> Result<Self> {
        if let Some(values) = array.t().to_slice() {
            return Self::column_major(values, array.dim());
        }
        if let Some(values) = array.as_slice() {
            return Self::row_major(values, array.dim());
        }
        Self::from_storage(Storage::Lines(array), array.dim(), has_row_lines(array)?)
    }
}

fn has_row_lines<S: Data>(array: &ArrayBase<S, Ix2>) -> Result<bool> {
    is_row_major(array.dim(), (array.strides()[0], array.strides()[1]))
}

impl<T: Element, S: Data<Elem = T> + Sync + RefUnwindSafe> Lines<T> for ArrayBase<S, Ix2> {
    fn line(&self, index: usize) -> &[T] {
        let axis = Axis(usize::from(!matches!(has_row_lines(self), Ok(true))));
        self.index_axis(axis, index).to_slice().unwrap_or_default()
    }
}
