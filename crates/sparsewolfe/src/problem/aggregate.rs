//! A lower bound on a user's function with no slope along the unpenalised entries.
//!
//! No computed gradient is exactly zero on those entries, and a tangent plane with any slope there
//! bounds nothing. But a convex combination of tangent planes lies below the function too: it is the
//! aggregate plane of bundle methods (Kiwiel 1983). For `k` such entries, `k + 1` points around the
//! iterate have one whose slope vanishes on them.
//!
//! One point lies a small step along each entry. Their gradients give the Hessian by differences,
//! which places the last point so that the weights come out positive: about one half for it, and the
//! rest in equal parts. The weights are then solved for from the gradients themselves.

use super::deadline::Deadline;
use super::projection::FreeEntries;
use crate::error::Result;
use crate::linalg::decompose::solve_square;
use crate::linalg::kernels::{axpy, difference, max_abs, sum_and_size};
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{Iterate, Smooth};
use crate::penalty::term::Term;

/// These parameters place the points.
struct Params {
    /// The function rises above its tangent at a point by about these fractions of the allowed gap. The
    /// first keeps third derivatives out of the plane, and the second stands above the rounding of a
    /// gradient in single precision.
    rises: [f64; 2],
    /// A rise within this factor of the wanted one will do.
    leeway: f64,
    /// A step is rescaled at most this many times.
    max_rescalings: usize,
    /// It is rescaled by at most this factor at a time.
    max_factor: f64,
    /// A slope that cancels to this fraction of its terms is zero. The terms are of the size of the
    /// root of the rise, so this is near the rounding of the gradient itself.
    cancellation: f64,
}

const PARAMS: Params = Params {
    rises: [1e-3, 0.2],
    leeway: 30.0,
    max_rescalings: 8,
    max_factor: 1e3,
    cancellation: 1e-11,
};

/// The aggregate plane takes at most this many unpenalised entries: it holds a gradient for each, and solves a
/// dense system.
pub(super) const MAX_FREE_ENTRIES: usize = 2000;

pub(super) struct Aggregate<'g> {
    smooth: &'g mut dyn Smooth,
    at: &'g Iterate,
    free: &'g FreeEntries,
    /// The directions in which the plane must be level.
    directions: Vec<SparseVector>,
    deadline: &'g Deadline<'g>,
}

impl<'g> Aggregate<'g> {
    pub fn new(
        smooth: &'g mut dyn Smooth,
        at: &'g Iterate,
        free: &'g FreeEntries,
        deadline: &'g Deadline<'g>,
    ) -> Self {
        let unit = |k: usize| SparseVector::single(at.x.dimension, free.block[k], 1.0);
        let directions = match &free.normal {
            None => Vec::from_iter((0..free.block.len()).map(unit)),
            // Under a total, each entry moves against the first.
            Some(normal) => (1..normal.len())
                .map(|k| unit(k).combined(1.0, &unit(0), -normal[k] / normal[0]))
                .collect(),
        };
        Self {
            smooth,
            at,
            free,
            directions,
            deadline,
        }
    }

    /// Returns the plane as an iterate at the same point, if one is found that is well within the `allowed`
    /// gap. The function has come down by about `decrease`.
    pub fn find(
        mut self,
        penalty: &dyn Term,
        allowed: f64,
        decrease: f64,
    ) -> Result<Option<Iterate>> {
        let scale = decrease.abs().max(allowed);
        for fraction in PARAMS.rises {
            let rise = fraction * allowed;
            let mut points = Vec::new();
            for k in 0..self.directions.len() {
                match self.probe(penalty, k, rise, (rise / scale).sqrt())? {
                    Some(point) if !self.deadline.stop() => points.push(point),
                    _ => return Ok(None),
                }
            }
            if let Some(plane) = self.combine(penalty, points)? {
                return Ok(Some(plane));
            }
        }
        Ok(None)
    }

