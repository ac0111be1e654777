//! Selection of the largest entries, in linear time.

use super::simd::with_simd;

/// Keeps the `count` pairs `(score, index)` of highest score, in no particular order. Ties go to
/// the lower index.
pub(crate) fn keep_best(candidates: &mut Vec<(f64, usize)>, count: usize) {
    if count >= candidates.len() {
        return;
    }
    candidates.select_nth_unstable_by(count, best_first);
    candidates.truncate(count);
}

/// Orders pairs `(score, index)` by descending score, then ascending index.
pub(crate) fn best_first(a: &(f64, usize), b: &(f64, usize)) -> std::cmp::Ordering {
    b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
}

/// Returns the indices of the `count` highest scores, in ascending order of index.
pub(crate) fn best_indices(scored: impl Iterator<Item = (f64, usize)>, count: usize) -> Vec<usize> {
    sorted_best(scored.collect(), count)
}

/// [`for_flagged`] takes this many flags at a time.
pub(crate) const RUN: usize = 512;

/// Visits the positions that `fill` sets to 1. Setting flags vectorises and reading them 64 at a
/// time hardly branches, so this is quick whether few pass or many.
#[inline]
pub(crate) fn for_flagged(fill: impl FnOnce(&mut [u8]), mut visit: impl FnMut(usize)) {
    let mut flags = [0; RUN];
    fill(&mut flags);
    for (group, words) in flags
        .as_chunks::<8>()
        .0
        .as_chunks::<8>()
        .0
        .iter()
        .enumerate()
    {
        // The product moves the lowest bit of each byte into the top byte.
        let bits =
            |word: &[u8; 8]| u64::from_le_bytes(*word).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        let mut mask = words
            .iter()
            .rev()
            .fold(0, |mask, word| mask << 8 | bits(word));
        while mask != 0 {
            visit(64 * group + mask.trailing_zeros() as usize);
            mask &= mask - 1;
        }
    }
}

/// Returns the indices of the `count` highest scores above `minimum` that are not among the sorted
/// `excluded`, in ascending order.
pub(crate) fn best_above(
    values: &[f64],
    score: impl Fn(f64) -> f64,
    minimum: f64,
    excluded: &[usize],
    count: usize,
) -> Vec<usize> {
    let (mut candidates, mut threshold, mut excluded) =
        (Vec::new(), minimum, excluded.iter().copied().peekable());
    for (run, values) in values.chunks(RUN).enumerate() {
        let passes = |flags: &mut [u8]| {
            with_simd!(|_simd| flags
                .iter_mut()
                .zip(values)
                .for_each(|(flag, &value)| *flag = u8::from(score(value) > threshold)))
        };
        for_flagged(passes, |k| {
            while excluded.next_if(|&index| index < run * RUN + k).is_some() {}
            if excluded.peek() != Some(&(run * RUN + k)) {
                candidates.push((score(values[k]), run * RUN + k));
            }
        });
        // Pruning raises the threshold, so that ever fewer values pass the vectorised test.
        if candidates.len() > count.saturating_mul(2).max(64) {
            keep_best(&mut candidates, count);
            threshold = candidates
                .iter()
                .fold(f64::INFINITY, |lowest, pair| lowest.min(pair.0));
        }
    }
    sorted_best(candidates, count)
}

fn sorted_best(mut candidates: Vec<(f64, usize)>, count: usize) -> Vec<usize> {
    keep_best(&mut candidates, count);
    let mut indices: Vec<usize> = candidates.into_iter().map(|pair| pair.1).collect();
    indices.sort_unstable();
    indices
}

/// A map from indices, with a hash that is quick and the same in every run.
pub(crate) type IndexMap<T> = rustc_hash::FxHashMap<usize, T>;

/// Returns the entries at some `rows` of each of the vectors of this `length` that lie end to end in `all`.
pub(crate) fn on_rows(all: &[f64], length: usize, rows: &[usize]) -> Vec<f64> {
    let mut picked = Vec::with_capacity(all.len() / length * rows.len());
    for vector in all.chunks(length) {
        picked.extend(rows.iter().map(|&row| vector[row]));
    }
    picked
}

/// Returns the union of two lists of indices, sorted.
pub(crate) fn union(a: &[usize], b: &[usize]) -> Vec<usize> {
    let mut all = [a, b].concat();
    all.sort();
    all.dedup();
    all
}

/// Returns the weighted median of finite values: where half of the weight lies on either side, or
/// the midpoint if that is an interval. A weight of 3 counts its value three times.
pub(crate) fn median(values: &[f64], weights: Option<&[f64]>) -> f64 {
    let weight = |at: usize| weights.map_or(1.0, |weights| weights[at]);
    let mut weighted: Vec<(f64, f64)> = (0..values.len())
        .map(|at| (values[at], weight(at)))
        .collect();
    weighted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let half = 0.5 * weighted.iter().map(|entry| entry.1).sum::<f64>();
    let halfway = |entries: &mut dyn Iterator<Item = &(f64, f64)>| {
        let mut passed = 0.0;
        for &(value, weight) in entries {
            passed += weight;
            if passed >= half {
                return value;
            }
        }
        0.0
    };
    0.5 * halfway(&mut weighted.iter()) + 0.5 * halfway(&mut weighted.iter().rev())
}

/// Returns the smallest of the `(value, weight)` entries that has the fraction `level` of the
/// weight at or below it.
pub(crate) fn quantile(mut entries: &mut [(f64, f64)], level: f64) -> f64 {
    let weight_of = |entries: &[(f64, f64)]| entries.iter().map(|entry| entry.1).sum::<f64>();
    let mut wanted = level * weight_of(entries);
    while entries.len() > 1 {
        let half = entries.len() / 2;
        entries.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
        let (low, high) = entries.split_at_mut(half);
        let below = weight_of(low);
        entries = if below >= wanted {
            low
        } else {
            wanted -= below;
            high
        };
    }
    entries.first().map_or(0.0, |entry| entry.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    #[test]
    fn the_best_above_a_threshold_are_those_that_sorting_gives() {
        let values = Random::new(0).matrix(1, 3 * RUN + 5).data().to_vec();
        let excluded: Vec<usize> = (0..values.len()).step_by(7).collect();
        for (minimum, count) in [(0.0, 1), (0.5, 40), (2.5, 1000), (9.0, 3)] {
            let mut expected: Vec<usize> = (0..values.len())
                .filter(|&k| k % 7 != 0 && values[k].abs() > minimum)
                .collect();
            expected.sort_by(|&a, &b| values[b].abs().total_cmp(&values[a].abs()));
            expected.truncate(count);
            expected.sort_unstable();
            assert_eq!(
                best_above(&values, f64::abs, minimum, &excluded, count),
                expected
            );
        }
    }

    #[test]
    fn a_weighted_median_is_that_of_repeated_values() {
        assert_eq!(
            median(&[5.0, 1.0, 9.0], Some(&[1.0, 2.0, 1.0])),
            median(&[1.0, 1.0, 5.0, 9.0], None)
        );
        assert_eq!(median(&[1.0, 1.0, 5.0, 9.0], None), 3.0);
    }
}
