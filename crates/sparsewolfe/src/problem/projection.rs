//! Projecting the dual point onto the constraints that unpenalised entries impose.
//!
//! A dual point `u` must have `A_Fᵀu = 0` on the unpenalised entries `F`, and no scaling of the
//! gradient brings that about. The nearest `u` that does, in the Bregman distance of the loss's
//! conjugate, is the loss's gradient at `z + A_F d`, for the `d` that minimises the loss along `F`.
//! To first order it is `r + W A_F d`. Newton's method finds `d`, and needs no conjugate.
//!
//! The linear predictor `z` is updated and never recomputed, so the rounding of large terms that
//! cancel in it does not enter again. The shifted point only supplies the bound: it is not
//! returned, and need not be feasible.

use super::deadline::Deadline;
use crate::error::Result;
use crate::linalg::cholesky::Cholesky;
use crate::linalg::conjugate::Conjugate;
use crate::linalg::kernels::{all_finite, axpy, dot, max_abs, scale};
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{HessianRequest, Iterate, Smooth};
use crate::penalty::term::Term;

/// These parameters tune Newton's method for the projection.
struct Params {
    /// Beyond this many unpenalised entries, conjugate gradients cost less than factors.
    max_entries: usize,
    /// They reduce the residual by this factor, so that two or three rounds reach rounding.
    forcing: f64,
    /// A round takes at most this many products.
    max_products: usize,
    /// Another follows only if it has left less than this fraction of the residual.
    min_progress: f64,
    /// This limit on the steps matters only toward an asymptote, where each gains less than a
    /// digit.
    max_steps: usize,
    /// This many halvings are enough for a step that only the shift has kept finite.
    max_backtracks: usize,
    /// This fraction of its diagonal is added to the Hessian. It can be far less than for a point
    /// that is returned, since a drift along a null direction leaves the dual point as it is.
    shift: f64,
    /// This damping gives curvature to a column whose rows are all on a linear part of the loss.
    damping: f64,
    /// The steps end when every derivative is within this fraction of its rounding error.
    noise_fraction: f64,
}

const PARAMS: Params = Params {
    max_entries: 2000,
    forcing: 1e-4,
    max_products: 500,
    min_progress: 0.1,
    max_steps: 50,
    max_backtracks: 60,
    shift: 1e-14,
    damping: 1e-10,
    noise_fraction: 0.25,
};

/// The unpenalised entries that are off their limits, whose derivatives must vanish.
pub(super) struct FreeEntries {
    /// The sorted entries.
    pub block: Vec<usize>,
    /// Their coefficients in a total. Their derivatives need only be a multiple of these.
    pub normal: Option<Vec<f64>>,
}

impl FreeEntries {
    /// Returns those at `x`, if there are any.
    pub fn at(penalty: &dyn Term, x: &SparseVector) -> Option<Self> {
        let mut block = match penalty.strength() {
            Some(0.0) => Vec::from_iter(0..x.dimension),
            _ => penalty.unpenalised(),
        };
        let set = penalty.limits();
        if let Some(set) = set {
            let values = x.to_dense();
            block.retain(|&index| {
                let (low, high) = set.entries.limits(index);
                low < values[index] && values[index] < high
            });
        }
        let normal = set.filter(|set| set.total.is_some()).map(|set| {
            block
                .iter()
                .map(|&index| set.total_coefficient(index))
                .collect()
        });
        (!block.is_empty()).then_some(Self { block, normal })
    }
}

/// The projection for one point.
pub(super) struct Projection<'p> {
    smooth: &'p mut dyn Smooth,
    block: Vec<usize>,
    normal: Option<Vec<f64>>,
    /// Whether the Newton systems are factored, rather than solved by products.
    uses_columns: bool,
    /// Changes of the value below this are rounding.
    resolution: f64,
}

impl<'p> Projection<'p> {
    pub fn new(smooth: &'p mut dyn Smooth, free: FreeEntries, resolution: f64) -> Result<Self> {
        let FreeEntries { block, normal } = free;
        let (profile, count) = (smooth.profile(), block.len());
        let are_cheap = match profile.design {
            Some(_) => profile.column_cost.are_few(count),
            None => profile.column_cost.fits(count),
        };
        let uses_columns = count <= PARAMS.max_entries && are_cheap;
        if !uses_columns {
            smooth.estimate_norms()?;
        }
        Ok(Self {
            smooth,
            block,
            normal,
            uses_columns,
            resolution,
        })
    }

    /// Returns the point whose gradient is the projection of that of `at`, as nearly as it can be
    /// found.
    pub fn apply(&mut self, mut at: Iterate, deadline: &Deadline<'_>) -> Result<Iterate> {
        let mut last_size = f64::INFINITY;
        for _ in 0..PARAMS.max_steps {
            let residual = self.residual(&at)?;
            if self.is_rounding(&at, &residual) || deadline.stop() {
                break;
            }
            // Where conjugate gradients gain no digit, more rounds of them will not end the matter.
            let size = max_abs(&residual);
            let step = if self.uses_columns {
                self.newton_step(&at, &residual)?
            } else if size < PARAMS.min_progress * std::mem::replace(&mut last_size, size) {
                self.truncated_step(&at, &residual, deadline)?
            } else {
                break;
            };
            match self.backtrack(&at, &step)? {
                Some(next) if next.predictor != at.predictor => at = next,
                _ => break,
            }
        }
        Ok(at)
    }

