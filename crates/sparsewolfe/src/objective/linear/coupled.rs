//! The Hessian of a linear model whose loss couples its predictions, with the intercepts minimised
//! out.

use std::sync::Arc;

use super::multi_intercept::InterceptHessian;
use crate::design::column::{Column, all_dense, on_rows, stored};
use crate::linalg::cholesky::Cholesky;
use crate::linalg::matrix::Matrix;
use crate::loss::coupling::{Coupling, Direction};
use crate::loss::prepared::Prepared;
use crate::objective::hessian::Hessian;
use crate::objective::hessian::by_outputs::{ByOutputs, Form, Place};
use crate::objective::hessian::row_coupling::RowCoupling;

/// These parameters decide whether the Hessian is stored by its entries.
struct Params {
    /// Up to this many entries always are, because they cost less than setting up the products.
    small_entries: usize,
    /// Beyond that, the Hessian may have this many entries for each stored entry of its columns.
    entries_per_stored: usize,
    /// It never has more entries than this, which is 128 MB.
    max_entries: usize,
}

const PARAMS: Params = Params {
    small_entries: 20_000,
    entries_per_stored: 4,
    max_entries: 16_000_000,
};

pub(super) struct Coupled {
    pub coupling: Arc<dyn Coupling>,
    outputs: usize,
    intercepts: Option<InterceptHessian>,
    /// The [`intercept_term`](Self::intercept_term) of each entry that [`entries`](Self::entries)
    /// has seen.
    intercept_terms: Vec<Vec<f64>>,
}

impl Coupled {
    pub fn new(coupling: Arc<dyn Coupling>, loss: &Prepared<'_>) -> Self {
        let outputs = loss.targets.outputs();
        let ignores_constants = loss.function().ignores_constants();
        let intercepts = || InterceptHessian::new(&*coupling, outputs, ignores_constants, &[]);
        Self {
            intercepts: loss.targets.has_intercept().then(intercepts),
            intercept_terms: Vec::new(),
            coupling,
            outputs,
        }
    }

    /// Returns the Hessian on a block, whose entries have these `columns`.
    pub fn hessian(
        mut self,
        block: &[usize],
        columns: &[&Column<'_>],
        ridge: Vec<f64>,
    ) -> Hessian<'static> {
        let size = block.len();
        let is_shared = size * size > PARAMS.small_entries && all_dense(columns);
        if let Some(roots) = self.coupling.row_roots().filter(|_| is_shared) {
            let intercepts = self.intercepts.take().map(InterceptHessian::into_factor);
            return Hessian::from_outputs(
                self.by_outputs(block, columns, roots, intercepts),
                ridge,
            );
        }
        if size * size
            > (PARAMS.entries_per_stored * stored(columns))
                .clamp(PARAMS.small_entries, PARAMS.max_entries)
        {
            return self.by_columns(block, columns, ridge);
        }
        let upper = self.entries(block, columns, 0);
        let column = |k: usize| {
            Column::dense(Vec::from_iter(
                (0..size).map(|i| upper[(i.min(k), i.max(k))]),
            ))
        };
        Hessian::from_entries((0..size).map(column).collect(), (0..size).collect(), ridge)
    }

