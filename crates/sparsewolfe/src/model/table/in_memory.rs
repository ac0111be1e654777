//! A table that a program holds, and the roles of its columns.

use super::dataset::Dataset;
use super::encode::Encoding;
use super::header::Header;
use super::labels::Labels;
use super::matrix::{Matrix, Storage};
use super::response::Response;
use super::side::{ColumnRole, Side};
use super::terms::Terms;
use super::typed_columns::{Factor, Places, TypedColumns};
use super::unit::Unit;
use crate::error::{Result, ensure};
use crate::loss::cox::follow_up::Ties;
use crate::loss::family::Family;
use crate::model::predictor::linear::{MissingPolicy, Predictor};
use crate::model::predictor::predict::{TypedCells, TypedData};
use crate::model::predictor::predictions::Predictions;
use crate::model::text::{quoted, refuse};

/// Named columns of numbers and of levels, all of one length.
///
/// Every level of a predictor gets a 0/1 column, but for the first of two and for rare ones.
#[derive(Clone, Debug, Default)]
pub struct Table {
    names: Vec<String>,
    columns: Vec<Values>,
}

#[derive(Clone, Debug)]
enum Values {
    Numbers(Vec<f64>),
    Levels(Labels),
}

/// What the columns of a [`Table`] are for, by name. Those that have no role are the predictors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Roles {
    /// The column to predict or, under squares, several.
    pub targets: Vec<String>,
    /// The weight of each row.
    pub weights: Option<String>,
    /// What is added to each linear predictor.
    pub offset: Option<String>,
    /// The time or size at risk, whose logarithm is added.
    pub exposure: Option<String>,
    /// For survival data, 1 where the target is the time of an event and 0 where it is censored.
    pub event: Option<String>,
    /// The time after which each row is at risk.
    pub start: Option<String>,
    /// The levels that each have a baseline hazard.
    pub strata: Option<String>,
    /// Under the binomial loss, the trials of which the target counts the successes.
    pub trials: Option<String>,
    /// The groups whose rows stay in one of the [random folds](crate::model::Folds::Random).
    pub fold_by: Option<String>,
    /// The times by which each fold is predicted from earlier rows. It is a predictor too if a term names it.
    pub fold_order: Option<String>,
    /// The fold that holds out each row.
    pub fold_column: Option<String>,
    /// Interactions, splines, steps and reference levels.
    pub terms: Terms,
    /// Columns that are not used, such as ids.
    pub ignored: Vec<String>,
    /// The rule for tied events.
    pub ties: Ties,
    /// What becomes of a missing predictor; it is filled by default. A row without a target is left out.
    pub missing: MissingPolicy,
}

impl Roles {
    /// One column is predicted from all the others.
    pub fn target(name: &str) -> Self {
        Self {
            targets: vec![name.into()],
            weights: None,
            offset: None,
            exposure: None,
            event: None,
            start: None,
            strata: None,
            trials: None,
            fold_by: None,
            fold_order: None,
            fold_column: None,
            terms: Terms::default(),
            ignored: Vec::new(),
            ties: Ties::default(),
            missing: MissingPolicy::Fill,
        }
    }

    fn sides(&self) -> impl Iterator<Item = (ColumnRole, &String)> {
        let further = self
            .targets
            .iter()
            .skip(1)
            .map(|name| (ColumnRole::Target, name));
        let others = [
            (ColumnRole::Weights, &self.weights),
            (ColumnRole::Offset, &self.offset),
            (ColumnRole::Exposure, &self.exposure),
            (ColumnRole::Event, &self.event),
            (ColumnRole::Start, &self.start),
            (ColumnRole::Strata, &self.strata),
            (ColumnRole::Trials, &self.trials),
            (ColumnRole::FoldBy, &self.fold_by),
            (ColumnRole::FoldOrder, &self.fold_order),
            (ColumnRole::FoldColumn, &self.fold_column),
        ];
        further.chain(
            others
                .into_iter()
                .filter_map(|(role, name)| Some((role, name.as_ref()?))),
        )
    }
}

impl Table {
    /// A table without columns.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a column of numbers, in which NaN is missing.
    pub fn numbers(self, name: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.with(name, Values::Numbers(values.into_iter().collect()))
    }

    /// Adds a column of levels, in which the empty text is missing.
    pub fn levels(self, name: &str, values: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.with(name, Values::Levels(values.into_iter().collect()))
    }

    fn with(mut self, name: &str, values: Values) -> Self {
        self.names.push(name.into());
        self.columns.push(values);
        self
    }

    /// The header and the number of rows, unless columns differ in length or share a name.
    fn checked(&self) -> Result<(Header, usize)> {
        let header = Header::named(self.names.clone());
        let length = |values: &Values| match values {
            Values::Numbers(values) => values.len(),
            Values::Levels(labels) => labels.codes.len(),
        };
        let rows = self.columns.first().map_or(0, length);
        let mut seen = std::collections::HashSet::new();
        for (name, values) in header.given.iter().zip(&self.columns) {
            if !seen.insert(name) {
                refuse!(RenameColumn => "two columns are called {}", quoted(name));
            }
            ensure!(
                length(values) == rows,
                "column {} has {} values, but the first has {rows}",
                quoted(name),
                length(values)
            );
        }
        Ok((header, rows))
    }

