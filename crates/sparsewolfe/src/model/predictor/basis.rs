//! Functions of a column, and their products: splines, steps and interactions.

use super::term::{PerOutput, level_name};
use crate::linalg::spline::Cardinal;
use crate::model::table::labels::Labels;

/// A function of the cells of one column.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(
    feature = "serde",
    serde(rename_all = "snake_case", deny_unknown_fields)
)]
pub enum Basis {
    /// The number itself.
    Value,
    /// 1 for this level.
    Level(String),
    /// 1 for a number that is at least this.
    AtLeast(f64),
    /// 1 for the first of these levels, and for the others, which come after it.
    FromLevel(Vec<String>),
    /// The natural cubic spline that is 1 at one knot and 0 at the others.
    Spline {
        /// Rising.
        knots: Vec<f64>,
        /// The position of that one, from 0.
        one: usize,
    },
}

impl Basis {
    /// Its name, as a function of this `column`.
    pub fn name(&self, column: &str) -> String {
        match self {
            Self::Value => column.into(),
            Self::Level(level) => level_name(column, level),
            Self::AtLeast(threshold) => format!("{column}>={threshold}"),
            Self::FromLevel(levels) => {
                format!("{column}>={}", levels.first().map_or("", |level| level))
            }
            Self::Spline { one, .. } => format!("{column} (spline {one})"),
        }
    }

    /// Whether it is a function of levels, and not of numbers.
    pub(in crate::model) fn takes_levels(&self) -> bool {
        matches!(self, Self::Level(_) | Self::FromLevel(_))
    }

    pub(super) fn is_sound(&self) -> bool {
        match self {
            Self::Spline { knots, one } => {
                (1..knots.len()).contains(one) && knots.is_sorted_by(|a, b| a < b)
            }
            _ => true,
        }
    }

    /// Its value at each of some numbers.
    pub(in crate::model) fn of_numbers(&self, values: &[f64]) -> Vec<f64> {
        match self {
            Self::AtLeast(threshold) => values
                .iter()
                .map(|value| f64::from(value >= threshold))
                .collect(),
            Self::Spline { knots, one } => {
                let spline = Cardinal::new(knots, *one);
                values.iter().map(|&value| spline.at(value)).collect()
            }
            _ => values.to_vec(),
        }
    }

    /// Its value at a level.
    pub(in crate::model) fn of_level(&self, level: &String) -> f64 {
        f64::from(match self {
            Self::Level(own) => own == level,
            Self::FromLevel(levels) => levels.contains(level),
            _ => false,
        })
    }

    pub(super) fn of_labels(&self, labels: &Labels) -> Vec<f64> {
        labels.spread(&Vec::from_iter(
            labels.levels.iter().map(|level| self.of_level(level)),
        ))
    }
}

/// A coefficient times a function of one column, or times a product of such functions.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct Derived {
    /// Each column, with its function.
    pub of: Vec<(String, Basis)>,
    /// The coefficient.
    pub coefficient: PerOutput,
}

impl Derived {
    /// The names of its functions, between colons.
    pub fn name(&self) -> String {
        Vec::from_iter(self.of.iter().map(|(column, basis)| basis.name(column))).join(":")
    }
}
