//! The general convex quadratic.

use super::convexity::{Check, Convexity, check_symmetric};
use super::hessian::Hessian;
use super::hessian::entry_cache::EntryCache;
use super::interface::Objective;
use super::smooth::{
    Certifiable, HessianKind, HessianRequest, Iterate, MAX_NOISE, Noise, Profile, ROUNDING,
    Reportable, Smooth,
};
use crate::design::checked;
use crate::design::column::Column;
use crate::design::complex::check_real;
use crate::design::operator_columns::ColumnCost;
use crate::design::view::fetch;
use crate::design::{Access, Design};
use crate::error::{Result, check_vector, ensure};
use crate::linalg::kernels::{axpy, compensated_sum};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::ranges;
use crate::linalg::sparse_vector::SparseVector;

/// `½ xᵀQx + bᵀx`, for a symmetric positive semidefinite `Q`.
///
/// If `Q` is indefinite by no more than the rounding of its entries explains, as a singular
/// covariance in single precision is, a little is added to its diagonal: see
/// [`Solution::diagonal_shift`](crate::Solution::diagonal_shift).
#[derive(Clone, Copy)]
pub struct Quadratic<'a> {
    matrix: &'a dyn Design,
    linear: Option<&'a [f64]>,
    assume_psd: bool,
}

impl<'a> Quadratic<'a> {
    /// Builds the quadratic with matrix `Q` and `b = 0`.
    pub fn new(matrix: &'a dyn Design) -> Self {
        Self {
            matrix,
            linear: None,
            assume_psd: false,
        }
    }

    /// Sets the linear term `b`.
    pub fn linear(self, linear: &'a [f64]) -> Self {
        Self {
            linear: Some(linear),
            ..self
        }
    }

    /// Skips the check that `Q` is positive semidefinite, which takes cubic time. If it is not, the
    /// gap proves nothing.
    pub fn assume_psd(self, assume_psd: bool) -> Self {
        Self { assume_psd, ..self }
    }
}

impl Objective for Quadratic<'_> {
    fn vector(&self, stop: &dyn Fn() -> bool) -> Result<Box<dyn Smooth + '_>> {
        check_real(self.matrix, "Q")?;
        let (size, columns) = self.matrix.shape();
        ensure!(
            size == columns && size > 0,
            "Q is {size} x {columns}; it must be square and not empty"
        );
        self.linear.map_or(Ok(()), |linear| {
            check_vector("b", linear, size, "rows of Q")
        })?;
        check_symmetric(self.matrix)?;
        let linear = self.linear.map_or_else(|| vec![0.0; size], <[f64]>::to_vec);
        let (given, mirrored) = (self.matrix, self.matrix.mirrored());
        let mut model = QuadraticModel {
            given,
            mirrored,
            linear,
            diagonal: Vec::new(),
            sparse: false,
            known: EntryCache::default(),
            passes: 2.0,
            convexity: Convexity::Shifted(0.0),
        };
        for batch in ranges(
            if given.access() == Access::Memory {
                size
            } else {
                0
            },
            BATCH,
        ) {
            let columns = fetch(
                model.matrix(),
                "Q",
                &batch.clone().collect::<Vec<_>>(),
                false,
            )?;
            let entries: Vec<f64> = columns
                .iter()
                .zip(batch)
                .map(|(column, index)| column.at(index))
                .collect();
            model.sparse = columns[0].rows().is_some();
            model.diagonal.extend(entries);
        }
        if !self.assume_psd {
            let dense = given.access() == Access::Memory && !model.sparse;
            model.convexity = Check {
                matrix: model.matrix(),
                dense,
                diagonal: &model.diagonal,
                stop,
            }
            .run()?;
            let shift = model.shift();
            model.diagonal.iter_mut().for_each(|entry| *entry += shift);
        }
        Ok(Box::new(model))
    }
}

/// This many columns are fetched at a time, which bounds the memory of their copies.
const BATCH: usize = 32;
/// A value whose terms may be this many times as large keeps fewer than 11 digits, and is corrected.
const MAX_CANCELLATION: f64 = 1e5;

struct QuadraticModel<'a> {
    given: &'a dyn Design,
    mirrored: Option<Box<dyn Design + 'a>>,
    linear: Vec<f64>,
    /// The diagonal of `Q`. It is empty unless the matrix is in memory.
    diagonal: Vec<f64>,
    sparse: bool,
    known: EntryCache,
    passes: f64,
    convexity: Convexity,
}

impl QuadraticModel<'_> {
    fn matrix(&self) -> &dyn Design {
        self.mirrored.as_deref().unwrap_or(self.given)
    }

    fn shift(&self) -> f64 {
        match self.convexity {
            Convexity::Shifted(shift) => shift,
            Convexity::Unchecked => 0.0,
        }
    }

    /// Returns the root of a bound on the terms of `xᵀQx`, from `|Qᵢⱼ| ≤ √(Qᵢᵢ Qⱼⱼ)`.
    fn terms(&self, x: &SparseVector) -> f64 {
        x.iter()
            .map(|(index, value)| self.root_of_diagonal(index) * value.abs())
            .sum()
    }

    fn root_of_diagonal(&self, index: usize) -> f64 {
        self.diagonal
            .get(index)
            .copied()
            .or_else(|| self.known.diagonal(index))
            .map_or(0.0, |entry| entry.abs().sqrt())
    }
}

