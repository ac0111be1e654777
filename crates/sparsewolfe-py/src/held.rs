//! A design matrix of any kind, held for as long as the core borrows it.

use pyo3::prelude::*;
use sparsewolfe::Design;

use crate::arrays::InMemory;
use crate::external::External;

pub enum Held<'py> {
    InMemory(InMemory<'py>),
    External(Bound<'py, PyAny>),
}

impl<'py> Held<'py> {
    pub fn new(object: Bound<'py, PyAny>) -> PyResult<Self> {
        if object.hasattr("remote")? {
            return Ok(Self::External(object));
        }
        InMemory::new(&object).map(Self::InMemory)
    }

    pub fn design(&self) -> PyResult<Box<dyn Design + '_>> {
        match self {
            Self::InMemory(matrix) => matrix.design(),
            Self::External(object) => Ok(Box::new(External::new(object)?)),
        }
    }
}
