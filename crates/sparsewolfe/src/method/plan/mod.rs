//! The choice of algorithms for the method `auto`, and the record of what ran.
//!
//! Each choice has two parts: whether an algorithm *applies*, which follows from stated properties
//! of the problem, and whether it *pays*, which the [cost model](costs) decides. A test may force
//! an algorithm, which then runs wherever it applies, in place of the optional ones. No choice can
//! make a gap wrong.

pub(super) mod block;
pub(crate) mod costs;
pub(crate) mod route;

use std::cell::Cell;

use crate::design::Access;
use crate::linalg::matrix::Matrix;
use crate::objective::hessian::Hessian;
use crate::objective::smooth::{HessianKind, Profile};
use crate::penalty::term::Term;
use crate::problem::interface::State;
use crate::problem::matrix::state::MatrixState;
use crate::problem::vector::problem::VectorProblem;
use crate::problem::vector::state::VectorState;
use block::{BlockAlgorithm, BlockShape, SweepHistory};
use costs::{COSTS, factor_cost, gram_matrix_pays, normal_equations_in_products};
use route::{Algorithm, Route};

/// Returns whether the data is so small that the last digits cost nothing. They make the answer
/// independent of the route to it.
pub(super) fn is_tiny(problem: &VectorProblem<'_>) -> bool {
    let Profile { rank, rows, .. } = problem.profile;
    rank.max(rows).saturating_mul(problem.dimension) <= COSTS.max_tiny_size
}

/// What a fit is wanted for.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Purpose {
    #[default]
    Answer,
    /// It is only scored, as that of a fold is, so its objective matters and its coefficients do not.
    Score,
    /// It is the refit of a relaxed fit, which is of no use unless its minimum is attained.
    Refit,
}

#[derive(Default)]
pub(crate) struct Plan {
    forced: Option<Algorithm>,
    purpose: Purpose,
    route: Cell<Route>,
}

impl Plan {
    pub fn new(forced: Option<Algorithm>, purpose: Purpose) -> Self {
        Self {
            forced,
            purpose,
            ..Self::default()
        }
    }

    /// Notes that an algorithm runs.
    pub fn record(&self, algorithm: Algorithm) {
        self.route.set(self.route().union(Route::of(algorithm)));
    }

    pub fn route(&self) -> Route {
        self.route.get()
    }

    fn is_forced(&self, algorithm: Algorithm) -> bool {
        self.forced == Some(algorithm)
    }

    /// Returns whether to run an optional algorithm that applies.
    fn chooses(&self, algorithm: Algorithm, pays: bool) -> bool {
        self.forced.map_or(pays, |forced| forced == algorithm)
    }

    /// Returns whether a fit on a block of this `size` needs more exact coefficients than its objective
    /// shows. One that is returned does. That of a fold is only scored, and if it has many rows, the held-out
    /// loss is about as exact as its own.
    pub fn needs_coefficients(&self, problem: &VectorProblem<'_>, size: usize) -> bool {
        self.purpose != Purpose::Score
            || problem.profile.rows < COSTS.min_scored_rows_per_entry * size
    }

    /// Returns whether Newton steps that run off toward an asymptote end the solve, as unbounded.
    pub fn abandons_divergence(&self) -> bool {
        self.purpose == Purpose::Refit
    }

    /// Returns whether to solve by the chord method, at a strength that has this ratio to the last.
    pub fn uses_chord(&self, problem: &VectorProblem<'_>, strength_ratio: f64) -> bool {
        let profile = problem.profile;
        let applies = profile.has_newton_points
            && profile.has_cheap_blocks
            && (COSTS.min_path_ratio..1.0).contains(&strength_ratio);
        // Newton's method takes a returned fit with unpenalised entries to its last digit.
        let is_exact =
            is_tiny(problem) || (problem.has_unpenalised() && self.purpose != Purpose::Score);
        let is_long = profile
            .design
            .is_some_and(|(rows, _)| rows >= COSTS.min_chord_rows);
        applies && self.chooses(Algorithm::Chord, is_long && !is_exact)
    }

