//! What a user can set about Algorithm 1.

use crate::error::{Result, check_positive, ensure};

/// The settings of Algorithm 1. With `x̂` the `s` largest entries (or singular values) of `x`, a
/// step is
///
/// `v = Π[x̂ − ∇f(x) / (4 s β η)]`, `x ← (1 − γ) x + γ v`,
///
/// where `Π` projects onto the points of the set with at most `s` non-zeros (or rank `s`). Under a
/// penalty, `Π` is the sparse proximal map, for which the paper proves nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SparseFW {
    pub(super) sparsity: Option<usize>,
    pub(super) growth: Option<f64>,
    pub(super) smoothness_l1: Option<f64>,
    pub(super) step: StepSize,
    pub(super) gamma: Gamma,
}

/// How [`SparseFW`] chooses `η`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum StepSize {
    /// The best of `2ⁱ` times the theoretical step, `i = 0, …, 5`. Without a growth constant, the
    /// best of half, once and twice the last best step.
    #[default]
    Search,
    /// `α / (48 β s)` for vectors and `α / (64 β s)` for matrices, as in Theorem 1. It needs the
    /// growth constant.
    Theory,
    /// This number. It needs the smoothness constant.
    Fixed(f64),
}

/// How [`SparseFW`] chooses `γ`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Gamma {
    /// By exact line search.
    #[default]
    Search,
    /// `γ = η`. It needs the smoothness constant.
    Step,
    /// This number, in `(0, 1]`.
    Fixed(f64),
}

impl SparseFW {
    /// Makes the settings that need no constants: both searches, and a sparsity that doubles
    /// whenever progress stalls.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets `s`, which must be at least the sparsity of the optimum.
    pub fn sparsity(self, sparsity: usize) -> Self {
        Self {
            sparsity: Some(sparsity),
            ..self
        }
    }

    /// Sets `α₂`, with `f(x) − f* ≥ ½ α₂ dist(x, optima)²` on the set.
    pub fn growth(self, growth: f64) -> Self {
        Self {
            growth: Some(growth),
            ..self
        }
    }

    /// Sets `β₁`, the smoothness in the ℓ1 or nuclear norm. For least squares and quadratics in
    /// memory it is found from the data, as the largest diagonal entry of the Hessian.
    pub fn smoothness_l1(self, smoothness_l1: f64) -> Self {
        Self {
            smoothness_l1: Some(smoothness_l1),
            ..self
        }
    }

    /// Sets the rule for `η`.
    pub fn step(self, step: StepSize) -> Self {
        Self { step, ..self }
    }

    /// Sets the rule for `γ`.
    pub fn gamma(self, gamma: Gamma) -> Self {
        Self { gamma, ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            self.sparsity != Some(0),
            "sparsity is 0; it must be at least 1"
        );
        if let Some(growth) = self.growth {
            check_positive("growth", growth)?;
        }
        if let Some(smoothness) = self.smoothness_l1 {
            check_positive("smoothness_l1", smoothness)?;
        }
        if let StepSize::Fixed(step) = self.step {
            check_positive("step", step)?;
        }
        if let Gamma::Fixed(gamma) = self.gamma {
            ensure!(
                0.0 < gamma && gamma <= 1.0,
                "gamma is {gamma}; it must be above 0 and at most 1"
            );
        }
        ensure!(
            self.step != StepSize::Theory || self.growth.is_some(),
            "the theoretical step needs growth"
        );
        let needs_smoothness = matches!(self.step, StepSize::Fixed(_)) || self.gamma == Gamma::Step;
        ensure!(
            !needs_smoothness || self.smoothness_l1.is_some(),
            "a given step, or gamma equal to the step, needs smoothness_l1"
        );
        Ok(())
    }
}
