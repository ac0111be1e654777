//! Inner products of every pair from two lists of dense vectors, which need not be adjacent in
//! memory.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Simd;

use super::matrix::Matrix;
use super::parallel;
use super::simd::{lanes, with_simd};

/// These parameters choose among the kernels for inner products, and size their tasks.
struct Params {
    /// The tiled kernel takes this many entries of each vector at a time, so that a tile stays in
    /// the first-level cache.
    slab_length: usize,
    /// Long vectors are split into parts of one to four times this many entries, so that each is
    /// read from memory once.
    min_split_length: usize,
    /// Vectors are split only for up to this many products, because each part has its own result.
    max_split_products: usize,
    /// A task of the tiled kernel takes this many vectors of the left side.
    left_per_task: usize,
    /// Packing for a general matrix product needs this many vectors on the right side to gain time.
    min_packed_right: usize,
    /// Packing also needs this many vectors on the left side.
    min_packed_left: usize,
    /// Packing also needs vectors of at least this length.
    min_packed_length: usize,
    /// Vectors are packed this many entries at a time, at which the matrix product nears its peak.
    packed_slab_length: usize,
}

const PARAMS: Params = Params {
    slab_length: 512,
    min_split_length: 4096,
    max_split_products: 65_536,
    left_per_task: 32,
    min_packed_right: 24,
    min_packed_left: 64,
    min_packed_length: 128,
    packed_slab_length: 256,
};

/// The register tile has this many vectors of the left side.
const TILE: usize = 4;

/// Returns the matrix with entries `left[i] · right[j]`. A slab of all of `right` should fit the
/// second-level cache.
pub(crate) fn inner_products(left: &[&[f64]], right: &[&[f64]]) -> Matrix {
    let mut out = Matrix::zeros(left.len(), right.len());
    let Some(length) = right.first().map(|vector| vector.len()) else {
        return out;
    };
    if length > 4 * PARAMS.min_split_length && left.len() * right.len() <= PARAMS.max_split_products
    {
        // Few long vectors are split along their length, so that each is read from memory once.
        let parts = parallel::map(
            left.len() * right.len() * length / 8,
            parallel::ranges(
                length,
                length
                    .div_ceil(16)
                    .clamp(PARAMS.min_split_length, 4 * PARAMS.min_split_length),
            ),
            |part| {
                let [left, right] = [left, right].map(|side| {
                    side.iter()
                        .map(|vector| &vector[part.clone()])
                        .collect::<Vec<_>>()
                });
                inner_products(&left, &right)
            },
        );
        return Matrix::sum(parts).unwrap_or(out);
    }
    if right.len() >= PARAMS.min_packed_right
        && left.len() >= PARAMS.min_packed_left
        && length >= PARAMS.min_packed_length
    {
        return by_packing(left, right, length);
    }
    let tasks = left.chunks(PARAMS.left_per_task).zip(
        out.data_mut()
            .chunks_mut(PARAMS.left_per_task * right.len()),
    );
    parallel::for_each(
        left.len() * right.len() * length / 8,
        tasks,
        |(left, out)| {
            with_simd!(|simd| {
                // A tile's sums and operands must fit the registers, of which only AVX-512 has 32.
                if lanes(simd) == 8 {
                    tiles::<_, 4>(simd, left, right, out)
                } else {
                    tiles::<_, 3>(simd, left, right, out)
                }
            });
        },
    );
    out
}

/// Adds `left[i] · right[j]` to `out[(i, j)]`, for vectors of this `length` that lie end to end in
/// `packed`. `left` is all of them, and `right` those from `from` on. Only entries with
/// `i ≤ from + j` are written.
pub(crate) fn add_packed_products(packed: &[f64], length: usize, from: usize, out: &mut Matrix) {
    let count = out.rows();
    let new = out.columns();
    let vectors = MatRef::from_row_major_slice(packed, count, length);
    let (earlier, later) = vectors.split_at_row(from);
    let (above, corner) =
        MatMut::from_row_major_slice_mut(out.data_mut(), count, new).split_at_row_mut(from);
    matmul(above, Accum::Add, earlier, later.transpose(), 1.0, Par::Seq);
    let whole = BlockStructure::Rectangular;
    triangular::matmul(
        corner.transpose_mut(),
        BlockStructure::TriangularLower,
        Accum::Add,
        later,
        whole,
        later.transpose(),
        whole,
        1.0,
        Par::Seq,
    );
}

/// Adds `Σ v vᵀ` to the upper triangle of `out`, for the vectors `v` that lie end to end in
/// `packed`.
pub(crate) fn add_outer_products(packed: &[f64], out: &mut Matrix) {
    let side = out.rows();
    let vectors = MatRef::from_column_major_slice(packed, side, packed.len() / side);
    let whole = BlockStructure::Rectangular;
    triangular::matmul(
        MatMut::from_column_major_slice_mut(out.data_mut(), side, side),
        BlockStructure::TriangularLower,
        Accum::Add,
        vectors,
        whole,
        vectors.transpose(),
        whole,
        1.0,
        Par::Seq,
    );
}

/// Fills the entries that [`add_packed_products`] leaves out.
pub(crate) fn mirror(out: &mut Matrix) {
    let from = out.rows() - out.columns();
    for j in 0..out.columns() {
        for k in 0..j {
            out[(from + j, k)] = out[(from + k, j)];
        }
    }
}

