//! From typed columns to a data set: dropping rows, filling missing cells, and making columns of levels.

use std::collections::HashSet;

use super::dataset::{Dataset, Feature, Moments, Part};
use super::levels::{Levels, indicator};
use super::response::Response;
use super::side::{ColumnRole, Side};
use super::summary::{Filled, Summary};
use super::typed_columns::{Factor, TypedColumns};
use super::unit::Unit;
use crate::design::column::Column;
use crate::error::Result;
use crate::loss::cox::follow_up::Ties;
use crate::loss::family::{Family, Outcome};
use crate::model::note::{Note, RowFault};
use crate::model::predictor::linear::MissingPolicy;
use crate::model::text::{listed, quoted, refuse};

/// Columns that a message names.
const LISTED: usize = 8;

/// How typed columns become a matrix.
#[derive(Clone, Copy)]
pub struct Encoding {
    /// The loss, unless the target is to decide.
    pub family: Option<Family>,
    /// What becomes of missing cells.
    pub missing: MissingPolicy,
    /// Whether a missing cell that is kept gets a 0/1 column.
    pub marks_missing: bool,
}

/// Where a cell is missing.
#[derive(Clone, Copy)]
enum MissingCell<'a> {
    /// In this column of the data.
    Column(usize),
    /// In the target file's column of this name.
    TargetFile(&'a str),
}

impl TypedColumns {
    /// The data set for predicting the `response`, which has an entry for each row.
    pub fn encode(mut self, response: Response, encoding: Encoding) -> Result<Dataset> {
        let (mut notes, base_bands) = (Vec::new(), self.terms.take_base_bands());
        let rows = self.usable_rows(&response, encoding.missing, &mut notes)?;
        let targets = response
            .at(rows.iter().copied().map(Some))
            .resolve(encoding.family)?;
        let sides = self
            .sides
            .into_iter()
            .map(|side| side.at(rows.iter().copied().map(Some)))
            .collect();
        let columns = Vec::from_iter(0..self.sources.len());
        let whole = |(column, unit): (usize, Unit)| Feature {
            column,
            part: Part::Value(unit),
        };
        let mut data = Dataset {
            matrix: self.numbers.select(&rows, &columns)?,
            features: self.sources.into_iter().map(whole).collect(),
            target: self.target.map(|column| self.names.get(column)),
            names: self.names,
            targets,
            sides,
            other_alleles: self.other_alleles,
            places: self.places,
            numbering: self.numbering,
            missing: self.can_be_missing.then_some(encoding.missing),
            shared_levels: Default::default(),
            na: Vec::new(),
            recoded: Default::default(),
            bands: Default::default(),
            base_bands: Default::default(),
            operands: Vec::new(),
            products: Default::default(),
            trial_weights: None,
            rows,
            ties: Ties::default(),
            source: None,
            summary: Summary {
                rows: response.len(),
                left_out: self.left_out,
                notes,
                ..Summary::default()
            },
        };

        data.divide_by_trials()?;
        let recoding = data.recode_numbers(&self.terms)?;
        let mut added = Vec::new();
        data = data.filled(encoding.marks_missing, &mut added)?;
        for mut factor in self.factors {
            let has_several = factor.labels.levels.len() > 2;
            factor.is_named |= self.terms.needs_levels(factor.column)
                || (self.terms.keeps_rare_levels && has_several);
            data.add_levels(factor, encoding.marks_missing, &mut added);
        }
        data.matrix = data.matrix.widened(added)?;
        data.add_notes(encoding);
        data = data.recoded(&self.terms, recoding)?;
        data.set_base_bands(&base_bands)?;
        data.add_products(&self.terms)?;
        data.check()?;
        Ok(data)
    }

    /// The rows that have a target, and whose other missing cells the policy allows.
    fn usable_rows(
        &self,
        response: &Response,
        missing: MissingPolicy,
        notes: &mut Vec<Note>,
    ) -> Result<Vec<usize>> {
        let count = response.len();
        self.check_values(response)?;
        let further = || {
            self.sides
                .iter()
                .filter(|side| side.role == ColumnRole::Target)
        };
        let has_targets = |&row: &usize| {
            !response.is_missing(row) && further().all(|side| !side.values[row].is_nan())
        };
        let mut rows: Vec<usize> = (0..count).filter(has_targets).collect();
        let with_target = rows.len();
        if rows.is_empty() {
            refuse!(GiveTargets => "no row has a target");
        }

        let first_missing = self.first_missing(missing)?;
        let first = rows
            .iter()
            .find_map(|&row| Some((row, first_missing[row]?)));
        match first.filter(|_| missing != MissingPolicy::Drop) {
            Some((row, MissingCell::Column(column))) => refuse!(
                DropRowsOrColumn => "{}, column {}: the value is missing",
                self.places.of(row),
                self.names.describe(column)
            ),
            Some((row, MissingCell::TargetFile(name))) => refuse!(
                DropRows => "{}: its {} is missing in the target file",
                self.places.of(row),
                quoted(name)
            ),
            None => {}
        }
        rows.retain(|&row| first_missing[row].is_none());
        let complete = rows.len();
        if rows.is_empty() {
            refuse!(FillMissing => "there is no complete row of data");
        }

        // A row is at risk after its start, so one that ends there is in no risk set.
        let start = self
            .sides
            .iter()
            .find(|side| side.role == ColumnRole::Start);
        if let (Some(start), Response::Numbers(times)) = (start, response) {
            rows.retain(|&row| times[row] != start.values[row]);

            if rows.is_empty() {
                refuse!(
                    "every time equals its start in {}, so no row is ever at risk",
                    quoted(&start.name)
                );
            }
        }
        for (count, fault) in [
            (count - with_target, RowFault::NoTarget),
            (with_target - complete, RowFault::Incomplete),
            (complete - rows.len(), RowFault::NeverAtRisk),
        ] {
            if count > 0 {
                notes.push(Note::RowsLeftOut {
                    count,
                    fault,
                    remaining: rows.len(),
                });
            }
        }
        Ok(rows)
    }

