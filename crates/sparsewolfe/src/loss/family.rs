//! The built-in losses, by variant and by name. Python, the command line and the model file know a
//! loss only through the table here.

use super::function::LossFunction;
use super::huber::{Huber, huber_delta};
use super::logistic::Logistic;
use super::per_row::PerRow;
use super::squared_hinge::SquaredHinge;
use super::squares::Squares;
use crate::error::{Error, Result};
use crate::linalg::logistic::sigmoid;

/// A built-in loss of a prediction `z` for a target `y`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// `½ (z − y)²`.
    Squares,
    /// `log(1 + exp(−y z))`, with `y` given as ±1 or as 0 and 1.
    Logistic,
    /// With `r = z − y`: `½ r²` up to `|r| = delta`, and `delta (|r| − ½ delta)` beyond.
    Huber {
        /// Where the loss turns from a square into a line.
        delta: f64,
    },
    /// `max(0, 1 − y z)²`, with `y` given as ±1 or as 0 and 1.
    SquaredHinge,
}

impl Loss {
    pub(crate) fn function(self) -> Box<dyn LossFunction> {
        match self {
            Self::Squares => Box::new(Squares),
            Self::Logistic => Box::new(Logistic),
            Self::Huber { delta } => Box::new(Huber { delta }),
            Self::SquaredHinge => Box::new(PerRow(SquaredHinge)),
        }
    }
}

/// A loss before its parameter is chosen, with what a front end must know of it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Family {
    /// The name in snake case, such as `"squares"`.
    pub name: &'static str,
    /// Whether the targets are two classes. A positive prediction then stands for the second.
    pub has_classes: bool,
    /// The probability of the second class for a prediction, if the loss implies one.
    pub probability: Option<fn(f64) -> f64>,
    /// What the exponential of a coefficient is a ratio of, such as `"odds"`, if anything.
    pub ratio: Option<&'static str>,
    /// The number that the loss depends on, if there is one.
    pub parameter: Option<Parameter>,
    make: fn(f64) -> Loss,
}

/// The parameter of a [`Family`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name, such as `"delta"`.
    pub name: &'static str,
    /// Its default for some targets and their weights.
    pub default: fn(&[f64], Option<&[f64]>) -> Result<f64>,
}

impl Family {
    /// Every built-in family.
    pub const ALL: &[Self] = &[
        Self::new("squares", |_| Loss::Squares),
        Self {
            has_classes: true,
            probability: Some(sigmoid),
            ratio: Some("odds"),
            ..Self::new("logistic", |_| Loss::Logistic)
        },
        Self {
            parameter: Some(Parameter {
                name: "delta",
                default: huber_delta,
            }),
            ..Self::new("huber", |delta| Loss::Huber { delta })
        },
        Self {
            has_classes: true,
            ..Self::new("squared_hinge", |_| Loss::SquaredHinge)
        },
    ];

    const fn new(name: &'static str, make: fn(f64) -> Loss) -> Self {
        Self {
            name,
            has_classes: false,
            probability: None,
            ratio: None,
            parameter: None,
            make,
        }
    }

    /// The family of this name.
    pub fn named(name: &str) -> Result<Self> {
        let found = Self::ALL.iter().find(|family| family.name == name);
        found.copied().ok_or_else(|| {
            let names: Vec<&str> = Self::ALL.iter().map(|family| family.name).collect();
            Error::InvalidInput(format!(
                "the loss {name:?} is unknown; it must be one of {}",
                names.join(", ")
            ))
        })
    }

    /// The loss for these targets, and the value of its parameter: the `given` one, or its default.
    pub fn loss(
        &self,
        given: Option<f64>,
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<(Loss, Option<f64>)> {
        let value = match (self.parameter, given) {
            (Some(_), Some(value)) => Some(value),
            (Some(parameter), None) => Some((parameter.default)(y, weights)?),
            (None, None) => None,
            (None, Some(value)) => {
                return Err(Error::InvalidInput(format!(
                    "the loss {} takes no parameter, but was given {value}",
                    self.name
                )));
            }
        };
        Ok(((self.make)(value.unwrap_or(0.0)), value))
    }
}
