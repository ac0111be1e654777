//! Minimising a quadratic model on a block of entries, under the penalty.

mod active_set;
mod active_set_params;
mod coordinates;
mod dual_newton;
mod gradient_projection;
mod groups;
mod lp_newton;
pub(super) mod model;
mod multiplier_search;
mod pivoting;
mod pivots;
mod proximal_gradient;
#[cfg(test)]
mod suite;

use super::plan::Plan;
use super::plan::block::{BlockAlgorithm, BlockShape, SweepHistory};
use super::plan::costs::COSTS;
use super::plan::route::Algorithm;
use crate::error::Result;
use crate::linalg::kernels::extremes;
use crate::penalty::budget::Budget;
use crate::penalty::polyhedron::Polyhedron;
use crate::penalty::term::Structure;
use active_set::ActiveSet;
use model::{Block, RESIDUAL_NOISE};

/// The limits on first-order iterations where they are not the plan's first choice.
struct Fallbacks {
    /// This limit holds where no other solver applies.
    only_solver: usize,
    /// This limit holds after a factorisation has failed, or is too large.
    after_direct: usize,
    /// This limit holds after Newton steps in an ℓp ball have failed. The block is then too
    /// ill-conditioned for gradient steps to finish, and each of them projects by two nested
    /// searches. The next model may fare better.
    after_lp_newton: usize,
}

const FALLBACKS: Fallbacks = Fallbacks {
    only_solver: 20_000,
    after_direct: 2000,
    after_lp_newton: 100,
};

/// Runs the solvers that the plan chooses, and keeps what they learn from one block to the next.
#[derive(Default)]
pub(super) struct BlockSolver {
    active: ActiveSet,
    history: SweepHistory,
}

impl BlockSolver {
    /// Discards what depends on the Hessian, after that has changed.
    pub fn forget(&mut self) {
        self.active.clear();
        self.history.forget();
    }

    /// Returns the order of the factor that is at hand.
    pub fn factored(&self) -> usize {
        self.active.size()
    }

    pub fn minimize(&mut self, block: &mut Block<'_>, plan: &Plan) -> Result<()> {
        let steps = plan.gradient_steps_first(block.hessian, block.penalty, block.target);
        if steps.is_some_and(|steps| by_products(block, steps, plan)) {
            return Ok(());
        }
        let structure = block.penalty.structure();
        if let Some(radius) = structure.lagrangian_radius() {
            plan.record(Algorithm::MultiplierSearch);
            return multiplier_search::minimize(block, radius, &mut |penalised| {
                self.minimize(penalised, plan)
            });
        }
        let strength = block.penalty.strength();
        // Without a penalised entry there is no kink, and a direct solver follows flat directions
        // further.
        let is_smooth = match structure {
            Structure::Groups(norm, budget) => norm
                .min_weights
                .iter()
                .all(|rate| budget.strength() * rate == 0.0),
            Structure::LimitedGroups(norm, _) => norm.weights.iter().all(|&weight| weight == 0.0),
            Structure::Opaque { unpenalised } => {
                strength == Some(0.0) || unpenalised.len() == block.size()
            }
            _ => false,
        };
        match structure {
            Structure::LimitedGroups(_, limits) if is_smooth => {
                self.on_polyhedron(block, limits, plan)?
            }
            _ if is_smooth => {
                self.on_polyhedron(block, &Polyhedron::new(Budget::Strength(0.0)), plan)?
            }
            Structure::Polyhedral(polyhedron) => self.on_polyhedron(block, polyhedron, plan)?,
            Structure::Groups(norm, budget) => {
                groups::minimize(block, norm, budget.strength(), plan)
            }
            Structure::LimitedGroups(..) => {
                // Gradient steps cannot tell when they are exact, so they stop at the rounding of the gradient.
                block.target = block.target.max(RESIDUAL_NOISE * extremes(block.noise)[0]);
                proximal_gradient(block, FALLBACKS.only_solver, plan);
            }
            Structure::LpBall(set) if plan.uses_lp_newton(block.size(), set.radius) => {
                plan.record(Algorithm::LpNewton);
                if !lp_newton::minimize(block, set)? {
                    proximal_gradient(block, FALLBACKS.after_lp_newton, plan);
                }
            }
            _ => _ = proximal_gradient(block, FALLBACKS.only_solver, plan),
        }
        Ok(())
    }

