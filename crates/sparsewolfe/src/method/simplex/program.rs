//! The linear program on a working set of rows and columns.
//!
//! It minimises `Σ max(lowᵢ rᵢ, highᵢ rᵢ) + Σ thresholdⱼ |xⱼ|` within limits, where the residuals `r` are
//! affine in `x`. The rows that are left out keep the signs of their residuals, and so only add to the
//! gradient.

use crate::design::column::Column;

/// A column of the program. Its entry is scaled so that the column has a mean square of about 1.
#[derive(Clone, Copy)]
pub(super) struct Variable {
    pub value: f64,
    pub threshold: f64,
    pub lower: f64,
    pub upper: f64,
    /// The derivative of the loss of the rows outside the basis.
    pub derivative: f64,
    /// The rounding error of that.
    pub noise: f64,
}

impl Variable {
    /// Returns the derivative of its penalty as it moves toward a `side`, which is infinite at a limit.
    pub fn cost_toward(&self, side: f64) -> f64 {
        if self.value == if side > 0.0 { self.upper } else { self.lower } {
            f64::INFINITY
        } else if self.value * side < 0.0 {
            -self.threshold
        } else {
            self.threshold
        }
    }
}

pub(super) struct Program {
    pub variables: Vec<Variable>,
    pub residuals: Vec<f64>,
    /// The derivatives of each row's loss on either side of its kink.
    pub bounds: Vec<[f64; 2]>,
    /// The side of its kink that each row is on, as ±1; 0 for a row of the basis.
    pub sides: Vec<f64>,
    /// The matrix by columns, and again by rows.
    pub columns: Vec<Column<'static>>,
    pub rows: Vec<Column<'static>>,
}

impl Program {
    /// Returns the derivative of a row's loss on its side, or 0 if it is in the basis.
    pub fn multiplier(&self, row: usize) -> f64 {
        match self.sides[row] {
            0.0 => 0.0,
            side => self.bounds[row][usize::from(side > 0.0)],
        }
    }

    /// Puts a `row` on another `side`, and brings the derivatives up to date.
    pub fn set_side(&mut self, row: usize, side: f64) {
        let before = self.multiplier(row);
        self.sides[row] = side;
        let change = self.multiplier(row) - before;
        for (column, entry) in self.rows[row].entries() {
            self.variables[column].derivative += change * entry;
        }
    }
}
