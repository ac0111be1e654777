//! The design's kernels on one matrix in memory: what a Dask worker runs on its chunk. Each keeps
//! to one thread unless told otherwise, since the scheduler has its own.

use numpy::{PyArray1, PyArray2};
use pyo3::prelude::*;
use sparsewolfe::binding::{SetSums, sums_in_memory, with_threads};
use sparsewolfe::{Design, SparseVector};

use crate::arrays::{Floats, Labels};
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

/// The sums of the sorted `sets` of rows, flat; empty if they are not finite.
#[pyfunction]
pub fn set_sums<'py>(
    matrix: Bound<'py, PyAny>,
    y: Floats<'py>,
    weights: Floats<'py>,
    sets: Vec<Labels<'py>>,
    centered: bool,
) -> PyResult<Vector<'py>> {
    let py = matrix.py();
    let [y, weights] = [y.as_slice()?, weights.as_slice()?];
    let sets = sets
        .iter()
        .map(Labels::as_slice)
        .collect::<Result<Vec<_>, _>>()?;
    let sums = on_design(matrix, Some(1), |design| {
        Ok(sums_in_memory(design, y, weights, &sets, centered, &|| {
            false
        }))
    })?;
    Ok(PyArray1::from_vec(
        py,
        sums.map_or_else(Vec::new, |sums| sums.to_flat()),
    ))
}

/// The flat sums of the rows of two, over so many `columns`.
#[pyfunction]
pub fn merge_sums<'py>(
    first: Floats<'py>,
    second: Floats<'py>,
    columns: usize,
) -> PyResult<Vector<'py>> {
    let mut sums = SetSums::from_flat(first.as_slice()?, columns).map_err(raise)?;
    sums.merge(SetSums::from_flat(second.as_slice()?, columns).map_err(raise)?);
    Ok(PyArray1::from_vec(first.py(), sums.to_flat()))
}
