//! The group Lasso, as a penalty and as a ball. A group's entries are zero or not together.

use std::rc::Rc;

use super::budget::Budget;
use super::entries::Entries;
use super::group_norm::{Description, GroupNorm};
use super::polyhedron::{BOUNDARY_TOLERANCE, Polyhedron};
use super::regularizer::{Regularizer, Rule};
use super::term::{DualBound, Structure, Term, frank_wolfe_gap};
use crate::error::Result;
use crate::linalg::sparse_vector::SparseVector;

/// Adds `strength · ((1 − l1_ratio) Σ factor_g ‖x_g‖₂ + l1_ratio ‖x‖₁)` to the objective.
///
/// Where `x` is a matrix, a group takes whole rows of it.
#[derive(Clone, Debug)]
pub struct GroupPenalty<'a> {
    strength: f64,
    description: Description<'a>,
}

/// The set `Σ factor_g ‖x_g‖₂ ≤ radius`.
#[derive(Clone, Debug)]
pub struct GroupBall<'a> {
    radius: f64,
    description: Description<'a>,
}

macro_rules! on_groups {
    ($name:ident, $size:ident, $budget:path) => {
        impl<'a> $name<'a> {
            /// Makes the regularizer, with each column of the data as a group of its own.
            pub fn new($size: f64) -> Self {
                Self {
                    $size,
                    description: Description::default(),
                }
            }

            /// Sets a label for each column, in any order. Those with one label form a group.
            pub fn groups(mut self, labels: &'a [usize]) -> Self {
                self.description.labels = Some(labels.into());
                self
            }

            /// Sets one factor for each group, in the order of their labels, instead of the root of
            /// its number of entries. A factor of 0 takes the group out of the sum.
            pub fn factors(mut self, factors: &'a [f64]) -> Self {
                self.description.factors = Some(factors.into());
                self
            }
        }

        impl Regularizer for $name<'_> {
            type Point = SparseVector;

            fn rule(&self) -> Rule<'_> {
                Rule::Groups($budget(self.$size), &self.description)
            }
        }
    };
}

on_groups!(GroupPenalty, strength, Budget::Strength);
on_groups!(GroupBall, radius, Budget::AtMost);

impl GroupPenalty<'_> {
    /// Sets the fraction of the penalty on the ℓ1 norm, which makes groups sparse within; 0 by
    /// default.
    pub fn l1_ratio(mut self, l1_ratio: f64) -> Self {
        self.description.l1_ratio = l1_ratio;
        self
    }
}

/// A budget on a group norm. A ball's norm has no ℓ1 part.
pub(crate) struct Grouped {
    pub budget: Budget,
    pub norm: Rc<GroupNorm>,
}

/// Makes penalties of descriptions, for an unknown of one shape. The points of a path share their
/// norm.
pub(crate) struct GroupTermBuilder<'a> {
    columns: usize,
    outputs: usize,
    last: Option<(&'a Description<'a>, Rc<GroupNorm>)>,
}

impl<'a> GroupTermBuilder<'a> {
    pub fn new(columns: usize, outputs: usize) -> Self {
        Self {
            columns,
            outputs,
            last: None,
        }
    }

    pub fn penalty(
        &mut self,
        budget: Budget,
        description: &'a Description<'a>,
    ) -> Result<Rc<dyn Term>> {
        let norm = match self.last.take().filter(|(last, _)| *last == description) {
            Some((_, norm)) => norm,
            None => Rc::new(description.norm(self.columns, self.outputs)?),
        };
        self.last = Some((description, Rc::clone(&norm)));
        Ok(Rc::new(Grouped { budget, norm }))
    }
}

