//! A design matrix whose products are computed by a Python object: a SciPy operator or a Dask
//! array.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;
use sparsewolfe::binding::{SetSums, Summary};
use sparsewolfe::{Access, Column, Design, Result, SparseVector};

use crate::arrays::{Floats, InMemory, get};
use crate::results::{in_python, positions};
use crate::summaries::summary_from;

pub struct External {
    object: Py<PyAny>,
    shape: (usize, usize),
    remote: bool,
    prefers_gram: bool,
}

impl External {
    pub fn new(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (shape, remote, prefers_gram) = (
            get(object, "shape")?,
            get(object, "remote")?,
            get(object, "prefers_gram")?,
        );
        Ok(Self {
            object: object.clone().unbind(),
            shape,
            remote,
            prefers_gram,
        })
    }
}

fn vectors(list: &Bound<'_, PyAny>) -> PyResult<Vec<Vec<f64>>> {
    list.try_iter()?
        .map(|item| Ok(item?.extract::<Floats<'_>>()?.to_vec()?))
        .collect()
}

impl Design for External {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn access(&self) -> Access {
        if self.remote {
            Access::Remote
        } else {
            Access::Operator
        }
    }

    fn multiply(&self, x: &SparseVector) -> Result<Vec<f64>> {
        Ok(self
            .multiply_many(std::slice::from_ref(x))?
            .pop()
            .unwrap_or_default())
    }

    fn correlate(&self, r: &[f64]) -> Result<Vec<f64>> {
        Ok(self.correlate_many(&[r])?.pop().unwrap_or_default())
    }

    fn multiply_many(&self, xs: &[SparseVector]) -> Result<Vec<Vec<f64>>> {
        in_python(|py| {
            let xs: Vec<_> = xs
                .iter()
                .map(|x| {
                    (
                        positions(py, x.indices()),
                        PyArray1::from_slice(py, x.values()),
                    )
                })
                .collect();
            vectors(&self.object.bind(py).call_method1("multiply", (xs,))?)
        })
    }

    fn correlate_many(&self, rs: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        in_python(|py| {
            let rs: Vec<_> = rs.iter().map(|r| PyArray1::from_slice(py, r)).collect();
            vectors(&self.object.bind(py).call_method1("correlate", (rs,))?)
        })
    }

    fn gather(&self, columns: &[usize]) -> Result<Vec<Column<'_>>> {
        in_python(|py| {
            let mut out = Vec::new();
            for part in self
                .object
                .bind(py)
                .call_method1("gather", (positions(py, columns),))?
                .try_iter()?
            {
                let held = InMemory::new(&part?)?;
                let design = held.design()?;
                let found = design
                    .gather(&(0..design.shape().1).collect::<Vec<_>>())
                    .map_err(crate::results::raise)?;
                out.extend(found.iter().map(|column| match column.rows() {
                    Some(rows) => Column::sparse(rows.to_vec(), column.values().to_vec()),
                    None => Column::dense(column.values().to_vec()),
                }));
            }
            Ok(out)
        })
    }

    fn summarize(&self, weights: &[f64], r: &[f64], centered: bool) -> Result<Option<Summary>> {
        in_python(|py| {
            let arguments = (
                PyArray1::from_slice(py, weights),
                PyArray1::from_slice(py, r),
                centered,
            );
            let found: Option<PyReadonlyArray2<'_, f64>> = self
                .object
                .bind(py)
                .call_method1("summarize", arguments)?
                .extract()?;
            found
                .map(|array| Ok(summary_from(array.as_slice()?)))
                .transpose()
        })
    }

    fn remote_sums(
        &self,
        y: &[f64],
        x: &SparseVector,
        weights: &[f64],
        sets: &[&[usize]],
        centered: bool,
    ) -> Result<Option<SetSums>> {
        if !self.remote {
            return Ok(None);
        }
        let flat = in_python(|py| {
            let sets = Vec::from_iter(sets.iter().map(|set| positions(py, set)));
            let arguments = (
                PyArray1::from_slice(py, y),
                PyArray1::from_vec(py, x.to_dense()),
                PyArray1::from_slice(py, weights),
                sets,
                centered,
            );
            let found = self.object.bind(py).call_method1("set_sums", arguments)?;
            Ok(found.extract::<Floats<'_>>()?.to_vec()?)
        })?;
        (!flat.is_empty())
            .then(|| SetSums::from_flat(&flat, self.shape.1))
            .transpose()
    }

    fn prefers_gram(&self) -> bool {
        self.prefers_gram
    }

    fn gram(
        &self,
        columns: &[usize],
        centers: &[f64],
        from: usize,
        weights: &[f64],
    ) -> Result<Vec<f64>> {
        in_python(|py| {
            let arguments = (
                positions(py, columns),
                PyArray1::from_slice(py, centers),
                from,
                PyArray1::from_slice(py, weights),
            );
            Ok(self
                .object
                .bind(py)
                .call_method1("gram", arguments)?
                .extract::<Floats<'_>>()?
                .to_vec()?)
        })
    }
}
