//! A linear model in terms of the columns of a table, as it is saved.

use std::collections::BTreeMap;

use super::basis::Derived;
use super::certificate::{Certificate, check_distinct};
use super::survival::Survival;
use super::term::{PerOutput, Term};
use crate::error::Result;
use crate::loss::family::{Family, Loss, Outcome};
use crate::loss::link::Link;
use crate::model::text::{quoted, refuse};

/// `intercept + Σ coefficient · column` in the units of the data, with the levels and the fills that
/// encode its columns. It is all that a prediction needs, and what a model file holds.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Predictor {
    /// The name of its [`Family`].
    pub loss: String,
    /// That of a Tweedie loss.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub power: Option<f64>,
    /// The level of a quantile loss.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub quantile: Option<f64>,
    /// That of a negative binomial loss.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub theta: Option<f64>,
    /// That of a binomial loss.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub link: Option<Link>,
    /// The column of the trials, if the target counted successes.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub trials: Option<String>,
    /// The name of the target column, if it was one.
    pub target: Option<String>,
    /// The names of all the targets, if there were several. Each is an output.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub targets: Option<Vec<String>>,
    /// The negative and the positive class or, in a multinomial model, the class of each output.
    pub classes: Option<Vec<String>>,
    /// The intercept.
    #[doc(hidden)]
    pub intercept: PerOutput,
    /// The columns that the prediction depends on.
    #[doc(hidden)]
    pub columns: Vec<Term>,
    /// The splines, steps and products of those columns.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Vec::is_empty")
    )]
    #[doc(hidden)]
    pub terms: Vec<Derived>,
    /// Further marks for a missing cell of a file or a frame.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Vec::is_empty")
    )]
    #[doc(hidden)]
    pub na: Vec<String>,
    /// Present if the data had no header, so that names are column numbers.
    #[doc(hidden)]
    pub numbering: Option<Numbering>,
    /// What became of missing cells in fitting, if the file says.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub missing: Option<MissingPolicy>,
    /// What stands for a missing number in each column.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "BTreeMap::is_empty")
    )]
    pub fills: BTreeMap<String, f64>,
    /// For a Cox model.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    #[doc(hidden)]
    pub survival: Option<Survival>,
    /// How the solve ended.
    pub certificate: Certificate,
}

/// What becomes of a row with a missing cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum MissingPolicy {
    /// A number is filled with its column's mean (or mode, if nearly constant), and a missing level is a level.
    Fill,
    /// It is left out, and gets no prediction.
    Drop,
    /// It is an error.
    Error,
}

/// What is needed to number the columns of new data as those of the old.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Numbering {
    /// The number of columns, the target included if it was one.
    pub width: usize,
    /// Whether LIBSVM indices began at 0.
    pub zero_based: bool,
}

impl Predictor {
    /// What its loss is.
    pub fn family(&self) -> Result<Family> {
        let Ok(family) = Family::named(&self.loss) else {
            refuse!("the loss {} is unknown", quoted(&self.loss));
        };
        self.link.map_or(Ok(family), |link| family.with_link(link))
    }

    /// The loss, as far as its metrics need it.
    pub fn scoring_loss(&self) -> Result<Loss> {
        Ok(self
            .family()?
            .loss(self.power.or(self.quantile).or(self.theta), &[0.0], None)?
            .0)
    }

    /// The number of scores that it gives a row.
    pub fn outputs(&self) -> usize {
        self.intercept.0.len()
    }

    /// The intercept of each output.
    pub fn intercepts(&self) -> &[f64] {
        &self.intercept.0
    }

    /// The name and the value of each coefficient of an output that is not zero. A level is written
    /// `column=level`.
    pub fn coefficients(&self, output: usize) -> Vec<(String, f64)> {
        self.named_coefficients()
            .filter_map(|(name, value)| Some((name, *value.0.get(output)?)))
            .filter(|&(_, value)| value != 0.0)
            .collect()
    }

