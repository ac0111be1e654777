//! The tuned numbers of coordinate descent.

/// How far a run may go.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub steps: usize,
    /// The fraction of the squared residual at which it ends.
    pub reduction: f64,
}

/// These parameters tune coordinate descent and its two accelerations.
pub(super) struct Params {
    /// Most sweeps skip the zeros. At least one in this many visits them.
    pub full_sweep_interval: usize,
    /// This many sweeps settle the signs between runs of conjugate gradients.
    pub settling_sweeps: usize,
    /// A run of conjugate gradients goes this far, after which the signs may have changed.
    pub conjugate_run: Effort,
    /// Where there are no signs, a run only ends so that the rate of convergence is checked, which
    /// happens this many times in a budget.
    pub runs_per_budget: usize,
    /// A run also ends when its residual is this fraction of the target.
    pub conjugate_target_fraction: f64,
    /// A run also ends when more than one entry in this many has crossed zero.
    pub entries_per_crossing: usize,
    /// A direction whose curvature is below this fraction of what the diagonal gives it has none but rounding.
    pub min_curvature: f64,
    /// A target above this fraction of the KKT violation is far beyond the errors of single
    /// precision.
    pub single_precision_target: f64,
    /// An inexact model is minimised well enough once a sweep adds less than this fraction to its
    /// gain.
    pub min_inexact_gain: f64,
    /// The exact solve takes this many of the worst violators. That costs less than a sweep over a
    /// block that is worth sweeping.
    pub exact_size: usize,
    /// The exact solve must cover every violation above this fraction of the worst.
    pub large_violation: f64,
    /// Under a banded Hessian, windows of this many entries are solved exactly. A round of them costs about
    /// as many sweeps.
    pub window: usize,
}

pub(super) const PARAMS: Params = Params {
    full_sweep_interval: 16,
    settling_sweeps: 3,
    conjugate_run: Effort {
        steps: 24,
        reduction: 1e-4,
    },
    runs_per_budget: 5,
    conjugate_target_fraction: 0.3,
    entries_per_crossing: 50,
    min_curvature: 1e-14,
    single_precision_target: 1e-3,
    min_inexact_gain: 0.03,
    exact_size: 128,
    large_violation: 0.1,
    window: 48,
};
