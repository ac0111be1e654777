//! Models that the command line saved. Python keeps their fields, and hands them over as JSON.

use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sparsewolfe::model::Completed;
use sparsewolfe_io::model::{Linear, Model};
use sparsewolfe_io::predict::{Cells, Matching};
use sparsewolfe_io::table::{Labels, Names};

use crate::arrays::{Factors, Floats, Positions, indices, low_rank};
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

/// The scores of a linear model from a column for each term, and what was unseen in which.
#[pyfunction]
pub fn scores<'py>(
    py: Python<'py>,
    model: &str,
    rows: usize,
    columns: Vec<Given<'py>>,
) -> PyResult<(Vector<'py>, Vec<(String, Unseen)>)> {
    let labels_of = |column: &Given<'_>| match column {
        Given::Numbers(_) => Labels::default(),
        Given::Labels(levels, codes) => Labels {
            levels: levels.clone(),
            codes: indices(codes),
        },
    };
    let labels: Vec<Labels> = columns.iter().map(labels_of).collect();
    let mut cells = Vec::new();
    for (column, labels) in columns.iter().zip(&labels) {
        cells.push(match column {
            Given::Numbers(values) => Cells::Numbers(values.as_slice()?),
            Given::Labels(..) => Cells::Labels(labels),
        });
    }
    let mut warnings = Vec::new();
    let scores = linear(model)?.scores(rows, &cells, &mut |name, unseen| {
        warnings.push((name.to_owned(), (unseen.count, unseen.example)))
    });
    Ok((PyArray1::from_vec(py, scores.map_err(refuse)?), warnings))
}

/// The probability of the second class for each score, under the named loss; `None` if it implies
/// none.
#[pyfunction]
pub fn probabilities<'py>(loss: &str, scores: Floats<'py>) -> PyResult<Option<Vector<'py>>> {
    let probability = sparsewolfe::Family::named(loss).map_err(raise)?.probability;
    let values = scores.as_slice()?.iter().copied();
    Ok(probability.map(|of| PyArray1::from_iter(scores.py(), values.map(of))))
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

/// The entries of a completion at the given positions, of which −1 is unseen.
#[pyfunction]
pub fn completed_entries<'py>(
    mean: f64,
    offsets: (Floats<'py>, Floats<'py>),
    factors: Factors<'py>,
    rows: Positions<'py>,
    columns: Positions<'py>,
) -> PyResult<Vector<'py>> {
    let model = Completed::new(
        mean,
        offsets.0.to_vec()?,
        offsets.1.to_vec()?,
        low_rank(&factors)?,
    )
    .map_err(raise)?;
    let entry =
        |(&row, &column): (&i64, &i64)| model.predict(row.try_into().ok(), column.try_into().ok());
    Ok(PyArray1::from_iter(
        rows.py(),
        rows.as_slice()?.iter().zip(columns.as_slice()?).map(entry),
    ))
}
