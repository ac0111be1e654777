//! What a regression is fitted on, and how its rows and columns relate to those of its table.

use std::collections::{BTreeMap, HashMap};

use super::band::Band;
use super::header::Header;
use super::matrix::{Matrix, stored};
use super::response::Targets;
use super::side::{ColumnRole, Side};
use super::summary::Summary;
use super::typed_columns::Places;
use super::unit::Unit;
use crate::design::products::Products;
use crate::error::{Error, Result};
use crate::loss::cox::follow_up::Ties;
use crate::loss::family::Outcome;
use crate::model::predictor::basis::Basis;
use crate::model::predictor::linear::{MissingPolicy, Numbering};
use crate::model::predictor::term::{level_name, missing_name};
use crate::model::text::{quoted, refuse};

/// Columns that are copied out at a time.
const BATCH: usize = 16;

/// A column is nearly constant if one value has this share of its weight, the usual cut for near-zero variance.
const NEARLY_CONSTANT: f64 = 0.95;

/// One column of the matrix.
pub struct Feature {
    /// The column of the table that it comes from.
    pub column: usize,
    /// What it says of that.
    pub part: Part,
}

/// What a column of the matrix says of a cell of the table.
pub enum Part {
    /// Its number, or the fill.
    Value(Unit),
    /// 1 if it had no number.
    WasMissing,
    /// 1 if it has this level.
    Level(String),
    /// 1 if it has any of these rare levels, which share one coefficient.
    Rare(Vec<String>),
    /// A step, or a column of a spline.
    Basis(Basis),
    /// The product of two of the data set's operands, of which the first is of this column.
    Product([usize; 2]),
}

impl Part {
    /// Whether it is 1 where the cell is missing.
    pub(in crate::model) fn marks_missing(&self) -> bool {
        match self {
            Self::Level(level) => level.is_empty(),
            part => matches!(part, Self::WasMissing),
        }
    }

    /// The function of the cell that it is, if it can be part of a product.
    pub(super) fn basis(&self) -> Option<Basis> {
        match self {
            Self::Value(_) => Some(Basis::Value),
            Self::Level(level) if !level.is_empty() => Some(Basis::Level(level.clone())),
            Self::Basis(basis) => Some(basis.clone()),
            _ => None,
        }
    }
}

/// Of a column, over the rows with their weights.
#[derive(Clone, Copy)]
pub struct Moments {
    /// The mean.
    pub mean: f64,
    /// The standard deviation, dividing by the sum of the weights.
    pub deviation: f64,
    /// What stands for a missing cell: the mean, or the mode of a nearly constant column. A fold may hold out all the other
    /// values of such a column. Cells at its mean would then be all that varies, and standardising would magnify them.
    pub fill: f64,
}

/// The value that has more than half of the weight among these pairs of a weight and a value, if any has: Boyer and Moore's vote.
fn majority(cells: impl Iterator<Item = (f64, f64)>) -> f64 {
    let vote = |(lead, leader): (f64, f64), (weight, value): (f64, f64)| {
        if value == leader {
            (lead + weight, leader)
        } else if weight > lead {
            (weight - lead, value)
        } else {
            (lead - weight, leader)
        }
    };
    cells.fold((0.0, 0.0), vote).1
}

