//! Reference levels. With an intercept, only the differences between the levels of an unpenalised
//! factor are determined, so one level is given no column and the others are measured against it.

use std::collections::{BTreeMap, BTreeSet};

use sparsewolfe::{Design, SparseVector};

use super::data::{Dataset, Feature, Part};
use super::levels::indicator;
use crate::Result;

impl Dataset {
    /// Gives a reference level to each factor among these `columns` of the file. The matrix spans the same
    /// space together with a constant, so no prediction changes. Also returns, for each column of the new
    /// matrix, the column of the old one whose penalty and limits it takes.
    pub fn with_references(mut self, columns: &BTreeSet<usize>) -> Result<(Self, Vec<usize>)> {
        let mut factors: BTreeMap<usize, Vec<(usize, String)>> = BTreeMap::new();
        for (index, Feature { column, part }) in self.features.iter().enumerate() {
            if let (true, Part::Level(level)) = (columns.contains(column), part) {
                factors
                    .entry(*column)
                    .or_default()
                    .push((index, level.clone()));
            }
        }
        let mut origins = Vec::from_iter(0..self.features.len());
        if factors.is_empty() {
            return Ok((self, origins));
        }

        let design = self.matrix.design()?;
        let rows = Vec::from_iter(0..self.rows.len());
        let sizes = design.correlate(self.weights().unwrap_or(&vec![1.0; rows.len()]))?;
        let mut removed = BTreeSet::new();
        let mut pooled = Vec::new();
        for (column, levels) in factors {
            let shared = self.shared_levels.entry(column).or_default();
            match (levels.len(), shared.len()) {
                (1, 0) => continue,
                // Of two levels, the first has no column already.
                (1, 1) => {}
                _ => {
                    let (index, level) = commonest(&levels, &sizes);
                    removed.insert(*index);
                    // Rare levels had the intercept's effect, which is now the reference's.
                    let mut rare = std::mem::replace(shared, vec![level.clone()]);
                    if !rare.is_empty() {
                        let part = if rare.len() == 1 {
                            Part::Level(rare.remove(0))
                        } else {
                            Part::Rare(rare)
                        };
                        pooled.push((
                            *index,
                            Feature { column, part },
                            rows_without(&*design, &levels)?,
                        ));
                    }
                }
            }
            self.account
                .references
                .push((self.names.get(column), shared[0].clone()));
        }
        drop(design);

        origins.retain(|index| !removed.contains(index));
        self.matrix = self.matrix.select(&rows, &origins)?;
        let features = self.features.into_iter().enumerate();
        self.features = features
            .filter(|(index, _)| !removed.contains(index))
            .map(|(_, feature)| feature)
            .collect();
        let mut added = Vec::new();
        for (origin, feature, rows) in pooled {
            origins.push(origin);
            self.features.push(feature);
            added.push(indicator(rows));
        }
        self.matrix = self.matrix.widened(added)?;
        Ok((self, origins))
    }
}

/// Of some `levels`, each with its column, the first with the greatest weight. The missing level is the
/// last resort.
fn commonest<'l>(levels: &'l [(usize, String)], sizes: &[f64]) -> &'l (usize, String) {
    let size =
        |(index, level): &(usize, String)| if level.is_empty() { 0.0 } else { sizes[*index] };
    levels.iter().fold(&levels[0], |best, level| {
        if size(level) > size(best) {
            level
        } else {
            best
        }
    })
}

/// The rows that have none of these `levels`.
fn rows_without(design: &dyn Design, levels: &[(usize, String)]) -> Result<Vec<u32>> {
    let mut ones = vec![0.0; design.shape().1];
    for &(index, _) in levels {
        ones[index] = 1.0;
    }
    let counts = design.multiply(&SparseVector::from_dense(&ones))?;
    Ok((0..)
        .zip(counts)
        .filter_map(|(row, count)| (count == 0.0).then_some(row))
        .collect())
}
