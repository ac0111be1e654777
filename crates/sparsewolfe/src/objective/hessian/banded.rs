//! The Hessian of columns that each cover a short range of rows, as those of a convolution or of
//! splines do. A column then meets few others, and the entries of `BᵀB` are fewer than those of `B`.

use super::Hessian;
use crate::design::column::Column;
use crate::design::compressed_rows::CompressedRows;

/// This many columns are asked how many others they meet.
const SAMPLED_COLUMNS: usize = 8;

/// Returns the first and the last row of a sparse column that is not empty.
fn span(column: &Column<'_>) -> Option<(u32, u32)> {
    let rows = column.rows()?;
    Some((*rows.first()?, *rows.last()?))
}

impl Hessian<'_> {
    /// Returns the Hessian of sparse columns by its sparse entries, if they are fewer.
    pub fn banded_if_smaller(self) -> Self {
        let Some(length) = self
            .length
            .filter(|_| self.is_sparse() && self.has_short_overlaps())
        else {
            return self;
        };
        let size = self.size();
        let by_rows = CompressedRows::new(length, 0..size, |k| self.columns[k].entries());
        let (mut sums, mut is_met) = (vec![0.0; size], vec![false; size]);
        let products_of = |column: &Column<'_>| {
            let mut met = Vec::new();
            for (row, value) in column.entries() {
                let (others, values) = by_rows.row(row);
                for (&other, entry) in others.iter().zip(values) {
                    sums[other as usize] += value * entry;
                    if !std::mem::replace(&mut is_met[other as usize], true) {
                        met.push(other);
                    }
                }
            }
            met.sort_unstable();
            let take = |&other: &u32| {
                is_met[other as usize] = false;
                std::mem::take(&mut sums[other as usize])
            };
            let values = Vec::from_iter(met.iter().map(take));
            Column::sparse(met, values)
        };
        Self {
            columns: self.columns.iter().map(products_of).collect(),
            places: (0..size).collect(),
            is_banded: true,
            means: self.means,
            ridge: self.ridge,
            diagonal: self.diagonal,
            ..Self::default()
        }
    }

    /// Returns whether a column meets fewer others than it has entries, as far as their ranges of rows tell.
    fn has_short_overlaps(&self) -> bool {
        let spans = Vec::from_iter(self.columns.iter().filter_map(span));
        let sample = spans
            .iter()
            .step_by(spans.len().div_ceil(SAMPLED_COLUMNS).max(1));
        let count_met = |own: &(u32, u32)| {
            let meets = |other: &&(u32, u32)| other.0 <= own.1 && own.0 <= other.1;
            spans.iter().filter(meets).count()
        };
        let most = sample.map(count_met).max().unwrap_or(usize::MAX);
        // Where every column meets most others, the ranges have told nothing.
        most < self.stored() / self.size() && SAMPLED_COLUMNS * most < self.size()
    }
}