/// An [encoded](crate::model::Spec::encode) table: a matrix without missing cells, and its targets.
pub struct Dataset {
    /// The predictors, but for any products that are not stored.
    #[doc(hidden)]
    pub matrix: Matrix,
    /// The names of the table's columns.
    #[doc(hidden)]
    pub names: Header,
    /// One for each column of the matrix.
    #[doc(hidden)]
    pub features: Vec<Feature>,
    /// One for each row.
    #[doc(hidden)]
    pub targets: Targets,
    /// What was done to make it.
    #[doc(hidden)]
    pub summary: Summary,
    /// The name of the target, if it is a column of the data.
    #[doc(hidden)]
    pub target: Option<String>,
    /// The rule for tied events, in survival data.
    #[doc(hidden)]
    pub ties: Ties,
    /// The name of the file, with which errors about its rows begin.
    #[doc(hidden)]
    pub source: Option<String>,
    /// The columns that are neither the first target nor predictors.
    #[doc(hidden)]
    pub sides: Vec<Side>,
    /// For genotypes, the allele of each column of the table that is not counted.
    pub(super) other_alleles: Vec<Option<String>>,
    pub(super) places: Places,
    pub(super) numbering: Option<Numbering>,
    pub(super) missing: Option<MissingPolicy>,
    /// For each column of levels, those that have no column in the matrix.
    #[doc(hidden)]
    pub shared_levels: BTreeMap<usize, Vec<String>>,
    /// Further marks for a missing cell, which the model is to keep.
    #[doc(hidden)]
    pub na: Vec<String>,
    /// The unit and the fill value of each column of numbers that has become a spline or steps.
    pub(super) recoded: BTreeMap<usize, (Unit, f64)>,
    /// The levels, bands or knots of each column that has any.
    pub(super) bands: BTreeMap<usize, Vec<Band>>,
    /// The band that the table measures the others of a column against, where the user has named one.
    pub(super) base_bands: BTreeMap<usize, usize>,
    /// The functions that are multiplied, each with its column of the table.
    pub(super) operands: Vec<(usize, Basis)>,
    /// The columns that follow those of the matrix.
    pub(super) products: Products,
    /// For successes out of trials, each row's weight times its trials.
    pub(super) trial_weights: Option<Vec<f64>>,
    /// For each row, that of the table.
    pub(super) rows: Vec<usize>,
}

impl Dataset {
    pub(super) fn side(&self, role: ColumnRole) -> Option<&Side> {
        self.sides.iter().find(|side| side.role == role)
    }

    /// The numbers of the column that has a role, if there is one. Events are 1 and 0, and strata are
    /// numbered.
    #[doc(hidden)]
    pub fn values(&self, role: ColumnRole) -> Option<&[f64]> {
        self.side(role).map(|side| &side.values[..])
    }

    /// One for each row.
    pub(in crate::model) fn weights(&self) -> Option<&[f64]> {
        self.trial_weights
            .as_deref()
            .or(self.values(ColumnRole::Weights))
    }

    /// What is added to each prediction: the offset, and the logarithm of the exposure.
    pub(in crate::model) fn offset(&self) -> Option<Vec<f64>> {
        let [offset, exposure] =
            [ColumnRole::Offset, ColumnRole::Exposure].map(|role| self.values(role));
        let of_row = |row: usize| {
            offset.map_or(0.0, |all| all[row]) + exposure.map_or(0.0, |all| all[row].ln())
        };
        offset
            .or(exposure)
            .map(|all| (0..all.len()).map(of_row).collect())
    }

    /// The name of each output, if a row has several: the classes of a multinomial model, or the
    /// targets.
    pub fn outputs(&self) -> Vec<String> {
        let further = Vec::from_iter(self.further_targets().map(|side| side.name.clone()));
        match &self.targets.classes {
            Some(classes) if self.targets.family.outcome == Outcome::Classes => classes.clone(),
            _ if further.is_empty() => further,
            _ => self.target.iter().cloned().chain(further).collect(),
        }
    }

    fn further_targets(&self) -> impl Iterator<Item = &Side> {
        self.sides
            .iter()
            .filter(|side| side.role == ColumnRole::Target)
    }

    /// The targets, row after row if there are several.
    pub(in crate::model) fn target_rows(&self) -> Vec<f64> {
        let row = |(row, &first): (usize, &f64)| {
            std::iter::once(first).chain(self.further_targets().map(move |side| side.values[row]))
        };
        self.targets
            .values
            .iter()
            .enumerate()
            .flat_map(row)
            .collect()
    }

