//! Checks that a matrix `Q` is finite, symmetric and positive semidefinite.

use super::rounding::Rounding;
use crate::design::checked;
use crate::design::column::Column;
use crate::design::view::fetch;
use crate::design::{Access, Design};
use crate::error::{Error, Result, finite};
use crate::linalg::decompose::is_positive_definite;
use crate::linalg::kernels::{difference, dot, max_abs, norm};
use crate::linalg::krylov::{Effort, Operator, Symmetrized, leading_eigenpairs};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::ranges;
use crate::linalg::random::Random;
use crate::linalg::select::median;
use crate::linalg::sparse_vector::SparseVector;

/// These parameters tune the checks of symmetry and convexity.
struct Params {
    /// A matrix in memory may be asymmetric by this fraction, which covers the rounding of the
    /// products.
    symmetry_tolerance: f64,
    /// A matrix that is only probed by products may be asymmetric or indefinite by this fraction,
    /// which covers single precision.
    operator_tolerance: f64,
    /// Up to this size a matrix that is not dense is copied, so that it can be factorised.
    max_copied_size: usize,
    /// The precision of a matrix is inferred from about this many entries.
    sampled_entries: usize,
    /// The first shift is at least the largest allowed one over this, so that ten doublings try
    /// them all.
    initial_shift_ratio: f64,
    /// A shift is at most this fraction of the median diagonal entry, so that it cannot dominate
    /// the problem.
    max_shift_fraction: f64,
    /// Equilibration treats a diagonal entry as at least this fraction of the largest entry, whose
    /// rounding would dominate below that.
    min_equilibrated: f64,
    /// The estimate of an eigenvalue restarts after this many Krylov steps, which bounds its
    /// memory.
    krylov_depth: usize,
}

const PARAMS: Params = Params {
    symmetry_tolerance: 1e-11,
    operator_tolerance: 1e-6,
    max_copied_size: 2048,
    sampled_entries: 20_000,
    initial_shift_ratio: 1024.0,
    max_shift_fraction: 0.25,
    min_equilibrated: 1e-4,
    krylov_depth: 12,
};

fn times(matrix: &dyn Design, vector: &[f64]) -> Result<Vec<f64>> {
    checked(
        matrix,
        "(Q x)",
        matrix.multiply(&SparseVector::from_dense(vector))?,
        vector.len(),
    )
}

fn position_of_largest(values: &[f64]) -> usize {
    let largest = max_abs(values);
    values
        .iter()
        .position(|value| value.abs() == largest)
        .unwrap_or(0)
}

/// Compares `uᵀQv` with `vᵀQu` for random `u` and `v`, and looks for the entry at fault if they
/// differ.
pub(super) fn check_symmetric(matrix: &dyn Design) -> Result<()> {
    let (size, probes) = (matrix.shape().0, Random::new(0).matrix(2, matrix.shape().0));
    let (u, v) = (probes.row(0), probes.row(1));
    let (qu, qv) = (times(matrix, u)?, times(matrix, v)?);
    // A non-finite entry of `Q` shows in both products. Fetching its column names it.
    if qu.iter().any(|value| !value.is_finite()) {
        let column = matrix
            .correlate(u)?
            .iter()
            .position(|value| !value.is_finite());
        fetch(matrix, "Q", &[column.unwrap_or(0)], true)?;
    }
    let scale = finite("a product with Q", norm(&qu) + norm(&qv))?;
    let in_memory = matrix.access() == Access::Memory;
    let mismatch = (dot(v, &qu) - dot(u, &qv)).abs();
    if mismatch
        <= scale
            * if in_memory {
                PARAMS.symmetry_tolerance
            } else {
                PARAMS.operator_tolerance
            }
    {
        return Ok(());
    }
    if !in_memory {
        return Err(Error::InvalidInput(format!(
            "Q is not symmetric: for random u and v, u'Qv and v'Qu differ by {mismatch:e}"
        )));
    }
    let i = position_of_largest(&difference(&qu, &matrix.correlate(u)?));
    let unit = SparseVector::single(size, i, 1.0);
    let (row, column) = (matrix.correlate(&unit.to_dense())?, matrix.multiply(&unit)?);
    let j = position_of_largest(&difference(&row, &column));
    Err(Error::NotSymmetric {
        row: i,
        column: j,
        value: row[j],
        mirror: column[j],
    })
}

