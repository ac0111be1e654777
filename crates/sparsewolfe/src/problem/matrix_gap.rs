//! The gap on matrices. It needs the largest singular value (or eigenvalue) of minus the gradient: cheaply from below
//! to steer, and from above to certify.

use super::descent::Descent;
use super::gap::{Tangent, rounding};
use super::matrix::{MatrixProblem, Survey};
use crate::error::Result;
use crate::linalg::decompose::orthonormal_beyond;
use crate::linalg::kernels::{dot, norm};
use crate::linalg::krylov::{Effort, Operator, Symmetrized, leading_eigenpairs};
use crate::linalg::low_rank::LowRank;
use crate::linalg::root::between;
use crate::linalg::spectral_bound::{Bracket, by_cholesky, by_lanczos, materialize};
use crate::objective::smooth::{Floor, ROUNDING};
use crate::regularizer::Budget;

/// Up to this shorter side the bound is proved by a factorisation.
const LARGEST_PROOF: usize = 2048;

impl MatrixProblem<'_> {
    pub(super) fn look_around(&mut self, depth: usize) -> Result<Survey> {
        let descent = Descent {
            map: &*self.model.map,
            dual: &self.at.dual,
            meter: &self.meter,
        };
        let (x, symmetric) = (&self.at.x, self.rule.symmetric);
        let operator = Symmetrized {
            operator: &descent,
            symmetric,
        };
        let width = (x.rank() / 2).max(24).next_multiple_of(8);
        let depth = if self.probes.columns() == 0 {
            depth + 1
        } else {
            depth
        };
        let effort = Effort {
            wanted: 1,
            width,
            depth,
            restarts: 0,
            tolerance: 0.0,
        };
        let (values, probes) = leading_eigenpairs(
            operator,
            operator.side(x),
            &self.probes,
            effort,
            &mut self.random,
        )?;
        let near = operator.side(x).beside(&probes);
        let (bases, core) = if symmetric {
            let core = near.transposed_times(&operator.apply(&near)?);
            ([near.clone(), near], core)
        } else {
            let images = descent.apply(&near, operator.on_left())?;
            let own = if operator.on_left() { &x.v } else { &x.u };
            let far = own.beside(&orthonormal_beyond(&[own], images.columns_from(x.rank()))?);
            let core = far.transposed_times(&images);
            if operator.on_left() {
                ([near, far], core.transposed())
            } else {
                ([far, near], core)
            }
        };
        let top = LowRank::decompose(&core, symmetric)?
            .s
            .first()
            .copied()
            .unwrap_or(0.0);
        self.probes = probes;
        Ok(Survey {
            bases,
            core,
            beyond: values
                .into_iter()
                .map(|value| operator.to_value(value))
                .collect(),
            top,
        })
    }

    /// The gap as a function of the largest value of minus the gradient.
    pub(super) fn gap_for(&self) -> impl Fn(f64) -> f64 + use<> {
        let (slope, floor) = (dot(&self.at.dual, &self.at.image), self.model.floor());
        let (tangent, budget) = (
            Tangent {
                value: self.at.value,
                slope,
                floor,
            },
            self.rule.budget,
        );
        let (strength, penalty, rounding) = (self.strength, self.penalty(), rounding(self));

        // A strength of 0 needs a gradient of exactly zero, so the gradient gets the benefit of its rounding error.
        let noise = if budget == Budget::Price(0.0) {
            self.noise()
        } else {
            0.0
        };
        let doubt = noise * self.at.x.nuclear_norm();
        move |top| {
            let gap = match budget {
                Budget::Price(_) if noise > 0.0 && top <= noise => {
                    (slope.abs() + doubt).min(tangent.value)
                }
                Budget::Price(_) => tangent.with_penalty(strength, penalty, top),
                Budget::AtMost(limit) => tangent.on_set(limit * top.max(0.0)),
                Budget::Exactly(limit) => tangent.on_set(limit * top),
            };
            gap + rounding
        }
    }

    /// The size of the gradient that rounding errors in the image can cause.
    fn noise(&self) -> f64 {
        let (x, weight) = (
            &self.at.x,
            self.model
                .weights()
                .map_or(1.0, crate::linalg::kernels::max_abs),
        );
        if x.rank() == 0 || self.model.floor() != Floor::Squares {
            return 0.0;
        }
        let stretch = norm(&self.at.image) / x.frobenius_norm();
        64.0 * ROUNDING * stretch * (2.0 * self.cold * weight).sqrt()
    }

    pub(super) fn prove(&mut self) -> Result<f64> {
        let (gap_for, top) = (
            self.gap_for(),
            self.survey.as_ref().map_or(0.0, |survey| survey.top),
        );
        let regardless = gap_for(f64::INFINITY);
        if regardless <= self.allowed {
            return Ok(regardless);
        }
        let wanted = if gap_for(top) <= self.allowed {
            self.allowed
        } else {
            1.5 * gap_for(top)
        };
        let highest = top
            + top.abs()
            + self.strength
            + wanted
                / self
                    .rule
                    .budget
                    .limit()
                    .unwrap_or(f64::INFINITY)
                    .max(1e-300);
        let edge = between(
            |value| if gap_for(value) > wanted { 1.0 } else { -1.0 },
            top,
            highest,
            0.0,
        );
        let descent = Descent {
            map: &*self.model.map,
            dual: &self.at.dual,
            meter: &self.meter,
        };
        let operator = Symmetrized {
            operator: &descent,
            symmetric: self.rule.symmetric,
        };
        let (estimate, enough) = (
            operator.to_eigenvalue(top),
            operator.to_eigenvalue(top + 0.9 * (edge - top)),
        );
        let (size, watch, bracket) = (
            operator.size(),
            self.meter.watch,
            Bracket { estimate, enough },
        );
        self.meter.poll()?;
        let gram = if size <= LARGEST_PROOF && !operator.symmetric {
            self.model.map.gram(&self.at.dual)
        } else {
            None
        };
        let bound = match gram {
            Some(gram) => by_cholesky(&gram, bracket, &|| watch.overdue())?,
            None if size <= LARGEST_PROOF / 2 => {
                by_cholesky(&materialize(operator)?, bracket, &|| watch.overdue())?
            }
            None => {
                by_lanczos(
                    operator,
                    operator.side(&self.at.x),
                    enough,
                    &mut self.random,
                    &|| watch.stop(),
                )?
                .0
            }
        };
        Ok(gap_for(operator.to_value(bound)))
    }
}