    /// Returns the [`Coupling::products`] of the `entries`, with the intercepts minimised out.
    /// Unless `from` is 0, the entries before it must be those of the last call.
    pub fn entries(&mut self, entries: &[usize], columns: &[&Column<'_>], from: usize) -> Matrix {
        let directions = self.directions(entries, columns);
        let mut products = self.coupling.products(&directions, from);
        if self.intercepts.is_none() {
            return products;
        }
        if self.intercept_terms.len() != from {
            self.intercept_terms.clear();
        }
        for &direction in &directions[self.intercept_terms.len()..] {
            self.intercept_terms.push(self.intercept_term(direction));
        }
        for (k, new) in self.intercept_terms[from..].iter().enumerate() {
            for (i, old) in self.intercept_terms[..=from + k].iter().enumerate() {
                products[(i, k)] -= old.iter().zip(new).map(|(a, b)| a * b).sum::<f64>();
            }
        }
        products
    }

    fn directions<'c>(&self, entries: &[usize], columns: &[&'c Column<'c>]) -> Vec<Direction<'c>> {
        let direction = |(entry, &column): (&usize, _)| Direction {
            output: entry % self.outputs,
            column,
        };
        entries.iter().zip(columns).map(direction).collect()
    }

    /// Returns the vector whose inner products the Schur complement of the intercepts subtracts.
    fn intercept_term(&self, direction: Direction<'_>) -> Vec<f64> {
        let whiten = |intercepts: &InterceptHessian| {
            intercepts.whitened(&self.coupling.intercept_products(direction))
        };
        self.intercepts.as_ref().map(whiten).unwrap_or_default()
    }

    /// Builds the Hessian from one copy of each dense column, on the rows that have a weight.
    fn by_outputs(
        &self,
        block: &[usize],
        columns: &[&Column<'_>],
        roots: &[f64],
        intercepts: Option<Cholesky>,
    ) -> ByOutputs {
        let (outputs, length) = (self.outputs, roots.len() / self.outputs);
        let has_weight = |&row: &usize| roots[row..].iter().step_by(length).any(|&root| root > 0.0);
        let rows = Vec::from_iter((0..length).filter(has_weight));
        let of_outputs = |all: &[f64]| {
            let parts = Vec::from_iter(all.chunks(length).map(Column::dense));
            on_rows(&Vec::from_iter(&parts), &rows)
        };
        let (masses, roots) = (of_outputs(self.coupling.diagonal()), of_outputs(roots));

        let (_, places) = Place::all(block, outputs);
        let is_first = |&k: &usize| k == 0 || places[k - 1].column < places[k].column;
        let distinct = Vec::from_iter((0..block.len()).filter(is_first).map(|k| columns[k]));
        let lines = on_rows(&distinct, &rows);
        let coupling = RowCoupling::new(masses, roots, intercepts, block.len());
        let form = Form::Coupled(Box::new(coupling));
        ByOutputs {
            lines,
            places,
            outputs,
            form,
            spent: Default::default(),
        }
    }

    /// Builds the Hessian as the Gram matrix of `√D A`, less those of `B A` and of the intercept
    /// terms.
    fn by_columns(
        &self,
        block: &[usize],
        columns: &[&Column<'_>],
        ridge: Vec<f64>,
    ) -> Hessian<'static> {
        let roots = Vec::from_iter(self.coupling.diagonal().iter().map(|entry| entry.sqrt()));
        let rows = roots.len() / self.outputs;
        let first_intercept_row = roots.len() + self.coupling.rank();
        let listed = |entries: &mut dyn Iterator<Item = (usize, f64)>| {
            let nonzero = entries.filter(|entry| entry.1 != 0.0);
            let (rows, values): (Vec<u32>, Vec<f64>) =
                nonzero.map(|(row, value)| (row as u32, value)).unzip();
            Column::sparse(rows, values)
        };
        let parts = |direction: Direction<'_>| {
            let placed = direction
                .column
                .entries()
                .map(|(row, value)| (direction.output * rows + row, value));
            let projected = self.coupling.project(direction);
            let projected = projected
                .entries()
                .map(|(row, value)| (roots.len() + row, value));
            (
                listed(&mut placed.map(|(row, value)| (row, roots[row] * value))),
                listed(
                    &mut projected
                        .chain((first_intercept_row..).zip(self.intercept_term(direction))),
                ),
            )
        };
        let (added, subtracted) = self
            .directions(block, columns)
            .into_iter()
            .map(parts)
            .unzip();
        Hessian::from_difference(
            added,
            subtracted,
            [roots.len(), first_intercept_row + self.outputs],
            ridge,
        )
    }
}
