//! The columns of splines and steps, and the reference levels that a user names. None looks at the target.

use super::band::{Band, Key};
use super::dataset::{Dataset, Feature, Part};
use super::level_order::in_order;
use super::levels::indicator;
use super::matrix::stored;
use super::terms::Terms;
use super::unit::Unit;
use crate::design::column::Column;
use crate::error::{Result, ensure};
use crate::model::predictor::basis::Basis;
use crate::model::text::{listed, quoted, refuse};

/// These parameters size the terms.
struct Params {
    /// A spline has this many columns unless that is given: five knots, which Harrell (2015) finds enough as a rule.
    spline_df: usize,
    /// It needs this many different values. A curve through fewer is no simpler than their levels.
    min_spline_values: usize,
    /// A column of numbers has at most this many steps, at its quantiles if it has more values. A spline has no more columns.
    max_steps: usize,
    /// The levels that an error lists.
    listed: usize,
}

const PARAMS: Params = Params {
    spline_df: 4,
    min_spline_values: 4,
    max_steps: 100,
    listed: 10,
};

/// The new columns of the matrix, and the old ones that they replace.
#[derive(Default)]
pub(super) struct Recoding {
    removed: Vec<usize>,
    added: Vec<(Feature, Column<'static>)>,
}

impl Recoding {
    fn add(&mut self, column: usize, basis: Basis, values: Column<'static>) {
        self.added.push((
            Feature {
                column,
                part: Part::Basis(basis),
            },
            values,
        ));
    }
}

impl Dataset {
    /// The position and the unit of a column of numbers.
    fn number_at(&self, column: usize) -> Option<(usize, Unit)> {
        self.features
            .iter()
            .enumerate()
            .find_map(|(index, feature)| match &feature.part {
                Part::Value(unit) if feature.column == column => Some((index, unit.clone())),
                _ => None,
            })
    }

    /// The splines and steps of numbers, before their missing cells are filled: those have no say in knots and thresholds.
    pub(super) fn recode_numbers(&mut self, terms: &Terms<usize>) -> Result<Recoding> {
        let df = terms.spline_df.unwrap_or(PARAMS.spline_df);
        ensure!(
            terms.spline_df.is_none() || !terms.splines.is_empty(),
            "spline_df is {df}, but there is no spline"
        );
        ensure!(
            (2..=PARAMS.max_steps).contains(&df),
            "spline_df is {df}; it must be from 2 to {}",
            PARAMS.max_steps
        );
        let mut recoding = Recoding::default();
        for (place, &column) in terms.recoded().enumerate() {
            let name = quoted(self.names.get(column));
            ensure!(
                terms.recoded().take(place).all(|&other| other != column),
                "column {name} can have only one spline, one set of steps or one reference level"
            );
            let Some((index, unit)) = self.number_at(column) else {
                continue;
            };
            let is_spline = terms.splines.contains(&column);
            ensure!(
                is_spline || terms.steps.contains(&(column, Vec::new())),
                "column {name} holds numbers, so it has no levels to name"
            );
            let mut values = self.matrix.column(index)?;
            if let Some(row) = values.iter().position(|value| value.is_infinite()) {
                refuse!(
                    "{}, column {name}: {} is not finite",
                    self.places.of(self.rows[row]),
                    values[row]
                );
            }
            let counts = |&(row, value): &(usize, f64)| {
                !value.is_nan() && self.weights().is_none_or(|all| all[row] > 0.0)
            };
            let mut sorted = Vec::from_iter(
                values
                    .iter()
                    .copied()
                    .enumerate()
                    .filter(counts)
                    .map(|(_, value)| value + 0.0),
            );
            sorted.sort_by(f64::total_cmp);
            let mut distinct = sorted.clone();
            distinct.dedup();
            let (least, what) = if is_spline {
                (PARAMS.min_spline_values, "a spline needs")
            } else {
                (2, "steps need")
            };
            ensure!(
                distinct.len() >= least,
                "column {name} has {} distinct values, but {what} at least {least}",
                distinct.len()
            );

            let fill = self.moments(&[index])?[0].fill;
            values
                .iter_mut()
                .filter(|value| value.is_nan())
                .for_each(|value| *value = fill);
            self.recoded.insert(column, (unit, fill));
            recoding.removed.push(index);
            let bands = if is_spline {
                let knots = knots(&sorted, &distinct, df);
                for one in 1..knots.len() {
                    let basis = Basis::Spline {
                        knots: knots.clone(),
                        one,
                    };
                    let values = Column::dense(basis.of_numbers(&values));
                    recoding.add(column, basis, values);
                }
                knots
                    .into_iter()
                    .map(|knot| Band {
                        key: Key::Number(knot),
                        size: None,
                    })
                    .collect()
            } else {
                let starts = band_starts(&sorted, distinct);
                for &start in &starts[1..] {
                    let rows = (0..).zip(&values).filter(|&(_, &value)| value >= start);
                    recoding.add(
                        column,
                        Basis::AtLeast(start),
                        indicator(rows.map(|(row, _)| row).collect()),
                    );
                }
                let band_of =
                    |row: usize| starts.partition_point(|&start| start <= values[row]).max(1) - 1;
                self.bands_of(starts.iter().copied().map(Key::Number), band_of)
            };
            self.bands.insert(column, bands);
        }
        Ok(recoding)
    }

