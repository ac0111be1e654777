//! A completed matrix: a mean, row and column offsets, and a low-rank part.

use crate::error::{Result, check_finite, check_nonnegative, check_vector, ensure};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::{dot, mean};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::simd::Index;
use crate::objective::completion::Completion;
use crate::problem::watch::Watch;

/// The matrix with entries `mean + row_offsets[i] + column_offsets[j] + low_rank[i, j]`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Completed {
    /// The mean of the observations.
    pub mean: f64,
    /// One offset for each row.
    pub row_offsets: Vec<f64>,
    /// One offset for each column.
    pub column_offsets: Vec<f64>,
    /// What the offsets leave, completed.
    pub low_rank: LowRank,
    /// The strength of the nuclear penalty, or the multiplier of the ball.
    pub strength: f64,
    /// A row's offset is the sum of its residuals over their number plus this. It is infinite without offsets.
    pub row_shrinkage: f64,
}

impl Completed {
    /// A model from its parts, with no strength and no offsets for new rows.
    pub fn new(
        mean: f64,
        row_offsets: Vec<f64>,
        column_offsets: Vec<f64>,
        low_rank: LowRank,
    ) -> Result<Self> {
        check_finite("mean", &[mean])?;
        check_vector("row_offsets", &row_offsets, low_rank.shape().0, "rows")?;
        check_vector(
            "column_offsets",
            &column_offsets,
            low_rank.shape().1,
            "columns",
        )?;
        Ok(Self {
            mean,
            row_offsets,
            column_offsets,
            low_rank,
            strength: 0.0,
            row_shrinkage: f64::INFINITY,
        })
    }

    /// The mean and, if asked, the offsets of checked observations. Each side's offsets are shrunk towards zero as if they
    /// were drawn from a normal distribution, whose variance is estimated along with them.
    pub(super) fn baseline<I: Index>(
        entries: &Completion<'_, I>,
        offsets: bool,
        watch: &Watch<'_>,
    ) -> Self {
        let (mean, sides) = (
            mean(entries.values, entries.weights),
            [entries.rows, entries.cols],
        );
        let weight = |k: usize| entries.weights.map_or(1.0, |weights| weights[k]);
        let mut found = [vec![0.0; entries.shape.0], vec![0.0; entries.shape.1]];
        let (mut counts, mut shrinkage) = (
            found.clone(),
            [if offsets { 1.0 } else { f64::INFINITY }; 2],
        );
        (0..2).for_each(|side| {
            sides[side]
                .iter()
                .enumerate()
                .for_each(|(k, line)| counts[side][line.position()] += weight(k))
        });
        let total: f64 = counts[0].iter().sum();
        for (round, side) in [1, 0]
            .repeat(if offsets && total > 0.0 { 20 } else { 0 })
            .into_iter()
            .enumerate()
        {
            // Each side gets its offsets once, whatever happens.
            if round >= 2 && watch.interrupted() {
                break;
            }
            let (mut sums, mut squares) = (vec![0.0; found[side].len()], 0.0);
            for (k, value) in entries
                .values
                .iter()
                .enumerate()
                .filter(|&(k, _)| weight(k) > 0.0)
            {
                let (line, rest) = (
                    sides[side][k].position(),
                    value - mean - found[1 - side][sides[1 - side][k].position()],
                );
                sums[line] += weight(k) * rest;
                squares += weight(k) * (rest - found[side][line]).powi(2);
            }
            found[side] = sums
                .iter()
                .zip(&counts[side])
                .map(|(sum, count)| sum / (count + shrinkage[side]))
                .collect();
            let seen = found[side]
                .iter()
                .zip(&counts[side])
                .filter(|line| *line.1 > 0.0);
            let spread = seen.clone().map(|(offset, count)| {
                offset * offset + squares / total / (count + shrinkage[side])
            });
            let ratio = squares / total * seen.count() as f64 / spread.sum::<f64>();
            shrinkage[side] = if ratio.is_nan() {
                1.0
            } else {
                ratio.clamp(1e-3, 1e6)
            };
        }
        let ([row_offsets, column_offsets], low_rank) = (found, LowRank::zeros(entries.shape));
        Self {
            mean,
            row_offsets,
            column_offsets,
            low_rank,
            strength: 0.0,
            row_shrinkage: shrinkage[0],
        }
    }

    /// The entry at a row and column. One that is `None` or out of range is unseen, and the entry is then the offsets alone.
    pub fn predict(&self, row: Option<usize>, column: Option<usize>) -> f64 {
        let (rows, columns) = self.low_rank.shape();
        let (row, column) = (
            row.filter(|&row| row < rows),
            column.filter(|&column| column < columns),
        );
        let offset = |offsets: &[f64], line: Option<usize>| {
            line.and_then(|line| offsets.get(line).copied())
                .unwrap_or(0.0)
        };
        let interaction = row
            .zip(column)
            .map_or(0.0, |(row, column)| self.low_rank.entry(row, column));
        self.mean
            + offset(&self.row_offsets, row)
            + offset(&self.column_offsets, column)
            + interaction
    }

    /// Fills the NaN cells of new rows, given row-major, and leaves the others as they are.
    ///
    /// With `R = V √s`, a row's factor minimises `½ ‖residuals − R l‖² + ½ strength ‖l‖²` over its observed cells. The rows
    /// that the model was fitted on satisfy the same condition.
    pub fn fill(&self, rows: &mut [f64]) -> Result<()> {
        let (width, rank) = (self.low_rank.shape().1, self.low_rank.rank());
        ensure!(
            width > 0 && rows.len().is_multiple_of(width),
            "{} cells are not rows of {width}",
            rows.len()
        );
        check_vector("column_offsets", &self.column_offsets, width, "columns")?;
        check_nonnegative("strength", self.strength)?;
        if let Some(at) = rows.iter().position(|value| value.is_infinite()) {
            return Err(crate::error::not_finite_at(
                "X",
                at / width,
                at % width,
                rows[at],
            ));
        }
        let [_, right] = self.low_rank.balanced(rank);
        let shifts = vec![
            self.strength
                .max(1e-12 * self.low_rank.s.first().unwrap_or(&0.0));
            rank
        ];
        for row in rows
            .chunks_mut(width)
            .filter(|row| row.iter().any(|value| value.is_nan()))
        {
            let seen: Vec<usize> = (0..width).filter(|&column| !row[column].is_nan()).collect();
            let rest = |column: usize| row[column] - self.mean - self.column_offsets[column];
            let offset = seen.iter().map(|&column| rest(column)).sum::<f64>()
                / (seen.len() as f64 + self.row_shrinkage).max(1e-3);
            let (known, mut factor) = (
                Matrix::from_fn(seen.len(), rank, |i, k| right[(seen[i], k)]),
                Cholesky::default(),
            );
            let mut left = Vec::new();
            if rank > 0 {
                factor.append(&known.transposed_times(&known), &shifts);
                let pulls = known.transposed_times(&Matrix::from_fn(seen.len(), 1, |i, _| {
                    rest(seen[i]) - offset
                }));
                left = factor.backward(&factor.forward(pulls.data()));
            }
            for (column, cell) in row.iter_mut().enumerate().filter(|cell| cell.1.is_nan()) {
                *cell = self.mean
                    + offset
                    + self.column_offsets[column]
                    + dot(&left, right.row(column));
            }
        }
        Ok(())
    }
}
