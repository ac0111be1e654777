//! What a [`Polyhedron`] does about a total, `Σ aⱼ xⱼ = amount`.

use super::polyhedron::{BOUNDARY_TOLERANCE, Polyhedron};
use crate::linalg::sparse_vector::SparseVector;

impl Polyhedron<'_> {
    /// Returns the coefficient `aⱼ`, which is positive.
    #[inline]
    pub fn total_coefficient(&self, index: usize) -> f64 {
        self.total
            .as_ref()
            .and_then(|total| total.coefficients.as_ref())
            .map_or(1.0, |coefficients| coefficients[index])
    }

    /// Returns the radius or the size of the total, whichever is larger.
    pub fn size(&self) -> f64 {
        self.limit()
            .max(self.total.as_ref().map_or(0.0, |total| total.amount.abs()))
    }

    /// Returns what `x` lacks of the total; 0 if there is none.
    pub fn total_residual(&self, x: &[f64]) -> f64 {
        let sum = || {
            x.iter()
                .enumerate()
                .map(|(index, value)| self.total_coefficient(index) * value)
                .sum::<f64>()
        };
        self.total
            .as_ref()
            .map_or(0.0, |total| total.amount - sum())
    }

    /// Returns `Σ aⱼ |xⱼ|`, to which the rounding of the total is relative.
    pub fn total_magnitude(&self, x: &[f64]) -> f64 {
        x.iter()
            .enumerate()
            .map(|(index, value)| self.total_coefficient(index) * value.abs())
            .sum()
    }

    /// Returns whether `x` is in the set, but for rounding.
    pub fn contains(&self, x: &[f64]) -> bool {
        /// A sum is exact to about this fraction of its terms.
        const EXACT: f64 = 1e-2 * BOUNDARY_TOLERANCE;
        let is_within =
            |(index, &value): (usize, &f64)| self.entries.nearest(index, value, 0.0) == value;
        let is_in_ball = self
            .budget
            .limit()
            .is_none_or(|radius| self.entries.dense_norm(x) <= radius * (1.0 + EXACT));
        x.iter().enumerate().all(is_within)
            && is_in_ball
            && self.total_residual(x).abs() <= EXACT * self.total_magnitude(x)
    }

    /// Returns whether `x` misses the total by far more than rounding.
    pub fn misses_total(&self, x: &[f64]) -> bool {
        self.total_residual(x).abs() > BOUNDARY_TOLERANCE.sqrt() * self.total_magnitude(x)
    }

    /// Returns a point of least norm among those within the limits that have the total.
    pub fn least_norm_point(&self, dimension: usize) -> SparseVector {
        let side = self
            .total
            .as_ref()
            .map_or(1.0, |total| total.amount.signum());
        self.fill_total(&Vec::from_iter(
            (0..dimension).map(|index| side * self.entries.factor(index)),
        ))
    }

    /// Returns whether the set leaves zero out.
    pub fn excludes_zero(&self) -> bool {
        let has_positive_lower = self
            .entries
            .lower
            .iter()
            .flat_map(|lower| lower.iter())
            .any(|&low| low > 0.0);
        let has_ceiling = self
            .entries
            .upper
            .iter()
            .flat_map(|upper| upper.iter())
            .any(|&high| high < 0.0);
        self.budget.is_exact()
            || has_positive_lower
            || has_ceiling
            || self.total.as_ref().is_some_and(|total| total.amount != 0.0)
    }

    /// From the values nearest zero, meets the total by moving one entry after another to its
    /// limit: first those of least `costs` for a unit of the total.
    pub fn fill_total(&self, costs: &[f64]) -> SparseVector {
        let mut x =
            Vec::from_iter((0..costs.len()).map(|index| self.entries.nearest(index, 0.0, 0.0)));
        let mut residual = self.total_residual(&x);
        let side = residual.signum();
        let mut order = Vec::from_iter(0..costs.len());
        let cost = |index: usize| side * costs[index] / self.total_coefficient(index);
        order.sort_by(|&a, &b| cost(a).total_cmp(&cost(b)));
        for index in order {
            let wanted = x[index] + residual / self.total_coefficient(index);
            let moved = self.entries.nearest(index, wanted, 0.0);
            residual -=
                self.total_coefficient(index) * (moved - std::mem::replace(&mut x[index], moved));
            if moved == wanted {
                break;
            }
        }
        SparseVector::from_dense(&x)
    }

    /// Returns the multiplier of the total that suits `x` best under this `strength` of the norm:
    /// midway between the least at which no entry would rise and the greatest at which none would
    /// fall.
    pub fn total_multiplier(&self, x: &[f64], gradient: &[f64], strength: f64) -> f64 {
        if self.total.is_none() {
            return 0.0;
        }
        let mut range = [f64::NEG_INFINITY, f64::INFINITY];
        for (index, (&value, derivative)) in x.iter().zip(gradient).enumerate() {
            let [rising, falling] = self.entries.descent_rates(
                index,
                value,
                *derivative,
                strength * self.entries.factor(index),
            );
            range[0] = range[0].max(rising / self.total_coefficient(index));
            range[1] = range[1].min(-falling / self.total_coefficient(index));
        }
        match range.map(f64::is_finite) {
            [true, true] => 0.5 * range[0] + 0.5 * range[1],
            _ => 0_f64.max(range[0]).min(range[1]),
        }
    }

    /// Spreads what rounding has left of the total over the entries that are free to move, in
    /// proportion to their sizes.
    pub(super) fn meet_total(&self, x: &mut [f64]) {
        let residual = self.total_residual(x);
        let interior =
            Vec::from_iter((0..x.len()).filter(|&index| self.entries.is_interior(index, x[index])));
        let magnitude: f64 = interior
            .iter()
            .map(|&index| self.total_coefficient(index) * x[index].abs())
            .sum();
        for index in interior {
            x[index] = self.entries.nearest(
                index,
                x[index] + residual * (x[index].abs() / magnitude),
                0.0,
            );
        }
    }
}
