//! New data as people write it, made into the typed columns that a predictor reads. The command line
//! and Python share it.

use sparsewolfe::model::internals::{self, Numbering, Term, TypedCells};
use sparsewolfe::model::{MissingPolicy, Predictions, Predictor};

use crate::matching::Matching;
use crate::table::{
    Labels, Marks, Names, Reader, Unit, bracketed_note, first_bracketed, is_missing_level,
};
use crate::{Messages, Result, quoted, refuse};

/// The column of new data that a term needs.
pub enum Cells {
    /// For a [`Term::Number`], with NaN for a missing one.
    Numbers(Vec<f64>),
    /// For either kind of term.
    Text(Labels),
    /// For strata that the data does not have.
    Absent,
}

impl Cells {
    /// With missing cells in the place of the `marks`.
    fn without(self, marks: &Marks, reader: Reader) -> Self {
        match self {
            cells if marks.is_empty() => cells,
            Self::Numbers(values) => Self::Numbers(
                values
                    .into_iter()
                    .map(|value| {
                        if marks.has_number(value) {
                            f64::NAN
                        } else {
                            value
                        }
                    })
                    .collect(),
            ),
            Self::Text(labels) => {
                Self::Text(labels.merging(|level| marks.has(level.as_bytes(), reader.style)))
            }
            Self::Absent => Self::Absent,
        }
    }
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

/// The column of each term in new data. Only the strata may have none. If the data
/// `is_open_ended`, columns beyond its last are zero.
pub fn locate(model: &Predictor, names: &Names, is_open_ended: bool) -> Result<Vec<Option<usize>>> {
    let by_number = model
        .numbering
        .map(|numbering| positions(model, numbering, names.len(), is_open_ended))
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
    model.columns.iter().map(find).collect()
}

/// A function from the number that a column had in fitting to its position in new data.
fn positions(
    model: &Predictor,
    numbering: Numbering,
    width: usize,
    is_open_ended: bool,
) -> Result<impl Fn(usize) -> usize> {
    // The target's column may be left out, as it always is in LIBSVM, which moves those after
    // it.
    let target = model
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

/// What the `model` predicts for the rows of the `data`, whose messages get its notes.
pub fn predictions(model: &Predictor, data: &mut dyn NewData) -> Result<Predictions> {
    let predictions = model.predict_from(&mut Typing { model, data })?;
    data.messages().add_notes(&predictions.notes);
    Ok(predictions)
}

/// Reads text in the units of a model, and spells levels as the model does.
struct Typing<'a> {
    model: &'a Predictor,
    data: &'a mut dyn NewData,
}

impl Typing<'_> {
    fn typed(&mut self, position: usize) -> Result<TypedCells> {
        let Self { model, data } = self;
        let term = &model.columns[position];
        let cells = data
            .cells(position)?
            .without(&Marks::new(&model.na), data.reader());
        Ok(match (term, cells) {
            (_, Cells::Absent) if term.is_strata() => TypedCells::Absent,
            (Term::Category { levels, .. }, Cells::Text(labels)) => {
                let mut labels = respelled(labels, levels.iter().map(|(level, _)| level));
                if !matches!(model.missing, None | Some(MissingPolicy::Fill)) {
                    let is_known = |level: &str| levels.iter().any(|(known, _)| known == level);
                    labels = labels.merging(|level| is_missing_level(level) && !is_known(level));
                }
                TypedCells::Levels(labels)
            }
            (_, Cells::Text(labels)) if term.is_strata() => {
                let baselines = model
                    .survival
                    .iter()
                    .flat_map(|survival| &survival.baselines);
                TypedCells::Levels(respelled(
                    labels,
                    baselines.map(|baseline| &baseline.stratum),
                ))
            }
            (Term::Number { unit, .. }, cells) => {
                TypedCells::Numbers(numbers(cells, unit, position, *data)?)
            }
            (Term::Known { .. }, cells) if !term.is_strata() => {
                TypedCells::Numbers(numbers(cells, &Unit::Plain, position, *data)?)
            }
            _ => refuse!(
                "the model has the categorical column {}, and needs a table",
                quoted(term.name())
            ),
        })
    }
}

impl internals::TypedData for Typing<'_> {
    fn rows(&self) -> usize {
        self.data.rows()
    }

    fn cells(&mut self, term: usize) -> sparsewolfe::Result<TypedCells> {
        self.typed(term)
            .map_err(|error| sparsewolfe::Error::InvalidInput(error.to_string()))
    }

    fn place(&self, row: usize) -> String {
        self.data.place(row)
    }

    fn column(&self, term: usize) -> String {
        self.data.column(term)
    }
}

/// The `labels`, with each level that matches a `known` one in the spelling of that.
fn respelled<'k>(mut labels: Labels, known: impl Iterator<Item = &'k String>) -> Labels {
    let known = Vec::from_iter(known);
    let places = Matching::of_levels(known.iter().copied(), &labels.levels).places;
    for (level, place) in labels.levels.iter_mut().zip(places) {
        if let Some(place) = place {
            level.clone_from(known[place]);
        }
    }
    labels
}

/// The numbers in the cells of the term at this `position`.
fn numbers(cells: Cells, unit: &Unit, position: usize, data: &mut dyn NewData) -> Result<Vec<f64>> {
    match cells {
        Cells::Text(labels) => match data.reader().numbers(&labels, unit) {
            Ok(values) => {
                if let Some((_, word)) = first_bracketed(&labels) {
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
