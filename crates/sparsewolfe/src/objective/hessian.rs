//! The Hessian on a block.

use crate::design::column::{Column, combine_all, cross, dot_all, stored};
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;

/// A positive semidefinite matrix plus a diagonal `ridge`, indexed by position in the block.
pub struct Hessian<'a> {
    columns: Vec<Column<'a>>,
    /// If set, the matrix is `BᵀB − ννᵀ` for the columns `B`, of this length; otherwise it is the
    /// columns.
    length: Option<usize>,
    /// If the matrix is the columns, the row of them that each position stands for.
    places: Vec<usize>,
    /// `ν`, which stands for the intercept; empty without one.
    means: Vec<f64>,
    pub ridge: Vec<f64>,
    /// The diagonal, ridge included. Where centring cancels nearly all of it, a little more.
    pub diagonal: Vec<f64>,
}

/// A step `d`, in the form from which one entry of `H d` is cheap.
#[derive(Clone)]
pub struct Pushed {
    pub vector: Vec<f64>,
    pub mean: f64,
}

impl Pushed {
    /// `self += scale · other`.
    pub fn add(&mut self, scale: f64, other: &Self) {
        axpy(scale, &other.vector, &mut self.vector);
        self.mean += scale * other.mean;
    }
}

impl<'a> Hessian<'a> {
    pub fn from_entries(columns: Vec<Column<'a>>, places: Vec<usize>, ridge: Vec<f64>) -> Self {
        let diagonal = (0..columns.len())
            .map(|k| columns[k].at(places[k]).max(0.0) + ridge[k])
            .collect();
        Self {
            columns,
            length: None,
            places,
            means: Vec::new(),
            ridge,
            diagonal,
        }
    }

    /// `Aᵀ diag(curvatures) A`, after the best intercept has been taken out if `centered`.
    pub fn from_columns(
        columns: &[&'a Column<'_>],
        curvatures: &[f64],
        centered: bool,
        ridge: Vec<f64>,
    ) -> Self {
        let weighted = curvatures.iter().any(|&curvature| curvature != 1.0);
        let roots: Vec<f64> = if weighted {
            curvatures
                .iter()
                .map(|curvature| curvature.sqrt())
                .collect()
        } else {
            curvatures.to_vec()
        };
        let total = curvatures.iter().sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
        let prepare = |&column: &&'a Column<'_>| {
            let column = if weighted {
                column.weighted(&roots)
            } else {
                column.borrowed()
            };
            let (square, mean) = (
                dot(column.values(), column.values()),
                if centered {
                    column.dot(&roots) / total
                } else {
                    0.0
                },
            );
            (column, (mean, (square - mean * mean).max(1e-3 * square)))
        };
        let parts = parallel::map(2 * stored(columns), columns.chunks(32), |group| {
            group.iter().map(prepare).collect::<Vec<_>>()
        });
        let (columns, (means, squares)): (Vec<_>, (Vec<f64>, Vec<f64>)) =
            parts.into_iter().flatten().unzip();
        let diagonal = squares
            .iter()
            .zip(&ridge)
            .map(|(square, ridge)| square + ridge)
            .collect();
        Self {
            columns,
            length: Some(curvatures.len()),
            places: Vec::new(),
            means: if centered { means } else { Vec::new() },
            ridge,
            diagonal,
        }
    }

    pub fn size(&self) -> usize {
        self.columns.len()
    }