    /// Adds the steps and the references of factors, whose levels all have columns, and carries out the `recoding`.
    pub(super) fn recoded(mut self, terms: &Terms<usize>, mut recoding: Recoding) -> Result<Self> {
        for &column in terms.columns() {
            let name = quoted(self.names.get(column));
            ensure!(
                self.features.iter().any(|feature| feature.column == column),
                "a term names column {name}, which is not among the predictors"
            );
            ensure!(
                !terms.splines.contains(&column) || self.recoded.contains_key(&column),
                "column {name} holds levels, but a spline needs numbers"
            );
        }
        for (column, level) in &terms.references {
            let levels = self.levels_of(*column);
            let (index, level) = self.find_level(*column, &levels, level)?.clone();
            ensure!(
                levels.len() > 1,
                "column {} has no level but its reference",
                quoted(self.names.get(*column))
            );
            ensure!(
                self.moments(&[index])?[0].mean > 0.0,
                "the reference {} of column {} has no row of positive weight",
                quoted(&level),
                quoted(self.names.get(*column))
            );
            recoding.removed.push(index);
            self.summary
                .references
                .push((self.names.get(*column), level.clone()));
            self.shared_levels.entry(*column).or_default().push(level);
        }
        for (column, order) in &terms.steps {
            if !self.recoded.contains_key(column) {
                self.step_levels(*column, order, &mut recoding)?;
            }
        }
        let (features, columns): (Vec<_>, Vec<_>) = recoding.added.into_iter().unzip();
        let kept = Vec::from_iter(
            (0..self.features.len()).filter(|index| !recoding.removed.contains(index)),
        );
        self.rearranged(&kept, features, columns)
    }

    /// The position and the name of each level of a column that has a column of its own, but for the missing one.
    fn levels_of(&self, column: usize) -> Vec<(usize, String)> {
        let level = |(index, feature): (usize, &Feature)| match &feature.part {
            Part::Level(level) if feature.column == column && !level.is_empty() => {
                Some((index, level.clone()))
            }
            _ => None,
        };
        self.features.iter().enumerate().filter_map(level).collect()
    }

