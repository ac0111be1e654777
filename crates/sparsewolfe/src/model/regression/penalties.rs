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
use crate::penalty::l1::L1Penalty;
use crate::penalty::l1_ball::L1Ball;
use crate::penalty::polyhedron::{Polyhedron, Total};
use crate::penalty::simplex::Simplex;
use crate::penalty::term::Term;

/// What all the penalties of one model share.
pub(in crate::model) struct Penalties<'a> {
    /// A polyhedron with the model's factors, limits and total.
    shape: Polyhedron<'a>,
    norm: Option<Rc<GroupNorm>>,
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
        let Some(labels) = model.groups else {
            if model.standardize && shape.is_general() {
                shape = in_solvers_units(&shape.for_outputs(columns, outputs), smooth)?;
            }
            return Ok(Self { shape, norm: None });
        };
        if shape.is_general() || model.nonnegative {
            return Err(Error::Unsupported(
                "groups cannot go with limits, a total or non-negativity".into(),
            ));
        }
        ensure!(
            labels.len() == columns,
            "groups has {} entries, but there are {columns} columns",
            labels.len()
        );
        Ok(Self {
            shape,
            norm: Some(Rc::new(
                described(labels, model.factors).norm(columns, outputs)?,
            )),
        })
    }

    pub fn with_strength(&self, strength: f64) -> Rc<dyn Term + 'a> {
        self.on_groups(Budget::Strength(strength))
            .unwrap_or_else(|| L1Penalty::within(strength, self.shape.clone()).into_term())
    }

    /// The penalty that leaves the entries of `support` free, and prices the others at `strength`.
    pub fn off(&self, support: &SparseVector, strength: f64) -> Rc<dyn Term + 'a> {
        let mut factors = vec![1.0; support.dimension()];
        support
            .indices()
            .iter()
            .for_each(|&index| factors[index] = 0.0);
        let mut shape = self.shape.clone();
        shape.entries.factors = Some(factors.into());
        L1Penalty::within(strength, shape).into_term()
    }

    pub fn ball(&self, radius: f64, bound: Option<f64>) -> Result<Rc<dyn Term + 'a>> {
        ensure!(
            self.norm.is_none() || bound.is_none(),
            "groups cannot go with a bound"
        );
        let ball = || {
            L1Ball::within(radius, self.shape.clone())
                .bound(bound.unwrap_or(f64::INFINITY))
                .into_term()
        };
        Ok(self.on_groups(Budget::AtMost(radius)).unwrap_or_else(ball))
    }

    pub fn simplex(&self, bound: Option<f64>) -> Result<Rc<dyn Term + 'a>> {
        ensure!(self.norm.is_none(), "the simplex takes no groups");
        let total = self.shape.total.as_ref().map_or(1.0, |total| total.amount);
        let simplex = Simplex::new(total).bound(bound.unwrap_or(f64::INFINITY));
        Ok(simplex
            .within(
                self.shape.entries.lower.clone(),
                self.shape.entries.upper.clone(),
            )
            .into_term())
    }

    fn on_groups(&self, budget: Budget) -> Option<Rc<dyn Term + 'a>> {
        Some(Rc::new(Grouped {
            budget,
            norm: Rc::clone(self.norm.as_ref()?),
        }))
    }
}

/// A group's factor is the root of its number of columns, times the mean of their factors. A column
/// whose factor is 0 leaves its group, for one that costs nothing.
fn described(labels: &[usize], factors: Option<&[f64]>) -> Description<'static> {
    let factor = |column: usize| factors.map_or(1.0, |factors| factors[column]);
    let (given, _) = Groups::new(labels);
    let label = |column: usize| {
        if factor(column) > 0.0 {
            1 + given.home(column)
        } else {
            0
        }
    };
    let labels = Vec::from_iter((0..labels.len()).map(label));
    let (groups, _) = Groups::new(&labels);
    let of_group = |group: usize| {
        let members = groups.members(group);
        members.iter().map(|&column| factor(column)).sum::<f64>() / (members.len() as f64).sqrt()
    };
    Description {
        factors: Some((0..groups.count()).map(of_group).collect()),
        labels: Some(labels.into()),
        l1_ratio: 0.0,
    }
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
        total.shares = Some(
            units
                .iter()
                .map(|&unit| if unit == 0.0 { 1.0 } else { unit.recip() })
                .collect(),
        );
    }
    Ok(scaled_shape)
}
