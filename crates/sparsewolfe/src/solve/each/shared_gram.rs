//! Targets that share a dense copy of the design and its Gram matrix. They are solved on that matrix
//! and certified on the data, a batch at a time, so that the products are those of matrices.

use std::ops::Range;

use crate::design::Design;
use crate::design::dense::Dense;
use crate::design::view::fetch;
use crate::error::Result;
use crate::linalg::kernels::{all_finite, axpy, combine, dot, norm};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::ranges;
use crate::method::lawson_hanson::LawsonHanson;
use crate::method::plan::route::{Algorithm, Route};
use crate::penalty::polyhedron::Polyhedron;
use crate::penalty::term::Term;
use crate::problem::deadline::{Deadline, Status};
use crate::problem::tolerance::Tolerance;
use crate::problem::vector::squares::Squares;
use crate::solve::solution::Solution;
use crate::solve::stopped_by::StoppedBy;

/// A design is asked for this many columns at a time, and the Gram matrix gains this many rows.
const BATCH_COLUMNS: usize = 128;

/// A dense copy of the design, with a row for each of its columns.
pub(super) struct Atoms(Matrix);

impl Atoms {
    /// Returns `None` if the `deadline` ends the work.
    pub fn new(design: &dyn Design, deadline: &Deadline<'_>) -> Result<Option<Self>> {
        let (rows, columns) = design.shape();
        let mut atoms = Matrix::zeros(columns, rows);
        for batch in ranges(columns, BATCH_COLUMNS) {
            if batch.start > 0 && deadline.stop() {
                return Ok(None);
            }
            let found = fetch(design, "A", &Vec::from_iter(batch.clone()), true)?;
            for (j, column) in batch.zip(found) {
                column.add_to(1.0, atoms.row_mut(j));
            }
        }
        Ok(Some(Self(atoms)))
    }

    pub fn design(&self) -> Result<Dense<'_>> {
        Dense::column_major(self.0.data(), (self.0.columns(), self.0.rows()))
    }
}

pub(super) struct SharedGram<'a> {
    atoms: &'a Matrix,
    gram: Matrix,
    norms: Vec<f64>,
}

impl<'a> SharedGram<'a> {
    /// Returns `None` if the squares of a column leave the range of the numbers, or the `deadline` ends the work.
    pub fn new(Atoms(atoms): &'a Atoms, deadline: &Deadline<'_>) -> Option<Self> {
        let (size, length) = (atoms.rows(), atoms.columns());
        let mut gram = Matrix::zeros(size, size);
        for Range { start, end } in ranges(size, BATCH_COLUMNS) {
            if start > 0 && deadline.stop() {
                return None;
            }
            let batch = Matrix::from_rows(
                end - start,
                length,
                &atoms.data()[start * length..end * length],
            );
            gram.data_mut()[start * size..end * size]
                .copy_from_slice(batch.times_transposed(atoms).data());
        }
        let norms = Vec::from_iter((0..gram.rows()).map(|j| gram[(j, j)].sqrt()));
        all_finite(&norms).then_some(Self { atoms, gram, norms })
    }

    /// Solves for each row of the `targets`. Once the `deadline` has stopped, the cold start is certified instead. A point whose gap
    /// does not pass has the status `Stalled`, or that of the stop.
    pub fn solve(
        &self,
        targets: &Matrix,
        (penalty, set): (&dyn Term, &Polyhedron<'_>),
        tol: Tolerance,
        deadline: &Deadline<'_>,
    ) -> Vec<Solution> {
        let products = targets.times_transposed(self.atoms);
        let mut method = LawsonHanson::new(&self.gram, set);
        let mut residuals = Matrix::zeros(targets.rows(), targets.columns());
        let draft = |k: usize| {
            let (y, b, residual) = (targets.row(k), products.row(k), residuals.row_mut(k));
            let length = norm(y);
            let cold_value = (0.5 * length * length + method.begin(b)).max(0.0);
            let steps = if deadline.stop() {
                0
            } else {
                method.minimize(b, length)
            };
            let x = method.point();
            combine(|k| self.atoms.row(x.indices[k]), &x.values, residual);
            axpy(-1.0, y, residual);
            let squares = Squares {
                norms: &self.norms,
                length,
                cold_value,
            };
            (x, squares, steps)
        };
        let drafts = Vec::from_iter((0..targets.rows()).map(draft));
        let gradients = residuals.times_transposed(self.atoms);

        let certify = |(k, (x, squares, steps)): (usize, (_, Squares<'_>, usize))| {
            let value = 0.5 * dot(residuals.row(k), residuals.row(k));
            let found = squares.certify(penalty, x, value, gradients.row(k));
            // Squares that underflow would prove anything.
            let is_in_range = found.objective.is_finite()
                && all_finite(gradients.row(k))
                && (squares.length.powi(4).is_normal() || targets.row(k).iter().all(|&y| y == 0.0));
            let gap = if is_in_range {
                found.gap
            } else {
                f64::INFINITY
            };
            let passes = is_in_range && gap <= tol.allowed(&found.sizes);
            let stopped_by = match passes {
                true if tol.is_met(gap, &found.sizes) => StoppedBy::Tolerance,
                true => StoppedBy::Rounding,
                false => deadline
                    .stopped
                    .get()
                    .map_or(StoppedBy::NoProgress, StoppedBy::from),
            };
            Solution {
                status: if passes {
                    Status::Converged
                } else {
                    stopped_by.status()
                },
                relative_gap: tol.relative_gap(gap, &found.sizes),
                route: Route::of(Algorithm::LawsonHanson),
                iterations: steps,
                passes: 2,
                ..Solution::new(found.x, found.objective, gap, stopped_by)
            }
        };
        drafts.into_iter().enumerate().map(certify).collect()
    }
}
