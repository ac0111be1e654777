//! The Hessian of several outputs that share dense columns of the data.
//!
//! A step is a matrix `V`, with a row for each output and an entry for each column. A product is
//! then one or two products of matrices, which read each column once for all the outputs.
//!
//! | Form | Product | Partial product |
//! |---|---|---|
//! | the Gram matrix `G` | `V G` | `V G` |
//! | a factor of `G = BᵀB` | `V BᵀB` | `V Bᵀ` |
//! | the columns `A`, under a [coupling](RowCoupling) `C` | `C(V Aᵀ) A` | `V Aᵀ`, and the two vectors that `C` subtracts |

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use super::row_coupling::RowCoupling;
use super::{PARAMS, PartialProduct};
use crate::linalg::gram::inner_products;
use crate::linalg::kernels::{add_products, axpy, combine, dot, sum_terms};
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel::ranges;

/// A position of the block.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    /// The column of the data, counted among those of the block.
    pub column: usize,
    pub output: usize,
}

impl Place {
    /// Returns the columns of the data that the sorted `block` uses, and its places among them.
    pub fn all(block: &[usize], outputs: usize) -> (Vec<usize>, Vec<Self>) {
        let mut columns = Vec::new();
        let mut places = Vec::with_capacity(block.len());
        for entry in block {
            if columns.last() != Some(&(entry / outputs)) {
                columns.push(entry / outputs);
            }
            places.push(Self {
                column: columns.len() - 1,
                output: entry % outputs,
            });
        }
        (columns, places)
    }
}

pub(crate) enum Form {
    Gram,
    Factor,
    Coupled(Box<RowCoupling>),
}

pub(crate) struct ByOutputs {
    /// A row for each column of the data: that of the Gram matrix, of its factor, or itself.
    pub lines: Matrix,
    pub places: Vec<Place>,
    pub outputs: usize,
    pub form: Form,
    /// The cost of its use so far, in reads.
    pub spent: AtomicU64,
}

impl ByOutputs {
    fn length(&self) -> usize {
        self.lines.columns()
    }

    fn line(&self, position: usize) -> &[f64] {
        self.lines.row(self.places[position].column)
    }

    pub(super) fn coupling(&self) -> Option<&RowCoupling> {
        match &self.form {
            Form::Coupled(coupling) => Some(coupling),
            _ => None,
        }
    }

