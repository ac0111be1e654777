//! The index that pandas records in a Parquet or Feather file.

use serde::Deserialize;

/// What pandas and Dask call the first level of an index that has no name.
pub(super) const UNNAMED_FIRST: [&str; 2] = ["__index_level_0__", "__null_dask_index__"];

/// What names the rows of a table.
#[derive(Default)]
pub(crate) struct Index {
    /// The column of each level.
    pub columns: Vec<usize>,
    /// A range without a name. It is no column, since nearly every data frame has one.
    pub range: Option<RowRange>,
}

/// Row names that pandas stores as a range and not as a column.
#[derive(Clone, Copy, Deserialize)]
pub struct RowRange {
    start: i64,
    stop: i64,
    step: i64,
}

impl RowRange {
    /// The default index of this many `rows`.
    pub(super) fn counting(rows: usize) -> Self {
        Self {
            start: 0,
            stop: rows as i64,
            step: 1,
        }
    }

    /// The name of a row.
    pub fn name(self, row: usize) -> String {
        (i128::from(self.start) + i128::from(self.step) * row as i128).to_string()
    }

    /// Whether it names exactly so many rows. A program that filters a table may copy its old range.
    pub(super) fn has_length(self, rows: usize) -> bool {
        let span =
            (i128::from(self.stop) - i128::from(self.start)) * i128::from(self.step.signum());
        self.step != 0
            && (span.max(0) as u128).div_ceil(self.step.unsigned_abs().into()) == rows as u128
    }
}

/// A level of the index, as the file's metadata describes it.
#[derive(Deserialize)]
#[serde(untagged)]
pub(super) enum Level {
    /// The name of the column that holds it.
    Column(String),
    Range {
        name: Option<serde_json::Value>,
        #[serde(flatten)]
        range: RowRange,
    },
}

/// The levels of the index. There are none if the file has no metadata from pandas that can be read.
pub(super) fn levels(metadata: Option<&String>) -> Vec<Level> {
    #[derive(Deserialize)]
    struct Metadata {
        index_columns: Vec<Level>,
    }
    metadata
        .and_then(|text| serde_json::from_str::<Metadata>(text).ok())
        .map_or_else(Vec::new, |metadata| metadata.index_columns)
}

/// Whether this is what a level without a name is stored under.
pub(super) fn is_unnamed(column: &str) -> bool {
    UNNAMED_FIRST.contains(&column)
        || (column.starts_with("__index_level_") && column.ends_with("__"))
}
