//! The tuned numbers of the sweeps over groups.

/// These parameters tune block coordinate descent and its Anderson extrapolation.
pub(super) struct Params {
    /// A sweep takes at most this many steps on one group, since the other groups will move anyway.
    pub max_inner_steps: usize,
    /// The steps on a group end sooner once one is this fraction of the first.
    pub inner_reduction: f64,
    /// A sweep sees each group before the later ones move, so it aims at this fraction of the
    /// target.
    pub target_fraction: f64,
    /// An extrapolation combines this many sweeps.
    pub memory: usize,
    /// This fraction of its trace is added to the diagonal of the extrapolation's system, which is
    /// often singular.
    pub shift: f64,
    /// An extrapolation goes at most this many times as far as the sweeps did. Further, it follows
    /// rounding along a direction in which the model is flat.
    pub max_extrapolation: f64,
    /// The Hessian of a group with more entries than this is known by its products alone. It would
    /// take more than 8 MB.
    pub max_dense_group: usize,
    /// After this many steps of the power method from a random start, the estimate is within a few
    /// tenths of the largest eigenvalue. Half of that would be enough for the steps to descend.
    pub power_steps: usize,
    /// The power method estimates from below, so its result is raised by this factor.
    pub power_margin: f64,
}

pub(super) const PARAMS: Params = Params {
    max_inner_steps: 8,
    inner_reduction: 0.1,
    target_fraction: 0.5,
    memory: 4,
    shift: 1e-12,
    max_extrapolation: 1e3,
    max_dense_group: 1000,
    power_steps: 20,
    power_margin: 1.1,
};
