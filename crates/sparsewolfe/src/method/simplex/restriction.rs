//! Restricting a penalised quantile regression to a [program](Program) on some columns, and on the rows
//! whose residuals may change sign (Portnoy and Koenker 1997).

use super::program::{Program, Variable};
use crate::design::column::{Column, all_dense, dot_all, transposed};
use crate::linalg::kernels::{dot, sum_and_size};
use crate::linalg::select::best_indices;
use crate::objective::smooth::{PiecewiseLinear, ROUNDING};

/// The data of a problem on a working set of columns. Its intercept, if it has one, is the last.
pub(super) struct Restriction<'r> {
    /// The entry of the whole vector that each column belongs to. That of the intercept is the dimension.
    pub ids: Vec<usize>,
    pub columns: Vec<&'r Column<'r>>,
    /// The reciprocal of each column's root mean square.
    pub scales: Vec<f64>,
    pub weights: &'r [f64],
    pub slopes: [f64; 2],
    pub has_intercept: bool,
}

impl<'r> Restriction<'r> {
    /// Takes the sorted `block` of a `loss`, and a column of `ones` with this id if it has an intercept.
    pub fn new(
        loss: &PiecewiseLinear<'r>,
        block: &[usize],
        ones: Option<(usize, &'r Column<'r>)>,
    ) -> Self {
        let root = sum_and_size(loss.weights)[0].sqrt();
        let scale = |&norm: &f64| if norm > 0.0 { root / norm } else { 1.0 };
        Self {
            ids: block
                .iter()
                .copied()
                .chain(ones.map(|ones| ones.0))
                .collect(),
            columns: loss
                .columns
                .iter()
                .copied()
                .chain(ones.map(|ones| ones.1))
                .collect(),
            scales: loss
                .norms
                .iter()
                .map(scale)
                .chain(ones.map(|_| 1.0))
                .collect(),
            weights: loss.weights,
            slopes: loss.slopes,
            has_intercept: ones.is_some(),
        }
    }

    /// Returns the length of each scaled row, in proportion to which a step moves its residual.
    pub fn row_norms(&self) -> Vec<f64> {
        let mut squares = vec![f64::MIN_POSITIVE; self.weights.len()];
        for (column, scale) in self.columns.iter().zip(&self.scales) {
            column.add_squares_to(scale * scale, &mut squares);
        }
        squares.into_iter().map(f64::sqrt).collect()
    }

    /// Returns the sorted rows that count and whose `distances` from their kinks are within `radius`, or
    /// else the nearest `min_count`.
    pub fn near_rows(&self, distances: &[f64], radius: f64, min_count: usize) -> Vec<usize> {
        let counted = || (0..distances.len()).filter(|&row| self.weights[row] > 0.0);
        let within = Vec::from_iter(counted().filter(|&row| distances[row] <= radius));
        if within.len() >= min_count {
            return within;
        }
        best_indices(counted().map(|row| (-distances[row], row)), min_count)
    }

    /// Returns the derivative of each row's loss on the side of its `residual`.
    pub fn multipliers(&self, residuals: &[f64]) -> Vec<f64> {
        let of_row =
            |(&residual, weight): (&f64, &f64)| weight * self.slopes[usize::from(residual > 0.0)];
        residuals.iter().zip(self.weights).map(of_row).collect()
    }

    /// Returns the program on the sorted `rows`. The `variables` are in the solver's units and lack their
    /// derivatives, which come from the `multipliers` of all rows.
    pub fn program(
        &self,
        rows: &[usize],
        mut variables: Vec<Variable>,
        residuals: &[f64],
        multipliers: &[f64],
    ) -> Program {
        let derivatives = dot_all(&self.columns, multipliers);
        let noise = ROUNDING * (dot(multipliers, multipliers) * multipliers.len() as f64).sqrt();
        for ((variable, derivative), &scale) in
            variables.iter_mut().zip(derivatives).zip(&self.scales)
        {
            *variable = Variable {
                value: variable.value / scale,
                threshold: variable.threshold * scale,
                lower: variable.lower / scale,
                upper: variable.upper / scale,
                derivative: derivative * scale,
                noise,
            };
        }
        let mut places = vec![u32::MAX; residuals.len()];
        (0..)
            .zip(rows)
            .for_each(|(place, &row)| places[row] = place);
        let is_dense = all_dense(&self.columns);
        let restricted = |(column, &scale): (&&Column<'_>, &f64)| {
            if is_dense {
                let values = column.values();
                return Column::dense(Vec::from_iter(rows.iter().map(|&row| scale * values[row])));
            }
            let placed = column
                .entries()
                .map(|(row, value)| (places[row], scale * value));
            let (rows, values): (Vec<u32>, Vec<f64>) =
                placed.filter(|entry| entry.0 != u32::MAX).unzip();
            Column::sparse(rows, values)
        };
        let columns = Vec::from_iter(self.columns.iter().zip(&self.scales).map(restricted));
        let side = |&row: &usize| if residuals[row] > 0.0 { 1.0 } else { -1.0 };
        Program {
            variables,
            residuals: rows.iter().map(|&row| residuals[row]).collect(),
            bounds: rows
                .iter()
                .map(|&row| self.slopes.map(|slope| slope * self.weights[row]))
                .collect(),
            sides: rows.iter().map(side).collect(),
            rows: transposed(&columns, rows.len()),
            columns,
        }
    }
}
