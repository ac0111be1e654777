//! A limit on the number of columns that a chosen fit may use.

use std::collections::BTreeSet;

use crate::model::regression::problem::Regression;
use crate::solve::solution::Solution;

/// The most features that may be used. A feature is a column or a group of them, and counts once over all classes or
/// targets.
#[derive(Clone, Copy)]
pub(in crate::model) struct FeatureLimit<'a> {
    pub max: usize,
    /// For a table, the features that each column of the matrix needs: two for a product, or else one twice.
    pub sources: Option<&'a [[usize; 2]]>,
}

impl FeatureLimit<'_> {
    /// The number of features that some `fits` of a `model` use together.
    pub fn used<'s>(
        &self,
        model: &Regression<'_>,
        fits: impl Iterator<Item = &'s Solution>,
    ) -> usize {
        let sources = |column: usize| match self.sources {
            Some(sources) => sources[column],
            None => [model.groups.map_or(column, |labels| labels[column]); 2],
        };
        let columns = fits.flat_map(|fit| {
            fit.x
                .indices()
                .iter()
                .map(|entry| entry / fit.intercepts().len())
        });
        BTreeSet::from_iter(columns.flat_map(sources)).len()
    }
}
