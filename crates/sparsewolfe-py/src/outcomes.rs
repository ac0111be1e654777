//! What Python says of the rows of a linear model: its loss, weights, offset and follow-up.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use sparsewolfe::{Family, FollowUp, Link, Loss, Ties};

use crate::arrays::{Floats, Positions, get, indices, optional};
use crate::results::raise;

/// The family of this name, with any `link`.
pub fn family(name: &str, link: Option<String>) -> PyResult<Family> {
    let family = Family::named(name).map_err(raise)?;
    link.map_or(Ok(family), |link| family.with_link(Link::named(&link)?))
        .map_err(raise)
}

#[derive(FromPyObject)]
struct Survival<'py> {
    event: PyReadonlyArray1<'py, bool>,
    start: Option<Floats<'py>>,
    strata: Option<Positions<'py>>,
    ties: String,
}

/// The arrays that an objective and a regression share.
pub struct Rows<'py> {
    pub y: Floats<'py>,
    weights: Option<Floats<'py>>,
    offset: Option<Floats<'py>>,
    survival: Option<Survival<'py>>,
    strata: Option<Vec<usize>>,
}

impl<'py> Rows<'py> {
    pub fn new(object: &Bound<'py, PyAny>) -> PyResult<Self> {
        let survival: Option<Survival<'py>> = get(object, "_follow_up")?;
        Ok(Self {
            y: get(object, "y")?,
            weights: get(object, "weights")?,
            offset: get(object, "offset")?,
            strata: survival
                .as_ref()
                .and_then(|survival| survival.strata.as_ref().map(indices)),
            survival,
        })
    }

    pub fn weights(&self) -> PyResult<Option<&[f64]>> {
        optional(&self.weights)
    }

    pub fn offset(&self) -> PyResult<Option<&[f64]>> {
        optional(&self.offset)
    }

    pub fn follow_up(&self) -> PyResult<Option<FollowUp<'_>>> {
        let Some(survival) = &self.survival else {
            return Ok(None);
        };
        let mut follow_up = FollowUp::new(survival.event.as_slice()?);
        follow_up.start = optional(&survival.start)?;
        follow_up.strata = self.strata.as_deref();
        follow_up.ties = Ties::named(&survival.ties).map_err(raise)?;
        Ok(Some(follow_up))
    }

    /// The loss of a family, with the `given` parameter or its default.
    pub fn loss(&self, family: Family, given: Option<f64>) -> PyResult<Loss> {
        let mut residuals = self.y.as_slice()?.to_vec();
        for (residual, offset) in residuals.iter_mut().zip(self.offset()?.unwrap_or(&[])) {
            *residual -= offset;
        }
        Ok(family
            .loss(given, &residuals, self.weights()?)
            .map_err(raise)?
            .0)
    }
}
