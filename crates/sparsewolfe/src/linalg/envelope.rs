//! The Cholesky factor of a sparse matrix, within its envelope under the reverse Cuthill–McKee ordering (George and Liu
//! 1981). The envelope is small for a graph that is long and thin, on which conjugate gradients are slowest.

use super::kernels::{axpy, dot};

pub(crate) struct Envelope {
    /// The node at each position.
    order: Vec<usize>,
    /// Each row of the factor, from its first stored column to the diagonal.
    rows: Vec<Vec<f64>>,
}

impl Envelope {
    /// Factors the positive definite matrix with this `diagonal`, and with the sum of its `edges` between two nodes off it.
    /// The graph must be connected. It is `None` if that would take more than `max_work` multiplications.
    pub fn new(
        diagonal: &[f64],
        edges: impl Iterator<Item = ([usize; 2], f64)> + Clone,
        max_work: f64,
    ) -> Option<Self> {
        let size = diagonal.len();
        let mut neighbours = vec![Vec::new(); size];
        for ([a, b], _) in edges.clone() {
            neighbours[a].push(b as u32);
            neighbours[b].push(a as u32);
        }
        // The last node that one search reaches is at an end of the graph.
        let end = *breadth_first(&neighbours, 0).last()?;
        let mut order =
            Some(breadth_first(&neighbours, end)).filter(|order| order.len() == size)?;
        order.reverse();
        let mut places = vec![0; size];
        order
            .iter()
            .enumerate()
            .for_each(|(place, &node)| places[node] = place);
        let width = |&node: &usize| {
            let first = neighbours[node]
                .iter()
                .map(|&other| places[other as usize])
                .min();
            1 + places[node].saturating_sub(first.unwrap_or(size))
        };
        let widths = Vec::from_iter(order.iter().map(width));
        if widths
            .iter()
            .map(|&width| 0.5 * (width as f64).powi(2))
            .sum::<f64>()
            > max_work
        {
            return None;
        }

        let mut rows = Vec::from_iter(widths.iter().map(|&width| vec![0.0; width]));
        for (ends, value) in edges {
            let [a, b] = ends.map(|node| places[node]);
            rows[a.max(b)][widths[a.max(b)] - 1 - a.abs_diff(b)] += value;
        }
        for place in 0..size {
            let (above, [row, ..]) = rows.split_at_mut(place) else {
                return None;
            };
            let last = row.len() - 1;
            for (k, other) in above[place - last..].iter().enumerate() {
                let (pivot, before) = other.split_last()?;
                let shared = k.min(before.len());
                row[k] =
                    (row[k] - dot(&row[k - shared..k], &before[before.len() - shared..])) / pivot;
            }
            let pivot = diagonal[order[place]] - dot(&row[..last], &row[..last]);
            row[last] = Some(pivot.sqrt()).filter(|root| root.is_normal())?;
        }
        Some(Self { order, rows })
    }

    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut x = Vec::from_iter(self.order.iter().map(|&node| right[node]));
        for (place, row) in self.rows.iter().enumerate() {
            let last = row.len() - 1;
            x[place] = (x[place] - dot(&row[..last], &x[place - last..place])) / row[last];
        }
        let mut solution = vec![0.0; x.len()];
        for (place, row) in self.rows.iter().enumerate().rev() {
            let last = row.len() - 1;
            let value = x[place] / row[last];
            axpy(-value, &row[..last], &mut x[place - last..place]);
            solution[self.order[place]] = value;
        }
        solution
    }
}

/// Returns the nodes that can be reached from `first`, in the order of their distance.
fn breadth_first(neighbours: &[Vec<u32>], first: usize) -> Vec<usize> {
    let mut is_reached = vec![false; neighbours.len()];
    is_reached[first] = true;
    let (mut order, mut done) = (vec![first], 0);
    while let Some(&node) = order.get(done) {
        let others = neighbours[node].iter().map(|&other| other as usize);
        order.extend(others.filter(|&other| !std::mem::replace(&mut is_reached[other], true)));
        done += 1;
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffled_ring_is_solved_within_a_thin_envelope() {
        let node = |k: usize| k * 37 % 101;
        let edges = (0..101).map(|k| ([node(k), node(k + 1)], -1.0));
        let right = Vec::from_iter((0..101).map(|k| f64::from(k).sin()));
        let x = Envelope::new(&[2.5; 101], edges.clone(), 500.0)
            .unwrap()
            .solve(&right);
        for k in 1..=101 {
            let product = 2.5 * x[node(k)] - x[node(k - 1)] - x[node(k + 1)];
            assert!((product - right[node(k)]).abs() < 1e-12);
        }
        assert!(Envelope::new(&[2.5; 101], edges, 100.0).is_none());
    }
}
