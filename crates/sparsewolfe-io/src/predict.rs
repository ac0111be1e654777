//! Predictions from a saved model, for the command line and for Python alike.

use std::collections::HashMap;

use sparsewolfe::Outcome;
use sparsewolfe::model::log_softmax;
use unicode_normalization::UnicodeNormalization;

use crate::model::{Gaps, Known, Linear, Numbering, PerOutput, Term};
use crate::table::{
    Labels, Names, Reader, Unit, is_missing_level, is_missing_mark, plain_spelling,
};
use crate::{Result, quoted, refuse};

/// Below this, different whole numbers are different floats.
const EXACT_WHOLE: f64 = 9e15;

/// The column of new data that a term needs.
pub enum Cells {
    /// For a [`Term::Number`], with NaN for a missing one.
    Numbers(Vec<f64>),
    /// For either kind of term.
    Text(Labels),
}

/// New data, as a linear model reads it.
pub trait NewData {
    /// The number of rows.
    fn rows(&self) -> usize;

    /// The cells for the term at this position.
    fn cells(&mut self, term: usize) -> Result<Cells>;

    /// How its text is read.
    fn reader(&self) -> Reader {
        Reader::default()
    }

    /// A row, for a message.
    fn place(&self, row: usize) -> String;

    /// The column of the term at this position, for a message.
    fn column(&self, term: usize) -> String;

    /// Hears of something that the user should know.
    fn warn(&mut self, text: String);
}

/// What a linear model makes of some rows.
#[derive(Default)]
pub struct Scores {
    /// Row after row, one for each output. They are NaN for a row that fitting would have dropped.
    pub values: Vec<f64>,
    /// How many each row has.
    pub outputs: usize,
    /// Empty if the model has no strata.
    strata: Vec<Option<usize>>,
}

impl Scores {
    /// Without strata.
    pub fn new(values: Vec<f64>, outputs: usize) -> Self {
        Self {
            values,
            outputs,
            strata: Vec::new(),
        }
    }

    /// Those of each row.
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks(self.outputs)
    }

    /// The position of a row's baseline hazard, if its stratum is known.
    pub fn stratum(&self, row: usize) -> Option<usize> {
        self.strata.get(row).copied().unwrap_or(Some(0))
    }
}

/// Labels of new data that the model does not know.
pub struct Unseen {
    /// How many different ones there are.
    pub count: usize,
    /// The first.
    pub example: String,
}

impl Unseen {
    /// A sentence on `what` they are, and on the `consequence`.
    pub fn told(&self, what: &str, consequence: &str) -> String {
        format!(
            "{} {what}, such as {}, were not seen in fitting and {consequence}",
            self.count,
            quoted(&self.example)
        )
    }
}

/// Where the levels of new data are among the known ones.
pub struct Matching {
    /// For each level, its position if it has one.
    pub places: Vec<Option<usize>>,
    /// Those that have none.
    pub unseen: Option<Unseen>,
}

impl Matching {
    /// A level matches one that is spelt the same or, failing that, one that is the same value.
    pub fn new<'k>(known: impl Iterator<Item = &'k String> + Clone, levels: &[String]) -> Self {
        let mut index: HashMap<String, usize> = known
            .clone()
            .map(|level| plain_spelling(level))
            .zip(0..)
            .collect();
        index.extend(known.cloned().zip(0..));
        let place = |level: &String| {
            let level: String = level.trim().nfc().collect();
            index
                .get(&level)
                .or_else(|| index.get(&plain_spelling(&level)))
                .copied()
        };
        Self::from_places(levels.iter().map(place).collect(), levels)
    }

    /// For the levels of a predictor or a target, which also match what a data frame makes of them:
    /// `007` as 7, `TRUE` as `True`, and `NA` as nothing.
    pub fn of_levels<'k>(
        known: impl Iterator<Item = &'k String> + Clone,
        levels: &[String],
    ) -> Self {
        let value = |level: &str| match level.parse::<f64>() {
            _ if is_missing_mark(level) => String::new(),
            Ok(number) if number.abs() < EXACT_WHOLE => number.to_string(),
            _ if level.eq_ignore_ascii_case("true") || level.eq_ignore_ascii_case("false") => {
                level.to_lowercase()
            }
            _ => level.to_owned(),
        };
        let mut by_value = HashMap::new();
        for (place, level) in known.clone().enumerate() {
            by_value.entry(value(level)).or_insert(place);
        }
        let exact = Self::new(known, levels).places.into_iter().zip(levels);
        let places = exact
            .map(|(place, level)| place.or_else(|| by_value.get(&value(level.trim())).copied()));
        Self::from_places(places.collect(), levels)
    }

    fn from_places(places: Vec<Option<usize>>, levels: &[String]) -> Self {
        let mut missing = levels
            .iter()
            .zip(&places)
            .filter(|(_, place)| place.is_none());
        let unseen = missing.next().map(|(first, _)| Unseen {
            count: 1 + missing.count(),
            example: first.clone(),
        });
        Self { places, unseen }
    }
}

