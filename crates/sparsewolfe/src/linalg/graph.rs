//! Connectivity and reachability in graphs.

/// A disjoint-set forest, which tracks the connected components of a graph as edges are added.
pub(crate) struct Parts {
    parents: Vec<usize>,
}

impl Parts {
    pub fn joined(nodes: usize, edges: impl Iterator<Item = [usize; 2]>) -> Self {
        let mut parts = Self {
            parents: (0..nodes).collect(),
        };
        for edge in edges {
            parts.join(edge);
        }
        parts
    }

    /// Returns the smallest node in the component of `node`, and halves the path to it.
    pub fn root(&mut self, mut node: usize) -> usize {
        while self.parents[node] != node {
            self.parents[node] = self.parents[self.parents[node]];
            node = self.parents[node];
        }
        node
    }

    /// Adds an edge. Returns whether its ends were in different components.
    pub fn join(&mut self, ends: [usize; 2]) -> bool {
        let [first, second] = ends.map(|node| self.root(node));
        self.parents[first.max(second)] = first.min(second);
        first != second
    }
}

/// Returns the first node that cannot be reached from node 0 along the directed `edges`, each
/// `[from, to]`.
pub(crate) fn first_unreached(
    nodes: usize,
    edges: impl Iterator<Item = [usize; 2]>,
) -> Option<usize> {
    let mut successors = vec![Vec::new(); nodes];
    for [from, to] in edges {
        successors[from].push(to);
    }
    let mut is_reached = vec![false; nodes];
    let mut waiting = vec![0];
    while let Some(node) = waiting.pop() {
        is_reached[node] = true;
        waiting.append(&mut successors[node]);
    }
    is_reached.iter().position(|&is_reached| !is_reached)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn direction_matters_for_reaching_but_not_for_joining() {
        let edges = [[0, 1], [2, 1], [3, 4]];
        let mut parts = Parts::joined(5, edges.into_iter());
        assert!(!parts.join([0, 2]));
        assert_eq!([2, 4].map(|node| parts.root(node)), [0, 3]);
        assert!(parts.join([4, 1]));
        assert_eq!(first_unreached(5, edges.into_iter()), Some(2));
        assert_eq!(first_unreached(2, [[0, 1], [1, 0]].into_iter()), None);
    }
}
