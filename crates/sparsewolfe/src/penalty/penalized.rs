//! A user's [`Penalty`] at a strength, as a term of the objective.
//!
//! The norm sees only the penalised entries, in their order. On a working set it is the
//! [restriction](WorkingSets::restrict) or, without that capability, the whole norm of a
//! vector that is padded with zeros.

use std::rc::Rc;

use super::budget::Budget;
use super::entries::MAX_HIDDEN_DESCENT;
use super::interface::{DiagonalMetric, Penalty, WorkingSets, negated};
use super::regularizer::{Regularizer, Rule};
use super::term::{DualBound, Structure, Term};
use crate::error::{Result, check_nonnegative, ensure};
use crate::linalg::kernels::{difference, dot, max_abs};
use crate::linalg::random::Random;
use crate::linalg::select::{best_indices, union};
use crate::linalg::sparse_vector::SparseVector;

struct Params {
    /// The relative error to which the three methods of a norm must agree. It leaves room for a
    /// proximal point that is found by iteration.
    consistency: f64,
    /// A working set must show this fraction of the violation of the whole dual norm. A norm that
    /// is not separable can be violated by many entries together, and by no few of them.
    violation_covered: f64,
}

const PARAMS: Params = Params {
    consistency: 1e-4,
    violation_covered: 0.5,
};

/// Adds `strength` times a [`Penalty`] of your own to the objective.
#[derive(Clone)]
pub struct Penalized<'a> {
    strength: f64,
    norm: Rc<dyn Penalty + 'a>,
    /// The sorted entries that the norm does not see.
    unpenalised: Rc<[usize]>,
}

impl<'a> Penalized<'a> {
    /// Makes the `penalty` at the given strength, often written `λ`.
    pub fn new(strength: f64, penalty: &'a dyn Penalty) -> Self {
        Self {
            strength,
            norm: Rc::new(Padded::whole(penalty)),
            unpenalised: Rc::new([]),
        }
    }

    /// Leaves these entries of `x` out of the penalty, which then sees only the others, in their
    /// order.
    pub fn unpenalised(self, entries: &[usize]) -> Self {
        let mut sorted = entries.to_vec();
        sorted.sort_unstable();
        sorted.dedup();
        Self {
            unpenalised: sorted.into(),
            ..self
        }
    }

    /// Returns the position of an entry among the penalised ones, if it is one.
    fn position(&self, entry: usize) -> Option<usize> {
        let before = self.unpenalised.binary_search(&entry).err()?;
        Some(entry - before)
    }

    /// Returns the penalised entries of a vector of this `dimension`.
    fn entries(&self, dimension: usize) -> impl Iterator<Item = usize> {
        (0..dimension).filter(|&entry| self.position(entry).is_some())
    }

    fn gather(&self, whole: &[f64]) -> Vec<f64> {
        self.entries(whole.len())
            .map(|entry| whole[entry])
            .collect()
    }

    /// Applies `change` to the penalised part of `whole`, unless that is empty.
    fn update(&self, whole: &mut [f64], change: impl FnOnce(&mut [f64])) {
        let mut part = self.gather(whole);
        if !part.is_empty() {
            change(&mut part);
        }
        for (entry, value) in self.entries(whole.len()).zip(part) {
            whole[entry] = value;
        }
    }

    /// Returns the largest absolute derivative by an unpenalised entry.
    fn unpenalised_violation(&self, gradient: &[f64]) -> f64 {
        let sizes = self.unpenalised.iter().map(|&entry| gradient[entry].abs());
        sizes.fold(0.0, f64::max)
    }

    /// Tests the norm's three methods against each other. For `p = prox(v, t)`, the residual
    /// `r = v − p` is a subgradient of `t N` at `p`, so `N*(r) = t` and `r·p = t N(p)`.
    fn check_consistency(&self, dimension: usize) -> Result<()> {
        let mut random = Random::new(0);
        let point = Vec::from_iter((0..dimension).map(|_| random.normal()));
        // At half of the dual norm, the proximal point is neither zero nor the point itself.
        let strength = 0.5 * self.norm.dual_norm(&point);
        ensure!(
            strength > 0.0 && strength.is_finite(),
            "the penalty's dual_norm is {} at a test point; for a norm it is positive and finite",
            2.0 * strength
        );
        let mut proximal = point.clone();
        self.norm.prox(&mut proximal, strength);
        let residual = difference(&point, &proximal);
        let identities = [
            ("dual_norm", self.norm.dual_norm(&residual), strength),
            (
                "value",
                self.norm.value(&proximal),
                dot(&residual, &proximal) / strength,
            ),
        ];
        for (method, given, implied) in identities {
            ensure!(
                (given - implied).abs() <= PARAMS.consistency * implied,
                "the penalty's {method} does not match its prox: at a test point it is {given:.6e}, where the \
                 proximal point implies {implied:.6e}"
            );
        }
        self.check_restriction(&point)
    }

