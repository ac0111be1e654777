//! Applying a predictor to typed columns.

use std::collections::{HashMap, HashSet};

use super::linear::{MissingPolicy, Predictor};
use super::predictions::Predictions;
use super::term::{Known, PerOutput, Term};
use crate::error::Result;
use crate::loss::family::Outcome;
use crate::model::note::Note;
use crate::model::table::labels::Labels;
use crate::model::text::{quoted, refuse};

/// The column of new data that a term needs.
#[derive(Clone)]
pub enum TypedCells {
    /// With NaN for a missing cell.
    Numbers(Vec<f64>),
    /// In the model's spelling. The missing level is the empty one.
    Levels(Labels),
    /// The data has no such column. Only the strata may be absent.
    Absent,
}

/// New data, which is asked for one column at a time so that no more need be held.
pub trait TypedData {
    /// The number of rows.
    fn rows(&self) -> usize;

    /// The cells for the term at this position.
    fn cells(&mut self, term: usize) -> Result<TypedCells>;

    /// A row, for a message.
    fn place(&self, row: usize) -> String;

    /// The column of the term at this position, for a message.
    fn column(&self, term: usize) -> String;
}

impl Predictor {
    /// The predictions for the rows of the `data`.
    #[doc(hidden)]
    pub fn predict_from(&self, data: &mut dyn TypedData) -> Result<Predictions> {
        let mut found = self.predictions(self.intercept.0.repeat(data.rows()))?;
        let in_terms = HashSet::<&str>::from_iter(
            self.terms
                .iter()
                .flat_map(|term| &term.of)
                .map(|part| &part.0[..]),
        );
        let mut kept = HashMap::new();
        for (position, term) in self.columns.iter().enumerate() {
            let (column, cells) = (term.name().to_owned(), data.cells(position)?);
            if in_terms.contains(term.name()) {
                kept.insert(
                    term.name(),
                    (position, self.filled(term.name(), cells.clone())),
                );
            }
            let effects = match (term, cells) {
                (_, TypedCells::Absent) if term.is_strata() => {
                    found.notes.push(Note::AbsentStrata { column });
                    continue;
                }
                (_, TypedCells::Levels(labels)) if term.is_strata() => {
                    let baselines = self
                        .survival
                        .iter()
                        .flat_map(|survival| &survival.baselines);
                    let places = places(baselines.map(|baseline| &baseline.stratum), &labels);
                    if let Some((count, example)) = unseen(&labels, |code| places[code].is_none()) {
                        found.notes.push(Note::UnseenStrata {
                            column,
                            count,
                            example,
                        });
                    }
                    found.strata = labels.spread(&places);
                    continue;
                }
                (Term::Number { .. }, TypedCells::Numbers(values)) => {
                    self.effects_of_numbers(term, &values)
                }
                (Term::Category { levels, .. }, TypedCells::Levels(labels)) => {
                    self.effects_of_levels(column, levels, &labels, &mut found.notes)
                }
                (Term::Known { role, .. }, TypedCells::Numbers(values)) if !term.is_strata() => {
                    self.offsets(&values, *role, position, data)?
                }
                (_, TypedCells::Absent) => refuse!(
                    "the model needs a column that is missing: {}",
                    quoted(column)
                ),
                (_, TypedCells::Numbers(_)) => refuse!(
                    "column {} holds numbers, but held levels in fitting",
                    quoted(column)
                ),
                (_, TypedCells::Levels(_)) => refuse!(
                    "column {} holds levels, but held numbers in fitting",
                    quoted(column)
                ),
            };
            self.add(&effects, position, &mut found.linear, data)?;
        }
        for term in &self.terms {
            let (mut product, mut position) = (vec![1.0; data.rows()], 0);
            for (column, basis) in &term.of {
                let values;
                (position, values) = match kept.get(&column[..]) {
                    Some((at, TypedCells::Numbers(values))) => (*at, basis.of_numbers(values)),
                    Some((at, TypedCells::Levels(labels))) => (*at, basis.of_labels(labels)),
                    _ => refuse!(
                        "the model needs a column that is missing: {}",
                        quoted(column)
                    ),
                };
                product
                    .iter_mut()
                    .zip(values)
                    .for_each(|(product, value)| *product *= value);
            }
            // A missing cell has been dealt with in its column, so a NaN here is an overflow.
            let effect = |value: f64| if value.is_nan() { f64::INFINITY } else { value };
            let effects = product
                .iter()
                .flat_map(|value| term.coefficient.0.iter().map(move |by| effect(by * value)));
            self.add(&Vec::from_iter(effects), position, &mut found.linear, data)?;
        }
        Ok(found)
    }

