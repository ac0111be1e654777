//! The public trait for a norm that serves as a penalty, and its optional capabilities.

use crate::error::Result;
use crate::linalg::kernels::dot;

/// A norm `N` on vectors, to be used as the penalty `strength · N(x)`.
///
/// Three methods define it. [`Penalized`](crate::Penalized) then makes it a regularizer for
/// [`solve`](crate::solve) and [`path`](crate::path), and
/// [`Regression::own_penalty`](crate::model::Regression::own_penalty) gives it grids and
/// cross-validation, with every loss. The capabilities [`WorkingSets`] and [`DiagonalMetric`] only
/// make a solve faster.
///
/// The duality gap is computed from [`value`](Self::value) and [`dual_norm`](Self::dual_norm), and
/// is true if they are. Before a solve, the three methods are tested against each other at one
/// point. `N` need not be symmetric: any finite, positive gauge will do.
///
/// ```
/// use sparsewolfe::{Dense, LeastSquares, Options, Penalized, Penalty, solve};
///
/// struct Euclidean;
///
/// impl Penalty for Euclidean {
///     fn value(&self, x: &[f64]) -> f64 {
///         x.iter().map(|entry| entry * entry).sum::<f64>().sqrt()
///     }
///
///     fn prox(&self, x: &mut [f64], strength: f64) {
///         let factor = (1.0 - strength / self.value(x)).max(0.0);
///         x.iter_mut().for_each(|entry| *entry *= factor);
///     }
///
///     fn dual_norm(&self, gradient: &[f64]) -> f64 {
///         self.value(gradient)
///     }
/// }
///
/// let identity = Dense::row_major(&[1.0, 0.0, 0.0, 1.0], (2, 2))?;
/// let objective = LeastSquares::new(&identity, &[3.0, 4.0]);
/// let solution = solve(&objective, &Penalized::new(2.5, &Euclidean), &Options::default())?;
/// assert!((solution.x.values()[0] - 1.5).abs() < 1e-6);
/// # Ok::<(), sparsewolfe::Error>(())
/// ```
pub trait Penalty: Send + Sync {
    /// Returns `N(x)`.
    fn value(&self, x: &[f64]) -> f64;

    /// Replaces `x` by its proximal point: the `z` that minimises `½ ‖z − x‖² + strength · N(z)`.
    fn prox(&self, x: &mut [f64], strength: f64);

    /// Returns the dual norm `N*(direction)`: the largest `direction · x` with `N(x) ≤ 1`.
    fn dual_norm(&self, direction: &[f64]) -> f64;

    /// Returns how far `−gradient` is from the subdifferential of `strength · N` at `x`, in the
    /// units of the strength. It tells inner solvers when to stop, and has no part in the gap.
    ///
    /// The default holds for every norm: it is the larger violation of `N*(−gradient) ≤ strength`
    /// and of `−gradient · x = strength · N(x)`.
    fn kkt_violation(&self, x: &[f64], gradient: &[f64], strength: f64) -> f64 {
        let infeasibility = (self.dual_norm(&negated(gradient)) - strength).max(0.0);
        match self.value(x) {
            0.0 => infeasibility,
            norm => infeasibility.max(strength + dot(gradient, x) / norm),
        }
    }

    /// Refuses parameters that are invalid, or that do not suit a vector of this `dimension`.
    fn check(&self, _dimension: usize) -> Result<()> {
        Ok(())
    }

    /// Returns `Some(self)` if the penalty implements [`WorkingSets`].
    fn working_sets(&self) -> Option<&dyn WorkingSets> {
        None
    }

    /// Returns `Some(self)` if the penalty implements [`DiagonalMetric`].
    fn diagonal_metric(&self) -> Option<&dyn DiagonalMetric> {
        None
    }
}

pub(super) fn negated(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| -value).collect()
}

/// The capability of a [`Penalty`] to be minimised over a few entries at a time, so that the cost
/// of a solve follows the number of non-zeros. Without it every step moves all entries.
///
/// It suits a norm that does not depend on the signs of the entries.
pub trait WorkingSets {
    /// Returns the norm of vectors that are zero off the sorted `entries`, as a function of those
    /// entries alone.
    fn restrict(&self, entries: &[usize]) -> Box<dyn Penalty + '_>;

    /// Returns a score for each entry. Those with the highest scores join the working set first.
    fn scores(&self, gradient: &[f64]) -> Vec<f64> {
        gradient.iter().map(|entry| entry.abs()).collect()
    }
}

/// The capability of a [`Penalty`] to take a step of another length in each entry, which makes a
/// solve independent of the columns' scales. Without it all entries take the shortest step.
pub trait DiagonalMetric {
    /// Replaces `x` by the `z` that minimises `Σ (zⱼ − xⱼ)² / (2 strengthsⱼ) + N(z)`.
    fn scaled_prox(&self, x: &mut [f64], strengths: &[f64]);

    /// Raises entries of the metric's `diagonal` where [`scaled_prox`](Self::scaled_prox) needs
    /// them to be equal, as within a group. A separable norm leaves it as it is.
    fn equalize(&self, diagonal: &mut [f64]);
}
