//! Coming down to a weak penalty by stages.
//!
//! With few rows, a weak penalty would let the first blocks fit the data with the wrong columns,
//! which all have to be taken out again. So the first steps use stronger penalties, whose supports
//! lead to the right one (Xiao and Zhang 2013).

use super::working_set::intake;
use crate::design::Access;
use crate::problem::interface::Problem;
use crate::problem::vector::VectorProblem;

/// Stages are for data whose rank is at most this many first blocks. With more rows, no early block
/// can fit them.
const BLOCKS_TO_FIT: usize = 6;
/// A stage's strength beside the strongest pull.
const OF_PULL: f64 = 0.3;
/// The most that it is beside the last stage's.
const OF_LAST: f64 = 0.5;
/// The first stage must be this many times stronger than the penalty to be worth its pass.
const FIRST_MARGIN: f64 = 3.5;
/// The same for the later ones.
const LATER_MARGIN: f64 = 1.5;

#[derive(Default)]
pub(super) struct Stages {
    /// The highest strength that the next stage may have, if there may be one.
    ceiling: Option<f64>,
}

impl Stages {
    pub fn new(problem: &VectorProblem<'_>) -> Self {
        let rank = problem.profile.rows;
        let intake = intake(problem);
        let is_wide = problem.dimension() > rank.max(intake) && rank <= BLOCKS_TO_FIT * intake;
        let is_cold = problem.sparsity() == 0 && problem.free.is_empty();
        let is_cheap = problem.profile.access == Access::Memory;
        // Without an infimum, a stronger penalty says nothing of how near the answer is.
        let has_infimum = problem.smooth.infimum().is_some();
        Self {
            ceiling: (is_wide && is_cold && is_cheap && has_infimum).then_some(f64::INFINITY),
        }
    }

    /// The strength of the next stage. There is none after it, unless
    /// [`go_on_from`](Self::go_on_from) says so.
    pub fn next(&mut self, problem: &VectorProblem<'_>) -> Option<f64> {
        let ceiling = self.ceiling.take()?;
        let strength = problem
            .penalty
            .strength()
            .filter(|&strength| strength > 0.0)?;

        let stage = ceiling.min(OF_PULL * problem.penalty.dual_norm(&problem.gradient));
        let margin = if ceiling.is_finite() {
            LATER_MARGIN
        } else {
            FIRST_MARGIN
        };
        (stage > margin * strength).then_some(stage)
    }

    pub fn go_on_from(&mut self, strength: f64) {
        self.ceiling = Some(OF_LAST * strength);
    }
}
