//! The values to predict.

use super::labels::Labels;
use crate::error::Result;
use crate::loss::family::{Family, Outcome};
use crate::model::text::{listed, quoted, refuse};

/// How many classes an error lists.
const LISTED: usize = 10;
/// Unless a loss is asked for, text is taken for classes only if they are this few, or have two
/// rows each on average.
const FEW_CLASSES: usize = 10;

/// A target as a table has it.
pub enum Response {
    /// NaN is missing.
    Numbers(Vec<f64>),
    /// The empty label is missing.
    Labels(Labels),
}

/// The target of each row, and the loss that goes with them.
pub struct Targets {
    /// A class is its position among the classes.
    pub values: Vec<f64>,
    /// In order: as was asked, or by value if they are numbers, and otherwise by the alphabet. Of two, the later is
    /// the positive one.
    pub classes: Option<Vec<String>>,
    /// The loss that was asked for, or else squares for numbers, and logistic or multinomial for
    /// text.
    pub family: Family,
}

impl Response {
    /// The number of rows.
    #[expect(clippy::len_without_is_empty, reason = "a table has rows")]
    pub fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Labels(labels) => labels.codes.len(),
        }
    }

    /// Whether a row has no target.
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

    /// For a response of which nothing is missing.
    pub(super) fn resolve(self, loss: Option<Family>) -> Result<Targets> {
        match (self, loss) {
            (Self::Numbers(values), Some(family)) if family.outcome.has_classes() => {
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
            (Self::Labels(labels), Some(family))
                if !family.outcome.has_classes() && family.outcome != Outcome::Proportions =>
            {
                refuse!(
                    UseClassLoss => "the target holds text, such as {}, but the loss {} needs numbers",
                    quoted(labels.get(0)),
                    family.name
                )
            }
            (Self::Labels(labels), _) => Targets::named_classes(&labels, loss),
        }
    }
}

impl Targets {
    fn numbered_classes(values: Vec<f64>, family: Family) -> Result<Self> {
        let mut levels = values.clone();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let is_continuous = levels.iter().any(|level| level.fract() != 0.0)
            && levels.len() > FEW_CLASSES.max(values.len() / 2);
        if is_continuous && family.outcome == Outcome::Classes {
            refuse!(
                "the target has {} distinct values in {} rows, so it holds measurements and not classes",
                levels.len(),
                values.len()
            );
        }
        let position = |value: &f64| levels.partition_point(|level| level < value) as f64;
        Self::of_classes(
            values.iter().map(position).collect(),
            levels.iter().map(f64::to_string).collect(),
            family,
        )
    }

    fn named_classes(labels: &Labels, loss: Option<Family>) -> Result<Self> {
        let key = |level: &String| (level.to_lowercase(), level.clone());
        let mut levels = labels.levels.clone();
        levels.sort_by_cached_key(key);
        if loss.is_none() && levels.len() > FEW_CLASSES.max(labels.codes.len() / 2) {
            refuse!(
                UseMultinomial => "the target has {} classes in {} rows, and looks like names",
                levels.len(),
                labels.codes.len()
            );
        }
        let usual = if levels.len() > 2 {
            "multinomial"
        } else {
            "logistic"
        };
        let position =
            |level: &String| levels.partition_point(|other| key(other) < key(level)) as f64;
        let values = labels.spread(&Vec::from_iter(labels.levels.iter().map(position)));
        Self::of_classes(
            values,
            levels,
            loss.map_or_else(|| Family::named(usual), Ok)?,
        )
    }

    fn of_classes(values: Vec<f64>, classes: Vec<String>, family: Family) -> Result<Self> {
        let names = listed(classes.iter().map(quoted), LISTED);
        match classes.len() {
            1 => refuse!(
                "the target has only one class, {names}; a {} fit needs two",
                family.name
            ),
            count if count > 2 && family.outcome != Outcome::Classes => refuse!(
                UseMultinomial => "the target has {count} classes ({names}), but a {} fit needs two",
                family.name
            ),
            _ => Ok(Self {
                values,
                classes: Some(classes),
                family,
            }),
        }
    }

    /// Puts the classes in this `order`, which may name others too.
    pub fn order_classes(&mut self, order: &[&str]) -> Result<()> {
        let Some(classes) = &mut self.classes else {
            refuse!(UseClassLoss => "an order of classes was given, but the loss {} has none", self.family.name);
        };
        let mut places = Vec::new();
        for class in classes.iter() {
            let is_same_number = |name: &&str| {
                class
                    .parse::<f64>()
                    .is_ok_and(|number| name.parse() == Ok(number))
            };
            let place = order
                .iter()
                .position(|name| name == class)
                .or_else(|| order.iter().position(is_same_number));
            let Some(place) = place else {
                refuse!(
                    "the target has the class {}, which the order of classes lacks",
                    quoted(class)
                );
            };
            places.push(place);
        }
        let mut sorted = Vec::from_iter(0..classes.len());
        sorted.sort_by_key(|&old| places[old]);
        let mut codes = vec![0.0; sorted.len()];
        sorted
            .iter()
            .enumerate()
            .for_each(|(new, &old)| codes[old] = new as f64);
        self.values
            .iter_mut()
            .for_each(|value| *value = codes[*value as usize]);
        *classes = sorted.into_iter().map(|old| classes[old].clone()).collect();
        Ok(())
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
