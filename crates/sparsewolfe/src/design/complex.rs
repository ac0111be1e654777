//! Complex matrices, by their real form.

use std::ops::Range;

use super::column::Column;
use super::dense::Dense;
use super::summary::Summary;
use super::{Access, Design};
use crate::error::{Error, Result, check_finite_matrix, ensure};
use crate::linalg::sparse_vector::SparseVector;

/// A complex matrix, for [`LeastSquares`](crate::LeastSquares), [`basis_pursuit`](crate::basis_pursuit)
/// and [`solve_each`](crate::solve_each).
///
/// The vectors `x` and `y` hold the real and the imaginary part of each number in turn, and weights
/// and offsets have an entry for each part. A regularizer sums the moduli of `x`, and has its factors and
/// groups by complex column.
///
/// ```
/// use sparsewolfe::{ComplexMatrix, L1Penalty, LeastSquares, Options, solve};
///
/// let rotation = ComplexMatrix::row_major(&[0.0, 1.0], (1, 1))?;
/// let design = rotation.design()?;
/// let near = LeastSquares::new(&design, &[-8.0, 6.0]);
/// let x = solve(&near, &L1Penalty::new(5.0), &Options::default())?.x.to_dense();
/// assert!((x[0] - 3.0).hypot(x[1] - 4.0) < 1e-6);
/// # Ok::<(), sparsewolfe::Error>(())
/// ```
pub struct Complex<'a>(Box<dyn Design + 'a>);

impl<'a> Complex<'a> {
    /// Takes the real form of a complex matrix or operator, which acts on such vectors. It has the block
    /// with the rows `(a, −b)` and `(b, a)` for each entry `a + ib`, and its transpose is the adjoint.
    pub fn from_real_form(real_form: Box<dyn Design + 'a>) -> Result<Self> {
        let (rows, columns) = real_form.shape();
        ensure!(
            rows % 2 == 0 && columns % 2 == 0,
            "the real form of a complex matrix is {rows} x {columns}; both sides must be even"
        );
        Ok(Self(real_form))
    }
}

/// The real form of a dense complex matrix, which takes twice its memory.
pub struct ComplexMatrix {
    by_columns: Vec<f64>,
    shape: (usize, usize),
}

impl ComplexMatrix {
    /// Copies a matrix that is given row after row, with the two parts of each entry in turn.
    pub fn row_major(parts: &[f64], (rows, columns): (usize, usize)) -> Result<Self> {
        ensure!(
            rows.checked_mul(columns)
                .and_then(|size| size.checked_mul(2))
                == Some(parts.len()),
            "there are {} parts, but a complex matrix of {rows} x {columns} has two for each entry",
            parts.len()
        );
        let (entries, _) = parts.as_chunks::<2>();
        check_finite_matrix(
            "A",
            &Vec::from_iter(entries.iter().map(|[a, b]| 0.5 * a + 0.5 * b)),
            columns,
        )?;
        let mut by_columns = Vec::with_capacity(2 * parts.len());
        for column in 0..columns {
            let line = entries.iter().skip(column).step_by(columns);
            by_columns.extend(line.clone().flatten());
            by_columns.extend(line.flat_map(|&[a, b]| [-b, a]));
        }
        Ok(Self {
            by_columns,
            shape: (2 * rows, 2 * columns),
        })
    }

    /// Returns it as a design.
    pub fn design(&self) -> Result<Complex<'_>> {
        Complex::from_real_form(Box::new(Dense::column_major(&self.by_columns, self.shape)?))
    }
}

/// Refuses a complex `design`, where that has no meaning.
pub(crate) fn check_real(design: &dyn Design, name: &str) -> Result<()> {
    if design.is_complex() {
        return Err(Error::Unsupported(format!(
            "{name} is complex, which only least squares takes, on one target and without an intercept"
        )));
    }
    Ok(())
}

impl Design for Complex<'_> {
    fn is_complex(&self) -> bool {
        true
    }

    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        self.0.multiply(x)
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        self.0.correlate(r)
    }

    fn access(&self) -> Access {
        self.0.access()
    }

    fn gather(&self, columns: &[usize]) -> Result<Vec<Column<'_>>> {
        self.0.gather(columns)
    }

    fn multiply_many(&self, xs: &[SparseVector]) -> Result<Vec<Vec<f64>>> {
        self.0.multiply_many(xs)
    }

    fn correlate_many(&self, rs: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        self.0.correlate_many(rs)
    }

    fn correlate_columns(&self, columns: &[usize], r: &[f64]) -> Option<Vec<f64>> {
        self.0.correlate_columns(columns, r)
    }

    fn summarize(&self, weights: &[f64], r: &[f64], centered: bool) -> Result<Option<Summary>> {
        self.0.summarize(weights, r, centered)
    }

    fn is_sparse(&self) -> bool {
        self.0.is_sparse()
    }

    fn band(&self, rows: Range<usize>) -> Option<Vec<Column<'_>>> {
        self.0.band(rows)
    }
}
