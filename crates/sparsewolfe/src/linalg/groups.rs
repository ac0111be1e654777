//! A partition of the entries of a vector.

use std::borrow::Cow;

use super::select::{RUN, for_flagged};
use super::simd::with_simd;
use super::sparse_vector::SparseVector;

/// A sum of squares in this range has neither overflowed nor lost terms to underflow.
const SAFE: std::ops::Range<f64> = 1e-280..1e280;

/// A partition of the entries into numbered groups.
#[derive(Clone, Debug)]
pub struct Groups {
    /// The entries of one group after another, ascending within each.
    members: Vec<usize>,
    starts: Vec<usize>,
    /// The group of each entry.
    group_ids: Vec<usize>,
    /// The common size of the groups, if they are consecutive and all of one size.
    stride: Option<usize>,
}

impl Groups {
    /// Builds the groups from a label for each entry. Returns them in the order of their labels,
    /// together with those labels.
    pub fn new(labels: &[usize]) -> (Self, Vec<usize>) {
        let mut members = Vec::from_iter(0..labels.len());
        members.sort_by_key(|&entry| labels[entry]);
        let mut starts = vec![0];
        let mut group_ids = vec![0; labels.len()];
        let mut distinct = Vec::new();
        for group in members.chunk_by(|&a, &b| labels[a] == labels[b]) {
            group
                .iter()
                .for_each(|&entry| group_ids[entry] = distinct.len());
            starts.push(starts[distinct.len()] + group.len());
            distinct.push(labels[group[0]]);
        }
        let size = starts.get(1).copied();
        let is_even = |&size: &usize| {
            group_ids.is_sorted() && starts.windows(2).all(|ends| ends[1] - ends[0] == size)
        };
        (
            Self {
                stride: size.filter(is_even),
                members,
                starts,
                group_ids,
            },
            distinct,
        )
    }

    /// Returns the number of groups.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// Returns the number of entries.
    pub fn dimension(&self) -> usize {
        self.group_ids.len()
    }

    #[inline]
    pub fn members(&self, group: usize) -> &[usize] {
        &self.members[self.starts[group]..self.starts[group + 1]]
    }

    #[inline]
    pub fn group_of(&self, entry: usize) -> usize {
        self.group_ids[entry]
    }

    /// Returns the Euclidean norm of a group's part of `values`.
    #[inline]
    pub fn norm(&self, group: usize, values: &[f64]) -> f64 {
        length(self.members(group).iter().map(|&entry| values[entry]))
    }

    /// Returns the groups in the support of `x`, ascending, each with its norm.
    pub fn lengths(&self, x: &SparseVector) -> Vec<(usize, f64)> {
        if let Some(size) = self.stride.filter(|&size| size > 1) {
            return self.lengths_of_runs(x, size);
        }
        let mut group_ids = Vec::from_iter(x.indices.iter().map(|&entry| self.group_ids[entry]));
        let mut values = Cow::Borrowed(&x.values[..]);
        if !group_ids.is_sorted() {
            let mut order = Vec::from_iter(0..group_ids.len());
            order.sort_by_key(|&place| group_ids[place]);
            values = order.iter().map(|&place| x.values[place]).collect();
            group_ids.sort_unstable();
        }
        let mut rest = &values[..];
        let of_group = |run: &[usize]| {
            let (own, later) = rest.split_at(run.len());
            rest = later;
            (run[0], length(own.iter().copied()))
        };
        group_ids.chunk_by(|a, b| a == b).map(of_group).collect()
    }

    /// Implements [`lengths`](Self::lengths) for consecutive groups of one `size`, which as a rule are
    /// in the support whole.
    fn lengths_of_runs(&self, x: &SparseVector, size: usize) -> Vec<(usize, f64)> {
        let mut lengths = Vec::with_capacity(x.indices.len().div_ceil(size));
        let mut first = 0;
        while let Some(&entry) = x.indices.get(first) {
            let group = self.group_ids[entry];
            let run = &x.indices[first..x.indices.len().min(first + size)];
            let is_inside = |&entry: &usize| entry < (group + 1) * size;
            let count = if run.last().is_some_and(is_inside) {
                run.len()
            } else {
                run.partition_point(is_inside)
            };
            lengths.push((group, length(x.values[first..][..count].iter().copied())));
            first += count;
        }
        lengths
    }

