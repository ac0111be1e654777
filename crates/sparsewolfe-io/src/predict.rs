//! Predictions from a saved model, for the command line and for Python alike.

use sparsewolfe::Outcome;
use sparsewolfe::model::log_softmax;

use crate::matching::Matching;
use crate::model::{Known, Linear, MissingPolicy, Numbering, PerOutput, Term};
use crate::table::{Labels, Names, Reader, Unit, bracketed_note, is_missing_level};
use crate::{Messages, Result, check_memory, quoted, refuse};

/// The column of new data that a term needs.
pub enum Cells {
    /// For a [`Term::Number`], with NaN for a missing one.
    Numbers(Vec<f64>),
    /// For either kind of term.
    Text(Labels),
    /// For strata that the data does not have.
    Absent,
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

    /// Where to put what the user should know.
    fn messages(&mut self) -> &mut Messages;
}

/// What a linear model makes of some rows.
#[derive(Default)]
pub struct Scores {
    /// Row after row, one for each output. They are NaN for a row that fitting would have dropped.
    pub values: Vec<f64>,
    /// How many each row has.
    pub outputs: usize,
    /// Empty if the model has no strata, or the data lacks them.
    strata: Vec<Option<usize>>,
    /// The name of the column of strata, if the data lacks it.
    pub absent_strata: Option<String>,
}

impl Scores {
    /// Without strata.
    pub fn new(values: Vec<f64>, outputs: usize) -> Self {
        Self {
            values,
            outputs,
            strata: Vec::new(),
            absent_strata: None,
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

impl Linear {
    /// The column of each term in new data. Only the strata may have none. If the data
    /// `is_open_ended`, columns beyond its last are zero.
    pub fn locate(&self, names: &Names, is_open_ended: bool) -> Result<Vec<Option<usize>>> {
        let by_number = self
            .numbering
            .map(|numbering| self.positions(numbering, names.len(), is_open_ended))
            .transpose()?;
        let find = |term: &Term| {
            if let (Some(column), Ok(number)) = (&by_number, term.name().parse()) {
                return Ok(Some(column(number)));
            }
            match names.by_name(term.name())? {
                None if !term.is_strata() => refuse!(
                    "the model needs a column that is missing: {}",
                    names.absence(term.name())
                ),
                column => Ok(column),
            }
        };
        self.columns.iter().map(find).collect()
    }

    /// A function from the number that a column had in fitting to its position in new data.
    fn positions(
        &self,
        numbering: Numbering,
        width: usize,
        is_open_ended: bool,
    ) -> Result<impl Fn(usize) -> usize> {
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
        Ok(move |number: usize| number - 1 - usize::from(gone.is_some_and(|gone| gone < number)))
    }

    /// The linear scores of each row.
    pub fn scores(&self, data: &mut dyn NewData) -> Result<Scores> {
        let rows = data.rows();
        let mut scores = Scores::new(self.intercept.0.repeat(rows), self.outputs());
        for (position, term) in self.columns.iter().enumerate() {
            let effects = match (term, data.cells(position)?) {
                (_, Cells::Absent) if term.is_strata() => {
                    let warning = format!(
                        "the model was fitted within the strata of {}, which the data lacks; risk scores compare only within a stratum, and any metrics pool all rows",
                        quoted(term.name())
                    );
                    data.messages().add("warning", warning);
                    scores.absent_strata = Some(term.name().into());
                    continue;
                }
                (Term::Number { unit, .. }, cells) => {
                    self.effects_of_numbers(term, &numbers(cells, unit, position, data)?)
                }
                (Term::Category { name, levels }, Cells::Text(labels)) => {
                    self.effects_of_levels(name, levels, &labels, data)
                }
                (_, Cells::Text(labels)) if term.is_strata() => {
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
            data.messages()
                .add("warning", unseen.told(&what, "have no survival curve"));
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
        let allows_missing = matches!(self.missing, None | Some(MissingPolicy::Fill));
        let matching = Matching::of_levels(known.iter().map(|(level, _)| level), &labels.levels);
        let effect = |(place, level): (&Option<usize>, &String)| match place {
            Some(place) => known[*place].1.0.clone(),
            None if !allows_missing && is_missing_level(level) => vec![f64::NAN; self.outputs()],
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
            let warning = unseen.told(&format!("levels of {}", quoted(name)), "add nothing");
            data.messages().add_for_column(
                "warning",
                "have levels that were not seen in fitting",
                warning,
            );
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
    pub fn survival_at(
        &self,
        scores: &Scores,
        times: &[f64],
        messages: &mut Messages,
    ) -> Result<Vec<f64>> {
        let Some(survival) = &self.survival else {
            refuse!(
                "the loss is {}; only a Cox model has survival curves",
                self.loss
            );
        };
        if let Some(time) = times.iter().find(|time| time.is_nan()) {
            refuse!("one of the times is {time}; it must be a number");
        }
        if let Some(name) = &scores.absent_strata {
            refuse!(
                "each stratum has a survival curve of its own, so the data needs the column {}",
                quoted(name)
            );
        }
        let hazards = survival.hazards();
        let rows = scores.values.len();
        check_memory(8.0 * rows as f64 * times.len() as f64, || {
            format!("survival for {rows} rows at {} times", times.len())
        })?;
        let mut chances = Vec::with_capacity(rows * times.len());
        // Of the strata that these rows are in, the follow-up that ends first.
        let mut end = f64::INFINITY;
        for (row, &score) in scores.values.iter().enumerate() {
            let stratum = scores.stratum(row).filter(|_| !score.is_nan());
            let chance = |&time: &f64| {
                stratum.map_or(f64::NAN, |stratum| hazards[stratum].survival(score, time))
            };
            chances.extend(times.iter().map(chance));
            if let Some(last) = stratum.and_then(|stratum| hazards[stratum].times.last()) {
                end = end.min(*last);
            }
        }
        if let Some(time) = times.iter().find(|&&time| time > end) {
            let whose = if hazards.len() > 1 {
                "a stratum's"
            } else {
                "the"
            };
            messages.add("note", format!(
                "the time {time} is past the end of {whose} follow-up, {end}; the curve is held level from there, which overstates survival"
            ));
        }
        Ok(chances)
    }
}

/// The numbers in the cells of the term at this `position`.
fn numbers(cells: Cells, unit: &Unit, position: usize, data: &mut dyn NewData) -> Result<Vec<f64>> {
    match cells {
        Cells::Text(labels) => match data.reader().numbers(&labels, unit) {
            Ok(values) => {
                if let Some((_, word)) = labels.first_bracketed() {
                    let note = bracketed_note(
                        &word,
                        [format!("column {}", data.column(position))].into_iter(),
                    );
                    data.messages().add_for_column(
                        "note",
                        "have such words among their numbers",
                        note,
                    );
                }
                Ok(values)
            }
            Err(problem) => refuse!(
                "{}",
                problem.told(&data.column(position), &|row| data.place(row))
            ),
        },
        Cells::Absent => refuse!("the model needs column {}", data.column(position)),
        Cells::Numbers(values) => {
            let has_any = || values.iter().any(|value| !value.is_nan());
            match unit {
                Unit::Date(_) if has_any() => refuse!(
                    "column {} holds numbers, but held dates in fitting",
                    data.column(position)
                ),
                Unit::Sign(sign) if sign == "%" && has_any() => {
                    let warning = format!(
                        "column {} has no % as it had in fitting, and 12 is taken for 12%",
                        data.column(position)
                    );
                    data.messages()
                        .add_for_column("warning", "have lost their %", warning);
                }
                _ => {}
            }
            Ok(values)
        }
    }
}