impl Grouped {
    /// Projects onto the ball, by projecting the lengths of the groups onto an ℓ1 ball.
    fn onto_ball(&self, values: &mut [f64], steps: &[f64]) {
        let groups = &self.norm.groups;
        let lengths = Vec::from_iter((0..groups.count()).map(|group| groups.norm(group, values)));
        let ball = Polyhedron {
            entries: Entries {
                factors: Some(self.norm.weights[..].into()),
                ..Entries::PLAIN
            },
            ..Polyhedron::new(self.budget)
        };
        let mut shrunk = lengths.clone();
        ball.prox(
            &mut shrunk,
            &Vec::from_iter((0..groups.count()).map(|group| steps[groups.members(group)[0]])),
        );
        for (entry, value) in values
            .iter_mut()
            .enumerate()
            .filter(|(_, value)| **value != 0.0)
        {
            *value *= shrunk[groups.group_of(entry)] / lengths[groups.group_of(entry)];
        }
    }
}

impl Term for Grouped {
    fn check(&self, _dimension: usize, _sparsity: Option<usize>) -> Result<()> {
        self.budget.check("radius")
    }

    fn restrict<'b>(&'b self, block: &'b [usize], _dimension: usize) -> Box<dyn Term + 'b> {
        Box::new(Self {
            budget: self.budget,
            norm: Rc::new(self.norm.on(block)),
        })
    }

    fn value(&self, x: &SparseVector) -> f64 {
        self.budget.value(|| self.norm.of(x))
    }

    fn prox(&self, values: &mut [f64], steps: &[f64]) {
        let Budget::Strength(strength) = self.budget else {
            return self.onto_ball(values, steps);
        };
        let mut own = Vec::new();
        for group in 0..self.norm.groups.count() {
            let members = self.norm.groups.members(group);
            own.clear();
            own.extend(members.iter().map(|&entry| values[entry]));
            self.norm
                .shrink(group, strength * steps[members[0]], &mut own);
            members
                .iter()
                .zip(&own)
                .for_each(|(&entry, &value)| values[entry] = value);
        }
    }

    fn equalize(&self, diagonal: &mut [f64]) {
        self.norm.equalize(diagonal);
    }

    fn project(&self, values: &mut [f64]) {
        if self.budget.limit().is_some() {
            self.onto_ball(values, &vec![1.0; values.len()]);
        }
    }

    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        min_score: f64,
    ) -> Vec<usize> {
        self.norm.candidates(gradient, taken, count, min_score)
    }

    fn entry_threshold(&self, x: &SparseVector, gradient: &[f64]) -> f64 {
        match self.budget.limit() {
            None => self.budget.strength(),
            Some(radius) if self.norm.of(x) < (1.0 - BOUNDARY_TOLERANCE) * radius => 0.0,
            Some(_) => {
                let penalised = self
                    .norm
                    .groups
                    .lengths(x)
                    .into_iter()
                    .filter(|&(group, _)| self.norm.weights[group] > 0.0);
                penalised
                    .map(|(group, _)| self.norm.score(group, gradient))
                    .reduce(f64::min)
                    .unwrap_or(0.0)
            }
        }
    }

    fn dual_bound(&self, gradient: &[f64]) -> DualBound {
        match self.norm.dual_norm(gradient) {
            f64::INFINITY if self.budget.limit().is_some() => DualBound::of_set(f64::INFINITY),
            score => DualBound::of_norm(self.budget, score),
        }
    }

    fn kkt_violation(&self, x: &[f64], gradient: &[f64]) -> f64 {
        let Budget::Strength(strength) = self.budget else {
            return frank_wolfe_gap(self, x, gradient);
        };
        (0..self.norm.groups.count())
            .map(|group| {
                self.norm.excess(group, strength, x, gradient) / self.norm.min_weights[group]
            })
            .fold(0.0, f64::max)
    }

    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64) {
        self.norm
            .allow_for_rounding(gradient, noise, scale, self.budget.largest_norm(scale));
    }

    fn strength(&self) -> Option<f64> {
        self.budget.as_strength()
    }

    fn with_strength<'s>(&self, strength: f64) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        Some(Rc::new(Self {
            budget: Budget::Strength(strength),
            norm: Rc::clone(&self.norm),
        }))
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.norm.dual_norm(gradient)
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Groups(&self.norm, self.budget)
    }
}
