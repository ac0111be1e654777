//! The statement of a problem on vectors. It never changes: a method that needs another strength
//! makes a subproblem.

use std::rc::Rc;

use crate::objective::smooth::{Iterate, Profile, Smooth};
use crate::penalty::term::Term;

/// The minimisation of a smooth part plus a `penalty`. The oracle of the smooth part caches its
/// work, so it belongs to the state of the solve, and only its properties are here.
#[derive(Clone)]
pub(crate) struct VectorProblem<'a> {
    pub penalty: Rc<dyn Term + 'a>,
    pub profile: Profile,
    pub dimension: usize,
    /// The sorted entries that do not count in the penalty's norm.
    pub unpenalised: Rc<[usize]>,
    /// Whether a ridge on every entry is the only penalty.
    pub is_pure_ridge: bool,
}

impl<'a> VectorProblem<'a> {
    pub fn new(smooth: &dyn Smooth, penalty: Rc<dyn Term + 'a>) -> Self {
        Self {
            profile: smooth.profile(),
            dimension: smooth.dimension(),
            unpenalised: penalty.unpenalised().into(),
            is_pure_ridge: penalty.strength() == Some(0.0) && smooth.ridge().is_everywhere(),
            penalty,
        }
    }

    /// Returns the subproblem whose positive strength is replaced by another. A set stays as it is.
    pub fn with_strength(&self, strength: f64) -> Self {
        let mut subproblem = self.clone();
        if let Some(penalty) = self
            .penalty
            .strength()
            .and(self.penalty.with_strength(strength))
        {
            subproblem.penalty = penalty;
        }
        subproblem
    }

    pub fn objective(&self, at: &Iterate) -> f64 {
        at.value + self.penalty.value(&at.x)
    }

    /// Returns the strength of the penalty, if it has one above zero.
    pub fn positive_strength(&self) -> Option<f64> {
        self.penalty.strength().filter(|&strength| strength > 0.0)
    }

    /// Returns whether a dual point needs some derivative to be exactly zero.
    pub fn has_unpenalised(&self) -> bool {
        !self.unpenalised.is_empty() || self.penalty.strength() == Some(0.0)
    }

    pub fn is_unpenalised(&self, index: usize) -> bool {
        self.penalty.strength() == Some(0.0) || self.unpenalised.binary_search(&index).is_ok()
    }
}
