//! Every matrix regularizer is a vector regularizer applied to the spectrum.

use super::Budget;
use super::vector_rule::VectorRule;
use crate::error::{Result, ensure};
use crate::linalg::low_rank::LowRank;

#[derive(Clone, Copy, Debug)]
pub struct MatrixRule {
    pub budget: Budget,
    /// The matrix is positive semidefinite, and the spectrum is its eigenvalues.
    pub symmetric: bool,
}

impl MatrixRule {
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

    pub fn penalty(&self, x: &LowRank) -> f64 {
        self.budget.price() * x.nuclear_norm()
    }

    /// The proximal point, for the given step, of a matrix whose `s` is falling but may be negative.
    pub fn prox(&self, mut x: LowRank, step: f64) -> LowRank {
        VectorRule {
            nonnegative: true,
            ..VectorRule::new(self.budget)
        }
        .prox(&mut x.s, &|_| step);
        x.trimmed()
    }
}
