//! The explicit inverse of a basis `B`, the square block of the data on some rows and columns.
//!
//! It is held by its columns, the *edges*: `B⁻¹ eₖ` is the change of the basic entries that raises the
//! residual of row `k` by one, and leaves the others as they are.

use crate::linalg::kernels::{axpy, combine, dots, scale};

#[derive(Default)]
pub(super) struct Inverse {
    edges: Vec<Vec<f64>>,
}

impl Inverse {
    pub fn edge(&self, row: usize) -> &[f64] {
        &self.edges[row]
    }

    /// Returns `B⁻¹ v`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.edges.len()];
        combine(|row| self.edge(row), vector, &mut out);
        out
    }

    /// Returns `B⁻ᵀ v`.
    pub fn transposed_times(&self, vector: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.edges.len()];
        dots(|row| self.edge(row), vector, &mut out);
        out
    }

    /// Adds a column, and a last row that holds its entry fixed. `edge` is the direction that frees that.
    pub fn grow(&mut self, edge: Vec<f64>) {
        self.edges.iter_mut().for_each(|edge| edge.push(0.0));
        self.edges.push(edge);
    }

    /// Replaces a `row` of the basis by one with these `entries`.
    pub fn replace_row(&mut self, row: usize, entries: &[f64]) {
        self.pivot(row, &self.transposed_times(entries));
    }

    /// Removes a `row` and a `column`. The last ones take their places.
    pub fn shrink(&mut self, row: usize, column: usize) {
        self.pivot(
            row,
            &Vec::from_iter(self.edges.iter().map(|edge| edge[column])),
        );
        self.edges.swap_remove(row);
        self.edges
            .iter_mut()
            .for_each(|edge| _ = edge.swap_remove(column));
    }

    /// Eliminates, by the edge of a `row`, a quantity that each edge changes at these `rates`.
    fn pivot(&mut self, row: usize, rates: &[f64]) {
        let mut own = std::mem::take(&mut self.edges[row]);
        scale(rates[row].recip(), &mut own);
        for (edge, &rate) in self.edges.iter_mut().zip(rates) {
            if rate != 0.0 {
                axpy(-rate, &own, edge);
            }
        }
        self.edges[row] = own;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::kernels::dot;
    use crate::linalg::random::Random;

    #[test]
    fn it_stays_the_inverse_as_the_basis_grows_and_shrinks() {
        let data = Random::new(0).matrix(9, 9);
        let (mut rows, mut columns, mut inverse) = (vec![], vec![], Inverse::default());
        let on =
            |row: usize, columns: &[usize]| Vec::from_iter(columns.iter().map(|&j| data[(row, j)]));
        for next in 0..6 {
            let mut edge = inverse.times(&Vec::from_iter(rows.iter().map(|&i| -data[(i, next)])));
            edge.push(1.0);
            inverse.grow(edge);
            columns.push(next);
            rows.push(next);
            inverse.replace_row(next, &on(next, &columns));
        }
        rows[1] = 8;
        inverse.replace_row(1, &on(8, &columns));
        inverse.shrink(2, 4);
        rows.swap_remove(2);
        columns.swap_remove(4);
        for (i, k) in (0..5).flat_map(|i| (0..5).map(move |k| (i, k))) {
            let product = dot(&on(rows[i], &columns), inverse.edge(k));
            assert!((product - f64::from(i == k)).abs() < 1e-10);
        }
    }
}
