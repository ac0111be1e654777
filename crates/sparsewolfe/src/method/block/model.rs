//! The problem that the block solvers share.

use crate::linalg::kernels::{axpy, difference, dot};
use crate::objective::hessian::{Hessian, PartialProduct};
use crate::penalty::term::Term;
use crate::problem::deadline::Deadline;

/// A residual within this fraction of the gradient's noise cannot be bettered.
pub(crate) const RESIDUAL_NOISE: f64 = 0.06;

/// How far a model can be trusted, and so how much its last digits are worth.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fidelity {
    /// Its target must be met.
    Exact,
    /// It only approximates the objective, and another will follow.
    Inexact,
    /// Its Hessian is a quasi-Newton estimate, which the next step will change.
    QuasiNewton,
}

/// The model `g·(z − x) + ½ (z − x)ᵀH(z − x)` plus the penalty. The solvers move `x`, and keep
/// `gradient` in step with it. A *position* is an index into the block.
pub(crate) struct Block<'a> {
    /// The sorted entries of the whole vector that make up the block.
    pub ids: &'a [usize],
    pub hessian: &'a Hessian<'a>,
    pub penalty: &'a dyn Term,
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
    /// The rounding error of each entry of the gradient.
    pub noise: &'a [f64],
    /// The [KKT violation](Term::kkt_violation) that is small enough; 0 asks for the exact minimum.
    pub target: f64,
    pub fidelity: Fidelity,
    /// A bound on the rank of the Hessian.
    pub rank: usize,
    /// Whether the model is the objective itself, with no known infimum, so that a flat descent is
    /// an error.
    pub may_be_unbounded: bool,
    /// Whether the gradient is wanted at the end.
    pub keeps_gradient: bool,
    pub deadline: &'a Deadline<'a>,
}

/// A step of `x`, and the change of the gradient that it caused.
pub(crate) struct Secant {
    pub step: Vec<f64>,
    pub change: Vec<f64>,
}

impl Block<'_> {
    pub(super) fn size(&self) -> usize {
        self.x.len()
    }

    /// Returns the number of non-zeros.
    pub(super) fn support(&self) -> usize {
        self.x.iter().filter(|&&value| value != 0.0).count()
    }

    pub fn kkt_violation(&self) -> f64 {
        self.penalty.kkt_violation(&self.x, &self.gradient)
    }

    /// Brings the gradient up to date after `x` moved from `before`.
    pub fn update_gradient(&mut self, before: &[f64]) -> Secant {
        let step = difference(&self.x, before);
        let change = self.hessian.times(&step);
        axpy(1.0, &change, &mut self.gradient);
        Secant { step, change }
    }
}

/// A point in the course of coordinate descent, with its step from the block's point as the Hessian
/// sees it. The block's own gradient is not updated meanwhile.
#[derive(Clone)]
pub(super) struct Moved {
    pub x: Vec<f64>,
    pub partial: PartialProduct,
}

impl Moved {
    /// Starts at the block's point.
    pub fn new(block: &Block<'_>) -> Self {
        Self {
            x: block.x.clone(),
            partial: block.hessian.zero_partial(),
        }
    }

    /// Sets the entry at a `position` to this `value`.
    #[inline(always)]
    pub fn set(&mut self, block: &Block<'_>, position: usize, value: f64) {
        block
            .hessian
            .accumulate(position, value - self.x[position], &mut self.partial);
        self.x[position] = value;
    }

    /// Returns the model's derivative by the entry at a `position`.
    #[inline(always)]
    pub fn derivative(&self, block: &Block<'_>, position: usize) -> f64 {
        let of_ridge = block.hessian.ridge[position] * (self.x[position] - block.x[position]);
        block.gradient[position] + block.hessian.product_entry(position, &self.partial) + of_ridge
    }

    /// Moves the `block` here, and brings its gradient up to date.
    pub fn commit(self, block: &mut Block<'_>) {
        let all = Vec::from_iter(0..block.size());
        axpy(
            1.0,
            &block.hessian.product_entries(&all, &self.partial),
            &mut block.gradient,
        );
        for position in all {
            block.gradient[position] +=
                block.hessian.ridge[position] * (self.x[position] - block.x[position]);
        }
        block.x = self.x;
    }

    /// Returns the change of the model, without the penalty, from the block's point.
    pub fn model_change(&self, block: &Block<'_>) -> f64 {
        let step = difference(&self.x, &block.x);
        dot(&block.gradient, &step) + 0.5 * block.hessian.energy(&self.partial, &step)
    }
}
