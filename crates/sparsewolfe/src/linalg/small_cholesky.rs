//! A Cholesky factor of some tens of rows that gains and loses one at a time. At that size the
//! [blocked one](super::cholesky) spends its time on allocation.

/// The upper-triangular factor `U` of `H = UᵀU`, by rows. Each row begins at the diagonal.
#[derive(Default)]
pub(crate) struct SmallCholesky {
    /// The rows, and after them spare ones that keep their memory.
    rows: Vec<Vec<f64>>,
    size: usize,
}

impl SmallCholesky {
    pub fn clear(&mut self) {
        self.size = 0;
    }

    /// Adds a row and a column to `H`, with these entries above the `diagonal`. The squared pivot is at least
    /// `floor`, so a singular `H` is no obstacle.
    pub fn append(&mut self, above: &mut [f64], diagonal: f64, floor: f64) {
        self.forward(above);
        let mut square = diagonal;
        for (row, &entry) in self.rows.iter_mut().zip(&*above) {
            row.push(entry);
            square -= entry * entry;
        }
        if self.rows.len() == self.size {
            self.rows.push(Vec::new());
        }
        self.rows[self.size].clear();
        self.rows[self.size].push(square.max(floor).sqrt());
        self.size += 1;
    }

    /// Removes a row and a column of `H`. Givens rotations fold that row of `U` into those below.
    pub fn remove(&mut self, position: usize) {
        for (k, row) in self.rows[..position].iter_mut().enumerate() {
            row.remove(position - k);
        }
        self.rows[position..self.size].rotate_left(1);
        self.size -= 1;
        let (rows, spare) = self.rows.split_at_mut(self.size);
        for (k, row) in rows[position..].iter_mut().enumerate() {
            let rest = &mut spare[0][k + 1..];
            let length = (row[0] * row[0] + rest[0] * rest[0]).sqrt();
            let (cosine, sine) = (row[0] / length, rest[0] / length);
            for (kept, folded) in row.iter_mut().zip(rest) {
                (*kept, *folded) = (
                    cosine * *kept + sine * *folded,
                    cosine * *folded - sine * *kept,
                );
            }
        }
    }

    /// Replaces `b` by `U⁻ᵀb`.
    pub fn forward(&self, b: &mut [f64]) {
        for (k, row) in self.rows[..self.size].iter().enumerate() {
            let solved = b[k] * row[0].recip();
            b[k] = solved;
            for (entry, factor) in b[k + 1..].iter_mut().zip(&row[1..]) {
                *entry -= solved * factor;
            }
        }
    }

    /// Replaces `b` by `U⁻¹b`.
    pub fn backward(&self, b: &mut [f64]) {
        for (k, row) in self.rows[..self.size].iter().enumerate().rev() {
            // The entry that was solved last comes last, so that the sums of several rows overlap.
            let known = b[k + 1..].iter().zip(&row[1..]).rev();
            b[k] = known.fold(b[k], |sum, (x, factor)| sum - x * factor) * row[0].recip();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_removal_leaves_the_factor_of_the_rest() {
        let entry = |i: usize, j: usize| 1.0 / (1 + i + j) as f64 + f64::from(i == j);
        for removed in 0..4 {
            let mut factor = SmallCholesky::default();
            for j in 0..4 {
                let mut above = Vec::from_iter((0..j).map(|i| entry(i, j)));
                factor.append(&mut above, entry(j, j), 0.0);
            }
            factor.remove(removed);
            let kept = (0..4).filter(|&i| i != removed);
            let sum_of_row = |i| kept.clone().map(|j| entry(i, j)).sum::<f64>();
            let mut b = Vec::from_iter(kept.clone().map(sum_of_row));
            factor.forward(&mut b);
            factor.backward(&mut b);
            assert!(b.iter().all(|x| (x - 1.0).abs() < 1e-14), "{b:?}");
        }
    }
}
