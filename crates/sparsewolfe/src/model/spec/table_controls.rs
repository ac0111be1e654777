//! What the terms and the missing cells of a table mean for its estimates and for counting its features.

use std::collections::{BTreeMap, BTreeSet};

use super::assessment::Controls;
use super::regularization::Norm;
use super::settings::Spec;
use crate::error::Result;
use crate::model::inference::double_selection::determined;
use crate::model::note::Note;
use crate::model::table::dataset::{Dataset, Part};

/// This many rows do not share the value of their level by chance.
const MIN_AGREEING: usize = 30;

impl Spec {
    /// Settles the controls of the columns to infer.
    ///
    /// A filled value is no measurement, so its row is left out. A product with such a column would make its coefficient
    /// the effect where the other predictor is zero, so a penalised one is no control. A product that is itself inferred
    /// keeps both of its columns.
    pub(super) fn controls_in(
        &mut self,
        data: &Dataset,
        notes: &mut Vec<Note>,
    ) -> Result<Controls> {
        let mut controls = Controls::default();
        let Some(factors) = self
            .penalty
            .factors
            .as_mut()
            .filter(|_| !self.infer.is_empty())
        else {
            return Ok(controls);
        };
        let is_product = |index: usize| matches!(data.features[index].part, Part::Product(_));
        let sources = |products: bool| {
            let own = self
                .infer
                .iter()
                .filter(|&&index| is_product(index) == products);
            BTreeSet::from_iter(own.flat_map(|&index| data.sources(index)))
        };
        let (alone, multiplied) = (sources(false), sources(true));
        let mut markers = Vec::new();
        for (index, feature) in data.features.iter().enumerate() {
            let is_among = |columns: &BTreeSet<usize>| {
                data.sources(index)
                    .iter()
                    .any(|column| columns.contains(column))
            };
            match feature.part {
                Part::Product(_) if factors[index] > 0.0 && is_among(&alone) => {
                    controls.excluded.push(index)
                }
                Part::Product(_) => {}
                Part::WasMissing if is_among(&alone) || is_among(&multiplied) => {
                    markers.push(index)
                }
                _ if is_among(&multiplied) => factors[index] = 0.0,
                _ => {}
            }
        }
        self.infer.retain(|index| !markers.contains(index));
        self.check_within_levels(data)?;
        let count = controls.excluded.len();
        notes.extend((count > 0).then_some(Note::ProductsLeftOut { count }));
        if !markers.is_empty() {
            let mut weights = data
                .weights()
                .map_or_else(|| vec![1.0; data.rows().len()], <[f64]>::to_vec);
            let mut count = 0;
            for marker in data.design()?.gather(&markers)? {
                for (row, _) in marker.entries().filter(|&(_, value)| value != 0.0) {
                    count += usize::from(std::mem::take(&mut weights[row]) > 0.0);
                }
            }
            notes.push(Note::InferredWithoutRows { count });
            controls.weights = Some(weights);
        }
        Ok(controls)
    }

    /// Refuses a column to infer that is a function of a factor. The matrix does not show that where the factor has rare
    /// levels, which have no columns.
    fn check_within_levels(&self, data: &Dataset) -> Result<()> {
        let design = data.design()?;
        for &target in &self.infer {
            let values = design.gather(&[target])?[0].to_dense(data.rows().len());
            let others = data.shared_levels.iter().filter(|(factor, shared)| {
                shared.len() > 1 && !data.sources(target).contains(factor)
            });
            for (&factor, _) in others {
                let is_its = |&index: &usize| {
                    data.features[index].column == factor
                        && matches!(data.features[index].part, Part::Level(_))
                };
                let (mut of_levels, mut agreeing, mut varies) = (Vec::new(), 0, false);
                for level in design.gather(&Vec::from_iter((0..data.width()).filter(is_its)))? {
                    let own = Vec::from_iter(
                        level
                            .entries()
                            .filter(|&(_, mark)| mark != 0.0)
                            .map(|(row, _)| values[row]),
                    );
                    varies |= own.windows(2).any(|pair| pair[0] != pair[1]);
                    agreeing += own.len().saturating_sub(1);
                    of_levels.extend(own.first().copied());
                }
                if !varies
                    && agreeing >= MIN_AGREEING
                    && of_levels.windows(2).any(|pair| pair[0] != pair[1])
                {
                    return Err(determined(&data.name(target)));
                }
            }
        }
        Ok(())
    }

    /// For each column of the matrix, the features that it needs. A feature is a column of the table, or all those that
    /// groups tie together.
    pub(super) fn features_of(&self, data: &Dataset) -> Vec<[usize; 2]> {
        let mut parents = BTreeMap::new();
        let root = |parents: &BTreeMap<usize, usize>, mut column: usize| {
            while let Some(&parent) = parents.get(&column) {
                column = parent;
            }
            column
        };
        if let Norm::Groups { labels, .. } = &self.penalty.norm {
            let mut first_of = BTreeMap::new();
            for (feature, label) in data.features.iter().zip(labels) {
                if !matches!(feature.part, Part::Product(_)) {
                    let ends = [
                        *first_of.entry(label).or_insert(feature.column),
                        feature.column,
                    ];
                    let [one, other] = ends.map(|column| root(&parents, column));
                    parents.extend((one != other).then_some((one.max(other), one.min(other))));
                }
            }
        }
        (0..data.width())
            .map(|index| data.sources(index).map(|column| root(&parents, column)))
            .collect()
    }
}
