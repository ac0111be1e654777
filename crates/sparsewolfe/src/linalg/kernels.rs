//! Vector kernels. Each sums in an order fixed by the length alone, so its result is reproducible.

use pulp::Simd;

use super::simd::{Element, load, store, with_simd};

/// This many rows or columns are read at once, because independent streams keep the memory system
/// busy.
const STREAMS: usize = 8;

#[inline(always)]
pub(crate) fn dot_in<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(a), S::as_simd_f64s(&b[..a.len()]));
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    // Four accumulators hide the latency of the multiply-add.
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        for part in 0..4 {
            sums[part] = simd.mul_add_e_f64s(a[part], b[part], sums[part]);
        }
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        sums[0] = simd.mul_add_e_f64s(a, b, sums[0]);
    }
    if !a_tail.is_empty() {
        sums[1] = simd.mul_add_e_f64s(
            simd.partial_load_f64s(a_tail),
            simd.partial_load_f64s(b_tail),
            sums[1],
        );
    }
    simd.reduce_sum_f64s(simd.add_f64s(
        simd.add_f64s(sums[0], sums[1]),
        simd.add_f64s(sums[2], sums[3]),
    ))
}

#[inline(always)]
fn axpy_in<S: Simd>(simd: S, scale: f64, x: &[f64], y: &mut [f64]) {
    let ((x, x_tail), (y, y_tail)) = (S::as_simd_f64s(&x[..y.len()]), S::as_mut_simd_f64s(y));
    let scale = simd.splat_f64s(scale);
    for (y, &x) in y.iter_mut().zip(x) {
        *y = simd.mul_add_e_f64s(scale, x, *y);
    }
    if !x_tail.is_empty() {
        let sum = simd.mul_add_e_f64s(
            scale,
            simd.partial_load_f64s(x_tail),
            simd.partial_load_f64s(y_tail),
        );
        simd.partial_store_f64s(y_tail, sum);
    }
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    with_simd!(|simd| dot_in(simd, a, b))
}

/// Adds `scale · x` to `y`.
pub(crate) fn axpy(scale: f64, x: &[f64], y: &mut [f64]) {
    with_simd!(|simd| axpy_in(simd, scale, x, y));
}

/// Adds `scale` times the entrywise product of `a` and `b` to `out`.
#[inline]
pub(crate) fn add_products(scale: f64, a: &[f64], b: &[f64], out: &mut [f64]) {
    with_simd!(|_simd| for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
        *out += scale * a * b;
    });
}

pub(crate) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// Returns the sums of `terms` over the entries of some vectors of one length, vectorised.
#[inline(always)]
pub(crate) fn sum_terms<const M: usize, const N: usize>(
    vectors: [&[f64]; M],
    terms: impl Fn([f64; M]) -> [f64; N],
) -> [f64; N] {
    const LANES: usize = 8;
    let length = vectors[0].len();
    let groups = vectors.map(|vector| &vector.as_chunks::<LANES>().0[..length / LANES]);
    let mut sums = with_simd!(|_simd| {
        // Sums that were captured would be kept in memory, and not in registers.
        let mut sums = [[0.0; LANES]; N];
        #[expect(clippy::needless_range_loop, reason = "it indexes each of the groups")]
        for group in 0..length / LANES {
            let entries: [[f64; LANES]; M] = std::array::from_fn(|k| groups[k][group]);
            for lane in 0..LANES {
                let values = terms(std::array::from_fn(|k| entries[k][lane]));
                for k in 0..N {
                    sums[k][lane] += values[k];
                }
            }
        }
        sums
    });
    for at in length / LANES * LANES..length {
        let values = terms(vectors.map(|vector| vector[at]));
        for k in 0..N {
            sums[k][0] += values[k];
        }
    }
    sums.map(|lanes| lanes.iter().sum())
}

/// Returns the sum of the `terms` to its last digit, by carrying the error of each addition along
/// (Ogita, Rump and Oishi 2005).
#[inline]
pub(crate) fn compensated_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let (sum, error) = terms.fold((0.0, 0.0), |(sum, error): (f64, f64), term| {
        let next = sum + term;
        let added = next - sum;
        (next, error + ((sum - (next - added)) + (term - added)))
    });
    if sum.is_finite() { sum + error } else { sum }
}

/// Returns `1 / weight`, or 0 for a weight of 0.
#[inline(always)]
pub(crate) fn inverse(weight: f64) -> f64 {
    if weight > 0.0 { weight.recip() } else { 0.0 }
}

/// Returns `√Σ xᵢ²/wᵢ` over the entries of positive weight.
pub(crate) fn dual_norm(x: &[f64], weights: &[f64]) -> f64 {
    let [sum] = sum_terms([x, weights], |[value, weight]| {
        [if weight > 0.0 {
            value * value / weight
        } else {
            0.0
        }]
    });
    sum.sqrt()
}

