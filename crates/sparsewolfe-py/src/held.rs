//! A design matrix of any kind, held for as long as the core borrows it.

use pyo3::prelude::*;
use sparsewolfe::{Complex, Design};

use crate::arrays::InMemory;
use crate::external::External;
use crate::results::raise;

pub enum Held<'py> {
    InMemory(InMemory<'py>),
    External(Bound<'py, PyAny>),
    /// The real form of a complex matrix.
    Complex(Box<Self>),
}

impl<'py> Held<'py> {
    pub fn new(object: Bound<'py, PyAny>) -> PyResult<Self> {
        if let Some(real_form) = object.getattr_opt("real_form")? {
            return Ok(Self::Complex(Box::new(Self::new(real_form)?)));
        }
        if object.hasattr("remote")? {
            return Ok(Self::External(object));
        }
        InMemory::new(&object).map(Self::InMemory)
    }

    pub fn design(&self) -> PyResult<Box<dyn Design + '_>> {
        match self {
            Self::InMemory(matrix) => matrix.design(),
            Self::External(object) => Ok(Box::new(External::new(object)?)),
            Self::Complex(real_form) => Ok(Box::new(
                Complex::from_real_form(real_form.design()?).map_err(raise)?,
            )),
        }
    }
}
