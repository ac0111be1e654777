//! The values to predict.

use sparsewolfe::Family;
use sparsewolfe_io::table::{Labels, Sheet, Table};
use sparsewolfe_io::{Result, quoted, refuse};

/// How many classes an error lists.
const LISTED: usize = 5;

pub struct Targets {
    /// Classes are 0 and 1.
    pub values: Vec<f64>,
    /// The negative and the positive class. The positive is the later one, by value if both are
    /// numbers and otherwise by the alphabet.
    pub classes: Option<[String; 2]>,
}

impl Targets {
    pub(super) fn from_numbers(values: Vec<f64>, loss: Family) -> Result<Self> {
        if let Some(row) = values.iter().position(|value| !value.is_finite()) {
            refuse!(
                "the target in row {} is {}; it must be finite",
                row + 1,
                values[row]
            );
        }
        if !loss.has_classes {
            return Ok(Self {
                values,
                classes: None,
            });
        }
        let mut levels = values.clone();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let classes = two_classes(levels.iter().map(f64::to_string).collect(), loss)?;
        let values = values
            .iter()
            .map(|&value| f64::from(value == levels[1]))
            .collect();
        Ok(Self {
            values,
            classes: Some(classes),
        })
    }

    /// From a column that was read in the [role of a target](super::roles::of_target). `number`
    /// reads a label as the table's numbers are read.
    pub(super) fn from_table(
        table: &mut Table,
        column: usize,
        number: impl Fn(&str) -> Option<f64>,
        loss: Family,
    ) -> Result<Self> {
        let Some(labels) = table.labels.get(&column) else {
            return Self::from_numbers(table.asides.remove(&column).unwrap_or_default(), loss);
        };
        let numbers: Option<Vec<f64>> = labels.levels.iter().map(|level| number(level)).collect();
        match numbers {
            Some(numbers) => Self::from_numbers(
                labels.codes.iter().map(|&code| numbers[code]).collect(),
                loss,
            ),
            None => Self::from_text(labels, loss),
        }
    }

    fn from_text(labels: &Labels, loss: Family) -> Result<Self> {
        let mut levels = labels.levels.clone();
        levels.sort_by_key(|level| (level.to_lowercase(), level.clone()));
        let classes = two_classes(levels, loss)?;
        let values = labels
            .codes
            .iter()
            .map(|&code| f64::from(labels.levels[code] == classes[1]));
        Ok(Self {
            values: values.collect(),
            classes: Some(classes),
        })
    }
}

fn two_classes(levels: Vec<String>, loss: Family) -> Result<[String; 2]> {
    let listed = levels
        .iter()
        .take(LISTED)
        .map(quoted)
        .collect::<Vec<_>>()
        .join(", ");
    let found = match levels.len() {
        1 => format!("only one class, {listed}"),
        count => format!("{count} classes, such as {listed}"),
    };
    levels
        .try_into()
        .or_else(|_| refuse!("the target has {found}; a {} fit needs two", loss.name))
}

/// Refuses a column of text under a loss that needs numbers.
pub(super) fn check_kind(sheet: &Sheet<'_>, column: usize, loss: Family) -> Result<()> {
    if sheet.holds_text(column) && !loss.has_classes {
        refuse!(
            "the target, column {}, holds text: for two classes give --loss logistic",
            sheet.names.describe(column)
        );
    }
    Ok(())
}