impl Linear {
    /// The column of each term in new data. If that `is_open_ended`, columns beyond its last are
    /// zero.
    pub fn locate(&self, names: &Names, is_open_ended: bool) -> Result<Vec<usize>> {
        if let Some(numbering) = self.numbering {
            return self.locate_by_number(numbering, names.len(), is_open_ended);
        }
        let find = |term: &Term| match names.by_name(term.name())? {
            Some(column) => Ok(column),
            None => refuse!(
                "the model needs a column that is missing: {}",
                names.absence(term.name())
            ),
        };
        self.columns.iter().map(find).collect()
    }

    fn locate_by_number(
        &self,
        numbering: Numbering,
        width: usize,
        is_open_ended: bool,
    ) -> Result<Vec<usize>> {
        // The target's column may be left out, as it always is in LIBSVM, which moves those after
        // it.
        let target = self
            .target
            .as_ref()
            .and_then(|name| name.parse::<usize>().ok());
        let gone = target.filter(|_| is_open_ended || width + 1 == numbering.width);
        if gone.is_none() && width != numbering.width && !is_open_ended {
            refuse!(
                "there are {width} columns, but the model goes by position in data with {}",
                numbering.width
            );
        }
        let numbers = self
            .columns
            .iter()
            .filter_map(|term| term.name().parse::<usize>().ok());
        let column =
            |number: usize| number - 1 - usize::from(gone.is_some_and(|gone| gone < number));
        Ok(numbers.map(column).collect())
    }

    /// The linear scores of each row.
    pub fn scores(&self, data: &mut dyn NewData) -> Result<Scores> {
        let rows = data.rows();
        let mut scores = Scores::new(self.intercept.0.repeat(rows), self.outputs());
        for (position, term) in self.columns.iter().enumerate() {
            let effects = match (term, data.cells(position)?) {
                (Term::Number { unit, .. }, cells) => {
                    self.effects_of_numbers(term, &numbers(cells, unit, position, data)?)
                }
                (Term::Category { name, levels }, Cells::Text(labels)) => {
                    self.effects_of_levels(name, levels, &labels, data)
                }
                (
                    Term::Known {
                        role: Known::Strata,
                        ..
                    },
                    Cells::Text(labels),
                ) => {
                    scores.strata = self.strata(&labels, position, data);
                    continue;
                }
                (
                    Term::Known {
                        role: role @ (Known::Offset | Known::Exposure),
                        ..
                    },
                    cells,
                ) => {
                    let values = numbers(cells, &Unit::Plain, position, data)?;
                    self.offsets(&values, *role, position, data)?
                }
                _ => refuse!(
                    "the model has the categorical column {}, and needs a table",
                    quoted(term.name())
                ),
            };
            self.add(&effects, position, &mut scores.values, data)?;
        }
        Ok(scores)
    }

    /// Adds the `effects` of the term at this `position`.
    fn add(
        &self,
        effects: &[f64],
        position: usize,
        scores: &mut [f64],
        data: &dyn NewData,
    ) -> Result<()> {
        let outputs = self.outputs();
        if effects.len() != scores.len() {
            refuse!(
                "column {} has {} values, but there are {} rows",
                data.column(position),
                effects.len() / outputs,
                data.rows()
            );
        }
        let is_exposure = matches!(
            self.columns[position],
            Term::Known {
                role: Known::Exposure,
                ..
            }
        );
        for (at, (score, effect)) in scores.iter_mut().zip(effects).enumerate() {
            let was_finite = score.is_finite();
            *score += effect;
            let is_unexposed = is_exposure && *score < 0.0;
            let fault = if effect.is_nan() && self.missing != Some(Gaps::Drop) {
                "missing; the model needs it, so fill it in or remove the row"
            } else if was_finite && score.is_infinite() && !is_unexposed {
                "infinite or huge, and has no prediction"
            } else {
                continue;
            };
            refuse!(
                "{}, column {}: the value is {fault}",
                data.place(at / outputs),
                data.column(position)
            );
        }
        Ok(())
    }

    /// What the number of each row adds; NaN if it is missing and has no fill.
    fn effects_of_numbers(&self, term: &Term, values: &[f64]) -> Vec<f64> {
        let Term::Number {
            name,
            coefficient,
            if_missing,
            ..
        } = term
        else {
            return Vec::new();
        };
        let fill = self.fills.get(name).copied().unwrap_or(f64::NAN);
        let of_row = |&value: &f64| {
            let effect = move |(output, coefficient): (usize, &f64)| match if_missing {
                _ if !value.is_nan() => coefficient * value,
                Some(besides) => coefficient * fill + besides.0[output],
                None => coefficient * fill,
            };
            coefficient.0.iter().enumerate().map(effect)
        };
        values.iter().flat_map(of_row).collect()
    }

