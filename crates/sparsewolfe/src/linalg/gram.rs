//! Inner products of every pair from two lists of dense vectors, which need not be adjacent in memory.

use pulp::Simd;

use super::matrix::Matrix;
use super::parallel;
use super::simd::with_simd;

const TILE: usize = 4;
/// Entries of each vector taken at a time, so that a tile of `left` stays in the first-level cache.
const DEPTH: usize = 512;
const LEFT_PER_TASK: usize = 32;

/// The matrix with entries `left[i] · right[j]`. Of `right`, a slab at a time should fit the second-level cache.
pub(crate) fn inner_products(left: &[&[f64]], right: &[&[f64]]) -> Matrix {
    let mut out = Matrix::zeros(left.len(), right.len());
    let Some(length) = right.first().map(|vector| vector.len()) else { return out };
    let tasks = left.chunks(LEFT_PER_TASK).zip(out.data_mut().chunks_mut(LEFT_PER_TASK * right.len()));
    parallel::for_each(left.len() * right.len() * length / 8, tasks, |(left, out)| {
        with_simd!(|simd| {
            for start in (0..length).step_by(DEPTH) {
                let slab = start..length.min(start + DEPTH);
                for (left, out) in left.chunks(TILE).zip(out.chunks_mut(TILE * right.len())) {
                    for (group, part) in right.chunks(TILE).enumerate() {
                        let sums = tile(simd, padded(left, &slab), padded(part, &slab));
                        for (sums, out) in sums.iter().zip(out.chunks_mut(right.len())) {
                            for (out, sum) in out[group * TILE..].iter_mut().zip(sums) {
                                *out += sum;
                            }
                        }
                    }
                }
            }
        });
    });
    out
}

/// A full tile of vectors, the last one repeated as needed.
#[inline(always)]
fn padded<'a>(vectors: &[&'a [f64]], slab: &std::ops::Range<usize>) -> [&'a [f64]; TILE] {
    let mut out: [&[f64]; TILE] = [&[]; TILE];
    for (k, slot) in out.iter_mut().enumerate() {
        *slot = &vectors[k.min(vectors.len() - 1)][slab.clone()];
    }
    out
}

#[inline(always)]
fn tile<S: Simd>(simd: S, left: [&[f64]; TILE], right: [&[f64]; TILE]) -> [[f64; TILE]; TILE] {
    let steps = left[0].len() / S::F64_LANES;
    let (mut a, mut b): ([&[S::f64s]; TILE], [&[S::f64s]; TILE]) = ([&[]; TILE], [&[]; TILE]);
    for k in 0..TILE {
        a[k] = &S::as_simd_f64s(left[k]).0[..steps];
        b[k] = &S::as_simd_f64s(right[k]).0[..steps];
    }
    let mut sums = [[simd.splat_f64s(0.0); TILE]; TILE];
    for step in 0..steps {
        let a = [a[0][step], a[1][step], a[2][step], a[3][step]];
        accumulate(simd, &mut sums, a, [b[0][step], b[1][step], b[2][step], b[3][step]]);
    }
    let whole = steps * S::F64_LANES;
    if whole < left[0].len() {
        let (mut a, mut b) = ([simd.splat_f64s(0.0); TILE], [simd.splat_f64s(0.0); TILE]);
        for k in 0..TILE {
            a[k] = simd.partial_load_f64s(&left[k][whole..]);
            b[k] = simd.partial_load_f64s(&right[k][whole..]);
        }
        accumulate(simd, &mut sums, a, b);
    }
    let mut out = [[0.0; TILE]; TILE];
    for i in 0..TILE {
        for j in 0..TILE {
            out[i][j] = simd.reduce_sum_f64s(sums[i][j]);
        }
    }
    out
}

#[inline(always)]
fn accumulate<S: Simd>(simd: S, sums: &mut [[S::f64s; TILE]; TILE], a: [S::f64s; TILE], b: [S::f64s; TILE]) {
    for i in 0..TILE {
        for j in 0..TILE {
            sums[i][j] = simd.mul_add_e_f64s(a[i], b[j], sums[i][j]);
        }
    }
}
