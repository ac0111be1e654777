//! The pivots of the simplex method for least absolute deviations (Barrodale and Roberts 1973), with a
//! penalty and limits.
//!
//! At a vertex, as many rows have a zero residual as there are basic entries. A pivot frees one of those
//! rows, or lets another entry move. It goes to the minimum along that edge, past any number of kinks,
//! where another row or entry takes its place. Edges are priced by their slope for a unit of length.

use super::inverse::Inverse;
use super::program::Program;
use crate::design::column::combine_all;
use crate::linalg::kernels::{axpy, norm};

use crate::problem::deadline::Deadline;

/// These parameters tune the pricing and the ratio test.
struct Params {
    /// A row's multiplier may pass its bound by this fraction of the distance between its bounds, which is
    /// about the error of solving for it.
    row_tolerance: f64,
    /// A change below this fraction of an edge's length is rounding, and cannot be a pivot.
    min_pivot: f64,
    /// A slope within this fraction of its first value counts as zero.
    flat_slope: f64,
    /// The ratio test looks this many times as far as the last step went, in turn, before it sorts every kink.
    horizons: [f64; 3],
}

const PARAMS: Params = Params {
    row_tolerance: 1e-11,
    min_pivot: 1e-10,
    flat_slope: 1e-10,
    horizons: [4.0, 32.0, 512.0],
};

/// Why the pivots ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Optimal,
    /// An edge descends for ever, so rows that would end it have been left out.
    Unbounded,
    /// The budget or the time is spent.
    Stopped,
}

/// The basis, by the positions of its rows and columns in a program.
#[derive(Default)]
pub(super) struct Basis {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    pub inverse: Inverse,
}

/// A row by its position in the program, or an entry.
#[derive(Clone, Copy)]
enum Place {
    Row(usize),
    Column(usize),
}

/// A descending edge.
struct Edge {
    /// The row that it frees, by its place in the basis, or the entry that it lets move.
    freed: Place,
    /// The side to which that moves.
    side: f64,
    slope: f64,
    /// The columns that move, and how far for a unit of the step.
    columns: Vec<usize>,
    direction: Vec<f64>,
}

/// A point along an edge at which its slope rises.
struct Kink {
    step: f64,
    rise: f64,
    place: Place,
    /// The value of an entry there.
    value: f64,
}

pub(super) struct Pivots<'p> {
    program: &'p mut Program,
    basis: &'p mut Basis,
    /// The side of zero that each basic entry is on, and `None` for the others.
    signs: Vec<Option<f64>>,
    /// The length of the last edge of an entry, which stands for those of all.
    column_length: f64,
    /// The distance that the last step went.
    last_distance: f64,
}

impl<'p> Pivots<'p> {
    pub fn new(program: &'p mut Program, basis: &'p mut Basis) -> Self {
        let mut signs = vec![None; program.variables.len()];
        for &column in &basis.columns {
            signs[column] = Some(program.variables[column].value.signum());
        }
        Self {
            program,
            basis,
            signs,
            column_length: 1.0,
            last_distance: f64::INFINITY,
        }
    }

    /// Takes at most `budget` pivots.
    pub fn run(&mut self, budget: usize, deadline: &Deadline<'_>) -> Ending {
        for _ in (0..budget).take_while(|_| !deadline.stop()) {
            let Some(edge) = self.steepest_edge() else {
                return Ending::Optimal;
            };
            if !self.follow(edge) {
                return Ending::Unbounded;
            }
        }
        Ending::Stopped
    }

    /// Returns the derivatives by the basic entries, without the rows of the basis.
    fn basic_derivatives(&self) -> Vec<f64> {
        let of_column = |&column: &usize| {
            let variable = &self.program.variables[column];
            variable.derivative + self.signs[column].unwrap_or(0.0) * variable.threshold
        };
        self.basis.columns.iter().map(of_column).collect()
    }

    /// Returns the multipliers of the rows of the basis, which make those derivatives vanish.
    fn multipliers(&self) -> Vec<f64> {
        let opposed = Vec::from_iter(
            self.basic_derivatives()
                .iter()
                .map(|derivative| -derivative),
        );
        self.basis.inverse.transposed_times(&opposed)
    }

