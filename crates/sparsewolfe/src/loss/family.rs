//! The built-in losses, by variant and by name. Python, the command line and the model file know a
//! loss only through the table here.

use std::mem::discriminant;

use super::binomial::Binomial;
use super::cox::partial_likelihood::PartialLikelihood;
use super::cox::risk_sets::RiskSets;
use super::function::LossFunction;
use super::huber::{Huber, huber_delta};
use super::link::Link;
use super::logistic::Logistic;
use super::multinomial::Multinomial;
use super::negative_binomial::{FIRST_THETA, NegativeBinomial};
use super::per_row::PerRow;
use super::poisson::Poisson;
use super::quantile::{DEFAULT_LEVEL, Quantile};
use super::square_root::SquareRoot;
use super::squared_hinge::SquaredHinge;
use super::squares::Squares;
use super::tweedie::{DEFAULT_POWER, Tweedie};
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
    /// `exp(z) − y z − y + y log y`, half the deviance of a count with the mean `exp(z)`.
    Poisson,
    /// Half the deviance of an amount with the mean `μ = exp(z)` and a variance like `μ^power`.
    Tweedie {
        /// From 1, which is Poisson, to 2, which is gamma.
        power: f64,
    },
    /// `logsumexp(z) − z[y]`, with a prediction for each class, and `y` from 0 to their number less 1.
    Multinomial,
    /// Minus the log partial likelihood of the times `y`. It needs a [`FollowUp`](crate::FollowUp).
    Cox,
    /// With `r = y − z`: `max(level · r, (level − 1) · r)`. The prediction is that quantile of `y`.
    Quantile {
        /// Between 0 and 1; 0.5 gives the median.
        level: f64,
    },
    /// `√(Σ w (z − y)²)`. A [`Regression`](crate::model::Regression) divides it by `√Σw`.
    SquareRoot,
    /// Half the deviance of a proportion `y`, from 0 to 1. The numbers of trials are the weights.
    Binomial {
        /// What makes a probability of the prediction.
        link: Link,
    },
    /// Half the deviance of a count with the mean `μ = exp(z)` and the variance `μ + μ²/theta`.
    NegativeBinomial {
        /// The larger it is, the nearer the counts are to Poisson's.
        theta: f64,
    },
}

impl Loss {
    /// Returns the implementation of the loss. Survival data has `risk_sets`, and no other data
    /// has.
    pub(crate) fn function(self, risk_sets: Option<RiskSets>) -> Result<Box<dyn LossFunction>> {
        let refuse = |text: &str| Err(Error::InvalidInput(text.into()));
        Ok(match (self, risk_sets) {
            (Self::Cox, Some(sets)) => Box::new(PartialLikelihood::new(sets)),
            (Self::Cox, None) => {
                return refuse("the loss cox needs to know which times are events");
            }
            (_, Some(_)) => return refuse("events, start times and strata belong to the loss cox"),
            (Self::Squares, _) => Box::new(Squares),
            (Self::Logistic, _) => Box::new(Logistic),
            (Self::Huber { delta }, _) => Box::new(Huber::new(delta)),
            (Self::SquaredHinge, _) => Box::new(PerRow(SquaredHinge)),
            (Self::Poisson | Self::Tweedie { power: 1.0 }, _) => Box::new(Poisson),
            (Self::Tweedie { power }, _) => Box::new(Tweedie { power }),
            (Self::Multinomial, _) => Box::new(Multinomial),
            (Self::Quantile { level }, _) => Box::new(Quantile { level }),
            (Self::SquareRoot, _) => Box::new(SquareRoot),
            (Self::Binomial { link }, _) => Box::new(Binomial(link)),
            (Self::NegativeBinomial { theta }, _) => Box::new(NegativeBinomial::new(theta)),
        })
    }

    /// Returns the value of its family's parameter, if that has one.
    pub(crate) fn parameter(self) -> Option<f64> {
        match self {
            Self::Huber { delta: value }
            | Self::Tweedie { power: value }
            | Self::NegativeBinomial { theta: value }
            | Self::Quantile { level: value } => Some(value),
            _ => None,
        }
    }

    /// Returns the loss's entry in the table of families.
    pub fn family(self) -> Family {
        let is_its = |family: &&Family| discriminant(&(family.make)(0.0)) == discriminant(&self);
        let family = *Family::ALL.iter().find(is_its).unwrap_or(&Family::ALL[0]);
        match self {
            Self::Binomial { link } => family.with_link(link).unwrap_or(family),
            _ => family,
        }
    }
}

/// What the targets of a [`Family`] are, and what a prediction says of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// Any numbers. The prediction is in their units.
    Numbers,
    /// Numbers that are not negative. The prediction is the logarithm of their mean.
    Amounts,
    /// Two classes. A positive prediction stands for the second.
    TwoClasses,
    /// Any number of classes, each with a prediction. The largest stands for its class.
    Classes,
    /// Times, of events or of censoring. The prediction is the logarithm of a relative hazard.
    Survival,
    /// Numbers from 0 to 1. The family's [`link`](Family::link) makes their mean of the prediction.
    Proportions,
}