    /// Returns a point along direction `k` at which the function is about `rise` above its tangent. The
    /// first try changes the point by this `fraction`.
    fn probe(
        &mut self,
        penalty: &dyn Term,
        k: usize,
        rise: f64,
        fraction: f64,
    ) -> Result<Option<Iterate>> {
        let (direction, x) = (&self.directions[k], &self.at.x);
        let sizes = [max_abs(&x.on(&direction.indices)), max_abs(&x.values), 1.0];
        let mut length = fraction * sizes.into_iter().find(|&size| size > 0.0).unwrap_or(1.0);
        // The function may be undefined beyond the limits.
        let room = |(index, amount): (usize, f64)| {
            let (low, high) = penalty.polyhedron()?.entries.limits(index);
            let value = x.on(&[index])[0];
            Some(0.5 * (high - value).min(value - low) / amount.abs())
        };
        let longest = direction.iter().filter_map(room).fold(f64::MAX, f64::min);
        let mut found = None;
        for _ in 0..PARAMS.max_rescalings {
            length = length.min(longest);
            let point = self.smooth.at(x.combined(1.0, direction, length))?;
            if !point.value.is_finite() {
                length /= PARAMS.max_factor;
                continue;
            }
            let slope_change = direction.dot(&point.dual) - direction.dot(&self.at.dual);
            let ratio = 0.5 * length * slope_change.max(0.0) / rise;
            found = Some(point);
            if ratio <= PARAMS.leeway && (ratio * PARAMS.leeway >= 1.0 || length == longest) {
                break;
            }
            length /= ratio
                .sqrt()
                .clamp(PARAMS.max_factor.recip(), PARAMS.max_factor);
        }
        Ok(found)
    }

    fn slopes(&self, gradient: &[f64]) -> Vec<f64> {
        let slope = |direction: &SparseVector| direction.dot(gradient);
        self.directions.iter().map(slope).collect()
    }

    /// Adds the last point to the probed `points`, and returns the combination of their planes.
    fn combine(&mut self, penalty: &dyn Term, mut points: Vec<Iterate>) -> Result<Option<Iterate>> {
        let (count, x) = (points.len(), &self.at.x);
        let own = self.slopes(&self.at.dual);
        let slopes = Vec::from_iter(points.iter().map(|point| self.slopes(&point.dual)));
        let changes = Vec::from_iter(slopes.iter().map(|slopes| difference(slopes, &own)));
        let newton = solve_square(&Matrix::from_fn(count, count, |i, k| changes[k][i]), &own);
        let mut last = x.clone();
        for (point, newton) in points.iter().zip(newton) {
            let amount = -2.0 * newton - 1.0 / count as f64;
            last = last.combined(1.0, &point.x.combined(1.0, x, -1.0), amount);
        }
        let is_allowed = |(index, value): (usize, f64)| {
            let limits = penalty.polyhedron().map(|set| set.entries.limits(index));
            value.is_finite() && limits.is_none_or(|(low, high)| (low..=high).contains(&value))
        };
        let is_near =
            last.iter().all(is_allowed) && self.smooth.trusted_length(self.at, &last, &[]) == 1.0;
        if !is_near {
            return Ok(None);
        }
        let last = self.smooth.at(last)?;
        let right = Vec::from_iter(self.slopes(&last.dual).iter().map(|slope| -slope));
        let mut weights = solve_square(&Matrix::from_fn(count, count, |i, k| slopes[k][i]), &right);
        if !last.value.is_finite() || !weights.iter().all(|&weight| weight >= 0.0) {
            return Ok(None);
        }
        weights.push(1.0);
        points.push(last);

        let total = sum_and_size(&weights)[0];
        let mut plane = Iterate {
            dual: vec![0.0; x.dimension],
            ..self.at.clone()
        };
        let mut terms = vec![0.0; count];
        for (point, weight) in points.iter().zip(&weights) {
            let height = point.value + x.combined(1.0, &point.x, -1.0).dot(&point.dual);
            plane.value += weight / total * (height - self.at.value);
            axpy(weight / total, &point.dual, &mut plane.dual);
            for (sum, direction) in terms.iter_mut().zip(&self.directions) {
                let sizes = direction
                    .iter()
                    .map(|(index, by)| (by * point.dual[index]).abs());
                *sum += weight / total * sizes.sum::<f64>();
            }
        }
        let mut left = self.slopes(&plane.dual).into_iter().zip(terms);
        if !left.all(|(slope, terms)| slope.abs() <= PARAMS.cancellation * terms) {
            return Ok(None);
        }
        let first = plane.dual[self.free.block[0]];
        for (k, &index) in self.free.block.iter().enumerate() {
            let normal = self.free.normal.as_ref();
            plane.dual[index] = normal.map_or(0.0, |normal| first * (normal[k] / normal[0]));
        }
        Ok(Some(plane))
    }
}
