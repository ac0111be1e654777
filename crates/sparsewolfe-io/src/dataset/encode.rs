//! From a frame to a data set: dropping rows, filling missing cells, and making columns of levels.

use std::collections::HashSet;

use sparsewolfe::Column;

use super::data::{Dataset, Feature, Moments, Part};
use super::frame::{Factor, Frame};
use super::levels::{Levels, indicator};
use super::outcome::Outcome;
use super::request::Request;
use super::sides::{ColumnRole, Side};
use super::summary::Filled;
use crate::model::MissingPolicy;
use crate::table::{Unit, first_lookalike};
use crate::{Messages, Result, listed, quoted, refuse};

/// Columns that a message names.
const LISTED: usize = 8;
const IF_MISSING: &str = "leave out such rows with --missing drop";
const WHY_UNMARKED: &str = "no 0/1 column marks a gap, since it would take a part of the total";

/// Where a cell is missing.
#[derive(Clone, Copy)]
enum MissingCell<'a> {
    /// In this column of the data.
    Column(usize),
    /// In the target file's column of this name.
    TargetFile(&'a str),
}

impl Frame {
    /// The data set that the `request` asks for.
    pub fn encode(mut self, request: &Request<'_>) -> Result<Dataset> {
        let Some(outcome) = self.outcome.take() else {
            refuse!("say what to predict, with --target COLUMN or --target-file FILE");
        };
        let rows = self.usable_rows(&outcome, request.missing)?;
        let targets = outcome
            .at(rows.iter().copied().map(Some))
            .resolve(request.loss)?;
        for stratum in self
            .sides
            .iter()
            .filter(|side| side.role == ColumnRole::Strata)
            .filter_map(|side| first_lookalike(&side.levels))
        {
            let warning = format!(
                "the stratum {} is spelt almost like another, but counts as its own",
                quoted(stratum)
            );
            self.summary.messages.add("warning", warning);
        }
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
            missing: self.can_be_missing.then_some(request.missing),
            shared_levels: Default::default(),
            rows,
            summary: self.summary,
        };

