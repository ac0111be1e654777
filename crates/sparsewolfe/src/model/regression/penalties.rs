//! The penalty of a [`Regression`], in the solver's units.

use std::rc::Rc;

use super::problem::Regression;
use crate::error::{Error, Result, ensure};
use crate::linalg::groups::Groups;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::Smooth;
use crate::penalty::budget::Budget;
use crate::penalty::entries::Entries;
use crate::penalty::group::Grouped;
use crate::penalty::group_norm::{Description, GroupNorm};
use crate::penalty::interface::Penalty;
use crate::penalty::limited_groups::LimitedGroups;
use crate::penalty::penalized::Penalized;
use crate::penalty::polyhedron::{Polyhedron, Total};
use crate::penalty::simplex::Simplex;
use crate::penalty::term::Term;

/// A strength under which no penalised coefficient leaves zero, and whose square is still finite.
const PROHIBITIVE: f64 = 1e150;

/// What all the penalties of one model share.
pub(in crate::model) struct Penalties<'a> {
    /// A polyhedron with the model's factors, limits and total.
    shape: Polyhedron<'a>,
    norm: PreparedNorm<'a>,
    columns: usize,
    outputs: usize,
}

enum PreparedNorm<'a> {
    L1,
    Groups(Rc<GroupNorm>),
    /// Each column's classes or targets are a group, within the limits of this box.
    LimitedGroups(Rc<GroupNorm>, Rc<Polyhedron<'static>>),
    /// A user's norm, and the entries that it leaves out.
    Own(&'a dyn Penalty, Vec<usize>),
}

impl<'a> Penalties<'a> {
    pub fn new(model: &Regression<'a>, smooth: &dyn Smooth) -> Result<Self> {
        let columns = model.design.shape().1;
        let outputs = smooth.outputs();
        let mut shape = Polyhedron::new(Budget::Strength(0.0));
        shape.entries = Entries {
            factors: model.factors.map(Into::into),
            nonnegative: model.nonnegative,
            lower: model.lower.map(Into::into),
            upper: model.upper.map(Into::into),
            ..Entries::PLAIN
        };
        shape.total = model.total.map(Total::new);
        let ratio = model.group_l1_ratio;
        ensure!(
            (0.0..=1.0).contains(&ratio),
            "group_l1_ratio is {ratio}; it must be from 0 to 1"
        );
        ensure!(
            ratio == 0.0 || model.groups.is_some(),
            "group_l1_ratio is {ratio}, but there are no groups"
        );
        let is_limited = shape.is_general() || model.nonnegative;
        let norm = match (model.own_penalty, model.groups) {
            (None, None) => {
                if model.standardize && shape.is_general() {
                    shape = in_solvers_units(&shape.for_outputs(columns, outputs), smooth)?;
                }
                PreparedNorm::L1
            }
            (None, Some(labels)) if !is_limited || takes_limits(model, labels, outputs) => {
                ensure!(
                    labels.len() == columns,
                    "groups has {} entries, but there are {columns} columns",
                    labels.len()
                );
                let norm = Rc::new(described(labels, model.factors, ratio).norm(columns, outputs)?);
                if is_limited {
                    shape = shape.for_outputs(columns, outputs).owned();
                    if model.standardize {
                        shape = in_solvers_units(&shape, smooth)?;
                    }
                    PreparedNorm::LimitedGroups(norm, Rc::new(shape.owned()))
                } else {
                    PreparedNorm::Groups(norm)
                }
            }
            (Some(penalty), None) if !is_limited => {
                PreparedNorm::Own(penalty, unpenalised(model.factors.unwrap_or(&[]), outputs)?)
            }
            (None, _) => {
                return Err(Error::Unsupported(
                    "groups cannot go with limits, a total or non-negativity".into(),
                ));
            }
            (Some(_), _) => {
                return Err(Error::Unsupported(
                    "a penalty of your own cannot go with groups, limits, a total or non-negativity".into(),
                ));
            }
        };
        Ok(Self {
            shape,
            norm,
            columns,
            outputs,
        })
    }

    pub fn with_strength(&self, strength: f64) -> Rc<dyn Term + 'a> {
        let budget = Budget::Strength(strength);
        match &self.norm {
            PreparedNorm::L1 => self.shape.with_budget(budget).into_term(),
            PreparedNorm::Groups(norm) => Rc::new(Grouped {
                budget,
                norm: Rc::clone(norm),
            }),
            PreparedNorm::LimitedGroups(..) if strength == 0.0 => self.shape.clone().into_term(),
            PreparedNorm::LimitedGroups(norm, limits) => Rc::new(LimitedGroups {
                strength,
                norm: Rc::clone(norm),
                limits: Rc::clone(limits),
            }),
            PreparedNorm::Own(penalty, unpenalised) => {
                Rc::new(Penalized::new(strength, *penalty).unpenalised(unpenalised))
            }
        }
    }

    /// The dual norm of a `gradient` where no limit holds an entry.
    pub fn unlimited_dual_norm(&self, gradient: &[f64]) -> f64 {
        match &self.norm {
            PreparedNorm::L1 => {
                let shape = self.shape.for_outputs(self.columns, self.outputs);
                let score = |(index, derivative): (usize, &f64)| match shape.entries.factor(index) {
                    0.0 => 0.0,
                    factor => derivative.abs() / factor,
                };
                gradient.iter().enumerate().map(score).fold(0.0, f64::max)
            }
            PreparedNorm::Groups(norm) | PreparedNorm::LimitedGroups(norm, _) => {
                norm.dual_norm(gradient)
            }
            PreparedNorm::Own(..) => self.with_strength(1.0).dual_norm(gradient),
        }
    }

    /// The penalty that holds every penalised entry at zero.
    pub fn prohibitive(&self) -> Rc<dyn Term + 'a> {
        match self.shape.total {
            Some(_) => self.held_at_zero(self.shape.clone()),
            None => self.with_strength(PROHIBITIVE),
        }
    }

    /// The penalty that leaves the entries of `support` free, and holds the others at zero.
    pub fn off(&self, support: &[usize]) -> Rc<dyn Term + 'a> {
        let mut factors = vec![1.0; self.columns * self.outputs];
        support.iter().for_each(|&index| factors[index] = 0.0);
        let mut shape = self.shape.clone();
        shape.entries.factors = Some(factors.into());
        self.held_at_zero(shape)
    }

    /// Meeting a total leaves rounding errors on any entry that may move, and a prohibitive strength would
    /// magnify them. So under a total it is limits that hold the penalised entries.
    fn held_at_zero(&self, shape: Polyhedron<'a>) -> Rc<dyn Term + 'a> {
        if shape.total.is_none() {
            return shape.with_budget(Budget::Strength(PROHIBITIVE)).into_term();
        }
        let mut shape = shape
            .for_outputs(self.columns, self.outputs)
            .with_budget(Budget::Strength(1.0));
        let limits = |side: f64| {
            let limit = |index| match shape.entries.factor(index) {
                0.0 => shape.entries.limit_toward(index, side),
                _ => 0.0,
            };
            Some((0..self.columns * self.outputs).map(limit).collect())
        };
        (shape.entries.lower, shape.entries.upper) = (limits(-1.0), limits(1.0));
        shape.into_term()
    }

    pub fn ball(&self, radius: f64, bound: Option<f64>) -> Result<Rc<dyn Term + 'a>> {
        let budget = Budget::AtMost(radius);
        match &self.norm {
            PreparedNorm::L1 => {
                let mut ball = self.shape.with_budget(budget);
                ball.entries.bound = bound.unwrap_or(f64::INFINITY);
                Ok(ball.into_term())
            }
            PreparedNorm::Groups(norm) => {
                ensure!(bound.is_none(), "groups cannot go with a bound");
                ensure!(
                    norm.l1_weights.iter().all(|&weight| weight == 0.0),
                    "group_l1_ratio needs a penalty, not a ball"
                );
                Ok(Rc::new(Grouped {
                    budget,
                    norm: Rc::clone(norm),
                }))
            }
            PreparedNorm::LimitedGroups(..) => Err(Error::Unsupported(
                "groups with limits need a penalty, not a ball".into(),
            )),
            PreparedNorm::Own(..) => Err(Error::Unsupported(
                "a penalty of your own needs a strength, not a ball".into(),
            )),
        }
    }

    pub fn simplex(&self, bound: Option<f64>) -> Result<Rc<dyn Term + 'a>> {
        ensure!(
            !matches!(
                self.norm,
                PreparedNorm::Groups(_) | PreparedNorm::LimitedGroups(..)
            ),
            "the simplex takes no groups"
        );
        ensure!(
            matches!(self.norm, PreparedNorm::L1),
            "the simplex takes no penalty of your own"
        );
        let total = self.shape.total.as_ref().map_or(1.0, |total| total.amount);
        let simplex = Simplex::new(total).bound(bound.unwrap_or(f64::INFINITY));
        Ok(simplex
            .within(
                self.shape.entries.lower.clone(),
                self.shape.entries.upper.clone(),
            )
            .into_term())
    }
}

