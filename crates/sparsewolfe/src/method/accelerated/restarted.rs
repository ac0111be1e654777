//! Algorithm 3 of the paper: Nesterov's method in the ℓ1 (or nuclear) norm, restarted from a hard-thresholded point.

use super::flat::Flat;
use super::mirror::Mirror;
use crate::error::{Result, check_positive, ensure};
use crate::linalg::kernels::{axpy, blend};
use crate::method::{Outcome, Step};
use crate::problem::watch::Watch;

/// The settings of Algorithm 3. Its prox function is `d(x) = ½ e ln(n) n^((p−1)(2−p)/p) ‖x − x₀‖ₚ²` with
/// `p = 1 + 1/ln n`, and `½ n ‖x − x₀‖₂²` for `n ≤ 2`. One iteration is one gradient.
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
    /// From the sparsity `s` of the optimum, the growth constant `α₂` and the smoothness `β₁` in the ℓ1 or nuclear norm.
    pub fn new(sparsity: usize, growth: f64, smoothness_l1: f64) -> Self {
        Self {
            sparsity,
            growth,
            smoothness_l1,
            epoch: None,
            variant: Variant::Bregman,
        }
    }

    /// `K`: an epoch ends at `y_K`, after `K + 1` gradients. The default is the theorem's `√(64 s β₁ e² ln(n) / α₂) − 1`.
    pub fn epoch(self, epoch: usize) -> Self {
        Self {
            epoch: Some(epoch),
            ..self
        }
    }

    /// The inner method.
    pub fn variant(self, variant: Variant) -> Self {
        Self { variant, ..self }
    }

    pub(in crate::method) fn begin(&self, problem: &impl Flat) -> Result<Epochs> {
        ensure!(self.sparsity > 0, "sparsity is 0; it must be at least 1");
        ensure!(self.epoch != Some(0), "epoch is 0; it must be at least 1");
        check_positive("growth", self.growth)?;
        check_positive("smoothness_l1", self.smoothness_l1)?;
        let (order, e) = (problem.order() as f64, std::f64::consts::E);
        let (log, x) = (order.ln().max(1.0), problem.entries()?);
        let p = 1.0 + log.recip();
        let convexity = if order <= 2.0 {
            order
        } else {
            e * log * order.powf((p - 1.0) * (2.0 - p) / p)
        };
        let theory = (64.0 * self.sparsity as f64 * self.smoothness_l1 * e * e * log / self.growth)
            .sqrt()
            - 1.0;
        let (epoch, weight) = (
            self.epoch.unwrap_or((theory.ceil() as usize).max(1)),
            self.smoothness_l1 * convexity,
        );
        let (center, sum, z, theta, y) = Default::default();
        Ok(Epochs {
            settings: *self,
            epoch,
            p,
            weight,
            count: 0,
            center,
            x,
            sum,
            z,
            theta,
            y,
        })
    }
}

pub(in crate::method) struct Epochs {
    settings: RestartedAGD,
    epoch: usize,
    p: f64,
    /// `β d(x) = ½ weight ‖x − center‖ₚ²`.
    weight: f64,
    /// `k`, within the epoch.
    count: usize,
    center: Vec<f64>,
    x: Vec<f64>,
    /// `Σ (i + 1)/2 · ∇f(xᵢ)`.
    sum: Vec<f64>,
    z: Vec<f64>,
    /// `β ∇d(z)`.
    theta: Vec<f64>,
    y: Vec<f64>,
}

impl<P: Flat> Step<P> for Epochs {
    fn advance(&mut self, problem: &mut P, _watch: &Watch<'_>) -> Result<Outcome> {
        if self.count == 0 {
            self.center = problem.head(self.settings.sparsity);
            (self.x, self.sum) = (self.center.clone(), vec![0.0; self.center.len()]);
        }
        let (gradient, k) = (problem.gradient_at(&self.x)?, self.count as f64);
        axpy(0.5 * (k + 1.0), &gradient, &mut self.sum);
        let mirror = Mirror {
            weight: self.weight,
            p: self.p,
            center: &self.center,
            linear: &self.sum,
        };
        let (z, theta) = problem.nearest(mirror)?;
        let y = match self.settings.variant {
            Variant::L1 => {
                problem
                    .nearest(Mirror {
                        weight: self.settings.smoothness_l1,
                        p: 1.0,
                        center: &self.x,
                        linear: &gradient,
                    })?
                    .0
            }
            Variant::Bregman if self.count == 0 => z.clone(),
            Variant::Bregman => {
                let linear: Vec<f64> = gradient
                    .iter()
                    .zip(&self.theta)
                    .map(|(slope, theta)| 0.5 * (k + 1.0) * slope - theta)
                    .collect();
                blend(
                    &self.y,
                    &problem
                        .nearest(Mirror {
                            linear: &linear,
                            ..mirror
                        })?
                        .0,
                    2.0 / (k + 2.0),
                )
            }
        };
        (self.y, self.z, self.theta) = (problem.move_near(y, 1.0)?, z, theta);
        self.x = blend(&self.y, &self.z, 2.0 / (k + 3.0));
        self.count = if self.count == self.epoch {
            0
        } else {
            self.count + 1
        };
        Ok(Outcome::Moved)
    }

    fn interval(&self) -> usize {
        super::INTERVAL
    }

    fn patience(&self) -> usize {
        self.epoch.saturating_mul(3).max(500)
    }

    fn sparsity(&self) -> Option<usize> {
        Some(self.settings.sparsity)
    }
}
