//! From the files and flags of `fit` to a matrix, targets and weights.

use std::collections::HashSet;
use std::path::Path;

use sparsewolfe_io::matrix::{Loaded, Matrix};
use sparsewolfe_io::model::Numbering;
use sparsewolfe_io::table::{Labels, Missing, Names, Plan, Role, Sheet, Table, likeness};
use sparsewolfe_io::{Input, Result, check_memory, quoted, refuse};

use crate::args::{Fit, LossName};
use crate::report::not_finite;
use crate::row_names::align;
use crate::terminal::Terminal;

/// One column of the matrix: a column of the file or, for a categorical one, one of its levels.
pub struct Feature {
    pub column: usize,
    pub level: Option<String>,
}

/// The values to predict. Classes are 0 and 1.
pub struct Targets {
    pub values: Vec<f64>,
    pub classes: Option<[String; 2]>,
}

pub struct Data {
    pub matrix: Matrix,
    pub names: Names,
    pub features: Vec<Feature>,
    /// The name of the target, if it is a column of the data.
    pub target: Option<String>,
    pub targets: Option<Targets>,
    pub weights: Option<Vec<f64>>,
    pub numbering: Option<Numbering>,
    /// Rows left out for a missing value.
    dropped: Vec<usize>,
    /// If there is a target file, the header and the cells of the column that names the rows.
    row_names: Option<(String, Vec<String>)>,
}

/// The columns that a repeatable flag names. Commas separate them, unless the whole text is a name.
pub fn find_all(names: &Names, flags: &[String]) -> Result<Vec<usize>> {
    let mut found = Vec::new();
    for flag in flags {
        match names.by_name(flag)? {
            Some(column) => found.push(column),
            None => found.extend(
                flag.split(',')
                    .map(|name| names.find(name))
                    .collect::<Result<Vec<_>>>()?,
            ),
        }
    }
    Ok(found)
}

/// What the flags make of each column, with the positions of the target and the weights.
fn roles(
    args: &Fit,
    names: &Names,
    row_names: bool,
) -> Result<(Vec<Role>, Option<usize>, Option<usize>)> {
    let mut roles = vec![Role::Number; names.len()];
    let find = |name: Option<&String>| name.map(|name| names.find(name)).transpose();
    let (target, weights) = (
        find(args.target.as_ref().filter(|_| args.target_file.is_none()))?,
        find(args.weights.as_ref())?,
    );
    let uses = [
        (find_all(names, &args.ignore)?, Role::Skip),
        (find_all(names, &args.categorical)?, Role::Label),
        (Vec::from_iter(weights), Role::Aside),
        (
            Vec::from_iter(target),
            if args.loss == LossName::Logistic {
                Role::Class
            } else {
                Role::Aside
            },
        ),
    ];
    for (columns, role) in uses {
        if let Some(&column) = columns
            .iter()
            .find(|&&column| roles[column] != Role::Number)
        {
            refuse!(
                "column {} is named by more than one of --target, --weights, --ignore and --categorical",
                names.describe(column)
            );
        }
        columns.into_iter().for_each(|column| roles[column] = role);
    }
    if row_names && roles[0] == Role::Number {
        roles[0] = Role::Skip;
    }
    Ok((roles, target, weights))
}

impl Targets {
    /// From labels. The positive class is the later one, by value if both are numbers and otherwise by the alphabet.
    fn from_labels(labels: &Labels, number: impl Fn(&str) -> Option<f64>) -> Result<Self> {
        let values: Option<Vec<f64>> = labels.levels.iter().map(|level| number(level)).collect();
        if let Some(values) = values {
            return Self::from_numbers(
                labels.codes.iter().map(|&code| values[code]).collect(),
                LossName::Logistic,
            );
        }
        let mut levels = labels.levels.clone();
        levels.sort_by_key(|level| (level.to_lowercase(), level.clone()));
        let classes = two_classes(levels)?;
        Ok(Self {
            values: labels
                .codes
                .iter()
                .map(|&code| f64::from(labels.levels[code] == classes[1]))
                .collect(),
            classes: Some(classes),
        })
    }

