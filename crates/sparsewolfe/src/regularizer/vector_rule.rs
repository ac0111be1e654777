//! The one description that covers every regularizer on vectors.

use std::borrow::Cow;

use super::{Budget, ConvexSet};
use crate::error::{Result, check_multipliers, check_nonnegative, ensure};
use crate::linalg::select::best_above;
use crate::linalg::sparse_vector::SparseVector;

/// A budget on `Σ factorⱼ |xⱼ|` with further constraints, or else a user's `set`.
#[derive(Clone)]
pub struct VectorRule<'a> {
    pub budget: Budget,
    pub factors: Option<Cow<'a, [f64]>>,
    pub nonnegative: bool,
    /// `|xⱼ| ≤ bound`; may be infinite.
    pub bound: f64,
    /// `(p, r)` for `‖x‖ₚ ≤ r`.
    pub lp_ball: Option<(f64, f64)>,
    pub set: Option<&'a dyn ConvexSet>,
    /// The entries that this rule has been narrowed to, and how many there are in all.
    pub block: Option<(&'a [usize], usize)>,
}

impl std::fmt::Debug for VectorRule<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut out = out.debug_struct("Rule");
        out.field("budget", &self.budget)
            .field("factors", &self.factors)
            .field("nonnegative", &self.nonnegative);
        out.field("bound", &self.bound)
            .field("lp_ball", &self.lp_ball)
            .finish_non_exhaustive()
    }
}

impl VectorRule<'_> {
    pub fn new(budget: Budget) -> Self {
        Self {
            budget,
            factors: None,
            nonnegative: false,
            bound: f64::INFINITY,
            lp_ball: None,
            set: None,
            block: None,
        }
    }

    /// Checks the numbers, and that the set has a point with at most `sparsity` non-zeros.
    pub fn check(&self, dimension: usize, sparsity: Option<usize>) -> Result<()> {
        self.budget.check(if self.budget.is_exact() {
            "total"
        } else {
            "radius"
        })?;
        if let Some(factors) = &self.factors {
            check_multipliers("factors", factors, dimension, "columns")?;
        }
        ensure!(
            self.bound >= 0.0,
            "bound is {}; it must be at least 0",
            self.bound
        );
        if let Some((p, radius)) = self.lp_ball {
            ensure!(
                p > 1.0 && p.is_finite(),
                "the p of lp_ball is {p}; it must be finite and above 1 (for p = inf, use bound)"
            );
            check_nonnegative("the radius of lp_ball", radius)?;
        }
        if let Budget::Exactly(total) = self.budget {
            let (count, what) = sparsity
                .filter(|&count| count < dimension)
                .map_or((dimension, "entries"), |count| (count, "non-zeros"));
            let fits =
                total == 0.0 || self.bound * count as f64 >= total * (1.0 - 4.0 * f64::EPSILON);
            ensure!(
                fits,
                "the set is empty: {count} {what} of at most {} cannot sum to {total}",
                self.bound
            );
        }
        Ok(())
    }

    /// The rule for vectors that are zero off the sorted `block`.
    pub fn on<'b>(&'b self, block: &'b [usize], dimension: usize) -> VectorRule<'b> {
        let factors = self
            .factors
            .as_ref()
            .map(|factors| block.iter().map(|&index| factors[index]).collect());
        VectorRule {
            factors,
            block: Some((block, dimension)),
            ..*self
        }
    }

    #[inline]
    pub fn factor(&self, index: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[index])
    }

    /// The entries that cost nothing.
    pub fn free(&self) -> Vec<usize> {
        self.factors.as_ref().map_or_else(Vec::new, |factors| {
            (0..factors.len())
                .filter(|&index| factors[index] == 0.0)
                .collect()
        })
    }

    /// Whether all constraints are linear.
    pub fn is_polyhedral(&self) -> bool {
        self.lp_ball.is_none() && self.set.is_none()
    }

    /// Whether there is nothing but the budget and perhaps `x ≥ 0`.
    pub fn is_plain(&self) -> bool {
        self.is_polyhedral() && self.bound.is_infinite()
    }

    /// `Σ factorⱼ |xⱼ|`.
    pub fn norm(&self, x: impl Iterator<Item = (usize, f64)>) -> f64 {
        x.fold(0.0, |sum, (index, value)| {
            sum + self.factor(index) * value.abs()
        })
    }

    pub fn penalty(&self, x: &SparseVector) -> f64 {
        if self.budget.price() == 0.0 {
            0.0
        } else {
            self.budget.price() * self.norm(x.iter())
        }
    }

    /// How fast the objective falls as an entry with this derivative leaves zero.
    #[inline]
    pub fn pull(&self, derivative: f64) -> f64 {
        if self.nonnegative {
            -derivative
        } else {
            derivative.abs()
        }
    }

    /// The largest pull for a unit of budget. Infinite if an entry that costs nothing is pulled.
    pub fn strongest_pull(&self, gradient: &[f64]) -> f64 {
        let ratio = |(&derivative, &factor): (&f64, &f64)| self.pull(derivative) / factor;
        match &self.factors {
            Some(factors) => gradient
                .iter()
                .zip(factors.iter())
                .map(ratio)
                .fold(0.0, f64::max),
            None => {
                let [low, high] = crate::linalg::kernels::extremes(gradient);
                self.pull(low).max(self.pull(high))
            }
        }
    }

    /// The `count` entries outside the sorted `taken` with the strongest pull for a unit of budget, sorted. Unless the
    /// budget must be spent, that pull must be above `least`.
    pub fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        least: f64,
    ) -> Vec<usize> {
        let least = if self.budget.is_exact() {
            f64::MIN
        } else {
            least
        };
        let scores: Cow<'_, [f64]> = match &self.factors {
            Some(factors) => gradient
                .iter()
                .zip(factors.iter())
                .map(|(derivative, factor)| derivative / factor)
                .collect(),
            None => gradient.into(),
        };
        best_above(
            &scores,
            |derivative| self.pull(derivative),
            least,
            taken,
            count,
        )
    }
}
