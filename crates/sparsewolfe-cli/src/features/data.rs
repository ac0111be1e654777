//! What `fit` has read, and how its rows and columns relate to those of the file.

use std::path::Path;

use sparsewolfe::Error;
use sparsewolfe_io::matrix::Matrix;
use sparsewolfe_io::model::Numbering;
use sparsewolfe_io::table::Names;

use super::targets::Targets;
use crate::report::not_finite;

/// One column of the matrix: a column of the file or, for a categorical one, one of its levels.
pub struct Feature {
    pub column: usize,
    pub level: Option<String>,
}

impl Feature {
    pub(super) fn whole(column: usize) -> Self {
        Self {
            column,
            level: None,
        }
    }
}

/// The column that names the rows.
pub(super) struct RowNames {
    pub header: String,
    pub names: Vec<String>,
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
    /// The rows of the file that were left out for a missing value, sorted.
    pub(super) dropped: Vec<usize>,
    /// Only kept if there is a target file to match them with.
    pub(super) row_names: Option<RowNames>,
}

impl Data {
    /// The name of a column of the matrix.
    pub fn name(&self, index: usize) -> String {
        let Feature { column, level } = &self.features[index];
        let name = self.names.get(*column);
        match level {
            Some(level) => format!("{name}={level}"),
            None => name,
        }
    }

    /// The negative and the positive class, if the target has classes.
    pub fn classes(&self) -> Option<&[String; 2]> {
        self.targets.as_ref()?.classes.as_ref()
    }

    /// The error in terms of the file. The solver is the first to read a matrix file, and counts
    /// only the rows and columns that it was given.
    pub fn located(&self, error: Error, path: &Path) -> Error {
        let Error::NotFinite {
            position, value, ..
        } = &error
        else {
            return error;
        };
        let &[mut row, column] = &position[..] else {
            return error;
        };
        for &dropped in &self.dropped {
            row += usize::from(dropped <= row);
        }
        let fault = not_finite(row, self.features[column].column, *value);
        let remedy = if value.is_nan() {
            "; leave out such rows with --drop-incomplete"
        } else {
            ""
        };
        Error::InvalidInput(format!("{}: {fault}{remedy}", path.display()))
    }
}

/// The values of the rows that are not among the sorted `dropped`.
pub(super) fn without(values: Vec<f64>, dropped: &[usize]) -> Vec<f64> {
    let kept = values
        .into_iter()
        .enumerate()
        .filter(|(row, _)| dropped.binary_search(row).is_err());
    kept.map(|(_, value)| value).collect()
}
