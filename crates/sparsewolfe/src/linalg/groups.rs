//! A partition of the entries of a vector.

/// Groups of entries, each with a number.
#[derive(Clone, Debug)]
pub struct Groups {
    /// The entries of one group after another, each group's rising.
    members: Vec<usize>,
    starts: Vec<usize>,
    /// The group of each entry.
    homes: Vec<usize>,
}

impl Groups {
    /// From a label for each entry. The groups are in the order of their labels, which are returned
    /// too.
    pub fn new(labels: &[usize]) -> (Self, Vec<usize>) {
        let mut members = Vec::from_iter(0..labels.len());
        members.sort_by_key(|&entry| labels[entry]);
        let mut starts = vec![0];
        let mut homes = vec![0; labels.len()];
        let mut distinct = Vec::new();
        for group in members.chunk_by(|&a, &b| labels[a] == labels[b]) {
            group
                .iter()
                .for_each(|&entry| homes[entry] = distinct.len());
            starts.push(starts[distinct.len()] + group.len());
            distinct.push(labels[group[0]]);
        }
        (
            Self {
                members,
                starts,
                homes,
            },
            distinct,
        )
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of entries.
    pub fn dimension(&self) -> usize {
        self.homes.len()
    }

    #[inline]
    pub fn members(&self, group: usize) -> &[usize] {
        &self.members[self.starts[group]..self.starts[group + 1]]
    }

    #[inline]
    pub fn home(&self, entry: usize) -> usize {
        self.homes[entry]
    }

    /// The length of a group's part of some `values`.
    #[inline]
    pub fn norm(&self, group: usize, values: &[f64]) -> f64 {
        length(self.members(group).iter().map(|&entry| values[entry]))
    }

    /// The entries of some groups, sorted.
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

/// The Euclidean length, also where the squares would overflow or underflow.
#[inline]
pub(crate) fn length(values: impl Iterator<Item = f64> + Clone) -> f64 {
    const SAFE: std::ops::Range<f64> = 1e-280..1e280;
    let squares: f64 = values.clone().map(|value| value * value).sum();
    if SAFE.contains(&squares) {
        return squares.sqrt();
    }
    values.filter(|&value| value != 0.0).fold(0.0, f64::hypot)
}
