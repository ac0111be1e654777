//! Safe screening: products `Aᵀr` that skip the columns which a bound shows to be below a
//! threshold.

use super::stack::Stack;
use crate::error::Result;
use crate::linalg::groups::Groups;
use crate::linalg::kernels::{are_equal, inverse, sum_terms};
use crate::linalg::select::{RUN, for_flagged};
use crate::linalg::simd::with_simd;

/// The threshold above which the entries of a gradient must be exact. The others are estimates
/// that, like their true values, lie below it.
#[derive(Clone, Copy)]
pub struct Cutoff<'a> {
    /// An entry is exact if `|gⱼ| > level · factorⱼ`. `None` stands for the largest such ratio on
    /// the support.
    pub level: Option<f64>,
    /// The penalty factors, which are all 1 if there are none.
    pub factors: Option<&'a [f64]>,
    /// With groups, `gⱼ` is the norm of a group's part of the gradient, and each group has a
    /// factor.
    pub groups: Option<&'a Groups>,
}

/// The last product, known within an error for each column.
///
/// Write a new vector as `r = α·reference + δ`. Then `aⱼᵀr` is within `‖aⱼ‖‖δ‖` of
/// `α·aⱼᵀreference`.
pub(crate) struct Screen {
    reference: Vec<f64>,
    estimates: Vec<f64>,
    /// The bound on each estimate's error. It is empty when every estimate is exact.
    errors: Vec<f64>,
}

impl Screen {
    pub fn exact(r: &[f64], product: Vec<f64>) -> Self {
        Self {
            reference: r.to_vec(),
            estimates: product,
            errors: Vec::new(),
        }
    }

    /// Returns a look-up of the exact entries of the product, if `r` is the reference vector.
    pub fn known(&self, r: &[f64]) -> Option<impl Fn(usize) -> Option<f64>> {
        let exact = |column: usize| {
            self.errors
                .get(column)
                .is_none_or(|&error| error == 0.0)
                .then(|| self.estimates[column])
        };
        are_equal(&self.reference, r).then_some(exact)
    }

    /// Returns `Aᵀr`. With a `cutoff`, entries that are safely below it may be estimates.
    pub fn correlate(
        &mut self,
        stack: &mut Stack<'_>,
        r: &[f64],
        weights: &[f64],
        cutoff: Option<KnownEntries<'_>>,
    ) -> Result<Vec<f64>> {
        let unchanged = are_equal(&self.reference, r);
        if unchanged && self.errors.is_empty() {
            return Ok(self.estimates.clone());
        }
        if let Some(known) = cutoff.filter(|_| !stack.norms().is_empty()) {
            if known.columns.len() == self.estimates.len() {
                // Every entry is about to be overwritten, so no bound is needed.
                self.reference.copy_from_slice(r);
                self.errors.resize(self.estimates.len(), 0.0);
            } else if !unchanged {
                self.update_bounds(stack.norms(), r, weights);
            }
            for (&column, &value) in known.columns.iter().zip(known.values) {
                (self.estimates[column], self.errors[column]) = (value, 0.0);
            }
            let stale = self.stale(&known);
            if let Some(values) = stack.correlate_entries(&stale, r)? {
                for (column, value) in stale.into_iter().zip(values) {
                    (self.estimates[column], self.errors[column]) = (value, 0.0);
                }
                return Ok(self.estimates.clone());
            }
        }
        *self = Self::exact(r, stack.correlate(r)?);
        Ok(self.estimates.clone())
    }

    /// Makes `r` the reference vector, and widens each error bound by the Cauchy–Schwarz
    /// inequality.
    fn update_bounds(&mut self, norms: &[f64], r: &[f64], weights: &[f64]) {
        let outputs = || {
            let pairs = r
                .chunks(weights.len())
                .zip(self.reference.chunks(weights.len()));
            pairs.map(|(new, old)| [new, old, weights])
        };
        let products =
            |[new, old, weight]: [f64; 3]| [new, old].map(|entry| entry * (old * inverse(weight)));
        let [cross, square] = outputs()
            .map(|rows| sum_terms(rows, products))
            .fold([0.0; 2], |sum, part| [sum[0] + part[0], sum[1] + part[1]]);
        // Projecting `r` on the reference makes `δ` as short as it can be.
        let alpha = if square > 1e-280 { cross / square } else { 0.0 };
        let rest = |[new, old, weight]: [f64; 3]| [(new - alpha * old).powi(2) * inverse(weight)];
        // An entry belongs to one output, so the largest of the outputs' distances bounds all.
        let distance = outputs()
            .map(|rows| sum_terms(rows, rest)[0].sqrt())
            .fold(0.0, f64::max);
        // The small terms cover rounding, and whatever underflowed in the squares.
        let distance = distance + 1e-12 * alpha.abs() * square.sqrt() + 1e-140;
        self.errors.resize(norms.len(), 0.0);
        with_simd!(|_simd| {
            for ((estimate, error), norm) in
                self.estimates.iter_mut().zip(&mut self.errors).zip(norms)
            {
                (*estimate, *error) = (
                    alpha * *estimate,
                    alpha.abs() * *error + (norm + 1e-140) * distance,
                );
            }
        });
        self.reference.copy_from_slice(r);
    }

    /// Returns the columns that are not exact and may lie above the cutoff.
    fn stale(&self, known: &KnownEntries<'_>) -> Vec<usize> {
        if let Some((groups, factors)) = known.cutoff.groups.zip(known.cutoff.factors) {
            let bounds = self.estimates.iter().zip(&self.errors);
            let largest = Vec::from_iter(bounds.map(|(estimate, error)| estimate.abs() + error));
            let mut stale = groups.entries(groups.at_or_above(&largest, known.level, factors));
            stale.retain(|&entry| self.errors[entry] != 0.0);
            return stale;
        }
        let (mut stale, level) = (Vec::new(), known.level);
        for (run, (estimates, errors)) in self
            .estimates
            .chunks(RUN)
            .zip(self.errors.chunks(RUN))
            .enumerate()
        {
            let factors = known
                .cutoff
                .factors
                .map_or(&[1.0; RUN][..], |factors| &factors[run * RUN..]);
            let flag_stale = |flags: &mut [u8]| {
                with_simd!(|_simd| {
                    for ((flag, factor), (estimate, &error)) in flags
                        .iter_mut()
                        .zip(factors)
                        .zip(estimates.iter().zip(errors))
                    {
                        let below = estimate.abs() + error < level * factor;
                        *flag = u8::from((error != 0.0) & !below);
                    }
                })
            };
            for_flagged(flag_stale, |k| stale.push(run * RUN + k));
        }
        stale
    }
}

/// A [`Cutoff`] with its level resolved, and the entries that are already exact.
pub(crate) struct KnownEntries<'a> {
    pub cutoff: Cutoff<'a>,
    pub level: f64,
    pub columns: &'a [usize],
    pub values: &'a [f64],
}
