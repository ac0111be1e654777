//! A matrix followed by entrywise products of pairs of columns, which are never stored. There may be as many as the
//! square of the columns.

use super::column::{Column, dot_all};
use super::summary::{Moments, Rows, Summary};
use super::{Access, Design, check_columns, check_length};
use crate::error::Result;
use crate::linalg::parallel;
use crate::linalg::sparse_vector::SparseVector;

/// Finding a row in a sparse column costs about as much as writing this many numbers.
const SEARCH_COST: usize = 50;
/// The whole counts as sparse if the products store less than this fraction of their entries, as a table does.
const SPARSE_FRACTION: f64 = 0.3;

/// Columns of this number of `rows`, and the pairs of them that are multiplied.
#[derive(Default)]
pub(crate) struct Products {
    pub rows: usize,
    pub operands: Vec<Column<'static>>,
    /// Those with the same first operand are best kept together.
    pub pairs: Vec<[usize; 2]>,
}

impl Products {
    /// Returns the product of a pair, which is sparse if either is.
    pub fn column(&self, pair: [usize; 2]) -> Column<'static> {
        let [mut short, mut long] = pair.map(|operand| &self.operands[operand]);
        if (short.rows().is_none(), short.values().len())
            > (long.rows().is_none(), long.values().len())
        {
            (short, long) = (long, short);
        }
        if long.rows().is_none() {
            return short.weighted(long.values()).into_owned();
        }
        let whole =
            (short.values().len() * SEARCH_COST > self.rows).then(|| long.to_dense(self.rows));
        let other = |row: usize| {
            whole
                .as_ref()
                .map_or_else(|| long.at(row), |whole| whole[row])
        };
        let products = short
            .entries()
            .map(|(row, value)| (row as u32, value * other(row)));
        let (rows, values): (Vec<u32>, Vec<f64>) =
            products.filter(|&(_, value)| value != 0.0).unzip();
        Column::sparse(rows, values)
    }

    /// Returns a bound on the entries that all the products would store.
    pub fn stored(&self) -> usize {
        let length = |operand: usize| self.operands[operand].values().len();
        self.pairs
            .iter()
            .map(|&[a, b]| length(a).min(length(b)))
            .sum()
    }

    /// The pairs with one first operand share its product with `r`.
    fn correlate(&self, r: &[f64]) -> Vec<f64> {
        let runs = Vec::from_iter(self.pairs.chunk_by(|a, b| a[0] == b[0]));
        let of_run = |run: &[[usize; 2]]| {
            let weighted = self.operands[run[0][0]].weighted(r).to_dense(self.rows);
            dot_all(
                &Vec::from_iter(run.iter().map(|pair| &self.operands[pair[1]])),
                &weighted,
            )
        };
        parallel::map(self.stored(), runs.into_iter(), of_run).concat()
    }
}

pub(crate) struct WithProducts<'a> {
    matrix: Box<dyn Design + 'a>,
    products: &'a Products,
    is_sparse: bool,
}

impl<'a> WithProducts<'a> {
    pub fn new(matrix: Box<dyn Design + 'a>, products: &'a Products) -> Self {
        let entries = products.rows as f64 * products.pairs.len() as f64;
        let is_sparse = (products.stored() as f64) < SPARSE_FRACTION * entries;
        Self {
            matrix,
            products,
            is_sparse,
        }
    }
}

impl Design for WithProducts<'_> {
    fn shape(&self) -> (usize, usize) {
        (
            self.products.rows,
            self.matrix.shape().1 + self.products.pairs.len(),
        )
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        check_length("x", x.dimension, self.shape().1, "columns")?;
        let own = self.matrix.shape().1;
        let (plain, paired): (Vec<_>, Vec<_>) = x.iter().partition(|&(index, _)| index < own);
        let mut out = self
            .matrix
            .multiply(&SparseVector::from_entries(own, plain.into_iter()))?;
        for (index, value) in paired {
            self.products
                .column(self.products.pairs[index - own])
                .add_to(value, &mut out);
        }
        Ok(out)
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        let mut out = self.matrix.correlate(r)?;
        out.extend(self.products.correlate(r));
        Ok(out)
    }

    fn access(&self) -> Access {
        Access::Memory
    }

    fn gather(&self, columns: &[usize]) -> Result<Vec<Column<'_>>> {
        check_columns(columns, self.shape().1)?;
        let own = self.matrix.shape().1;
        let (plain, paired) = columns.split_at(columns.partition_point(|&index| index < own));
        let mut found = self.matrix.gather(plain)?;
        found.extend(
            paired
                .iter()
                .map(|index| self.products.column(self.products.pairs[index - own])),
        );
        // The solver expects the columns of one design to be stored in one way.
        let stored = |column: Column<'_>| match self.is_sparse() {
            true => {
                let (rows, values): (Vec<u32>, Vec<f64>) = column
                    .entries()
                    .map(|(row, value)| (row as u32, value))
                    .unzip();
                Column::sparse(rows, values)
            }
            false => Column::dense(column.to_dense(self.products.rows)),
        };
        let is_odd = |column: &Column<'_>| column.rows().is_some() != self.is_sparse();
        Ok(found
            .into_iter()
            .map(|column| {
                if is_odd(&column) {
                    stored(column)
                } else {
                    column
                }
            })
            .collect())
    }

    fn is_sparse(&self) -> bool {
        self.is_sparse
    }

    fn summarize(&self, weights: &[f64], r: &[f64], centered: bool) -> Result<Option<Summary>> {
        let Some(mut summary) = self.matrix.summarize(weights, r, centered)? else {
            return Ok(None);
        };
        let rows = Rows::new(weights, r, centered);
        let of_pair = |&pair: &[usize; 2]| {
            let (column, mut out) = (self.products.column(pair), [Moments::default()]);
            match column.rows() {
                Some(indices) => out[0] = rows.of_sparse_column(indices, column.values(), true),
                None => rows.of_columns(|_| column.values(), &mut out),
            }
            out[0]
        };
        summary.columns.extend(parallel::map(
            self.products.stored(),
            self.products.pairs.iter(),
            of_pair,
        ));
        Ok(Some(summary))
    }
}
