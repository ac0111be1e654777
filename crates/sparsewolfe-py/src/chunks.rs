//! The design's kernels on one matrix in memory: what a Dask worker runs on its chunk. Each keeps
//! to one thread unless told otherwise, since the scheduler has its own.

use numpy::{PyArray1, PyArray2};
use pyo3::prelude::*;
use sparsewolfe::{Design, SparseVector, with_threads};

use crate::arrays::Floats;
use crate::held::Held;
use crate::results::{Vector, raise};
use crate::summaries::{summary_array, summary_from};

fn on_design<T: Send>(
    matrix: Bound<'_, PyAny>,
    threads: Option<usize>,
    work: impl FnOnce(&dyn Design) -> sparsewolfe::Result<T> + Send,
) -> PyResult<T> {
    let (py, held) = (matrix.py(), Held::new(matrix)?);
    let design = &*held.design()?;
    py.detach(|| with_threads(threads, || work(design)))
        .map_err(raise)
}

/// `A x`.
#[pyfunction]
#[pyo3(signature = (matrix, x, threads = Some(1)))]
pub fn multiply<'py>(
    matrix: Bound<'py, PyAny>,
    x: Floats<'py>,
    threads: Option<usize>,
) -> PyResult<Vector<'py>> {
    let (py, x) = (matrix.py(), SparseVector::from_dense(x.as_slice()?));
    Ok(PyArray1::from_vec(
        py,
        on_design(matrix, threads, |design| design.multiply(&x))?,
    ))
}

/// `Aᵀ r`.
#[pyfunction]
#[pyo3(signature = (matrix, r, threads = Some(1)))]
pub fn correlate<'py>(
    matrix: Bound<'py, PyAny>,
    r: Floats<'py>,
    threads: Option<usize>,
) -> PyResult<Vector<'py>> {
    let (py, r) = (matrix.py(), r.as_slice()?);
    Ok(PyArray1::from_vec(
        py,
        on_design(matrix, threads, |design| design.correlate(r))?,
    ))
}

/// The centred, weighted products of the `order`ed columns with those from `first` on, row-major.
#[pyfunction]
pub fn gram<'py>(
    matrix: Bound<'py, PyAny>,
    order: Vec<usize>,
    centers: Floats<'py>,
    first: usize,
    weights: Floats<'py>,
) -> PyResult<Vector<'py>> {
    let (py, centers, weights) = (matrix.py(), centers.as_slice()?, weights.as_slice()?);
    Ok(PyArray1::from_vec(
        py,
        on_design(matrix, Some(1), |design| {
            design.gram(&order, centers, first, weights)
        })?,
    ))
}

/// The first pass over a chunk.
#[pyfunction]
pub fn summarize<'py>(
    matrix: Bound<'py, PyAny>,
    weights: Floats<'py>,
    r: Floats<'py>,
    centered: bool,
) -> PyResult<Option<Bound<'py, PyArray2<f64>>>> {
    let (py, weights, r) = (matrix.py(), weights.as_slice()?, r.as_slice()?);
    on_design(matrix, Some(1), |design| {
        design.summarize(weights, r, centered)
    })?
    .map(|summary| summary_array(py, summary))
    .transpose()
}

/// The summary of the rows of two summaries.
#[pyfunction]
pub fn merge<'py>(first: Floats<'py>, second: Floats<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let mut summary = summary_from(first.as_slice()?);
    summary.merge(&summary_from(second.as_slice()?));
    summary_array(first.py(), summary)
}
