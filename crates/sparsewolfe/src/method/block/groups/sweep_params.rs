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
    /// A group is left to Newton steps if its own minimum is within this fraction of its length. Over
    /// that distance the curvature of the penalty changes little.
    pub near_fraction: f64,
    /// An extrapolation combines this many sweeps.
    pub memory: usize,
    /// This fraction of its trace is added to the diagonal of the extrapolation's system, which is
    /// often singular.
    pub shift: f64,
    /// An extrapolation goes at most this many times as far as the sweeps did. Further, it follows
    /// rounding along a direction in which the model is flat.
    pub max_extrapolation: f64,
    /// The Hessian of a group with more entries than this is known by its products alone. Its
    /// entries would cost more than the steps of a sweep.
    pub max_dense_group: usize,
    /// A step is undone if its curvature is above this multiple of the Lipschitz estimate, which then
    /// becomes this multiple of that curvature. Below 2, a step still descends.
    pub lipschitz_margin: f64,
}

pub(super) const PARAMS: Params = Params {
    max_inner_steps: 8,
    inner_reduction: 0.1,
    target_fraction: 0.5,
    near_fraction: 0.3,
    memory: 4,
    shift: 1e-12,
    max_extrapolation: 1e3,
    max_dense_group: 100,
    lipschitz_margin: 1.5,
};