    fn from_numbers(values: Vec<f64>, loss: LossName) -> Result<Self> {
        if let Some(row) = values.iter().position(|value| !value.is_finite()) {
            refuse!(
                "the target in row {} is {}; it must be finite",
                row + 1,
                values[row]
            );
        }
        if loss != LossName::Logistic {
            return Ok(Self {
                values,
                classes: None,
            });
        }
        let mut levels = values.clone();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let classes = two_classes(levels.iter().map(f64::to_string).collect())?;
        Ok(Self {
            values: values
                .iter()
                .map(|&value| f64::from(value == levels[1]))
                .collect(),
            classes: Some(classes),
        })
    }

    fn from_table(
        table: &mut Table,
        column: usize,
        number: impl Fn(&str) -> Option<f64>,
    ) -> Result<Self> {
        let values = table.asides.remove(&column).unwrap_or_default();
        table.labels.get(&column).map_or(
            Ok(Self {
                values,
                classes: None,
            }),
            |labels| Self::from_labels(labels, number),
        )
    }
}

fn two_classes(levels: Vec<String>) -> Result<[String; 2]> {
    let listed = levels
        .iter()
        .take(5)
        .map(quoted)
        .collect::<Vec<_>>()
        .join(", ");
    match levels.try_into() {
        Ok(classes) => Ok(classes),
        Err(levels) if levels.len() == 1 => {
            refuse!("the target has only one class, {listed}; a logistic fit needs two")
        }
        Err(levels) => refuse!(
            "the target has {} classes, such as {listed}; a logistic fit needs two",
            levels.len()
        ),
    }
}

fn check_target_is_numeric(sheet: &Sheet<'_>, column: usize, args: &Fit) -> Result<()> {
    if sheet.holds_text(column) && args.loss != LossName::Logistic {
        refuse!(
            "the target, column {}, holds text: for two classes give --loss logistic",
            sheet.names.describe(column)
        );
    }
    Ok(())
}

impl Data {
    pub fn read(args: &Fit, terminal: &Terminal) -> Result<Self> {
        let mut data = terminal.read(&args.data, &args.reading.settings(), |input| {
            let data = match input {
                Input::Table(sheet) => Self::from_sheet(*sheet, args),
                Input::Matrix(loaded) => Self::from_matrix(loaded, args),
            }?;
            data.check(args).map(|()| data)
        })?;
        if let Some(path) = &args.target_file {
            data.targets = Some(read_targets(path, args, &data, terminal)?);
        }
        let mut spellings = HashSet::new();
        let key = |feature: &Feature| Some((feature.column, likeness(feature.level.as_ref()?)));
        if let Some(index) = data
            .features
            .iter()
            .position(|feature| key(feature).is_some_and(|key| !spellings.insert(key)))
        {
            let level = quoted(data.name(index));
            terminal.say(
                "warning",
                &format!("{level} is spelt almost like another level, but counts as its own"),
            );
        }
        if !data.dropped.is_empty() {
            terminal.say(
                "note",
                &format!(
                    "{} rows with a missing value were left out, and {} remain",
                    data.dropped.len(),
                    data.matrix.shape.0
                ),
            );
        }
        Ok(data)
    }

    fn check(&self, args: &Fit) -> Result<()> {
        if self.features.is_empty() {
            refuse!(
                "no column is left to predict from; if the cells were not told apart, give --delimiter"
            );
        }
        if self.targets.is_none() && args.target_file.is_none() {
            refuse!("say what to predict, with --target COLUMN or --target-file FILE");
        }
        let mut seen = HashSet::new();
        if let Some(index) = (0..self.features.len())
            .find(|&index| self.names.has_header() && !seen.insert(self.name(index)))
        {
            refuse!(
                "two columns are called {}: rename one, or --ignore it by its number",
                quoted(self.name(index))
            );
        }
        if let Some((row, weight)) = self
            .weights
            .iter()
            .flatten()
            .enumerate()
            .find(|entry| !entry.1.ge(&0.0))
        {
            refuse!(
                "the weight in row {} is {weight}; it must be at least 0",
                row + 1
            );
        }
        Ok(())
    }

    /// The name of a column of the matrix.
    pub fn name(&self, index: usize) -> String {
        let Feature { column, level } = &self.features[index];
        level.as_ref().map_or_else(
            || self.names.get(*column),
            |level| format!("{}={level}", self.names.get(*column)),
        )
    }