    /// The name of an entry of a fit: that of its column, and of its output if there are several.
    ///
    /// # Panics
    ///
    /// If a fit has no such entry.
    pub fn entry_name(&self, entry: usize) -> String {
        match &self.outputs()[..] {
            [] => self.name(entry),
            outputs => format!(
                "{} [{}]",
                self.name(entry / outputs.len()),
                outputs[entry % outputs.len()]
            ),
        }
    }

    /// For each row of the matrix, its position in the table. Rows that were left out are not among them.
    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// The number of columns of the matrix. A penalty's factors, groups and limits have one entry for each.
    pub fn width(&self) -> usize {
        self.features.len()
    }

    /// The columns of the matrix that a name stands for: one by its own name, such as `area=north`, or
    /// all that come from a column of the table. `a:b` stands for the products of two.
    pub fn columns_of(&self, name: &str) -> Result<Vec<usize>> {
        let columns = self.finder(|name| match self.names.position(name) {
            Some(column) => Ok(column),
            None => refuse!("there is no column {}", quoted(name)),
        })(name)?;
        if columns.is_empty() {
            refuse!("{} has no column in the matrix", quoted(name));
        }
        Ok(columns)
    }

    /// A label for each column of the matrix. Those with one name among the `named` share theirs and,
    /// if `by_levels`, so do the other levels of one factor. A spline is one group, and so are the products of two groups. `named` goes by the columns of the matrix, and any past its end have no name.
    pub fn group_labels(&self, named: &[Option<String>], by_levels: bool) -> Vec<usize> {
        #[derive(PartialEq, Eq, Hash)]
        enum Group<'a> {
            Named(&'a str),
            Of(usize),
            Alone(usize),
            Product([(bool, usize); 2]),
        }
        let is_joint = |basis: &Basis| match basis {
            Basis::Spline { .. } => true,
            basis => by_levels && matches!(basis, Basis::Level(_)),
        };
        let group_of = |operand: usize| match &self.operands[operand] {
            (column, basis) if is_joint(basis) => (true, *column),
            _ => (false, operand),
        };
        let mut labels = HashMap::new();
        let label = |(index, feature): (usize, &Feature)| {
            let group = match (named.get(index), &feature.part) {
                (Some(Some(name)), _) => Group::Named(name),
                (_, Part::Level(_)) if by_levels => Group::Of(feature.column),
                (_, Part::Basis(basis)) if is_joint(basis) => Group::Of(feature.column),
                (_, Part::Product(pair)) => Group::Product(pair.map(group_of)),
                _ => Group::Alone(index),
            };
            *labels.entry(group).or_insert(index)
        };
        self.features.iter().enumerate().map(label).collect()
    }

    /// [`columns_of`](Self::columns_of) for many names, where `find` gives a column of the table.
    #[doc(hidden)]
    pub fn finder<E>(
        &self,
        find: impl Fn(&str) -> Result<usize, E>,
    ) -> impl Fn(&str) -> Result<Vec<usize>, E> {
        // The marker of a missing cell is known even if it has no column.
        let of_numbers = self
            .summary
            .filled
            .iter()
            .map(|filled| missing_name(&filled.name));
        let of_levels = self
            .shared_levels
            .iter()
            .filter(|(_, levels)| levels.contains(&String::new()));
        let markers =
            of_numbers.chain(of_levels.map(|(&column, _)| level_name(&self.names.get(column), "")));
        let mut by_name: HashMap<String, Vec<usize>> =
            markers.map(|name| (name, Vec::new())).collect();
        let mut by_column: HashMap<usize, Vec<usize>> = HashMap::new();
        for (index, feature) in self.features.iter().enumerate() {
            if !matches!(feature.part, Part::Value(_)) {
                by_name.insert(self.name(index), vec![index]);
            }
            if let Part::Product(pair) = feature.part {
                let [a, b] = pair.map(|operand| self.names.get(self.operands[operand].0));
                for name in [format!("{a}:{b}"), format!("{b}:{a}")] {
                    let indices = by_name.entry(name).or_default();
                    indices.extend((indices.last() != Some(&index)).then_some(index));
                }
            } else {
                by_column.entry(feature.column).or_default().push(index);
            }
        }
        move |name| match by_name.get(name) {
            Some(indices) => Ok(indices.clone()),
            None => Ok(by_column.get(&find(name)?).cloned().unwrap_or_default()),
        }
    }

