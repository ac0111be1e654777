//! The tuned numbers of the active-set method.

/// These parameters tune the active-set method.
pub(super) struct Params {
    /// This fraction of the diagonal is added to it, so that a singular block has a factor. Its
    /// null directions then give very long steps, which end where a member reaches a limit.
    pub shift: f64,
    /// On the simplex a small column's entry must move as far as a large one's. Its shift is that
    /// of a diagonal of at least this fraction of the largest, or the step would be lost in
    /// cancellation.
    pub min_simplex_diagonal: f64,
    /// No shift is smaller than this, so that its reciprocal is finite.
    pub min_shift: f64,
    /// The number of entries that one panel adds to the factor lies in this range, in which matrix
    /// products are efficient.
    pub panel_range: [usize; 2],
    /// A panel may cost at most this much, since the deadline is only polled between panels.
    pub max_panel_cost: f64,
    /// From this many members on, a step takes long enough to poll the deadline after it.
    pub min_polled_size: usize,
    /// A repair that moves each entry by less than this fraction leaves the gradient as accurate as
    /// it was.
    pub negligible_repair: f64,
    /// At most this many rounds of iterative refinement remove the error of the shift and of
    /// rounding.
    pub max_refinements: usize,
    /// Refinement has stalled if a round leaves this fraction of the residual.
    pub refinement_stall: f64,
    /// The members are solved to this fraction of the target, to leave room for the other entries.
    pub target_fraction: f64,
    /// On a set, the members are solved to this fraction of the multiplier.
    pub set_tolerance: f64,
    /// A KKT violation within this fraction of the gradient's rounding error counts as none.
    pub violation_noise: f64,
    /// With residuals within this fraction of their thresholds, the members are near enough to
    /// their minimum for the KKT test of the other entries.
    pub settled_residual: f64,
    /// From this many members on, a projected step may fix many of them at their limits at once.
    /// With fewer, single pivots are cheap enough.
    pub min_projected_size: usize,
    /// One descent takes at most this many projected steps, since they may leave the budget.
    pub max_projected_steps: usize,
    /// Slack within this fraction of the budget is rounding.
    pub negligible_slack: f64,
    /// A curvature below this multiple of the diagonal's is surely negative.
    pub concave_curvature: f64,
    /// A curvature below this multiple of the diagonal's is rounding.
    pub flat_curvature: f64,
    /// A component of a ray below this fraction of its length is rounding.
    pub negligible_component: f64,
    /// The derivative along a ray must be this many times the gradient's rounding error. The linear
    /// term has often come from sums that cancel, as in `Aᵀy`.
    pub ray_margin: f64,
    /// The first round admits this many entries, and more on a large block.
    pub min_first_batch: usize,
    /// The first round admits one more for each this many entries of the block.
    pub entries_per_admission: usize,
    /// Each entry joins about once, so this many rounds for each mean a cycle.
    pub rounds_per_entry: usize,
}

pub(super) const PARAMS: Params = Params {
    shift: 1e-12,
    min_simplex_diagonal: 1e-4,
    min_shift: 1e-290,
    panel_range: [32, 192],
    max_panel_cost: 1e9,
    min_polled_size: 500,
    negligible_repair: 1e-13,
    max_refinements: 50,
    refinement_stall: 0.99,
    target_fraction: 0.1,
    set_tolerance: 1e-11,
    violation_noise: 0.125,
    settled_residual: 1e-6,
    min_projected_size: 96,
    max_projected_steps: 32,
    negligible_slack: 1e-14,
    concave_curvature: -1e-6,
    flat_curvature: 2e-15,
    negligible_component: 1e-9,
    ray_margin: 1e3,
    min_first_batch: 8,
    entries_per_admission: 16,
    rounds_per_entry: 8,
};
