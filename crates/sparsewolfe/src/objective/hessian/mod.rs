//! The Hessian on a block, stored by its entries, by the columns of a factor, or by what several
//! outputs share.

mod banded;
pub(super) mod by_outputs;
mod by_rows;
pub(super) mod entry_cache;
pub(super) mod from_columns;
pub(crate) mod preconditioner;
pub(super) mod row_coupling;
mod single_precision;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use crate::design::column::{Column, combine_all, cross, dot_all};
use crate::linalg::kernels::{axpy, dot};
use crate::linalg::matrix::Matrix;
use by_outputs::ByOutputs;
use single_precision::SinglePrecision;

/// These parameters are the cost model of a Hessian, in reads of a dense entry.
struct Params {
    /// Starting on a column costs this much.
    column_cost: usize,
    /// Reading an entry through its row index costs this much.
    sparse_read_cost: f64,
    /// Storing one entry of the Hessian costs this much.
    entry_cost: f64,
    /// Multiplying two sparse entries of one row costs this much.
    pair_cost: f64,
    /// A product of dense matrices does this many multiplications in the time of one read.
    multiplications_per_read: f64,
    /// A sparse column is transposed once for about this many entries of the Hessian.
    entries_per_transpose: f64,
    /// A step along one entry reads this many vectors if the outputs are coupled.
    coupled_reads: usize,
    /// Entries between outputs are summed over this many rows of the data at a time.
    slab_length: usize,
}

const PARAMS: Params = Params {
    column_cost: 16,
    sparse_read_cost: 3.0,
    entry_cost: 4.0,
    pair_cost: 6.0,
    multiplications_per_read: 6.0,
    entries_per_transpose: 16.0,
    coupled_reads: 5,
    slab_length: 2048,
};

/// A positive semidefinite matrix plus a diagonal `ridge`, indexed by position in the block.
#[derive(Default)]
pub struct Hessian<'a> {
    columns: Vec<Column<'a>>,
    /// The length of the columns if they are a factor `B` of the matrix `BᵀB − ννᵀ`, or `None` if
    /// they are the matrix itself.
    length: Option<usize>,
    /// The sparse columns `U`, if the matrix is `BᵀB − UᵀU`. Their rows come after those of `B`,
    /// from `first_subtracted` on.
    subtracted: Vec<Column<'a>>,
    first_subtracted: usize,
    /// The row of the columns that each position stands for, if they are the matrix itself.
    places: Vec<usize>,
    /// The matrix, if several outputs share it. There are then no columns.
    by_outputs: Option<Box<ByOutputs>>,
    /// The vector `ν`, which minimises out the intercept. It is empty without one.
    means: Vec<f64>,
    /// The unit vector `q` with `ν = Bᵀq`. It is empty without an intercept.
    unit: Vec<f64>,
    single: OnceLock<Option<SinglePrecision>>,
    /// Whether each entry is coupled to a few neighbours only, the intercept apart.
    pub is_banded: bool,
    pub ridge: Vec<f64>,
    /// The diagonal, ridge included. It is an overestimate where centring cancels nearly all of it.
    pub diagonal: Vec<f64>,
}

/// The product `B d` of the factor with a step, from which one entry of `H d` is cheap. For a
/// Hessian that is stored by its entries, it is `H d` itself.
#[derive(Clone)]
pub struct PartialProduct {
    pub vector: Vec<f64>,
    pub mean: f64,
    /// Whether it goes through the copy of the columns in single precision.
    is_single: bool,
}