    /// Returns whether to solve a piecewise linear loss by the simplex method, which pays from a warm start.
    pub fn uses_simplex(&self, state: &VectorState<'_>, is_warm: bool) -> bool {
        let penalty = &state.problem().penalty;
        let is_linear_program = penalty.polyhedron().is_some_and(|set| set.total.is_none())
            && penalty.strength().is_some()
            && state.smooth.ridge().strength == 0.0;
        is_linear_program
            && self.chooses(
                Algorithm::SimplexPivots,
                is_warm && state.sparsity() <= COSTS.max_basis_order,
            )
    }

    /// Returns whether to draft a path with this number of `fits` on the Gram matrix, if the
    /// objective has one.
    pub fn uses_gram_matrix(&self, profile: Profile, fits: usize) -> bool {
        let pays = |shape| gram_matrix_pays(shape, profile.sparse, fits);
        profile
            .design
            .is_some_and(|shape| self.chooses(Algorithm::GramMatrix, pays(shape)))
    }

    /// Returns whether to solve several points of a path before certifying any, which pays where
    /// passes are expensive.
    pub fn looks_ahead(&self, profile: Profile) -> bool {
        self.chooses(Algorithm::LookAhead, profile.access == Access::Remote)
    }

    /// Returns whether to begin the next point of a path, which has this `penalty`, at an
    /// extrapolation.
    pub fn extrapolates(&self, last: &VectorProblem<'_>, penalty: &dyn Term, tol: f64) -> bool {
        let profile = last.profile;
        // Over a polyhedron, the minimum of a quadratic takes one step from anywhere.
        let takes_one_step = (profile.is_quadratic() && penalty.polyhedron().is_some())
            || (profile.rows > last.dimension && tol >= COSTS.one_step_tolerance);
        // The chord method predicts its own starts.
        let predicts = self.uses_chord(last, COSTS.min_path_ratio);
        penalty.strength().is_some()
            && self.chooses(
                Algorithm::Extrapolation,
                profile.has_cheap_blocks && !takes_one_step && !predicts,
            )
    }

    /// Returns whether the gradient at the last point of a path may choose the first working set,
    /// which saves a pass.
    pub fn reuses_gradient(&self, state: &VectorState<'_>) -> bool {
        let problem = state.problem();
        problem.penalty.strength().is_some()
            && state.sparsity() > 0
            && problem.profile.access == Access::Memory
    }

    /// Returns whether to come down to the strength by continuation, where the first working set
    /// would have this number of `candidates`. With few rows, it could fit the data with the wrong
    /// columns.
    pub fn uses_continuation(&self, state: &VectorState<'_>, candidates: usize) -> bool {
        let problem = state.problem();
        let is_cold = state.sparsity() == 0 && problem.unpenalised.is_empty();
        // Without an infimum, the solution under a stronger penalty says nothing of how near the
        // answer is.
        let applies =
            is_cold && problem.positive_strength().is_some() && state.smooth.infimum().is_some();
        let rows = problem.profile.rows;
        let is_wide = problem.dimension > rows.max(candidates)
            && rows <= COSTS.working_sets_to_interpolate * candidates;
        applies
            && self.chooses(
                Algorithm::Continuation,
                is_wide && problem.profile.access == Access::Memory,
            )
    }

    /// Returns whether to come down to Huber's threshold by continuation, from this `factor` times it.
    pub fn uses_threshold_continuation(&self, problem: &VectorProblem<'_>, factor: f64) -> bool {
        let is_large =
            problem.profile.rows.min(problem.dimension) >= COSTS.min_threshold_continuation;
        self.chooses(
            Algorithm::ThresholdContinuation,
            is_large && factor > COSTS.narrow_threshold,
        )
    }

