//! The simplex method along a path of quantile regressions, each from the last one's basis.
//!
//! A step [restricts](restriction) the problem to a working set of columns and to the rows near their
//! kinks, and [pivots](pivots) to that program's optimum. If a row that was left out has changed sides, it
//! does so again with more rows. The multipliers of the basis then complete a dual point.
//!
//! Tied targets would make vertices degenerate, so the pivots see each residual with a small perturbation
//! of its own (Charnes 1952). The point that is returned is the same basis's vertex without them.

mod inverse;
mod pivots;
mod program;
mod restriction;

use super::corrective::working_set;
use super::plan::costs::COSTS;
use super::plan::route::Algorithm;
use super::step::Context;
use crate::design::column::{Column, combine_all};
use crate::error::Result;
use crate::linalg::kernels::{all_finite, axpy, scale, sum_and_size};
use crate::linalg::random::Random;
use crate::linalg::select::union;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::ROUNDING;
use crate::penalty::polyhedron::Polyhedron;
use crate::problem::interface::State;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;
use pivots::{Basis, Ending, Pivots};
use program::{Program, Variable};
use restriction::Restriction;

/// These parameters tune the choice of rows, and the guards against rounding.
struct Params {
    /// The perturbations are about this fraction of the targets' spread: far above the rounding of a
    /// residual, and far below any tolerance.
    perturbation: f64,
    /// A residual within this fraction of the spread is at its kink, perturbation and all.
    kink_width: f64,
    /// A row is taken if it is within this many times the root mean square of the last change.
    radius_factor: f64,
    /// At least this many rows are taken for each column.
    min_rows_per_column: usize,
    /// Each further attempt takes at least this many times as many rows.
    row_growth: usize,
    /// A program gets this many pivots for each of its columns. Along a path it takes a few.
    pivots_per_column: usize,
    /// An inverse that gives multipliers with a larger error than this is discarded.
    max_inverse_error: f64,
}

const PARAMS: Params = Params {
    perturbation: 1e-9,
    kink_width: 1e-6,
    radius_factor: 3.5,
    min_rows_per_column: 4,
    row_growth: 2,
    pivots_per_column: 50,
    max_inverse_error: 1e-7,
};

/// What the simplex method carries from one solve to the next.
#[derive(Default)]
pub(crate) struct Simplex {
    /// The last basis, by the rows of the data and the [ids](Restriction::ids) of its columns.
    basis: Basis,
    perturbations: Vec<f64>,
    spread: f64,
    /// The root mean square of the last change of the residuals, each over its row's norm.
    last_change: f64,
    /// The columns of the last program, and the norm of each row on them.
    row_norms: (Vec<usize>, Vec<f64>),
    /// The gradient of the last dual point.
    gradient: Vec<f64>,
}

/// The optimum of a program.
struct Vertex {
    /// The entries of the working set.
    x: Vec<f64>,
    multipliers: Vec<f64>,
}

impl Simplex {
    /// Minimises over a working set, and offers the multipliers to the certificate. Returns `false` if the
    /// method has failed or has nothing to add, and the iterate is then no worse.
    pub fn step(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
        context: Context<'_>,
    ) -> Result<bool> {
        let Some(set) = problem.penalty.polyhedron() else {
            return Ok(false);
        };
        context.plan.record(Algorithm::SimplexPivots);
        let block = self.working_set(problem, state)?;
        let before = state.at.x.clone();
        let Some(vertex) = self.solve(state, set, &block, context)? else {
            self.basis = Basis::default();
            return Ok(false);
        };

        let x = SparseVector::from_block(problem.dimension, &block, &vertex.x);
        let at = state.smooth.at(x)?;
        if problem.objective(&at) <= state.objective() + state.resolution() {
            state.move_to(at, true);
        }
        let bound = state.certificate.lower_bound();
        self.gradient = state.offer_subgradient(vertex.multipliers, self.spread.recip())?;
        Ok(state.at.x != before || state.certificate.lower_bound() > bound)
    }

    fn working_set(
        &mut self,
        problem: &VectorProblem<'_>,
        state: &mut VectorState<'_>,
    ) -> Result<Vec<usize>> {
        if self.gradient.is_empty() {
            state.differentiate()?;
        } else {
            state.gradient.clone_from(&self.gradient);
        }
        let mut block = union(&working_set::choose(problem, state), &self.basis.columns);
        block.retain(|&id| id < problem.dimension);
        Ok(block)
    }

