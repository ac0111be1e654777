//! Several classes, as fits of one against the rest.

use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use sparsewolfe::model::{self, ClassWeights, Classes};

use crate::arrays::{Floats, Positions, indices, optional};
use crate::memory::check_memory;
use crate::results::{Vector, raise};

/// The 0/1 targets of each fit, for codes below `count`.
#[pyfunction]
pub fn against_rest<'py>(codes: Positions<'py>, count: usize) -> PyResult<Vec<Vector<'py>>> {
    let rows = codes.as_slice()?.len();
    check_memory(8.0 * count as f64 * rows as f64, || {
        format!("the targets of {count} classes on {rows} rows")
    })?;
    let targets = Classes::new(&indices(&codes), count)
        .map_err(raise)?
        .against_rest();
    Ok(targets
        .into_iter()
        .map(|y| PyArray1::from_vec(codes.py(), y))
        .collect())
}

/// The weights of the rows, times those of their classes. Without the latter, the classes are
/// balanced.
#[pyfunction]
pub fn class_weights<'py>(
    codes: Positions<'py>,
    count: usize,
    of_classes: Option<Floats<'py>>,
    of_rows: Option<Floats<'py>>,
) -> PyResult<Vector<'py>> {
    let of_classes = optional(&of_classes)?.map_or(ClassWeights::Balanced, ClassWeights::Given);
    let of_rows = optional(&of_rows)?;
    let weights = Classes::new(&indices(&codes), count)
        .and_then(|classes| classes.weights(of_classes, of_rows));
    Ok(PyArray1::from_vec(codes.py(), weights.map_err(raise)?))
}

/// The logarithms of the classes' probabilities, row after row, from a column of scores for each
/// fit against the rest, or for each class of a multinomial model.
#[pyfunction]
pub fn log_probabilities(
    scores: PyReadonlyArray2<'_, f64>,
    is_multinomial: bool,
) -> PyResult<Vector<'_>> {
    let (rows, columns) = scores.as_array().dim();
    // One column stands for two classes.
    let classes = columns.max(2);
    check_memory(8.0 * rows as f64 * classes as f64, || {
        format!("the probabilities of {classes} classes on {rows} rows")
    })?;
    let of_row = if is_multinomial {
        model::log_softmax
    } else {
        model::log_probabilities
    };
    let mut logarithms = Vec::with_capacity(rows * classes);
    logarithms.extend(scores.as_slice()?.chunks(columns.max(1)).flat_map(of_row));
    Ok(PyArray1::from_vec(scores.py(), logarithms))
}
