//! Solutions and errors on their way to Python.

use numpy::{PyArray1, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use sparsewolfe::{Error, LowRank, Solution};

pub type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// An exception of the user's comes back as it was.
pub fn raise(error: Error) -> PyErr {
    match error {
        Error::External(error) => error.downcast::<PyErr>().map_or_else(
            |other| PyRuntimeError::new_err(other.to_string()),
            |own| *own,
        ),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        other => PyValueError::new_err(other.to_string()),
    }
}

/// For a name that Python should have refused.
pub fn unknown(what: &str, name: &str) -> PyErr {
    PyValueError::new_err(format!("the {what} {name:?} is unknown"))
}

/// Calls into Python from the solver.
pub fn in_python<T>(work: impl FnOnce(Python<'_>) -> PyResult<T>) -> sparsewolfe::Result<T> {
    Python::attach(work).map_err(|error| Error::External(Box::new(error)))
}

pub fn positions<'py>(py: Python<'py>, indices: &[usize]) -> Bound<'py, PyArray1<i64>> {
    PyArray1::from_iter(py, indices.iter().map(|&index| index as i64))
}

/// `(point, objective, gap, status, advice, iterations, passes, history, shift, residual, ending)`, with the
/// history's three parts end to end. The ending is the relative gap, what stopped the solve, and its route.
pub fn with_certificate<'py, P>(
    py: Python<'py>,
    point: Bound<'py, PyTuple>,
    solution: &Solution<P>,
) -> PyResult<Bound<'py, PyTuple>> {
    let Solution {
        objective,
        gap,
        status,
        iterations,
        passes,
        history,
        ..
    } = solution;
    let history = PyArray1::from_vec(
        py,
        [&history.objective[..], &history.gap, &history.seconds].concat(),
    );
    (
        point,
        objective,
        gap,
        status.name(),
        solution.advice(),
        iterations,
        passes,
        history,
        solution.diagonal_shift,
        solution.residual,
        (
            solution.relative_gap,
            solution.stopped_by.name(),
            PyTuple::new(py, Vec::from_iter(solution.route.names()))?,
        ),
    )
        .into_pyobject(py)
}

/// The point is `(dimension, indices, values, intercept, separating, violation, multipliers)`. With several outputs, the
/// intercept is an array.
pub fn vector_solutions<'py>(
    py: Python<'py>,
    solutions: &[Solution],
) -> PyResult<Vec<Bound<'py, PyTuple>>> {
    let convert = |solution: &Solution| {
        let x = &solution.x;
        let point = (
            x.dimension(),
            positions(py, x.indices()),
            PyArray1::from_slice(py, x.values()),
            match solution.intercepts() {
                [intercept] => intercept.into_bound_py_any(py)?,
                several => PyArray1::from_slice(py, several).into_any(),
            },
            &solution.separating,
            solution.violation,
            PyArray1::from_slice(py, &solution.multipliers),
        );
        with_certificate(py, point.into_pyobject(py)?, solution)
    };
    solutions.iter().map(convert).collect()
}

/// The point is `(u, s, v, intercepts, row offsets, column offsets)`.
pub fn matrix_solution<'py>(
    py: Python<'py>,
    solution: &Solution<LowRank>,
) -> PyResult<Bound<'py, PyTuple>> {
    let (x, (rows, columns)) = (&solution.x, solution.x.shape());
    let factor = |values: &[f64], length: usize| {
        PyArray1::from_slice(py, values).reshape([length, x.rank()])
    };
    let point = (
        factor(x.u(), rows)?,
        PyArray1::from_slice(py, x.s()),
        factor(x.v(), columns)?,
        PyArray1::from_slice(py, solution.intercepts()),
        PyArray1::from_slice(py, solution.row_offsets()),
        PyArray1::from_slice(py, solution.column_offsets()),
    );
    with_certificate(py, point.into_pyobject(py)?, solution)
}
