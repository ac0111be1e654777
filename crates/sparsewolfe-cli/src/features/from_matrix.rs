//! The data of `fit` from a format that holds numbers alone.

use sparsewolfe_io::matrix::{Loaded, Matrix};
use sparsewolfe_io::model::Numbering;
use sparsewolfe_io::table::{Names, Role};
use sparsewolfe_io::{Result, refuse};

use super::data::{Data, Feature, without};
use super::roles::Roles;
use super::targets::Targets;
use crate::args::Fit;

pub(super) fn read(loaded: Loaded, args: &Fit) -> Result<Data> {
    let matrix = loaded.matrix;
    let names = Names::numbered(matrix.shape.1);
    let roles = Roles::new(args, &names)?;
    if roles.all.contains(&Role::Label) || (loaded.open_ended && roles.target.is_some()) {
        refuse!(
            "--categorical needs a table, and LIBSVM data holds its own target, so it takes no --target"
        );
    }
    let dropped = if args.drop_incomplete {
        incomplete_rows(&matrix, &roles)?
    } else {
        Vec::new()
    };
    let values_of = |column: Option<usize>| column.map(|column| matrix.column(column)).transpose();
    let targets = values_of(roles.target)?.or(loaded.targets);
    let targets = targets
        .map(|values| Targets::from_numbers(without(values, &dropped), args.loss))
        .transpose()?;
    let weights = values_of(roles.weights)?.map(|weights| without(weights, &dropped));

    let kept = roles.with(Role::Number);
    // A matrix that is used whole is not copied, and may be larger than memory.
    let is_whole = kept.len() == names.len() && dropped.is_empty();
    Ok(Data {
        matrix: if is_whole {
            matrix
        } else {
            matrix.select(&kept, &dropped)?
        },
        features: kept.into_iter().map(Feature::whole).collect(),
        target: roles.target.map(|column| names.get(column)),
        numbering: Some(Numbering {
            width: names.len(),
            zero_based: loaded.zero_based,
        }),
        row_names: None,
        names,
        targets,
        weights,
        dropped,
    })
}

/// The rows with NaN in a column that is used, sorted.
fn incomplete_rows(matrix: &Matrix, roles: &Roles) -> Result<Vec<usize>> {
    let mut rows = Vec::new();
    for (row, column, value) in matrix.entries()? {
        if value.is_nan() && roles.all[column as usize] != Role::Skip {
            rows.push(row as usize);
        }
    }
    rows.sort_unstable();
    rows.dedup();
    Ok(rows)
}
