//! A cache of Hessian entries that are expensive to compute, or that BFGS estimates.

use super::Hessian;
use crate::design::column::Column;
use crate::error::Result;
use crate::linalg::kernels::{axpy, dot, dots, scale};
use crate::linalg::matrix::Matrix;
use crate::linalg::select::IndexMap;

/// These parameters tune the cache and its BFGS update.
struct Params {
    /// Unused indices are evicted once they outnumber the used ones by this many, so that memory
    /// follows the working set.
    spare_indices: usize,
    /// The update is skipped unless the predicted curvature over the observed one is in this range.
    /// An estimate that is further off is not worth correcting.
    trusted_ratios: std::ops::Range<f64>,
}

const PARAMS: Params = Params {
    spare_indices: 256,
    trusted_ratios: 1e-4..1e4,
};

/// A symmetric matrix on the indices asked for so far.
#[derive(Clone, Default)]
pub(crate) struct EntryCache {
    pub indices: Vec<usize>,
    places: IndexMap<usize>,
    rows: Vec<Vec<f64>>,
}

impl EntryCache {
    /// Caches the entries of every pair from `block`. `compute(all, from)` must return a function
    /// for the entry at `all[i]` and `all[from + k]`, which is only called for `i ≤ from + k`.
    pub fn extend<F: Fn(usize, usize) -> f64>(
        &mut self,
        block: &[usize],
        compute: impl FnOnce(&[usize], usize) -> Result<F>,
    ) -> Result<()> {
        let (known, new): (Vec<usize>, Vec<usize>) = block
            .iter()
            .partition(|index| self.places.contains_key(index));
        if new.is_empty() {
            return Ok(());
        }
        if self.indices.len() > 2 * known.len() + PARAMS.spare_indices {
            let old: Vec<usize> = known.iter().map(|index| self.places[index]).collect();
            self.rows = old
                .iter()
                .map(|&i| old.iter().map(|&j| self.rows[i][j]).collect())
                .collect();
            (self.places, self.indices) = (known.iter().copied().zip(0..).collect(), known);
        }
        let (all, from) = ([&self.indices[..], &new].concat(), self.indices.len());
        let entry = compute(&all, from)?;
        self.rows.extend(
            (0..new.len()).map(|k| (0..=from + k).map(|i| entry(i, k)).collect::<Vec<_>>()),
        );
        // Symmetry completes every row.
        for (i, row) in self.rows.iter_mut().enumerate() {
            row.extend((row.len() - from..new.len()).map(|k| entry(i, k)));
        }
        self.places.extend(new.into_iter().zip(from..));
        self.indices = all;
        Ok(())
    }

    pub fn diagonal(&self, index: usize) -> Option<f64> {
        self.places
            .get(&index)
            .map(|&place| self.rows[place][place])
    }

    pub fn holds(&self, block: &[usize]) -> bool {
        block.iter().all(|index| self.places.contains_key(index))
    }

    /// Returns the matrix on a block that has been passed to [`extend`](Self::extend), plus a
    /// diagonal.
    pub fn on(&self, block: &[usize], ridge: Vec<f64>) -> Hessian<'_> {
        let places: Vec<usize> = block.iter().map(|index| self.places[index]).collect();
        Hessian::from_entries(
            places
                .iter()
                .map(|&place| Column::dense(&self.rows[place][..]))
                .collect(),
            places,
            ridge,
        )
    }

    /// Returns a copy of the matrix on a block that has been passed to [`extend`](Self::extend).
    pub fn copy_of(&self, block: &[usize]) -> Matrix {
        let places = Vec::from_iter(block.iter().map(|index| self.places[index]));
        Matrix::from_fn(block.len(), block.len(), |i, k| {
            self.rows[places[i]][places[k]]
        })
    }

    /// Returns the product with a `step` in the order of the indices, from the row `first` on.
    pub fn product_from(&self, first: usize, step: &[f64]) -> Vec<f64> {
        self.rows[first..]
            .iter()
            .map(|row| dot(row, step))
            .collect()
    }

    pub fn scale(&mut self, factor: f64) {
        self.rows.iter_mut().for_each(|row| scale(factor, row));
    }

    /// Applies the BFGS update for a `step` and the `change` of the gradient, both in the order of
    /// the indices. Returns false, and changes nothing, if the estimate is too far off to correct.
    ///
    /// An estimate that is more than `max_overestimate` times too large would take many updates to
    /// correct, so it is scaled down as a whole first.
    pub fn bfgs_update(&mut self, step: &[f64], change: &[f64], max_overestimate: f64) -> bool {
        let mut expected = vec![0.0; step.len()];
        dots(|row| &self.rows[row][..], step, &mut expected);
        let (predicted, curvature) = (dot(&expected, step), dot(change, step));
        if !PARAMS.trusted_ratios.contains(&(predicted / curvature)) {
            return false;
        }
        let shrink = (max_overestimate * curvature / predicted).min(1.0);
        for (k, row) in self.rows.iter_mut().enumerate() {
            axpy(-expected[k] / predicted, &expected, row);
            scale(shrink, row);
            axpy(change[k] / curvature, change, row);
        }
        true
    }
}
