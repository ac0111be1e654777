//! A point under coordinate descent, and the moves that all its accelerations share.

use crate::method::block::model::{Block, Moved, RESIDUAL_NOISE};
use crate::penalty::entries::Entries;

/// What a sweep met.
#[derive(Default)]
pub(super) struct Sweep {
    /// A pair `(violation, position)` for each entry that moved. A violation is for a unit of the
    /// norm, and beyond rounding.
    pub violations: Vec<(f64, usize)>,
    pub worst: f64,
    /// A lower bound on the decrease of the model.
    pub gain: f64,
}

pub(super) struct Descent<'d> {
    pub block: &'d Block<'d>,
    pub entries: &'d Entries<'d>,
    pub strength: f64,
}

impl Descent<'_> {
    /// Minimises along each position in turn.
    pub fn sweep(&self, positions: &[usize], moved: &mut Moved) -> Sweep {
        let hessian = self.block.hessian;
        let mut sweep = Sweep {
            violations: Vec::with_capacity(positions.len()),
            ..Sweep::default()
        };
        for &position in positions {
            let old = moved.x[position];
            let curvature = hessian.diagonal[position];
            let derivative_at_zero = moved.derivative(self.block, position) - curvature * old;
            let new = self
                .entries
                .shrunk(derivative_at_zero, curvature, self.threshold(position));
            if new != old && new.is_finite() {
                moved.set(self.block, position, new);
                let excess =
                    (new - old).abs() * curvature - RESIDUAL_NOISE * self.block.noise[position];
                let violation = excess / self.entries.factor(position);
                sweep.violations.push((violation, position));
                sweep.worst = sweep.worst.max(violation);
                sweep.gain += 0.5 * curvature * (new - old).powi(2);
            }
        }
        sweep
    }

    #[inline]
    pub fn threshold(&self, position: usize) -> f64 {
        self.strength * self.entries.factor(position)
    }

    /// Returns whether anything holds an entry at zero.
    pub fn has_kink(&self, position: usize) -> bool {
        self.threshold(position) > 0.0 || self.entries.limits(position).0 == 0.0
    }

    /// Returns whether an entry has left the side of zero that it was on, where that matters.
    pub fn has_crossed(&self, position: usize, from: f64, to: f64) -> bool {
        to != 0.0 && to * from <= 0.0 && self.has_kink(position)
    }

    /// Returns the change of the model and the penalty from the block's point.
    fn change(&self, moved: &Moved) -> f64 {
        let block = self.block;

        let growth =
            (0..block.size()).map(|k| self.threshold(k) * (moved.x[k].abs() - block.x[k].abs()));
        moved.model_change(block) + growth.sum::<f64>()
    }

    /// Moves to `far` if that is better, once its entries that have crossed zero are set to zero.
    pub fn accept_if_better(&self, moved: &mut Moved, mut far: Moved) {
        for position in 0..far.x.len() {
            if self.has_crossed(position, moved.x[position], far.x[position]) {
                far.set(self.block, position, 0.0);
            }
        }
        if self.change(&far) < self.change(moved) {
            *moved = far;
        }
    }
}
