//! Minimising a quadratic model on a block of entries, under the regularizer.

mod active_set;
mod coordinates;
mod gradient_steps;
mod pivots;

use crate::error::Result;
use crate::linalg::kernels::{axpy, difference, dot};
use crate::objective::hessian::Hessian;
use crate::problem::watch::Watch;
use crate::regularizer::vector_rule::VectorRule;
use active_set::ActiveSet;

/// No factor is kept of more entries than this: it would take 300 MB.
const LARGEST_FACTOR: usize = 6000;

/// The model `g·(z − x) + ½ (z − x)ᵀH(z − x)`. The solvers move `x`, and keep `gradient` in step with it.
pub(crate) struct Block<'a> {
    /// The sorted entries of the whole vector that make up the block.
    pub ids: &'a [usize],
    pub hessian: &'a Hessian<'a>,
    pub rule: &'a VectorRule<'a>,
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
    /// The rounding error of each entry of the gradient.
    pub noise: &'a [f64],
    /// The [`defect`] that is small enough; 0 asks for the exact minimum.
    pub target: f64,
    /// A bound on the rank of the Hessian.
    pub rank: usize,
    /// Whether the model is the objective itself, with no known floor, so that a flat descent is an error.
    pub may_be_unbounded: bool,
    /// Whether the gradient is wanted at the end.
    pub keeps_gradient: bool,
    pub watch: &'a Watch<'a>,
}

impl Block<'_> {
    /// Brings the gradient up to date after `x` moved from `before`. Returns the step and the change of the gradient.
    fn catch_up(&mut self, before: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let step = difference(&self.x, before);
        let change = self.hessian.times(&step);
        axpy(1.0, &change, &mut self.gradient);
        (step, change)
    }

    fn support(&self) -> usize {
        self.x.iter().filter(|&&value| value != 0.0).count()
    }
}

/// How far `x` is from optimal: under a penalty the largest violation for a unit of budget, on a set the Frank–Wolfe gap.
pub(crate) fn defect(rule: &VectorRule<'_>, x: &[f64], gradient: &[f64]) -> f64 {
    if rule.budget.limit().is_some() {
        return dot(x, gradient) + rule.support(gradient);
    }
    let violation = |(index, (&value, &slope)): (usize, (&f64, &f64))| {
        let (factor, strength) = (rule.factor(index), rule.budget.price());
        let slope = slope / factor;
        if value == 0.0 {
            rule.pull(slope) - strength
        } else {
            (slope + strength.copysign(value)).abs()
        }
    };
    x.iter()
        .zip(gradient)
        .enumerate()
        .map(violation)
        .fold(0.0, f64::max)
}

/// Chooses among the solvers, and keeps what they learn from one block to the next.
#[derive(Default)]
pub(crate) struct BlockSolver {
    active: ActiveSet,
    /// The time given to coordinate descent since the Hessian last changed.
    rented: f64,
    /// The most sweeps that have proved too few on this problem.
    failed: usize,
}

impl BlockSolver {
    /// To be called when the Hessian changes.
    pub fn forget(&mut self) {
        self.active.clear();
        self.rented = 0.0;
    }

    pub fn minimize(&mut self, block: &mut Block<'_>) -> Result<()> {
        if !block.rule.is_polyhedral() {
            gradient_steps::minimize(block, 20_000);
            return Ok(());
        }
        let priced = block.rule.budget.limit().is_none();
        let expected = (0.5 * (block.support() + block.x.len()) as f64).min(block.rank as f64);
        // Sweeps are rented until they have cost twice what buying the factor would, since it is rarely bought only once.
        let missing = (expected - self.active.size() as f64).max(0.1 * expected);
        let price = missing * expected * (block.hessian.entry_cost() + expected / 12.0);
        let sweep = block.hessian.product_cost();
        let affordable = 2.0 * price / sweep
            - if block.hessian.is_sparse() {
                0.0
            } else {
                self.rented / sweep
            };
        // Sparse columns overlap little, so sweeps go on converging where on dense ones they crawl: they get twice as long.
        let lease = if block.hessian.is_sparse() {
            2.0 * affordable
        } else {
            affordable
        };
        if priced && !block.may_be_unbounded && lease > (2 * self.failed).max(24) as f64 {
            let (sweeps, met) = coordinates::minimize(block, (lease as usize).min(10_000));
            self.rented += sweeps as f64 * sweep;
            if met || block.watch.stop() {
                return Ok(());
            }
            self.failed = self.failed.max(sweeps);
        } else if !priced
            && block.hessian.is_sparse()
            && affordable > 100.0
            && gradient_steps::minimize(block, (affordable as usize).min(10_000))
        {
            return Ok(());
        }
        if block.support() > LARGEST_FACTOR || !self.active.minimize(block)? {
            self.forget();
            if priced {
                coordinates::minimize(block, 2000);
            } else {
                gradient_steps::minimize(block, 2000);
            }
        }
        Ok(())
    }
}