    /// Returns them after one step of iterative refinement, and the largest change in that step.
    pub fn refined_multipliers(&self) -> (Vec<f64>, f64) {
        let mut multipliers = self.multipliers();
        let of_basis = self.gradient_of(&multipliers);
        let derivatives = self.basis.columns.iter().zip(self.basic_derivatives());
        let residual = Vec::from_iter(derivatives.map(|(&column, own)| -own - of_basis[column]));
        let correction = self.basis.inverse.transposed_times(&residual);
        axpy(1.0, &correction, &mut multipliers);
        let relative = |(&row, change): (&usize, &f64)| {
            let [low, high] = self.program.bounds[row];
            change.abs() / (high - low)
        };
        let changes = self.basis.rows.iter().zip(&correction).map(relative);
        (multipliers, changes.fold(0.0, f64::max))
    }

    /// Returns what the rows of the basis add to each derivative, with these `multipliers`.
    fn gradient_of(&self, multipliers: &[f64]) -> Vec<f64> {
        let rows = Vec::from_iter(self.basis.rows.iter().map(|&row| &self.program.rows[row]));
        let mut gradient = vec![0.0; self.program.variables.len()];
        combine_all(&rows, multipliers, &mut gradient);
        gradient
    }

    fn steepest_edge(&mut self) -> Option<Edge> {
        let multipliers = self.multipliers();
        let mut best: Option<(f64, Place, f64, f64)> = None;
        let mut consider = |freed: Place, side: f64, slope: f64, length: f64| {
            if best.is_none_or(|(steepness, ..)| slope / length < steepness) {
                best = Some((slope / length, freed, side, slope));
            }
        };
        for (k, (&row, multiplier)) in self.basis.rows.iter().zip(&multipliers).enumerate() {
            let [low, high] = self.program.bounds[row];
            for (side, slope) in [(1.0, high - multiplier), (-1.0, multiplier - low)] {
                if slope < -PARAMS.row_tolerance * (high - low) {
                    consider(Place::Row(k), side, slope, norm(self.basis.inverse.edge(k)));
                }
            }
        }
        if self.basis.columns.len() < self.signs.len() {
            let of_basis = self.gradient_of(&multipliers);
            for (column, variable) in self.program.variables.iter().enumerate() {
                for side in [1.0, -1.0] {
                    let derivative = variable.derivative + of_basis[column];
                    let slope = side * derivative + variable.cost_toward(side);
                    if slope < -variable.noise && self.signs[column].is_none() {
                        consider(Place::Column(column), side, slope, self.column_length);
                    }
                }
            }
        }

        let (_, freed, side, slope) = best?;
        let mut columns = self.basis.columns.clone();
        let mut direction = match freed {
            Place::Row(k) => self.basis.inverse.edge(k).to_vec(),
            Place::Column(column) => {
                let entry = |&row: &usize| -self.program.rows[row].at(column);
                let entries = Vec::from_iter(self.basis.rows.iter().map(entry));
                let mut direction = self.basis.inverse.times(&entries);
                columns.push(column);
                direction.push(1.0);
                self.column_length = norm(&direction);
                direction
            }
        };
        direction.iter_mut().for_each(|entry| *entry *= side);
        Some(Edge {
            freed,
            side,
            slope,
            columns,
            direction,
        })
    }

    /// Moves to the minimum along the `edge`, and exchanges the basis there. Returns `false`, and changes
    /// nothing, if there is none.
    fn follow(&mut self, edge: Edge) -> bool {
        let program = &*self.program;
        let columns = Vec::from_iter(edge.columns.iter().map(|&column| &program.columns[column]));
        let mut rates = vec![0.0; program.residuals.len()];
        combine_all(&columns, &edge.direction, &mut rates);
        let Some(mut kinks) = self.kinks_to_minimum(&edge, &rates) else {
            return false;
        };
        let Some(last) = kinks.pop() else {
            return false;
        };

        axpy(last.step, &rates, &mut self.program.residuals);
        if let Place::Column(column) = edge.freed {
            self.signs[column] = Some(self.sign_toward(column, edge.side));
        }
        for (&column, amount) in edge.columns.iter().zip(&edge.direction) {
            self.program.variables[column].value += last.step * amount;
        }
        for kink in kinks {
            match kink.place {
                Place::Row(row) => self.program.set_side(row, -self.program.sides[row]),
                Place::Column(column) => self.signs[column] = self.signs[column].map(|sign| -sign),
            }
        }
        self.exchange(edge, last);
        true
    }

