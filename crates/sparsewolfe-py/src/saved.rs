//! Models that the command line saved. Python keeps their fields, and hands them over as JSON.

use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use sparsewolfe_io::model::{Linear, Model};
use sparsewolfe_io::predict::{Cells, Matching, NewData};
use sparsewolfe_io::quoted;
use sparsewolfe_io::table::{Labels, Names};

use crate::arrays::{Floats, Positions, indices};
use crate::results::{Vector, raise};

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

/// The column of each term of a linear model.
#[pyfunction]
pub fn locate(model: &str, header: Header) -> PyResult<Vec<usize>> {
    let names = match header {
        Header::Width(width) => Names::numbered(width),
        Header::Names(names) => Names::given(names),
    };
    linear(model)?.locate(&names, false).map_err(refuse)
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
    given: Vec<Given<'py>>,
    warnings: Vec<String>,
}

impl NewData for Columns<'_, '_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn cells(&mut self, term: usize) -> sparsewolfe_io::Result<Cells> {
        Ok(match &self.given[term] {
            Given::Numbers(values) => Cells::Numbers(values.as_array().iter().copied().collect()),
            Given::Labels(levels, codes) => Cells::Text(Labels {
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

    fn warn(&mut self, text: String) {
        self.warnings.push(text);
    }
}

/// The scores of a linear model from a column for each term, and the warnings.
#[pyfunction]
pub fn scores<'py>(
    py: Python<'py>,
    model: &str,
    rows: usize,
    columns: Vec<Given<'py>>,
) -> PyResult<(Vector<'py>, Vec<String>)> {
    let model = &linear(model)?;
    let mut data = Columns {
        model,
        rows,
        given: columns,
        warnings: Vec::new(),
    };
    let scores = model.scores(&mut data).map_err(refuse)?;
    Ok((PyArray1::from_vec(py, scores), data.warnings))
}

/// The name and the value of each coefficient of a linear model that is not zero.
#[pyfunction]
pub fn coefficients(model: &str) -> PyResult<Vec<(String, f64)>> {
    Ok(linear(model)?.coefficients())
}

/// The probability of the second class for each score, under the named loss; `None` if it implies
/// none.
#[pyfunction]
pub fn probabilities<'py>(loss: &str, scores: Floats<'py>) -> PyResult<Option<Vector<'py>>> {
    let probability = sparsewolfe::Family::named(loss).map_err(raise)?.probability;
    let values = scores.as_slice()?.iter().copied();
    Ok(probability.map(|of| {
        PyArray1::from_iter(
            scores.py(),
            values.map(|score| if score.is_nan() { score } else { of(score) }),
        )
    }))
}

/// The position of each of the `levels` among the `known` ones, or −1, and what was unseen.
#[pyfunction]
pub fn places(known: Vec<String>, levels: Vec<String>) -> (Vec<i64>, Option<Unseen>) {
    let matching = Matching::new(known.iter(), &levels);
    let places = matching
        .places
        .iter()
        .map(|place| place.map_or(-1, |place| place as i64));
    (
        places.collect(),
        matching.unseen.map(|unseen| (unseen.count, unseen.example)),
    )
}