    fn on_polyhedron(
        &mut self,
        block: &mut Block<'_>,
        polyhedron: &Polyhedron<'_>,
        plan: &Plan,
    ) -> Result<()> {
        let shape = self.shape(block, polyhedron);
        let is_done = match plan.on_polyhedron(&shape, &self.history) {
            BlockAlgorithm::CoordinateDescent { sweeps } => {
                plan.record(Algorithm::CoordinateDescent);
                let swept = coordinates::minimize(block, polyhedron, sweeps);
                let is_done = swept.is_met || block.deadline.stop();
                self.history.record(&shape, swept.sweeps, is_done);
                is_done
            }
            BlockAlgorithm::ProximalGradient { steps } => proximal_gradient(block, steps, plan),
            BlockAlgorithm::Direct => false,
        };
        if is_done || self.solve_directly(block, polyhedron, &shape, plan)? {
            return Ok(());
        }

        // The direct solver has failed or is too large, so its factor is of no further use.
        self.forget();
        if shape.is_separable {
            plan.record(Algorithm::CoordinateDescent);
            coordinates::minimize(block, polyhedron, FALLBACKS.after_direct);
        } else {
            proximal_gradient(block, FALLBACKS.after_direct, plan);
        }
        Ok(())
    }

    fn solve_directly(
        &mut self,
        block: &mut Block<'_>,
        polyhedron: &Polyhedron<'_>,
        shape: &BlockShape,
        plan: &Plan,
    ) -> Result<bool> {
        if let Some(rows) = plan.dual_newton_rows(shape) {
            plan.record(Algorithm::DualNewton);
            if dual_newton::minimize(block, polyhedron, rows)? {
                return Ok(true);
            }
        }
        if block.support() > COSTS.max_factor_order {
            return Ok(false);
        }
        plan.record(Algorithm::ActiveSet);
        self.active.minimize(block, polyhedron)
    }

    fn shape(&self, block: &Block<'_>, polyhedron: &Polyhedron<'_>) -> BlockShape {
        let is_smooth = block.penalty.strength() == Some(0.0);
        // Under a penalty, about half of the entries that are new to the block stay in the support.
        let expected = if is_smooth {
            block.size() as f64
        } else {
            0.5 * (block.support() + block.size()) as f64
        };
        let has_ridge = block.hessian.ridge.iter().all(|&ridge| ridge > 0.0);
        BlockShape {
            expected: expected.min(block.rank as f64),
            factored: self.active.size(),
            entry: block.hessian.entry_cost(),
            product: block.hessian.sweep_cost(),
            is_sparse: block.hessian.is_sparse(),
            is_separable: block.penalty.strength().is_some() && is_separable(polyhedron),
            may_be_unbounded: block.may_be_unbounded,
            rows: block.hessian.dense_length().filter(|_| has_ridge),
            size: block.size(),
            is_smooth,
        }
    }
}

/// Returns whether the block's target was met within about this number of `products` with its Hessian.
fn by_products(block: &mut Block<'_>, products: usize, plan: &Plan) -> bool {
    let penalty = block.penalty;
    match penalty
        .polyhedron()
        .filter(|set| is_separable(set) && plan.uses_gradient_projection())
    {
        Some(set) => {
            plan.record(Algorithm::GradientProjection);
            gradient_projection::minimize(block, set, products)
        }
        None => proximal_gradient(block, products, plan),
    }
}

/// Returns whether a term is a sum over the entries, each with no limits of its own.
fn is_separable(set: &Polyhedron<'_>) -> bool {
    set.budget.as_strength().is_some() && !set.is_general()
}

/// Returns whether the block's target was met within the `steps`.
fn proximal_gradient(block: &mut Block<'_>, steps: usize, plan: &Plan) -> bool {
    plan.record(Algorithm::ProximalGradient);
    proximal_gradient::minimize(block, steps)
}
