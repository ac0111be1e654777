//! Predictions from a saved model, for the command line and for Python alike.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::model::{Gaps, Linear, Numbering, Term};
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

    /// The linear score of each row; NaN for one that fitting would have dropped.
    pub fn scores(&self, data: &mut dyn NewData) -> Result<Vec<f64>> {
        let mut scores = vec![self.intercept; data.rows()];
        for (position, term) in self.columns.iter().enumerate() {
            let effects = match (term, data.cells(position)?) {
                (
                    Term::Number {
                        name,
                        coefficient,
                        unit,
                        if_missing,
                    },
                    cells,
                ) => {
                    let fill = self.fills.get(name).map_or(f64::NAN, |fill| {
                        coefficient * fill + if_missing.unwrap_or(0.0)
                    });
                    let effect = |value: f64| {
                        if value.is_nan() {
                            fill
                        } else {
                            coefficient * value
                        }
                    };
                    numbers(cells, unit, position, data)?
                        .into_iter()
                        .map(effect)
                        .collect()
                }
                (Term::Category { name, levels }, Cells::Text(labels)) => {
                    self.effects_of_levels(name, levels, &labels, data)
                }
                (Term::Category { name, .. }, _) => refuse!(
                    "the model has the categorical column {}, and needs a table",
                    quoted(name)
                ),
            };
            if effects.len() != scores.len() {
                refuse!(
                    "column {} has {} values, but there are {} rows",
                    data.column(position),
                    effects.len(),
                    scores.len()
                );
            }
            if let Some(row) = effects
                .iter()
                .position(|effect| effect.is_nan())
                .filter(|_| self.missing != Some(Gaps::Drop))
            {
                let remedy = "the model needs it, so fill it in or remove the row";
                refuse!(
                    "{}, column {}: the value is missing; {remedy}",
                    data.place(row),
                    data.column(position)
                );
            }
            scores
                .iter_mut()
                .zip(effects)
                .for_each(|(score, effect)| *score += effect);
            if let Some(row) = scores.iter().position(|score| score.is_infinite()) {
                refuse!(
                    "{}, column {}: the value is infinite or huge, and has no prediction",
                    data.place(row),
                    data.column(position)
                );
            }
        }
        Ok(scores)
    }

    /// What the level of each row adds: nothing if it is unseen, and NaN if it is missing and
    /// fitting did not allow that.
    fn effects_of_levels(
        &self,
        name: &str,
        known: &[(String, f64)],
        labels: &Labels,
        data: &mut dyn NewData,
    ) -> Vec<f64> {
        let allows_gaps = matches!(self.missing, None | Some(Gaps::Fill));
        let matching = Matching::of_levels(known.iter().map(|(level, _)| level), &labels.levels);
        let effect = |(place, level): (&Option<usize>, &String)| match place {
            Some(place) => known[*place].1,
            None if !allows_gaps && is_missing_level(level) => f64::NAN,
            None => 0.0,
        };
        let effects: Vec<f64> = matching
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
            .map(|(place, effect)| place.or(effect.is_nan().then_some(0)));
        if let Some(unseen) = Matching::from_places(places.collect(), &labels.levels).unseen {
            data.warn(unseen.told(&format!("levels of {}", quoted(name)), "add nothing"));
        }
        labels.spread(&effects)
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