    fn check_values(&self, response: &Response) -> Result<()> {
        if let Response::Numbers(values) = response
            && let Some(row) = values.iter().position(|value| value.is_infinite())
        {
            refuse!(
                "the target in row {} is {}; it must be finite",
                row + 1,
                values[row]
            );
        }
        for Side {
            role, name, values, ..
        } in &self.sides
        {
            if let Some(row) = values
                .iter()
                .position(|value| *role == ColumnRole::Target && value.is_infinite())
            {
                refuse!(
                    "the target {} in row {} is {}; it must be finite",
                    quoted(name),
                    row + 1,
                    values[row]
                );
            }
            if let Some((what, row)) = role
                .nonnegative()
                .zip(values.iter().position(|&value| value < 0.0))
            {
                refuse!(
                    "the {what} in row {} is {}; it must be at least 0",
                    row + 1,
                    values[row]
                );
            }
        }
        Ok(())
    }

    /// For each row, a column in which it has a missing cell that will not be filled.
    fn first_missing(&self, missing: MissingPolicy) -> Result<Vec<Option<MissingCell<'_>>>> {
        let count = self.numbers.shape.0;
        let mut first = vec![None; count];
        let mut mark = |cell, is_missing: &dyn Fn(usize) -> bool| {
            for row in (0..count).filter(|&row| is_missing(row)) {
                first[row].get_or_insert(cell);
            }
        };
        for Side {
            name,
            column,
            values,
            ..
        } in &self.sides
        {
            mark(
                column.map_or(MissingCell::TargetFile(name), MissingCell::Column),
                &|row| values[row].is_nan(),
            );
        }
        if missing == MissingPolicy::Fill {
            return Ok(first);
        }
        for Factor { column, labels, .. } in &self.factors {
            mark(MissingCell::Column(*column), &|row| {
                labels.get(row).is_empty()
            });
        }
        if let Some(genotypes) = self.numbers.genotypes() {
            for (index, (column, _)) in self.sources.iter().enumerate() {
                let calls = genotypes.calls(index);
                mark(MissingCell::Column(*column), &|row| calls[row].is_nan());
            }
        }
        for (index, rows) in self.numbers.missing_cells()? {
            for row in rows {
                first[row as usize].get_or_insert(MissingCell::Column(self.sources[index].0));
            }
        }
        Ok(first)
    }
}

impl Dataset {
    /// Makes proportions of successes, and weights of their trials.
    fn divide_by_trials(&mut self) -> Result<()> {
        let Some(trials) = self.values(ColumnRole::Trials).map(<[f64]>::to_vec) else {
            return Ok(());
        };
        if self.targets.family.outcome != Outcome::Proportions || self.targets.classes.is_some() {
            refuse!("trials need the loss binomial, and a target that counts the successes");
        }
        let successes = &self.targets.values;
        if successes.iter().all(|&count| count <= 1.0)
            && let Some(row) =
                (0..trials.len()).find(|&row| successes[row].fract() > 0.0 && trials[row] > 1.0)
        {
            refuse!(
                "{}: the target is {} and none is above 1, so it holds proportions: give their trials as the weights",
                self.places.of(self.rows[row]),
                successes[row]
            );
        }
        for (row, (target, &count)) in self.targets.values.iter_mut().zip(&trials).enumerate() {
            if !(0.0..=count).contains(target) || count.is_infinite() {
                refuse!(
                    "{}: there are {target} successes in {count} trials; they must be from 0 to the number of trials",
                    self.places.of(self.rows[row])
                );
            }
            *target = if count > 0.0 { *target / count } else { 0.0 };
        }
        let weight = |(row, count): (usize, &f64)| {
            count * self.weights().map_or(1.0, |weights| weights[row])
        };
        self.trial_weights = Some(trials.iter().enumerate().map(weight).collect());
        Ok(())
    }