    fn pick(&self, positions: &[usize]) -> Vec<&Column<'a>> {
        positions
            .iter()
            .map(|&position| &self.columns[position])
            .collect()
    }

    fn mean(&self, position: usize) -> f64 {
        self.means.get(position).copied().unwrap_or(0.0)
    }

    pub fn is_sparse(&self) -> bool {
        self.columns
            .first()
            .is_some_and(|column| column.rows().is_some())
    }

    /// Whether the matrix is a product of dense columns.
    pub fn has_dense_columns(&self) -> bool {
        self.length.is_some() && !self.is_sparse()
    }

    /// About the time of a product with the whole matrix, in reads of a dense entry.
    pub fn product_cost(&self) -> f64 {
        let entries: usize = self
            .columns
            .iter()
            .map(|column| column.values().len() + 16)
            .sum();
        entries as f64
            * if self.is_sparse() { 3.0 } else { 1.0 }
            * if self.length.is_some() { 2.0 } else { 1.0 }
    }

    /// About the time, in the same unit, of [`cross`](Self::cross) for one pair.
    pub fn entry_cost(&self) -> f64 {
        let Some(length) = self.length else {
            return 4.0;
        };
        let filled = self
            .columns
            .iter()
            .map(|column| column.values().len())
            .sum::<usize>() as f64
            / self.size() as f64;
        if self.is_sparse() {
            4.0 + 6.0 * filled * filled / length as f64 + filled / 16.0
        } else {
            4.0 + filled / 6.0
        }
    }

    /// The entries in the given rows and columns.
    pub fn cross(&self, rows: &[usize], columns: &[usize]) -> Matrix {
        let mut out = match self.length {
            Some(length) => cross(&self.pick(rows), &self.pick(columns), length),
            None => Matrix::from_fn(rows.len(), columns.len(), |i, j| {
                self.columns[rows[i]].at(self.places[columns[j]])
            }),
        };
        if !self.means.is_empty() || self.ridge.iter().any(|&ridge| ridge != 0.0) {
            for (i, &row) in rows.iter().enumerate() {
                for (entry, &column) in out.row_mut(i).iter_mut().zip(columns) {
                    *entry += if row == column { self.ridge[row] } else { 0.0 }
                        - self.mean(row) * self.mean(column);
                }
            }
        }
        out
    }

    pub fn nothing_pushed(&self) -> Pushed {
        let length = self.length.unwrap_or_else(|| {
            if self.is_sparse() {
                self.size()
            } else {
                self.columns[0].values().len()
            }
        });
        Pushed {
            vector: vec![0.0; length],
            mean: 0.0,
        }
    }

    /// Adds `amount` to one entry of the step.
    #[inline]
    pub fn push(&self, position: usize, amount: f64, pushed: &mut Pushed) {
        self.columns[position].add_to(amount, &mut pushed.vector);
        pushed.mean += amount * self.mean(position);
    }

    /// One entry of `H d`, without the ridge.
    #[inline]
    pub fn pull(&self, position: usize, pushed: &Pushed) -> f64 {
        match self.length {
            Some(_) => {
                self.columns[position].dot(&pushed.vector) - self.mean(position) * pushed.mean
            }
            None => pushed.vector[self.places[position]],
        }
    }

    /// `H d`.
    pub fn times(&self, step: &[f64]) -> Vec<f64> {
        let (moved, amounts): (Vec<usize>, Vec<f64>) = step
            .iter()
            .copied()
            .enumerate()
            .filter(|entry| entry.1 != 0.0)
            .unzip();
        let mut pushed = self.nothing_pushed();
        combine_all(&self.pick(&moved), &amounts, &mut pushed.vector);
        pushed.mean = dot(&self.means, step);
        self.pull_all(&pushed, step)
    }

    /// The step that has these `amounts` at the `positions`, pushed, and the entries of `H d`
    /// there.
    pub fn times_on(&self, positions: &[usize], amounts: &[f64]) -> (Pushed, Vec<f64>) {
        let mut pushed = self.nothing_pushed();
        for (&position, &amount) in positions.iter().zip(amounts) {
            self.push(position, amount, &mut pushed);
        }
        let entry = |(&position, amount): (&usize, &f64)| {
            self.pull(position, &pushed) + self.ridge[position] * amount
        };
        let product = positions.iter().zip(amounts).map(entry).collect();
        (pushed, product)
    }

    /// `dᵀH d`, for a step that has been pushed.
    pub fn energy(&self, pushed: &Pushed, step: &[f64]) -> f64 {
        let ridge = self
            .ridge
            .iter()
            .zip(step)
            .map(|(ridge, step)| ridge * step * step)
            .sum::<f64>();
        let entries = self
            .places
            .iter()
            .zip(step)
            .map(|(&place, step)| pushed.vector[place] * step)
            .sum::<f64>();
        ridge
            + self.length.map_or(entries, |_| {
                dot(&pushed.vector, &pushed.vector) - pushed.mean * pushed.mean
            })
    }

    /// `H d`, for a step that has been pushed.
    pub fn pull_all(&self, pushed: &Pushed, step: &[f64]) -> Vec<f64> {
        let mut out = match self.length {
            Some(_) => dot_all(&self.columns.iter().collect::<Vec<_>>(), &pushed.vector),
            None => self
                .places
                .iter()
                .map(|&place| pushed.vector[place])
                .collect(),
        };
        for (position, out) in out.iter_mut().enumerate() {
            *out += self.ridge[position] * step[position] - self.mean(position) * pushed.mean;
        }
        out
    }
}