    /// Returns the gradient on the block, less the multiple of the total's normal that fits it
    /// best.
    fn residual(&mut self, at: &Iterate) -> Result<Vec<f64>> {
        let mut residual = if self.uses_columns {
            self.smooth.block_gradient(at, &self.block)?
        } else {
            let whole = self.smooth.gradient(at, None)?;
            self.block.iter().map(|&index| whole[index]).collect()
        };
        if let Some((normal, noise)) = self.normal.as_ref().zip(self.smooth.noise(at)) {
            // The entry with the least rounding error knows the multiplier best.
            let error = |&k: &usize| noise(self.block[k]) / normal[k];
            let surest = (0..normal.len()).min_by(|a, b| error(a).total_cmp(&error(b)));
            let multiplier = surest.map_or(0.0, |k| residual[k] / normal[k]);
            axpy(-multiplier, normal, &mut residual);
        }
        Ok(residual)
    }

    fn is_rounding(&self, at: &Iterate, residual: &[f64]) -> bool {
        self.smooth.noise(at).is_none_or(|noise| {
            let mut entries = self.block.iter().zip(residual);
            entries.all(|(&index, derivative)| {
                derivative.abs() <= PARAMS.noise_fraction * noise(index)
            })
        })
    }

    fn newton_step(&mut self, at: &Iterate, residual: &[f64]) -> Result<Vec<f64>> {
        let request = HessianRequest {
            damping: PARAMS.damping,
            forces_refresh: true,
            ..HessianRequest::default()
        };
        let hessian = self.smooth.hessian(at, &self.block, request)?;
        let all = Vec::from_iter(0..self.block.len());
        // An entry with no curvature is a constant column, which stays where it is.
        let shift = |&entry: &f64| {
            if entry > 0.0 {
                PARAMS.shift * entry
            } else {
                1.0
            }
        };
        let shifts = Vec::from_iter(hessian.diagonal.iter().map(shift));
        let Some(factor) = Cholesky::with_shifts(&hessian.cross(&all, &all), &shifts, &|| false)
        else {
            return Ok(vec![0.0; all.len()]);
        };
        let mut whitened = factor.forward(residual);
        if let Some(normal) = &self.normal {
            // Keep the step in the plane of the total, by projecting in the Hessian's metric.
            let normal = factor.forward(normal);
            let overlap = dot(&normal, &whitened) / dot(&normal, &normal);
            axpy(-overlap, &normal, &mut whitened);
        }
        let mut step = factor.backward(&whitened);
        scale(-1.0, &mut step);
        Ok(step)
    }

    /// Returns the Newton step by conjugate gradients, which need no columns.
    fn truncated_step(
        &mut self,
        at: &Iterate,
        residual: &[f64],
        deadline: &Deadline<'_>,
    ) -> Result<Vec<f64>> {
        let (block, dimension) = (&self.block, at.x.dimension);
        let Some(mut hessian) = self.smooth.whole_hessian(at) else {
            return Ok(vec![0.0; block.len()]);
        };
        let in_plane = |mut vector: Vec<f64>| {
            if let Some(normal) = &self.normal {
                axpy(
                    -dot(normal, &vector) / dot(normal, normal),
                    normal,
                    &mut vector,
                );
            }
            vector
        };
        let mut times = |step: &[f64]| {
            let step = SparseVector::from_block(dimension, block, step).on(&hessian.entries);
            let product = (hessian.times)(&step)?;
            let product = SparseVector::from_block(dimension, &hessian.entries, &product);
            Ok(in_plane(product.on(block)))
        };
        let right = in_plane(residual.iter().map(|derivative| -derivative).collect());
        let target = PARAMS.forcing * max_abs(&right);
        let mut system = Conjugate::new(right, vec![1.0; block.len()]);
        for _ in 0..PARAMS.max_products {
            if !system.advance(&mut times)?
                || max_abs(&system.residual) <= target
                || deadline.stop()
            {
                break;
            }
        }
        Ok(system.x)
    }

    /// Returns the first point, from the whole step back, at which the value has not risen.
    fn backtrack(&mut self, at: &Iterate, step: &[f64]) -> Result<Option<Iterate>> {
        if !all_finite(step) {
            return Ok(None);
        }
        let step = SparseVector::from_block(at.x.dimension, &self.block, step);
        let predictor_step = self.smooth.predictor(&step)?;
        let mut length = 1.0;
        for _ in 0..PARAMS.max_backtracks {
            let mut predictor = at.predictor.clone();
            axpy(length, &predictor_step, &mut predictor);
            let x = at.x.combined(1.0, &step, length);
            if self.smooth.trusted_length(at, &x, &predictor) == 1.0 {
                let next = self.smooth.evaluate(x, predictor)?;
                if next.value <= at.value + self.resolution {
                    return Ok(Some(next));
                }
            }
            length *= 0.5;
        }
        Ok(None)
    }
}
