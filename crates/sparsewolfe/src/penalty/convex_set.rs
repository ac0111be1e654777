//! A set of the user's own, known by its projection and its support function.

use std::rc::Rc;

use super::entries::Entries;
use super::regularizer::{Regularizer, Rule};
use super::term::{DualBound, Structure, Term, frank_wolfe_gap};
use crate::error::Result;
use crate::linalg::kernels::max_abs;
use crate::linalg::sparse_vector::SparseVector;

/// A compact convex set of vectors. Implementing this makes a type a [`Regularizer`].
///
/// The set must hold zero, and keep a point when entries of that point are set to zero, as a ball
/// of any absolute norm does. The gap is computed from [`support`](Self::support), and is true if
/// that is.
pub trait ConvexSet: Sync {
    /// Takes the vector that has `values` at the sorted `indices` and zeros elsewhere, and replaces
    /// `values` by those of the nearest point of the set.
    fn project(&self, indices: &[usize], values: &mut [f64]);

    /// Returns the largest `direction · x` over the set.
    fn support(&self, direction: &[f64]) -> f64;

    /// Returns whether no point of the set has a negative entry. It tells the solver which columns
    /// are worth trying.
    fn is_nonnegative(&self) -> bool {
        false
    }
}

impl<S: ConvexSet> Regularizer for S {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        let entries = Entries {
            nonnegative: self.is_nonnegative(),
            ..Entries::PLAIN
        };
        Rule::Vector(Rc::new(UsersSet {
            set: self,
            entries,
            block: None,
        }))
    }
}

struct UsersSet<'a> {
    set: &'a dyn ConvexSet,
    /// The entries' description, which only serves to rank their scores.
    entries: Entries<'a>,
    /// The entries that the set has been narrowed to, and how many there are in all.
    block: Option<(&'a [usize], usize)>,
}

impl Term for UsersSet<'_> {
    fn check(&self, _dimension: usize, _sparsity: Option<usize>) -> Result<()> {
        Ok(())
    }

    fn restrict<'b>(&'b self, block: &'b [usize], dimension: usize) -> Box<dyn Term + 'b> {
        Box::new(UsersSet {
            set: self.set,
            entries: self.entries.clone(),
            block: Some((block, dimension)),
        })
    }

    fn prox(&self, values: &mut [f64], _steps: &[f64]) {
        match self.block {
            Some((block, _)) => self.set.project(block, values),
            None => self
                .set
                .project(&(0..values.len()).collect::<Vec<_>>(), values),
        }
    }

    /// Makes all entries equal, since the projection is Euclidean.
    fn equalize(&self, diagonal: &mut [f64]) {
        diagonal.fill(max_abs(diagonal));
    }

    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        min_score: f64,
    ) -> Vec<usize> {
        self.entries.candidates(gradient, taken, count, min_score)
    }

    fn dual_bound(&self, gradient: &[f64]) -> DualBound {
        let mut direction: Vec<f64> = gradient.iter().map(|derivative| -derivative).collect();
        if let Some((block, dimension)) = self.block {
            direction = SparseVector::from_block(dimension, block, &direction).to_dense();
        }
        // The set holds zero, so anything less is a mistake, and must not pass for a small gap.
        let support = self.set.support(&direction);
        DualBound::of_set(if support >= 0.0 {
            support
        } else {
            f64::INFINITY
        })
    }

    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], scale: f64) {
        self.entries
            .allow_for_rounding(gradient, noise, scale, f64::INFINITY);
    }

    fn strength(&self) -> Option<f64> {
        None
    }

    fn value(&self, _x: &SparseVector) -> f64 {
        0.0
    }

    fn project(&self, values: &mut [f64]) {
        self.prox(values, &vec![1.0; values.len()]);
    }

    fn kkt_violation(&self, x: &[f64], gradient: &[f64]) -> f64 {
        frank_wolfe_gap(self, x, gradient)
    }

    fn entry_threshold(&self, _x: &SparseVector, _gradient: &[f64]) -> f64 {
        0.0
    }

    fn with_strength<'s>(&self, _strength: f64) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        None
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Opaque { unpenalised: &[] }
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.entries.dual_norm(gradient)
    }
}