/// Whether the groups are the classes or targets of single columns. Only such groups take limits: the proximal
/// gradient steps that limits need would be slow on a group whose columns differ in scale.
fn takes_limits(model: &Regression<'_>, labels: &[usize], outputs: usize) -> bool {
    let are_single = Groups::new(labels).0.count() == labels.len();
    outputs > 1 && are_single && model.total.is_none() && model.group_l1_ratio == 0.0
}

/// A group's factor is the root of its number of columns, times the mean of their factors. A column
/// whose factor is 0 leaves its group, for one that costs nothing.
fn described(labels: &[usize], factors: Option<&[f64]>, l1_ratio: f64) -> Description<'static> {
    let factor = |column: usize| factors.map_or(1.0, |factors| factors[column]);
    let (given, _) = Groups::new(labels);
    let label = |column: usize| {
        if factor(column) > 0.0 {
            1 + given.group_of(column)
        } else {
            0
        }
    };
    let labels = Vec::from_iter((0..labels.len()).map(label));
    let (groups, _) = Groups::new(&labels);
    let sums_over = |divisor: fn(f64) -> f64| {
        let of_group = |group: usize| {
            let members = groups.members(group);
            members.iter().map(|&column| factor(column)).sum::<f64>()
                / divisor(members.len() as f64)
        };
        Vec::from_iter((0..groups.count()).map(of_group))
    };
    Description {
        factors: Some(sums_over(f64::sqrt).into()),
        l1_factors: Some(sums_over(|size| size)),
        labels: Some(labels.into()),
        l1_ratio,
    }
}

