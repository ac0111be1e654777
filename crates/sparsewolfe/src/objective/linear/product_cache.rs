//! A cache of the products of loaded columns with the latest derivatives of the loss. A step, its
//! Hessian and the gap ask for much the same ones, and on tall data each is expensive.

use crate::design::screen::Screen;
use crate::design::stack::Stack;
use crate::linalg::kernels::are_equal;
use crate::linalg::select::IndexMap;

#[derive(Default)]
pub(super) struct ProductCache {
    /// The vector that the cached products are with.
    dual: Vec<f64>,
    known: IndexMap<f64>,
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
            self.known.clear();
        }
        let screened = screen.known(dual);
        let mut missing = Vec::new();
        for &column in columns {
            if self.known.contains_key(&column) {
                continue;
            }
            match screened.as_ref().and_then(|known| known(column)) {
                Some(product) => _ = self.known.insert(column, product),
                None => missing.push(column),
            }
        }
        let computed = stack.products(&missing, dual);
        self.known.extend(missing.into_iter().zip(computed));
        columns.iter().map(|column| self.known[column]).collect()
    }

    /// Returns the cached columns and their products.
    pub fn all(&self) -> (Vec<usize>, Vec<f64>) {
        self.known.iter().unzip()
    }
}