    /// Returns the sum of the squares of each group's part of some `values`.
    pub fn squares(&self, values: &[f64]) -> Vec<f64> {
        let of_run = |run: &[f64]| run.iter().map(|value| value * value).sum();
        let of_group = |group: usize| {
            self.members(group)
                .iter()
                .map(|&entry| values[entry].powi(2))
                .sum()
        };
        match self.stride {
            Some(1) => squares_of_runs::<1>(values),
            Some(2) => squares_of_runs::<2>(values),
            Some(3) => squares_of_runs::<3>(values),
            Some(4) => squares_of_runs::<4>(values),
            Some(size) => values.chunks_exact(size).map(of_run).collect(),
            None => (0..self.count()).map(of_group).collect(),
        }
    }

    /// Returns the groups, ascending, whose norm in `values` may be at least `level` times their
    /// factor. All others are below that. This scans every group, so it compares squares.
    pub fn at_or_above(&self, values: &[f64], level: f64, factors: &[f64]) -> Vec<usize> {
        let squares = self.squares(values);
        let mut found = Vec::new();
        for (run, (squares, factors)) in squares.chunks(RUN).zip(factors.chunks(RUN)).enumerate() {
            let flag_candidates = |flags: &mut [u8]| {
                with_simd!(|_simd| {
                    for (flag, (&square, factor)) in
                        flags.iter_mut().zip(squares.iter().zip(factors))
                    {
                        let limit = (level * factor) * (level * factor);
                        // A limit that underflowed proves nothing, so its group stays a candidate.
                        let is_shorter = (square < limit) & (limit >= SAFE.start);
                        *flag = u8::from(!is_shorter);
                    }
                })
            };
            for_flagged(flag_candidates, |k| found.push(run * RUN + k));
        }
        found
    }

    /// Returns the entries of some groups, sorted.
    pub fn entries(&self, groups: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut entries = Vec::from_iter(
            groups
                .into_iter()
                .flat_map(|group| self.members(group))
                .copied(),
        );
        entries.sort_unstable();
        entries
    }
}

/// Returns the sum of squares of each run. Short runs vectorise only if their size is a constant.
fn squares_of_runs<const SIZE: usize>(values: &[f64]) -> Vec<f64> {
    let (runs, _) = values.as_chunks::<SIZE>();
    let mut squares = vec![0.0; runs.len()];
    with_simd!(|_simd| {
        for (square, run) in squares.iter_mut().zip(runs) {
            *square = run.iter().map(|value| value * value).sum();
        }
    });
    squares
}

/// Returns the Euclidean norm, also where the squares would overflow or underflow.
#[inline]
pub(crate) fn length(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let squares: f64 = values.clone().map(|value| value * value).sum();
    if SAFE.contains(&squares) {
        return squares.sqrt();
    }
    values.filter(|&value| value != 0.0).fold(0.0, f64::hypot)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    #[test]
    fn a_scan_finds_the_long_groups_in_any_layout_and_at_any_scale() {
        let mut random = Random::new(3);
        for size in 1..=6 {
            let in_runs = Vec::from_iter((0..600 * size).map(|entry| entry / size));
            let interleaved = Vec::from_iter((0..600 * size).map(|entry| entry % 599));
            for (labels, unit) in [
                (&in_runs, 1.0),
                (&interleaved, 1.0),
                (&in_runs, 1e-170),
                (&interleaved, 1e170),
            ] {
                let (groups, _) = Groups::new(labels);
                let values = Vec::from_iter(labels.iter().map(|_| unit * random.normal()));
                let factors = Vec::from_iter((0..groups.count()).map(|group| (group % 3) as f64));
                let is_long = |&group: &usize| groups.norm(group, &values) >= unit * factors[group];
                let long = Vec::from_iter((0..groups.count()).filter(is_long));
                let found = groups.at_or_above(&values, unit, &factors);
                assert!(long.iter().all(|group| found.contains(group)));
                assert!(unit != 1.0 || found == long);
            }
        }
    }
}
