//! Linear constraints `lower ≤ B x ≤ upper`, as the solver sees them.

use crate::design::column::Column;
use crate::linalg::sparse_vector::SparseVector;

/// Checked constraints, whose rows are scaled to unit length. The default has none.
#[derive(Default)]
pub struct Constraints {
    /// The columns of `B`.
    pub(crate) columns: Vec<Column<'static>>,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    /// What each row was divided by.
    pub(crate) lengths: Vec<f64>,
    pub(crate) first_multipliers: Vec<f64>,
    pub(crate) names: Vec<String>,
}

impl Constraints {
    pub(crate) fn count(&self) -> usize {
        self.lower.len()
    }

    /// Returns `B x`.
    pub(crate) fn times(&self, x: &SparseVector) -> Vec<f64> {
        let mut product = vec![0.0; self.count()];
        for (index, value) in x.iter().filter(|_| self.count() > 0) {
            self.columns[index].add_to(value, &mut product);
        }
        product
    }

    /// Returns one entry of `Bᵀ multipliers`.
    pub(crate) fn correlation(&self, index: usize, multipliers: &[f64]) -> f64 {
        self.columns
            .get(index)
            .map_or(0.0, |column| column.dot(multipliers))
    }

    /// Returns how far a `value` of a row is above its upper bound or, as a negative number, below its lower one.
    pub(crate) fn excess(&self, row: usize, value: f64) -> f64 {
        value - value.clamp(self.lower[row], self.upper[row])
    }

    /// Returns the [`excess`](Self::excess) of each row at `x`.
    pub(crate) fn excesses(&self, x: &SparseVector) -> Vec<f64> {
        let values = self.times(x).into_iter().enumerate();
        values.map(|(row, value)| self.excess(row, value)).collect()
    }
}
