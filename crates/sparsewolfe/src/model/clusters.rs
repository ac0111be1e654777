//! The independent units of a sample: its rows, or clusters of them.

use crate::linalg::groups::Groups;

/// The rows of positive weight, by cluster.
pub(super) struct Clusters {
    /// The rows of each cluster in turn.
    pub members: Vec<Vec<usize>>,
    /// The cluster of each row; 0 for one that does not count.
    pub of_row: Vec<usize>,
}

impl Clusters {
    /// Without `labels`, each row is a cluster.
    pub fn new(labels: Option<&[usize]>, weights: &[f64]) -> Self {
        let rows = Vec::from_iter((0..weights.len()).filter(|&row| weights[row] > 0.0));
        let label = |&row: &usize| labels.map_or(row, |labels| labels[row]);
        let (groups, _) = Groups::new(&Vec::from_iter(rows.iter().map(label)));
        let mut of_row = vec![0; weights.len()];
        for (place, &row) in rows.iter().enumerate() {
            of_row[row] = groups.group_of(place);
        }
        let members = |group| {
            groups
                .members(group)
                .iter()
                .map(|&place| rows[place])
                .collect()
        };
        Self {
            members: (0..groups.count()).map(members).collect(),
            of_row,
        }
    }

    pub fn count(&self) -> usize {
        self.members.len()
    }

    pub fn rows(&self) -> usize {
        self.members.iter().map(Vec::len).sum()
    }
}
