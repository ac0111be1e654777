//! The choice among the block solvers.
//!
//! A factor gives the exact minimum at a known price. Sweeps are far cheaper if few are needed,
//! which cannot be known beforehand. This is the ski-rental problem: sweeps are *rented* until they
//! have cost about what *buying* the factor would. All costs are in reads of a dense entry.

/// A factor is rarely bought only once: entries join and leave, and the Hessian changes.
const PURCHASES: f64 = 2.0;
/// Where no entry has a price, all join at once: half of the products are needed, in the widest
/// panels, and none twice.
const SMOOTH_PURCHASES: f64 = 0.25;
/// Even a factor that is at hand has this share of its entries replaced.
const TURNOVER: f64 = 0.1;
/// A factor of `n` entries takes `n³/3` multiplications, four of which cost as much as a read.
const FACTOR_SPEED: f64 = 12.0;
/// Sparse columns overlap little, so sweeps go on converging where on dense ones they crawl. They
/// get this many times as long.
const SPARSE_LEASE: f64 = 2.0;
/// Fewer sweeps than this rarely reach a target, so they are not begun.
const FEWEST_SWEEPS: usize = 12;
/// The same for gradient steps.
const FEWEST_GRADIENT_STEPS: usize = 100;
/// No lease is longer, whatever the price.
const LONGEST_LEASE: usize = 10_000;

/// The system on the rows is solved about this many times for a block with an ℓ1 part.
const DUAL_STEPS: f64 = 5.0;
/// Only half of its entries are computed, and eight multiplications cost as much as a read.
const OUTER_SPEED: f64 = 16.0;
/// Beyond this many rows one solve takes too long between two looks at the clock.
const MOST_ROWS: usize = 2500;

/// The price, in products, of forming and factoring the Gram matrix on the `short` side of dense
/// data.
pub(in crate::method) fn products_for_a_system(short: usize, long: usize) -> usize {
    let short = short as f64;
    let reads = short * short * (long as f64 / OUTER_SPEED + short / FACTOR_SPEED);
    (reads / (short * long as f64)) as usize
}

/// What to try first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Plan {
    Sweeps { at_most: usize },
    GradientSteps { at_most: usize },
    Factor,
}

/// What the costs depend on.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// How many non-zeros the minimum is expected to have.
    pub expected: f64,
    /// How many entries the factor at hand has.
    pub factored: usize,
    /// The cost of one entry of the Hessian.
    pub entry: f64,
    /// The cost of a product with it, which is also that of a sweep.
    pub product: f64,
    pub is_sparse: bool,
    /// Whether each entry can be minimised over by itself.
    pub is_separable: bool,
    /// Only a factor can tell a model that has no minimum.
    pub may_be_unbounded: bool,
    /// The length of the columns, if they are dense and each has a ridge, so that the system on the
    /// rows can be solved instead.
    pub rows: Option<usize>,
    /// The number of entries of the block.
    pub size: usize,
    /// Whether no entry has a price, so that one system is enough.
    pub is_smooth: bool,
}

impl Shape {
    /// The price of the exact minimum, in products.
    fn price(&self) -> f64 {
        self.price_of_factor().min(self.price_of_rows())
    }

    /// Whether that is cheaper by the system on the rows.
    pub fn prefers_rows(&self) -> bool {
        self.price_of_rows() < self.price_of_factor()
    }

    fn price_of_rows(&self) -> f64 {
        let Some(rows) = self
            .rows
            .filter(|&rows| self.is_separable && rows <= MOST_ROWS)
        else {
            return f64::INFINITY;
        };
        let rows = rows as f64;
        let steps = if self.is_smooth { 1.0 } else { DUAL_STEPS };
        let system = rows * rows * (self.size as f64 / OUTER_SPEED + steps * rows / FACTOR_SPEED);
        if self.expected > rows {
            system / self.product + steps
        } else {
            f64::INFINITY
        }
    }

    fn price_of_factor(&self) -> f64 {
        let missing = (self.expected - self.factored as f64).max(TURNOVER * self.expected);
        let for_an_entry = self.entry + self.expected / FACTOR_SPEED;
        let purchases = if self.is_smooth && !self.is_sparse {
            SMOOTH_PURCHASES
        } else {
            PURCHASES
        };
        purchases * missing * self.expected * for_an_entry / self.product
    }
}

#[derive(Default)]
pub(super) struct Costs {
    /// What sweeps have cost since the Hessian last changed.
    rent: f64,
    /// The most sweeps that have proved too few on this problem.
    too_few: usize,
}

impl Costs {
    pub fn cheapest(&self, shape: &Shape) -> Plan {
        let lease = match (shape.is_separable, shape.is_sparse) {
            (true, true) => SPARSE_LEASE * shape.price(),
            (true, false) => shape.price() - self.rent / shape.product,
            (false, true) => shape.price(),
            (false, false) => 0.0,
        } as usize;
        let at_most = lease.min(LONGEST_LEASE);
        if !shape.is_separable {
            return if lease > FEWEST_GRADIENT_STEPS {
                Plan::GradientSteps { at_most }
            } else {
                Plan::Factor
            };
        }
        let is_promising = lease > FEWEST_SWEEPS.max(2 * self.too_few);
        if is_promising && !shape.may_be_unbounded {
            Plan::Sweeps { at_most }
        } else {
            Plan::Factor
        }
    }

    /// Records some sweeps, and whether they were enough.
    pub fn pay(&mut self, shape: &Shape, sweeps: usize, were_enough: bool) {
        self.rent += sweeps as f64 * shape.product;
        if !were_enough {
            self.too_few = self.too_few.max(sweeps).max(FEWEST_SWEEPS);
        }
    }

    /// To be called when the Hessian changes.
    pub fn forget(&mut self) {
        self.rent = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Dense columns of 1,000 rows.
    fn dense(expected: f64) -> Shape {
        Shape {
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
        let costs = Costs::default();
        assert_eq!(costs.cheapest(&dense(20.0)), Plan::Factor);
        assert!(matches!(costs.cheapest(&dense(800.0)), Plan::Sweeps { .. }));
        assert_eq!(
            costs.cheapest(&Shape {
                factored: 300,
                ..dense(300.0)
            }),
            Plan::Factor
        );
        assert!(
            Shape {
                rows: Some(100),
                ..dense(800.0)
            }
            .prefers_rows()
        );
        assert_eq!(
            costs.cheapest(&Shape {
                may_be_unbounded: true,
                ..dense(800.0)
            }),
            Plan::Factor
        );
        assert_eq!(
            costs.cheapest(&Shape {
                is_separable: false,
                ..dense(800.0)
            }),
            Plan::Factor
        );
    }

    #[test]
    fn rent_never_exceeds_the_price() {
        let shape = dense(800.0);
        let mut costs = Costs::default();
        let mut swept = 0;
        while let Plan::Sweeps { .. } = costs.cheapest(&shape) {
            costs.pay(&shape, 10, true);
            swept += 10;
            assert!(f64::from(swept) <= shape.price());
        }
        costs.forget();
        assert_ne!(costs.cheapest(&shape), Plan::Factor);
    }

    #[test]
    fn a_lease_that_failed_is_not_taken_again() {
        let shape = dense(800.0);
        let mut costs = Costs::default();
        let Plan::Sweeps { at_most } = costs.cheapest(&shape) else {
            panic!()
        };
        costs.pay(&shape, at_most, false);
        costs.forget();
        assert_eq!(costs.cheapest(&shape), Plan::Factor);
    }
}