    /// Returns the minimum over the `block`, unless the method fails or is stopped.
    fn solve(
        &mut self,
        state: &mut VectorState<'_>,
        set: &Polyhedron<'_>,
        block: &[usize],
        context: Context<'_>,
    ) -> Result<Option<Vertex>> {
        let VectorState { smooth, at, .. } = state;
        let Some(model) = smooth.enveloping() else {
            return Ok(None);
        };
        if self.perturbations.is_empty() {
            let mut random = Random::new(0);
            self.spread = model.spread();
            let size = PARAMS.perturbation * self.spread;
            self.perturbations = model
                .weights()
                .iter()
                .map(|_| size * random.normal())
                .collect();
        }
        let Some(loss) = model.piecewise_linear(at, block)? else {
            return Ok(None);
        };
        let ones = Column::dense(vec![1.0; loss.weights.len()]);
        let data = Restriction::new(
            &loss,
            block,
            loss.has_intercept.then_some((at.x.dimension, &ones)),
        );
        if data.scales.iter().any(|&scale| !scale.is_normal()) {
            return Ok(None);
        }
        let variable = |id: usize, value: f64| {
            let is_intercept = id == at.x.dimension;
            let (lower, upper) = if is_intercept {
                (f64::NEG_INFINITY, f64::INFINITY)
            } else {
                set.entries.limits(id)
            };
            let threshold = if is_intercept {
                0.0
            } else {
                set.budget.strength() * set.entries.factor(id)
            };
            Variable {
                value,
                threshold,
                lower,
                upper,
                derivative: 0.0,
                noise: 0.0,
            }
        };
        let values = at.x.on(block).into_iter().chain([0.0]);
        let variables = data
            .ids
            .iter()
            .zip(values)
            .map(|(&id, value)| variable(id, value));
        let mut point = Point {
            variables: variables.collect(),
            residuals: loss.residuals.clone(),
        };
        self.return_to_basis(&data, &mut point, at.x.dimension);
        Ok(self.descend(&data, point, context).map(|mut vertex| {
            vertex.x.truncate(block.len());
            vertex
        }))
    }

    /// Moves the `point` to the perturbed vertex of the last basis, or drops that if the point has left it.
    fn return_to_basis(&mut self, data: &Restriction<'_>, point: &mut Point, intercept: usize) {
        // The iterate has any of the optimal intercepts, which need not be that of the basis.
        let has_intercept = self.basis.columns.contains(&intercept);
        let shift = self
            .basis
            .rows
            .first()
            .filter(|_| has_intercept)
            .map_or(0.0, |&row| point.residuals[row]);
        let is_at_kink =
            |&row: &usize| (point.residuals[row] - shift).abs() <= PARAMS.kink_width * self.spread;
        if !self.basis.rows.iter().all(is_at_kink) {
            self.basis = Basis::default();
        }
        axpy(1.0, &self.perturbations, &mut point.residuals);
        let step = self.step_to_kinks(data, &point.residuals);
        point.advance(data, &step);
    }

    /// Returns the step of the basic entries that takes these `residuals` to zero on the rows of the basis.
    fn step_to_kinks(&self, data: &Restriction<'_>, residuals: &[f64]) -> Vec<f64> {
        let opposed = Vec::from_iter(self.basis.rows.iter().map(|&row| -residuals[row]));
        let mut step = vec![0.0; data.ids.len()];
        let positions = positions_in(&data.ids, &self.basis.columns);
        for (position, amount) in positions
            .into_iter()
            .zip(self.basis.inverse.times(&opposed))
        {
            step[position] = amount * data.scales[position];
        }
        step
    }

    /// Solves programs on more and more rows, until the others stay on their sides.
    fn descend(
        &mut self,
        data: &Restriction<'_>,
        mut point: Point,
        context: Context<'_>,
    ) -> Option<Vertex> {
        if self.row_norms.0 != data.ids || self.row_norms.1.is_empty() {
            self.row_norms = (data.ids.clone(), data.row_norms());
        }
        let start = point.residuals.clone();
        let mut min_count = PARAMS.min_rows_per_column * data.ids.len();
        // The rows at least double, so that a program on all of them ends the loop.
        for _ in 0..usize::BITS {
            let rows = data.near_rows(
                &self.distances(&point.residuals),
                PARAMS.radius_factor * self.last_change,
                min_count,
            );
            let entries: usize = data
                .columns
                .iter()
                .map(|column| column.values().len())
                .sum();
            if entries as f64 * rows.len() as f64 > COSTS.max_program_entries * start.len() as f64 {
                return None;
            }
            let mut multipliers = data.multipliers(&point.residuals);
            let mut program = data.program(
                &rows,
                point.variables.clone(),
                &point.residuals,
                &multipliers,
            );
            let (ending, of_basis) = self.pivot(data, &rows, &mut program, context)?;

            point.adopt(data, &program);
            self.last_change = self.root_mean_square_change(data, &start, &point.residuals);
            let mut settled = data.multipliers(&point.residuals);
            for (position, &row) in rows.iter().enumerate() {
                multipliers[row] = program.multiplier(position);
                settled[row] = multipliers[row];
            }
            if ending == Ending::Optimal && settled == multipliers {
                return self.vertex(data, point, multipliers, &of_basis);
            }
            if ending == Ending::Stopped || rows.len() < min_count {
                return None;
            }
            min_count = PARAMS.row_growth * rows.len();
        }
        None
    }

    /// Returns how far each row is from its kink, for a unit of its norm.
    fn distances(&self, residuals: &[f64]) -> Vec<f64> {
        let width = PARAMS.kink_width * self.spread;
        let of_row = |(residual, norm): (&f64, &f64)| (residual.abs() - width).max(0.0) / norm;
        let mut distances = Vec::from_iter(residuals.iter().zip(&self.row_norms.1).map(of_row));
        self.basis
            .rows
            .iter()
            .for_each(|&row| distances[row] = f64::NEG_INFINITY);
        distances
    }