impl Smooth for QuadraticModel<'_> {
    fn dimension(&self) -> usize {
        self.linear.len()
    }

    fn profile(&self) -> Profile {
        let access = self.given.access();
        Profile {
            hessian_kind: HessianKind::Constant,
            design: None,
            access,
            column_cost: ColumnCost::dense(self.given),
            sparse: false,
            rank: self.dimension(),
            rows: self.dimension(),
            has_cheap_blocks: access == Access::Memory,
            has_newton_points: false,
        }
    }

    fn predictor(&mut self, x: &SparseVector) -> Result<Vec<f64>> {
        self.passes += if self.diagonal.is_empty() {
            1.0
        } else {
            x.indices.len() as f64 / x.dimension as f64
        };
        let mut predictor = checked(
            self.matrix(),
            "(Q x)",
            self.matrix().multiply(x)?,
            x.dimension,
        )?;
        x.iter()
            .for_each(|(index, value)| predictor[index] += self.shift() * value);
        Ok(predictor)
    }

    fn evaluate(&mut self, x: SparseVector, predictor: Vec<f64>) -> Result<Iterate> {
        let (value, mut dual) = (
            0.5 * x.dot(&predictor) + x.dot(&self.linear),
            predictor.clone(),
        );
        axpy(1.0, &self.linear, &mut dual);
        Ok(Iterate {
            x,
            predictor,
            value: if value.is_finite() {
                value
            } else {
                f64::INFINITY
            },
            intercepts: Vec::new(),
            dual,
        })
    }

    fn hessian(
        &mut self,
        _at: &Iterate,
        block: &[usize],
        _request: HessianRequest,
    ) -> Result<Hessian<'_>> {
        let (matrix, check) = (
            self.mirrored.as_deref().unwrap_or(self.given),
            self.diagonal.is_empty(),
        );
        let ridge = vec![self.shift(); block.len()];
        if self.sparse {
            let on_block = |column: &Column<'_>| {
                let inside = column.entries().filter_map(|(row, value)| {
                    Some((block.binary_search(&row).ok()? as u32, value))
                });
                let (rows, values): (Vec<u32>, Vec<f64>) = inside.unzip();
                Column::sparse(rows, values)
            };
            let columns = fetch(matrix, "Q", block, check)?
                .iter()
                .map(on_block)
                .collect();
            return Ok(Hessian::from_entries(
                columns,
                (0..block.len()).collect(),
                ridge,
            ));
        }
        self.known.extend(block, |all, from| {
            let mut out = Matrix::zeros(all.len(), all.len() - from);
            for batch in ranges(
                out.columns(),
                if matrix.access() == Access::Remote {
                    32 * BATCH
                } else {
                    BATCH
                },
            ) {
                for (column, k) in fetch(matrix, "Q", &all[from..][batch.clone()], check)?
                    .iter()
                    .zip(batch)
                {
                    all.iter()
                        .enumerate()
                        .for_each(|(place, &row)| out[(place, k)] = column.at(row));
                }
            }
            Ok(move |i: usize, k: usize| out[(i, k)])
        })?;
        Ok(self.known.on(block, ridge))
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        (!self.diagonal.is_empty()).then(|| self.diagonal.clone())
    }
}

impl Certifiable for QuadraticModel<'_> {
    fn constant(&self) -> Option<f64> {
        Some(0.0)
    }

    fn noise(&self, at: &Iterate) -> Option<Noise<'_>> {
        let typical = at.x.dot(&at.predictor).abs().sqrt();
        let level = (ROUNDING * self.terms(&at.x)).min(MAX_NOISE * typical);
        Some(Box::new(move |index| {
            level * self.root_of_diagonal(index) + ROUNDING * self.linear[index].abs()
        }))
    }

    fn convexity(&self) -> Convexity {
        self.convexity
    }
}

impl Reportable for QuadraticModel<'_> {
    /// Computes `Q x` on the support again, with exact products and compensated sums.
    fn value_correction(&self, at: &Iterate) -> Result<f64> {
        if self.diagonal.is_empty()
            || self.terms(&at.x).powi(2) <= MAX_CANCELLATION * at.value.abs()
        {
            return Ok(0.0);
        }
        let x = at.x.to_dense();
        let mut correction = 0.0;
        for batch in at.x.indices.chunks(BATCH) {
            for (column, &index) in fetch(self.matrix(), "Q", batch, false)?.iter().zip(batch) {
                let terms =
                    column
                        .entries()
                        .filter(|&(row, _)| x[row] != 0.0)
                        .flat_map(|(row, entry)| {
                            let product = entry * x[row];
                            [product, entry.mul_add(x[row], -product)]
                        });
                let error =
                    compensated_sum(terms.chain([self.shift() * x[index], -at.predictor[index]]));
                correction += 0.5 * x[index] * error;
            }
        }
        Ok(if correction.is_finite() {
            correction
        } else {
            0.0
        })
    }

    fn passes(&self) -> f64 {
        self.passes
    }
}
