//! The memory behind a dense matrix. Its *lines*, which are its rows or its columns, are contiguous.

use std::fmt::Display;

use crate::error::{Result, ensure};

/// The place where the lines of a dense matrix are found.
#[derive(Clone, Copy, Debug)]
pub(super) enum Storage<'a, T> {
    /// The lines lie in one slice, and start `stride` entries apart.
    Slice { values: &'a [T], stride: usize },
    /// Another library's matrix lends each line. The memory between its lines may belong to someone
    /// else, so no one slice can cover them.
    #[cfg(any(test, feature = "faer", feature = "ndarray"))]
    Lines(&'a dyn Lines<T>),
}

/// A matrix that lends its contiguous lines. The supertraits keep those of [`Dense`](crate::Dense).
#[cfg(any(test, feature = "faer", feature = "ndarray"))]
pub(super) trait Lines<T>: Sync + std::panic::RefUnwindSafe {
    /// Returns a row if [`is_row_major`] holds for the matrix, and otherwise a column.
    fn line(&self, index: usize) -> &[T];
}

#[cfg(any(test, feature = "faer", feature = "ndarray"))]
impl<T> std::fmt::Debug for dyn Lines<T> + '_ {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("..")
    }
}

impl<'a, T> Storage<'a, T> {
    /// Returns one of the lines, which have this `length`.
    #[inline(always)]
    pub fn line(&self, index: usize, length: usize) -> &'a [T] {
        match *self {
            Self::Slice { values, stride } => &values[index * stride..][..length],
            #[cfg(any(test, feature = "faer", feature = "ndarray"))]
            Self::Lines(lines) => lines.line(index),
        }
    }

    /// Returns all entries, if lines of this `length` follow each other without gaps.
    pub fn contiguous(&self, length: usize) -> Option<&'a [T]> {
        match *self {
            Self::Slice { values, stride } if stride == length => Some(values),
            _ => None,
        }
    }
}

/// Returns whether the lines of a matrix with these `strides` are its rows, and refuses a matrix
/// that has no contiguous lines. The stride along a side of length 1 does not matter.
pub(super) fn is_row_major<S: Copy + Display + PartialEq + From<u8>>(
    (rows, columns): (usize, usize),
    (row_stride, column_stride): (S, S),
) -> Result<bool> {
    if row_stride == S::from(1) || rows <= 1 {
        return Ok(false);
    }
    ensure!(
        column_stride == S::from(1) || columns <= 1,
        "the strides are {row_stride} and {column_stride}; one of them must be 1, so that the rows \
         or the columns are contiguous: copy the matrix first"
    );
    Ok(true)
}