    /// Splits a partial product into the change of each output, and what a coupling subtracts.
    fn split<'p>(&self, partial: &'p PartialProduct) -> (&'p [f64], &'p [f64]) {
        partial.vector.split_at(self.outputs * self.length())
    }

    pub(super) fn partial_length(&self) -> usize {
        self.outputs * self.length() + self.coupling().map_or(0, RowCoupling::rank)
    }

    /// Returns the diagonal. Where the intercepts cancel nearly all of an entry, `min_fraction` of
    /// it is kept.
    pub(super) fn diagonal(&self, min_fraction: f64) -> Vec<f64> {
        let entry = |(position, place): (usize, &Place)| {
            let line = self.line(position);
            match &self.form {
                Form::Gram => line[place.column].max(0.0),
                Form::Factor => dot(line, line),
                Form::Coupled(coupling) => coupling.diagonal(line, place.output, min_fraction),
            }
        };
        self.places.iter().enumerate().map(entry).collect()
    }

    pub(super) fn are_orthogonal(&self, positions: &[usize]) -> bool {
        self.coupling().is_none()
            && positions.is_sorted_by(|&a, &b| self.places[a].output < self.places[b].output)
    }

    pub(super) fn shared_factor(&self) -> Option<&Matrix> {
        let is_whole = self.places.len() == self.lines.rows() * self.outputs;
        (matches!(self.form, Form::Factor) && is_whole).then_some(&self.lines)
    }

    /// Returns the entries that a sweep reads.
    pub(super) fn sweep_reads(&self) -> f64 {
        let vectors = match self.form {
            Form::Gram => 1,
            Form::Factor => 2,
            Form::Coupled(_) => PARAMS.coupled_reads,
        };
        (self.places.len() * vectors * (self.length() + PARAMS.column_cost)) as f64
    }

    /// Returns the time of a product of matrices, in reads.
    pub(super) fn matrix_product_reads(&self) -> f64 {
        let products = if matches!(self.form, Form::Gram) {
            1
        } else {
            2
        };
        let multiplications = products * self.outputs * self.lines.data().len();
        multiplications as f64 / PARAMS.multiplications_per_read
            + (PARAMS.column_cost * self.places.len()) as f64
    }

    /// Returns the multiplications for one entry.
    pub(super) fn entry_multiplications(&self) -> usize {
        if matches!(self.form, Form::Gram) {
            0
        } else {
            self.length()
        }
    }

    /// Returns what its use has cost so far, in products.
    pub(super) fn products_spent(&self) -> f64 {
        self.spent.load(Ordering::Relaxed) as f64 / self.matrix_product_reads()
    }

    fn spend(&self, reads: f64) {
        self.spent.fetch_add(reads as u64, Ordering::Relaxed);
    }

    /// Returns whether this number of positions is better served by a product of whole matrices.
    fn is_most(&self, positions: usize) -> bool {
        positions as f64 * PARAMS.multiplications_per_read
            >= (self.outputs * self.lines.rows()) as f64
    }

    pub(super) fn cross(&self, rows: &[usize], columns: &[usize]) -> Matrix {
        let multiplications = rows.len() * columns.len() * self.entry_multiplications();
        self.spend(multiplications as f64 / PARAMS.multiplications_per_read);
        let mut out = Matrix::zeros(rows.len(), columns.len());
        if let Some(coupling) = self.coupling() {
            out.add(
                -1.0,
                &self.products(rows, columns, [Some(&coupling.roots); 2]),
            );
        }
        // Within one output, the curvature of a row is the diagonal that has no cancellation.
        let own = self.coupling().map(|coupling| &coupling.own);
        for (left, right) in self.by_output(rows).iter().zip(self.by_output(columns)) {
            let first = Vec::from_iter(left.iter().map(|&i| rows[i]));
            let second = Vec::from_iter(right.iter().map(|&k| columns[k]));
            let products = self.products(&first, &second, [None, own]);
            for (&row, products) in left.iter().zip(products.lines()) {
                right
                    .iter()
                    .zip(products)
                    .for_each(|(&column, &product)| out[(row, column)] = product);
            }
        }
        if let Some(coupling) = self.coupling() {
            let terms = |positions: &[usize]| {
                Vec::from_iter(
                    positions
                        .iter()
                        .map(|&position| self.intercept_term(coupling, position)),
                )
            };
            out.add(-1.0, &inner_products(&terms(rows), &terms(columns)));
        }
        out
    }

    /// Returns the inner products of the columns of two lists of positions, each multiplied by the
    /// `weights` of its side and output.
    fn products(&self, rows: &[usize], columns: &[usize], weights: [Option<&Matrix>; 2]) -> Matrix {
        if matches!(self.form, Form::Gram) || rows.is_empty() || columns.is_empty() {
            return Matrix::from_fn(rows.len(), columns.len(), |i, k| {
                self.line(rows[i])[self.places[columns[k]].column]
            });
        }
        let mut out = Matrix::zeros(rows.len(), columns.len());
        // Every position needs its own weighted copy, so only a slab of each is held at a time.
        for slab in ranges(self.length(), PARAMS.slab_length) {
            let (left, right) = (
                self.weighted(rows, weights[0], &slab),
                self.weighted(columns, weights[1], &slab),
            );
            out.add(1.0, &inner_products(&left.lines(), &right.lines()));
        }
        out
    }

    fn intercept_term<'t>(&self, coupling: &'t RowCoupling, position: usize) -> &'t [f64] {
        coupling.intercept_term(position, self.line(position), self.places[position].output)
    }

    /// Returns a `slab` of the line of each position, times the `weights` of its output.
    fn weighted(
        &self,
        positions: &[usize],
        weights: Option<&Matrix>,
        slab: &Range<usize>,
    ) -> Matrix {
        let mut out = Matrix::zeros(positions.len(), slab.len());
        for (k, &position) in positions.iter().enumerate() {
            let line = &self.line(position)[slab.clone()];
            match weights.map(|weights| weights.row(self.places[position].output)) {
                Some(weights) => add_products(1.0, line, &weights[slab.clone()], out.row_mut(k)),
                None => out.row_mut(k).copy_from_slice(line),
            }
        }
        out
    }

    /// Returns, for each output, where in the list its `positions` are.
    fn by_output(&self, positions: &[usize]) -> Vec<Vec<usize>> {
        let mut parts = vec![Vec::new(); self.outputs];
        for (k, &position) in positions.iter().enumerate() {
            parts[self.places[position].output].push(k);
        }
        parts
    }

    #[inline]
    pub(super) fn accumulate(&self, position: usize, amount: f64, partial: &mut PartialProduct) {
        let (line, output, length) = (
            self.line(position),
            self.places[position].output,
            self.length(),
        );
        axpy(
            amount,
            line,
            &mut partial.vector[output * length..][..length],
        );
        if let Some(coupling) = self.coupling() {
            self.spend((PARAMS.coupled_reads * length) as f64);
            let (of_rows, of_intercepts) =
                partial.vector[self.outputs * length..].split_at_mut(length);
            add_products(amount, line, coupling.roots.row(output), of_rows);
            axpy(
                amount,
                self.intercept_term(coupling, position),
                of_intercepts,
            );
        }
    }

    /// Fills the zero `partial` with the product of the step that has these `amounts` at the
    /// `positions`.
    pub(super) fn fill(&self, positions: &[usize], amounts: &[f64], partial: &mut PartialProduct) {
        let length = self.length();
        self.spend(self.matrix_product_reads());
        let (changes, rest) = partial.vector.split_at_mut(self.outputs * length);
        if self.is_most(positions.len()) {
            let mut step = Matrix::zeros(self.outputs, self.lines.rows());
            for (&position, &amount) in positions.iter().zip(amounts) {
                let place = self.places[position];
                step[(place.output, place.column)] = amount;
            }
            changes.copy_from_slice(step.times(&self.lines).data());
        } else {
            for (part, change) in self
                .by_output(positions)
                .iter()
                .zip(changes.chunks_mut(length))
            {
                let own = Vec::from_iter(part.iter().map(|&k| amounts[k]));
                combine(|k| self.line(positions[part[k]]), &own, change);
            }
        }
        if let Some(coupling) = self.coupling() {
            coupling.project(changes, rest);
        }
    }

    #[inline]
    pub(super) fn product_entry(&self, position: usize, partial: &PartialProduct) -> f64 {
        let Place { column, output } = self.places[position];
        let (changes, subtracted) = self.split(partial);
        let (line, length) = (self.line(position), self.length());
        let change = &changes[output * length..][..length];
        match &self.form {
            Form::Gram => change[column],
            Form::Factor => dot(line, change),
            Form::Coupled(coupling) => {
                let (of_rows, of_intercepts) = subtracted.split_at(length);
                let (masses, roots) = (coupling.masses.row(output), coupling.roots.row(output));
                let [sum] = sum_terms(
                    [line, masses, change, roots, of_rows],
                    |[a, mass, change, root, along]| [a * (mass * change - root * along)],
                );
                sum - dot(self.intercept_term(coupling, position), of_intercepts)
            }
        }
    }

    pub(super) fn product_entries(
        &self,
        positions: &[usize],
        partial: &PartialProduct,
    ) -> Vec<f64> {
        let (changes, subtracted) = self.split(partial);
        let places = positions.iter().map(|&position| self.places[position]);
        let curved = match &self.form {
            Form::Gram => {
                return Vec::from_iter(
                    places.map(|place| changes[place.output * self.length() + place.column]),
                );
            }
            Form::Factor => Matrix::from_rows(self.outputs, self.length(), changes),
            Form::Coupled(coupling) => coupling.times(changes, subtracted),
        };
        if !self.is_most(positions.len()) {
            return Vec::from_iter(
                places.map(|place| dot(self.lines.row(place.column), curved.row(place.output))),
            );
        }
        let products = self.lines.times_transposed(&curved);
        Vec::from_iter(places.map(|place| products[(place.column, place.output)]))
    }

    /// Returns `dᵀH d`, for a `step` and its `partial` product.
    pub(super) fn energy(&self, partial: &PartialProduct, step: &[f64]) -> f64 {
        let (changes, subtracted) = self.split(partial);
        match &self.form {
            Form::Gram => {
                let term =
                    |(position, step): (usize, &f64)| self.product_entry(position, partial) * step;
                step.iter().enumerate().map(term).sum()
            }
            Form::Factor => dot(changes, changes),
            Form::Coupled(coupling) => {
                let [added] = sum_terms([changes, coupling.masses.data()], |[change, mass]| {
                    [mass * change * change]
                });
                added - dot(subtracted, subtracted)
            }
        }
    }
}
