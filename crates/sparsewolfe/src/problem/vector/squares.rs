//! The gap of plain least squares at one point, without the state of a solve.

use super::linearization::Linearization;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{Certifiable, Iterate, MAX_NOISE, Noise, ROUNDING};
use crate::penalty::term::Term;
use crate::problem::interface::RESOLUTION;
use crate::problem::tolerance::Sizes;

/// The loss `½ ‖A x − y‖²`.
pub(crate) struct Squares<'a> {
    /// The lengths of the columns of `A`, and that of `y`.
    pub norms: &'a [f64],
    pub length: f64,
    /// The loss at the cold start.
    pub cold_value: f64,
}

/// A point with its objective, its gap, and the sizes that a tolerance is relative to.
pub(crate) struct Certified {
    pub x: SparseVector,
    pub objective: f64,
    pub gap: f64,
    pub sizes: Sizes,
}

impl Squares<'_> {
    /// Certifies `x`, at which the loss has this `value` and `gradient`.
    pub fn certify(
        &self,
        penalty: &dyn Term,
        x: SparseVector,
        value: f64,
        gradient: &[f64],
    ) -> Certified {
        let at = Iterate {
            x,
            value,
            ..Iterate::default()
        };
        let objective = value + penalty.value(&at.x);
        let decrease = (self.cold_value - objective).max(0.0);
        let scale = objective.max(decrease);
        let bounds = Linearization {
            smooth: self,
            penalty,
            at: &at,
            gradient,
        };
        let mut gap = bounds.by_scaling();
        if penalty.strength() == Some(0.0) || !penalty.unpenalised().is_empty() {
            gap = gap.min(bounds.within_rounding(scale).gap);
        }
        let size = objective + (2.0 * value).sqrt() * self.terms(&at.x);
        let rounding = f64::from(!at.x.indices.is_empty()) * 2.0 * f64::EPSILON * size.min(scale);
        Certified {
            x: at.x,
            objective,
            gap: gap + rounding,
            sizes: Sizes {
                own: objective,
                decrease,
                lenient: scale,
                resolution: RESOLUTION * (size + f64::EPSILON * self.cold_value),
                can_vanish: penalty.strength().is_none(),
            },
        }
    }

    /// Returns the total magnitude of the terms that make up the residuals at `x`.
    fn terms(&self, x: &SparseVector) -> f64 {
        self.length
            + x.iter()
                .map(|(j, value)| self.norms[j] * value.abs())
                .sum::<f64>()
    }
}

impl Certifiable for Squares<'_> {
    fn infimum(&self) -> Option<f64> {
        Some(0.0)
    }

    fn scaling_cost(&self, at: &Iterate, scaling: f64) -> f64 {
        (1.0 - scaling).powi(2) * at.value
    }

    fn noise(&self, at: &Iterate) -> Option<Noise<'_>> {
        let level = (ROUNDING * self.terms(&at.x)).min(MAX_NOISE * self.length);
        Some(Box::new(move |j| level * self.norms[j]))
    }
}
