//! What the terms and the missing cells of a table mean for its estimates and for counting its features.

use std::collections::{BTreeMap, BTreeSet};

use super::assessment::Controls;
use super::regularization::Norm;
use super::settings::Spec;
use crate::error::Result;
use crate::model::note::Note;
use crate::model::table::dataset::{Dataset, Part};
use crate::model::text::{quoted, refuse};

impl Spec {
    /// Settles the controls of the columns to infer.
    ///
    /// A product with such a column would make its coefficient the effect where the other predictor is zero, so a penalised
    /// one is no control. A product that is itself inferred keeps both of its columns.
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
        let mut markers = BTreeMap::new();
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
                Part::Rare(_) => refuse!(
                    "{} pools levels that may confound the estimates: set keeps_rare_levels",
                    quoted(data.name(index))
                ),
                _ if feature.part.marks_missing() => _ = markers.insert(feature.column, index),
                _ if is_among(&multiplied) => factors[index] = 0.0,
                _ => {}
            }
        }
        self.infer
            .retain(|&index| !data.features[index].part.marks_missing());
        for index in (0..data.width()).filter(|&index| !data.features[index].part.marks_missing()) {
            let own = data
                .sources(index)
                .into_iter()
                .filter_map(|column| markers.get(&column));
            controls.gaps.extend(own.map(|&marker| [index, marker]));
        }
        let count = controls.excluded.len();
        notes.extend((count > 0).then_some(Note::ProductsLeftOut { count }));
        Ok(controls)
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