/// What the check of `Q` found.
#[derive(Clone, Copy)]
pub enum Convexity {
    /// The matrix is positive semidefinite once this is added to its diagonal.
    Shifted(f64),
    /// The check was interrupted before it had a result.
    Unchecked,
}

/// The test of a symmetric matrix for positive semidefiniteness.
pub(super) struct Check<'a> {
    pub matrix: &'a dyn Design,
    /// Whether the matrix is dense and in memory.
    pub dense: bool,
    /// The diagonal of the matrix. It is empty unless the matrix is in memory.
    pub diagonal: &'a [f64],
    pub stop: &'a dyn Fn() -> bool,
}

impl Check<'_> {
    /// Finds the least shift that makes the matrix positive semidefinite, and refuses one that the
    /// rounding of its entries cannot explain.
    pub fn run(&self) -> Result<Convexity> {
        match self.least_shift() {
            Err(Error::Interrupted) if (self.stop)() => Ok(Convexity::Unchecked),
            shift => shift.map(Convexity::Shifted),
        }
    }

    fn least_shift(&self) -> Result<f64> {
        if self.is_semidefinite(0.0)? {
            return Ok(0.0);
        }
        let least = -self.top_eigenvalue(-1.0, 8)?;
        let max_shift = self.rounding_error()?;
        // The estimate of the least eigenvalue is from above, so the shift may have to grow.
        let mut shift = (-1.01 * least).max(max_shift / PARAMS.initial_shift_ratio);
        while 0.0 < shift && shift <= max_shift {
            if self.is_semidefinite(shift)? {
                return Ok(shift);
            }
            shift *= 2.0;
        }
        let largest = self.top_eigenvalue(1.0, 2)?;
        let found = if least < 0.0 {
            format!("the eigenvalue {least:.3e}")
        } else {
            "a small negative eigenvalue".into()
        };
        Err(Error::NotConvex(format!(
            "Q has {found} against a largest of {largest:.3e}, which the rounding of its entries does not explain; add enough to its diagonal, or skip this check with assume_psd"
        )))
    }

    fn size(&self) -> usize {
        self.matrix.shape().0
    }

    /// Returns whether the shifted matrix is positive semidefinite: by a Cholesky factorisation if
    /// it is dense or small, and otherwise by a search for negative curvature.
    fn is_semidefinite(&self, shift: f64) -> Result<bool> {
        if self.dense || self.size() <= PARAMS.max_copied_size {
            return self.factorises(shift);
        }
        let largest = max_abs(self.diagonal);
        let scales = if largest > 0.0 {
            equilibration(self.diagonal.iter().copied(), largest)
        } else {
            Vec::new()
        };
        let negated = Scaled {
            check: self,
            sign: -1.0,
            shift,
            scales,
        };
        let probe = Random::new(1).matrix(self.size(), 1);
        let typical = norm(negated.apply(&probe, false)?.data()) / (self.size() as f64).sqrt();
        Ok(negated.top(4)? <= PARAMS.operator_tolerance * typical)
    }

    fn factorises(&self, shift: f64) -> Result<bool> {
        let size = self.size();
        let mut copy = Matrix::zeros(size, size);
        for batch in ranges(
            size,
            if self.dense {
                32
            } else {
                PARAMS.max_copied_size
            },
        ) {
            self.poll()?;
            let columns = fetch(
                self.matrix,
                "Q",
                &batch.clone().collect::<Vec<_>>(),
                !self.dense,
            )?;
            for (column, index) in columns.iter().zip(batch) {
                column.add_to(1.0, copy.row_mut(index));
                copy[(index, index)] += shift;
            }
        }
        let scales = equilibration((0..size).map(|k| copy[(k, k)]), max_abs(copy.data()));
        let mut copy = copy.scaled_rows(&scales).scaled_columns(&scales);
        // A singular matrix must pass, so the diagonal gets the rounding error of the
        // factorisation.
        (0..size).for_each(|k| copy[(k, k)] += (8.0 * size as f64 * f64::EPSILON).max(1e-11));
        is_positive_definite(copy, self.stop).ok_or(Error::Interrupted)
    }

    fn top_eigenvalue(&self, sign: f64, restarts: usize) -> Result<f64> {
        Scaled {
            check: self,
            sign,
            shift: 0.0,
            scales: Vec::new(),
        }
        .top(restarts)
    }

    /// Estimates how far rounding the entries can have moved an eigenvalue. Independent
    /// errors move it by up to twice the norm of a row of them, and uniform ones are `1/√3` of
    /// their bound.
    fn rounding_error(&self) -> Result<f64> {
        let size = self.size();
        let sampled: Vec<usize> = (0..size)
            .step_by(size.div_ceil((PARAMS.sampled_entries / size).max(8)))
            .collect();
        let columns = fetch(self.matrix, "Q", &sampled, true)?;
        let stored = columns
            .iter()
            .flat_map(|column| column.values())
            .chain(self.diagonal);
        let rounding = Rounding::of(
            &stored
                .copied()
                .filter(|&entry| entry != 0.0)
                .collect::<Vec<_>>(),
        );
        // The column with the largest diagonal entry has the largest errors.
        let heaviest = fetch(
            self.matrix,
            "Q",
            &[position_of_largest(self.diagonal)],
            true,
        )?;
        let length = |column: &Column<'_>| {
            column
                .values()
                .iter()
                .map(|&entry| rounding.error(entry).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        // Rounding keeps signs, so it cannot make a variance negative, and no shift may dwarf the
        // rest.
        let typical = median(self.diagonal, None);
        let cap = if self.diagonal.iter().any(|&entry| entry < 0.0) {
            0.0
        } else if self.diagonal.is_empty() {
            f64::INFINITY
        } else {
            PARAMS.max_shift_fraction * typical
        };
        Ok(cap.min(
            2.0 * columns
                .iter()
                .chain(&heaviest)
                .map(length)
                .fold(0.0, f64::max),
        ))
    }

    fn poll(&self) -> Result<()> {
        if (self.stop)() {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }
}

/// Returns the scales that give the matrix a unit diagonal, except where the rounding of the
/// `largest` entry would dominate.
fn equilibration(diagonal: impl Iterator<Item = f64>, largest: f64) -> Vec<f64> {
    diagonal
        .map(|entry| {
            entry
                .max(PARAMS.min_equilibrated * largest)
                .max(1e-300)
                .sqrt()
                .recip()
        })
        .collect()
}

/// The operator `sign · diag(scales) · (Q + shift·I) · diag(scales)`. Empty scales are all 1.
struct Scaled<'a> {
    check: &'a Check<'a>,
    sign: f64,
    shift: f64,
    scales: Vec<f64>,
}