    /// Tests a restriction against the whole norm, on entries of the `point` that are not the first ones.
    fn check_restriction(&self, point: &[f64]) -> Result<()> {
        let entries = Vec::from_iter((1..point.len()).step_by(2));
        let Some(capability) = self.norm.working_sets().filter(|_| !entries.is_empty()) else {
            return Ok(());
        };
        let values = Vec::from_iter(entries.iter().map(|&entry| point[entry]));
        let given = capability.restrict(&entries).value(&values);
        let implied = self
            .norm
            .value(&SparseVector::from_block(point.len(), &entries, &values).to_dense());
        ensure!(
            (given - implied).abs() <= PARAMS.consistency * implied,
            "the penalty's restrict does not match its value: at a test point it gives {given:.6e}, not {implied:.6e}"
        );
        Ok(())
    }
}

impl Regularizer for Penalized<'_> {
    type Point = SparseVector;

    fn rule(&self) -> Rule<'_> {
        Rule::Vector(Rc::new(self.clone()))
    }
}

/// Returns the dual norm of the negative of a `gradient` that may be empty. The sign matters only if the
/// penalty is not symmetric. An impossible result must not pass for a small gap.
fn checked_dual_norm(norm: &dyn Penalty, gradient: &[f64]) -> f64 {
    if gradient.is_empty() {
        return 0.0;
    }
    Some(norm.dual_norm(&negated(gradient)))
        .filter(|&size| size >= 0.0)
        .unwrap_or(f64::INFINITY)
}

/// Returns the `norm` as a function of some sorted `entries` of a vector of this `dimension`.
fn restriction<'r>(
    norm: &'r dyn Penalty,
    entries: Vec<usize>,
    dimension: usize,
) -> Box<dyn Penalty + 'r> {
    match norm.working_sets() {
        _ if entries.len() == dimension || entries.is_empty() => Box::new(Padded::whole(norm)),
        Some(capability) => capability.restrict(&entries),
        None => Box::new(Padded {
            norm,
            within: Some((entries, dimension)),
        }),
    }
}

