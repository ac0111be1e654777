//! A Cholesky factor that gains and loses rows without being rebuilt.

use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{MatMut, MatRef, Par};
use pulp::Simd;

use super::gram::inner_products;
use super::kernels::{combine, dot_in, scale};
use super::matrix::{Aligned, Matrix, aligned_zeros};
use super::parallel;
use super::simd::{WIDEST, load, store, with_simd};
use crate::error::can_allocate;

/// These parameters tune the solves with many right-hand sides.
struct Params {
    /// Right-hand sides with fewer entries in all are solved one by one, because the blocked solve
    /// has a fixed cost.
    min_blocked_entries: usize,
    /// Fewer right-hand sides than this are solved one by one, because they reuse too little of the
    /// factor.
    min_blocked_count: usize,
    /// A task takes at least this many right-hand sides, so that its products run at full speed.
    min_per_task: usize,
    /// A task takes at most this many right-hand sides, so that they stay in the cache.
    max_per_task: usize,
}

const PARAMS: Params = Params {
    min_blocked_entries: 1500,
    min_blocked_count: 3,
    min_per_task: 8,
    max_per_task: 64,
};

/// A whole matrix is factored this many columns at a time. Work within a panel's diagonal block is
/// not blocked.
pub(crate) const PANEL: usize = 96;

/// The lower-triangular factor `L` of `H = L Lᵀ`.
///
/// Columns are contiguous and hold zeros above the diagonal and below the last row. Loops therefore
/// run over whole, aligned vectors: no masks, and every load matches the store before it.
pub(crate) struct Cholesky {
    size: usize,
    capacity: usize,
    data: Aligned,
}

impl Default for Cholesky {
    fn default() -> Self {
        Self {
            size: 0,
            capacity: 0,
            data: aligned_zeros(0),
        }
    }
}

/// Returns the number of rows to allocate when `size` are needed. An odd number of cache lines to a
/// column spreads a row over all sets of the cache.
fn capacity_for(size: usize) -> usize {
    ((size + size / 3).max(32).div_ceil(WIDEST) | 1) * WIDEST
}

/// Returns the start of the vector that holds `index`.
fn vector_start(index: usize) -> usize {
    index / WIDEST * WIDEST
}

impl Cholesky {
    fn padded(&self) -> usize {
        self.size.next_multiple_of(WIDEST)
    }

    #[inline(always)]
    fn column(&self, column: usize) -> &[f64] {
        &self.data[column * self.capacity..][..self.padded()]
    }

    pub fn clear(&mut self) {
        let size = std::mem::take(&mut self.size);
        (0..size).for_each(|column| self.data[column * self.capacity..][column..size].fill(0.0));
    }

    /// Returns whether the factor has the capacity for `size` rows, or could allocate it.
    pub fn can_hold(&self, size: usize) -> bool {
        size <= self.capacity || Self::fits_memory(size, 0)
    }

    /// Grows the capacity to at least `size` rows.
    pub fn reserve(&mut self, size: usize) {
        if size <= self.capacity {
            return;
        }
        let capacity = capacity_for(size);
        let mut data = aligned_zeros(capacity * capacity);
        for column in 0..self.size {
            data[column * capacity..][column..self.size]
                .copy_from_slice(&self.column(column)[column..self.size]);
        }
        (self.capacity, self.data) = (capacity, data);
    }

