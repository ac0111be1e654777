//! The cost model: what the algorithms cost in time and memory, and how long each may run.
//!
//! The unit of time is one read of an entry of a dense column, and that of memory is one number.

use crate::objective::smooth::BlockSize;

pub(crate) struct CostModel {
    /// A Cholesky factor of order `n` costs `n³` over this: it takes `n³/3` multiplications, four
    /// of which cost as much as a read.
    pub cholesky_speed: f64,
    /// A Gram matrix of order `n`, of vectors of length `m`, costs `n² m` over this: half of its
    /// entries are computed, and eight multiplications cost as much as a read.
    pub gram_speed: f64,
    /// The order of the largest Cholesky factor, which takes 300 MB.
    pub max_factor_order: usize,
    /// The order of the largest basis of the simplex method. Each pivot reads its whole inverse, and above
    /// this, blocked factorisations gain more than the pivots save.
    pub max_basis_order: usize,
    /// A program of the simplex method holds at most this many entries, twice over, which is 800 MB.
    pub max_program_entries: f64,
    /// Data with at most this many entries is [tiny](super::is_tiny).
    pub max_tiny_size: usize,
    /// A strength continues a path if it is at least this fraction of the last.
    pub min_path_ratio: f64,
    /// The chord method needs this many rows. With fewer, a new Hessian costs less than a dual point.
    pub min_chord_rows: usize,
    /// A fold [needs no exact coefficients](super::Plan::needs_coefficients) from this many rows for each entry
    /// of its working set.
    pub min_scored_rows_per_entry: usize,
    /// The loss of one prediction, with the vector operations around it, costs this much.
    pub prediction_cost: f64,
    /// An entry of a sparse column costs this much in a product, and a pair of them twice as much in a
    /// Gram matrix.
    pub sparse_entry_cost: f64,
    pub gram: GramCosts,
    pub truncated_newton: TruncatedNewtonCosts,
    /// On a larger support, a user's function gets quasi-Newton steps of limited memory, and no dense
    /// estimate of its Hessian.
    pub max_bfgs_support: usize,
    /// After this many such steps on matrices, conjugate gradients on the factors take over.
    pub max_dense_steps: usize,
    /// Those steps hold about 16 matrices, which for this many entries take 4 GB.
    pub max_dense_step_entries: usize,
    pub block: BlockCosts,
    /// Continuation is for data whose rank is at most this many first working sets. With more rows,
    /// no early working set can fit them.
    pub working_sets_to_interpolate: usize,
    /// Continuation in Huber's threshold pays from this many rows and columns. With fewer, the
    /// steps that it saves are cheap.
    pub min_threshold_continuation: usize,
    /// It also needs a median residual of this many thresholds. Below that, enough rows have curvature.
    pub narrow_threshold: f64,
    /// From this tolerance on, one Newton step from the last point of a path passes on tall data,
    /// so an extrapolated start would only cost another evaluation.
    pub one_step_tolerance: f64,
}

/// The costs of a path on the Gram matrix.
pub(crate) struct GramCosts {
    /// The matrix is the smaller form of the data from this many rows for each column.
    rows_per_column: usize,
    /// A product with it must cost less than one with sparse columns, which have about this many
    /// entries in a row.
    sparse_row_entries: usize,
    /// The matrix costs about one warm-started fit for every this many columns.
    columns_per_fit: usize,
    /// For fewer fits than this, its pass over the data does not pay.
    min_fits: usize,
    /// It costs about one cold fit for every this many columns.
    columns_per_target: usize,
    /// A matrix that many targets share holds at most this many numbers, which is 200 MB.
    max_shared_entries: usize,
}

/// The costs of truncated Newton steps, in products with the Hessian.
pub(crate) struct TruncatedNewtonCosts {
    /// Fewer products than this rarely solve a system.
    pub min_products: usize,
    /// The limit for one step.
    pub max_products: usize,
    /// The alternative costs about this much more to set up a block of many columns, and again to
    /// reweight them.
    pub block_setup: usize,
}

/// The costs of the solvers of a quadratic model on a block.
pub(crate) struct BlockCosts {
    /// A factor costs this multiple of one factorisation, since entries join and leave, and the
    /// Hessian changes.
    pub refactorings: f64,
    /// This multiple replaces `refactorings` where no entry is penalised. All then join at once,
    /// and half of the products are needed.
    pub smooth_refactorings: f64,
    /// Even a factor that is at hand has this fraction of its entries replaced.
    pub turnover: f64,
    /// Sparse columns overlap little, so coordinate descent goes on converging where on dense ones
    /// it is slow. Its budget is multiplied by this.
    pub sparse_budget: f64,
    /// Fewer sweeps, or proximal gradient steps, than these rarely reach a target, so they are not
    /// begun.
    pub min_sweeps: usize,
    pub min_gradient_steps: usize,
    /// Gradient steps need about this many times as many products as coordinate descent does sweeps.
    pub min_products_per_sweep: f64,
    /// Where products are cheap, they may cost as much as this many sweeps before another solver takes over.
    pub product_budget_in_sweeps: f64,
    /// No budget of sweeps or steps is larger, whatever a factor would cost.
    pub max_iterations: usize,
    /// The dual system is solved about this many times for a block with an ℓ1 part.
    pub dual_steps: f64,
    /// With more rows, one solve of the dual system takes too long between two polls of the
    /// deadline.
    pub max_dual_rows: usize,
    /// A sweep over groups costs this many products with the Hessian, since it goes entry by entry.
    pub group_sweep_products: f64,
    /// A Newton step on groups by conjugate gradients takes about this many products. Where a factor
    /// costs less, they are not tried.
    pub group_conjugate_products: f64,
    /// The limit on sweeps over groups between two Newton steps.
    pub max_group_sweeps: usize,
    /// Each Newton step in an ℓp ball factors the block anew. On a larger one, gradient steps are
    /// cheaper.
    pub max_lp_newton_size: usize,
}