impl Term for Penalized<'_> {
    fn check(&self, dimension: usize, _sparsity: Option<usize>) -> Result<()> {
        check_nonnegative("strength", self.strength)?;
        if let Some(last) = self.unpenalised.last() {
            ensure!(
                *last < dimension,
                "entry {last} is to be unpenalised, but x has {dimension} entries"
            );
        }
        match dimension - self.unpenalised.len() {
            0 => Ok(()),
            penalised => {
                self.norm.check(penalised)?;
                self.check_consistency(penalised)
            }
        }
    }

    fn strength(&self) -> Option<f64> {
        Some(self.strength)
    }

    fn value(&self, x: &SparseVector) -> f64 {
        if self.strength == 0.0 || x.iter().all(|(entry, _)| self.position(entry).is_none()) {
            return 0.0;
        }
        // The gap is made of this, so it must not depend on a capability.
        self.strength * self.norm.value(&self.gather(&x.to_dense()))
    }

    fn prox(&self, values: &mut [f64], steps: &[f64]) {
        if self.strength == 0.0 {
            return;
        }
        let strengths = Vec::from_iter(self.gather(steps).iter().map(|step| step * self.strength));
        self.update(values, |part| match self.norm.diagonal_metric() {
            Some(capability) => capability.scaled_prox(part, &strengths),
            None => self.norm.prox(part, strengths[0]),
        });
    }

    fn equalize(&self, diagonal: &mut [f64]) {
        self.update(diagonal, |part| match self.norm.diagonal_metric() {
            Some(capability) => capability.equalize(part),
            None => part.fill(max_abs(part)),
        });
    }

    fn project(&self, _values: &mut [f64]) {}

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        if self.unpenalised_violation(gradient) > 0.0 {
            return f64::INFINITY;
        }
        checked_dual_norm(&*self.norm, &self.gather(gradient))
    }

    fn dual_bound(&self, gradient: &[f64]) -> DualBound {
        DualBound::of_norm(Budget::Strength(self.strength), self.dual_norm(gradient))
    }

    fn kkt_violation(&self, x: &[f64], gradient: &[f64]) -> f64 {
        let (x, part) = (self.gather(x), self.gather(gradient));
        let of_norm = if x.is_empty() {
            0.0
        } else {
            self.norm.kkt_violation(&x, &part, self.strength)
        };
        of_norm.max(self.unpenalised_violation(gradient))
    }

    /// Limits the allowance. The norm of an optimum is at most about `scale / strength`, so the
    /// allowance hides little as long as its dual norm is a small fraction of the strength.
    fn allow_for_rounding(&self, gradient: &mut [f64], noise: &mut [f64], _scale: f64) {
        if self.strength > 0.0 {
            self.update(noise, |part| {
                let size = checked_dual_norm(&*self.norm, part);
                let factor = (MAX_HIDDEN_DESCENT * self.strength / size).min(1.0);
                part.iter_mut().for_each(|error| *error *= factor);
            });
        }
        for (derivative, error) in gradient.iter_mut().zip(noise) {
            *derivative -= derivative.min(*error).max(-*error);
        }
    }

    fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        min_score: f64,
    ) -> Vec<usize> {
        let entries = Vec::from_iter(self.entries(gradient.len()));
        let gradient = self.gather(gradient);
        let taken = Vec::from_iter(taken.iter().filter_map(|&entry| self.position(entry)));
        let outside =
            || (0..entries.len()).filter(|position| taken.binary_search(position).is_err());
        let whole = checked_dual_norm(&*self.norm, &gradient);
        if whole <= min_score && taken.is_empty() {
            return Vec::new();
        }
        let Some(capability) = self.norm.working_sets() else {
            return outside().map(|position| entries[position]).collect();
        };

        let scores = capability.scores(&gradient);
        let score = |position: usize| scores.get(position).copied().unwrap_or(0.0);
        let wanted = self.strength + PARAMS.violation_covered * (whole - self.strength);
        let mut count = count.max(1);
        // Double the count until the working set shows enough of the whole violation.
        loop {
            let best = best_indices(outside().map(|position| (score(position), position)), count);
            let block = union(&taken, &best);
            let on_block = Vec::from_iter(block.iter().map(|&position| gradient[position]));
            let is_enough = whole <= self.strength
                || count >= entries.len()
                || checked_dual_norm(&*capability.restrict(&block), &on_block) >= wanted;
            if is_enough {
                return best.into_iter().map(|position| entries[position]).collect();
            }
            count *= 2;
        }
    }

    fn entry_threshold(&self, _x: &SparseVector, _gradient: &[f64]) -> f64 {
        self.strength
    }

    fn restrict<'b>(&'b self, block: &'b [usize], dimension: usize) -> Box<dyn Term + 'b> {
        let positions = block.iter().filter_map(|&entry| self.position(entry));
        let is_unpenalised = |&place: &usize| self.position(block[place]).is_none();
        let penalised = dimension - self.unpenalised.len();
        Box::new(Penalized {
            strength: self.strength,
            norm: restriction(&*self.norm, positions.collect(), penalised).into(),
            unpenalised: (0..block.len()).filter(is_unpenalised).collect(),
        })
    }

    fn with_strength<'s>(&self, strength: f64) -> Option<Rc<dyn Term + 's>>
    where
        Self: 's,
    {
        Some(Rc::new(Self {
            strength,
            ..self.clone()
        }))
    }

    fn structure(&self) -> Structure<'_> {
        Structure::Opaque {
            unpenalised: &self.unpenalised,
        }
    }
}

/// A borrowed norm, of vectors that may first be padded with zeros.
struct Padded<'p> {
    norm: &'p dyn Penalty,
    /// The places of the given entries, and the length after padding.
    within: Option<(Vec<usize>, usize)>,
}

impl<'p> Padded<'p> {
    fn whole(norm: &'p dyn Penalty) -> Self {
        Self { norm, within: None }
    }

    fn pad(&self, values: &[f64]) -> Vec<f64> {
        match &self.within {
            Some((entries, dimension)) => {
                SparseVector::from_block(*dimension, entries, values).to_dense()
            }
            None => values.to_vec(),
        }
    }
}

impl Penalty for Padded<'_> {
    fn value(&self, x: &[f64]) -> f64 {
        self.norm.value(&self.pad(x))
    }

    fn prox(&self, x: &mut [f64], strength: f64) {
        let Some((entries, _)) = &self.within else {
            return self.norm.prox(x, strength);
        };
        let mut padded = self.pad(x);
        self.norm.prox(&mut padded, strength);
        x.iter_mut()
            .zip(entries)
            .for_each(|(value, &entry)| *value = padded[entry]);
    }

    fn dual_norm(&self, gradient: &[f64]) -> f64 {
        self.norm.dual_norm(&self.pad(gradient))
    }

    fn kkt_violation(&self, x: &[f64], gradient: &[f64], strength: f64) -> f64 {
        self.norm
            .kkt_violation(&self.pad(x), &self.pad(gradient), strength)
    }

    fn check(&self, dimension: usize) -> Result<()> {
        self.norm.check(dimension)
    }

    fn working_sets(&self) -> Option<&dyn WorkingSets> {
        self.norm.working_sets()
    }

    fn diagonal_metric(&self) -> Option<&dyn DiagonalMetric> {
        self.norm
            .diagonal_metric()
            .filter(|_| self.within.is_none())
    }
}
