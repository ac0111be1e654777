//! Pairs of matrices shaped like the two factors, as one long vector.

use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::linalg::simd::with_simd;
use crate::objective::matrix_model::PIECE;

pub(super) type Pair = [Matrix; 2];

/// Entries summed side by side. The factors' widths are multiples of it.
const LANES: usize = 4;

pub(super) fn zeros_like(pair: &Pair) -> Pair {
    pair.each_ref()
        .map(|side| Matrix::zeros(side.rows(), side.columns()))
}

/// Sums `terms(a, b, c, d)` over the entries of four pairs, of which the first may be changed. One
/// pass does what would take several, and the factors do not fit the cache.
pub(super) fn sum_over<const N: usize>(
    first: &mut Pair,
    others: [&Pair; 3],
    terms: impl Fn(&mut f64, f64, f64, f64) -> [f64; N] + Sync,
) -> [f64; N] {
    let mut pieces = Vec::new();
    for (side, matrix) in first.iter_mut().enumerate() {
        for (index, piece) in matrix.data_mut().chunks_mut(PIECE).enumerate() {
            pieces.push((
                piece,
                others.map(|pair| &pair[side].data()[index * PIECE..]),
            ));
        }
    }
    let work = 8 * PIECE * (pieces.len() - 1);
    parallel::sum(work, pieces.into_iter(), |(piece, others)| {
        let [b, c, d] = others.map(|values| values.as_chunks::<LANES>().0);
        let groups = piece
            .as_chunks_mut::<LANES>()
            .0
            .iter_mut()
            .zip(b)
            .zip(c.iter().zip(d));
        let mut sums = [[0.0; LANES]; N];
        with_simd!(|_simd| {
            for ((a, &b), (&c, &d)) in groups {
                let mut changed = *a;
                for lane in 0..LANES {
                    let values = terms(&mut changed[lane], b[lane], c[lane], d[lane]);
                    for k in 0..N {
                        sums[k][lane] += values[k];
                    }
                }
                *a = changed;
            }
        });
        sums.map(|lanes| lanes.iter().sum())
    })
}
