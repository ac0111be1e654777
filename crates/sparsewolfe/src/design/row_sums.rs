//! The sufficient statistics of least squares on some rows: the sum of `w b bᵀ` over them, for
//! `b = [a − anchors, y − anchor, 1]`.
//!
//! One pass gives that for each of several sets of rows, and the sums of disjoint sets add up. The
//! *anchors* are typical values of the columns. Subtracting them before squaring keeps the digits of a
//! timestamp, and leaves exact zeros in a constant column.

use std::ops::Range;

use super::Design;
use super::column::Column;
use super::compressed_rows::CompressedRows;
use super::gram::SLAB;
use super::set_sums::SetSums;
use crate::linalg::gram::{add_packed_products, mirror};
use crate::linalg::kernels::{all_finite, sparse_axpy};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::select::median;

/// These parameters tune the pass that computes the sums.
struct Params {
    /// An anchor is the median of this many rows. The number is odd, so that the median is one of
    /// their values.
    sampled_rows: usize,
    /// A band holds about this many dense entries, so that it stays in the cache while each set
    /// takes its rows.
    dense_band_entries: usize,
    /// A band of sparse columns has this many rows, because each band costs a binary search in
    /// every column.
    sparse_band_rows: usize,
    /// There are at most this many parallel tasks, because each has sums of its own.
    max_tasks: usize,
    /// A task has at least this many rows for each column and set, so that its sums stay small
    /// relative to the data.
    min_rows_per_sum: usize,
    /// The interrupt hook is polled after about this many multiplications, which take a tenth of a
    /// second.
    round_multiplications: usize,
}

const PARAMS: Params = Params {
    sampled_rows: 9,
    dense_band_entries: 1 << 16,
    sparse_band_rows: 8192,
    max_tasks: 8,
    min_rows_per_sum: 8,
    round_multiplications: 4_000_000_000,
};

/// Returns the sums of the sorted `sets` of rows. `None` if the entries are not in memory, if no
/// row counts, if a sum is not finite, or if `stop` says so.
pub fn sums_in_memory(
    design: &dyn Design,
    y: &[f64],
    weights: &[f64],
    sets: &[&[usize]],
    is_centered: bool,
    stop: &dyn Fn() -> bool,
) -> Option<SetSums> {
    let rows = RowSums::new(design, y, weights, is_centered)?;
    Some(SetSums {
        sums: rows.of(sets, stop)?,
        anchors: rows.anchors,
    })
}

pub(crate) struct RowSums<'a> {
    design: &'a dyn Design,
    y: &'a [f64],
    weights: &'a [f64],
    /// The anchor of each column, and then that of `y`.
    anchors: Vec<f64>,
}

impl<'a> RowSums<'a> {
    /// Chooses the anchors, which are 0 without `is_centered`. Returns `None` unless the entries
    /// are in memory.
    pub fn new(
        design: &'a dyn Design,
        y: &'a [f64],
        weights: &'a [f64],
        is_centered: bool,
    ) -> Option<Self> {
        let counted_from = |first: usize| {
            (first..y.len())
                .chain(0..first)
                .find(|&row| weights[row] > 0.0)
        };
        let mut sample = Vec::new();
        for part in 0..PARAMS.sampled_rows {
            let row = counted_from(y.len() * part / PARAMS.sampled_rows)?;
            let cells = design.band(row..row + 1)?;
            sample.push(Vec::from_iter(
                cells.iter().map(|cell| cell.at(0)).chain([y[row]]),
            ));
        }
        let anchor = |column: usize| match is_centered {
            true => median(&Vec::from_iter(sample.iter().map(|row| row[column])), None),
            false => 0.0,
        };
        Some(Self {
            design,
            y,
            weights,
            anchors: (0..=design.shape().1).map(anchor).collect(),
        })
    }

    /// Returns the side of a sum.
    fn side(&self) -> usize {
        self.anchors.len() + 1
    }