    fn root_mean_square_change(
        &self,
        data: &Restriction<'_>,
        before: &[f64],
        after: &[f64],
    ) -> f64 {
        let counted = || (0..before.len()).filter(|&row| data.weights[row] > 0.0);
        let square = |row: usize| ((after[row] - before[row]) / self.row_norms.1[row]).powi(2);
        (counted().map(square).sum::<f64>() / counted().count() as f64).sqrt()
    }

    /// Pivots on a `program` of these `rows`. Returns how that ended, and the multipliers of the basis,
    /// unless its inverse has lost its accuracy.
    fn pivot(
        &mut self,
        data: &Restriction<'_>,
        rows: &[usize],
        program: &mut Program,
        context: Context<'_>,
    ) -> Option<(Ending, Vec<f64>)> {
        let basis = &mut self.basis;
        basis.rows = positions_in(rows, &basis.rows);
        basis.columns = positions_in(&data.ids, &basis.columns);
        basis
            .rows
            .iter()
            .for_each(|&row| program.set_side(row, 0.0));
        let mut pivots = Pivots::new(program, basis);
        let ending = pivots.run(PARAMS.pivots_per_column * data.ids.len(), context.deadline);
        let (multipliers, error) = pivots.refined_multipliers();
        basis.rows.iter_mut().for_each(|row| *row = rows[*row]);
        basis
            .columns
            .iter_mut()
            .for_each(|column| *column = data.ids[*column]);
        (error <= PARAMS.max_inverse_error && all_finite(&multipliers))
            .then_some((ending, multipliers))
    }

    /// Removes the perturbations from the optimal `point`, and completes its `multipliers` by those
    /// `of_basis`. Returns `None` unless they are dual feasible for the loss and the intercept.
    fn vertex(
        &self,
        data: &Restriction<'_>,
        mut point: Point,
        mut multipliers: Vec<f64>,
        of_basis: &[f64],
    ) -> Option<Vertex> {
        axpy(-1.0, &self.perturbations, &mut point.residuals);
        let step = self.step_to_kinks(data, &point.residuals);
        let moved = |(variable, amount): (&Variable, &f64)| {
            (variable.value + amount)
                .max(variable.lower)
                .min(variable.upper)
        };
        let x = point.variables.iter().zip(&step).map(moved).collect();

        // A multiplier may be just past its bound. Clipping it changes their sum, and scaling does not.
        let (mut clipped, mut factor) = (0.0, 1.0_f64);
        for (&row, &multiplier) in self.basis.rows.iter().zip(of_basis) {
            let [low, high] = data.slopes.map(|slope| slope * data.weights[row]);
            multipliers[row] = multiplier.clamp(low, high);
            clipped += (multiplier - multipliers[row]).abs();
            factor = factor.min(multipliers[row] / multiplier);
        }
        let rounding = ROUNDING * sum_and_size(&multipliers)[1];
        if clipped > 0.5 * rounding {
            self.basis
                .rows
                .iter()
                .zip(of_basis)
                .for_each(|(&row, &own)| multipliers[row] = own);
            scale(factor, &mut multipliers);
        }
        let is_balanced = !data.has_intercept || sum_and_size(&multipliers)[0].abs() <= rounding;
        is_balanced.then_some(Vertex { x, multipliers })
    }
}

/// A point in the solver's units, with the perturbed residuals of all rows.
struct Point {
    variables: Vec<Variable>,
    residuals: Vec<f64>,
}

impl Point {
    fn advance(&mut self, data: &Restriction<'_>, step: &[f64]) {
        let moving = (0..step.len()).filter(|&k| step[k] != 0.0);
        let (columns, amounts): (Vec<_>, Vec<_>) =
            moving.map(|k| (data.columns[k], step[k])).unzip();
        combine_all(&columns, &amounts, &mut self.residuals);
        for (variable, amount) in self.variables.iter_mut().zip(step) {
            variable.value += amount;
        }
    }

    /// Moves to the point of a `program`. An entry at one of its limits is exactly there.
    fn adopt(&mut self, data: &Restriction<'_>, program: &Program) {
        let unscaled = |k: usize| match &program.variables[k] {
            scaled if scaled.value == scaled.lower => self.variables[k].lower,
            scaled if scaled.value == scaled.upper => self.variables[k].upper,
            scaled => scaled.value * data.scales[k],
        };
        let values = Vec::from_iter((0..self.variables.len()).map(unscaled));
        let step = Vec::from_iter(
            values
                .iter()
                .zip(&self.variables)
                .map(|(new, old)| new - old.value),
        );
        self.advance(data, &step);
        for (variable, value) in self.variables.iter_mut().zip(values) {
            variable.value = value;
        }
    }
}

/// Returns the positions of some `members` in a `sorted` list that has them all.
fn positions_in(sorted: &[usize], members: &[usize]) -> Vec<usize> {
    members
        .iter()
        .map(|member| sorted.partition_point(|own| own < member))
        .collect()
}