    /// The solver is the first to read a matrix file, and counts only the rows and columns that it was given.
    pub fn located(&self, error: sparsewolfe::Error, path: &Path) -> sparsewolfe::Error {
        let sparsewolfe::Error::NotFinite {
            position, value, ..
        } = &error
        else {
            return error;
        };
        let &[row, column] = &position[..] else {
            return error;
        };
        let row = self
            .dropped
            .iter()
            .fold(row, |row, &dropped| row + usize::from(dropped <= row));
        let remedy = if value.is_nan() {
            "; leave out such rows with --drop-incomplete"
        } else {
            ""
        };
        let fault = not_finite(row, self.features[column].column, *value);
        sparsewolfe::Error::InvalidInput(format!("{}: {fault}{remedy}", path.display()))
    }

    fn from_sheet(sheet: Sheet<'_>, args: &Fit) -> Result<Self> {
        let (names, number) = (sheet.names.clone(), sheet.number_reader());
        let (mut roles, target, weights) = roles(args, &names, sheet.row_names)?;
        let names_rows = args.target_file.is_some() && roles[0] == Role::Skip && names.has_header();
        if names_rows {
            roles[0] = Role::Name;
        }
        target.map_or(Ok(()), |column| {
            check_target_is_numeric(&sheet, column, args)
        })?;
        let remedies = [
            "; leave out such rows with --drop-incomplete, or the column with --ignore",
            "; leave the column out with --ignore, or make its values levels with --categorical",
        ];
        let plan = Plan {
            roles,
            missing: if args.drop_incomplete {
                Missing::Drop
            } else {
                Missing::Refuse
            },
            remedies,
        };
        let mut table = sheet.read(&plan)?;
        let with_role = |role: Role| {
            plan.roles
                .iter()
                .enumerate()
                .filter(move |entry| *entry.1 == role)
                .map(|entry| entry.0)
        };
        let mut features: Vec<Feature> = with_role(Role::Number)
            .map(|column| Feature {
                column,
                level: None,
            })
            .collect();
        let (plain, mut hot) = (features.len(), Vec::new());
        for (column, labels) in
            with_role(Role::Label).map(|column| (column, &table.labels[&column]))
        {
            let mut sorted = labels.levels.clone();
            sorted.sort();
            let places: Vec<usize> = labels
                .levels
                .iter()
                .map(|level| features.len() + sorted.partition_point(|other| other < level))
                .collect();
            features.extend(sorted.into_iter().map(|level| Feature {
                column,
                level: Some(level),
            }));
            hot.push((places, &labels.codes));
        }
        let (rows, width, mut values) = (
            table.rows,
            features.len(),
            std::mem::take(&mut table.numbers),
        );
        check_memory(8.0 * rows as f64 * width as f64, || {
            format!("{rows} rows of {width} columns, one for each level,")
        })?;
        values.resize(rows * width, 0.0);
        // Rows are widened in place, last first.
        for row in (0..rows).rev().filter(|_| width > plain) {
            values.copy_within(row * plain..(row + 1) * plain, row * width);
            values[row * width..][plain..width].fill(0.0);
            hot.iter()
                .for_each(|(places, codes)| values[row * width + places[codes[row]]] = 1.0);
        }
        Ok(Self {
            matrix: Matrix::from_rows(values, (rows, width)),
            targets: target
                .map(|column| Targets::from_table(&mut table, column, number))
                .transpose()?,
            target: target.map(|column| names.get(column)),
            weights: weights.and_then(|column| table.asides.remove(&column)),
            numbering: (!names.has_header()).then_some(Numbering {
                width: names.len(),
                zero_based: false,
            }),
            dropped: table.dropped,
            row_names: table
                .labels
                .get(&0)
                .filter(|_| names_rows)
                .map(|ids| (names.get(0), ids.by_row())),
            names,
            features,
        })
    }

