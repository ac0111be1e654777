//! A completed matrix: a mean, row and column offsets, and a low-rank part.

use super::column_form::ColumnForm;
use super::offsets::SHRINKAGE_RANGE;
use crate::error::{Result, check_finite, check_nonnegative, check_vector, ensure, not_finite_at};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::kernels::dot;
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;

/// The least ridge on a new row's factor, relative to the largest singular value.
const MIN_RIDGE: f64 = 1e-12;

/// The matrix with entries `mean + row_offsets[i] + column_offsets[j] + low_rank[i, j]`, each in
/// the [form](Self::with_forms) of its column.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Completed {
    /// The mean of the observations, once scaled.
    pub mean: f64,
    /// One offset for each row.
    pub row_offsets: Vec<f64>,
    /// One offset for each column.
    pub column_offsets: Vec<f64>,
    /// What the offsets leave, completed.
    pub low_rank: LowRank,
    /// The strength of the nuclear penalty, or the multiplier of the ball.
    pub strength: f64,
    /// A row's offset is the sum of its residuals over their number plus this. It is infinite
    /// without offsets.
    pub row_shrinkage: f64,
    pub(in crate::model) forms: Vec<ColumnForm>,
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
            forms: Vec::new(),
        })
    }

    /// The same with one form for each column, or with none.
    pub fn with_forms(self, forms: Vec<ColumnForm>) -> Result<Self> {
        let (_, columns) = self.low_rank.shape();
        ensure!(
            forms.is_empty() || forms.len() == columns,
            "there are {} forms, but {columns} columns",
            forms.len()
        );
        for (column, form) in forms.iter().enumerate() {
            form.check(column)?;
        }
        Ok(Self { forms, ..self })
    }

    /// The form of each column; empty if all are plain.
    pub fn forms(&self) -> &[ColumnForm] {
        &self.forms
    }

    pub(in crate::model) fn form(&self, column: Option<usize>) -> ColumnForm {
        let known = column.and_then(|column| self.forms.get(column).copied());
        known.unwrap_or_else(|| ColumnForm::typical(&self.forms))
    }

    /// The entry at a row and column. One that is `None` or out of range is unseen, and the entry
    /// is then the offsets alone.
    pub fn predict(&self, row: Option<usize>, column: Option<usize>) -> f64 {
        self.form(column).cell(self.value(row, column))
    }

    /// An entry before it takes its column's form.
    pub(in crate::model) fn value(&self, row: Option<usize>, column: Option<usize>) -> f64 {
        let (rows, columns) = self.low_rank.shape();
        let row = row.filter(|&row| row < rows);
        let column = column.filter(|&column| column < columns);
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
    /// With `R = V √s`, a row's factor minimises `½ ‖residuals − R l‖² + ½ strength ‖l‖²` over its
    /// observed cells. The rows that the model was fitted on satisfy the same condition.
    pub fn fill(&self, rows: &mut [f64]) -> Result<()> {
        let width = self.low_rank.shape().1;
        ensure!(
            width > 0 && rows.len().is_multiple_of(width),
            "{} cells are not rows of {width}",
            rows.len()
        );
        check_vector("column_offsets", &self.column_offsets, width, "columns")?;
        check_nonnegative("strength", self.strength)?;
        if let Some(at) = rows.iter().position(|value| value.is_infinite()) {
            return Err(not_finite_at("X", at / width, at % width, rows[at]));
        }
        let [_, right] = self.low_rank.balanced(self.low_rank.rank());
        for row in rows.chunks_mut(width) {
            if row.iter().any(|cell| cell.is_nan()) {
                self.fill_row(row, &right);
            }
        }
        Ok(())
    }

    fn fill_row(&self, row: &mut [f64], right: &Matrix) {
        let seen: Vec<usize> = (0..row.len())
            .filter(|&column| !row[column].is_nan())
            .collect();
        let mut rest: Vec<f64> = seen
            .iter()
            .map(|&column| {
                self.form(Some(column)).value(row[column]) - self.mean - self.column_offsets[column]
            })
            .collect();
        let count = (seen.len() as f64 + self.row_shrinkage).max(SHRINKAGE_RANGE[0]);
        let offset = rest.iter().sum::<f64>() / count;
        rest.iter_mut().for_each(|value| *value -= offset);

        let known = Matrix::from_fn(seen.len(), right.columns(), |place, k| {
            right[(seen[place], k)]
        });
        let left = self.ridge_regression(&known, &rest);
        for (column, cell) in row.iter_mut().enumerate().filter(|(_, cell)| cell.is_nan()) {
            let value =
                self.mean + offset + self.column_offsets[column] + dot(&left, right.row(column));
            *cell = self.form(Some(column)).cell(value);
        }
    }

    fn ridge_regression(&self, known: &Matrix, targets: &[f64]) -> Vec<f64> {
        let Some(largest) = self.low_rank.s.first() else {
            return Vec::new();
        };
        let ridge = self.strength.max(MIN_RIDGE * largest);
        let factor = Cholesky::of(&known.transposed_times(known), ridge);
        let products = known.transposed_times(&Matrix::from_rows(targets.len(), 1, targets));
        factor.backward(&factor.forward(products.data()))
    }
}
