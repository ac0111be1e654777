//! A saved linear model.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sparsewolfe::{Family, Loss, Outcome};

use super::common::{Certificate, check_distinct};
use super::survival::Survival;
use crate::table::Unit;
use crate::{Result, quoted, refuse};

/// `intercept + Σ coefficient · column`, in the units of the data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Linear {
    /// The name of its [`Family`].
    pub loss: String,
    /// That of a Tweedie loss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub power: Option<f64>,
    /// The level of a quantile loss.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quantile: Option<f64>,
    /// The name of the target column, if it was one.
    pub target: Option<String>,
    /// The names of all the targets, if there were several. Each is an output.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub targets: Option<Vec<String>>,
    /// The negative and the positive class or, in a multinomial model, the class of each output.
    pub classes: Option<Vec<String>>,
    /// The intercept.
    pub intercept: PerOutput,
    /// The columns that the prediction depends on.
    pub columns: Vec<Term>,
    /// Present if the data had no header, so that names are column numbers.
    pub numbering: Option<Numbering>,
    /// What became of missing cells in fitting, if the file says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missing: Option<MissingPolicy>,
    /// What stands for a missing number in each column.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub fills: BTreeMap<String, f64>,
    /// For a Cox model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub survival: Option<Survival>,
    /// How the solve ended.
    pub certificate: Certificate,
}

/// A number for each output of a model. It is written as a list, or alone if there is one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "OneOrSeveral", into = "OneOrSeveral")]
pub struct PerOutput(pub Vec<f64>);

#[derive(Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a number, or a list of one for each class"
)]
enum OneOrSeveral {
    One(f64),
    Several(Vec<f64>),
}

impl From<OneOrSeveral> for PerOutput {
    fn from(written: OneOrSeveral) -> Self {
        match written {
            OneOrSeveral::One(number) => Self(vec![number]),
            OneOrSeveral::Several(numbers) => Self(numbers),
        }
    }
}

impl From<PerOutput> for OneOrSeveral {
    fn from(PerOutput(numbers): PerOutput) -> Self {
        match numbers[..] {
            [number] => Self::One(number),
            _ => Self::Several(numbers),
        }
    }
}

/// The part of a column that has no coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Known {
    /// It is added to the score.
    Offset,
    /// Its logarithm is.
    Exposure,
    /// It picks the baseline hazard.
    Strata,
}

/// What becomes of a row with a missing cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MissingPolicy {
    /// A number is filled with its column's mean, and a missing level is a level.
    Fill,
    /// It is left out, and gets no prediction.
    Drop,
    /// It is an error.
    Error,
}

/// A level as it is shown, where the missing one has a name too.
pub fn shown_level(level: &str) -> &str {
    if level.is_empty() { "(missing)" } else { level }
}

/// The name of the coefficient of a level.
pub fn level_name(column: &str, level: &str) -> String {
    format!("{column}={}", shown_level(level))
}

/// The name of the coefficient of a missing number.
pub fn missing_name(column: &str) -> String {
    format!("{column} (missing)")
}

/// What is needed to number the columns of new data as those of the old.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Numbering {
    /// The number of columns, the target included if it was one.
    pub width: usize,
    /// Whether LIBSVM indices began at 0.
    pub zero_based: bool,
}

/// What one column adds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Term {
    /// Its value times a coefficient.
    Number {
        /// The column.
        name: String,
        /// The coefficient.
        coefficient: PerOutput,
        /// What its cells are.
        #[serde(default, skip_serializing_if = "Unit::is_plain")]
        unit: Unit,
        /// For a variant, the allele that is not counted, if it is known. No prediction depends on it.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        other_allele: Option<String>,
        /// What a missing cell adds besides its fill, if there was one in fitting.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        if_missing: Option<PerOutput>,
    },
    /// The coefficient of its level.
    Category {
        /// The column.
        name: String,
        /// Every level seen, with its coefficient. The missing level is the empty one.
        levels: Vec<(String, PerOutput)>,
    },
    /// What is known without a coefficient.
    Known {
        /// The column.
        name: String,
        /// What it is.
        role: Known,
    },
}

impl Term {
    /// The name of the column.
    pub fn name(&self) -> &str {
        let (Self::Number { name, .. } | Self::Category { name, .. } | Self::Known { name, .. }) =
            self;
        name
    }

    /// Whether it is the column of the strata, on which no score depends.
    pub fn is_strata(&self) -> bool {
        matches!(
            self,
            Self::Known {
                role: Known::Strata,
                ..
            }
        )
    }

    /// Whether it keeps its name in a model that goes by position, as a column of a target file does.
    pub(crate) fn is_never_numbered(&self) -> bool {
        matches!(self, Self::Known { name, .. } if name.parse::<usize>().is_err())
    }

    pub(super) fn is_in_first_version(&self) -> bool {
        match self {
            Self::Number {
                unit, if_missing, ..
            } => unit.is_plain() && if_missing.is_none(),
            Self::Category { levels, .. } => levels.iter().all(|(level, _)| !level.is_empty()),
            Self::Known { .. } => false,
        }
    }

    /// Its coefficients, each with its name.
    fn coefficients(&self) -> Vec<(String, &PerOutput)> {
        match self {
            Self::Number {
                name,
                coefficient,
                if_missing,
                ..
            } => {
                let of_missing = if_missing.iter().map(|value| (missing_name(name), value));
                std::iter::once((name.clone(), coefficient))
                    .chain(of_missing)
                    .collect()
            }
            Self::Category { name, levels } => levels
                .iter()
                .map(|(level, value)| (level_name(name, level), value))
                .collect(),
            Self::Known { .. } => Vec::new(),
        }
    }
}

impl Linear {
    /// What its loss is.
    pub fn family(&self) -> Result<Family> {
        Family::named(&self.loss).or_else(|_| refuse!("the loss {} is unknown", quoted(&self.loss)))
    }

    /// The loss, as far as its metrics need it.
    pub fn scoring_loss(&self) -> Result<Loss> {
        Ok(self
            .family()?
            .loss(self.power.or(self.quantile), &[0.0], None)?
            .0)
    }

    /// The number of scores that it gives a row.
    pub fn outputs(&self) -> usize {
        self.intercept.0.len()
    }

    /// The name and the value of each coefficient of an output that is not zero.
    pub fn coefficients(&self, output: usize) -> Vec<(String, f64)> {
        let all = self.columns.iter().flat_map(Term::coefficients);
        all.map(|(name, value)| (name, value.0[output]))
            .filter(|&(_, value)| value != 0.0)
            .collect()
    }

    /// That the loss, the classes and the numbers of coefficients go together.
    fn check_outputs(&self) -> Result<()> {
        let family = self.family()?;
        let classes = self.classes.as_ref().map(Vec::len);
        let (fits, wanted) = match family.outcome {
            Outcome::TwoClasses => (classes == Some(2), "two"),
            Outcome::Classes => (classes.is_some_and(|count| count > 1), "two or more"),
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
            .columns
            .iter()
            .flat_map(Term::coefficients)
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

    pub(super) fn check(&self) -> Result<()> {
        self.check_outputs()?;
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
