//! From the files and flags of `fit` to a matrix, targets and weights.

pub mod data;
mod from_matrix;
mod from_table;
pub mod roles;
mod target_file;
mod targets;

use std::collections::HashSet;

use sparsewolfe_io::table::likeness;
use sparsewolfe_io::{Input, Result, quoted, refuse};

use crate::args::Fit;
use crate::terminal::Terminal;
use data::Data;

pub fn read(args: &Fit, terminal: &Terminal) -> Result<Data> {
    let mut data = terminal.read(&args.data, &args.reading.settings(), |input| {
        let data = match input {
            Input::Table(sheet) => from_table::read(*sheet, args)?,
            Input::Matrix(loaded) => from_matrix::read(loaded, args)?,
        };
        check(&data, args)?;
        Ok(data)
    })?;
    if let Some(path) = &args.target_file {
        data.targets = Some(target_file::read(path, args, &data, terminal)?);
    }

    if let Some(level) = level_like_another(&data) {
        terminal.say(
            "warning",
            &format!(
                "{} is spelt almost like another level, but counts as its own",
                quoted(level)
            ),
        );
    }
    if !data.dropped.is_empty() {
        let remaining = data.matrix.shape.0;
        terminal.say(
            "note",
            &format!(
                "{} rows with a missing value were left out, and {remaining} remain",
                data.dropped.len()
            ),
        );
    }
    Ok(data)
}

fn check(data: &Data, args: &Fit) -> Result<()> {
    if data.features.is_empty() {
        refuse!(
            "no column is left to predict from; if the cells were not told apart, give --delimiter"
        );
    }
    if data.targets.is_none() && args.target_file.is_none() {
        refuse!("say what to predict, with --target COLUMN or --target-file FILE");
    }
    if let Some(name) = repeated_name(data) {
        refuse!(
            "two columns are called {}: rename one, or --ignore it by its number",
            quoted(name)
        );
    }
    for (row, weight) in data.weights.iter().flatten().enumerate() {
        if !weight.ge(&0.0) {
            refuse!(
                "the weight in row {} is {weight}; it must be at least 0",
                row + 1
            );
        }
    }
    Ok(())
}

fn repeated_name(data: &Data) -> Option<String> {
    if !data.names.has_header() {
        return None;
    }
    let mut seen = HashSet::new();
    (0..data.features.len())
        .map(|index| data.name(index))
        .find(|name| !seen.insert(name.clone()))
}

/// The name of the first level that was probably meant to be an earlier one of its column.
fn level_like_another(data: &Data) -> Option<String> {
    let mut spellings = HashSet::new();
    let index = data.features.iter().position(|feature| {
        let spelling = feature.level.as_deref().map(likeness);
        spelling.is_some_and(|spelling| !spellings.insert((feature.column, spelling)))
    })?;
    Some(data.name(index))
}