    /// Fills each missing cell with its column's [value](Moments::fill). If it `marks_missing`, a column that says where they were is
    /// `added`.
    fn filled(mut self, marks_missing: bool, added: &mut Vec<Column<'static>>) -> Result<Self> {
        self.summary.missing_calls = self
            .matrix
            .genotypes()
            .map_or(0, |genotypes| genotypes.missing());
        let missing = self.matrix.missing_cells()?;
        if missing.is_empty() {
            return Ok(self);
        }
        let indices: Vec<usize> = missing.iter().map(|&(index, _)| index).collect();
        let moments = self.moments(&indices)?;
        let mut fills = vec![0.0; self.features.len()];
        for ((index, rows), Moments { fill, .. }) in missing.into_iter().zip(moments) {
            fills[index] = fill;
            self.summary.filled.push(Filled {
                name: self.name(index),
                cells: rows.len(),
                value: fill,
            });
            if marks_missing {
                self.features.push(Feature {
                    column: self.features[index].column,
                    part: Part::WasMissing,
                });
                added.push(indicator(rows));
            }
        }
        self.matrix = self.matrix.filled(&fills)?;
        Ok(self)
    }

    fn add_levels(
        &mut self,
        factor: Factor,
        marks_missing: bool,
        added: &mut Vec<Column<'static>>,
    ) {
        let column = factor.column;
        let name = self.names.get(column);
        self.bands.insert(column, self.bands_of_levels(&factor));
        let Levels { own, shared } = Levels::new(factor, &self.rows, self.weights(), marks_missing);
        if own.is_empty() {
            self.summary.left_out.push((
                name,
                if shared.len() == 1 {
                    "one level"
                } else {
                    "only rare levels"
                },
            ));
            return;
        }
        let rare = Vec::from_iter(shared.iter().filter(|level| !level.is_empty()).cloned());
        if !marks_missing && rare.len() < shared.len() {
            self.summary.notes.push(Note::UnmarkedMissingLevel {
                column: name.clone(),
            });
        }
        // Of two levels the first has no column, however common it is.
        if own.len() + shared.len() > 2 && !rare.is_empty() {
            self.summary.notes.push(Note::RareLevels {
                column: name,
                levels: rare,
            });
        }
        self.summary.count("levels");
        self.shared_levels.insert(column, shared);
        for (level, rows) in own {
            self.features.push(Feature {
                column,
                part: Part::Level(level),
            });
            added.push(indicator(rows));
        }
    }

    /// Completes the summary with what the user should know of the whole.
    fn add_notes(&mut self, encoding: Encoding) {
        let summary = &mut self.summary;
        for Feature { column, part } in &self.features {
            let Part::Value(unit) = part else { continue };
            summary.count(unit.kind());
            let name = || self.names.get(*column);
            if let Unit::Date(_) = unit {
                summary
                    .dependences
                    .push(Note::RandomFoldsInTime { column: name() });
            }
            summary.notes.extend(match unit {
                Unit::Date(_) => Some(Note::Dates { column: name() }),
                Unit::Sign(sign) => Some(Note::DroppedSign {
                    column: name(),
                    sign: sign.clone(),
                }),
                _ => None,
            });
        }
        summary
            .types
            .sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        if !summary.filled.is_empty() {
            summary.notes.push(Note::Filled {
                columns: summary
                    .filled
                    .iter()
                    .map(|filled| filled.name.clone())
                    .collect(),
                are_marked: encoding.marks_missing,
            });
        }
        if summary.missing_calls > 0 {
            summary.notes.push(Note::FilledCalls {
                count: summary.missing_calls,
            });
        }
        for (column, reason) in summary.left_out.iter().cloned() {
            summary.notes.push(Note::ColumnLeftOut { column, reason });
        }
        let has_one_target = self
            .sides
            .iter()
            .all(|side| side.role != ColumnRole::Target);
        if encoding.family.is_none() && has_one_target && self.targets.could_be_classes() {
            summary.notes.push(Note::TwoValuedTarget);
        }
    }

    fn check(&self) -> Result<()> {
        if self.features.is_empty() {
            let left_out = self
                .summary
                .left_out
                .iter()
                .map(|(name, reason)| format!("{} ({reason})", quoted(name)));
            match listed(left_out, LISTED) {
                none if none.is_empty() => refuse!(
                    SeparateColumns => "no column is left to predict from"
                ),
                some => {
                    refuse!("no column is left to predict from, since these were left out: {some}")
                }
            }
        }
        let mut seen = HashSet::new();
        let mut names = (0..self.features.len())
            .filter(|_| self.names.has_header())
            .map(|index| self.name(index));
        match names.find(|name| !seen.insert(name.clone())) {
            Some(name) => refuse!(
                RenameColumn => "two columns are called {}",
                quoted(name)
            ),
            None => Ok(()),
        }
    }
}
