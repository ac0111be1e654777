//! The curvature of a loss that ties predictions together: those of one row's classes, or those of
//! the rows that are at risk at one time.

use crate::design::column::Column;
use crate::linalg::matrix::Matrix;

/// A change of the predictions of one output.
#[derive(Clone, Copy)]
pub struct Direction<'a> {
    pub output: usize,
    pub column: &'a Column<'a>,
}

/// A positive semidefinite matrix `C = D − BᵀB`, with `D` diagonal.
pub trait Coupling: Send + Sync {
    /// `D`.
    fn diagonal(&self) -> &[f64];

    /// `C` times a change of all the predictions.
    fn times(&self, change: &[f64]) -> Vec<f64>;

    /// The number of rows of `B`.
    fn rank(&self) -> usize;

    /// `B` times a change. Rows of `B` that are nearly alike may be merged, which leaves `C` a
    /// little larger.
    fn project(&self, change: Direction<'_>) -> Column<'static>;

    /// The matrix of `changes[i]ᵀ C changes[from + k]`. Only entries with `i ≤ from + k` count.
    fn products(&self, changes: &[Direction<'_>], from: usize) -> Matrix;

    /// For each output, the product of `C` with the change and with a constant on that output.
    fn intercept_products(&self, change: Direction<'_>) -> Vec<f64>;
}
