//! Rows that a completion was not fitted on.
//!
//! With `R = V √s`, a row's factor `l` minimises its loss at `R l`, plus `½ strength · weight · ‖l‖²`. The rows that the
//! model was fitted on satisfy the same condition. A joint offset is one more entry of `l`, with its own ridge.

use super::completed::Completed;
use super::count_weights::weight;
use super::entry_family::{check_values, for_any_values, has_link};
use super::offsets::SHRINKAGE_RANGE;
use crate::design::dense::Dense;
use crate::error::{Result, check_nonnegative, check_vector, ensure, not_finite_at};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::dot;
use crate::linalg::matrix::Matrix;
use crate::loss::family::Loss;
use crate::objective::linear::objectives::LinearObjective;
use crate::penalty::l1::L1Penalty;
use crate::solve::options::Options;
use crate::solve::solve;

/// The least ridge on a new row's factor, relative to the largest singular value.
const MIN_RIDGE: f64 = 1e-12;
/// Under a loss other than squares, a row is fitted to this tolerance, which gives its entries about six digits.
const TOLERANCE: f64 = 1e-12;

impl Completed {
    /// Fills the NaN cells of new rows, given row-major, and leaves the others as they are.
    pub fn fill(&self, rows: &mut [f64]) -> Result<()> {
        let width = self.low_rank.shape().1;
        ensure!(
            width > 0 && rows.len().is_multiple_of(width),
            "{} cells are not rows of {width}",
            rows.len()
        );
        if let Some(at) = rows.iter().position(|value| value.is_infinite()) {
            return Err(not_finite_at("X", at / width, at % width, rows[at]));
        }
        let right = self.right_factor()?;
        for row in rows
            .chunks_mut(width)
            .filter(|row| row.iter().any(|cell| cell.is_nan()))
        {
            let seen = Vec::from_iter((0..width).filter(|&column| !row[column].is_nan()));
            let cells = Vec::from_iter(seen.iter().map(|&column| row[column]));
            let entry = self.row_from(&right, &seen, &cells)?;
            for (column, cell) in row.iter_mut().enumerate().filter(|(_, cell)| cell.is_nan()) {
                *cell = self.cell(Some(column), entry(column));
            }
        }
        Ok(())
    }

    /// The predictions for every column of a new row, which has these `values` in these `columns`.
    pub fn fold_in(&self, columns: &[usize], values: &[f64]) -> Result<Vec<f64>> {
        let entries = self
            .entries_of_new_row(columns, values)?
            .into_iter()
            .enumerate();
        Ok(entries
            .map(|(column, entry)| self.cell(Some(column), entry))
            .collect())
    }

    /// The same before they become cells.
    pub(super) fn entries_of_new_row(&self, columns: &[usize], values: &[f64]) -> Result<Vec<f64>> {
        let width = self.low_rank.shape().1;
        check_vector("values", values, columns.len(), "columns")?;
        let last = columns.iter().max();
        ensure!(
            last < Some(&width),
            "the column {} is not among the {width}",
            last.unwrap_or(&0)
        );
        let right = self.right_factor()?;
        Ok((0..width)
            .map(self.row_from(&right, columns, values)?)
            .collect())
    }

    fn right_factor(&self) -> Result<Matrix> {
        check_vector(
            "column_offsets",
            &self.column_offsets,
            self.low_rank.shape().1,
            "columns",
        )?;
        check_nonnegative("strength", self.strength)?;
        let roots = Vec::from_iter(self.low_rank.s.iter().map(|value| value.sqrt()));
        Ok(self.low_rank.v.clone().scaled_columns(&roots))
    }

    /// Returns the entry in each column of a row that has these `cells` where it is `seen`.
    fn row_from<'r>(
        &'r self,
        right: &'r Matrix,
        seen: &[usize],
        cells: &[f64],
    ) -> Result<impl Fn(usize) -> f64 + use<'r>> {
        check_values(self.loss, cells, |at| format!("values[{at}]"))?;
        let (count, rank) = (seen.len() as f64, right.columns());
        let values = Vec::from_iter(
            seen.iter()
                .zip(cells)
                .map(|(&column, &cell)| self.form(Some(column)).value(cell)),
        );
        let mut known = Vec::from_iter(
            seen.iter()
                .map(|&column| self.mean + self.column_offsets[column]),
        );
        let mut offset = 0.0;
        if !self.joint_offsets && !has_link(self.loss) {
            let rest = values
                .iter()
                .zip(&known)
                .map(|(value, known)| value - known)
                .sum::<f64>();
            offset = rest / (count + self.row_shrinkage).max(SHRINKAGE_RANGE[0]);
            known.iter_mut().for_each(|known| *known += offset);
        }

        let strength = self.strength * self.mean_count.map_or(1.0, |mean| weight(count, mean));
        let ridge = self
            .low_rank
            .s
            .first()
            .map_or(1.0, |largest| strength.max(MIN_RIDGE * largest));
        // The offset's column is scaled so that it has the same ridge as the others.
        let level =
            f64::from(self.joint_offsets) * (ridge / self.row_shrinkage.max(f64::EPSILON)).sqrt();
        let design = Matrix::from_fn(seen.len(), rank + 1, |place, k| {
            if k < rank {
                right[(seen[place], k)]
            } else {
                level
            }
        });
        let left = self.ridge_regression(&design, &values, &known, ridge)?;
        let constant = self.mean + offset + level * left[rank];
        Ok(move |column: usize| {
            constant + self.column_offsets[column] + dot(&left[..rank], right.row(column))
        })
    }

    /// Fits the `values` by what is `known` of them, plus the columns of a `design`.
    fn ridge_regression(
        &self,
        design: &Matrix,
        values: &[f64],
        known: &[f64],
        ridge: f64,
    ) -> Result<Vec<f64>> {
        if self.loss == Loss::Squares || values.is_empty() {
            let rest = Matrix::from_fn(values.len(), 1, |row, _| values[row] - known[row]);
            let factor = Cholesky::of(&design.transposed_times(design), ridge);
            return Ok(factor.solve(design.transposed_times(&rest).data()));
        }
        let matrix = Dense::row_major(design.data(), (design.rows(), design.columns()))?;
        let objective = LinearObjective::built_in(&matrix, values, for_any_values(self.loss))
            .offset(known)
            .ridge(ridge);
        let solution = solve(
            &objective,
            &L1Penalty::new(0.0),
            &Options::default().tol(TOLERANCE),
        )?;
        Ok(solution.x.to_dense())
    }
}
