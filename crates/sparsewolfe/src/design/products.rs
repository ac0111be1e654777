//! A matrix followed by entrywise products of pairs of columns, which are never stored. There may be as many as the
//! square of the columns.

use super::column::{Column, dot_all};
use super::{Access, Design, check_columns, check_length};
use crate::error::Result;
use crate::linalg::parallel;
use crate::linalg::sparse_vector::SparseVector;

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
        let products = short
            .entries()
            .map(|(row, value)| (row as u32, value * long.at(row)));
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
    pub matrix: Box<dyn Design + 'a>,
    pub products: &'a Products,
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
        self.matrix.is_sparse()
    }
}
