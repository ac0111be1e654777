//! How the numbers of a model become the cells of a column: its units, its range and its kind.

use crate::error::{Result, ensure};
use crate::linalg::kernels::mean;
use crate::linalg::simd::Index;
use crate::objective::completion::observed::Completion;

/// A deviation below this fraction of the mean is rounding, and the column is constant.
const CONSTANT: f64 = 1e-14;
/// A column with fewer cells than this, and than half the rows, is *thin*: a new cell falls outside
/// its range too often, about two times in that number.
const THIN: usize = 20;

/// A cell is `center + scale · value`, kept within the range, and rounded if it is whole.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(deny_unknown_fields)
)]
pub struct ColumnForm {
    /// The cell for a value of 0.
    pub center: f64,
    /// The cell's change for a change of 1 in the value.
    pub scale: f64,
    /// The least and the greatest cell, if there are such.
    pub range: Option<[f64; 2]>,
    /// Whether cells are whole numbers.
    #[cfg_attr(feature = "serde", serde(rename = "whole"))]
    pub is_whole: bool,
}

impl ColumnForm {
    /// The cell is the value.
    pub const PLAIN: Self = Self {
        center: 0.0,
        scale: 1.0,
        range: None,
        is_whole: false,
    };

    pub(in crate::model) fn check(&self, column: usize) -> Result<()> {
        let Self { center, scale, .. } = *self;
        ensure!(
            center.is_finite() && scale.is_finite() && scale > 0.0,
            "column {column} has the center {center} and the scale {scale}; they must be finite, and the scale positive"
        );
        if let Some([least, most]) = self.range {
            ensure!(
                least <= most,
                "column {column} has a range from {least} to {most}"
            );
        }
        Ok(())
    }

    /// The mean of the centers and of the scales, for a column of which nothing is known.
    pub(in crate::model) fn typical(forms: &[Self]) -> Self {
        if forms.is_empty() {
            return Self::PLAIN;
        }
        let centers: Vec<f64> = forms.iter().map(|form| form.center).collect();
        let scales: Vec<f64> = forms.iter().map(|form| form.scale).collect();
        Self {
            center: mean(&centers, None),
            scale: mean(&scales, None),
            ..Self::PLAIN
        }
    }

    /// The value that a cell stands for.
    pub(in crate::model) fn value(&self, cell: f64) -> f64 {
        (cell - self.center) / self.scale
    }

    pub(in crate::model) fn unrounded(&self, value: f64) -> f64 {
        let cell = self.center + self.scale * value;
        self.range
            .map_or(cell, |[least, most]| cell.max(least).min(most))
    }

    pub(in crate::model) fn cell(&self, value: f64) -> f64 {
        let cell = self.unrounded(value);
        // Adding zero turns −0 into 0.
        if self.is_whole {
            cell.round() + 0.0
        } else {
            cell
        }
    }
}

/// What the observed cells of a column have in common.
#[derive(Clone, Copy)]
pub(in crate::model) struct Column {
    pub count: usize,
    /// The mean; that of the whole table if there is no cell.
    pub mean: f64,
    /// The standard deviation; 0 if the column is constant.
    pub spread: f64,
    weight: f64,
    range: [f64; 2],
    is_whole: bool,
}

impl Column {
    const EMPTY: Self = Self {
        count: 0,
        mean: 0.0,
        spread: 0.0,
        weight: 0.0,
        range: [f64::INFINITY, f64::NEG_INFINITY],
        is_whole: true,
    };

    /// Each column of checked entries.
    pub fn all<I: Index>(entries: &Completion<'_, I>) -> Vec<Self> {
        let cells = || {
            entries.counted().map(|observation| {
                let [_, column] = entries.position(observation);
                (
                    column,
                    entries.values[observation],
                    entries.weight(observation),
                )
            })
        };
        let mut columns = vec![Self::EMPTY; entries.shape.1];
        for (column, cell, weight) in cells() {
            columns[column].include(cell, weight);
        }

        // Deviations are squared as fractions of the range, so that they cannot overflow.
        let mut squares = vec![0.0; columns.len()];
        for (column, cell, weight) in cells() {
            let fraction = (cell - columns[column].mean) / columns[column].width();
            squares[column] += weight * fraction * fraction;
        }
        let overall = mean(entries.values, entries.weights);
        for (column, squares) in columns.iter_mut().zip(squares) {
            let spread = column.width() * (squares / column.weight).sqrt();
            if column.count == 0 {
                column.mean = overall;
            } else if spread > CONSTANT * column.mean.abs() {
                column.spread = spread;
            }
        }
        columns
    }

    fn include(&mut self, cell: f64, weight: f64) {
        self.count += 1;
        self.weight += weight;
        self.mean += weight / self.weight * (cell - self.mean);
        self.range = [self.range[0].min(cell), self.range[1].max(cell)];
        self.is_whole &= cell.fract() == 0.0;
    }

    fn width(&self) -> f64 {
        self.range[1] - self.range[0]
    }
}

/// Which parts of a form are used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shaping {
    /// Whether each column is centred and divided by its standard deviation.
    pub scale: bool,
    /// Whether fills are kept within the range of their column.
    pub clip: bool,
    /// Whether fills are rounded in columns of whole numbers.
    pub round: bool,
}

impl Shaping {
    /// A form for each column; none, if all would be plain.
    pub(in crate::model) fn forms<I: Index>(self, entries: &Completion<'_, I>) -> Vec<ColumnForm> {
        if !(self.scale || self.clip || self.round) {
            return Vec::new();
        }
        let columns = Column::all(entries);
        let widen = |[least, most]: [f64; 2], column: &Column| {
            [least.min(column.range[0]), most.max(column.range[1])]
        };
        let whole_range = columns.iter().fold(Column::EMPTY.range, widen);
        let are_all_whole = columns.iter().all(|column| column.is_whole);
        let enough = THIN.min(entries.shape.0 / 2);

        let form = |column: &Column| {
            // Without scaling the columns share their units, so the others speak for a thin one.
            let is_thin = column.count == 0 || (!self.scale && column.count < enough);
            let range = if is_thin { whole_range } else { column.range };
            let is_whole = if is_thin {
                are_all_whole
            } else {
                column.is_whole
            };
            ColumnForm {
                center: if self.scale && column.count > 0 {
                    column.mean
                } else {
                    0.0
                },
                scale: if self.scale && column.spread > 0.0 {
                    column.spread
                } else {
                    1.0
                },
                range: (self.clip && range[0] <= range[1]).then_some(range),
                is_whole: self.round && is_whole,
            }
        };
        columns.iter().map(form).collect()
    }
}