/// Computes the inner products by a general matrix product on packed copies. With many vectors on
/// both sides, the copies cost less than that product gains.
fn by_packing(left: &[&[f64]], right: &[&[f64]], length: usize) -> Matrix {
    let pack = |vectors: &[&[f64]], slab: &std::ops::Range<usize>, buffer: &mut Vec<f64>| {
        buffer.clear();
        vectors
            .iter()
            .for_each(|vector| buffer.extend_from_slice(&vector[slab.clone()]));
    };
    let (mut out, piece) = (
        Matrix::zeros(left.len(), right.len()),
        left.len().div_ceil(2 * left.len().div_ceil(512)),
    );
    let tasks = left
        .chunks(piece)
        .zip(out.data_mut().chunks_mut(piece * right.len()));
    parallel::for_each(
        left.len() * right.len() * length / 8,
        tasks,
        |(left, out)| {
            let (mut a, mut b) = (Vec::new(), Vec::new());
            for slab in parallel::ranges(length, PARAMS.packed_slab_length) {
                pack(left, &slab, &mut a);
                pack(right, &slab, &mut b);
                let a = MatRef::from_row_major_slice(&a, left.len(), slab.len());
                let b = MatRef::from_column_major_slice(&b, slab.len(), right.len());
                matmul(
                    MatMut::from_row_major_slice_mut(out, left.len(), right.len()),
                    Accum::Add,
                    a,
                    b,
                    1.0,
                    Par::Seq,
                );
            }
        },
    );
    out
}

#[inline(always)]
fn tiles<S: Simd, const N: usize>(simd: S, left: &[&[f64]], right: &[&[f64]], out: &mut [f64]) {
    for start in (0..right[0].len()).step_by(PARAMS.slab_length) {
        let slab = start..right[0].len().min(start + PARAMS.slab_length);
        for (left, out) in left.chunks(TILE).zip(out.chunks_mut(TILE * right.len())) {
            for (group, part) in right.chunks(N).enumerate() {
                let sums = tile::<S, N>(simd, padded(left, &slab), padded(part, &slab));
                for (sums, out) in sums.iter().zip(out.chunks_mut(right.len())) {
                    for (out, sum) in out[group * N..].iter_mut().zip(sums) {
                        *out += sum;
                    }
                }
            }
        }
    }
}

/// Returns a full tile of vectors, the last one repeated as needed.
#[inline(always)]
fn padded<'a, const N: usize>(
    vectors: &[&'a [f64]],
    slab: &std::ops::Range<usize>,
) -> [&'a [f64]; N] {
    let mut out: [&[f64]; N] = [&[]; N];
    for (k, slot) in out.iter_mut().enumerate() {
        *slot = &vectors[k.min(vectors.len() - 1)][slab.clone()];
    }
    out
}

#[inline(always)]
fn tile<S: Simd, const N: usize>(
    simd: S,
    left: [&[f64]; TILE],
    right: [&[f64]; N],
) -> [[f64; N]; TILE] {
    let (steps, zero) = (left[0].len() / S::F64_LANES, simd.splat_f64s(0.0));
    let (mut a, mut b) = ([&[][..]; TILE], [&[][..]; N]);
    for k in 0..TILE {
        a[k] = &S::as_simd_f64s(left[k]).0[..steps];
    }
    for k in 0..N {
        b[k] = &S::as_simd_f64s(right[k]).0[..steps];
    }
    let mut sums = [[zero; N]; TILE];
    for step in 0..steps {
        for i in 0..TILE {
            for j in 0..N {
                sums[i][j] = simd.mul_add_e_f64s(a[i][step], b[j][step], sums[i][j]);
            }
        }
    }
    let (whole, mut out) = (steps * S::F64_LANES, [[0.0; N]; TILE]);
    if whole < left[0].len() {
        let mut tails = [zero; N];
        for j in 0..N {
            tails[j] = simd.partial_load_f64s(&right[j][whole..]);
        }
        for i in 0..TILE {
            let tail = simd.partial_load_f64s(&left[i][whole..]);
            for j in 0..N {
                sums[i][j] = simd.mul_add_e_f64s(tail, tails[j], sums[i][j]);
            }
        }
    }
    for i in 0..TILE {
        for j in 0..N {
            out[i][j] = simd.reduce_sum_f64s(sums[i][j]);
        }
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    /// The shapes exercise each kernel, with ragged edges.
    #[test]
    fn inner_products_match_a_matrix_product() {
        let mut random = Random::new(0);
        for (lefts, rights, length) in [
            (1, 1, 3),
            (5, 7, 1030),
            (67, 25, 300),
            (3, 2, 17_001),
            (130, 130, 77),
        ] {
            let sides = [lefts, rights].map(|count| random.matrix(count, length));
            let [left, right] = sides
                .each_ref()
                .map(|side| side.data().chunks(length).collect::<Vec<_>>());
            let mut miss = inner_products(&left, &right);
            miss.add(-1.0, &sides[0].times_transposed(&sides[1]));
            assert!(
                miss.data().iter().all(|entry| entry.abs() < 1e-10),
                "{lefts} x {rights} x {length}"
            );
        }
    }
}
