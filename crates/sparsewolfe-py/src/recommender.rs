//! Lists of columns, and new rows, from the text of a completion's model file.

use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sparsewolfe::model::ModelFile;

use crate::results::{Vector, raise};

#[pyclass(frozen)]
pub struct Recommender(sparsewolfe::model::Recommender);

#[pymethods]
impl Recommender {
    #[new]
    fn new(text: &str) -> PyResult<Self> {
        match ModelFile::from_json(text).map_err(raise)? {
            ModelFile::Completion(model) => model.recommender().map(Self).map_err(raise),
            _ => Err(PyValueError::new_err("the model is not a completion")),
        }
    }

    fn top(&self, row: Option<usize>, count: usize, min_count: Option<usize>) -> Vec<(usize, f64)> {
        self.0.top(row, count, min_count)
    }

    fn top_for(
        &self,
        columns: Vec<usize>,
        values: Vec<f64>,
        count: usize,
        min_count: Option<usize>,
    ) -> PyResult<Vec<(usize, f64)>> {
        self.0
            .top_for(&columns, &values, count, min_count)
            .map_err(raise)
    }

    fn fold_in<'py>(
        &self,
        py: Python<'py>,
        columns: Vec<usize>,
        values: Vec<f64>,
    ) -> PyResult<Vector<'py>> {
        let predictions = self.0.model.fold_in(&columns, &values).map_err(raise)?;
        Ok(PyArray1::from_vec(py, predictions))
    }
}
