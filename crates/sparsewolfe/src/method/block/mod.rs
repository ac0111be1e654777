//! Minimising a quadratic model on a block of entries, under the penalty.

mod active_set;
mod by_multiplier;
mod by_rows;
mod coordinates;
pub(super) mod costs;
mod curved;
mod gradient_steps;
mod groups;
pub(super) mod model;
mod pivoting;
mod pivots;
#[cfg(test)]
mod suite;

use crate::error::Result;
use crate::penalty::budget::Budget;
use crate::penalty::polyhedron::Polyhedron;
use active_set::{ActiveSet, LARGEST_FACTOR};
use costs::{Costs, Plan, Shape};
use model::Block;

/// The most gradient steps where nothing else applies.
const ONLY_RESORT: usize = 20_000;
/// The most sweeps or gradient steps after a factor has failed or is too large.
const LAST_RESORT: usize = 2000;
/// The most after the Newton steps in an ℓp ball have failed. The block is then too badly conditioned
/// for gradient steps to finish, and each projects by two nested searches. The next model may fare better.
const AFTER_CURVED: usize = 100;

/// Chooses among the solvers, and keeps what they learn from one block to the next.
#[derive(Default)]
pub(super) struct BlockSolver {
    active: ActiveSet,
    costs: Costs,
}

impl BlockSolver {
    /// To be called when the Hessian changes.
    pub fn forget(&mut self) {
        self.active.clear();
        self.costs.forget();
    }

    pub fn minimize(&mut self, block: &mut Block<'_>) -> Result<()> {
        if let Some(radius) = block.penalty.priced_ball() {
            return by_multiplier::minimize(block, radius, &mut |penalised| {
                self.minimize(penalised)
            });
        }
        if let Some((norm, strength)) = block.penalty.group_norm().zip(block.penalty.strength()) {
            // Without any price there are no kinks, and the exact solver follows flat directions further.
            if norm.least_rates.iter().all(|rate| strength * rate == 0.0) {
                return self.on_polyhedron(block, &Polyhedron::new(Budget::Strength(0.0)));
            }
            groups::minimize(block, norm, strength);
            return Ok(());
        }
        if let Some(polyhedron) = block.penalty.polyhedron() {
            return self.on_polyhedron(block, polyhedron);
        }
        match block.penalty.curved() {
            Some(set) if curved::applies(block, set) => {
                if !curved::minimize(block, set)? {
                    gradient_steps::minimize(block, AFTER_CURVED);
                }
            }
            _ => _ = gradient_steps::minimize(block, ONLY_RESORT),
        }
        Ok(())
    }

    fn on_polyhedron(&mut self, block: &mut Block<'_>, polyhedron: &Polyhedron<'_>) -> Result<()> {
        let shape = self.shape(block, polyhedron);

        let is_done = match self.costs.cheapest(&shape) {
            Plan::Sweeps { at_most } => {
                let swept = coordinates::minimize(block, polyhedron, at_most);
                let is_done = swept.is_met || block.deadline.stop();

                self.costs.pay(&shape, swept.sweeps, is_done);
                is_done
            }
            Plan::GradientSteps { at_most } => gradient_steps::minimize(block, at_most),
            Plan::Factor => false,
        };
        if is_done || self.solve_exactly(block, polyhedron, &shape)? {
            return Ok(());
        }

        self.forget();
        if shape.is_separable {
            coordinates::minimize(block, polyhedron, LAST_RESORT);
        } else {
            gradient_steps::minimize(block, LAST_RESORT);
        }
        Ok(())
    }

    fn solve_exactly(
        &mut self,
        block: &mut Block<'_>,
        polyhedron: &Polyhedron<'_>,
        shape: &Shape,
    ) -> Result<bool> {
        if let Some(length) = shape.rows.filter(|_| shape.prefers_rows())
            && by_rows::minimize(block, polyhedron, length)?
        {
            return Ok(true);
        }
        Ok(block.support() <= LARGEST_FACTOR && self.active.minimize(block, polyhedron)?)
    }

    fn shape(&self, block: &Block<'_>, polyhedron: &Polyhedron<'_>) -> Shape {
        // About half of the newcomers stay.
        let is_smooth = block.penalty.strength() == Some(0.0);
        let expected = if is_smooth {
            block.size() as f64
        } else {
            0.5 * (block.support() + block.size()) as f64
        };
        let has_ridge = block.hessian.ridge.iter().all(|&ridge| ridge > 0.0);
        Shape {
            expected: expected.min(block.rank as f64),
            factored: self.active.size(),
            entry: block.hessian.entry_cost(),
            product: block.hessian.product_cost(),
            is_sparse: block.hessian.is_sparse(),
            is_separable: block.penalty.strength().is_some() && !polyhedron.is_general(),
            may_be_unbounded: block.may_be_unbounded,
            rows: block.hessian.dense_length().filter(|_| has_ridge),
            size: block.size(),
            is_smooth,
        }
    }
}
