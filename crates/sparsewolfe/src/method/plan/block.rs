//! The choice among the solvers of a quadratic model on a block, under a polyhedral term.
//!
//! A direct solver finds the exact minimum at a known cost. Coordinate descent is far cheaper if
//! few sweeps are needed, which cannot be known beforehand. As in the ski-rental problem, sweeps
//! are used until they have cost about what the direct solver would.

use super::costs::COSTS;

/// The solver to try first, with its budget of iterations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::method) enum BlockAlgorithm {
    CoordinateDescent {
        sweeps: usize,
    },
    ProximalGradient {
        steps: usize,
    },
    /// The active-set method, or Newton steps on the dual.
    Direct,
}

/// The properties of a block that the costs depend on.
#[derive(Clone, Copy)]
pub(in crate::method) struct BlockShape {
    /// The number of entries.
    pub size: usize,
    /// The number of non-zeros that the minimum is expected to have.
    pub expected: f64,
    /// The order of the Cholesky factor that is at hand.
    pub factored: usize,
    /// The cost of one entry of the Hessian.
    pub entry: f64,
    /// The cost of a product with the Hessian, which is also that of a sweep.
    pub product: f64,
    pub is_sparse: bool,
    /// Whether the term is a sum over the entries.
    pub is_separable: bool,
    /// Whether no entry is penalised, so that one linear system is enough.
    pub is_smooth: bool,
    /// Whether the model may have no minimum, which only a factorisation can tell.
    pub may_be_unbounded: bool,
    /// The length of the columns, if they are dense and each has a ridge.
    pub rows: Option<usize>,
}

impl BlockShape {
    pub(super) fn allows_sweeps(&self) -> bool {
        self.is_separable && !self.may_be_unbounded
    }

    /// Returns the order of the dual system, if Newton steps on the dual apply.
    pub(super) fn dual_rows(&self) -> Option<usize> {
        self.rows
            .filter(|&rows| self.is_separable && rows <= COSTS.block.max_dual_rows)
    }

    pub(super) fn prefers_dual(&self) -> bool {
        self.dual_cost() < self.active_set_cost()
    }

    /// Returns the cost of the cheaper direct solver. This and the costs below are in sweeps.
    fn direct_cost(&self) -> f64 {
        self.active_set_cost().min(self.dual_cost())
    }

    fn dual_cost(&self) -> f64 {
        let Some(rows) = self
            .dual_rows()
            .map(|rows| rows as f64)
            .filter(|&rows| self.expected > rows)
        else {
            return f64::INFINITY;
        };
        let steps = if self.is_smooth {
            1.0
        } else {
            COSTS.block.dual_steps
        };
        let system = rows
            * rows
            * (self.size as f64 / COSTS.gram_speed + steps * rows / COSTS.cholesky_speed);
        system / self.product + steps
    }

    fn active_set_cost(&self) -> f64 {
        let costs = &COSTS.block;
        let missing = (self.expected - self.factored as f64).max(costs.turnover * self.expected);
        let for_an_entry = self.entry + self.expected / COSTS.cholesky_speed;
        let refactorings = if self.is_smooth && !self.is_sparse {
            costs.smooth_refactorings
        } else {
            costs.refactorings
        };
        refactorings * missing * self.expected * for_an_entry / self.product
    }
}

/// What coordinate descent has cost on one problem, and how it has fared.
#[derive(Default)]
pub(in crate::method) struct SweepHistory {
    /// The cost of the sweeps since the Hessian last changed.
    spent: f64,
    /// The largest number of sweeps that has missed its target.
    too_few: usize,
}

impl SweepHistory {
    pub(super) fn cheapest(&self, shape: &BlockShape) -> BlockAlgorithm {
        let costs = &COSTS.block;
        let affordable = match (shape.is_separable, shape.is_sparse) {
            (true, true) => costs.sparse_budget * shape.direct_cost(),
            // A dense factor serves later blocks too, so the sweeps on earlier ones count against
            // it.
            (true, false) => shape.direct_cost() - self.spent / shape.product,
            (false, true) => shape.direct_cost(),
            (false, false) => 0.0,
        } as usize;
        let budget = affordable.min(costs.max_iterations);
        if shape.allows_sweeps() && affordable > costs.min_sweeps.max(2 * self.too_few) {
            BlockAlgorithm::CoordinateDescent { sweeps: budget }
        } else if !shape.is_separable && affordable > costs.min_gradient_steps {
            BlockAlgorithm::ProximalGradient { steps: budget }
        } else {
            BlockAlgorithm::Direct
        }
    }

    /// Records some sweeps, and whether they met their target.
    pub fn record(&mut self, shape: &BlockShape, sweeps: usize, were_enough: bool) {
        self.spent += sweeps as f64 * shape.product;
        if !were_enough {
            self.too_few = self.too_few.max(sweeps).max(COSTS.block.min_sweeps);
        }
    }

    /// Resets the cost that has been spent, after the Hessian has changed.
    pub fn forget(&mut self) {
        self.spent = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::BlockAlgorithm::{CoordinateDescent, Direct};
    use super::*;

    /// Dense columns of 1,000 rows.
    fn dense(expected: f64) -> BlockShape {
        BlockShape {
            expected,
            factored: 0,
            entry: 170.0,
            product: 2000.0 * expected,
            is_sparse: false,
            is_separable: true,
            may_be_unbounded: false,
            rows: None,
            size: expected as usize,
            is_smooth: false,
        }
    }

    #[test]
    fn a_small_block_is_factored_and_a_large_one_swept() {
        let history = SweepHistory::default();
        assert!(matches!(
            history.cheapest(&dense(800.0)),
            CoordinateDescent { .. }
        ));
        assert!(
            BlockShape {
                rows: Some(100),
                ..dense(800.0)
            }
            .prefers_dual()
        );
        for shape in [
            dense(20.0),
            BlockShape {
                factored: 300,
                ..dense(300.0)
            },
            BlockShape {
                may_be_unbounded: true,
                ..dense(800.0)
            },
            BlockShape {
                is_separable: false,
                ..dense(800.0)
            },
        ] {
            assert_eq!(history.cheapest(&shape), Direct);
        }
    }

    #[test]
    fn sweeps_never_cost_more_than_the_direct_solver() {
        let (shape, mut history, mut swept) = (dense(800.0), SweepHistory::default(), 0);
        while let CoordinateDescent { .. } = history.cheapest(&shape) {
            history.record(&shape, 10, true);
            swept += 10;
            assert!(f64::from(swept) <= shape.direct_cost());
        }
        history.forget();
        assert_ne!(history.cheapest(&shape), Direct);
    }

    #[test]
    fn a_budget_that_failed_is_not_tried_again() {
        let (shape, mut history) = (dense(800.0), SweepHistory::default());
        let CoordinateDescent { sweeps } = history.cheapest(&shape) else {
            panic!()
        };
        history.record(&shape, sweeps, false);
        history.forget();
        assert_eq!(history.cheapest(&shape), Direct);
    }
}
