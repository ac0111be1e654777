//! The Hessian of a loss that couples predictions: those of one row's classes, or those of the rows
//! that are at risk at one time.

use crate::design::column::Column;
use crate::linalg::matrix::Matrix;

/// A direction in the predictions of one output.
#[derive(Clone, Copy)]
pub struct Direction<'a> {
    pub output: usize,
    pub column: &'a Column<'a>,
}

/// A positive semidefinite matrix `C = D − BᵀB`, with `D` diagonal.
pub trait Coupling: Send + Sync {
    /// Returns `D`.
    fn diagonal(&self) -> &[f64];

    /// Returns `C` times a direction in all the predictions.
    fn times(&self, direction: &[f64]) -> Vec<f64>;

    /// Returns the number of rows of `B`.
    fn rank(&self) -> usize;

    /// Returns the entries of `B`, output after output, if it has a row for each row of the data,
    /// which couples that row's outputs and ignores a constant on them.
    fn row_roots(&self) -> Option<&[f64]> {
        None
    }

    /// Returns `B` times a direction. Rows of `B` that are nearly equal may be merged, which makes
    /// `C` a little larger.
    fn project(&self, direction: Direction<'_>) -> Column<'static>;

    /// Returns the matrix of `directions[i]ᵀ C directions[from + k]`. Only entries with `i ≤ from + k`
    /// count.
    fn products(&self, directions: &[Direction<'_>], from: usize) -> Matrix;

    /// Returns `1ₖᵀ C d` for the direction `d` and each output `k`, where `1ₖ` is constant on that
    /// output.
    fn intercept_products(&self, direction: Direction<'_>) -> Vec<f64>;
}