pub(crate) const COSTS: CostModel = CostModel {
    cholesky_speed: 12.0,
    gram_speed: 16.0,
    max_factor_order: 6000,
    max_basis_order: 1500,
    max_program_entries: 5e7,
    max_tiny_size: 2000,
    min_path_ratio: 0.5,
    min_chord_rows: 128,
    min_scored_rows_per_entry: 16,
    prediction_cost: 40.0,
    sparse_entry_cost: 3.0,
    gram: GramCosts {
        rows_per_column: 2,
        sparse_row_entries: 16,
        columns_per_fit: 8,
        min_fits: 6,
        columns_per_target: 64,
        max_shared_entries: 25_000_000,
    },
    truncated_newton: TruncatedNewtonCosts {
        min_products: 16,
        max_products: 2000,
        block_setup: 12,
    },
    block: BlockCosts {
        refactorings: 2.0,
        smooth_refactorings: 0.25,
        turnover: 0.1,
        sparse_budget: 2.0,
        min_sweeps: 12,
        min_gradient_steps: 100,
        min_products_per_sweep: 2.5,
        product_budget_in_sweeps: 40.0,
        max_iterations: 10_000,
        dual_steps: 5.0,
        max_dual_rows: 2500,
        group_sweep_products: 2.0,
        group_conjugate_products: 30.0,

        max_group_sweeps: 5000,
        max_lp_newton_size: 400,
    },
    max_bfgs_support: 400,
    max_dense_steps: 600,
    max_dense_step_entries: 32_000_000,
    working_sets_to_interpolate: 6,
    min_threshold_continuation: 64,
    narrow_threshold: 30.0,
    one_step_tolerance: 2e-3,
};

/// Returns whether this number of warm-started `fits` of least squares is cheaper on the Gram
/// matrix of a design of this shape.
pub(crate) fn gram_matrix_pays(
    (rows, columns): (usize, usize),
    is_sparse: bool,
    fits: usize,
) -> bool {
    let costs = &COSTS.gram;
    let is_small = rows >= costs.rows_per_column * columns
        && (!is_sparse || columns * columns <= costs.sparse_row_entries * rows);
    is_small && fits >= costs.min_fits.max(columns / costs.columns_per_fit)
}

/// Returns whether this number of `targets` should share a dense copy of a design, and its Gram matrix.
pub(crate) fn shared_gram_pays((rows, columns): (usize, usize), targets: usize) -> bool {
    rows.max(columns).saturating_mul(columns) <= COSTS.gram.max_shared_entries
        && targets >= columns / COSTS.gram.columns_per_target
}

/// Returns the cost, in products, of forming and factoring the Gram matrix on the `short` side of
/// dense data.
pub(super) fn normal_equations_in_products(short: usize, long: usize) -> usize {
    let short = short as f64;
    let reads = short * short * (long as f64 / COSTS.gram_speed + short / COSTS.cholesky_speed);
    (reads / (short * long as f64)) as usize
}

/// Returns the cost of a new Hessian on a block, and of a factor of this order, in steps with the old one.
pub(in crate::method) fn hessian_in_steps(block: BlockSize, factored: usize) -> f64 {
    let (rows, stored) = (block.rows as f64, block.stored as f64);
    let (per_entry, per_pair) = if block.is_sparse {
        (COSTS.sparse_entry_cost, COSTS.sparse_entry_cost)
    } else {
        (1.0, 2.0 / COSTS.gram_speed)
    };
    let needs_entries = block.has_entries || factored > 0;
    let entries = f64::from(needs_entries) * per_pair * stored * stored / rows;
    let solve = 4.0 * (factored as f64).powi(2);
    let step =
        2.0 * per_entry * stored + COSTS.prediction_cost * rows * block.outputs as f64 + solve;
    (entries + factor_cost(factored, 0.0)) / step
}

/// Returns the cost of forming and factoring a Hessian of this `size`, at this cost for an `entry`.
pub(super) fn factor_cost(size: usize, entry: f64) -> f64 {
    let size = size as f64;
    size * size * (0.5 * entry + size / COSTS.cholesky_speed)
}