    /// Adds rows and columns to `H`. `cross` holds the new columns, old rows first. `shifts` are
    /// added to their diagonal entries, and bound the squared pivots from below, so a singular `H`
    /// is no obstacle.
    pub fn append(&mut self, cross: &Matrix, shifts: &[f64]) {
        let (old, new) = (self.size, shifts.len());
        self.reserve(old + new);
        let width = self.padded();
        let mut border = Matrix::zeros(new, width);
        (0..old).for_each(|row| (0..new).for_each(|k| border[(k, row)] = cross[(row, k)]));
        // The new rows of `L` begin with `L⁻¹` times the new columns of `H`.
        self.forward_many(&mut border);
        let lines: Vec<&[f64]> = (0..new).map(|k| border.row(k)).collect();
        let mut corner = inner_products(&lines, &lines);
        let mut multipliers = Vec::with_capacity(new);
        // Their corner is the factor of the Schur complement, which is built row by row.
        for k in 0..new {
            for (entry, given) in corner.row_mut(k).iter_mut().zip(cross.row(old + k)) {
                *entry = given - *entry;
            }
            let (done, rest) = corner.data_mut().split_at_mut(k * new);
            let row = &mut rest[k..new];
            multipliers.clear();
            multipliers.extend(done.chunks(new).map(|earlier| -earlier[k]));
            combine(|earlier| &done[earlier * new + k..], &multipliers, row);
            // Rounding can make the pivot of a singular matrix negative, so its magnitude is taken.
            let pivot = (row[0] + shifts[k]).abs().max(shifts[k]).sqrt();
            scale(pivot.recip(), row);
            row[0] = pivot;
        }
        for column in 0..old {
            (0..new)
                .for_each(|k| self.data[column * self.capacity + old + k] = border[(k, column)]);
        }
        for k in 0..new {
            self.data[(old + k) * self.capacity..][old + k..old + new]
                .copy_from_slice(&corner.row(k)[k..]);
        }
        self.size += new;
    }

    /// Factors `matrix` with `shift` added to its diagonal.
    pub fn of(matrix: &Matrix, shift: f64) -> Self {
        Self::with_shifts(matrix, &vec![shift; matrix.rows()], &|| false).unwrap_or_default()
    }

    /// Factors `matrix` with a shift for each diagonal entry, unless `stop` ends the work. Only the
    /// upper triangle is read, apart from the entries within a [`PANEL`] of the diagonal.
    pub fn with_shifts(matrix: &Matrix, shifts: &[f64], stop: &dyn Fn() -> bool) -> Option<Self> {
        let mut factor = Self::default();
        factor.reserve(matrix.rows());
        for panel in parallel::ranges(matrix.rows(), PANEL) {
            if panel.start > 0 && stop() {
                return None;
            }
            let cross = Matrix::from_fn(panel.end, panel.len(), |row, k| {
                matrix[(row, panel.start + k)]
            });
            factor.append(&cross, &shifts[panel]);
        }
        Some(factor)
    }

    /// Returns whether a factor of `size` rows can be allocated together with this number of
    /// further square `matrices` of that size. An allocation that fails ends the process.
    pub fn fits_memory(size: usize, matrices: usize) -> bool {
        let entries = capacity_for(size).pow(2) + matrices * size * size;
        can_allocate((entries * size_of::<f64>()) as f64)
    }

    /// Replaces each row `b`, which is padded to whole vectors, by `L⁻¹b`.
    pub fn forward_many(&self, rows: &mut Matrix) {
        let (count, width) = (rows.rows(), rows.columns());
        if self.size * count < PARAMS.min_blocked_entries || count < PARAMS.min_blocked_count {
            return (0..count).for_each(|row| self.forward_padded(rows.row_mut(row)));
        }
        let factor = MatRef::from_column_major_slice(&self.data, self.capacity, self.capacity);
        let factor = factor.submatrix(0, 0, self.size, self.size);
        let piece = count
            .div_ceil(2)
            .clamp(PARAMS.min_per_task, PARAMS.max_per_task)
            * width;
        parallel::for_pieces(
            count * self.size * self.size / 8,
            rows.data_mut(),
            piece,
            |_, rows| {
                let count = rows.len() / width;
                let columns = MatMut::from_column_major_slice_mut(rows, width, count);
                solve_lower_triangular_in_place(
                    factor,
                    columns.subrows_mut(0, self.size),
                    Par::Seq,
                );
            },
        );
    }

    fn forward_padded(&self, b: &mut [f64]) {
        with_simd!(|simd| {
            for start in (0..self.size).step_by(WIDEST) {
                let (end, count) = (start + WIDEST, WIDEST.min(self.size - start));
                let mut solved = [0.0; WIDEST];
                solved.copy_from_slice(&b[start..end]);
                let mut columns: [&[f64]; WIDEST] = [&[]; WIDEST];
                for k in 0..WIDEST {
                    columns[k] = self.column(start + k.min(count - 1));
                    if k < count {
                        let triangle = &columns[k][start..end];
                        solved[k] *= triangle[k].recip();
                        for below in k + 1..WIDEST {
                            solved[below] -= solved[k] * triangle[below];
                        }
                    }
                }
                b[start..end].copy_from_slice(&solved);
                eliminate(simd, &columns, &solved, b, end);
            }
        });
    }

