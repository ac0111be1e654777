//! The Hessian of a linear model on long sparse columns, held by its entries. Products with it then
//! cost a fraction of those through the columns.

use crate::design::column::{Column, dot_all, stored};
use crate::design::row_lists::RowLists;
use crate::error::Result;
use crate::linalg::kernels::{difference, dot};
use crate::objective::hessian::Hessian;
use crate::objective::remembered::Remembered;
use crate::objective::smooth::Iterate;

#[derive(Default)]
pub(super) struct SparseGram {
    entries: Remembered,
    /// The entries as they were computed, once `entries` has been corrected.
    computed: Option<Remembered>,
    lists: RowLists,
    /// The rows' curvatures that the entries were computed with.
    curvatures: Vec<f64>,
    /// The point of the last request, and the gradient of the loss there on the remembered indices.
    last: Option<(Vec<f64>, Vec<f64>)>,
    /// Corrections since the entries were computed.
    age: usize,
}

impl SparseGram {
    /// Whether the columns are long enough to matter, and the entries fewer than a few times their
    /// own.
    pub fn pays(columns: &[&Column<'_>]) -> bool {
        stored(columns) >= 4000
            && columns.iter().all(|column| column.rows().is_some())
            && columns.len().pow(2) <= (4 * stored(columns)).min(16_000_000)
    }

    pub fn indices(&self) -> &[usize] {
        &self.entries.indices
    }

    /// Forgets the entries if the curvatures have moved far from those that they were computed
    /// with. Smaller moves are left to [`learn`](Self::learn).
    pub fn refresh(&mut self, curvatures: &[f64], block: &[usize], distrusted: bool) {
        self.age += usize::from(self.last.is_some());
        let moved: f64 = curvatures
            .iter()
            .zip(&self.curvatures)
            .map(|(new, old)| (new - old).abs())
            .sum();
        let patience = if self.entries.holds(block) { 0.8 } else { 0.15 };
        if distrusted
            || self.curvatures.is_empty()
            || self.age > 12
            || moved > patience * curvatures.iter().sum::<f64>()
        {
            self.entries = Remembered::default();
            self.computed = None;
            self.curvatures = curvatures.to_vec();
            self.last = None;
            self.age = 0;
        }
    }

    /// `loaded` must give the columns of the block and of [`indices`](Self::indices).
    pub fn extend<'c>(
        &mut self,
        block: &[usize],
        centered: bool,
        loaded: impl Fn(&[usize]) -> Vec<&'c Column<'c>>,
    ) -> Result<()> {
        // Corrected entries beside computed ones are no Gram matrix, and need not be positive
        // semidefinite. A model that is not has no minimum.
        if let Some(computed) = self.computed.take_if(|_| !self.entries.holds(block)) {
            self.entries = computed;
        }
        self.entries.extend(block, |all, from| {
            let (columns, total) = (
                loaded(all),
                self.curvatures.iter().sum::<f64>().max(f64::MIN_POSITIVE),
            );
            let products = self.lists.products(all, &columns, from, &self.curvatures);
            let sums = if centered {
                dot_all(&columns, &self.curvatures)
            } else {
                vec![0.0; all.len()]
            };
            Ok(move |i: usize, k: usize| products[(k, i)] - sums[i] * sums[from + k] / total)
        })
    }

    /// Corrects the entries by the change of the gradient since the last call. `columns` are those
    /// of the indices.
    pub fn learn(&mut self, at: &Iterate, columns: &[&Column<'_>]) {
        let entry = |index: &usize| {
            at.x.indices
                .binary_search(index)
                .map_or(0.0, |place| at.x.values[place])
        };
        let (x, gradient): (Vec<f64>, _) = (
            self.entries.indices.iter().map(entry).collect(),
            dot_all(columns, &at.dual),
        );
        if let Some((last_x, last_gradient)) =
            self.last.take().filter(|last| last.0.len() == x.len())
        {
            let (step, change) = (
                difference(&x, &last_x),
                difference(&gradient, &last_gradient),
            );
            // A step that is all but rounding teaches nothing.
            if dot(&step, &step) > 1e-20 * dot(&x, &x) {
                self.computed.get_or_insert_with(|| self.entries.clone());
                self.entries.learn(&step, &change, 1.0);
            }
        }
        self.last = Some((x, gradient));
    }

    pub fn on(&self, block: &[usize], ridge: Vec<f64>) -> Hessian<'_> {
        self.entries.on(block, ridge)
    }
}
