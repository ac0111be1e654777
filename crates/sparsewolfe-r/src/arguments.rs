//! R's objects, in a form that another thread can read. Numbers are borrowed.

use savvy::ffi::SEXP;
use savvy::{Sexp, TypedSexp};

use crate::errors::{Error, Result};

// savvy's slices come from `REAL`, which makes R copy a vector that it shares between two objects.
unsafe extern "C" {
    fn REAL_RO(vector: SEXP) -> *const f64;
    fn INTEGER_RO(vector: SEXP) -> *const i32;
}

pub enum Argument {
    Null,
    Numbers(&'static [f64]),
    /// Integers, or logical values.
    Integers(&'static [i32]),
    Texts(Vec<&'static str>),
    List(Vec<(&'static str, Argument)>),
}

/// # Safety
///
/// `entries` must give the `length` entries of the `vector`, which must outlive the slice.
unsafe fn borrowed<T>(
    vector: SEXP,
    length: usize,
    entries: unsafe extern "C" fn(SEXP) -> *const T,
) -> savvy::Result<&'static [T]> {
    if length == 0 {
        return Ok(&[]);
    }
    // SAFETY: a vector that R stores in compact form is expanded by the first call, which may fail, and is guarded.
    unsafe {
        savvy::unwind_protect(|| {
            entries(vector);
            vector
        })?;
        Ok(std::slice::from_raw_parts(entries(vector), length))
    }
}

impl Argument {
    /// # Safety
    ///
    /// This must be R's thread, and the `object` must outlive the result.
    pub unsafe fn read(object: Sexp) -> savvy::Result<Self> {
        let raw = object.0;
        // SAFETY: each vector is read as its own type, and the caller's guarantees are passed on.
        unsafe {
            Ok(match object.into_typed() {
                TypedSexp::Null(_) => Self::Null,
                TypedSexp::Real(vector) => Self::Numbers(borrowed(raw, vector.len(), REAL_RO)?),
                TypedSexp::Integer(vector) => {
                    Self::Integers(borrowed(raw, vector.len(), INTEGER_RO)?)
                }
                TypedSexp::Logical(vector) => {
                    Self::Integers(borrowed(raw, vector.len(), INTEGER_RO)?)
                }
                TypedSexp::String(vector) => Self::Texts(vector.to_vec()),
                TypedSexp::List(list) => {
                    let entry = |(name, object)| Ok((name, Self::read(object)?));
                    Self::List(list.iter().map(entry).collect::<savvy::Result<_>>()?)
                }
                _ => {
                    return Err(savvy::Error::new(
                        "an argument is neither a vector nor a list",
                    ));
                }
            })
        }
    }

    /// The element of this name, or `NULL`.
    pub fn get(&self, name: &str) -> &Self {
        let found = self.elements().iter().find(|(other, _)| *other == name);
        found.map_or(&Self::Null, |(_, element)| element)
    }

    pub fn elements(&self) -> &[(&'static str, Self)] {
        match self {
            Self::List(elements) => elements,
            _ => &[],
        }
    }

    /// What `read` makes of it, unless it is `NULL`.
    pub fn optional<'s, T>(
        &'s self,
        read: impl FnOnce(&'s Self) -> Result<T>,
    ) -> Result<Option<T>> {
        match self {
            Self::Null => Ok(None),
            _ => read(self).map(Some),
        }
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Self::Integers([1]))
    }

    pub fn numbers(&self) -> Result<&'static [f64]> {
        match self {
            Self::Numbers(values) => Ok(values),
            _ => expected("doubles"),
        }
    }

    pub fn integers(&self) -> Result<&'static [i32]> {
        match self {
            Self::Integers(values) => Ok(values),
            _ => expected("integers"),
        }
    }

    pub fn texts(&self) -> Result<&[&'static str]> {
        match self {
            Self::Texts(texts) => Ok(texts),
            _ => expected("strings"),
        }
    }

    pub fn text(&self) -> Result<&'static str> {
        match self.texts()? {
            [text] => Ok(text),
            _ => expected("one string"),
        }
    }

    pub fn number(&self) -> Result<f64> {
        match self {
            Self::Numbers([value]) => Ok(*value),
            Self::Integers([value]) => Ok(f64::from(*value)),
            _ => expected("one number"),
        }
    }

    pub fn count(&self) -> Result<usize> {
        Ok(self.number()? as usize)
    }

    /// R's indices, counted from 0.
    pub fn positions(&self) -> Result<Vec<usize>> {
        let position = |&index: &i32| {
            if index > 0 {
                Ok(index as usize - 1)
            } else {
                expected("positive indices")
            }
        };
        self.integers()?.iter().map(position).collect()
    }
}

fn expected<T>(what: &str) -> Result<T> {
    Err(Error(format!(
        "an argument of the compiled code should have been {what}"
    )))
}
