//! Products `Aᵀr` that skip the columns which a safe bound shows to be too small to matter.

use super::view::View;
use crate::error::Result;
use crate::linalg::select::best_indices;
use crate::linalg::simd::with_simd;

/// Which entries of a gradient must be exact. The others are estimates that, like the truth, lie below the level.
#[derive(Clone, Copy)]
pub struct Cutoff<'a> {
    /// Those with `|gⱼ| > level · factorⱼ`. `None` stands for the largest such ratio on the support.
    pub level: Option<f64>,
    pub factors: Option<&'a [f64]>,
    /// And this many of the largest.
    pub largest: usize,
}

/// The last product, known within an error for each column.
///
/// Write a new vector as `r = α·reference + δ`. Then `aⱼᵀr` is within `‖aⱼ‖‖δ‖` of `α·aⱼᵀreference`.
pub(crate) struct Screen {
    reference: Vec<f64>,
    estimates: Vec<f64>,
    /// Empty when every estimate is exact.
    errors: Vec<f64>,
}

impl Screen {
    pub fn exact(r: &[f64], product: Vec<f64>) -> Self {
        Self { reference: r.to_vec(), estimates: product, errors: Vec::new() }
    }

    /// `Aᵀr`. With a cutoff, `known` gives the exact entries on the sorted `support`, and `level` is settled.
    pub fn correlate(
        &mut self,
        view: &mut View<'_>,
        r: &[f64],
        weights: &[f64],
        cutoff: Option<Known<'_>>,
    ) -> Result<Vec<f64>> {
        let unchanged = self.reference == r;
        if unchanged && self.errors.is_empty() {
            return Ok(self.estimates.clone());
        }
        if let Some(known) = cutoff.filter(|_| !view.norms.is_empty()) {
            if !unchanged {
                self.carry(&view.norms, r, weights);
            }
            for (&column, &value) in known.support.iter().zip(known.values) {
                (self.estimates[column], self.errors[column]) = (value, 0.0);
            }
            let stale = self.stale(&known);
            if let Some(values) = view.correlate_columns(&stale, r)? {
                for (column, value) in stale.into_iter().zip(values) {
                    (self.estimates[column], self.errors[column]) = (value, 0.0);
                }
                return Ok(self.estimates.clone());
            }
        }
        *self = Self::exact(r, view.correlate(r)?);
        Ok(self.estimates.clone())
    }

    fn carry(&mut self, norms: &[f64], r: &[f64], weights: &[f64]) {
        let inverse = |weight: f64| if weight > 0.0 { weight.recip() } else { 0.0 };
        let terms =
            || r.iter().zip(&self.reference).zip(weights).map(|((&new, &old), &weight)| (new, old, inverse(weight)));
        let (along, square) =
            terms().fold((0.0, 0.0), |sums, (new, old, by)| (sums.0 + new * old * by, sums.1 + old * old * by));
        let share = if square > 1e-280 { along / square } else { 0.0 };
        let distance = terms().map(|(new, old, by)| (new - share * old).powi(2) * by).sum::<f64>().sqrt();
        let distance = distance + 1e-12 * share.abs() * square.sqrt() + 1e-140;
        // The tiny terms stand for whatever underflowed in the squares.
        self.errors.resize(norms.len(), 0.0);
        with_simd!(|_simd| {
            for ((estimate, error), norm) in self.estimates.iter_mut().zip(&mut self.errors).zip(norms) {
                (*estimate, *error) = (share * *estimate, share.abs() * *error + (norm + 1e-140) * distance);
            }
        });
        self.reference.copy_from_slice(r);
    }

    /// The columns that are not exact and may lie above the cutoff.
    fn stale(&self, known: &Known<'_>) -> Vec<usize> {
        let factor = |column: usize| known.cutoff.factors.map_or(1.0, |factors| factors[column]);
        let mut level = known.level;
        if known.cutoff.largest > 0 {
            let least = |column: usize| (self.estimates[column].abs() - self.errors[column]) / factor(column);
            let sure = best_indices((0..self.errors.len()).map(|column| (least(column), column)), known.cutoff.largest);
            level = sure.into_iter().map(least).fold(level, f64::min);
        }
        // Written without a branch, since about half the columns may pass.
        let (mut stale, mut count) = (vec![0; self.errors.len()], 0);
        for (column, (estimate, &error)) in self.estimates.iter().zip(&self.errors).enumerate() {
            stale[count] = column;
            let below = estimate.abs() + error < level * factor(column);
            count += usize::from((error != 0.0) & !below);
        }
        stale.truncate(count);
        stale
    }
}

/// A [`Cutoff`] with its level settled, and the entries that are already exact.
pub(crate) struct Known<'a> {
    pub cutoff: Cutoff<'a>,
    pub level: f64,
    pub support: &'a [usize],
    pub values: &'a [f64],
}
