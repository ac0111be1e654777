//! The tuned numbers of conjugate gradients on the factors.

/// These parameters tune conjugate gradients on the factors, and their line search.
pub(super) struct Params {
    /// After this many steps the preconditioner is stale, and the rank may need to change.
    pub max_steps: usize,
    /// A run takes at least this many steps, to repay the cost of its preconditioner.
    pub min_steps: usize,
    /// A run reduces the gradient by a factor in this range. Beyond the lower end, steps go to
    /// terms that are fading, which the next proximal step removes at once.
    pub reduction_range: [f64; 2],
    /// While the rank grows a run reduces the gradient only by this factor, since new terms will
    /// undo finer work.
    pub growing_reduction: f64,
    /// Near the end a run need only take the gap to this fraction of what is allowed.
    pub gap_fraction: f64,
    /// The method restarts if its direction has less than this fraction of the steepest rate of
    /// descent.
    pub restart: f64,
    /// A direction whose cosine with the factors is above this is not tangent.
    pub max_cosine: f64,
    /// Under a positive multiplier, the preconditioner's diagonal is raised by at least this
    /// fraction of its mean.
    pub floor_with_multiplier: f64,
    /// Without a multiplier nothing else bounds the step of a small term, so the diagonal is raised
    /// by this larger fraction.
    pub floor_without_multiplier: f64,
    /// A step is at most this many times as long as the factors, which keeps a user's function
    /// within its range.
    pub max_step: f64,
    /// Where derivatives cost nothing, the line search ends at this fraction of the first.
    pub quadratic_search_tolerance: f64,
    /// Where each derivative costs an evaluation, the line search ends at this fraction of the
    /// first.
    pub search_tolerance: f64,
}

pub(super) const PARAMS: Params = Params {
    max_steps: 120,
    min_steps: 3,
    reduction_range: [0.1, 0.3],
    growing_reduction: 0.5,
    gap_fraction: 0.3,
    restart: 0.1,
    max_cosine: 1e-13,
    floor_with_multiplier: 1e-9,
    floor_without_multiplier: 1e-4,
    max_step: 4.0,
    quadratic_search_tolerance: 1e-6,
    search_tolerance: 1e-2,
};
