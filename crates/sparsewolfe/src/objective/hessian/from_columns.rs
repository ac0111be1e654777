//! The Hessian `AᵀCA` of a linear model, held as the columns `B = √C A`.

use super::Hessian;
use super::by_outputs::ByOutputs;
use crate::design::column::{Column, stored};
use crate::linalg::kernels::{axpy, dot, sum_and_size, sum_terms};
use crate::linalg::parallel;

/// These parameters tune the centring of columns and the dropping of rows.
struct Params {
    /// A column is shifted to its mean before it is squared if centring would leave less than this
    /// fraction of its squared norm, and so cancel two digits or more.
    min_centered_fraction: f64,
    /// The diagonal keeps at least this fraction of the uncentred squared norm. It scales the steps
    /// along flat directions, and the gradient has the rounding errors of the uncentred column.
    min_diagonal_fraction: f64,
    /// A row is light if its curvature is below this fraction of the mean. All light rows together
    /// have a few hundredths of the sum.
    light_row_fraction: f64,
    /// The same for sparse columns, whose rare ones have few rows to spare.
    sparse_light_row_fraction: f64,
    /// This fraction of the light rows' curvature stays on the diagonal. All of it would slow
    /// Newton's method along flat directions, and none would leave a rare column without curvature.
    light_diagonal_fraction: f64,
    /// A parallel task weights this many columns.
    columns_per_task: usize,
}

const PARAMS: Params = Params {
    min_centered_fraction: 1e-2,
    min_diagonal_fraction: 1e-3,
    light_row_fraction: 0.1,
    sparse_light_row_fraction: 0.05,
    light_diagonal_fraction: 0.3,
    columns_per_task: 32,
};

/// A column of `B`.
struct Weighted<'a> {
    column: Column<'a>,
    /// The squared norm of the column.
    square: f64,
    /// The product of the column with `√C 1`.
    sum: f64,
    /// The squared norm after a shift, if there was one.
    shifted_square: Option<f64>,
    /// The addition to the diagonal for the rows that were dropped.
    light: f64,
}

/// Whether a column must be shifted, from its weighted `square` and `sum` and the `total` weight.
pub(in crate::objective) fn needs_shift(square: f64, sum: f64, total: f64) -> bool {
    sum * (sum / total) > (1.0 - PARAMS.min_centered_fraction) * square
}

impl Weighted<'_> {
    /// Subtracts the mean from the column if implicit centring would cancel. `roots` are those of
    /// the curvatures, whose sum is `total`. `square` keeps its unshifted value.
    fn shifted(mut self, roots: &[f64], total: f64) -> Self {
        if needs_shift(self.square, self.sum, total) {
            let mut values = self.column.to_dense(roots.len());
            axpy(-self.sum / total, roots, &mut values);
            self.sum = dot(&values, roots);
            self.column = match self.column.rows() {
                Some(_) => Column::sparse(Vec::from_iter(0..roots.len() as u32), values),
                None => Column::dense(values),
            };
            self.shifted_square = Some(dot(self.column.values(), self.column.values()));
        }
        self
    }
}

impl<'a> Hessian<'a> {
    /// Wraps the Hessian of several outputs.
    pub(crate) fn from_outputs(by_outputs: ByOutputs, ridge: Vec<f64>) -> Self {
        let mut diagonal = by_outputs.diagonal(PARAMS.min_diagonal_fraction);
        axpy(1.0, &ridge, &mut diagonal);
        Self {
            by_outputs: Some(Box::new(by_outputs)),
            ridge,
            diagonal,
            ..Self::default()
        }
    }

    /// Builds `Aᵀ diag(curvatures) A`, with the intercept minimised out if `is_centered`.
    pub fn from_columns(
        columns: &[&'a Column<'_>],
        curvatures: &[f64],
        is_centered: bool,
        ridge: Vec<f64>,
    ) -> Self {
        let is_weighted = curvatures.iter().any(|&curvature| curvature != 1.0);
        let roots: Vec<f64> = curvatures
            .iter()
            .map(|curvature| curvature.sqrt())
            .collect();
        let weigh = |column: &'a Column<'_>| {
            let column = if is_weighted {
                column.weighted(&roots)
            } else {
                column.borrowed()
            };
            Weighted {
                square: dot(column.values(), column.values()),
                sum: if is_centered { column.dot(&roots) } else { 0.0 },
                shifted_square: None,
                light: 0.0,
                column,
            }
        };
        Self::assemble(columns, weigh, &roots, is_centered, ridge)
    }

    /// Approximates the Hessian of sparse columns by dropping the rows of low curvature. Where
    /// classes are nearly separable, that is most rows.
    pub fn from_heavy_rows(
        columns: &[&'a Column<'_>],
        curvatures: &[f64],
        is_centered: bool,
        ridge: Vec<f64>,
    ) -> Self {
        let threshold = PARAMS.sparse_light_row_fraction * sum_and_size(curvatures)[0]
            / curvatures.len() as f64;
        let mut roots = Vec::new();
        let mut rows = Vec::with_capacity(curvatures.len());
        for &curvature in curvatures {
            let row = Row {
                root: curvature.sqrt(),
                place: roots.len() as u32,
                is_heavy: curvature >= threshold,
            };
            roots.extend(row.is_heavy.then_some(row.root));
            rows.push(row);
        }
        Self::assemble(
            columns,
            |column| on_heavy_rows(column, &rows),
            &roots,
            is_centered,
            ridge,
        )
    }

