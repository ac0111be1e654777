//! The preconditioner of conjugate gradients on some positions of a block: the diagonal `D`, and for
//! several classes a correction of rank one for each column of the data.
//!
//! Among one column's classes, the curvature is about `diag(d) − d dᵀ / Σ d`. On a subset `S` of them, the
//! Sherman–Morrison formula gives the inverse `diag(d)⁻¹ + 11ᵀ / Σₖ dₖ`, where `k` runs over the classes
//! outside `S`. The second term is large where few are outside, since moving all the others together has
//! little curvature.

use std::ops::Range;

use super::Hessian;

pub(crate) struct Preconditioner {
    diagonal: Vec<f64>,
    /// Runs of the positions that share a column, with the curvature of their common shift.
    shifts: Vec<(Range<usize>, f64)>,
}

impl Preconditioner {
    /// Prepares for the sorted `positions`.
    pub fn new(hessian: &Hessian<'_>, positions: &[usize]) -> Self {
        let diagonal = Vec::from_iter(positions.iter().map(|&k| hessian.diagonal[k]));
        let mut shifts = Vec::new();
        if let Some(shared) = &hessian.by_outputs
            && let Some(coupling) = shared.coupling()
        {
            let total: f64 = coupling.totals.iter().sum();
            let mut end = 0;
            for run in
                positions.chunk_by(|&a, &b| shared.places[a].column == shared.places[b].column)
            {
                let range = end..end + run.len();
                end = range.end;
                let inside: f64 = run
                    .iter()
                    .map(|&k| coupling.totals[shared.places[k].output])
                    .sum();
                let ridge: f64 = run.iter().map(|&k| hessian.ridge[k]).sum();
                let own = diagonal[range.clone()].iter().sum::<f64>() - ridge;
                let outside = if run.len() < shared.outputs {
                    total - inside
                } else {
                    0.0
                };
                let curvature = own * outside / inside + ridge;
                if run.len() > 1 && curvature > MIN_SHIFT_CURVATURE * own {
                    shifts.push((range, curvature));
                }
            }
        }
        Self { diagonal, shifts }
    }

    pub fn solve(&self, residual: &[f64]) -> Vec<f64> {
        let mut out = Vec::from_iter(residual.iter().zip(&self.diagonal).map(|(r, d)| r / d));
        for (run, curvature) in &self.shifts {
            let shift = residual[run.clone()].iter().sum::<f64>() / curvature;
            out[run.clone()]
                .iter_mut()
                .for_each(|entry| *entry += shift);
        }
        out
    }
}

/// A shift with less than this fraction of its entries' curvature is left alone. A step along it would
/// carry entries far across zero.
const MIN_SHIFT_CURVATURE: f64 = 1e-4;

impl Hessian<'_> {
    /// Returns the runs of positions whose common shift has no curvature at all: every class of one column,
    /// without a ridge.
    pub fn flat_runs(&self) -> Vec<Range<usize>> {
        let Some(shared) = self
            .by_outputs
            .as_deref()
            .filter(|shared| shared.coupling().is_some())
        else {
            return Vec::new();
        };
        let mut end = 0;
        let runs = shared
            .places
            .chunk_by(|a, b| a.column == b.column)
            .map(|run| {
                end += run.len();
                end - run.len()..end
            });
        runs.filter(|run| {
            run.len() == shared.outputs && self.ridge[run.clone()].iter().all(|&ridge| ridge == 0.0)
        })
        .collect()
    }
}
