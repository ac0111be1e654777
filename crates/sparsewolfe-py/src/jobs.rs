//! The commands `fit` and `complete`, on data frames.

use std::cell::RefCell;
use std::ffi::OsString;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sparsewolfe_cli::hosted::{self, Cells, Columns, Host};
use sparsewolfe_io::table::{DataFrame, Labels, Values};

use crate::arrays::indices;
use crate::results::Vector;
use crate::saved::Given;

/// Signals are checked at most this often, since that may have to wait for the GIL.
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// The file that a frame stands for, its columns, and those of them that are its index.
type Frame<'py> = (PathBuf, Vec<(String, Given<'py>)>, Vec<usize>);

/// The flags of a command, each with whether it takes a value.
#[pyfunction]
pub fn flags(command: &str) -> Vec<(String, bool)> {
    hosted::flags(command)
}

/// Each number as the shortest decimal that reads back as it, which is how a file has it.
#[pyfunction]
pub fn widened<'py>(values: PyReadonlyArray1<'py, f32>) -> Vector<'py> {
    let widen = |value: &f32| format!("{value:e}").parse().unwrap_or(f64::NAN);
    PyArray1::from_iter(values.py(), values.as_array().iter().map(widen))
}

/// Runs a command, and returns the fields of its outcome by name.
#[pyfunction]
pub fn run_job<'py>(
    py: Python<'py>,
    args: Vec<OsString>,
    frames: Vec<Frame<'py>>,
) -> PyResult<Bound<'py, PyDict>> {
    let mut held = Vec::new();
    for (path, given, index) in frames {
        let column = |(name, given)| {
            let values = match given {
                Given::Numbers(values) => Values::Numbers(values.to_vec()?),
                Given::Labels(levels, codes) => Values::Text(Labels {
                    levels,
                    codes: indices(&codes),
                }),
            };
            Ok((name, values))
        };
        let columns = given.into_iter().map(column).collect::<PyResult<_>>()?;
        held.push((path, DataFrame { columns, index }));
    }
    let outcome = py.detach(|| {
        let state = Rc::new(RefCell::new((Instant::now(), None::<PyErr>)));
        let polled = Rc::clone(&state);
        let interrupt = move || {
            let (last, raised) = &mut *polled.borrow_mut();
            if raised.is_none() && last.elapsed() >= POLL_INTERVAL {
                *raised = Python::attach(|py| py.check_signals().err());
                *last = Instant::now();
            }
            raised.is_some()
        };
        let host = Host {
            frames: held
                .into_iter()
                .map(|(path, frame)| (path, Rc::new(frame)))
                .collect(),
            interrupt: Box::new(interrupt),
        };
        let outcome =
            hosted::run(args, host).map_err(|error| PyValueError::new_err(error.to_string()));
        let raised = state.borrow_mut().1.take();
        raised.map_or(outcome, Err)
    })?;

    let out = PyDict::new(py);
    out.set_item("model", outcome.model)?;
    out.set_item("json", outcome.json)?;
    out.set_item("summaries", outcome.summaries)?;
    out.set_item("parts", outcome.parts)?;
    out.set_item("messages", outcome.messages)?;
    if let Some(found) = outcome.regression {
        out.set_item(
            "path",
            found.path.map(|path| columns(py, path)).transpose()?,
        )?;
        out.set_item("deviations", PyArray1::from_vec(py, found.deviations))?;
        out.set_item("table", columns(py, found.table)?)?;
        out.set_item(
            "held_out",
            found.held_out.map(|means| PyArray1::from_vec(py, means)),
        )?;
    }
    Ok(out)
}

fn columns(py: Python<'_>, columns: Columns) -> PyResult<Vec<(String, Bound<'_, PyAny>)>> {
    let column = |(name, cells)| {
        let values = match cells {
            Cells::Numbers(values) => PyArray1::from_vec(py, values).into_any(),
            Cells::Counts(counts) => counts.into_bound_py_any(py)?,
            Cells::Texts(texts) => texts.into_bound_py_any(py)?,
        };
        Ok((name, values))
    };
    columns.into_iter().map(column).collect()
}
