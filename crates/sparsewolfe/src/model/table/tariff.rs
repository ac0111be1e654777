//! A fit as a table that people read: each column and level in order, with its size and its effect.

use std::collections::BTreeMap;

use super::band::{Band, Key};
use super::dataset::{Dataset, Part};
use super::level_order::in_order;
use super::side::ColumnRole;
use super::typed_columns::Factor;
use crate::error::Result;
use crate::linalg::kernels::axpy;
use crate::model::predictor::basis::Basis;
use crate::model::predictor::term::shown_level;
use crate::model::text::{quoted, refuse};
use crate::solve::solution::Solution;

/// A line of a [regression table](Dataset::table).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TableLine {
    /// The column, or the name of a product.
    pub column: String,
    /// The level, the least value of a band between steps, or a spline's knot. It is empty for a slope.
    pub level: String,
    /// The rows that it applies to, unless it is a knot or a product.
    pub rows: Option<usize>,
    /// Their exposure, if the data has any.
    pub exposure: Option<f64>,
    /// What it adds to the linear predictor of each output, with all the steps up to it; or the slope.
    pub coefficients: Vec<f64>,
}

impl Dataset {
    /// A band for each of the `keys`. `band_of` gives that of a row.
    pub(super) fn bands_of(
        &self,
        keys: impl Iterator<Item = Key>,
        band_of: impl Fn(usize) -> usize,
    ) -> Vec<Band> {
        let mut bands = Vec::from_iter(keys.map(|key| Band { key, size: None }));
        let exposure = self.values(ColumnRole::Exposure);
        for row in 0..self.rows.len() {
            let (rows, total) = bands[band_of(row)].size.get_or_insert_default();
            *rows += 1;
            *total += exposure.map_or(0.0, |all| all[row]);
        }
        bands
    }

    /// The levels that the kept rows have, in the order that their names show or else by the alphabet. The missing one is last.
    pub(super) fn bands_of_levels(&self, Factor { labels, .. }: &Factor) -> Vec<Band> {
        let keys = labels.levels.iter().cloned().map(Key::Level);
        let all = self.bands_of(keys, |row| labels.codes[self.rows[row]]);
        let mut bands = BTreeMap::from_iter(
            labels
                .levels
                .iter()
                .cloned()
                .zip(all)
                .filter(|(_, band)| band.size.is_some()),
        );
        let missing = bands.remove("");
        let names = Vec::from_iter(bands.keys().cloned());
        let order = in_order(&names).unwrap_or(names);
        order
            .iter()
            .filter_map(|level| bands.remove(level))
            .chain(missing)
            .collect()
    }

    /// Finds the band of each of these columns of steps that holds a level or a number.
    pub(super) fn set_base_bands(&mut self, wanted: &[(usize, String)]) -> Result<()> {
        for (column, base) in wanted {
            let holds = |band: &Band| match &band.key {
                Key::Level(level) => level == base,
                Key::Number(start) => base.parse().is_ok_and(|number: f64| number >= *start),
            };
            let name = quoted(self.names.get(*column));
            let Some(band) = self
                .bands
                .get(column)
                .and_then(|bands| bands.iter().rposition(holds))
            else {
                refuse!("{} is in no band of column {name}", quoted(base));
            };
            if self.base_bands.insert(*column, band).is_some() {
                refuse!("column {name} can have only one reference");
            }
        }
        Ok(())
    }

    /// The regression table of a `solution` on its matrix: the intercept, every predictor with all its levels, and the
    /// products that are used.
    pub fn table(&self, solution: &Solution) -> Vec<TableLine> {
        let (outputs, x) = (solution.intercepts().len(), solution.x.to_dense());
        let exposure = self.values(ColumnRole::Exposure);
        let whole = Some((
            self.rows.len(),
            exposure.map_or(0.0, |all| all.iter().sum()),
        ));
        let line = |column: String,
                    level: &str,
                    size: Option<(usize, f64)>,
                    coefficients: &[f64]| TableLine {
            column,
            level: level.into(),
            rows: size.map(|size| size.0),
            exposure: exposure.and(size).map(|size| size.1),
            coefficients: coefficients.to_vec(),
        };
        let of = |index: usize| &x[index * outputs..][..outputs];
        let is_used = |index: usize| of(index).iter().any(|&value| value != 0.0);

        let mut lines = Vec::new();
        if self.side(ColumnRole::Event).is_none() {
            lines.push(line("(intercept)".into(), "", whole, solution.intercepts()));
        }
        let (mut by_column, mut products) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
        for (index, feature) in self.features.iter().enumerate() {
            match feature.part {
                Part::Product(_) => products
                    .extend(is_used(index).then(|| line(self.name(index), "", None, of(index)))),
                _ => by_column.entry(feature.column).or_default().push(index),
            }
        }
        for (column, indices) in by_column {
            let name = self.names.get(column);
            let used = Vec::from_iter(indices.iter().copied().filter(|&index| is_used(index)));
            let first = lines.len();
            for Band { key, size } in self.bands.get(&column).into_iter().flatten() {
                let mut sums = vec![0.0; outputs];
                for &index in &used {
                    let value = key.value_of(&self.features[index].part);
                    sums.iter_mut()
                        .zip(of(index))
                        .for_each(|(sum, by)| *sum += value * by);
                }
                lines.push(line(name.clone(), &key.shown(), *size, &sums));
            }
            if let Some(band) = self.base_bands.get(&column) {
                // What the bands lose, the intercept gains.
                let base = lines[first + band].coefficients.clone();
                lines[first..]
                    .iter_mut()
                    .for_each(|line| axpy(-1.0, &base, &mut line.coefficients));
                if self.side(ColumnRole::Event).is_none() {
                    axpy(1.0, &base, &mut lines[0].coefficients);
                }
            }
            for index in indices {
                match self.features[index].part {
                    Part::Value(_) => lines.push(line(name.clone(), "", whole, of(index))),
                    Part::WasMissing => {
                        let filled = self
                            .summary
                            .filled
                            .iter()
                            .find(|filled| filled.name == name);
                        let rows = filled.map(|filled| filled.cells);
                        lines.push(TableLine {
                            rows,
                            ..line(name.clone(), shown_level(""), None, of(index))
                        });
                    }
                    _ => {}
                }
            }
        }
        lines.append(&mut products);
        lines
    }
}

impl Key {
    fn shown(&self) -> String {
        match self {
            Self::Level(level) => shown_level(level).into(),
            Self::Number(number) => number.to_string(),
        }
    }

    /// The entry that a row with this key has in a column of the matrix.
    fn value_of(&self, part: &Part) -> f64 {
        match (self, part) {
            (Self::Level(level), Part::Level(own)) => f64::from(level == own),
            (Self::Level(level), Part::Rare(rare)) => f64::from(rare.contains(level)),
            (Self::Level(level), Part::Basis(basis)) => basis.of_level(level),
            (Self::Number(knot), Part::Basis(Basis::Spline { knots, one })) => {
                f64::from(knots[*one] == *knot)
            }
            (Self::Number(start), Part::Basis(basis)) => basis.of_numbers(&[*start])[0],
            _ => 0.0,
        }
    }
}
