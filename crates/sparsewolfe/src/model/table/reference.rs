//! Reference levels. With an intercept, only the differences between the levels of an unpenalised
//! factor are determined, so one level is given no column and the others are measured against it.

use std::collections::{BTreeMap, BTreeSet};

use super::dataset::{Dataset, Feature, Part};
use super::levels::indicator;
use super::side::ColumnRole;
use crate::design::Design;
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::family::Outcome;
use crate::model::predictor::basis::Basis;

impl Dataset {
    /// Gives a reference level to each factor among these `columns` of the table. The matrix spans the same
    /// space together with a constant, so no prediction changes. Also returns, for each column of the new
    /// matrix, the column of the old one whose penalty and limits it takes. The product of a reference level with another
    /// predictor goes too, if `is_free` says that neither it nor that predictor is penalised.
    pub(in crate::model) fn with_references(
        mut self,
        columns: &BTreeSet<usize>,
        is_free: &dyn Fn(usize) -> bool,
    ) -> Result<(Self, Vec<usize>)> {
        let mut factors: BTreeMap<usize, Vec<(usize, String)>> = BTreeMap::new();
        for (index, Feature { column, part }) in self.features.iter().enumerate() {
            if let (true, Part::Level(level)) = (columns.contains(column), part) {
                factors
                    .entry(*column)
                    .or_default()
                    .push((index, level.clone()));
            }
        }
        // The user has chosen these.
        factors.retain(|column, _| {
            self.summary
                .references
                .iter()
                .all(|(name, _)| *name != self.names.get(*column))
        });
        factors.retain(|column, _| {
            !self
                .features
                .iter()
                .any(|own| own.column == *column && matches!(own.part, Part::Basis(_)))
        });
        let mut origins = Vec::from_iter(0..self.features.len());
        if factors.is_empty() {
            return Ok((self, origins));
        }

        let design = self.matrix.design()?;
        let merits = self.merits(&*design)?;
        let mut removed = BTreeSet::new();
        let mut pooled = Vec::new();
        for (column, levels) in factors {
            let shared = self.shared_levels.entry(column).or_default();
            match (levels.len(), shared.len()) {
                (1, 0) => continue,
                // Of two levels, the first has no column already.
                (1, 1) => {}
                _ => {
                    let (index, level) = best_level(&levels, &merits);
                    removed.insert(*index);
                    // Rare levels had the intercept's effect, which is now the reference's.
                    let mut rare = std::mem::replace(shared, vec![level.clone()]);
                    if rare.is_empty() {
                        removed.extend(
                            self.free_products_of((column, Basis::Level(level.clone())), is_free),
                        );
                    }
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
            let reference = self.shared_levels[&column][0].clone();
            self.summary
                .references
                .push((self.names.get(column), reference));
        }
        drop(design);

        origins.retain(|index| !removed.contains(index));
        let (kept, own) = (
            origins.clone(),
            origins.partition_point(|&index| index < self.matrix.shape.1),
        );
        origins.splice(own..own, pooled.iter().map(|(origin, ..)| *origin));
        let (features, columns) = pooled
            .into_iter()
            .map(|(_, feature, rows)| (feature, indicator(rows)))
            .unzip();
        Ok((self.rearranged(&kept, features, columns)?, origins))
    }

    /// The products with an `operand` that are free, and whose other predictor is.
    fn free_products_of(
        &self,
        operand: (usize, Basis),
        is_free: &dyn Fn(usize) -> bool,
    ) -> Vec<usize> {
        let all = || self.features.iter().enumerate();
        let is_penalised = |(index, feature): &(usize, &Feature)| {
            !matches!(feature.part, Part::Product(_)) && !is_free(*index)
        };
        let penalised = BTreeSet::from_iter(
            all()
                .filter(is_penalised)
                .map(|(_, feature)| feature.column),
        );
        let goes = |(index, feature): &(usize, &Feature)| match feature.part {
            Part::Product(pair) => {
                let pair = pair.map(|at| &self.operands[at]);
                pair.contains(&&operand)
                    && is_free(*index)
                    && pair.iter().all(|(column, _)| !penalised.contains(column))
            }
            _ => false,
        };
        all().filter(goes).map(|(index, _)| index).collect()
    }

    /// For each 0/1 column of the `design`, whether its effect is finite, and the weight of its rows. A
    /// level that lacks a class, or has no event or count, has an infinite effect, and as the reference
    /// would make all the other ratios infinite.
    fn merits(&self, design: &dyn Design) -> Result<Vec<(bool, f64)>> {
        let weight = |row: usize| self.weights().map_or(1.0, |weights| weights[row]);
        let weight_where = |holds: &dyn Fn(usize) -> bool| {
            let rows = (0..self.rows.len()).map(|row| f64::from(holds(row)) * weight(row));
            design.correlate(&Vec::from_iter(rows))
        };
        let mut merits = Vec::from_iter(
            weight_where(&|_| true)?
                .into_iter()
                .map(|size| (true, size)),
        );
        let mut require = |holds: &dyn Fn(usize) -> bool| -> Result<()> {
            for ((is_finite, _), size) in merits.iter_mut().zip(weight_where(holds)?) {
                *is_finite &= size > 0.0;
            }
            Ok(())
        };
        let y = &self.targets.values;
        for class in 0..self.targets.classes.as_ref().map_or(0, Vec::len) {
            require(&|row| y[row] == class as f64)?;
        }
        if let Some(events) = self.values(ColumnRole::Event) {
            require(&|row| events[row] == 1.0)?;
        }
        let outcome = self.targets.family.outcome;
        if matches!(outcome, Outcome::Amounts | Outcome::Proportions) {
            require(&|row| y[row] > 0.0)?;
        }
        if outcome == Outcome::Proportions {
            require(&|row| y[row] < 1.0)?;
        }
        Ok(merits)
    }
}

/// Of some `levels`, each with its column, the first of the commonest that have a finite effect. The
/// missing level is the last resort.
fn best_level<'l>(levels: &'l [(usize, String)], merits: &[(bool, f64)]) -> &'l (usize, String) {
    let merit = |(index, level): &(usize, String)| (!level.is_empty(), merits[*index]);
    levels.iter().fold(&levels[0], |best, level| {
        if merit(level) > merit(best) {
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
