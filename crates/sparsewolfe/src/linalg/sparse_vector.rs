//! Vectors stored by their non-zeros.

use super::select::best_indices;

/// A vector stored by its non-zero entries, in ascending order of index.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SparseVector {
    pub(crate) dimension: usize,
    pub(crate) indices: Vec<usize>,
    pub(crate) values: Vec<f64>,
}

impl SparseVector {
    pub(crate) fn zeros(dimension: usize) -> Self {
        Self {
            dimension,
            ..Self::default()
        }
    }

    /// Returns `value` times the unit vector `index`.
    pub(crate) fn single(dimension: usize, index: usize, value: f64) -> Self {
        Self::from_block(dimension, &[index], &[value])
    }

    /// Returns `self_scale · self + other_scale · other`.
    pub(crate) fn combined(&self, self_scale: f64, other: &Self, other_scale: f64) -> Self {
        let (mut own, mut others) = (0, 0);
        let merged = std::iter::from_fn(|| {
            let next = |vector: &Self, at: usize| vector.indices.get(at).copied();
            let (left, right) = (next(self, own), next(other, others));
            let index = left.unwrap_or(usize::MAX).min(right.unwrap_or(usize::MAX));
            let mut value = 0.0;
            if left == Some(index) {
                value = self_scale * self.values[own];
                own += 1;
            }
            if right == Some(index) {
                value += other_scale * other.values[others];
                others += 1;
            }
            left.or(right).map(|_| (index, value))
        });
        let most = self.indices.len() + other.indices.len();
        Self::from_at_most(self.dimension, most.min(self.dimension), merged)
    }

    /// Collects entries as [`from_entries`](Self::from_entries) does, if no more than `most` are non-zeros.
    fn from_at_most(
        dimension: usize,
        most: usize,
        entries: impl Iterator<Item = (usize, f64)>,
    ) -> Self {
        let (mut indices, mut values, mut count) = (vec![0; most + 1], vec![0.0; most + 1], 0);
        // Every entry is written, and only a non-zero advances, to avoid an unpredictable branch.
        for (index, value) in entries {
            (indices[count], values[count]) = (index, value);
            count += usize::from(value != 0.0);
        }
        indices.truncate(count);
        values.truncate(count);
        Self {
            dimension,
            indices,
            values,
        }
    }

    /// Collects `(index, value)` pairs in ascending order of index, leaving out zeros.
    pub(crate) fn from_entries(
        dimension: usize,
        entries: impl Iterator<Item = (usize, f64)>,
    ) -> Self {
        let (capacity, _) = entries.size_hint();
        let mut lists = (Vec::with_capacity(capacity), Vec::with_capacity(capacity));
        lists.extend(entries.filter(|&(_, value)| value != 0.0));
        Self {
            dimension,
            indices: lists.0,
            values: lists.1,
        }
    }

    /// Returns the vector that holds `values` on the sorted `block` and is zero elsewhere.
    pub(crate) fn from_block(dimension: usize, block: &[usize], values: &[f64]) -> Self {
        Self::from_entries(dimension, block.iter().copied().zip(values.iter().copied()))
    }

    /// Returns the non-zeros of `values`.
    pub fn from_dense(values: &[f64]) -> Self {
        let count = values.iter().filter(|&&value| value != 0.0).count();
        Self::from_at_most(values.len(), count, values.iter().copied().enumerate())
    }

    /// Returns the length of the vector, zeros included.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// Returns the positions of the non-zeros, ascending.
    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    /// Returns the non-zeros, in the order of [`indices`](Self::indices).
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Returns the non-zeros as `(index, value)`.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (usize, f64)> + '_ {
        self.indices
            .iter()
            .copied()
            .zip(self.values.iter().copied())
    }

    /// Returns every entry, zeros included.
    pub fn to_dense(&self) -> Vec<f64> {
        let mut dense = vec![0.0; self.dimension];
        self.iter().for_each(|(index, value)| dense[index] = value);
        dense
    }

    /// Returns the entries at the sorted positions `block`.
    pub(crate) fn on(&self, block: &[usize]) -> Vec<f64> {
        let mut next = 0;
        let entry = |&index: &usize| {
            while self.indices.get(next).is_some_and(|&stored| stored < index) {
                next += 1;
            }
            if self.indices.get(next) == Some(&index) {
                self.values[next]
            } else {
                0.0
            }
        };
        block.iter().map(entry).collect()
    }

    pub(crate) fn dot(&self, dense: &[f64]) -> f64 {
        super::kernels::sparse_dot(&self.indices, &self.values, dense)
    }

    /// Reads the vector as a row-major matrix of this `width`, and returns its columns.
    pub(crate) fn columns(&self, width: usize) -> Vec<Self> {
        let mut columns = vec![Self::zeros(self.dimension / width); width];
        for (index, value) in self.iter() {
            columns[index % width].indices.push(index / width);
            columns[index % width].values.push(value);
        }
        columns
    }

    /// Divides each entry by its `divisor`. A divisor of zero gives zero.
    pub(crate) fn divided(&self, divisor: impl Fn(usize) -> f64) -> Self {
        let entry = |(index, value): (usize, f64)| match divisor(index) {
            0.0 => (index, 0.0),
            divisor => (index, value / divisor),
        };
        Self::from_entries(self.dimension, self.iter().map(entry))
    }

    /// Keeps the `count` entries of largest magnitude, which is hard thresholding.
    pub(crate) fn largest(&self, count: usize) -> Self {
        let largest = best_indices(
            self.iter().map(|(index, value)| (value.abs(), index)),
            count,
        );
        Self::from_block(self.dimension, &largest, &self.on(&largest))
    }
}