    fn padded_copy(&self, b: &[f64]) -> Aligned {
        let mut copy = aligned_zeros(self.padded());
        copy[..self.size].copy_from_slice(b);
        copy
    }

    /// Returns the entry of `L` on the diagonal at this `position`.
    pub fn pivot(&self, position: usize) -> f64 {
        self.column(position)[position]
    }

    /// Returns `L⁻¹b`.
    pub fn forward(&self, b: &[f64]) -> Vec<f64> {
        let mut solved = self.padded_copy(b);
        self.forward_padded(&mut solved);
        solved[..self.size].to_vec()
    }

    /// Returns `L⁻ᵀb`.
    pub fn backward(&self, b: &[f64]) -> Vec<f64> {
        let mut x = self.padded_copy(b);
        with_simd!(|simd| {
            for start in (0..self.size).step_by(WIDEST).rev() {
                let (end, count) = (start + WIDEST, WIDEST.min(self.size - start));
                let mut solved = [0.0; WIDEST];
                for k in 0..count {
                    solved[k] =
                        x[start + k] - dot_in(simd, &self.column(start + k)[end..], &x[end..]);
                }
                for k in (0..count).rev() {
                    let triangle = &self.column(start + k)[start..end];
                    let known: f64 = (k + 1..WIDEST)
                        .rev()
                        .map(|below| triangle[below] * solved[below])
                        .sum();
                    solved[k] = (solved[k] - known) * triangle[k].recip();
                }
                x[start..end].copy_from_slice(&solved);
            }
        });
        x[..self.size].to_vec()
    }

    /// Returns the solution of `L Lᵀ x = b`.
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        self.backward(&self.forward(b))
    }

    /// Adds `Lᵀδ`, which is `L⁻¹Hδ`, to `out`, for the `δ` with the given `(position, value)`
    /// entries.
    pub fn add_transposed_product(&self, entries: &[(usize, f64)], out: &mut [f64]) {
        for (column, out) in out.iter_mut().enumerate() {
            let column = self.column(column);
            *out += entries
                .iter()
                .map(|&(row, value)| column[row] * value)
                .sum::<f64>();
        }
    }

    /// Removes the rows and columns of `H` at the sorted `positions`. Each vector `L⁻¹b` in
    /// `carried` becomes the same for the smaller factor and the shortened `b`.
    ///
    /// The removed columns of `L` form a low-rank update of those after them, which Givens rotations
    /// absorb.
    pub fn remove(&mut self, positions: &[usize], carried: &mut [&mut Vec<f64>]) {
        let (old, capacity) = (self.size, self.capacity);
        let Some(&first) = positions.first() else {
            return;
        };
        self.size -= positions.len();
        let (size, width) = (self.size, self.padded());
        let mut updates = Matrix::zeros(positions.len(), width);
        let mut carried_updates = Matrix::zeros(positions.len(), carried.len());
        let mut removed = 0;
        with_simd!(|simd| {
            for column in 0..old {
                // Close the gaps that the removed rows leave in this column.
                let source = &mut self.data[column * capacity..][..old];
                for (passed, &position) in positions.iter().enumerate() {
                    let end = positions.get(passed + 1).copied().unwrap_or(old);
                    if end > column {
                        source.copy_within(position + 1..end, position - passed);
                    }
                }
                source[size..].fill(0.0);
                if column < first {
                    continue;
                }
                let target = column - removed;
                // A removed column becomes a rank-one update of the columns after it.
                if positions.get(removed) == Some(&column) {
                    updates.row_mut(removed)[target..size].copy_from_slice(&source[target..size]);
                    source[target..].fill(0.0);
                    carried
                        .iter()
                        .enumerate()
                        .for_each(|(k, vector)| carried_updates[(removed, k)] = vector[column]);
                    removed += 1;
                    continue;
                }
                self.data.copy_within(
                    column * capacity + target..column * capacity + size,
                    target * capacity + target,
                );
                self.data[column * capacity..][target..old].fill(0.0);
                carried
                    .iter_mut()
                    .for_each(|vector| vector[target] = vector[column]);
                let remaining = &mut self.data[target * capacity..][..width];
                // Each Givens rotation zeroes one update's entry against this column's diagonal.
                for update in 0..removed {
                    let (a, b) = (remaining[target], updates[(update, target)]);
                    let inverse = (a * a + b * b).sqrt().recip();
                    let (cosine, sine) = (a * inverse, b * inverse);
                    rotate(
                        simd,
                        cosine,
                        sine,
                        &mut remaining[vector_start(target)..],
                        &mut updates.row_mut(update)[vector_start(target)..],
                    );
                    updates[(update, target)] = 0.0;
                    for (vector, other) in carried.iter_mut().zip(carried_updates.row_mut(update)) {
                        let own = vector[target];
                        (vector[target], *other) =
                            (cosine * own + sine * *other, cosine * *other - sine * own);
                    }
                }
            }
        });
        carried.iter_mut().for_each(|vector| vector.truncate(size));
    }
}

