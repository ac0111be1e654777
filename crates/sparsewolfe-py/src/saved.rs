//! Models that the command line saved. Python keeps their fields, and hands them over as JSON.

use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sparsewolfe::model::likeliest;
use sparsewolfe_io::matching::Matching;
use sparsewolfe_io::model::{Linear, Model};
use sparsewolfe_io::predict::{Cells, NewData};
use sparsewolfe_io::table::{Labels, Names};
use sparsewolfe_io::{Messages, quoted};

use crate::arrays::{Floats, Positions, indices};
use crate::results::{Vector, unknown};

/// The count and an example of the labels that a model has not seen.
type Unseen = (usize, String);

fn refuse(error: sparsewolfe_io::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

fn linear(json: &str) -> PyResult<Linear> {
    match Model::parse(json.as_bytes()).map_err(refuse)? {
        Model::Linear(model) => Ok(model),
        Model::Completion(_) => Err(PyValueError::new_err("the model is not a linear one")),
    }
}

/// The checked model in a file, as JSON.
#[pyfunction]
pub fn read_model(bytes: &[u8]) -> PyResult<String> {
    Model::parse(bytes)
        .and_then(|model| model.to_json())
        .map_err(refuse)
}

/// The names of the columns of new data, or their number.
#[derive(FromPyObject)]
pub enum Header {
    Width(usize),
    Names(Vec<String>),
}

/// The column of each term of a linear model, or −1 for strata that the data lacks.
#[pyfunction]
pub fn locate(model: &str, header: Header) -> PyResult<Vec<i64>> {
    let names = match header {
        Header::Width(width) => Names::numbered(width),
        Header::Names(names) => Names::given(names),
    };
    let columns = linear(model)?.locate(&names, false).map_err(refuse)?;
    Ok(signed(&columns))
}

/// The positions, with −1 where there is none.
fn signed(places: &[Option<usize>]) -> Vec<i64> {
    places
        .iter()
        .map(|place| place.map_or(-1, |place| place as i64))
        .collect()
}

/// Numbers, or levels and a code for each row.
#[derive(FromPyObject)]
pub enum Given<'py> {
    Numbers(Floats<'py>),
    Labels(Vec<String>, Positions<'py>),
}

/// A column for each term of a model.
struct Columns<'a, 'py> {
    model: &'a Linear,
    rows: usize,
    given: Vec<Option<Given<'py>>>,
    messages: Messages,
}

impl NewData for Columns<'_, '_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn cells(&mut self, term: usize) -> sparsewolfe_io::Result<Cells> {
        Ok(match &self.given[term] {
            None => Cells::Absent,
            Some(Given::Numbers(values)) => {
                Cells::Numbers(values.as_array().iter().copied().collect())
            }
            Some(Given::Labels(levels, codes)) => Cells::Text(Labels {
                levels: levels.clone(),
                codes: indices(codes),
            }),
        })
    }

    fn place(&self, row: usize) -> String {
        format!("row {row}")
    }

    fn column(&self, term: usize) -> String {
        quoted(self.model.columns[term].name())
    }

    fn messages(&mut self) -> &mut Messages {
        &mut self.messages
    }
}

/// What to make of the scores: `"scores"`, `"means"`, `"classes"` or `"probabilities"`; or the times
/// of survival.
#[derive(FromPyObject)]
pub enum Wanted<'py> {
    Named(String),
    Survival(Floats<'py>),
}

/// What a linear model predicts from a column for each term, row after row, and the warnings.
#[pyfunction]
pub fn predictions<'py>(
    py: Python<'py>,
    model: &str,
    rows: usize,
    columns: Vec<Option<Given<'py>>>,
    wanted: Wanted<'py>,
) -> PyResult<(Vector<'py>, Vec<String>)> {
    let model = &linear(model)?;
    let mut data = Columns {
        model,
        rows,
        given: columns,
        messages: Messages::default(),
    };
    let scores = model.scores(&mut data).map_err(refuse)?;
    let outcome = model.family().map_err(refuse)?.outcome;
    let class = |row: &[f64]| {
        if row[0].is_nan() {
            f64::NAN
        } else {
            likeliest(row) as f64
        }
    };
    let values = match wanted {
        Wanted::Survival(times) => model
            .survival_at(&scores, times.as_slice()?, &mut data.messages)
            .map_err(refuse)?,
        Wanted::Named(name) => match &name[..] {
            "scores" => scores.values,
            "means" => scores
                .values
                .iter()
                .map(|&score| outcome.mean(score))
                .collect(),
            "classes" => scores.rows().map(class).collect(),
            "probabilities" if model.probabilities(&model.intercept.0).is_none() => {
                let fault = format!(
                    "the loss is {}; only a logistic model has probabilities, or a multinomial one",
                    model.loss
                );
                return Err(PyValueError::new_err(fault));
            }
            "probabilities" => scores
                .rows()
                .filter_map(|row| model.probabilities(row))
                .flatten()
                .collect(),
            other => return Err(unknown("kind of prediction", other)),
        },
    };
    let messages = data.messages.sentences().into_iter().map(|(_, text)| text);
    Ok((PyArray1::from_vec(py, values), messages.collect()))
}

/// For each output of a linear model, the name and the value of each coefficient that is not zero.
#[pyfunction]
pub fn coefficients(model: &str) -> PyResult<Vec<Vec<(String, f64)>>> {
    let model = linear(model)?;
    Ok((0..model.outputs())
        .map(|output| model.coefficients(output))
        .collect())
}

/// The position of each of the `levels` among the `known` ones, or −1, and what was unseen.
#[pyfunction]
pub fn places(known: Vec<String>, levels: Vec<String>) -> (Vec<i64>, Option<Unseen>) {
    let matching = Matching::new(known.iter(), &levels);
    (
        signed(&matching.places),
        matching.unseen.map(|unseen| (unseen.count, unseen.example)),
    )
}