        let mut added = Vec::new();
        data = data.filled(request.marks_missing, &mut added)?;
        for factor in self.factors {
            data.add_levels(factor, request.marks_missing, &mut added);
        }
        data.matrix = data.matrix.widened(added)?;
        data.add_notes(request);
        data.check()?;
        Ok(data)
    }

    /// The rows that have a target, and whose other missing cells the policy allows.
    fn usable_rows(&mut self, outcome: &Outcome, missing: MissingPolicy) -> Result<Vec<usize>> {
        let count = outcome.len();
        self.check_values(outcome)?;
        let further = || {
            self.sides
                .iter()
                .filter(|side| side.role == ColumnRole::Target)
        };
        let has_targets = |&row: &usize| {
            !outcome.is_missing(row) && further().all(|side| !side.values[row].is_nan())
        };
        let mut rows: Vec<usize> = (0..count).filter(has_targets).collect();
        self.summary.rows = count;
        self.summary.without_target = count - rows.len();
        if rows.is_empty() {
            refuse!("no row has a target; if the targets are in another file, give --target-file");
        }

        let first_missing = self.first_missing(missing)?;
        let first = rows
            .iter()
            .find_map(|&row| Some((row, first_missing[row]?)));
        match first.filter(|_| missing != MissingPolicy::Drop) {
            Some((row, MissingCell::Column(column))) => refuse!(
                "{}, column {}: the value is missing; {IF_MISSING}, or the column with --ignore",
                self.places.of(row),
                self.names.describe(column)
            ),
            Some((row, MissingCell::TargetFile(name))) => refuse!(
                "{}: its {} is missing in the target file; {IF_MISSING}",
                self.places.of(row),
                quoted(name)
            ),
            None => {}
        }
        rows.retain(|&row| first_missing[row].is_none());
        self.summary.incomplete = count - self.summary.without_target - rows.len();
        if rows.is_empty() {
            refuse!("there is no complete row of data; --missing fill would keep them");
        }

        // A row is at risk after its start, so one that ends there is in no risk set.
        let start = self
            .sides
            .iter()
            .find(|side| side.role == ColumnRole::Start);
        if let (Some(start), Outcome::Numbers(times)) = (start, outcome) {
            let complete = rows.len();
            rows.retain(|&row| times[row] != start.values[row]);
            self.summary.never_at_risk = complete - rows.len();
            if rows.is_empty() {
                refuse!(
                    "every time equals its start in {}, so no row is ever at risk",
                    quoted(&start.name)
                );
            }
        }
        Ok(rows)
    }

    fn check_values(&self, outcome: &Outcome) -> Result<()> {
        if let Outcome::Numbers(values) = outcome
            && let Some(row) = values.iter().position(|value| value.is_infinite())
        {
            refuse!(
                "the target in row {} is {}; it must be finite",
                row + 1,
                values[row]
            );
        }
        for Side { role, values, .. } in &self.sides {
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
        let mut mark = |gap, is_missing: &dyn Fn(usize) -> bool| {
            for row in (0..count).filter(|&row| is_missing(row)) {
                first[row].get_or_insert(gap);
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
    /// Fills each missing cell with its column's mean. If it `marks_missing`, a column that says where they were is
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
        for ((index, rows), Moments { mean, .. }) in missing.into_iter().zip(moments) {
            fills[index] = mean;
            self.summary.filled.push(Filled {
                name: self.name(index),
                cells: rows.len(),
                value: mean,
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
        let all = own.iter().map(|(level, _)| level).chain(&shared);
        if let Some(level) = first_lookalike(all) {
            let warning = format!(
                "{} is spelt almost like another level, but counts as its own",
                quoted(format!("{name}={level}"))
            );
            self.summary.messages.add_for_column(
                "warning",
                "have levels that are spelt almost alike",
                warning,
            );
        }
        let rare = Vec::from_iter(shared.iter().filter(|level| !level.is_empty()));
        let has_several = own.len() + shared.len() > 2;
        if has_several && !rare.is_empty() {
            let note = format!(
                "{} has rare levels, which get no coefficient of their own: {}",
                quoted(&name),
                listed(rare.iter().map(quoted), 3)
            );
            self.summary
                .messages
                .add_for_column("note", "have rare levels", note);
        }
        if !marks_missing && rare.len() < shared.len() {
            let note = format!(
                "the missing level of {} adds nothing: {WHY_UNMARKED}",
                quoted(&name)
            );
            self.summary.messages.add_for_column(
                "note",
                "have a missing level that adds nothing",
                note,
            );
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

    /// Adds to the summary what the user should know of the whole.
    fn add_notes(&mut self, request: &Request<'_>) {
        let summary = &mut self.summary;
        let mut notes = Messages::default();
        for Feature { column, part } in &self.features {
            let Part::Value(unit) = part else { continue };
            summary.count(unit.kind());
            let name = || quoted(self.names.get(*column));
            match unit {
                Unit::Date(_) => notes.add_for_column(
                    "note",
                    "hold dates",
                    format!(
                        "{} holds dates, which count as days since 1970 began",
                        name()
                    ),
                ),
                Unit::Sign(sign) => notes.add_for_column(
                    "note",
                    "are read without their sign or unit",
                    format!("{} is read as numbers without their {sign}", name()),
                ),
                _ => {}
            }
        }
        summary
            .types
            .sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        for (count, what) in [
            (summary.without_target, "without a target"),
            (summary.incomplete, "with a missing value"),
            (summary.never_at_risk, "whose time equals their start"),
        ] {
            if count > 0 {
                notes.add(
                    "note",
                    format!(
                        "{count} rows {what} were left out, and {} remain",
                        self.rows.len()
                    ),
                );
            }
        }
        if !summary.filled.is_empty() {
            let names = listed(
                summary.filled.iter().map(|filled| quoted(&filled.name)),
                LISTED,
            );
            let marker = if request.marks_missing {
                "a 0/1 column marks them"
            } else {
                WHY_UNMARKED
            };
            notes.add("note", format!(
                "missing numbers in {names} were filled with the mean, and {marker}; --missing offers drop and error"
            ));
        }
        if summary.missing_calls > 0 {
            notes.add(
                "note",
                format!(
                    "{} missing calls were filled with their variant's mean",
                    summary.missing_calls
                ),
            );
        }
        for (name, reason) in &summary.left_out {
            notes.add_for_column(
                "note",
                "are left out, which --json lists",
                format!(
                    "{} is left out ({reason}); --categorical would keep every level",
                    quoted(name)
                ),
            );
        }
        notes.extend(std::mem::take(&mut summary.messages));
        summary.messages = notes;
        if request.loss.is_none()
            && self
                .sides
                .iter()
                .all(|side| side.role != ColumnRole::Target)
            && self.targets.could_be_classes()
        {
            summary.messages.add(
                "hint",
                "the target has two values; --loss logistic would model their odds".into(),
            );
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
                    "no column is left to predict from; if the cells were not told apart, give --delimiter"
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
                "two columns are called {}: rename one, or --ignore it by its number",
                quoted(name)
            ),
            None => Ok(()),
        }
    }
}
