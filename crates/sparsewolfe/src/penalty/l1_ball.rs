//! The ℓ1 ball `Σ factorⱼ |xⱼ| ≤ radius`, and its intersections with the orthant and a box.

use std::rc::Rc;

use super::budget::Budget;
use super::centered::Centered;
use super::lp_ball::WithinLpBall;
use super::polyhedron::{Polyhedron, Total};
use super::regularizer::{Regularizer, Rule};
use super::term::Term;
use crate::linalg::sparse_vector::SparseVector;

/// The set `Σ factorⱼ |xⱼ| ≤ radius`.
#[derive(Clone, Debug)]
pub struct L1Ball<'a> {
    polyhedron: Polyhedron<'a>,
    /// The exponent `p` and the radius of a further ℓp ball.
    lp_ball: Option<(f64, f64)>,
    center: Option<&'a [f64]>,
}

impl<'a> L1Ball<'a> {
    /// Makes the ball of the given radius, the paper's `R`.
    pub fn new(radius: f64) -> Self {
        Self {
            polyhedron: Polyhedron::new(Budget::AtMost(radius)),
            lp_ball: None,
            center: None,
        }
    }

    /// Sets one factor for each entry, instead of 1. An entry with factor 0 costs nothing.
    pub fn factors(mut self, factors: &'a [f64]) -> Self {
        self.polyhedron.entries.factors = Some(factors.into());
        self
    }

    /// Also requires `x ≥ 0`.
    pub fn nonnegative(mut self, nonnegative: bool) -> Self {
        self.polyhedron.entries.nonnegative = nonnegative;
        self
    }

    /// Also requires `|xⱼ| ≤ bound`.
    pub fn bound(mut self, bound: f64) -> Self {
        self.polyhedron.entries.bound = bound;
        self
    }

    /// Also requires `xⱼ ≥ lower`, which must allow zero unless there is a center: one limit for all entries, or one for
    /// each.
    pub fn lower(mut self, lower: &'a [f64]) -> Self {
        self.polyhedron.entries.lower = Some(lower.into());
        self
    }

    /// Also requires, in the same way, `xⱼ ≤ upper`.
    pub fn upper(mut self, upper: &'a [f64]) -> Self {
        self.polyhedron.entries.upper = Some(upper.into());
        self
    }

    /// Also requires `Σ xⱼ = total`.
    pub fn total(mut self, total: f64) -> Self {
        self.polyhedron.total = Some(Total::new(total));
        self
    }

    /// Also requires `‖x‖ₚ ≤ radius`, for a finite `p > 1`.
    pub fn lp_ball(self, p: f64, radius: f64) -> Self {
        Self {
            lp_ball: Some((p, radius)),
            ..self
        }
    }

    /// Measures the norm from this point, as for the turnover from a portfolio's last weights. The limits and the total
    /// stay on `x`, and need not allow the center, or zero.
    pub fn center(mut self, center: &'a [f64]) -> Self {
        self.center = Some(center);
        self
    }

    pub(crate) fn into_term(self) -> Rc<dyn Term + 'a> {
        match self.lp_ball {
            None => self.polyhedron.into_term(),
            Some((p, radius)) => Rc::new(WithinLpBall {
                polyhedron: self.polyhedron,
                p,
                radius,
            }),
        }
    }
}

impl Regularizer for L1Ball<'_> {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        match self.center {
            Some(center) => Rule::Centered(Centered {
                set: &self.polyhedron,
                center,
                has_lp_ball: self.lp_ball.is_some(),
            }),
            None => Rule::Vector(self.clone().into_term()),
        }
    }
}