/// Returns `Σ xᵢ` and `Σ |xᵢ|`.
pub(crate) fn sum_and_size(x: &[f64]) -> [f64; 2] {
    with_simd!(|simd| sum_and_size_in(simd, x))
}

#[inline(always)]
fn sum_and_size_in<S: Simd>(simd: S, x: &[f64]) -> [f64; 2] {
    let (vectors, tail) = S::as_simd_f64s(x);
    let mut sum = simd.partial_load_f64s(tail);
    let mut size = simd.abs_f64s(sum);
    for &vector in vectors {
        sum = simd.add_f64s(sum, vector);
        size = simd.add_f64s(size, simd.abs_f64s(vector));
    }
    [simd.reduce_sum_f64s(sum), simd.reduce_sum_f64s(size)]
}

pub(crate) fn max_abs(x: &[f64]) -> f64 {
    x.iter()
        .fold(0.0, |largest, value| value.abs().max(largest))
}

pub(crate) fn scale(factor: f64, x: &mut [f64]) {
    with_simd!(|_simd| x.iter_mut().for_each(|value| *value *= factor));
}

/// Returns `a − b`.
pub(crate) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Returns `(1 − fraction)·from + fraction·to`, exact at both ends.
pub(crate) fn blend(from: &[f64], to: &[f64], fraction: f64) -> Vec<f64> {
    from.iter()
        .zip(to)
        .map(|(from, to)| (1.0 - fraction) * from + fraction * to)
        .collect()
}

/// Returns the weighted mean, taken about one of the values so that a constant comes back exactly.
pub(crate) fn mean(values: &[f64], weights: Option<&[f64]>) -> f64 {
    let weight = |at: usize| weights.map_or(1.0, |weights| weights[at]);
    let Some(anchor) = (0..values.len())
        .find(|&at| weight(at) > 0.0)
        .map(|at| values[at])
    else {
        return 0.0;
    };
    let [sum, total] = match weights {
        Some(weights) => sum_terms([values, weights], |[value, weight]| {
            [
                if weight > 0.0 {
                    weight * (value - anchor)
                } else {
                    0.0
                },
                weight,
            ]
        }),
        None => sum_terms([values], |[value]| [value - anchor, 1.0]),
    };
    anchor + sum / total
}

/// Sets `out[k]` to `line(k) · vector`.
pub(crate) fn dots<'a, T: Element>(
    line: impl Fn(usize) -> &'a [T],
    vector: &[f64],
    out: &mut [f64],
) {
    with_simd!(|simd| {
        for (group, out) in out.chunks_mut(STREAMS).enumerate() {
            let mut lines: [&[T]; STREAMS] = [&[]; STREAMS];
            for (k, slot) in lines.iter_mut().enumerate() {
                // A short last group repeats its last line, so that the kernel has one shape.
                *slot = line(group * STREAMS + k.min(out.len() - 1));
            }
            let sums = dot_group(simd, lines, vector);
            out.copy_from_slice(&sums[..out.len()]);
        }
    });
}

#[inline(always)]
fn dot_group<S: Simd, T: Element>(
    simd: S,
    mut lines: [&[T]; STREAMS],
    vector: &[f64],
) -> [f64; STREAMS] {
    let whole = vector.len() / S::F64_LANES * S::F64_LANES;
    for line in &mut lines {
        *line = &line[..vector.len()];
    }
    let mut sums = [simd.splat_f64s(0.0); STREAMS];
    for step in 0..vector.len() / S::F64_LANES {
        let at = step * S::F64_LANES;
        let shared = load(simd, vector, at);
        for k in 0..STREAMS {
            sums[k] = simd.mul_add_e_f64s(load(simd, lines[k], at), shared, sums[k]);
        }
    }
    let mut out = [0.0; STREAMS];
    for k in 0..STREAMS {
        if whole < vector.len() {
            let (line, shared) = (
                load_tail(simd, &lines[k][whole..]),
                simd.partial_load_f64s(&vector[whole..]),
            );
            sums[k] = simd.mul_add_e_f64s(line, shared, sums[k]);
        }
        out[k] = simd.reduce_sum_f64s(sums[k]);
    }
    out
}

/// Returns the product of one line of any type with a vector.
pub(crate) fn dot_line<T: Element>(line: &[T], vector: &[f64]) -> f64 {
    // Quarters of the line serve as the independent streams.
    let quarter = vector.len() / 4;
    let parts: [&[T]; 4] = std::array::from_fn(|k| &line[k * quarter..][..quarter]);
    let vectors: [&[f64]; 4] = std::array::from_fn(|k| &vector[k * quarter..][..quarter]);
    let rest = (4 * quarter..vector.len()).map(|at| line[at].into() * vector[at]);
    rest.sum::<f64>() + with_simd!(|simd| dot_parts(simd, parts, vectors))
}