    /// The `cells` of a `column`, with its fill for each missing number if it has one.
    fn filled(&self, column: &str, mut cells: TypedCells) -> TypedCells {
        if let (TypedCells::Numbers(values), Some(&fill)) = (&mut cells, self.fills.get(column)) {
            values
                .iter_mut()
                .filter(|value| value.is_nan())
                .for_each(|value| *value = fill);
        }
        cells
    }

    /// Adds the `effects` of the term at this `position`.
    fn add(
        &self,
        effects: &[f64],
        position: usize,
        scores: &mut [f64],
        data: &dyn TypedData,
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
        // Under a log link, an offset of −∞ is an exposure of 0.
        let is_exposure = matches!(self.columns[position], Term::Known { .. })
            && self.family()?.outcome == Outcome::Amounts;
        for (at, (score, effect)) in scores.iter_mut().zip(effects).enumerate() {
            let was_finite = score.is_finite();
            *score += effect;
            let is_unexposed = is_exposure && *score < 0.0;
            let fault = if effect.is_nan() && self.missing != Some(MissingPolicy::Drop) {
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
                Some(marker) => coefficient * fill + marker.0[output],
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
        data: &dyn TypedData,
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

    /// What the level of each row adds: nothing if it is unseen, and NaN if it is missing and
    /// fitting did not allow that.
    fn effects_of_levels(
        &self,
        column: String,
        known: &[(String, PerOutput)],
        labels: &Labels,
        notes: &mut Vec<Note>,
    ) -> Vec<f64> {
        let allows_missing = matches!(self.missing, None | Some(MissingPolicy::Fill));
        let places = places(known.iter().map(|(level, _)| level), labels);
        let effect = |(place, level): (&Option<usize>, &String)| match place {
            Some(place) => known[*place].1.0.clone(),
            None if !allows_missing && level.is_empty() => vec![f64::NAN; self.outputs()],
            None => vec![0.0; self.outputs()],
        };
        let effects = Vec::from_iter(places.iter().zip(&labels.levels).map(effect));
        // A row that gets no prediction needs no warning.
        let is_unseen = |code: usize| places[code].is_none() && !effects[code][0].is_nan();
        if let Some((count, example)) = unseen(labels, is_unseen) {
            notes.push(Note::UnseenLevels {
                column,
                count,
                example,
            });
        }
        labels
            .codes
            .iter()
            .flat_map(|&code| &effects[code])
            .copied()
            .collect()
    }
}

/// The position of each level of the `labels` among the `known` ones.
fn places<'k>(known: impl Iterator<Item = &'k String>, labels: &Labels) -> Vec<Option<usize>> {
    let index: HashMap<&String, usize> = known.zip(0..).collect();
    labels
        .levels
        .iter()
        .map(|level| index.get(level).copied())
        .collect()
}

/// The number of levels whose code `is_unseen`, and the first of them.
fn unseen(labels: &Labels, is_unseen: impl Fn(usize) -> bool) -> Option<(usize, String)> {
    let mut codes = (0..labels.levels.len()).filter(|&code| is_unseen(code));
    let first = codes.next()?;
    Some((1 + codes.count(), labels.levels[first].clone()))
}