impl Outcome {
    /// Returns whether the targets are classes, two or more.
    pub fn has_classes(self) -> bool {
        matches!(self, Self::TwoClasses | Self::Classes)
    }

    /// Converts a prediction to the units of a numeric target. Proportions need [`Family::mean`].
    pub fn mean(self, prediction: f64) -> f64 {
        if self == Self::Amounts {
            prediction.exp()
        } else {
            prediction
        }
    }
}

/// A loss before its parameter is chosen, with what a front end must know of it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Family {
    /// The name in snake case, such as `"squares"`.
    pub name: &'static str,
    /// The kind of its targets.
    pub outcome: Outcome,
    /// The probability of the second class for a prediction, if the loss implies one.
    pub probability: Option<fn(f64) -> f64>,
    /// What the exponential of a coefficient is a ratio of, such as `"odds"`, if anything.
    pub ratio: Option<&'static str>,
    /// The number that the loss depends on, if there is one.
    pub parameter: Option<Parameter>,
    /// Its link, if there is a choice.
    pub link: Option<Link>,
    make: fn(f64) -> Loss,
}

/// The parameter of a [`Family`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// The name of the parameter, such as `"delta"`.
    pub name: &'static str,
    /// The default value for given targets and weights.
    pub default: fn(&[f64], Option<&[f64]>) -> Result<f64>,
}

impl Family {
    /// Every built-in family.
    pub const ALL: &[Self] = &[
        Self::new("squares", |_| Loss::Squares),
        Self {
            outcome: Outcome::TwoClasses,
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
            outcome: Outcome::TwoClasses,
            ..Self::new("squared_hinge", |_| Loss::SquaredHinge)
        },
        Self {
            outcome: Outcome::Amounts,
            ratio: Some("rate"),
            ..Self::new("poisson", |_| Loss::Poisson)
        },
        Self {
            outcome: Outcome::Amounts,
            ratio: Some("mean"),
            parameter: Some(Parameter {
                name: "power",
                default: |_, _| Ok(DEFAULT_POWER),
            }),
            ..Self::new("tweedie", |power| Loss::Tweedie { power })
        },
        Self {
            outcome: Outcome::Amounts,
            ratio: Some("mean"),
            ..Self::new("gamma", |_| Loss::Tweedie { power: 2.0 })
        },
        Self {
            outcome: Outcome::Classes,
            ..Self::new("multinomial", |_| Loss::Multinomial)
        },
        Self {
            outcome: Outcome::Survival,
            ratio: Some("hazard"),
            ..Self::new("cox", |_| Loss::Cox)
        },
        Self {
            parameter: Some(Parameter {
                name: "quantile",
                default: |_, _| Ok(DEFAULT_LEVEL),
            }),
            ..Self::new("quantile", |level| Loss::Quantile { level })
        },
        Self::new("sqrt", |_| Loss::SquareRoot),
        Self {
            outcome: Outcome::Proportions,
            ratio: Some("odds"),
            link: Some(Link::Logit),
            ..Self::new("binomial", |_| Loss::Binomial { link: Link::Logit })
        },
        Self {
            outcome: Outcome::Amounts,
            ratio: Some("rate"),
            parameter: Some(Parameter {
                name: "theta",
                default: |_, _| Ok(FIRST_THETA),
            }),
            ..Self::new("negative_binomial", |theta| Loss::NegativeBinomial {
                theta,
            })
        },
    ];

    const fn new(name: &'static str, make: fn(f64) -> Loss) -> Self {
        Self {
            name,
            outcome: Outcome::Numbers,
            probability: None,
            ratio: None,
            parameter: None,
            link: None,
            make,
        }
    }

    /// Returns the family of this name.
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

    /// Returns the binomial family with this `link`. Any other has no choice.
    pub fn with_link(self, link: Link) -> Result<Self> {
        if self.link.is_none() {
            return Err(Error::InvalidInput(format!(
                "a link belongs to the loss binomial, not to {}",
                self.name
            )));
        }
        Ok(Self {
            link: Some(link),
            ratio: match link {
                Link::Logit => Some("odds"),
                Link::Probit => None,
                Link::Cloglog => Some("hazard"),
            },
            ..self
        })
    }

    /// Converts a prediction to the units of a numeric target.
    pub fn mean(&self, prediction: f64) -> f64 {
        match self.link {
            Some(link) => link.mean(prediction),
            None => self.outcome.mean(prediction),
        }
    }

    /// Returns the loss for these targets, and the value of its parameter: the `given` one, or its
    /// default.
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
        let loss = match self.link {
            Some(link) => Loss::Binomial { link },
            None => (self.make)(value.unwrap_or(0.0)),
        };
        Ok((loss, value))
    }
}
