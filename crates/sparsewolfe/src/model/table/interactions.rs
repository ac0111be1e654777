//! Products of the columns of two predictors.

use std::collections::{BTreeMap, BTreeSet};

use super::dataset::{Dataset, Feature, Part};
use super::matrix::stored;
use super::terms::Terms;
use crate::design::Design;
use crate::design::column::Column;
use crate::design::products::{Products, WithProducts};
use crate::error::{Result, check_memory};
use crate::model::predictor::basis::Basis;
use crate::model::text::{quoted, refuse};

/// These parameters decide how products are kept.
struct Params {
    /// They join the matrix if they have at most this many entries, which is 16 MB.
    small_entries: usize,
    /// So they do at up to this many times the entries that their operands have.
    max_growth: usize,
    /// Each takes about this many bytes in the data set and in a search, besides any entries.
    bytes_each: f64,
}

const PARAMS: Params = Params {
    small_entries: 1 << 21,
    max_growth: 4,
    bytes_each: 600.0,
};

impl Dataset {
    /// Adds the products that the `terms` ask for, but for those that are zero in every row. They come last, and are not in the matrix.
    pub(super) fn add_products(&mut self, terms: &Terms<usize>) -> Result<()> {
        if let Some([column, _]) = terms.interactions.iter().find(|[a, b]| a == b) {
            let name = quoted(self.names.get(*column));
            refuse!("column {name} cannot interact with itself: a spline gives it a curve");
        }
        let named = BTreeSet::from_iter(terms.interactions.iter().flatten());
        let wanted = |feature: &Feature| terms.interact_all || named.contains(&feature.column);
        let mut products = Products {
            rows: self.rows.len(),
            ..Products::default()
        };
        let mut by_column: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        let design = self.matrix.design()?;
        for (index, feature) in self
            .features
            .iter()
            .enumerate()
            .filter(|(_, feature)| wanted(feature))
        {
            let Some(basis) = feature.part.basis() else {
                continue;
            };
            let values = design.gather(&[index])?.swap_remove(0);
            let is_indicator = !matches!(basis, Basis::Value | Basis::Spline { .. });
            products.operands.push(match is_indicator {
                true => {
                    let (rows, ones): (Vec<u32>, Vec<f64>) = stored(&values)
                        .filter(|entry| entry.1 != 0.0)
                        .map(|(row, one)| (row as u32, one))
                        .unzip();
                    Column::sparse(rows, ones)
                }
                false => values.into_owned(),
            });
            by_column
                .entry(feature.column)
                .or_default()
                .push(self.operands.len());
            self.operands.push((feature.column, basis));
        }
        drop(design);

        let mut partners: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
        for &[a, b] in terms.interactions.iter().filter(|_| !terms.interact_all) {
            if !partners.get(&b).is_some_and(|known| known.contains(&a)) {
                partners.entry(a).or_default().insert(b);
            }
        }
        let partners_of = |column: usize| match terms.interact_all {
            true => Vec::from_iter(
                by_column
                    .range(column + 1..)
                    .flat_map(|(_, operands)| operands),
            ),
            false => partners
                .get(&column)
                .into_iter()
                .flatten()
                .filter_map(|other| by_column.get(other))
                .flatten()
                .collect(),
        };
        let mut count = 0.0;
        for (&column, operands) in &by_column {
            count += (operands.len() * partners_of(column).len()) as f64;
            check_memory(PARAMS.bytes_each * count, || {
                format!("the products of {} columns", products.operands.len())
            })?;
        }
        for (&column, operands) in &by_column {
            let others = partners_of(column);
            for pair in operands
                .iter()
                .flat_map(|&a| others.iter().map(move |&&b| [a, b]))
            {
                let [a, b] = pair.map(|operand| &products.operands[operand]);
                if a.entries()
                    .any(|(row, value)| value != 0.0 && b.at(row) != 0.0)
                {
                    products.pairs.push(pair);
                    self.features.push(Feature {
                        column,
                        part: Part::Product(pair),
                    });
                }
            }
        }
        self.products = products;
        Ok(())
    }

    /// Moves the products into the matrix, if they are few. The solver has more ways with a matrix that is stored.
    pub(in crate::model) fn with_stored_products(mut self) -> Result<Self> {
        let operands: usize = self
            .products
            .operands
            .iter()
            .map(|column| column.values().len())
            .sum();
        if self.products.stored() <= PARAMS.small_entries.max(PARAMS.max_growth * operands) {
            let products = std::mem::take(&mut self.products);
            self.matrix = self.matrix.widened(
                products
                    .pairs
                    .iter()
                    .map(|&pair| products.column(pair))
                    .collect(),
            )?;
        }
        Ok(self)
    }

    /// All its columns, as the solver reads them.
    pub(in crate::model) fn design(&self) -> Result<Box<dyn Design + '_>> {
        let (matrix, products) = (self.matrix.design()?, &self.products);
        Ok(if products.pairs.is_empty() {
            matrix
        } else {
            Box::new(WithProducts::new(matrix, products))
        })
    }

    /// Keeps only the sorted columns that are `kept`, and adds `features` with their `columns` between those of the matrix
    /// and the products.
    pub(super) fn rearranged(
        mut self,
        kept: &[usize],
        features: Vec<Feature>,
        columns: Vec<Column<'_>>,
    ) -> Result<Self> {
        let own = self.matrix.shape.1;
        let (plain, paired) = kept.split_at(kept.partition_point(|&index| index < own));
        self.matrix = self
            .matrix
            .select(&Vec::from_iter(0..self.rows.len()), plain)?
            .widened(columns)?;
        self.products.pairs = paired
            .iter()
            .map(|index| self.products.pairs[index - own])
            .collect();
        let all = self.features.into_iter().enumerate();
        self.features = all
            .filter(|(index, _)| kept.binary_search(index).is_ok())
            .map(|(_, feature)| feature)
            .collect();
        self.features.splice(plain.len()..plain.len(), features);
        Ok(self)
    }
}