/// The entries of the columns whose factor is 0. Any other factor but 1 would change a user's norm into one
/// whose proximal map is not known.
fn unpenalised(factors: &[f64], outputs: usize) -> Result<Vec<usize>> {
    for (column, &factor) in factors.iter().enumerate() {
        ensure!(
            factor == 0.0 || factor == 1.0,
            "factors[{column}] is {factor}; with a penalty of your own it must be 0 or 1"
        );
    }
    Ok((0..factors.len() * outputs)
        .filter(|entry| factors[entry / outputs] == 0.0)
        .collect())
}

/// Limits and a total are given in the units of the data, and a standardised column has another. A
/// constant one is held at zero.
fn in_solvers_units(shape: &Polyhedron<'_>, smooth: &dyn Smooth) -> Result<Polyhedron<'static>> {
    let dimension = smooth.dimension();
    shape.entries.check(dimension)?;
    let units = smooth
        .internal(&SparseVector::from_dense(&vec![1.0; dimension]))
        .to_dense();
    let scaled = |side: f64| {
        let limit = |(index, &unit): (usize, &f64)| {
            if unit == 0.0 {
                0.0
            } else {
                unit * shape.entries.limit_toward(index, side)
            }
        };
        Some(units.iter().enumerate().map(limit).collect())
    };
    let mut scaled_shape = shape.owned();
    scaled_shape.entries.lower = scaled(-1.0);
    scaled_shape.entries.upper = scaled(1.0);
    if let Some(total) = &mut scaled_shape.total {
        total.coefficients = Some(
            units
                .iter()
                .map(|&unit| if unit == 0.0 { 1.0 } else { unit.recip() })
                .collect(),
        );
    }
    Ok(scaled_shape)
}