#[inline(always)]
fn dot_parts<S: Simd, T: Element>(simd: S, lines: [&[T]; 4], vectors: [&[f64]; 4]) -> f64 {
    let length = vectors[0].len();
    let whole = length / S::F64_LANES * S::F64_LANES;
    let mut sums = [simd.splat_f64s(0.0); 4];
    for at in (0..whole).step_by(S::F64_LANES) {
        for k in 0..4 {
            sums[k] = simd.mul_add_e_f64s(
                load(simd, lines[k], at),
                load(simd, vectors[k], at),
                sums[k],
            );
        }
    }
    let mut total = 0.0;
    for k in 0..4 {
        total += simd.reduce_sum_f64s(sums[k]);
        for at in whole..length {
            total += lines[k][at].into() * vectors[k][at];
        }
    }
    total
}

/// Loads fewer values than fill a vector, padded with zeros.
#[inline(always)]
pub(crate) fn load_tail<S: Simd, T: Element>(simd: S, values: &[T]) -> S::f64s {
    if let Some(values) = T::as_f64s(values) {
        return simd.partial_load_f64s(values);
    }
    let mut wide = [0.0; super::simd::WIDEST];
    for (wide, &value) in wide.iter_mut().zip(values) {
        *wide = value.into();
    }
    load(simd, &wide, 0)
}

/// Adds `Σ coefficients[k] · line(k)` to `out`.
pub(crate) fn combine<'a, T: Element>(
    line: impl Fn(usize) -> &'a [T],
    coefficients: &[f64],
    out: &mut [f64],
) {
    with_simd!(|simd| {
        let (groups, rest) = coefficients.as_chunks::<STREAMS>();
        for (group, coefficients) in groups.iter().enumerate() {
            let mut lines: [&[T]; STREAMS] = [&[]; STREAMS];
            for (k, slot) in lines.iter_mut().enumerate() {
                *slot = line(group * STREAMS + k);
            }
            combine_group(simd, lines, *coefficients, out);
        }
        for (k, &coefficient) in rest.iter().enumerate() {
            combine_group(simd, [line(groups.len() * STREAMS + k)], [coefficient], out);
        }
    });
}

#[inline(always)]
fn combine_group<S: Simd, T: Element, const N: usize>(
    simd: S,
    mut lines: [&[T]; N],
    coefficients: [f64; N],
    out: &mut [f64],
) {
    let whole = out.len() / S::F64_LANES * S::F64_LANES;
    for line in &mut lines {
        *line = &line[..out.len()];
    }
    for step in 0..out.len() / S::F64_LANES {
        let at = step * S::F64_LANES;
        let mut sum = load(simd, out, at);
        for k in 0..N {
            sum = simd.mul_add_e_f64s(
                load(simd, lines[k], at),
                simd.splat_f64s(coefficients[k]),
                sum,
            );
        }
        store(simd, out, at, sum);
    }
    if whole < out.len() {
        let mut sum = simd.partial_load_f64s(&out[whole..]);
        for k in 0..N {
            sum = simd.mul_add_e_f64s(
                load_tail(simd, &lines[k][whole..]),
                simd.splat_f64s(coefficients[k]),
                sum,
            );
        }
        simd.partial_store_f64s(&mut out[whole..], sum);
    }
}

