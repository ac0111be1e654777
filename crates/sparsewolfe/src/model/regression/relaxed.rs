//! The relaxed Lasso (Meinshausen 2007), in glmnet's form.
//!
//! A penalty both selects and shrinks. The *refit* on a fit's support has no penalty, and so only
//! the selection. A *blend* `γ · fit + (1 − γ) · refit` takes back some of the shrinking.

use crate::linalg::kernels::blend;
use crate::problem::deadline::Status;
use crate::solve::solution::Solution;

/// The values of `γ` that are tried, which are glmnet's. Ties go to the first.
pub(in crate::model) const BLENDS: [f64; 5] = [1.0, 0.75, 0.5, 0.25, 0.0];

/// The fits of one fold along the grid.
#[derive(Default)]
pub(in crate::model) struct FoldPath {
    pub fits: Vec<Solution>,
    /// The refit of each, for as far as they exist. Further on a fit stands for its own.
    pub refits: Vec<Solution>,
}

impl FoldPath {
    pub fn refit(&self, position: usize) -> &Solution {
        self.refits.get(position).unwrap_or(&self.fits[position])
    }

    pub fn blended(&self, position: usize, gamma: f64) -> Solution {
        blended(&self.fits[position], self.refit(position), gamma)
    }
}

/// The blend with the weight `gamma` on the fit. It minimises nothing itself, so it keeps the objective of
/// the fit, and has the larger of the two gaps. Its status is that of a part that stopped short, if one did.
pub(in crate::model) fn blended(fit: &Solution, refit: &Solution, gamma: f64) -> Solution {
    if gamma == 1.0 {
        return fit.clone();
    }
    let is_refit_worse = fit.status == Status::Converged
        && (refit.status != Status::Converged || refit.relative_gap > fit.relative_gap);
    let worse = if is_refit_worse { refit } else { fit };
    Solution {
        x: fit.x.combined(gamma, &refit.x, 1.0 - gamma),
        intercepts: blend(&refit.intercepts, &fit.intercepts, gamma),
        gap: fit.gap.max(refit.gap),
        relative_gap: fit.relative_gap.max(refit.relative_gap),
        route: fit.route.union(refit.route),
        status: worse.status,
        stopped_by: worse.stopped_by,
        ..fit.clone()
    }
}