    /// Returns the products that a truncated Newton step may take, if such steps are to be used. It
    /// is about what the alternative, a factorisation on every entry, would cost.
    pub fn truncated_newton_budget(&self, problem: &VectorProblem<'_>) -> Option<usize> {
        let (profile, costs) = (problem.profile, &COSTS.truncated_newton);
        let set = problem
            .penalty
            .polyhedron()
            .filter(|_| problem.is_pure_ridge)?;
        if set.is_general() || set.entries.nonnegative {
            return None;
        }
        if self.is_forced(Algorithm::TruncatedNewton) {
            return Some(costs.max_products);
        }
        let (short, long) = (
            profile.rows.min(problem.dimension),
            profile.rows.max(problem.dimension),
        );
        let for_system = match profile.access {
            Access::Remote => return None,
            _ if short < costs.min_products => return None,
            Access::Memory if !profile.sparse => normal_equations_in_products(short, long),
            // A product is so much cheaper than a dense factor that conjugate gradients may run
            // their course.
            _ => short,
        };
        let setups =
            usize::from(problem.dimension > profile.rows) + usize::from(!profile.is_quadratic());
        let budget = for_system + costs.block_setup * setups;
        self.chooses(Algorithm::TruncatedNewton, budget >= costs.min_products)
            .then_some(budget.min(costs.max_products))
    }

    /// Returns whether to minimise over this many entries by quasi-Newton steps, which need no columns.
    pub fn avoids_columns(&self, problem: &VectorProblem<'_>, count: usize) -> bool {
        let profile = problem.profile;
        let pays = match profile.hessian_kind {
            HessianKind::QuasiNewton => count > COSTS.max_bfgs_support,
            _ => !profile.column_cost.are_few(count),
        };
        !profile.column_cost.fits(count) || self.chooses(Algorithm::QuasiNewton, pays)
    }

    /// Returns whether the next step should be a run of quasi-Newton steps. `spent` is the number of
    /// products that they have taken under this penalty, and becomes `None` for good once the columns of
    /// the support would have cost less.
    pub fn uses_quasi_newton(
        &self,
        problem: &VectorProblem<'_>,
        state: &VectorState<'_>,
        candidates: usize,
        spent: &mut Option<usize>,
    ) -> bool {
        let (cost, support) = (problem.profile.column_cost, state.sparsity());
        if problem.profile.access != Access::Operator && !self.is_forced(Algorithm::QuasiNewton) {
            return false;
        }
        let taken = support.max(problem.unpenalised.len());
        if problem.profile.hessian_kind == HessianKind::QuasiNewton {
            return spent.is_some() && self.avoids_columns(problem, taken);
        }
        *spent = spent.filter(|&products| products <= cost.in_products(taken));
        let expected = match problem.penalty.strength() {
            Some(strength) => {
                let violates = |derivative: &&f64| derivative.abs() > strength;
                state.gradient.iter().filter(violates).count()
            }
            // A set gives no hint of its support before the first steps.
            None if *spent == Some(0) && support <= 1 => problem.dimension,
            None => 0,
        };
        !cost.fits(taken + candidates)
            || spent.is_some() && self.avoids_columns(problem, taken.max(expected))
    }

    /// Returns whether to take another quasi-Newton step on matrices, after those that have been `taken`.
    /// They do not apply if the rank `is_capped`.
    pub fn uses_dense_steps(&self, state: &MatrixState<'_>, is_capped: bool, taken: usize) -> bool {
        let applies = state.model.map.lists_entries() && !is_capped;
        let pays =
            taken < COSTS.max_dense_steps && state.at.dual.len() <= COSTS.max_dense_step_entries;
        applies && self.chooses(Algorithm::QuasiNewton, pays)
    }

    /// Returns whether to try proximal gradient steps on a block before the solver that its
    /// structure calls for, and how many. They pay for a positive `target` under a polyhedral term, if a
    /// product with the Hessian costs far less than a sweep.
    pub(super) fn gradient_steps_first(
        &self,
        hessian: &Hessian<'_>,
        penalty: &dyn Term,
        target: f64,
    ) -> Option<usize> {
        let costs = &COSTS.block;
        if self.is_forced(Algorithm::ProximalGradient)
            || self.is_forced(Algorithm::GradientProjection)
        {
            return Some(costs.max_iterations);
        }
        let applies = target > 0.0 && penalty.polyhedron().is_some();
        let ratio = applies.then(|| hessian.sweep_cost() / hessian.product_cost())?;
        self.chooses(
            Algorithm::ProximalGradient,
            ratio >= costs.min_products_per_sweep,
        )
        .then_some((ratio * costs.product_budget_in_sweeps) as usize)
    }