/// Subtracts `Σ solved[k] · columns[k][from..]` from `b[from..]`.
#[inline(always)]
fn eliminate<S: Simd>(
    simd: S,
    columns: &[&[f64]; WIDEST],
    solved: &[f64; WIDEST],
    b: &mut [f64],
    from: usize,
) {
    for at in (from..b.len()).step_by(S::F64_LANES) {
        let mut sum = load(simd, b, at);
        for k in 0..WIDEST {
            sum = simd.mul_add_e_f64s(load(simd, columns[k], at), simd.splat_f64s(-solved[k]), sum);
        }
        store(simd, b, at, sum);
    }
}

/// Applies a Givens rotation to the vectors `a` and `b`.
#[inline(always)]
fn rotate<S: Simd>(simd: S, cosine: f64, sine: f64, a: &mut [f64], b: &mut [f64]) {
    let (cosine, sine, minus_sine) = (
        simd.splat_f64s(cosine),
        simd.splat_f64s(sine),
        simd.splat_f64s(-sine),
    );
    for (a, b) in S::as_mut_simd_f64s(a)
        .0
        .iter_mut()
        .zip(S::as_mut_simd_f64s(b).0)
    {
        (*a, *b) = (
            simd.mul_add_e_f64s(cosine, *a, simd.mul_f64s(sine, *b)),
            simd.mul_add_e_f64s(cosine, *b, simd.mul_f64s(minus_sine, *a)),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::super::random::Random;
    use super::*;

    #[test]
    fn solves_after_any_mix_of_additions_and_removals() {
        let mut random = Random::new(1);
        let data = random.matrix(400, 300);
        let hessian = data.transposed_times(&data);
        let (mut factor, mut members, mut next) = (Cholesky::default(), Vec::new(), 0);
        for count in [1, 3, 8, 30, 2, 90, 17, 64] {
            members.extend(next..next + count);
            let cross = Matrix::from_fn(members.len(), count, |row, k| {
                hessian[(members[row], next + k)]
            });
            factor.append(&cross, &vec![1e-300; count]);
            next += count;
            let mut b: Vec<f64> = members.iter().map(|_| random.normal()).collect();
            let mut carried = factor.forward(&b);
            let mut leaving = random.permutation(members.len())[..members.len() / 5].to_vec();
            leaving.sort_unstable();
            factor.remove(&leaving, &mut [&mut carried]);
            for &position in leaving.iter().rev() {
                members.remove(position);
                b.remove(position);
            }
            for x in [
                factor.backward(&carried),
                factor.backward(&factor.forward(&b)),
            ] {
                for (&row, b) in members.iter().zip(&b) {
                    let product: f64 = members
                        .iter()
                        .zip(&x)
                        .map(|(&column, x)| hessian[(row, column)] * x)
                        .sum();
                    assert!((product - b).abs() < 1e-10);
                }
            }
        }
    }
}