    fn offsets(
        &self,
        values: &[f64],
        role: Known,
        position: usize,
        data: &dyn NewData,
    ) -> Result<Vec<f64>> {
        let is_exposure = role == Known::Exposure;
        if let Some(row) = values.iter().position(|&value| is_exposure && value < 0.0) {
            refuse!(
                "{}, column {}: the exposure is {}; it cannot be negative",
                data.place(row),
                data.column(position),
                values[row]
            );
        }
        let offsets = values
            .iter()
            .map(|&value| if is_exposure { value.ln() } else { value });
        Ok(offsets
            .flat_map(|offset| std::iter::repeat_n(offset, self.outputs()))
            .collect())
    }

    /// The position of each row's baseline hazard.
    fn strata(
        &self,
        labels: &Labels,
        position: usize,
        data: &mut dyn NewData,
    ) -> Vec<Option<usize>> {
        let baselines = self
            .survival
            .iter()
            .flat_map(|survival| &survival.baselines);
        let matching =
            Matching::of_levels(baselines.map(|baseline| &baseline.stratum), &labels.levels);
        if let Some(unseen) = &matching.unseen {
            let what = format!("strata of {}", quoted(self.columns[position].name()));
            data.warn(unseen.told(&what, "have no survival curve"));
        }
        labels
            .codes
            .iter()
            .map(|&code| matching.places[code])
            .collect()
    }

    /// What the level of each row adds: nothing if it is unseen, and NaN if it is missing and
    /// fitting did not allow that.
    fn effects_of_levels(
        &self,
        name: &str,
        known: &[(String, PerOutput)],
        labels: &Labels,
        data: &mut dyn NewData,
    ) -> Vec<f64> {
        let allows_gaps = matches!(self.missing, None | Some(Gaps::Fill));
        let matching = Matching::of_levels(known.iter().map(|(level, _)| level), &labels.levels);
        let effect = |(place, level): (&Option<usize>, &String)| match place {
            Some(place) => known[*place].1.0.clone(),
            None if !allows_gaps && is_missing_level(level) => vec![f64::NAN; self.outputs()],
            None => vec![0.0; self.outputs()],
        };
        let effects: Vec<Vec<f64>> = matching
            .places
            .iter()
            .zip(&labels.levels)
            .map(effect)
            .collect();
        // A row that gets no prediction needs no warning.
        let places = matching
            .places
            .iter()
            .zip(&effects)
            .map(|(place, effect)| place.or(effect[0].is_nan().then_some(0)));
        if let Some(unseen) = Matching::from_places(places.collect(), &labels.levels).unseen {
            data.warn(unseen.told(&format!("levels of {}", quoted(name)), "add nothing"));
        }
        labels
            .codes
            .iter()
            .flat_map(|&code| &effects[code])
            .copied()
            .collect()
    }

    /// The probability of each class for a row's scores, if the loss implies them.
    pub fn probabilities(&self, scores: &[f64]) -> Option<Vec<f64>> {
        let family = self.family().ok()?;
        if family.outcome == Outcome::Classes {
            return Some(log_softmax(scores).into_iter().map(f64::exp).collect());
        }
        let probability = family.probability?;
        let of = |score: f64| {
            if score.is_nan() {
                score
            } else {
                probability(score)
            }
        };
        Some(vec![of(-scores[0]), of(scores[0])])
    }

    /// For each row, the chance of no event up to each of the `times`; NaN if it has no score or its
    /// stratum is not known.
    pub fn survival_at(&self, scores: &Scores, times: &[f64]) -> Result<Vec<f64>> {
        let Some(survival) = &self.survival else {
            refuse!(
                "the loss is {}; only a Cox model has survival curves",
                self.loss
            );
        };
        if let Some(time) = times.iter().find(|time| time.is_nan()) {
            refuse!("one of the times is {time}; it must be a number");
        }
        let hazards = survival.hazards();
        let mut chances = Vec::new();
        for (row, &score) in scores.values.iter().enumerate() {
            let stratum = scores.stratum(row).filter(|_| !score.is_nan());
            let chance = |&time: &f64| {
                stratum.map_or(f64::NAN, |stratum| hazards[stratum].survival(score, time))
            };
            chances.extend(times.iter().map(chance));
        }
        Ok(chances)
    }
}

/// The numbers in the cells of the term at this `position`.
fn numbers(cells: Cells, unit: &Unit, position: usize, data: &mut dyn NewData) -> Result<Vec<f64>> {
    match cells {
        Cells::Text(labels) => match data.reader().numbers(&labels, unit) {
            Ok(values) => Ok(values),
            Err(problem) => refuse!(
                "{}",
                problem.told(&data.column(position), &|row| data.place(row))
            ),
        },
        Cells::Numbers(values) => {
            let has_any = || values.iter().any(|value| !value.is_nan());
            match unit {
                Unit::Date(_) if has_any() => refuse!(
                    "column {} holds numbers, but held dates in fitting",
                    data.column(position)
                ),
                Unit::Sign(sign) if sign == "%" && has_any() => {
                    data.warn(format!(
                        "column {} has no % as it had in fitting, and 12 is taken for 12%",
                        data.column(position)
                    ));
                }
                _ => {}
            }
            Ok(values)
        }
    }
}
