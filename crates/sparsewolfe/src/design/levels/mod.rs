//! A compact copy of a table of levels, whose rows often repeat.
//!
//! A *level* is a column whose non-zeros all have one value. The levels are held as [codes](codes), and
//! by their rows without values. Any other column is an ordinary sparse one.

mod codes;
pub(crate) mod recognition;
pub(crate) mod row_groups;

use std::borrow::Cow;

use super::column::Column;

use super::summary::{Rows, Summary};
use super::{Access, Design};
use crate::error::Result;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::sparse_vector::SparseVector;
use codes::Codes;

/// These parameters choose between the codes and the columns.
struct Params {
    /// An entry of a column costs as much as this many codes.
    codes_per_entry: usize,
    /// A cross-tabulation of more columns than this does not stay in the cache.
    max_tabulated: usize,
}

const PARAMS: Params = Params {
    codes_per_entry: 2,
    max_tabulated: 1500,
};

pub(crate) struct Levels {
    rows: usize,
    columns: Vec<Stored>,
    codes: Option<Codes>,
    /// The columns that the codes leave out.
    uncoded: Vec<usize>,
}

/// A column: the rows of its entries, and their values or the one that they share.
struct Stored {
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Stored {
    /// Copies the non-zeros of a `column`.
    fn of(column: &Column<'_>) -> Self {
        let nonzeros = || column.entries().filter(|&(_, value)| value != 0.0);
        let first = nonzeros().next().map(|(_, value)| value);
        let is_level = column
            .values()
            .iter()
            .all(|&value| value == 0.0 || Some(value) == first);
        Self {
            rows: nonzeros().map(|(row, _)| row as u32).collect(),
            values: if is_level {
                first.into_iter().collect()
            } else {
                nonzeros().map(|(_, value)| value).collect()
            },
        }
    }

    /// Returns the value of a level.
    fn shared(&self) -> Option<f64> {
        (self.values.len() <= 1).then(|| self.values.first().copied().unwrap_or(0.0))
    }

    fn column(&self) -> Column<'_> {
        let repeated = |value| Cow::Owned(vec![value; self.rows.len()]);
        let values = self
            .shared()
            .map_or(Cow::Borrowed(&self.values[..]), repeated);
        Column::sparse(&self.rows[..], values)
    }
}

impl Levels {
    fn new(rows: usize, columns: Vec<Stored>) -> Self {
        let levels = Vec::from_iter(
            columns
                .iter()
                .map(|column| column.shared().map_or(&[][..], |_| &column.rows)),
        );
        let codes = Codes::new(rows, &levels);
        let is_uncoded = |&column: &usize| codes.is_none() || columns[column].shared().is_none();
        Self {
            uncoded: (0..columns.len()).filter(is_uncoded).collect(),
            rows,
            codes,
            columns,
        }
    }

    /// Returns the number of entries in some `columns`.
    fn entries(&self, columns: impl Iterator<Item = usize>) -> usize {
        columns.map(|column| self.columns[column].rows.len()).sum()
    }

    /// Returns the value of a column that is among the codes.
    pub fn coded(&self, column: usize) -> Option<f64> {
        self.codes.as_ref().and(self.columns[column].shared())
    }

    /// Returns the codes, if a pass over them costs less than one over the levels among these `columns`.
    fn codes_for(&self, columns: &[usize]) -> Option<&Codes> {
        let levels = columns
            .iter()
            .filter(|&&column| self.coded(column).is_some());
        let entries = self.entries(levels.copied());
        let codes = self.codes.as_ref();
        codes.filter(|codes| codes.stored() <= PARAMS.codes_per_entry * entries)
    }

    /// Returns whether a product with these `columns` is best left to [`multiply`](Design::multiply).
    pub fn prefers_codes(&self, columns: &[usize]) -> bool {
        self.codes_for(columns).is_some()
    }

    /// Returns the sum of `r` over the rows of each level, if that is the quickest way to those among the
    /// `columns`.
    pub fn level_sums(&self, columns: &[usize], r: &[f64]) -> Option<Vec<f64>> {
        Some(self.codes_for(columns)?.correlate(r))
    }

    /// Returns, in an upper triangle, the total weight of the rows that each pair of levels share, if that
    /// is the quickest way to the pairs with one of the `columns`.
    pub fn tabulate(&self, columns: &[usize], weights: &[f64]) -> Option<Matrix> {
        let codes = self.codes_for(columns)?;
        (self.columns.len() <= PARAMS.max_tabulated).then(|| codes.tabulate(weights))
    }

    fn dot(&self, column: usize, r: &[f64]) -> f64 {
        let stored = &self.columns[column];
        match stored.shared() {
            Some(value) => value * stored.rows.iter().map(|&row| r[row as usize]).sum::<f64>(),
            None => stored.column().dot(r),
        }
    }
}

impl Design for Levels {
    fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns.len())
    }

    fn access(&self) -> Access {
        Access::Memory
    }

    fn is_sparse(&self) -> bool {
        true
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        let codes = self.codes_for(&x.indices);
        let mut of_levels = vec![0.0; self.columns.len()];
        let mut others = Vec::new();
        for (column, amount) in x.iter() {
            match codes.and(self.coded(column)) {
                Some(value) => of_levels[column] = amount * value,
                None => others.push((column, amount)),
            }
        }
        let mut out = codes.map_or_else(|| vec![0.0; self.rows], |codes| codes.multiply(of_levels));
        for (column, amount) in others {
            self.columns[column].column().add_to(amount, &mut out);
        }
        Ok(out)
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        let mut out = match &self.codes {
            Some(codes) => codes.correlate(r),
            None => vec![0.0; self.columns.len()],
        };
        for (column, sum) in out.iter_mut().enumerate() {
            *sum *= self.coded(column).unwrap_or(0.0);
        }
        for &column in &self.uncoded {
            out[column] = self.dot(column, r);
        }
        Ok(out)
    }

    fn gather(&self, columns: &[usize]) -> Result<Vec<Column<'_>>> {
        Ok(columns.iter().map(|&j| self.columns[j].column()).collect())
    }

    fn correlate_columns(&self, columns: &[usize], r: &[f64]) -> Option<Vec<f64>> {
        let products = columns.iter().map(|&column| self.dot(column, r));
        (!self.prefers_codes(columns)).then(|| products.collect())
    }

    fn summarize(&self, weights: &[f64], r: &[f64], centered: bool) -> Result<Option<Summary>> {
        let rows = Rows::new(weights, r, centered);
        let of_column =
            |stored: &Stored| rows.of_sparse_column(&stored.rows, stored.column().values(), true);
        let entries = self.entries(0..self.columns.len());
        let moments = parallel::map(6 * entries, self.columns.iter(), of_column);
        Ok(Some(rows.summary(moments)))
    }
}
