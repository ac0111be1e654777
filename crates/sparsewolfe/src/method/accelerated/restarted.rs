//! Algorithm 3 of the paper: Nesterov's method in the ℓ1 (or nuclear) norm, restarted from a
//! hard-thresholded point.
//!
//! With the prox function `d` about the epoch's first point, iteration `k` is (Nesterov 2005)
//!
//! - `zₖ = argmin β d(z) + Σᵢ (i + 1)/2 · ∇f(xᵢ)·z`,
//! - `yₖ`, a gradient step from `xₖ` as the [`Variant`] says,
//! - `xₖ₊₁ = (1 − τ) yₖ + τ zₖ`, with `τ = 2 / (k + 3)`.

use std::f64::consts::E;

use super::flat::{ACCELERATED, Flat};
use super::mirror::{Mirror, MirrorPoint};
use crate::error::{Result, check_positive, ensure};
use crate::linalg::kernels::{axpy, blend};
use crate::method::step::{Context, FIRST_ORDER_PATIENCE, Outcome, Step};

/// The settings of Algorithm 3. Its prox function is `d(x) = ½ e ln(n) n^((p−1)(2−p)/p) ‖x − x₀‖ₚ²`
/// with `p = 1 + 1/ln n`, and `½ n ‖x − x₀‖₂²` for `n ≤ 2`. One iteration is one gradient.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RestartedAGD {
    sparsity: usize,
    growth: f64,
    smoothness_l1: f64,
    epoch: Option<usize>,
    variant: Variant,
}

/// The inner method of [`RestartedAGD`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variant {
    /// Nesterov's Method 5.6, with two steps in the prox function's distance.
    #[default]
    Bregman,
    /// The paper's Algorithm 2, with a step in the squared ℓ1 norm.
    L1,
}

impl RestartedAGD {
    /// Makes the settings from the sparsity `s` of the optimum, the growth constant `α₂` and the
    /// smoothness `β₁` in the ℓ1 or nuclear norm.
    pub fn new(sparsity: usize, growth: f64, smoothness_l1: f64) -> Self {
        Self {
            sparsity,
            growth,
            smoothness_l1,
            epoch: None,
            variant: Variant::Bregman,
        }
    }

    /// Sets `K`: an epoch ends at `y_K`, after `K + 1` gradients. The default is the theorem's
    /// `√(64 s β₁ e² ln(n) / α₂) − 1`.
    pub fn epoch(self, epoch: usize) -> Self {
        Self {
            epoch: Some(epoch),
            ..self
        }
    }

    /// Sets the inner method.
    pub fn variant(self, variant: Variant) -> Self {
        Self { variant, ..self }
    }

    pub(in crate::method) fn begin(&self, state: &impl Flat) -> Result<Epochs> {
        ensure!(self.sparsity > 0, "sparsity is 0; it must be at least 1");
        ensure!(self.epoch != Some(0), "epoch is 0; it must be at least 1");
        check_positive("growth", self.growth)?;
        check_positive("smoothness_l1", self.smoothness_l1)?;

        let order = state.order() as f64;
        let log = order.ln().max(1.0);
        let p = 1.0 + log.recip();
        let convexity = if order <= 2.0 {
            order
        } else {
            E * log * order.powf((p - 1.0) * (2.0 - p) / p)
        };
        let condition = self.sparsity as f64 * self.smoothness_l1 / self.growth;
        let theory = (64.0 * condition * E * E * log).sqrt() - 1.0;
        Ok(Epochs {
            settings: *self,
            epoch: self.epoch.unwrap_or((theory.ceil() as usize).max(1)),
            p,
            weight: self.smoothness_l1 * convexity,
            count: 0,
            center: Vec::new(),
            x: state.entries()?,
            sum: Vec::new(),
            theta: Vec::new(),
            y: Vec::new(),
        })
    }
}

pub(in crate::method) struct Epochs {
    settings: RestartedAGD,
    epoch: usize,
    p: f64,
    /// The weight in `β d(x) = ½ weight ‖x − center‖ₚ²`.
    weight: f64,
    /// The iteration `k` within the epoch.
    count: usize,
    center: Vec<f64>,
    x: Vec<f64>,
    /// The weighted sum of gradients, `Σ (i + 1)/2 · ∇f(xᵢ)`.
    sum: Vec<f64>,
    /// The gradient `β ∇d` at the last `z`.
    theta: Vec<f64>,
    y: Vec<f64>,
}

impl Epochs {
    fn restart(&mut self, state: &impl Flat) {
        self.center = state.head(self.settings.sparsity);
        self.x = self.center.clone();
        self.sum = vec![0.0; self.center.len()];
    }

    /// Returns the minimiser of `β d(z) + linear·z`.
    fn nearest(&self, state: &impl Flat, linear: &[f64]) -> Result<MirrorPoint> {
        state.nearest(Mirror {
            weight: self.weight,
            p: self.p,
            center: &self.center,
            linear,
        })
    }

    /// Returns the gradient step `yₖ`.
    fn gradient_step(&self, state: &impl Flat, gradient: &[f64], z: &[f64]) -> Result<Vec<f64>> {
        let k = self.count as f64;
        match self.settings.variant {
            Variant::L1 => {
                let step = Mirror {
                    weight: self.settings.smoothness_l1,
                    p: 1.0,
                    center: &self.x,
                    linear: gradient,
                };
                Ok(state.nearest(step)?.z)
            }
            Variant::Bregman if self.count == 0 => Ok(z.to_vec()),
            Variant::Bregman => {
                // Taking `θ` off the linear term turns `d` into the distance from the last `z`.
                let terms = gradient.iter().zip(&self.theta);
                let linear: Vec<f64> = terms
                    .map(|(derivative, theta)| 0.5 * (k + 1.0) * derivative - theta)
                    .collect();
                Ok(blend(
                    &self.y,
                    &self.nearest(state, &linear)?.z,
                    2.0 / (k + 2.0),
                ))
            }
        }
    }
}

impl<S: Flat> Step<S> for Epochs {
    fn advance(
        &mut self,
        problem: &S::Problem,
        state: &mut S,
        _context: Context<'_>,
    ) -> Result<Outcome> {
        if self.count == 0 {
            self.restart(state);
        }
        let k = self.count as f64;
        let gradient = state.gradient_at(&self.x)?;
        axpy(0.5 * (k + 1.0), &gradient, &mut self.sum);
        let MirrorPoint { z, theta } = self.nearest(state, &self.sum)?;
        let y = self.gradient_step(state, &gradient, &z)?;

        self.y = state.move_near(problem, y, 1.0)?;
        self.theta = theta;
        self.x = blend(&self.y, &z, 2.0 / (k + 3.0));
        self.count = if self.count == self.epoch {
            0
        } else {
            self.count + 1
        };
        Ok(Outcome::Moved)
    }

    fn interval(&self) -> usize {
        ACCELERATED.gap_interval
    }

    fn patience(&self) -> usize {
        self.epoch
            .saturating_mul(ACCELERATED.patience_in_epochs)
            .max(FIRST_ORDER_PATIENCE)
    }

    fn sparsity(&self) -> Option<usize> {
        Some(self.settings.sparsity)
    }
}
