//! Linear constraints `lower ≤ B x ≤ upper` beside an objective.

use super::constraints::Constraints;
use super::interface::Objective;
use super::matrix_model::MatrixModel;
use super::smooth::Smooth;
use crate::design::Design;
use crate::design::column::Column;
use crate::design::complex::check_real;
use crate::design::view::fetch;
use crate::error::{Error, Result, check_vector, ensure};

/// An objective on vectors, with the constraints `lower ≤ B x ≤ upper` on up to some hundreds of rows.
///
/// They are met by the method of multipliers, so an answer may miss them by its
/// [`violation`](crate::Solution::violation), and its objective may be a little below the optimum. `objective − gap` never is
/// above it. Constraints that cannot be met give [`Error::Infeasible`].
///
/// ```
/// use sparsewolfe::{Constrained, Dense, Options, Quadratic, Simplex, solve};
///
/// // The least variance with at most 20% in the first asset.
/// let covariance = Dense::row_major(&[1.0, 0.0, 0.0, 1.0], (2, 2))?;
/// let (risk, sector) = (Quadratic::new(&covariance), Dense::row_major(&[1.0, 0.0], (1, 2))?);
/// let objective = Constrained::new(&risk, &sector, &[f64::NEG_INFINITY], &[0.2]);
/// let solution = solve(&objective, &Simplex::new(1.0), &Options::default())?;
/// assert!((solution.x.to_dense()[1] - 0.8).abs() < 1e-6);
/// # Ok::<(), sparsewolfe::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Constrained<'a> {
    objective: &'a dyn Objective,
    matrix: &'a dyn Design,
    bounds: [&'a [f64]; 2],
    names: Option<&'a [String]>,
    multipliers: Option<&'a [f64]>,
}

impl<'a> Constrained<'a> {
    /// Adds the constraints with this `matrix`. A bound may be infinite, and equal bounds make an equation.
    pub fn new(
        objective: &'a dyn Objective,
        matrix: &'a dyn Design,
        lower: &'a [f64],
        upper: &'a [f64],
    ) -> Self {
        Self {
            objective,
            matrix,
            bounds: [lower, upper],
            names: None,
            multipliers: None,
        }
    }

    /// Sets what errors call each row.
    pub fn names(self, names: &'a [String]) -> Self {
        Self {
            names: Some(names),
            ..self
        }
    }

    /// Begins from the [multipliers](crate::Solution::multipliers) of a similar problem.
    pub fn multipliers(self, multipliers: &'a [f64]) -> Self {
        Self {
            multipliers: Some(multipliers),
            ..self
        }
    }

    fn name(&self, row: usize) -> String {
        let given = self.names.and_then(|names| names.get(row));
        given.map_or_else(|| format!("row {row}"), String::clone)
    }

    fn check_bounds(&self, count: usize) -> Result<()> {
        let [lower, upper] = self.bounds;
        ensure!(
            lower.len() == count && upper.len() == count,
            "the constraints have {count} rows, but {} lower and {} upper bounds",
            lower.len(),
            upper.len()
        );
        for (row, (&low, &high)) in lower.iter().zip(upper).enumerate() {
            ensure!(
                low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY,
                "the constraints cannot be met: {} must be at least {low} and at most {high}",
                self.name(row)
            );
        }
        let named = self.names.map_or(count, <[String]>::len);
        ensure!(
            named == count,
            "the constraints have {count} rows, but {named} names"
        );
        self.multipliers.map_or(Ok(()), |given| {
            check_vector("multipliers", given, count, "constraints")
        })
    }
}

impl Objective for Constrained<'_> {
    fn vector(&self, stop: &dyn Fn() -> bool) -> Result<Box<dyn Smooth + '_>> {
        self.objective.vector(stop)
    }

    fn matrix(&self, _stop: &dyn Fn() -> bool) -> Result<MatrixModel<'_>> {
        Err(Error::Unsupported(
            "constraints need a regularizer on vectors".into(),
        ))
    }

    fn constraints(&self, dimension: usize) -> Result<Option<Constraints>> {
        ensure!(
            self.objective.constraints(dimension)?.is_none(),
            "the objective has constraints already: put all their rows in one matrix"
        );
        const NAME: &str = "the constraints' matrix";
        check_real(self.matrix, NAME)?;
        let (count, width) = self.matrix.shape();
        ensure!(
            width == dimension,
            "the constraints have {width} columns, but x has {dimension} entries"
        );
        self.check_bounds(count)?;
        let columns = fetch(self.matrix, NAME, &Vec::from_iter(0..width), true)?;
        let lengths = row_lengths(&columns, count);
        let unit = |bounds: &[f64]| {
            Vec::from_iter(
                bounds
                    .iter()
                    .zip(&lengths)
                    .map(|(bound, length)| bound / length),
            )
        };
        let inverses = Vec::from_iter(lengths.iter().map(|length| length.recip()));
        let first = |row: usize| {
            self.multipliers
                .map_or(0.0, |given| given[row] * lengths[row])
        };
        Ok(Some(Constraints {
            columns: columns
                .iter()
                .map(|column| column.weighted(&inverses).into_owned())
                .collect(),
            lower: unit(self.bounds[0]),
            upper: unit(self.bounds[1]),
            first_multipliers: (0..count).map(first).collect(),
            names: (0..count).map(|row| self.name(row)).collect(),
            lengths,
        }))
    }
}

/// Returns the length of each row, or 1 for a row of zeros. The squares are scaled, so that they cannot overflow.
fn row_lengths(columns: &[Column<'_>], count: usize) -> Vec<f64> {
    let entries = || columns.iter().flat_map(Column::entries);
    let mut largest = vec![0.0_f64; count];
    entries().for_each(|(row, value)| largest[row] = largest[row].max(value.abs()));
    let mut squares = vec![0.0; count];
    entries().for_each(|(row, value)| squares[row] += (value / largest[row]).powi(2));
    let length = |(largest, squares): (f64, f64)| {
        if largest >= f64::MIN_POSITIVE {
            largest * squares.sqrt()
        } else {
            1.0
        }
    };
    largest.into_iter().zip(squares).map(length).collect()
}