impl PartialProduct {
    /// Adds `scale · other`.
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
            places,
            ridge,
            diagonal,
            ..Self::default()
        }
    }

    /// Builds `BᵀB − UᵀU` from sparse columns. `ends` holds the end of the rows of `B`, and of
    /// those of `U`.
    pub fn from_difference(
        added: Vec<Column<'a>>,
        subtracted: Vec<Column<'a>>,
        ends: [usize; 2],
        ridge: Vec<f64>,
    ) -> Self {
        let square = |column: &Column<'_>| dot(column.values(), column.values());
        let mut diagonal = Vec::with_capacity(ridge.len());
        for ((added, subtracted), ridge) in added.iter().zip(&subtracted).zip(&ridge) {
            diagonal.push((square(added) - square(subtracted)).max(0.0) + ridge);
        }
        Self {
            columns: added,
            length: Some(ends[1]),
            subtracted,
            first_subtracted: ends[0],
            ridge,
            diagonal,
            ..Self::default()
        }
    }

    /// Adds `F Fᵀ`, for a `factor` with a row for each position. A dense factor of lower rank than the block stays one.
    pub fn plus_product(self, factor: &Matrix) -> Self {
        let Some(length) = self
            .dense_length()
            .filter(|length| length + factor.columns() < self.size())
        else {
            let all = Vec::from_iter(0..self.size());
            let mut entries = self.cross(&all, &all);
            entries.add_product(1.0, factor, &factor.transposed());
            let columns = all
                .iter()
                .map(|&k| Column::dense(entries.row(k).to_vec()))
                .collect();
            return Self::from_entries(columns, all, vec![0.0; self.size()]);
        };
        let longer = |(k, column): (usize, &Column<'_>)| {
            Column::dense([column.values(), factor.row(k)].concat())
        };
        let squares = (0..self.size()).map(|k| dot(factor.row(k), factor.row(k)));
        let mut unit = self.unit;
        if !unit.is_empty() {
            unit.resize(length + factor.columns(), 0.0);
        }
        Self {
            columns: self.columns.iter().enumerate().map(longer).collect(),
            length: Some(length + factor.columns()),
            diagonal: self
                .diagonal
                .iter()
                .zip(squares)
                .map(|(entry, square)| entry + square)
                .collect(),
            unit,
            single: OnceLock::new(),
            ..self
        }
    }

    /// Returns whether the Hessian is known to be diagonal on the sorted `positions`.
    pub fn are_orthogonal(&self, positions: &[usize]) -> bool {
        let of_outputs = |shared: &ByOutputs| shared.are_orthogonal(positions);
        positions.len() == 1 || self.by_outputs.as_deref().is_some_and(of_outputs)
    }

    /// Returns the transpose of a factor that several targets share, if the block has every target of its
    /// columns.
    pub fn shared_factor(&self) -> Option<&Matrix> {
        self.by_outputs.as_ref()?.shared_factor()
    }

    /// Returns what its use has cost so far, in products, if several outputs share its columns.
    pub fn shared_products(&self) -> Option<f64> {
        self.by_outputs.as_deref().map(ByOutputs::products_spent)
    }

    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    fn pick(&self, positions: &[usize]) -> Vec<&Column<'a>> {
        positions
            .iter()
            .map(|&position| &self.columns[position])
            .collect()
    }

    fn pick_subtracted(&self, positions: &[usize]) -> Vec<&Column<'a>> {
        positions
            .iter()
            .filter_map(|&position| self.subtracted.get(position))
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

    /// Returns the length of the columns, if the matrix is a product of dense ones.
    pub fn dense_length(&self) -> Option<usize> {
        self.length.filter(|_| !self.is_sparse())
    }

    /// Returns a test of whether the column at a position has no more stored entries than the mean.
    pub fn short_columns(&self) -> impl Fn(usize) -> bool {
        let mean = self.stored().div_ceil(self.size());
        move |position| self.columns[position].values().len() <= mean
    }

    fn stored(&self) -> usize {
        self.columns
            .iter()
            .chain(&self.subtracted)
            .map(|column| column.values().len())
            .sum()
    }

    /// Estimates the time of a product with the whole matrix, in reads of a dense entry.
    pub fn product_cost(&self) -> f64 {
        let of_outputs = self
            .by_outputs
            .as_deref()
            .map(ByOutputs::matrix_product_reads);
        self.sweep_cost().min(of_outputs.unwrap_or(f64::INFINITY))
    }

    /// Estimates the time of the same product, entry by entry.
    pub fn sweep_cost(&self) -> f64 {
        if let Some(shared) = &self.by_outputs {
            return shared.sweep_reads();
        }
        let reads = (self.stored() + PARAMS.column_cost * self.size()) as f64;
        let passes = if self.length.is_some() { 2.0 } else { 1.0 };
        passes
            * reads
            * if self.is_sparse() {
                PARAMS.sparse_read_cost
            } else {
                1.0
            }
    }

    /// Estimates the time of one entry of [`cross`](Self::cross), in reads of a dense entry.
    pub fn entry_cost(&self) -> f64 {
        if let Some(shared) = &self.by_outputs {
            return PARAMS.entry_cost
                + shared.entry_multiplications() as f64 / PARAMS.multiplications_per_read;
        }
        let Some(length) = self.length else {
            return PARAMS.entry_cost;
        };
        let filled = self.stored() as f64 / self.size() as f64;
        if !self.is_sparse() {
            return PARAMS.entry_cost + filled / PARAMS.multiplications_per_read;
        }
        let shared_rows = filled * filled / length as f64;
        PARAMS.entry_cost + PARAMS.pair_cost * shared_rows + filled / PARAMS.entries_per_transpose
    }

    /// Returns the entries in the given rows and columns.
    pub fn cross(&self, rows: &[usize], columns: &[usize]) -> Matrix {
        let mut out = match (&self.by_outputs, self.length) {
            (Some(shared), _) => shared.cross(rows, columns),
            (None, Some(length)) => cross(&self.pick(rows), &self.pick(columns), length),
            (None, None) => self.held_entries(rows, columns),
        };
        if let Some(length) = self.length.filter(|_| !self.subtracted.is_empty()) {
            out.add(
                -1.0,
                &cross(
                    &self.pick_subtracted(rows),
                    &self.pick_subtracted(columns),
                    length,
                ),
            );
        }
        if !self.means.is_empty() {
            let means: Vec<f64> = columns.iter().map(|&column| self.means[column]).collect();
            for (i, &row) in rows.iter().enumerate() {
                axpy(-self.means[row], &means, out.row_mut(i));
            }
        }
        for (i, &row) in rows
            .iter()
            .enumerate()
            .filter(|&(_, &row)| self.ridge[row] != 0.0)
        {
            if let Some(j) = columns.iter().position(|&column| column == row) {
                out[(i, j)] += self.ridge[row];
            }
        }
        out
    }

    fn held_entries(&self, rows: &[usize], columns: &[usize]) -> Matrix {
        let places: Vec<usize> = columns.iter().map(|&column| self.places[column]).collect();
        if self.is_sparse() {
            return Matrix::from_fn(rows.len(), places.len(), |i, j| {
                self.columns[rows[i]].at(places[j])
            });
        }
        let mut out = Matrix::zeros(rows.len(), places.len());
        for (i, &row) in rows.iter().enumerate() {
            let line = self.columns[row].values();
            for (entry, &place) in out.row_mut(i).iter_mut().zip(&places) {
                *entry = line[place];
            }
        }
        out
    }

    pub fn zero_partial(&self) -> PartialProduct {
        let length = match (&self.by_outputs, self.length) {
            (Some(shared), _) => shared.partial_length(),
            (None, Some(length)) => length,
            (None, None) if self.is_sparse() => self.size(),
            (None, None) => self.columns[0].values().len(),
        };
        PartialProduct {
            vector: vec![0.0; length],
            mean: 0.0,
            is_single: false,
        }
    }

    /// Makes a copy of the columns in single precision, if that would speed up products.
    pub fn allow_single_precision(&self) {
        self.single.get_or_init(|| {
            SinglePrecision::new(&self.columns, self.dense_length()?, &self.diagonal)
        });
    }

    /// Returns the product with a zero step, which uses the copy in single precision if there is
    /// one.
    pub fn zero_partial_single(&self) -> PartialProduct {
        PartialProduct {
            is_single: true,
            ..self.zero_partial()
        }
    }

    #[inline]
    fn single_for(&self, partial: &PartialProduct) -> Option<&SinglePrecision> {
        self.single.get()?.as_ref().filter(|_| partial.is_single)
    }

    /// Adds `amount` to one entry of the step.
    #[inline]
    pub fn accumulate(&self, position: usize, amount: f64, partial: &mut PartialProduct) {
        if let Some(shared) = &self.by_outputs {
            return shared.accumulate(position, amount, partial);
        }
        match self.single_for(partial) {
            Some(single) => single.add_to(position, amount, &mut partial.vector),
            None => self.columns[position].add_to(amount, &mut partial.vector),
        }
        if let Some(column) = self.subtracted.get(position) {
            column.add_to(amount, &mut partial.vector);
        }
        partial.mean += amount * self.mean(position);
    }

    /// Fills the zero `partial` with the product of the step that has these `amounts` at the
    /// `positions`.
    fn partial_on(
        &self,
        positions: &[usize],
        amounts: &[f64],
        mut partial: PartialProduct,
    ) -> PartialProduct {
        if let Some(shared) = &self.by_outputs {
            shared.fill(positions, amounts, &mut partial);
            return partial;
        }
        match self.single_for(&partial) {
            Some(single) => single.combine_all(positions, amounts, &mut partial.vector),
            None => combine_all(&self.pick(positions), amounts, &mut partial.vector),
        }
        if !self.subtracted.is_empty() {
            combine_all(
                &self.pick_subtracted(positions),
                amounts,
                &mut partial.vector,
            );
        }
        partial.mean = positions
            .iter()
            .zip(amounts)
            .map(|(&position, amount)| amount * self.mean(position))
            .sum();
        partial
    }

    fn partial(&self, step: &[f64]) -> PartialProduct {
        let moved = step
            .iter()
            .copied()
            .enumerate()
            .filter(|&(_, amount)| amount != 0.0);
        let (positions, amounts): (Vec<usize>, Vec<f64>) = moved.unzip();
        self.partial_on(&positions, &amounts, self.zero_partial())
    }

    /// Returns one entry of `H d`, without the ridge.
    #[inline(always)]
    pub fn product_entry(&self, position: usize, partial: &PartialProduct) -> f64 {
        if let Some(shared) = &self.by_outputs {
            return shared.product_entry(position, partial);
        }
        if self.length.is_none() {
            return partial.vector[self.places[position]] - self.mean(position) * partial.mean;
        }
        let product = match self.single_for(partial) {
            Some(single) => single.dot(position, &partial.vector),
            None => self.columns[position].dot(&partial.vector),
        };
        let subtracted = self
            .subtracted
            .get(position)
            .map_or(0.0, |column| column.dot(&partial.vector));
        product - subtracted - self.mean(position) * partial.mean
    }

    /// Returns several entries of `H d`, without the ridge.
    pub fn product_entries(&self, positions: &[usize], partial: &PartialProduct) -> Vec<f64> {
        if let Some(shared) = &self.by_outputs {
            return shared.product_entries(positions, partial);
        }
        if self.length.is_none() {
            return positions
                .iter()
                .map(|&position| self.product_entry(position, partial))
                .collect();
        }
        let mut out = match self.single_for(partial) {
            Some(single) => single.dot_all(positions, &partial.vector),
            None => dot_all(&self.pick(positions), &partial.vector),
        };
        if !self.subtracted.is_empty() {
            axpy(
                -1.0,
                &dot_all(&self.pick_subtracted(positions), &partial.vector),
                &mut out,
            );
        }
        for (entry, &position) in out.iter_mut().zip(positions) {
            *entry -= self.mean(position) * partial.mean;
        }
        out
    }

    /// Returns `H d`.
    pub fn times(&self, step: &[f64]) -> Vec<f64> {
        let mut out = self.product_entries(&Vec::from_iter(0..self.size()), &self.partial(step));
        for ((entry, ridge), amount) in out.iter_mut().zip(&self.ridge).zip(step) {
            *entry += ridge * amount;
        }
        out
    }

    /// Returns the partial product of the step that has these `amounts` at the `positions`, and the
    /// entries of `H d` there. It uses the copy in single precision if there is one.
    pub fn times_on(&self, positions: &[usize], amounts: &[f64]) -> (PartialProduct, Vec<f64>) {
        let partial = self.partial_on(positions, amounts, self.zero_partial_single());
        let mut product = self.product_entries(positions, &partial);
        for ((entry, &position), amount) in product.iter_mut().zip(positions).zip(amounts) {
            *entry += self.ridge[position] * amount;
        }
        (partial, product)
    }

    /// Returns `dᵀH d`, for a `step` and its `partial` product.
    pub fn energy(&self, partial: &PartialProduct, step: &[f64]) -> f64 {
        let of_ridge: f64 = self
            .ridge
            .iter()
            .zip(step)
            .map(|(ridge, step)| ridge * step * step)
            .sum();
        of_ridge
            + match (&self.by_outputs, self.length) {
                (Some(shared), _) => shared.energy(partial, step),
                (None, Some(_)) => {
                    let (added, subtracted) = partial.vector.split_at(self.first_subtracted);
                    dot(added, added) - dot(subtracted, subtracted) - partial.mean * partial.mean
                }
                (None, None) => step
                    .iter()
                    .enumerate()
                    .map(|(position, step)| self.product_entry(position, partial) * step)
                    .sum(),
            }
    }
}
