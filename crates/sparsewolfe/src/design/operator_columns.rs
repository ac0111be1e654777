//! The columns of an operator. Each costs a product, and may hold a number for every row, so the
//! solver keeps only as many as a budget of memory allows, and leaves out their zeros.

use super::column::Column;
use super::{Access, Design, checked};
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;

/// These parameters limit the columns that are taken from an operator.
struct Params {
    /// The columns of a working set hold at most this many numbers, which is 512 MB.
    max_entries: usize,
    /// Up to this many columns cost less than a method that needs none.
    few_columns: usize,
    /// So do any that hold no more numbers than this.
    few_entries: usize,
    /// The sum of this many columns shows whether they are sparse, in one product.
    probed_columns: usize,
}

const PARAMS: Params = Params {
    max_entries: 64_000_000,
    few_columns: 256,
    few_entries: 4_000_000,
    probed_columns: 8,
};

/// What columns cost. The default is that of data in memory, whose columns are free.
#[derive(Clone, Copy, Default)]
pub struct ColumnCost {
    /// The numbers that a column is expected to hold.
    size: usize,
    /// Whether the columns are stored without their zeros.
    pub is_sparse: bool,
}

impl ColumnCost {
    /// Returns the cost of the columns of a `design`, if they are stored with their zeros.
    pub fn dense(design: &dyn Design) -> Self {
        Self {
            size: usize::from(design.access() == Access::Operator) * design.shape().0,
            is_sparse: false,
        }
    }

    /// Returns that cost after a look at some columns, if they could be too many to hold.
    pub fn probed(design: &dyn Design) -> Result<Self> {
        let (dense, (rows, columns)) = (Self::dense(design), design.shape());
        if dense.size.saturating_mul(columns) <= PARAMS.few_entries {
            return Ok(dense);
        }
        let stride = columns.div_ceil(PARAMS.probed_columns);
        let units = (stride / 2..columns).step_by(stride);
        let probe = SparseVector::from_entries(columns, units.map(|column| (column, 1.0)));
        let sum = checked(design, "(A x)", design.multiply(&probe)?, rows)?;
        let entries = sum.iter().filter(|&&entry| entry != 0.0).count();
        // A sum that is nearly full says nothing of the columns, which then overlap.
        Ok(if 2 * entries < rows {
            Self {
                size: entries.div_ceil(probe.indices.len()).max(1),
                is_sparse: true,
            }
        } else {
            dense
        })
    }

    /// Returns whether this many columns stay within the cap on memory.
    pub fn fits(self, count: usize) -> bool {
        count.saturating_mul(self.size) <= PARAMS.max_entries
    }

    /// Returns whether this many columns cost less than working without them.
    pub fn are_few(self, count: usize) -> bool {
        let is_small = !self.is_sparse && count.saturating_mul(self.size) <= PARAMS.few_entries;
        is_small || (count <= PARAMS.few_columns && self.fits(count))
    }

    /// Returns the products that this many columns are worth waiting for.
    pub fn in_products(self, count: usize) -> usize {
        count.max(PARAMS.few_columns)
    }

    /// Returns a `column` as it is stored. One that is larger than expected raises the expectation.
    pub fn stored<'a>(&mut self, column: Column<'a>) -> Column<'a> {
        if !self.is_sparse {
            return column;
        }
        let nonzeros = column.entries().filter(|&(_, value)| value != 0.0);
        let (rows, values): (Vec<u32>, Vec<f64>) =
            nonzeros.map(|(row, value)| (row as u32, value)).unzip();
        self.size += values.len().saturating_sub(self.size) / PARAMS.probed_columns;
        Column::sparse(rows, values)
    }
}
