//! The first pass over a chunk, as an array that can cross the network.

use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use sparsewolfe::binding::{Moments, Summary};

/// A summary travels as rows of four: the sums of the weights and of `r`, and then the moments of
/// each column.
pub fn summary_from(values: &[f64]) -> Summary {
    let (rows, _) = values.as_chunks::<4>();
    let columns = rows
        .iter()
        .skip(1)
        .map(|&[mean, scatter, spread, dot]| Moments {
            mean,
            scatter,
            spread,
            dot,
        })
        .collect();
    let [weight, residual, ..] = rows.first().copied().unwrap_or_default();
    Summary {
        weight,
        residual,
        columns,
    }
}

pub fn summary_array(py: Python<'_>, summary: Summary) -> PyResult<Bound<'_, PyArray2<f64>>> {
    let moments = summary
        .columns
        .iter()
        .flat_map(|column| [column.mean, column.scatter, column.spread, column.dot]);
    let values = [summary.weight, summary.residual, 0.0, 0.0]
        .into_iter()
        .chain(moments);
    PyArray1::from_iter(py, values).reshape([summary.columns.len() + 1, 4])
}
