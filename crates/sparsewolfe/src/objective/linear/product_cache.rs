//! A cache of the products of loaded columns with the latest derivatives of the loss. A step, its
//! Hessian and the gap ask for much the same ones, and on tall data each is expensive.

use crate::design::screen::Screen;
use crate::design::stack::Stack;
use crate::linalg::kernels::are_equal;

#[derive(Default)]
pub(super) struct ProductCache {
    /// The vector that the cached products are with.
    dual: Vec<f64>,
    /// The columns that are known, and their products.
    columns: Vec<usize>,
    products: Vec<f64>,
    /// For every column, its place in those lists if it is there, and otherwise any number.
    places: Vec<u32>,
}

impl ProductCache {
    /// Returns the products of the loaded `columns` with `dual`. The `screen` may know some too.
    pub fn of(
        &mut self,
        columns: &[usize],
        dual: &[f64],
        stack: &Stack<'_>,
        screen: &Screen,
    ) -> Vec<f64> {
        if !are_equal(&self.dual, dual) {
            self.dual.clear();
            self.dual.extend_from_slice(dual);
            self.columns.clear();
            self.products.clear();
        }
        if self.places.is_empty() {
            self.places = vec![0; stack.dimension()];
        }
        let screened = screen.known(dual);
        let mut missing = Vec::new();
        for &column in columns {
            if self.columns.get(self.places[column] as usize) == Some(&column) {
                continue;
            }
            match screened.as_ref().and_then(|known| known(column)) {
                Some(product) => self.insert(column, product),
                None => missing.push(column),
            }
        }
        for (&column, product) in missing.iter().zip(stack.products(&missing, dual)) {
            self.insert(column, product);
        }
        columns
            .iter()
            .map(|&column| self.products[self.places[column] as usize])
            .collect()
    }

    fn insert(&mut self, column: usize, product: f64) {
        self.places[column] = self.columns.len() as u32;
        self.columns.push(column);
        self.products.push(product);
    }

    /// Returns the cached columns and their products.
    pub fn all(&self) -> (&[usize], &[f64]) {
        (&self.columns, &self.products)
    }
}