    /// The one of the `levels` of a column that is spelt as `wanted`, or else is the same number.
    fn find_level<'l>(
        &self,
        column: usize,
        levels: &'l [(usize, String)],
        wanted: &str,
    ) -> Result<&'l (usize, String)> {
        let is_same_number = |level: &str| {
            wanted
                .parse::<f64>()
                .is_ok_and(|number| level.parse() == Ok(number))
        };
        let exact = levels.iter().find(|(_, level)| level == wanted);
        match exact.or_else(|| levels.iter().find(|(_, level)| is_same_number(level))) {
            Some(found) => Ok(found),
            None => refuse!(
                "{} is no level of column {}, which has {}",
                quoted(wanted),
                quoted(self.names.get(column)),
                listed(levels.iter().map(|(_, level)| quoted(level)), PARAMS.listed)
            ),
        }
    }

    fn step_levels(
        &mut self,
        column: usize,
        order: &[String],
        recoding: &mut Recoding,
    ) -> Result<()> {
        let (name, mut levels) = (quoted(self.names.get(column)), self.levels_of(column));
        ensure!(
            levels.len() > 1,
            "column {name} has {} distinct values, but steps need at least 2",
            levels.len()
        );
        let shown = listed(levels.iter().map(|(_, level)| quoted(level)), PARAMS.listed);
        let own = Vec::from_iter(levels.iter().map(|(_, level)| level.clone()));
        let Some(order) = (!order.is_empty())
            .then(|| order.to_vec())
            .or_else(|| in_order(&own))
        else {
            refuse!(GiveOrder => "the levels of column {name} show no order: {shown}");
        };
        let place = |level: &String| order.iter().position(|other| other == level);
        if let Some(level) = own.iter().find(|level| place(level).is_none()) {
            refuse!(
                "the order of column {name} lacks its level {}",
                quoted(level)
            );
        }
        if let Some((_, level)) = order
            .iter()
            .enumerate()
            .find(|&(at, level)| place(level) != Some(at))
        {
            refuse!("the order of column {name} has {} twice", quoted(level));
        }
        levels.sort_by_key(|(_, level)| place(level));

        let (design, mut rows) = (self.matrix.design()?, Vec::new());
        let first = recoding.added.len();
        for (index, level) in levels[1..].iter().rev() {
            let members = design.gather(&[*index])?;
            rows.extend(
                stored(&members[0])
                    .filter(|&(_, value)| value != 0.0)
                    .map(|(row, _)| row as u32),
            );
            rows.sort_unstable();
            recoding.add(
                column,
                Basis::FromLevel(order[place(level).unwrap_or(0)..].to_vec()),
                indicator(rows.clone()),
            );
        }
        recoding.added[first..].reverse();
        drop(design);
        recoding
            .removed
            .extend(levels.iter().map(|(index, _)| index));
        if let Some(bands) = self.bands.get_mut(&column) {
            bands.sort_by_key(|band| match &band.key {
                Key::Level(level) => place(level).unwrap_or(usize::MAX),
                Key::Number(_) => 0,
            });
        }
        self.shared_levels.entry(column).or_default().extend(own);
        Ok(())
    }
}

/// The ends and evenly spaced quantiles of the `sorted` values, as R's `ns` takes them. Where those coincide, the quantiles of
/// the `distinct` values.
fn knots(sorted: &[f64], distinct: &[f64], df: usize) -> Vec<f64> {
    let df = df.min(distinct.len() - 1);
    let quantiles = |values: &[f64]| {
        let quantile = |k: usize| {
            let (below, rest) = (k * (values.len() - 1) / df, k * (values.len() - 1) % df);
            values[below]
                + rest as f64 / df as f64 * (values[below + usize::from(rest > 0)] - values[below])
        };
        Vec::from_iter((0..=df).map(quantile))
    };
    let mut knots = quantiles(sorted);
    if !knots.is_sorted_by(|a, b| a < b) {
        knots = quantiles(distinct);
        knots.dedup();
    }
    knots
}

/// The least value of each band between steps.
fn band_starts(sorted: &[f64], distinct: Vec<f64>) -> Vec<f64> {
    let bands = PARAMS.max_steps + 1;
    if distinct.len() <= bands {
        return distinct;
    }
    let mut starts = Vec::from_iter(
        (0..bands)
            .map(|k| sorted[k * sorted.len() / bands])
            .chain([distinct[1]]),
    );
    starts.sort_by(f64::total_cmp);
    starts.dedup();
    // The second value only stands in where nearly all rows have the first.
    if starts.len() > bands {
        starts.remove(1);
    }
    starts
}