    pub(in crate::model) fn encode(
        &self,
        roles: &Roles,
        family: Family,
        marks_missing: bool,
    ) -> Result<Dataset> {
        let (names, rows) = self.checked()?;
        let mut is_predictor = vec![true; names.len()];
        let mut take = |name: &String| match names.position(name) {
            Some(column) if std::mem::take(&mut is_predictor[column]) => Ok(column),
            Some(_) => refuse!("column {} has more than one role", quoted(name)),
            None => refuse!("there is no column {}", quoted(name)),
        };
        let Some(target) = roles.targets.first().map(&mut take).transpose()? else {
            refuse!(GiveTargets => "no column is the target");
        };
        let sides = roles
            .sides()
            .map(|(role, name)| self.side(role, &names, take(name)?));
        let sides = sides.collect::<Result<_>>()?;
        for name in &roles.ignored {
            take(name)?;
        }
        let terms = roles.terms.resolved(|name| match names.position(name) {
            Some(column) => Ok(column),
            None => refuse!("there is no column {}", quoted(name)),
        })?;
        for &column in terms.columns() {
            is_predictor[column] |= roles.fold_order == Some(names.get(column));
        }

        let mut left_out = Vec::new();
        let (mut numbers, mut sources, mut factors) = (Vec::new(), Vec::new(), Vec::new());
        for column in (0..names.len()).filter(|&column| is_predictor[column]) {
            match &self.columns[column] {
                Values::Numbers(values)
                    if rows > 0 && values.iter().all(|value| value.is_nan()) =>
                {
                    left_out.push((names.get(column), "empty"))
                }
                Values::Numbers(values) => {
                    numbers.extend(values);
                    sources.push((column, Unit::Plain));
                }
                Values::Levels(labels) => factors.push(Factor {
                    column,
                    labels: labels.clone(),
                    is_named: false,
                }),
            }
        }
        let response = match self.columns[target].clone() {
            Values::Numbers(values) => Response::Numbers(values),
            Values::Levels(labels) => Response::Labels(labels),
        };
        let columns = TypedColumns {
            numbers: Matrix::new((rows, sources.len()), false, Storage::Dense(numbers)),
            names,
            sources,
            other_alleles: Vec::new(),
            factors,
            target: Some(target),
            sides,
            numbering: None,
            can_be_missing: true,
            places: Places::default(),
            terms,
            left_out,
        };
        let encoding = Encoding {
            family: Some(family),
            missing: roles.missing,
            marks_missing,
        };
        Ok(Dataset {
            ties: roles.ties,
            ..columns.encode(response, encoding)?
        })
    }

    fn side(&self, role: ColumnRole, names: &Header, column: usize) -> Result<Side> {
        let name = names.describe(column);
        match (&self.columns[column], role) {
            (
                Values::Levels(labels),
                ColumnRole::Strata | ColumnRole::FoldBy | ColumnRole::FoldColumn,
            ) => Ok(Side::of_levels(role, names, column, labels.clone())),
            (Values::Numbers(_), ColumnRole::Strata) => {
                refuse!("column {name} must hold levels, as strata do")
            }
            (Values::Levels(_), _) => refuse!("column {name} must hold numbers"),
            (Values::Numbers(values), _) => {
                let is_flag = |value: f64| value == 0.0 || value == 1.0 || value.is_nan();
                ensure!(
                    role != ColumnRole::Event || values.iter().copied().all(is_flag),
                    "column {name} must hold 1 for an event, and 0 for a censored time"
                );
                Ok(Side::of_numbers(role, names, column, values.clone()))
            }
        }
    }
}

impl Predictor {
    /// The predictions for the rows of a `table`. Its columns are found by name or, if the model was
    /// fitted without names, by position. Levels must be spelt as they were in fitting.
    pub fn predict(&self, table: &Table) -> Result<Predictions> {
        self.check()?;
        let (header, rows) = table.checked()?;
        if let Some(numbering) = self.numbering {
            ensure!(
                header.len() == numbering.width,
                "there are {} columns, but the model goes by position in data with {}",
                header.len(),
                numbering.width
            );
        }
        let place = |name: &str| match (self.numbering, name.parse::<usize>()) {
            (Some(_), Ok(number)) => number.checked_sub(1),
            _ => header.position(name),
        };
        let columns = self.columns.iter().map(|term| {
            (
                term.name(),
                place(term.name()).and_then(|column| table.columns.get(column)),
            )
        });
        self.predict_from(&mut Located {
            rows,
            columns: columns.collect(),
        })
    }
}

/// The name of each term of a predictor, and its column if the table has it.
struct Located<'a> {
    rows: usize,
    columns: Vec<(&'a str, Option<&'a Values>)>,
}

impl TypedData for Located<'_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn cells(&mut self, term: usize) -> Result<TypedCells> {
        Ok(match self.columns[term].1.cloned() {
            Some(Values::Numbers(values)) => TypedCells::Numbers(values),
            Some(Values::Levels(labels)) => TypedCells::Levels(labels),
            None => TypedCells::Absent,
        })
    }

    fn place(&self, row: usize) -> String {
        Places::default().of(row)
    }

    fn column(&self, term: usize) -> String {
        quoted(self.columns[term].0)
    }
}
