//! Model files. Python keeps their fields, and hands them over as JSON.

use std::path::PathBuf;

use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use sparsewolfe::model::internals::{self, MatrixFit};
use sparsewolfe::model::{Certificate, ModelFile, Predictor};
use sparsewolfe::{BaselineHazard, SparseVector};
use sparsewolfe_io::matching::Matching;
use sparsewolfe_io::model::{parse, save};
use sparsewolfe_io::predict::{self, Cells, NewData};
use sparsewolfe_io::table::{Labels, Names};
use sparsewolfe_io::{Messages, quoted};

use crate::arrays::{Floats, Positions, indices};
use crate::outcomes::family;
use crate::results::{Vector, raise, unknown};

/// The count and an example of the labels that a model has not seen.
type Unseen = (usize, String);

fn refuse(error: sparsewolfe_io::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

fn linear(json: &str) -> PyResult<Predictor> {
    match ModelFile::from_json(json).map_err(raise)? {
        ModelFile::Linear(model) => Ok(model),
        _ => Err(PyValueError::new_err("the model is not a linear one")),
    }
}

/// The checked model in a file, as JSON.
#[pyfunction]
pub fn read_model(bytes: &[u8]) -> PyResult<String> {
    parse(bytes).map_err(refuse)?.to_json().map_err(raise)
}

/// What a fitted estimator holds. See [`MatrixFit`].
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Estimator<'py> {
    loss: String,
    parameter: Option<f64>,
    link: Option<String>,
    header: Header,
    x: Floats<'py>,
    intercepts: Vec<f64>,
    classes: Option<Vec<String>>,
    targets: Option<Vec<String>>,
    has_offset: bool,
    strata: Option<Vec<String>>,
    /// The times, the logarithms and the end of each.
    hazards: Vec<(Floats<'py>, Floats<'py>, f64)>,
    /// The status, the objective and the gap.
    certificate: (String, f64, f64),
}

/// Writes the model file of a linear estimator.
#[pyfunction]
pub fn save_linear(path: PathBuf, fitted: Estimator<'_>) -> PyResult<()> {
    let mut hazards = Vec::new();
    for (stratum, (times, logarithms, end)) in fitted.hazards.iter().enumerate() {
        hazards.push((
            BaselineHazard {
                stratum,
                times: times.to_vec()?,
                logarithms: logarithms.to_vec()?,
            },
            *end,
        ));
    }
    let (status, objective, gap) = fitted.certificate;
    let fit = MatrixFit {
        family: family(&fitted.loss, fitted.link)?,
        parameter: fitted.parameter,
        header: match fitted.header {
            Header::Width(width) => internals::Header::numbered(width),
            Header::Names(names) => internals::Header::named(names),
        },
        x: &SparseVector::from_dense(fitted.x.as_slice()?),
        intercepts: &fitted.intercepts,
        classes: fitted.classes,
        targets: fitted.targets,
        has_offset: fitted.has_offset,
        strata: fitted.strata,
        hazards: &hazards,
        certificate: Certificate::of_parts(status, objective, gap),
    };
    write(path, &ModelFile::Linear(fit.predictor()))
}

/// Writes the model file that has the fields in `json`.
#[pyfunction]
pub fn save_model(path: PathBuf, json: &str) -> PyResult<()> {
    write(path, &ModelFile::from_json(json).map_err(raise)?)
}

fn write(path: PathBuf, model: &ModelFile) -> PyResult<()> {
    let json = model.to_json().map_err(raise)?;
    save(&path, &json).map_err(|error| PyOSError::new_err(error.to_string()))
}

/// The names of the columns of some data, or their number.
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
    let columns = predict::locate(&linear(model)?, &names, false).map_err(refuse)?;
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
    model: &'a Predictor,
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
/// of cumulative hazards.
#[derive(FromPyObject)]
pub enum Wanted<'py> {
    Named(String),
    Hazards(Floats<'py>),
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
    let mut found = predict::predictions(model, &mut data).map_err(refuse)?;
    let values = match wanted {
        Wanted::Hazards(times) => {
            let told = found.notes.len();
            let hazards = model
                .cumulative_hazard_at(&mut found, times.as_slice()?)
                .map_err(raise)?;
            data.messages.add_notes(&found.notes[told..]);
            hazards
        }
        Wanted::Named(name) => match &name[..] {
            "scores" => found.linear,
            "means" => found.means(),
            "classes" => Vec::from_iter(
                found
                    .classes()
                    .into_iter()
                    .map(|class| class.map_or(f64::NAN, |class| class as f64)),
            ),
            "probabilities" => found.probabilities().ok_or_else(|| {
                PyValueError::new_err(format!(
                    "the loss is {}; only a logistic model has probabilities, or a multinomial one",
                    model.loss
                ))
            })?,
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