    fn from_matrix(
        Loaded {
            matrix,
            targets,
            open_ended,
            zero_based,
        }: Loaded,
        args: &Fit,
    ) -> Result<Self> {
        let names = Names::numbered(matrix.shape.1);
        let (roles, target, weights) = roles(args, &names, false)?;
        if roles.contains(&Role::Label) || (open_ended && target.is_some()) {
            refuse!(
                "--categorical needs a table, and LIBSVM data holds its own target, so it takes no --target"
            );
        }
        let used: Vec<usize> = (0..roles.len())
            .filter(|&column| roles[column] != Role::Skip)
            .collect();
        let entries = if args.drop_incomplete {
            matrix.entries()?
        } else {
            Vec::new()
        };
        let gaps = entries
            .into_iter()
            .filter(|entry| entry.2.is_nan() && used.binary_search(&(entry.1 as usize)).is_ok());
        let dropped: Vec<usize> = gaps
            .map(|entry| entry.0 as usize)
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect();
        let column = |column: Option<usize>| column.map(|column| matrix.column(column)).transpose();
        let (values, weights) = (
            column(target)?.or(targets),
            column(weights)?.map(|weights| without(weights, &dropped)),
        );
        let kept: Vec<usize> = used
            .into_iter()
            .filter(|&column| roles[column] == Role::Number)
            .collect();
        Ok(Self {
            targets: values
                .map(|values| Targets::from_numbers(without(values, &dropped), args.loss))
                .transpose()?,
            matrix: if kept.len() == names.len() && dropped.is_empty() {
                matrix
            } else {
                matrix.select(&kept, &dropped)?
            },
            features: kept
                .into_iter()
                .map(|column| Feature {
                    column,
                    level: None,
                })
                .collect(),
            target: target.map(|column| names.get(column)),
            numbering: Some(Numbering {
                width: names.len(),
                zero_based,
            }),
            names,
            weights,
            dropped,
            row_names: None,
        })
    }
}

fn without(values: Vec<f64>, dropped: &[usize]) -> Vec<f64> {
    values
        .into_iter()
        .enumerate()
        .filter(|entry| dropped.binary_search(&entry.0).is_err())
        .map(|entry| entry.1)
        .collect()
}

fn read_targets(path: &Path, args: &Fit, data: &Data, terminal: &Terminal) -> Result<Targets> {
    let rows = data.matrix.shape.0 + data.dropped.len();
    let pick = |names: &Names, first: usize| match &args.target {
        Some(name) => names.find(name),
        None if names.len() == first + 1 => Ok(first),
        None => refuse!("there are {} columns: pick one with --target", names.len()),
    };
    terminal.read(path, &args.reading.side_settings(), |input| {
        let mut order = None;
        let mut targets = match input {
            Input::Matrix(Loaded { matrix, .. }) => Targets::from_numbers(
                matrix.column(pick(&Names::numbered(matrix.shape.1), 0)?)?,
                args.loss,
            )?,
            Input::Table(sheet) => {
                // The first column names the rows if it has no header, or the same one as the data's names.
                let is_shared = |(header, _): &(String, _)| {
                    sheet.names.len() > 1 && *header == sheet.names.get(0)
                };
                let names_rows = sheet.row_names || data.row_names.as_ref().is_some_and(is_shared);
                let column = pick(&sheet.names, names_rows.into())?;
                let number = sheet.number_reader();
                check_target_is_numeric(&sheet, column, args)?;
                let (mut roles, name) =
                    (vec![Role::Skip; sheet.names.len()], sheet.names.get(column));
                if names_rows {
                    roles[0] = Role::Name;
                }
                roles[column] = if args.loss == LossName::Logistic {
                    Role::Class
                } else {
                    Role::Aside
                };
                let mut table = sheet.read(&Plan {
                    roles,
                    missing: Missing::Refuse,
                    remedies: [""; 2],
                })?;
                if let Some(((_, names), own)) = data
                    .row_names
                    .as_ref()
                    .zip(table.labels.get(&0))
                    .filter(|_| names_rows && column > 0)
                {
                    order = align(names, &own.by_row(), data.dropped.len())?;
                }
                // In a lone column of text, only the count tells a header from a first label.
                if let Some(labels) = table
                    .labels
                    .get_mut(&column)
                    .filter(|labels| labels.codes.len() + 1 == rows)
                {
                    labels
                        .codes
                        .splice(..0, labels.levels.iter().position(|level| *level == name));
                }
                Targets::from_table(&mut table, column, number)?
            }
        };
        if let Some(order) = order {
            targets.values = order.into_iter().map(|row| targets.values[row]).collect();
            return Ok(targets);
        }
        if targets.values.len() != rows {
            refuse!(
                "there are {} targets, but the data has {rows} rows",
                targets.values.len()
            );
        }
        targets.values = without(targets.values, &data.dropped);
        Ok(targets)
    })
}