    /// Returns the side of zero that an entry is on, or would be on if it moved toward a `side`.
    fn sign_toward(&self, column: usize, side: f64) -> f64 {
        let value = self.program.variables[column].value;
        self.signs[column].unwrap_or(if value == 0.0 { side } else { value.signum() })
    }

    /// Returns the kinks in order, up to the one at which the slope along the `edge` is no longer negative.
    /// The residuals change at these `rates`.
    fn kinks_to_minimum(&mut self, edge: &Edge, rates: &[f64]) -> Option<Vec<Kink>> {
        let length = norm(&edge.direction);
        let min_rate = PARAMS.min_pivot * length;
        let usual = self.last_distance / length;
        for horizon in PARAMS
            .horizons
            .map(|factor| factor * usual)
            .into_iter()
            .chain([f64::INFINITY])
        {
            let mut kinks = self.kinks_within(horizon, edge, rates, min_rate);
            kinks.sort_unstable_by(|a, b| a.step.total_cmp(&b.step));
            let mut slope = (1.0 - PARAMS.flat_slope) * edge.slope;
            let last = kinks.iter().position(|kink| {
                slope += kink.rise;
                slope >= 0.0
            });
            if let Some(last) = last {
                self.last_distance = kinks[last].step * length;
                kinks.truncate(last + 1);
                return Some(kinks);
            }
        }
        None
    }

    fn kinks_within(&self, horizon: f64, edge: &Edge, rates: &[f64], min_rate: f64) -> Vec<Kink> {
        let program = &*self.program;
        let mut kinks = Vec::new();
        let rows = program.residuals.iter().zip(&program.sides).zip(rates);
        for (row, ((residual, side), rate)) in rows.enumerate() {
            let (distance, approach) = (side * residual, -side * rate);
            if (distance <= horizon * approach) & (approach > min_rate) {
                let [low, high] = program.bounds[row];
                kinks.push(Kink {
                    step: (distance / approach).max(0.0),
                    rise: (high - low) * approach,
                    place: Place::Row(row),
                    value: 0.0,
                });
            }
        }
        for (&column, &rate) in edge.columns.iter().zip(&edge.direction) {
            let variable = &program.variables[column];
            let limit = if rate > 0.0 {
                variable.upper
            } else {
                variable.lower
            };
            let meets_zero =
                self.sign_toward(column, rate.signum()) * rate < 0.0 && variable.threshold > 0.0;
            let zero = meets_zero.then_some((0.0, 2.0 * variable.threshold * rate.abs()));
            for (value, rise) in zero.into_iter().chain([(limit, f64::INFINITY)]) {
                let step = ((value - variable.value) / rate).max(0.0);
                if rate.abs() > min_rate && step <= horizon && step.is_finite() {
                    let place = Place::Column(column);
                    kinks.push(Kink {
                        step,
                        rise,
                        place,
                        value,
                    });
                }
            }
        }
        kinks
    }

    /// Puts the row or entry of the `last` kink in the place of the one that the `edge` has freed.
    fn exchange(&mut self, edge: Edge, last: Kink) {
        let basis = &mut *self.basis;
        let freed = match edge.freed {
            Place::Row(k) => {
                self.program.set_side(basis.rows[k], edge.side);
                k
            }
            Place::Column(column) => {
                basis.inverse.grow(edge.direction);
                basis.columns.push(column);
                // The next lines replace or remove this row, which only holds the entry fixed.
                basis.rows.push(usize::MAX);
                basis.rows.len() - 1
            }
        };
        match last.place {
            Place::Row(row) => {
                let entries = self.program.rows[row].to_dense(self.signs.len());
                let entries = Vec::from_iter(basis.columns.iter().map(|&column| entries[column]));
                basis.inverse.replace_row(freed, &entries);
                basis.rows[freed] = row;
                self.program.residuals[row] = 0.0;
                self.program.set_side(row, 0.0);
            }
            Place::Column(column) => {
                let place = basis
                    .columns
                    .iter()
                    .position(|&own| own == column)
                    .unwrap_or(0);
                basis.inverse.shrink(freed, place);
                basis.rows.swap_remove(freed);
                basis.columns.swap_remove(place);
                self.program.variables[column].value = last.value;
                self.signs[column] = None;
            }
        }
    }
}
