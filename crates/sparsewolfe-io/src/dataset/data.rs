//! What a regression is fitted on, and how its rows and columns relate to those of the file.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use sparsewolfe::{Error, Solution};

use super::account::Account;
use super::outcome::Targets;
use crate::Result;
use crate::matrix::{Matrix, stored};
use crate::model::{Certificate, Gaps, Linear, Numbering, Term, level_name, missing_name};
use crate::table::{Names, Unit};

/// Columns that are copied out at a time.
const BATCH: usize = 16;

/// One column of the matrix.
pub struct Feature {
    /// The column of the file that it comes from.
    pub column: usize,
    /// What it says of that.
    pub part: Part,
}

/// What a column of the matrix says of a cell of the file.
pub enum Part {
    /// Its number, or the fill.
    Value(Unit),
    /// 1 if it had no number.
    WasMissing,
    /// 1 if it has this level.
    Level(String),
}

/// Of a column, over the rows with their weights.
#[derive(Clone, Copy)]
pub struct Moments {
    /// The mean.
    pub mean: f64,
    /// The standard deviation, dividing by the sum of the weights.
    pub deviation: f64,
}

/// A matrix without gaps, and its targets.
pub struct Dataset {
    /// The predictors.
    pub matrix: Matrix,
    /// The names of the file's columns.
    pub names: Names,
    /// One for each column of the matrix.
    pub features: Vec<Feature>,
    /// One for each row.
    pub targets: Targets,
    /// One for each row.
    pub weights: Option<Vec<f64>>,
    /// What was done to make it.
    pub account: Account,
    /// The name of the target, if it is a column of the data.
    pub target: Option<String>,
    pub(super) numbering: Option<Numbering>,
    pub(super) gaps: Option<Gaps>,
    /// For each column of levels, those that have no column in the matrix.
    pub(super) shared_levels: HashMap<usize, Vec<String>>,
    /// For each row, that of the file.
    pub(super) rows: Vec<usize>,
}

impl Dataset {
    /// The name of a column of the matrix.
    pub fn name(&self, index: usize) -> String {
        let Feature { column, part } = &self.features[index];
        let name = self.names.get(*column);
        match part {
            Part::Value(_) => name,
            Part::WasMissing => missing_name(&name),
            Part::Level(level) => level_name(&name, level),
        }
    }

    /// Of each of the sorted columns, over the cells that are not NaN; 0 if there is none.
    pub fn moments(&self, indices: &[usize]) -> Result<Vec<Moments>> {
        let weight = |row: usize| self.weights.as_ref().map_or(1.0, |weights| weights[row]);
        let all: f64 = (0..self.rows.len()).map(weight).sum();
        let design = self.matrix.design()?;
        let mut found = Vec::new();
        for batch in indices.chunks(BATCH) {
            for column in design.gather(batch)? {
                let cells = stored(&column)
                    .map(|(row, value)| (weight(row), value))
                    .filter(|&(weight, _)| weight > 0.0);
                let unstored = column.rows().map_or(0.0, |_| {
                    all - cells.clone().map(|(weight, _)| weight).sum::<f64>()
                });
                let known = cells
                    .filter(|(_, value)| !value.is_nan())
                    .chain([(unstored.max(0.0), 0.0)]);
                let total = known
                    .clone()
                    .map(|(weight, _)| weight)
                    .sum::<f64>()
                    .max(f64::MIN_POSITIVE);
                let mean = known
                    .clone()
                    .map(|(weight, value)| weight * value)
                    .sum::<f64>()
                    / total;
                let scatter: f64 = known
                    .map(|(weight, value)| weight * (value - mean).powi(2))
                    .sum();
                found.push(Moments {
                    mean,
                    deviation: (scatter / total).sqrt(),
                });
            }
        }
        Ok(found)
    }

    /// The error in terms of the file. The solver is the first to read a matrix file, and counts
    /// only the rows and columns that it was given.
    pub fn located(&self, error: Error, file: &str) -> Error {
        let Error::NotFinite {
            position, value, ..
        } = &error
        else {
            return error;
        };
        let &[row, index] = &position[..] else {
            return error;
        };
        let place = format!(
            "row {}, column {}",
            self.rows[row] + 1,
            self.features[index].column + 1
        );
        Error::InvalidInput(format!("{file}: {place}: {value} is not finite"))
    }

    /// The model of a fit, in terms of the file's columns.
    pub fn model(&self, solution: &Solution, certificate: Certificate) -> Result<Linear> {
        let x = solution.x.to_dense();
        let used: BTreeSet<usize> = solution
            .x
            .indices()
            .iter()
            .map(|&index| self.features[index].column)
            .collect();
        let mut terms: Vec<Term> = Vec::new();
        let mut places = HashMap::new();
        let mut numbers = Vec::new();
        for (index, Feature { column, part }) in self
            .features
            .iter()
            .enumerate()
            .filter(|(_, feature)| used.contains(&feature.column))
        {
            let place = *places.entry(column).or_insert_with(|| {
                terms.push(self.empty_term(*column, part));
                terms.len() - 1
            });
            match (&mut terms[place], part) {
                (Term::Number { coefficient, .. }, Part::Value(_)) => {
                    *coefficient = x[index];
                    numbers.push(index);
                }
                (Term::Number { if_missing, .. }, _) => *if_missing = Some(x[index]),
                (Term::Category { levels, .. }, Part::Level(level)) => {
                    levels.push((level.clone(), x[index]))
                }
                (Term::Category { .. }, _) => {}
            }
        }
        for term in &mut terms {
            if let Term::Category { levels, .. } = term {
                levels.sort_by(|a, b| a.0.cmp(&b.0));
            }
        }
        Ok(Linear {
            loss: self.targets.family.name.into(),
            target: self.target.clone(),
            classes: self.targets.classes.clone(),
            intercept: solution.intercept(),
            columns: terms,
            numbering: self.numbering,
            missing: self.gaps,
            fills: self.fills(&numbers)?,
            certificate,
        })
    }

    fn empty_term(&self, column: usize, part: &Part) -> Term {
        let name = self.names.get(column);
        match part {
            Part::Value(unit) => Term::Number {
                name,
                coefficient: 0.0,
                unit: unit.clone(),
                if_missing: None,
            },
            _ => {
                let shared = self.shared_levels.get(&column).into_iter().flatten();
                Term::Category {
                    name,
                    levels: shared.map(|level| (level.clone(), 0.0)).collect(),
                }
            }
        }
    }

    /// What stands for a missing cell of new data in each of these columns: what filled its gaps
    /// or, if it had none, its mean.
    fn fills(&self, indices: &[usize]) -> Result<BTreeMap<String, f64>> {
        if self.gaps != Some(Gaps::Fill) {
            return Ok(BTreeMap::new());
        }
        let means = indices.iter().zip(self.moments(indices)?);
        let mut fills: BTreeMap<String, f64> = means
            .map(|(&index, moments)| (self.name(index), moments.mean))
            .collect();
        for filled in &self.account.filled {
            fills
                .entry(filled.name.clone())
                .and_modify(|fill| *fill = filled.value);
        }
        Ok(fills)
    }
}
