//! What one column adds to a prediction.

use crate::model::table::unit::Unit;

/// A number for each output of a model. It is written as a list, or alone if there is one.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(from = "OneOrSeveral", into = "OneOrSeveral"))]
pub struct PerOutput(pub Vec<f64>);

#[cfg(feature = "serde")]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(
    feature = "serde",
    serde(
        untagged,
        expecting = "expected a number, or a list of one for each class"
    )
)]
enum OneOrSeveral {
    One(f64),
    Several(Vec<f64>),
}

#[cfg(feature = "serde")]
impl From<OneOrSeveral> for PerOutput {
    fn from(written: OneOrSeveral) -> Self {
        match written {
            OneOrSeveral::One(number) => Self(vec![number]),
            OneOrSeveral::Several(numbers) => Self(numbers),
        }
    }
}

#[cfg(feature = "serde")]
impl From<PerOutput> for OneOrSeveral {
    fn from(PerOutput(numbers): PerOutput) -> Self {
        match numbers[..] {
            [number] => Self::One(number),
            _ => Self::Several(numbers),
        }
    }
}

/// The part of a column that has no coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "lowercase"))]
pub enum Known {
    /// It is added to the score.
    Offset,
    /// Its logarithm is.
    Exposure,
    /// It picks the baseline hazard.
    Strata,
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

/// What one column adds.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(untagged))]
pub enum Term {
    /// Its value times a coefficient.
    Number {
        /// The column.
        name: String,
        /// The coefficient.
        coefficient: PerOutput,
        /// What its cells are.
        #[cfg_attr(
            feature = "serde",
            serde(default, skip_serializing_if = "Unit::is_plain")
        )]
        unit: Unit,
        /// For a variant, the allele that is not counted, if it is known. No prediction depends on it.
        #[cfg_attr(
            feature = "serde",
            serde(default, skip_serializing_if = "Option::is_none")
        )]
        other_allele: Option<String>,
        /// What a missing cell adds besides its fill, if there was one in fitting.
        #[cfg_attr(
            feature = "serde",
            serde(default, skip_serializing_if = "Option::is_none")
        )]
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
    pub(super) fn is_never_numbered(&self) -> bool {
        matches!(self, Self::Known { name, .. } if name.parse::<usize>().is_err())
    }

    #[cfg(feature = "serde")]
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
    pub(super) fn coefficients(&self) -> Vec<(String, &PerOutput)> {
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
