//! Problems that are stated as the least norm that fits the data.

use super::matrices::MatrixSolver;
use super::options::Options;
use super::outer::penalised::{OnMatrices, OnVectors};
use super::outer::pursuit::pursue;
use super::solution::Solution;
use super::vectors::VectorSolver;
use crate::design::Design;
use crate::error::{Error, Result, ensure};
use crate::linalg::low_rank::LowRank;
use crate::linalg::parallel::with_threads;
use crate::objective::interface::Objective;
use crate::objective::linear::objectives::LeastSquares;
use crate::penalty::group::GroupPenalty;
use crate::penalty::l1::L1Penalty;
use crate::penalty::regularizer::Regularizer;

/// The settings of [`basis_pursuit`]. The default fits the data exactly.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pursuit<'a> {
    noise: f64,
    factors: Option<&'a [f64]>,
    groups: Option<&'a [usize]>,
    nonnegative: bool,
}

impl<'a> Pursuit<'a> {
    /// Sets the length that the residuals may have.
    pub fn noise(self, noise: f64) -> Self {
        Self { noise, ..self }
    }

    /// Sets a label for each column. The norm is then that of [`GroupPenalty`].
    pub fn groups(self, labels: &'a [usize]) -> Self {
        Self {
            groups: Some(labels),
            ..self
        }
    }

    /// Sets one factor for each entry of the norm, or for each group; 0 leaves it free.
    pub fn factors(self, factors: &'a [f64]) -> Self {
        Self {
            factors: Some(factors),
            ..self
        }
    }

    /// Sets whether `x ≥ 0`.
    pub fn nonnegative(self, nonnegative: bool) -> Self {
        Self {
            nonnegative,
            ..self
        }
    }
}

/// Returns the least `‖x‖₁` with `‖A x − y‖₂ ≤ noise`.
///
/// The solution's [`residual`](Solution::residual) may pass the noise by `tol · ‖y‖`, so its
/// objective may be a little below the optimum. `objective − gap` never is above it. `Converged`
/// needs that residual, and `gap ≤ tol · objective`. Data that nothing fits gives
/// [`Error::CannotFit`].
///
/// ```
/// use sparsewolfe::{Dense, Options, Pursuit, basis_pursuit};
///
/// let design = Dense::row_major(&[1.0, 0.0, 1.0, 0.0, 1.0, 1.0], (2, 3))?;
/// let solution = basis_pursuit(&design, &[2.0, 2.0], Pursuit::default(), &Options::default())?;
/// assert_eq!(solution.x.indices(), [2]);
/// # Ok::<(), sparsewolfe::Error>(())
/// ```
pub fn basis_pursuit(
    design: &dyn Design,
    y: &[f64],
    pursuit: Pursuit<'_>,
    options: &Options<'_>,
) -> Result<Solution> {
    check(options)?;
    ensure!(
        pursuit.groups.is_none() || !pursuit.nonnegative,
        "nonnegative does not go with groups"
    );
    let of_entries = L1Penalty::new(1.0).nonnegative(pursuit.nonnegative);
    let of_groups = GroupPenalty::new(1.0).groups(pursuit.groups.unwrap_or_default());
    let (of_entries, of_groups) = match pursuit.factors {
        Some(factors) => (of_entries.factors(factors), of_groups.factors(factors)),
        None => (of_entries, of_groups),
    };
    with_threads(options.threads, || {
        let deadline = options.deadline();
        let objective = LeastSquares::new(design, y);
        let smooth = objective.vector(&|| deadline.stop())?;
        let rule = pursuit
            .groups
            .map_or_else(|| of_entries.rule(), |_| of_groups.rule());
        let norm = super::stages(&*smooth, vec![rule], options)?
            .swap_remove(0)
            .penalty;
        let mut solver = VectorSolver::new(smooth);
        norm.check(solver.dimension(), options.max_sparsity)?;
        pursue(
            OnVectors {
                solver: &mut solver,
                norm,
                deadline: &deadline,
            },
            pursuit.noise,
            options,
            &deadline,
        )
    })
}

/// Returns the least nuclear norm that fits a [`Completion`](crate::Completion) within `noise`, or
/// the least trace of a positive semidefinite matrix that fits
/// [`QuadraticMeasurements`](crate::QuadraticMeasurements). See [`basis_pursuit`] for what is
/// promised.
pub fn min_nuclear_norm(
    objective: &dyn Objective,
    noise: f64,
    options: &Options<'_>,
) -> Result<Solution<LowRank>> {
    check(options)?;
    let norm = objective.least_norm().ok_or_else(|| {
        Error::Unsupported("min_nuclear_norm takes QuadraticMeasurements, or a Completion with squares and no offsets".into())
    })?;
    with_threads(options.threads, || {
        let deadline = options.deadline();
        let mut solver = MatrixSolver::new(objective.matrix(&|| deadline.stop())?, &deadline);
        pursue(
            OnMatrices::new(&mut solver, norm),
            noise,
            options,
            &deadline,
        )
    })
}

fn check(options: &Options<'_>) -> Result<()> {
    ensure!(
        options.start.is_none(),
        "the least norm is found by coming down from zero, so it takes no start"
    );
    options.check()
}