impl Scaled<'_> {
    /// Returns a lower estimate of the largest eigenvalue.
    fn top(&self, restarts: usize) -> Result<f64> {
        let none = Matrix::zeros(self.check.size(), 0);
        let effort = Effort {
            wanted: 1,
            width: 1,
            depth: PARAMS.krylov_depth,
            restarts,
            tolerance: 0.0,
        };
        let operator = Symmetrized {
            operator: self,
            symmetric: true,
        };
        let (values, _) = leading_eigenpairs(operator, &none, &none, effort, &mut Random::new(0))?;
        Ok(values.first().copied().unwrap_or(0.0))
    }
}

impl Operator for Scaled<'_> {
    fn shape(&self) -> (usize, usize) {
        self.check.matrix.shape()
    }

    fn apply(&self, block: &Matrix, _transposed: bool) -> Result<Matrix> {
        self.check.poll()?;
        let lines = block.transposed().scaled_columns(&self.scales);
        let products = (0..lines.rows())
            .map(|k| times(self.check.matrix, lines.row(k)))
            .collect::<Result<Vec<_>>>()?;
        let entry =
            |row: usize, k: usize| self.sign * (products[k][row] + self.shift * lines[(k, row)]);
        Ok(Matrix::from_fn(block.rows(), block.columns(), entry).scaled_rows(&self.scales))
    }
}
