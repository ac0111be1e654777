//! The values to predict.

use sparsewolfe::Family;

use crate::table::{Labels, Problem, Reader, Role, Sheet, Table, Typed, Unit, is_missing_level};
use crate::{Result, listed, quoted, refuse};

/// How many classes an error lists.
const LISTED: usize = 10;

/// A target as a file has it.
pub(super) enum Outcome {
    /// NaN is missing.
    Numbers(Vec<f64>),
    /// The empty label is missing.
    Labels(Labels),
}

/// The target of each row, and the loss that goes with them.
pub struct Targets {
    /// Classes are 0 and 1.
    pub values: Vec<f64>,
    /// The negative and the positive class. The positive is the later one, by value if both are
    /// numbers and otherwise by the alphabet.
    pub classes: Option<[String; 2]>,
    /// The loss that was asked for, or else squares for numbers and logistic for text.
    pub family: Family,
}

impl Outcome {
    /// How to read the column of a target.
    pub fn role(sheet: &Sheet<'_>, column: usize) -> Role {
        if sheet.holds_numbers(column) {
            Role::Aside
        } else {
            Role::Name
        }
    }

    /// Takes it from a column that was read in that role.
    pub fn take(
        table: &mut Table,
        column: usize,
        reader: Reader,
        loss: Option<Family>,
    ) -> std::result::Result<Self, Problem> {
        let Some(labels) = table.text(column) else {
            return Ok(Self::Numbers(table.values(column).collect()));
        };
        let as_classes = labels.clone().merging(is_missing_level);
        let is_pair = as_classes
            .levels
            .iter()
            .filter(|level| !level.is_empty())
            .count()
            == 2;
        let needs_classes = loss.map(|loss| loss.has_classes);
        Ok(match reader.infer(labels) {
            Ok(Typed::Numbers(values, unit)) if needs_classes == Some(false) || unit.is_plain() => {
                Self::Numbers(values)
            }
            Ok(Typed::Numbers(values, unit))
                if needs_classes.is_none() && unit != Unit::Boolean =>
            {
                Self::Numbers(values)
            }
            Err(problem) if !needs_classes.unwrap_or(is_pair) => return Err(problem),
            _ => Self::Labels(as_classes),
        })
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Labels(labels) => labels.codes.len(),
        }
    }

    pub fn is_missing(&self, row: usize) -> bool {
        match self {
            Self::Numbers(values) => values[row].is_nan(),
            Self::Labels(labels) => labels.get(row).is_empty(),
        }
    }

    /// The targets of these rows, where `None` is a row without one.
    pub fn at(&self, rows: impl Iterator<Item = Option<usize>>) -> Self {
        match self {
            Self::Numbers(values) => Self::Numbers(
                rows.map(|row| row.map_or(f64::NAN, |row| values[row]))
                    .collect(),
            ),
            Self::Labels(labels) => Self::Labels(
                rows.map(|row| row.map_or("", |row| labels.get(row)))
                    .collect(),
            ),
        }
    }

    /// For an outcome of which nothing is missing.
    pub fn resolve(self, loss: Option<Family>) -> Result<Targets> {
        match (self, loss) {
            (Self::Numbers(values), Some(family)) if family.has_classes => {
                Targets::numbered_classes(values, family)
            }
            (Self::Numbers(values), _) => {
                let family = loss.map_or_else(|| Family::named("squares"), Ok)?;
                Ok(Targets {
                    values,
                    classes: None,
                    family,
                })
            }
            (Self::Labels(labels), Some(family)) if !family.has_classes => refuse!(
                "the target holds text, such as {}, but the loss {} needs numbers: for two classes give --loss logistic",
                quoted(labels.get(0)),
                family.name
            ),
            (Self::Labels(labels), _) => {
                Targets::named_classes(&labels, loss.map_or_else(|| Family::named("logistic"), Ok)?)
            }
        }
    }
}

impl Targets {
    fn numbered_classes(values: Vec<f64>, family: Family) -> Result<Self> {
        let mut levels = values.clone();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let classes = two_classes(levels.iter().map(f64::to_string).collect(), family)?;
        let values = values
            .iter()
            .map(|&value| f64::from(value == levels[1]))
            .collect();
        Ok(Self {
            values,
            classes: Some(classes),
            family,
        })
    }

    fn named_classes(labels: &Labels, family: Family) -> Result<Self> {
        let mut levels = labels.levels.clone();
        levels.sort_by_key(|level| (level.to_lowercase(), level.clone()));
        let classes = two_classes(levels, family)?;
        let of_levels: Vec<f64> = labels
            .levels
            .iter()
            .map(|level| f64::from(*level == classes[1]))
            .collect();
        Ok(Self {
            values: labels.spread(&of_levels),
            classes: Some(classes),
            family,
        })
    }

    /// Whether they are numbers with exactly two values.
    pub(super) fn could_be_classes(&self) -> bool {
        let first = self.values[0];
        let mut others = self.values.iter().filter(|&&value| value != first);
        self.classes.is_none()
            && others
                .next()
                .is_some_and(|second| others.all(|value| value == second))
    }
}

fn two_classes(levels: Vec<String>, family: Family) -> Result<[String; 2]> {
    let names = listed(levels.iter().map(quoted), LISTED);
    let found = match levels.len() {
        1 => format!("only one class, {names}"),
        count => format!("{count} classes ({names})"),
    };
    levels
        .try_into()
        .or_else(|_| refuse!("the target has {found}; a {} fit needs two", family.name))
}
