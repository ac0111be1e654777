//! Multiplying the terms of a norm by weights, and the weights that a [`Reweight`] gives at a point.

use std::rc::Rc;

use super::group::Grouped;
use super::group_norm::GroupNorm;
use super::limited_groups::LimitedGroups;
use super::reweight::Reweight;
use super::term::{Structure, Term};
use crate::linalg::sparse_vector::SparseVector;

/// Multipliers of the terms of a norm, which are its entries or its groups.
pub(crate) struct Weights {
    /// Some terms in order, each with its own.
    pub of_terms: Vec<(usize, f64)>,
    /// That of all the others.
    pub otherwise: f64,
}

impl Weights {
    fn of(&self, term: usize) -> f64 {
        let place = self.of_terms.binary_search_by_key(&term, |&(term, _)| term);
        place.map_or(self.otherwise, |place| self.of_terms[place].1)
    }

    /// The largest difference on a term that either lists.
    pub fn distance(&self, other: &Self) -> f64 {
        let differences = [(self, other), (other, self)]
            .into_iter()
            .flat_map(|(one, other)| {
                one.of_terms
                    .iter()
                    .map(|&(term, weight)| (weight - other.of(term)).abs())
            });
        differences.fold(0.0, f64::max)
    }

    /// The `penalty` on this number of entries, with its terms multiplied. A user's norm has no terms.
    pub fn applied_to<'a>(
        &self,
        penalty: &(dyn Term + 'a),
        dimension: usize,
    ) -> Option<Rc<dyn Term + 'a>> {
        let weighted = |norm: &GroupNorm| {
            Rc::new(GroupNorm::new(
                norm.groups.clone(),
                self.times(&norm.weights),
                self.times(&norm.l1_weights),
            ))
        };
        Some(match penalty.structure() {
            Structure::Polyhedral(set) => {
                let mut set = set.owned();
                let factors = set
                    .entries
                    .factors
                    .unwrap_or_else(|| vec![1.0; dimension].into());
                set.entries.factors = Some(self.times(&factors).into());
                set.into_term()
            }
            Structure::Groups(norm, budget) => Rc::new(Grouped {
                budget,
                norm: weighted(norm),
            }),
            Structure::LimitedGroups(norm, limits) => Rc::new(LimitedGroups {
                strength: penalty.strength()?,
                norm: weighted(norm),
                limits: Rc::new(limits.owned()),
            }),
            _ => return None,
        })
    }

    /// The `factors` of the terms, times their weights.
    fn times(&self, factors: &[f64]) -> Vec<f64> {
        let mut products = Vec::from_iter(factors.iter().map(|factor| factor * self.otherwise));
        for &(term, weight) in &self.of_terms {
            products[term] = factors[term] * weight;
        }
        products
    }
}

/// A penalty that is reweighted.
#[derive(Clone, Copy)]
pub(crate) struct Weighting<'w> {
    pub reweight: Reweight,
    /// The norm with its strength, which is positive.
    pub penalty: &'w dyn Term,
    /// The curvature of the loss along each entry.
    pub curvatures: &'w [f64],
    /// This fraction of the norm is not reweighted, and so is the least weight.
    pub floor: f64,
}

impl Weighting<'_> {
    /// The weights at `x`. For a concave penalty, they make its tangent there.
    pub fn at(&self, x: &SparseVector) -> Weights {
        let weight = |(term, _, size)| (term, self.floored(self.reweight.weight(size)));
        Weights {
            of_terms: self.terms(x).into_iter().map(weight).collect(),
            otherwise: self.floored(self.reweight.weight(0.0)),
        }
    }

    fn floored(&self, weight: f64) -> f64 {
        weight + self.floor * (1.0 - weight)
    }

    /// The value of a concave penalty at `x`.
    pub fn value(&self, x: &SparseVector) -> f64 {
        self.terms(x)
            .into_iter()
            .map(|(_, value, size)| value * self.floored(self.reweight.mean_weight(size)))
            .sum()
    }

    /// The penalised terms in which `x` is not zero, each with its unweighted value and its relative size. A group has the
    /// mean curvature of its entries, and under the sparse-group norm its size is the mix of its two norms.
    fn terms(&self, x: &SparseVector) -> Vec<(usize, f64, f64)> {
        let strength = self.penalty.strength().unwrap_or(0.0);
        let term = |term: usize, factor: f64, size: f64, curvature: f64| {
            let threshold = strength * factor;
            (threshold > 0.0).then_some((term, threshold * size, curvature * size / threshold))
        };
        match self.penalty.structure() {
            Structure::Polyhedral(set) => {
                let of_entry = |(entry, value): (usize, f64)| {
                    term(
                        entry,
                        set.entries.factor(entry),
                        value.abs(),
                        self.curvatures[entry],
                    )
                };
                x.iter().filter_map(of_entry).collect()
            }
            Structure::Groups(norm, _) | Structure::LimitedGroups(norm, _) => {
                let mut sums = vec![0.0; norm.groups.count()];
                x.iter()
                    .for_each(|(entry, value)| sums[norm.groups.group_of(entry)] += value.abs());
                let of_group = |(group, length): (usize, f64)| {
                    let (members, factor) = (norm.groups.members(group), norm.min_weights[group]);
                    let curvature = members
                        .iter()
                        .map(|&entry| self.curvatures[entry])
                        .sum::<f64>()
                        / members.len() as f64;
                    let size = (norm.weights[group] * length
                        + norm.l1_weights[group] * sums[group])
                        / factor;
                    term(group, factor, size, curvature)
                };
                norm.groups
                    .lengths(x)
                    .into_iter()
                    .filter_map(of_group)
                    .collect()
            }
            _ => Vec::new(),
        }
    }
}