    /// Approximates the Hessian of dense columns by dropping the rows of low curvature, if that is
    /// most of them. Under a narrow envelope it is all but the few near the kink.
    pub fn from_few_rows(
        columns: &[&'a Column<'_>],
        curvatures: &[f64],
        is_centered: bool,
        ridge: Vec<f64>,
    ) -> Self {
        let threshold =
            PARAMS.light_row_fraction * sum_and_size(curvatures)[0] / curvatures.len() as f64;
        let heavy =
            Vec::from_iter((0..curvatures.len()).filter(|&row| curvatures[row] >= threshold));
        if heavy.len() > curvatures.len() / 2 {
            return Self::from_columns(columns, curvatures, is_centered, ridge);
        }
        let roots = Vec::from_iter(heavy.iter().map(|&row| curvatures[row].sqrt()));
        let mut light = curvatures.to_vec();
        heavy.iter().for_each(|&row| light[row] = 0.0);
        let weigh = |column: &'a Column<'_>| {
            let all = column.values();
            let values =
                Vec::from_iter(heavy.iter().zip(&roots).map(|(&row, root)| root * all[row]));
            let [of_light] = sum_terms([all, &light], |[value, curvature]| {
                [curvature * value * value]
            });
            Weighted {
                square: dot(&values, &values),
                sum: dot(&values, &roots),
                shifted_square: None,
                light: PARAMS.light_diagonal_fraction * of_light,
                column: Column::dense(values),
            }
        };
        Self::assemble(columns, weigh, &roots, is_centered, ridge)
    }

    fn assemble<'c>(
        columns: &[&'a Column<'c>],
        weigh: impl Fn(&'a Column<'c>) -> Weighted<'a> + Sync,
        roots: &[f64],
        is_centered: bool,
        mut ridge: Vec<f64>,
    ) -> Self {
        let total = dot(roots, roots);
        let weigh = |column| match weigh(column) {
            weighted if is_centered => weighted.shifted(roots, total),
            weighted => weighted,
        };
        let weigh_group = |group: &[&'a Column<'c>]| {
            group
                .iter()
                .map(|&column| weigh(column))
                .collect::<Vec<_>>()
        };
        let groups = parallel::map(
            4 * stored(columns),
            columns.chunks(PARAMS.columns_per_task),
            weigh_group,
        );
        let length = total.sqrt().max(f64::MIN_POSITIVE);
        let mut columns = Vec::with_capacity(ridge.len());
        let mut means = Vec::with_capacity(ridge.len());
        let mut diagonal = Vec::with_capacity(ridge.len());
        for (weighted, ridge) in groups.into_iter().flatten().zip(&mut ridge) {
            let mean = if is_centered {
                weighted.sum / length
            } else {
                0.0
            };
            *ridge += weighted.light;
            let centered = weighted.shifted_square.unwrap_or(weighted.square) - mean * mean;
            diagonal.push(centered.max(PARAMS.min_diagonal_fraction * weighted.square) + *ridge);
            means.extend(is_centered.then_some(mean));
            columns.push(weighted.column);
        }
        let unit = roots
            .iter()
            .filter(|_| is_centered)
            .map(|root| root / length)
            .collect();
        Self {
            columns,
            length: Some(roots.len()),
            first_subtracted: roots.len(),
            means,
            unit,
            ridge,
            diagonal,
            ..Self::default()
        }
    }
}

#[derive(Clone, Copy)]
struct Row {
    root: f64,
    /// The index of the row among the heavy rows.
    place: u32,
    is_heavy: bool,
}

fn on_heavy_rows(column: &Column<'_>, rows: &[Row]) -> Weighted<'static> {
    let mut places = vec![0; column.values().len()];
    let mut values = vec![0.0; column.values().len()];
    let mut written = 0;
    let mut whole_square = 0.0;
    let mut sum = 0.0;
    // Every entry is written, and only a heavy one advances, to avoid an unpredictable branch.
    for (&row, value) in column.rows().unwrap_or(&[]).iter().zip(column.values()) {
        let row = rows[row as usize];
        let weighted = row.root * value;
        places[written] = row.place;
        values[written] = weighted;
        written += usize::from(row.is_heavy);
        whole_square += weighted * weighted;
        sum += f64::from(u8::from(row.is_heavy)) * weighted * row.root;
    }
    places.truncate(written);
    values.truncate(written);
    let square = dot(&values, &values);
    Weighted {
        column: Column::sparse(places, values),
        square,
        sum,
        shifted_square: None,
        light: PARAMS.light_diagonal_fraction * (whole_square - square).max(0.0),
    }
}