/// Returns `Σ values[k] · dense[indices[k]]`.
#[inline]
pub(crate) fn sparse_dot<I: super::simd::Index, T: Element>(
    indices: &[I],
    values: &[T],
    dense: &[f64],
) -> f64 {
    let (index_fours, index_rest) = indices.as_chunks::<4>();
    let (value_fours, value_rest) = values[..indices.len()].as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (indices, values) in index_fours.iter().zip(value_fours) {
        for k in 0..4 {
            sums[k] += values[k].into() * dense[indices[k].position()];
        }
    }
    for (index, &value) in index_rest.iter().zip(value_rest) {
        sums[0] += value.into() * dense[index.position()];
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// Adds `scale · values[k]` to each `dense[indices[k]]`.
#[inline]
pub(crate) fn sparse_axpy<I: super::simd::Index, T: Element>(
    scale: f64,
    indices: &[I],
    values: &[T],
    dense: &mut [f64],
) {
    let (index_fours, index_rest) = indices.as_chunks::<4>();
    let (value_fours, value_rest) = values[..indices.len()].as_chunks::<4>();
    for (indices, values) in index_fours.iter().zip(value_fours) {
        for k in 0..4 {
            dense[indices[k].position()] += scale * values[k].into();
        }
    }
    for (index, &value) in index_rest.iter().zip(value_rest) {
        dense[index.position()] += scale * value.into();
    }
}

/// Returns the least and the greatest entry.
pub(crate) fn extremes(x: &[f64]) -> [f64; 2] {
    with_simd!(|simd| extremes_in(simd, x))
}

#[inline(always)]
fn extremes_in<S: Simd>(simd: S, x: &[f64]) -> [f64; 2] {
    let (vectors, tail) = S::as_simd_f64s(x);
    let (mut low, mut high) = (
        simd.splat_f64s(f64::INFINITY),
        simd.splat_f64s(f64::NEG_INFINITY),
    );
    for &vector in vectors {
        (low, high) = (simd.min_f64s(low, vector), simd.max_f64s(high, vector));
    }
    let start = [simd.reduce_min_f64s(low), simd.reduce_max_f64s(high)];
    tail.iter().fold(start, |[low, high], &value| {
        [low.min(value), high.max(value)]
    })
}

/// Returns `a == b`, vectorised.
pub(crate) fn are_equal(a: &[f64], b: &[f64]) -> bool {
    /// This many entries are compared without a branch.
    const RUN: usize = 256;
    let equal = |(a, b): (&[f64], &[f64])| {
        with_simd!(|_simd| a.iter().zip(b).fold(true, |all, (a, b)| all & (a == b)))
    };
    a.len() == b.len() && a.chunks(RUN).zip(b.chunks(RUN)).all(equal)
}

/// Returns whether every entry is finite.
pub(crate) fn all_finite(x: &[f64]) -> bool {
    with_simd!(|_simd| x.iter().fold(true, |all, value| all & value.is_finite()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    fn assert_near(found: f64, expected: f64) {
        assert!((found - expected).abs() < 1e-11, "{found} for {expected}");
    }

    #[test]
    fn a_compensated_sum_keeps_the_terms_that_a_plain_one_loses() {
        let terms = || std::iter::once(1e16).chain([1.0; 1000]);
        assert_eq!(terms().sum::<f64>(), 1e16);
        assert_eq!(compensated_sum(terms()), 1e16 + 1000.0);
        assert_eq!(
            compensated_sum([1.0, f64::INFINITY].into_iter()),
            f64::INFINITY
        );
    }

    /// The lengths exceed four of the widest vectors, so that each kind of tail occurs.
    #[test]
    fn reductions_match_their_definitions() {
        let mut random = Random::new(0);
        for length in 1..70 {
            let data = random.matrix(2, length);
            let [a, b] = [data.row(0), data.row(1)];
            let sum = |term: &dyn Fn(usize) -> f64| (0..length).map(term).sum::<f64>();
            assert_near(dot(a, b), sum(&|k| a[k] * b[k]));
            assert_near(sum_and_size(a)[0], sum(&|k| a[k]));
            assert_near(sum_and_size(a)[1], sum(&|k| a[k].abs()));
            assert_near(mean(a, None), sum(&|k| a[k]) / length as f64);
            assert_near(
                dual_norm(a, b),
                sum(&|k| if b[k] > 0.0 { a[k] * a[k] / b[k] } else { 0.0 }).sqrt(),
            );
            let [low, high] = extremes(a);
            assert!(
                a.contains(&low)
                    && a.contains(&high)
                    && a.iter().all(|value| (low..=high).contains(value))
            );
            assert!(all_finite(a) && !all_finite(&[a, &[f64::NAN]].concat()));
        }
    }

    #[test]
    fn products_with_narrow_lines_match_their_definitions() {
        let mut random = Random::new(1);
        for length in 1..40 {
            let count = 1 + length % 19;
            let narrow: Vec<f32> = random
                .matrix(count, length)
                .data()
                .iter()
                .map(|&value| value as f32)
                .collect();
            let line = |k: usize| &narrow[k * length..][..length];
            let vector = random.matrix(1, length).data().to_vec();
            let mut products = vec![0.0; count];
            dots(line, &vector, &mut products);
            let mut combined = vector.clone();
            combine(line, &products, &mut combined);

            let mut expected = vector.clone();
            let positions: Vec<usize> = (0..length).collect();
            for (k, &product) in products.iter().enumerate() {
                let wide: Vec<f64> = line(k).iter().map(|&value| value.into()).collect();
                assert_near(product, dot(&wide, &vector));
                assert_near(product, dot_line(line(k), &vector));
                assert_near(product, sparse_dot(&positions, line(k), &vector));
                axpy(0.5 * product, &wide, &mut expected);
                sparse_axpy(0.5 * product, &positions, line(k), &mut expected);
            }
            assert_near(max_abs(&difference(&combined, &expected)), 0.0);
        }
    }
}