    /// The name of a column of the matrix.
    ///
    /// # Panics
    ///
    /// If `index` is not below the [`width`](Self::width).
    pub fn name(&self, index: usize) -> String {
        let Feature { column, part } = &self.features[index];
        let name = self.names.get(*column);
        match part {
            Part::Value(_) => name,
            Part::WasMissing => missing_name(&name),
            Part::Level(level) => level_name(&name, level),
            Part::Rare(_) => level_name(&name, "(rare)"),
            Part::Basis(basis) => basis.name(&name),
            Part::Product(pair) => pair
                .map(|operand| self.operand(operand))
                .map(|(name, basis)| basis.name(&name))
                .join(":"),
        }
    }

    /// The columns of the table that one of the matrix comes from: two for a product, or else one twice.
    pub(in crate::model) fn sources(&self, index: usize) -> [usize; 2] {
        match self.features[index].part {
            Part::Product(pair) => pair.map(|operand| self.operands[operand].0),
            _ => [self.features[index].column; 2],
        }
    }

    /// The name of an operand's column, and its function.
    pub(super) fn operand(&self, operand: usize) -> (String, Basis) {
        let (column, basis) = &self.operands[operand];
        (self.names.get(*column), basis.clone())
    }

    /// Whether any column is part of a spline.
    pub(in crate::model) fn has_splines(&self) -> bool {
        self.features
            .iter()
            .any(|feature| matches!(feature.part, Part::Basis(Basis::Spline { .. })))
    }

    /// Of each of the sorted columns, over the cells that are not NaN; 0 if there is none.
    #[doc(hidden)]
    pub fn moments(&self, indices: &[usize]) -> Result<Vec<Moments>> {
        let weight = |row: usize| self.weights().map_or(1.0, |weights| weights[row]);
        let all: f64 = (0..self.rows.len()).map(weight).sum();
        let design = self.design()?;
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
                let mode = majority(known.clone());
                let at_mode = known.clone().filter(|&(_, value)| value == mode);
                let share = at_mode.map(|(weight, _)| weight).sum::<f64>() / total;
                let scatter: f64 = known
                    .map(|(weight, value)| weight * (value - mean).powi(2))
                    .sum();
                found.push(Moments {
                    mean,
                    deviation: (scatter / total).sqrt(),
                    fill: if share >= NEARLY_CONSTANT { mode } else { mean },
                });
            }
        }
        Ok(found)
    }

    /// The error in terms of the table. The solver is the first to read a mapped matrix, and counts
    /// only the rows and columns that it was given.
    pub(in crate::model) fn located(&self, error: Error) -> Error {
        let file = self
            .source
            .as_ref()
            .map_or_else(String::new, |file| format!("{file}: "));
        if let Error::BadRow {
            name,
            row,
            value,
            rule,
            ..
        } = &error
        {
            let (name, value) = match (*name, self.values(ColumnRole::Exposure)) {
                ("offset", Some(exposure)) => ("exposure", exposure[*row]),
                ("y", _) => ("target", *value),
                (name, _) => (name, *value),
            };
            let place = self.places.of(self.rows[*row]);
            return Error::InvalidInput(format!("{file}{place}: the {name} is {value}; {rule}"));
        }
        let Error::NotFinite {
            name,
            position,
            value,
        } = &error
        else {
            return error;
        };
        let ("A", &[row, index]) = (&name[..], &position[..]) else {
            return error;
        };
        let place = format!(
            "row {}, column {}",
            self.rows[row] + 1,
            self.features[index].column + 1
        );
        Error::InvalidInput(format!("{file}{place}: {value} is not finite"))
    }
}
