//! Penalties on matrices. Each is a budget on the sum of the spectrum, so its proximal point keeps
//! the singular vectors and applies the vector case to the values, and its dual norm is the largest
//! value of minus the gradient.

use super::budget::Budget;
use super::entries::Entries;
use super::polyhedron::Polyhedron;
use super::term::DualBound;
use crate::error::{Result, ensure};
use crate::linalg::low_rank::LowRank;

/// A ball whose norm is within this fraction of its radius holds the point on its boundary. Factors
/// carry more rounding than the entries of a vector do.
const BOUNDARY_TOLERANCE: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub struct Spectral {
    pub budget: Budget,
    /// The matrix is positive semidefinite, and the spectrum is its eigenvalues.
    pub symmetric: bool,
}

impl Spectral {
    /// Makes the nuclear norm under a budget.
    pub fn nuclear(budget: Budget) -> Self {
        Self {
            budget,
            symmetric: false,
        }
    }

    /// Checks the numbers, and that there is a point of this shape and of at most this rank.
    pub fn check(&self, (rows, columns): (usize, usize), rank: Option<usize>) -> Result<()> {
        self.budget
            .check(if self.symmetric { "trace" } else { "radius" })?;
        ensure!(
            !self.symmetric || rows == columns,
            "TraceBall needs a square matrix, but the shape is {rows} x {columns}"
        );
        if let Budget::Exactly(trace) = self.budget {
            ensure!(
                trace == 0.0 || rank != Some(0),
                "the set is empty: no matrix of rank 0 has trace {trace}"
            );
        }
        Ok(())
    }

    /// Returns the multiple of the norm that is added to the objective; a set has none.
    pub fn strength(&self) -> Option<f64> {
        self.budget.as_strength()
    }

    /// Returns the penalty of this strength on the same kind of matrix.
    pub fn with_strength(&self, strength: f64) -> Self {
        Self {
            budget: Budget::Strength(strength),
            ..*self
        }
    }

    pub fn value(&self, x: &LowRank) -> f64 {
        self.budget.strength() * x.nuclear_norm()
    }

    /// Returns whether the norm of `x` is above the limit of a set.
    pub fn is_exceeded_by(&self, x: &LowRank) -> bool {
        self.budget
            .limit()
            .is_some_and(|limit| x.nuclear_norm() > limit)
    }

    /// Returns the proximal point, for the given step, of a matrix whose `s` is falling but may be
    /// negative.
    pub fn prox(&self, mut x: LowRank, step: f64) -> LowRank {
        let on_spectrum = Polyhedron {
            total: None,
            budget: self.budget,
            entries: Entries {
                nonnegative: true,
                ..Entries::PLAIN
            },
        };
        let steps = vec![step; x.rank()];
        on_spectrum.prox(&mut x.s, &steps);
        x.trimmed()
    }

    /// Returns the nearest feasible point that has the same singular vectors.
    pub fn feasible(&self, x: LowRank) -> LowRank {
        if self.strength().is_some() {
            x.trimmed()
        } else {
            self.prox(x, 1.0)
        }
    }

    /// Returns the dual bound for a gradient whose negative has the largest value `top`.
    pub fn dual_bound(&self, top: f64) -> DualBound {
        DualBound::of_norm(self.budget, top)
    }

    /// Returns the multiplier of the norm at `x`: the strength, or an estimate of the multiplier of
    /// the set from the `derivative` of the objective along `x`.
    pub fn multiplier(&self, x: &LowRank, derivative: impl FnOnce() -> f64) -> f64 {
        let norm = x.nuclear_norm();
        match self.budget {
            Budget::Strength(strength) => strength,
            Budget::AtMost(limit) if norm < (1.0 - BOUNDARY_TOLERANCE) * limit => 0.0,
            _ if norm == 0.0 => 0.0,
            Budget::AtMost(_) => (-derivative() / norm).max(0.0),
            Budget::Exactly(_) => -derivative() / norm,
        }
    }
}
