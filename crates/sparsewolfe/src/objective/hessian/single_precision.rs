//! Dense columns in single precision. Sweeps over a block that does not fit the cache wait for
//! memory, and these are half as much to read. Sums are still taken in double precision, and the
//! next gradient corrects the remaining error.

use crate::design::column::{Column, combine_dense};
use crate::linalg::kernels::{combine, dot_line, dots};
use crate::linalg::parallel;

/// These parameters decide when a copy in single precision is made.
struct Params {
    /// Columns with fewer entries than this stay in the cache as they are, so a copy gains nothing.
    min_entries: usize,
    /// Single precision holds columns whose squared norms are in this range without overflow or
    /// underflow.
    safe_squares: std::ops::Range<f64>,
    /// A parallel task takes this many columns.
    columns_per_task: usize,
}

const PARAMS: Params = Params {
    min_entries: 1_500_000,
    safe_squares: 1e-40..1e40,
    columns_per_task: 64,
};

pub(super) struct SinglePrecision {
    length: usize,
    entries: Vec<f32>,
}

impl SinglePrecision {
    /// Copies dense columns whose Hessian has this `diagonal`, if that is safe and worthwhile.
    pub fn new(columns: &[Column<'_>], length: usize, diagonal: &[f64]) -> Option<Self> {
        let count = columns.len() * length;
        if count < PARAMS.min_entries
            || !diagonal
                .iter()
                .all(|square| PARAMS.safe_squares.contains(square))
        {
            return None;
        }
        let mut entries = vec![0.0; count];
        parallel::for_pieces(
            count,
            &mut entries,
            PARAMS.columns_per_task * length,
            |offset, piece| {
                for (line, column) in piece.chunks_mut(length).zip(&columns[offset / length..]) {
                    for (entry, &value) in line.iter_mut().zip(column.values()) {
                        *entry = value as f32;
                    }
                }
            },
        );
        Some(Self { length, entries })
    }

    #[inline(always)]
    fn line(&self, position: usize) -> &[f32] {
        &self.entries[position * self.length..][..self.length]
    }

    pub fn dot(&self, position: usize, vector: &[f64]) -> f64 {
        dot_line(self.line(position), vector)
    }

    pub fn add_to(&self, position: usize, amount: f64, vector: &mut [f64]) {
        combine(|_| self.line(position), &[amount], vector);
    }

    pub fn dot_all(&self, positions: &[usize], vector: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; positions.len()];
        parallel::for_pieces(
            positions.len() * self.length,
            &mut out,
            PARAMS.columns_per_task,
            |offset, out| dots(|k| self.line(positions[offset + k]), vector, out),
        );
        out
    }

    pub fn combine_all(&self, positions: &[usize], amounts: &[f64], out: &mut [f64]) {
        combine_dense(|k| self.line(positions[k]), amounts, out);
    }
}
