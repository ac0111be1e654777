//! The built-in scores, and the losses that each applies to.

use crate::error::{Error, Result};
use crate::loss::family::Outcome;

/// What decides which scores apply to a loss.
pub(in crate::model) struct LossTraits {
    /// The name of a built-in loss; `None` for one of the user's.
    pub name: Option<&'static str>,
    pub outcome: Outcome,
    /// Whether a prediction gives a mean or a probability.
    pub has_mean: bool,
    /// Whether twice the loss is worth reporting as a deviance.
    pub has_likelihood: bool,
}

/// A weighted figure of merit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Score {
    /// Twice the mean loss.
    Deviance,
    /// The mean squared error of the predicted mean, or of the classes' probabilities.
    SquaredError,
    /// The same for the absolute error.
    AbsoluteError,
    /// For a target with two values, the chance that a row of the higher has the higher score. With
    /// more classes, the mean of that for each against the rest.
    Auc,
    /// The fraction of the rows whose class is not the predicted one.
    Misclassification,
    /// The chance that, of two rows at risk, the one that has an event first has the higher score.
    Concordance,
}

impl Score {
    /// Each with its name.
    pub const ALL: &[(&str, Self)] = &[
        ("deviance", Self::Deviance),
        ("mse", Self::SquaredError),
        ("mae", Self::AbsoluteError),
        ("auc", Self::Auc),
        ("misclassification", Self::Misclassification),
        ("concordance", Self::Concordance),
    ];

    /// The score of this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .find(|(known, _)| *known == name)
            .map(|&(_, score)| score)
    }

    /// Its name.
    pub fn name(self) -> &'static str {
        Self::ALL
            .iter()
            .find(|(_, score)| *score == self)
            .map_or("", |(name, _)| name)
    }

    /// Whether higher is better.
    pub fn is_gain(self) -> bool {
        matches!(self, Self::Auc | Self::Concordance)
    }

    /// Refuses a loss that it does not apply to.
    pub(in crate::model) fn check(self, loss: &LossTraits) -> Result<()> {
        let applies = |score: Self| match score {
            Self::Deviance => true,
            Self::SquaredError | Self::AbsoluteError => loss.has_mean,
            Self::Auc | Self::Misclassification => loss.outcome.has_classes(),
            Self::Concordance => loss.outcome == Outcome::Survival,
        };
        if applies(self) {
            return Ok(());
        }
        let others = Self::ALL
            .iter()
            .filter(|(_, score)| applies(*score))
            .map(|(name, _)| *name);
        let which = match loss.name {
            Some(name) => format!("the loss {name}"),
            None if loss.has_mean => "this loss of your own".into(),
            None => "a loss of your own that has no inverse_link".into(),
        };
        Err(Error::InvalidInput(format!(
            "the score {} does not apply to {which}; these do: {}",
            self.name(),
            Vec::from_iter(others).join(", ")
        )))
    }
}