    fn named_coefficients(&self) -> impl Iterator<Item = (String, &PerOutput)> {
        let derived = self
            .terms
            .iter()
            .map(|term| (term.name(), &term.coefficient));
        self.columns
            .iter()
            .flat_map(Term::coefficients)
            .chain(derived)
    }

    /// That each function in a term is sound, and has a column of its kind.
    fn check_terms(&self) -> Result<()> {
        let has_levels = |term: &Term| matches!(term, Term::Category { .. });
        let predictors = self
            .columns
            .iter()
            .filter(|term| !matches!(term, Term::Known { .. }));
        let kinds = BTreeMap::from_iter(predictors.map(|term| (term.name(), has_levels(term))));
        for term in &self.terms {
            let mut parts = term.of.iter();
            if term.of.is_empty()
                || !parts.all(|(column, basis)| {
                    basis.is_sound() && kinds.get(&column[..]) == Some(&basis.takes_levels())
                })
            {
                refuse!("the term {} does not fit the columns", quoted(term.name()));
            }
        }
        Ok(())
    }

    /// That the loss, the classes and the numbers of coefficients go together.
    fn check_outputs(&self) -> Result<()> {
        let family = self.family()?;
        let classes = self.classes.as_ref().map(Vec::len);
        let (fits, wanted) = match family.outcome {
            Outcome::TwoClasses => (classes == Some(2), "two"),
            Outcome::Classes => (classes.is_some_and(|count| count > 1), "two or more"),
            Outcome::Proportions => (matches!(classes, None | Some(2)), "two or no"),
            _ => (classes.is_none(), "no"),
        };
        if !fits {
            refuse!(
                "with the loss {}, it must have {wanted} classes",
                family.name
            );
        }
        let outputs = classes
            .filter(|_| family.outcome == Outcome::Classes)
            .or(self.targets.as_ref().map(Vec::len))
            .unwrap_or(1);
        if self.targets.is_some() && (outputs < 2 || family.name != "squares") {
            refuse!("a list of targets must have several, and the loss squares");
        }
        let mut numbers = self
            .named_coefficients()
            .chain([("intercept".into(), &self.intercept)]);
        if let Some((name, _)) = numbers.find(|(_, value)| value.0.len() != outputs) {
            refuse!("{} must have {outputs} numbers", quoted(name));
        }
        if self.survival.is_some() != (family.outcome == Outcome::Survival) {
            refuse!("a model has baseline hazards if its loss is cox, and only then");
        }
        self.scoring_loss()?;
        self.survival.as_ref().map_or(Ok(()), Survival::check)
    }

    /// Refuses parts that do not go together.
    pub fn check(&self) -> Result<()> {
        self.check_outputs()?;
        self.check_terms()?;
        for term in &self.columns {
            if let Term::Category { name, levels } = term {
                check_distinct(
                    levels.iter().map(|level| &level.0[..]),
                    &format!("in {}, the level", quoted(name)),
                )?;
            }
        }
        let lacks_fill = |term: &&Term| matches!(term, Term::Number { name, .. } if !self.fills.contains_key(name));
        if let Some(term) = self
            .columns
            .iter()
            .find(lacks_fill)
            .filter(|_| self.missing == Some(MissingPolicy::Fill))
        {
            refuse!("the column {} has no fill", quoted(term.name()));
        }
        let names = || self.columns.iter().map(Term::name);
        check_distinct(names(), "the column")?;
        if let Some(Numbering { width, .. }) = self.numbering {
            let fits = |name: &&str| {
                name.parse()
                    .is_ok_and(|at| (1..=width).contains(&at) && *name == at.to_string())
            };
            let numbered = self.columns.iter().filter(|term| !term.is_never_numbered());
            if let Some(name) = numbered
                .map(Term::name)
                .chain(self.target.as_deref())
                .find(|name| !fits(name))
            {
                refuse!(
                    "{} is not the number of one of {width} columns",
                    quoted(name)
                );
            }
            check_distinct(names().chain(self.target.as_deref()), "the column")?;
        }
        self.certificate.check()
    }
}
