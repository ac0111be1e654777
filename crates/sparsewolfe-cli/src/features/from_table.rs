//! The data of `fit` from a table.

use sparsewolfe_io::matrix::Matrix;
use sparsewolfe_io::model::Numbering;
use sparsewolfe_io::table::{Labels, Missing, Plan, Role, Sheet};
use sparsewolfe_io::{Result, check_memory};

use super::data::{Data, Feature, RowNames};
use super::roles::Roles;
use super::targets::{Targets, check_kind};
use crate::args::Fit;

const IF_MISSING: &str =
    "; leave out such rows with --drop-incomplete, or the column with --ignore";
const IF_TEXT: &str =
    "; leave the column out with --ignore, or make its values levels with --categorical";

pub(super) fn read(sheet: Sheet<'_>, args: &Fit) -> Result<Data> {
    let names = sheet.names.clone();
    let number = sheet.number_reader();
    let mut roles = Roles::new(args, &names)?;
    if sheet.row_names && roles.all[0] == Role::Number {
        roles.all[0] = Role::Skip;
    }
    // A first column that is not used may name the rows, for a target file to match.
    let keeps_names =
        args.target_file.is_some() && roles.all[0] == Role::Skip && names.has_header();
    if keeps_names {
        roles.all[0] = Role::Name;
    }
    if let Some(column) = roles.target {
        check_kind(&sheet, column, args.loss)?;
    }

    let missing = if args.drop_incomplete {
        Missing::Drop
    } else {
        Missing::Refuse
    };
    let mut table = sheet.read(&Plan {
        roles: roles.all.clone(),
        missing,
        remedies: [IF_MISSING, IF_TEXT],
    })?;
    let mut features: Vec<Feature> = roles
        .with(Role::Number)
        .into_iter()
        .map(Feature::whole)
        .collect();
    let add_levels = |column: usize| Indicators::new(column, &table.labels[&column], &mut features);
    let indicators: Vec<Indicators<'_>> = roles
        .with(Role::Label)
        .into_iter()
        .map(add_levels)
        .collect();
    let matrix = widened(
        std::mem::take(&mut table.numbers),
        &indicators,
        (table.rows, features.len()),
    )?;

    let targets = roles
        .target
        .map(|column| Targets::from_table(&mut table, column, number, args.loss))
        .transpose()?;
    let row_names = table
        .labels
        .get(&0)
        .filter(|_| keeps_names)
        .map(|labels| RowNames {
            header: names.get(0),
            names: labels.by_row(),
        });
    Ok(Data {
        matrix,
        features,
        targets,
        row_names,
        target: roles.target.map(|column| names.get(column)),
        weights: roles
            .weights
            .and_then(|column| table.asides.remove(&column)),
        numbering: (!names.has_header()).then_some(Numbering {
            width: names.len(),
            zero_based: false,
        }),
        dropped: table.dropped,
        names,
    })
}

/// The 0/1 columns of a categorical one.
struct Indicators<'a> {
    /// For each row, its level.
    codes: &'a [usize],
    /// For each level, its column of the matrix.
    places: Vec<usize>,
}

impl<'a> Indicators<'a> {
    /// Adds the levels to the `features`, sorted.
    fn new(column: usize, labels: &'a Labels, features: &mut Vec<Feature>) -> Self {
        let mut sorted = labels.levels.clone();
        sorted.sort();
        let place = |level: &String| features.len() + sorted.partition_point(|other| other < level);
        let places = labels.levels.iter().map(place).collect();
        features.extend(sorted.into_iter().map(|level| Feature {
            column,
            level: Some(level),
        }));
        Self {
            codes: &labels.codes,
            places,
        }
    }
}

/// The matrix of the row-major `numbers`, followed by the indicators.
fn widened(
    mut numbers: Vec<f64>,
    indicators: &[Indicators<'_>],
    (rows, width): (usize, usize),
) -> Result<Matrix> {
    check_memory(8.0 * rows as f64 * width as f64, || {
        format!("{rows} rows of {width} columns, one for each level,")
    })?;
    let plain = numbers.len() / rows;
    numbers.resize(rows * width, 0.0);
    // Rows are widened in place, last first.
    for row in (0..rows).rev().filter(|_| width > plain) {
        numbers.copy_within(row * plain..(row + 1) * plain, row * width);
        let cells = &mut numbers[row * width..][..width];
        cells[plain..].fill(0.0);
        for column in indicators {
            cells[column.places[column.codes[row]]] = 1.0;
        }
    }
    Ok(Matrix::from_rows(numbers, (rows, width)))
}