    /// Returns whether those steps take turns with conjugate gradients, if the term is separable.
    pub(super) fn uses_gradient_projection(&self) -> bool {
        self.chooses(Algorithm::GradientProjection, true)
    }

    /// Returns the solver to try first on a block under a polyhedral term.
    pub(super) fn on_polyhedron(
        &self,
        shape: &BlockShape,
        history: &SweepHistory,
    ) -> BlockAlgorithm {
        match self.forced {
            Some(Algorithm::CoordinateDescent) if shape.allows_sweeps() => {
                BlockAlgorithm::CoordinateDescent {
                    sweeps: COSTS.block.max_iterations,
                }
            }
            Some(Algorithm::ActiveSet | Algorithm::DualNewton) => BlockAlgorithm::Direct,
            _ => history.cheapest(shape),
        }
    }

    /// Returns the number of rows, if the direct solver on a block is to be the one on the dual.
    pub(super) fn dual_newton_rows(&self, shape: &BlockShape) -> Option<usize> {
        shape
            .dual_rows()
            .filter(|_| self.chooses(Algorithm::DualNewton, shape.prefers_dual()))
    }

    /// Returns the sweeps over groups that may precede a Newton step on this many non-zeros: as
    /// many as it costs.
    pub(super) fn group_sweep_budget(&self, support: usize, hessian: &Hessian<'_>) -> usize {
        let costs = &COSTS.block;
        let newton_step = factor_cost(support, hessian.entry_cost())
            .min(costs.group_conjugate_products * hessian.product_cost());
        match self.forced {
            Some(Algorithm::GroupDescent) => costs.max_group_sweeps,
            Some(Algorithm::GroupNewton) => 0,
            _ if self.avoids_group_sweeps(support, hessian) => 0,
            _ => (newton_step / (costs.group_sweep_products * hessian.sweep_cost()))
                .min(costs.max_group_sweeps as f64) as usize,
        }
    }

    /// Returns whether to sweep only the groups that Newton steps cannot settle, because those steps
    /// are by conjugate gradients, whose products cost far less than a sweep.
    pub(super) fn avoids_group_sweeps(&self, support: usize, hessian: &Hessian<'_>) -> bool {
        let are_cheap =
            hessian.sweep_cost() >= COSTS.block.min_products_per_sweep * hessian.product_cost();
        self.chooses(
            Algorithm::GroupConjugate,
            are_cheap
                && self
                    .group_conjugate_budget(support, hessian, false)
                    .is_some(),
        )
    }

    /// Returns whether to take Newton steps on the lengths of the groups, if they are the rows of several
    /// targets.
    pub(super) fn uses_variational_newton(&self, hessian: &Hessian<'_>) -> bool {
        let is_small = |lines: &Matrix| lines.columns() <= COSTS.block.max_dual_rows;
        hessian.shared_factor().is_some_and(is_small)
            && self.chooses(Algorithm::VariationalNewton, true)
    }

    /// Returns the products that conjugate gradients may take for a Newton step on groups with this
    /// many entries, if they are to be used: as many as a factor costs. Once they `have_overspent`, only a
    /// system that is too large to factor gets them.
    pub(super) fn group_conjugate_budget(
        &self,
        size: usize,
        hessian: &Hessian<'_>,
        have_overspent: bool,
    ) -> Option<usize> {
        let products = factor_cost(size, hessian.entry_cost()) / hessian.product_cost();
        let pays = products >= COSTS.block.group_conjugate_products;
        let budget = products.max(COSTS.block.group_conjugate_products) as usize;
        (size > COSTS.max_factor_order
            || !have_overspent && self.chooses(Algorithm::GroupConjugate, pays))
        .then_some(budget.min(COSTS.truncated_newton.max_products))
    }

    /// Returns whether to take Newton steps on a block of this `size` in an ℓp ball of this
    /// `radius`.
    pub(super) fn uses_lp_newton(&self, size: usize, radius: f64) -> bool {
        radius > 0.0 && size <= COSTS.block.max_lp_newton_size
    }
}