    /// Returns the sum for each of the sorted `sets` of rows, in which a row may be repeated.
    /// `None` if one is not finite, or if `stop` says so.
    pub fn of(&self, sets: &[&[usize]], stop: &dyn Fn() -> bool) -> Option<Vec<Matrix>> {
        let rows = self.y.len();
        let band = if self.design.is_sparse() {
            PARAMS.sparse_band_rows
        } else {
            (PARAMS.dense_band_entries / self.side()).max(SLAB * sets.len())
        };
        let count = (rows / (PARAMS.min_rows_per_sum * self.side() * sets.len()))
            .clamp(1, PARAMS.max_tasks);
        let runs: Vec<Range<usize>> = parallel::ranges(rows, rows.div_ceil(count)).collect();
        let mut sums = vec![vec![Matrix::zeros(self.side(), self.side()); sets.len()]; runs.len()];

        // The runs advance together in rounds, between which the calling thread polls `stop`.
        let bands_at_once =
            (PARAMS.round_multiplications / (band * count * self.side().pow(2))).max(1);
        for round in parallel::ranges(runs[0].len(), band * bands_at_once) {
            if stop() {
                return None;
            }
            let work = round.len() * count * self.side() * 8;
            parallel::for_each(work, runs.iter().zip(&mut sums), |(run, sums)| {
                let end = run.end.min(run.start + round.end);
                for first in (run.start + round.start..end).step_by(band) {
                    self.add_band(first..end.min(first + band), sets, sums);
                }
            });
        }

        let mut totals = sums.into_iter().reduce(|mut totals, parts| {
            totals
                .iter_mut()
                .zip(&parts)
                .for_each(|(total, part)| total.add(1.0, part));
            totals
        })?;
        totals.iter_mut().for_each(mirror);
        totals
            .iter()
            .all(|total| all_finite(total.data()))
            .then_some(totals)
    }

    fn add_band(&self, band: Range<usize>, sets: &[&[usize]], sums: &mut [Matrix]) {
        let mut columns = self.design.band(band.clone()).unwrap_or_default();
        columns.push(Column::dense(&self.y[band.clone()]));
        let by_rows = self
            .design
            .is_sparse()
            .then(|| nonzeros_by_row(&columns, &self.anchors, band.len()));
        let weights = &self.weights[band.clone()];
        let work = band.len() * self.side().pow(2) / 16;
        parallel::for_each(work, sets.iter().zip(sums), |(set, sum)| {
            let [start, end] =
                [band.start, band.end].map(|edge| set.partition_point(|&row| row < edge));
            let rows = set[start..end].iter().map(|row| row - band.start);
            let rows: Vec<usize> = rows.filter(|&row| weights[row] > 0.0).collect();
            match &by_rows {
                Some(by_rows) => rows
                    .iter()
                    .for_each(|&row| add_sparse_row(by_rows.row(row), weights[row], sum)),
                None => self.add_dense(&columns, &rows, weights, sum),
            }
        });
    }

    fn add_dense(&self, columns: &[Column<'_>], rows: &[usize], weights: &[f64], sum: &mut Matrix) {
        let mut packed = Vec::with_capacity(self.side() * SLAB);
        for slab in rows.chunks(rows.len().div_ceil(rows.len().div_ceil(SLAB).max(1)).max(1)) {
            let roots: Vec<f64> = slab.iter().map(|&row| weights[row].sqrt()).collect();
            let is_run = slab.windows(2).all(|pair| pair[1] == pair[0] + 1);
            packed.clear();
            for (column, anchor) in columns.iter().zip(&self.anchors) {
                let values = column.values();
                let scaled = |(value, root): (&f64, &f64)| root * (value - anchor);
                if is_run {
                    packed.extend(values[slab[0]..].iter().zip(&roots).map(scaled));
                } else {
                    packed.extend(slab.iter().map(|&row| &values[row]).zip(&roots).map(scaled));
                }
            }
            packed.extend(&roots);
            add_packed_products(&packed, slab.len(), 0, sum);
        }
    }
}

/// Returns the non-zeros of `b` on a band of this `length`, row by row. The sums of 0/1 columns
/// then amount to counting.
fn nonzeros_by_row(columns: &[Column<'_>], anchors: &[f64], length: usize) -> CompressedRows {
    let shifted = columns
        .iter()
        .zip(anchors)
        .map(|(column, &anchor)| column.borrowed().transformed(anchor, 1.0, length));
    let all: Vec<Column<'_>> = shifted.chain([Column::dense(vec![1.0; length])]).collect();
    CompressedRows::new(length, 0..all.len(), |k| {
        all[k].entries().filter(|&(_, value)| value != 0.0)
    })
}

/// Adds `weight` times the outer product of a sparse row to the upper triangle of `sum`.
fn add_sparse_row((columns, values): (&[u32], &[f64]), weight: f64, sum: &mut Matrix) {
    for (k, (&column, value)) in columns.iter().zip(values).enumerate() {
        sparse_axpy(
            weight * value,
            &columns[k..],
            &values[k..],
            sum.row_mut(column as usize),
        );
    }
}
