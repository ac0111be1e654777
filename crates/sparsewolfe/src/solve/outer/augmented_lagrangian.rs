//! The method of multipliers for linear constraints (Hestenes 1969; Powell 1969; Rockafellar 1976).
//!
//! Each step minimises the [augmented objective](crate::objective::augmented) plus the regularizer, and takes the term's
//! derivatives as the next multipliers. At a point that meets the constraints the term is at most `‖y‖² / 2ρ`. So any lower
//! bound that a step proves, less that, is one on the constrained problem.

use std::rc::Rc;

use crate::design::dense::Dense;
use crate::error::{Error, Result, check_vector};
use crate::linalg::kernels::{dot, max_abs};
use crate::linalg::root::p_norm;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::plan::route::{Algorithm, Route};
use crate::method::step::{Context, Outcome, Step};
use crate::objective::augmented::{Augmentation, Augmented};
use crate::objective::constraints::Constraints;
use crate::objective::interface::Objective;
use crate::objective::linear::objectives::LeastSquares;
use crate::objective::smooth::{ROUNDING, Smooth};
use crate::penalty::centered::Origin;
use crate::penalty::term::Term;
use crate::problem::deadline::{Deadline, Status};
use crate::problem::interface::{Gap, State};
use crate::problem::tolerance::{DEFAULT_TOLERANCE, Sizes, Tolerance};
use crate::solve::driver::Driver;
use crate::solve::options::{Options, Start};
use crate::solve::solution::Solution;
use crate::solve::stopped_by::StoppedBy;
use crate::solve::vectors::{Stage, VectorSolver};

/// These parameters tune the penalty parameter `ρ`. Its unit is the size of the gradient over that of `x`.
struct Params {
    /// It begins at this, where a step has few rows to cross and already gains digits.
    first_penalty: f64,
    /// It never passes this, at which the gradient keeps half of its digits.
    max_penalty: f64,
    /// It grows by this factor after each step that leaves more than `slow` of the violation.
    growth: f64,
    slow: f64,
    /// A step that leaves this fraction of the violation starts a test of whether the constraints can be met.
    stagnation: f64,
    /// The gap of each step may take up this fraction of the tolerance.
    inner_fraction: f64,
    /// A row is in conflict if the nearest point misses it by this fraction of the most that it misses any.
    min_miss: f64,
    /// A point that misses the constraints has a gap of 0, so progress may be unseen for this many steps.
    patience: usize,
    /// A gap may have this many times the rounding of `‖y‖² / ρ`: from two terms, their margins, and the solve's own gap.
    bound_errors: f64,
}

const PARAMS: Params = Params {
    first_penalty: 1e3,
    max_penalty: 1e8,
    growth: 30.0,
    slow: 1e-3,
    stagnation: 0.5,
    inner_fraction: 0.1,
    min_miss: 1e-3,
    patience: 12,
    bound_errors: 8.0,
};

/// A regularizer on the step from an origin, and constraints on the point.
#[derive(Clone, Copy)]
pub(crate) struct Posed<'p> {
    pub origin: &'p Origin,
    pub term: &'p Rc<dyn Term + 'p>,
    pub constraints: &'p Constraints,
}

impl Posed<'_> {
    /// Minimises the augmented objective, and returns the solution with the sizes that its tolerance was relative to. Its
    /// passes are all that `smooth` has made.
    pub fn minimize(
        self,
        smooth: &mut dyn Smooth,
        augmentation: &Augmentation,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<(Solution, Sizes)> {
        let augmented = Augmented::new(smooth, self.origin, self.constraints, augmentation)?;
        let mut solver = VectorSolver::new(Box::new(augmented));
        let stage = Stage {
            penalty: Rc::clone(self.term),
            ridge: None,
        };
        let solution = solver
            .path(&[stage], options, deadline, &mut |_| true)?
            .swap_remove(0);
        Ok((solution, solver.state.sizes()))
    }

    /// Minimises under the constraints, from these `multipliers` of the rows of unit length.
    pub fn solve(
        self,
        smooth: &mut dyn Smooth,
        multipliers: Vec<f64>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Solution> {
        let start = self.first_point(options)?;
        let unit = self.unit(smooth, &start)?;
        let mut state = Lagrangian {
            posed: self,
            at_origin: self.objective(smooth, &self.projected(&self.origin.point))?,
            smooth,
            options: Options {
                callback: None,
                max_iter: None,
                start: None,
                tol: PARAMS.inner_fraction * options.tol,
                ..*options
            },
            tol: options.tolerance(),
            augmentation: Augmentation {
                multipliers,
                penalty: PARAMS.first_penalty * unit,
                damping: unit,
            },
            fit: Solution::new(start, 0.0, f64::INFINITY, StoppedBy::IterationLimit),
            inner_sizes: None,
            route: Route::default(),
            objective: 0.0,
            lower: f64::NEG_INFINITY,
            violation: 0.0,
            next_multipliers: Vec::new(),
        };
        state.minimize(options.start.is_none(), Some(0), deadline)?;
        let context = Context {
            plan: &options.plan(),
            deadline,
        };
        let mut step = MultiplierStep::default();
        let run =
            Driver::new(&mut state, &mut step, options, options.tolerance(), context).run(false)?;

        let Lagrangian { fit, route, .. } = state;
        let solution = run.into_solution(fit.x, fit.intercepts, fit.passes);
        let multipliers = state.next_multipliers.iter().zip(&self.constraints.lengths);
        Ok(Solution {
            violation: Some(state.violation),
            multipliers: multipliers
                .map(|(multiplier, length)| multiplier / length)
                .collect(),
            diagonal_shift: fit.diagonal_shift,
            separating: fit.separating,
            route: solution.route.union(route),
            ..solution
        })
    }

    /// Returns the start, or else the origin.
    fn first_point(self, options: &Options<'_>) -> Result<SparseVector> {
        let origin = &self.origin.point;
        self.term.check(origin.dimension(), options.max_sparsity)?;
        match options.start {
            Some(Start::Vector(start)) => {
                check_vector("start", &start.to_dense(), origin.dimension(), "columns")?;
                Ok(start.clone())
            }
            Some(Start::Matrix(_)) => Err(Error::InvalidInput(
                "start is a matrix, but x is a vector".into(),
            )),
            None => Ok(origin.clone()),
        }
    }

    fn projected(self, x: &SparseVector) -> SparseVector {
        let mut step = x.combined(1.0, &self.origin.point, -1.0).to_dense();
        self.term.project(&mut step);
        self.origin.plus(&SparseVector::from_dense(&step))
    }

    /// Returns the objective without the augmentation. Far from the constraints, that would leave it no digits.
    fn objective(self, smooth: &mut dyn Smooth, x: &SparseVector) -> Result<f64> {
        let at = smooth.at(x.clone())?;
        let penalty =
            self.origin.penalty + self.term.value(&x.combined(1.0, &self.origin.point, -1.0));
        Ok(at.value + smooth.value_correction(&at)? + smooth.constant().unwrap_or(0.0) + penalty)
    }

    /// Returns the size of the gradient, the penalty's included, over that of the point. They are taken at `x`, and after a
    /// step toward the constraints.
    fn unit(self, smooth: &mut dyn Smooth, x: &SparseVector) -> Result<f64> {
        let dimension = smooth.dimension();
        let x = self.projected(x);
        let excesses = self.constraints.excesses(&x);
        let toward = Vec::from_iter(
            (0..dimension).map(|index| self.constraints.correlation(index, &excesses)),
        );
        let nearer = x.combined(1.0, &SparseVector::from_dense(&toward), -1.0);

        let bounds = self.constraints.lower.iter().chain(&self.constraints.upper);
        let nearest_bound = bounds
            .map(|bound| bound.abs())
            .filter(|bound| bound.is_normal())
            .reduce(f64::min);
        let size = p_norm(x.values(), 2.0).max(p_norm(nearer.values(), 2.0));
        let size = if size > 0.0 {
            size
        } else {
            nearest_bound.unwrap_or(1.0)
        };
        let mut steepest = 0.0_f64;
        for point in [x, nearer] {
            let at = smooth.at(point)?;
            if at.value.is_finite() {
                steepest = steepest.max(p_norm(&smooth.gradient(&at, None)?, 2.0));
            }
        }
        let unit =
            (steepest + self.term.strength().unwrap_or(0.0) * (dimension as f64).sqrt()) / size;
        Ok(if unit.is_normal() { unit } else { 1.0 })
    }

    /// Refuses constraints that no point of the regularizer's set meets `within` some distance. It minimises that distance
    /// from `start`.
    fn check_feasible(
        self,
        start: &SparseVector,
        within: f64,
        deadline: &Deadline<'_>,
    ) -> Result<()> {
        let zeros = vec![0.0; start.dimension()];
        let design = Dense::row_major(&zeros, (1, zeros.len()))?;
        let nothing = LeastSquares::new(&design, &[0.0]);
        let set = self
            .term
            .strength()
            .and_then(|_| self.term.with_strength(0.0));
        let posed = Posed {
            origin: &self.origin.unpenalised(),
            term: set.as_ref().unwrap_or(self.term),
            ..self
        };
        let distance = Augmentation {
            multipliers: vec![0.0; self.constraints.count()],
            penalty: 1.0,
            damping: 1.0,
        };
        let options = Options::default().start(Start::Vector(start));
        let (nearest, _) = posed.minimize(
            &mut *nothing.vector(&|| false)?,
            &distance,
            &options,
            deadline,
        )?;
        if 2.0 * (nearest.objective - nearest.gap) <= within * within {
            return Ok(());
        }
        let excesses = self.constraints.excesses(&nearest.x);
        let mut missed = Vec::from_iter(0..excesses.len());
        missed.retain(|&row| excesses[row].abs() >= PARAMS.min_miss * max_abs(&excesses));
        missed.sort_by(|&a, &b| excesses[b].abs().total_cmp(&excesses[a].abs()));
        let miss = |row: usize| {
            (
                self.constraints.names[row].clone(),
                excesses[row].abs() * self.constraints.lengths[row],
            )
        };
        Err(Error::Infeasible {
            misses: missed.into_iter().map(miss).collect(),
        })
    }
}

struct Lagrangian<'p> {
    posed: Posed<'p>,
    smooth: &'p mut dyn Smooth,
    /// Those of each step's solve.
    options: Options<'p>,
    tol: Tolerance,
    augmentation: Augmentation,
    /// The last solve, and the sizes of its objective.
    fit: Solution,
    inner_sizes: Option<Sizes>,
    route: Route,
    /// The objective without the augmentation, at the point and at the point of the set that is nearest to the origin.
    objective: f64,
    at_origin: f64,
    /// The best bound on the optimum.
    lower: f64,
    violation: f64,
    next_multipliers: Vec<f64>,
}

impl Lagrangian<'_> {
    /// Solves from the last point or, if it `is_cold`, from the solver's own sparse start.
    fn minimize(
        &mut self,
        is_cold: bool,
        max_iter: Option<usize>,
        deadline: &Deadline<'_>,
    ) -> Result<()> {
        let options = Options {
            start: (!is_cold).then_some(Start::Vector(&self.fit.x)),
            always_steps: max_iter.is_none(),
            max_iter,
            ..self.options
        };
        let (fit, sizes) =
            self.posed
                .minimize(self.smooth, &self.augmentation, &options, deadline)?;
        let (
            constraints,
            Augmentation {
                multipliers,
                penalty,
                ..
            },
        ) = (self.posed.constraints, &self.augmentation);
        let values = constraints.times(&fit.x);
        let rows = || values.iter().zip(multipliers).enumerate();
        let next = Vec::from_iter(
            rows().map(|(row, (value, y))| penalty * constraints.excess(row, value + y / penalty)),
        );

        self.objective = self.posed.objective(self.smooth, &fit.x)?;
        let [term, at_most] = [&next, multipliers].map(|y| 0.5 * dot(y, y) / penalty);
        let proved =
            self.objective + term * (1.0 - ROUNDING) - at_most * (1.0 + ROUNDING) - fit.gap;
        self.lower = self.lower.max(proved);
        self.violation = max_abs(&constraints.excesses(&fit.x));
        self.route = self.route.union(fit.route);
        (self.fit, self.inner_sizes, self.next_multipliers) = (fit, Some(sizes), next);
        Ok(())
    }

    /// Returns the largest violation that passes. A point of less than unit length must be nearer in proportion, and none can
    /// be nearer than the rounding of a row's value and of its shift.
    fn within(&self) -> f64 {
        let [own, origin] =
            [&self.fit.x, &self.posed.origin.point].map(|x| p_norm(x.values(), 2.0));
        let shift = max_abs(&self.augmentation.multipliers) / self.augmentation.penalty;
        (self.tol.relative() * own.max(origin).min(1.0)).max(ROUNDING * (own + origin + shift))
    }

    /// Returns the rounding error that taking off the augmentation leaves in a bound.
    fn bound_error(&self) -> f64 {
        let multipliers = &self.augmentation.multipliers;
        PARAMS.bound_errors * ROUNDING * dot(multipliers, multipliers) / self.augmentation.penalty
    }

    /// Returns how much of the objective the point owes to missing the constraints, to first order.
    fn gain(&self) -> f64 {
        let excesses = self.posed.constraints.excesses(&self.fit.x);
        dot(&excesses, &self.next_multipliers).max(self.lower - self.objective)
    }
}

impl State for Lagrangian<'_> {
    /// The solves within a step pose their own problems.
    type Problem = ();

    fn subproblem(&self) {}

    fn objective(&self) -> f64 {
        self.objective
    }

    fn sparsity(&self) -> usize {
        self.fit.x.indices().len()
    }

    fn sizes(&self) -> Sizes {
        let decrease =
            Some((self.at_origin - self.objective).abs()).filter(|change| change.is_finite());
        Sizes {
            own: self.objective.abs(),
            decrease: decrease.unwrap_or(self.objective.abs()),
            lenient: self
                .objective
                .abs()
                .max(decrease.unwrap_or(0.0))
                .max(self.bound_error() / DEFAULT_TOLERANCE),
            resolution: self.resolution(),
            can_vanish: self.inner_sizes.is_some_and(|sizes| sizes.can_vanish),
        }
    }

    fn scale(&self) -> f64 {
        self.sizes().lenient
    }

    fn resolution(&self) -> f64 {
        self.inner_sizes
            .map_or(0.0, |sizes| sizes.resolution)
            .max(self.bound_error())
    }

    fn last_gap(&self) -> f64 {
        (self.objective - self.lower).max(0.0)
    }

    fn measure(&mut self, _tol: Tolerance) -> Result<Gap> {
        Ok(Gap::Bound(self.last_gap()))
    }

    fn certify(&mut self, _tol: Tolerance) -> Result<f64> {
        Ok(self.last_gap())
    }

    fn is_limited_by_rounding(&mut self) -> Result<bool> {
        Ok(self.last_gap() <= self.resolution() || self.fit.stopped_by == StoppedBy::Rounding)
    }

    fn is_feasible(&self) -> bool {
        self.violation <= self.within() && self.gain() <= self.tol.allowed(&self.sizes())
    }

    /// Does nothing, since the inner solves keep to the cap by themselves.
    fn truncate(&mut self, _sparsity: usize) -> Result<()> {
        Ok(())
    }
}

#[derive(Default)]
struct MultiplierStep {
    /// Whether the state's solve is a minimum, and not just its start.
    has_begun: bool,
    /// Whether the constraints are known to be feasible, or have been tested.
    is_checked: bool,
    /// How far the last step moved the multipliers, over `ρ`. That is the violation of the constraints and of complementarity.
    residual: Option<f64>,
    is_slow: bool,
}

impl Step<Lagrangian<'_>> for MultiplierStep {
    fn advance(
        &mut self,
        _problem: &(),
        state: &mut Lagrangian<'_>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        context.plan.record(Algorithm::AugmentedLagrangian);
        if std::mem::replace(&mut self.has_begun, true) {
            let unit = state.posed.unit(state.smooth, &state.fit.x)?;
            let is_loose =
                state.fit.gap > PARAMS.inner_fraction * state.tol.allowed(&state.sizes());
            // The gradient's rounding errors grow with `ρ`.
            let factor =
                if is_loose && state.fit.stopped_by == StoppedBy::Rounding && state.is_feasible() {
                    PARAMS.growth.recip()
                } else if self.is_slow {
                    PARAMS.growth
                } else {
                    1.0
                };
            let augmentation = &mut state.augmentation;
            let unit = unit.max(augmentation.damping);
            augmentation.penalty = (factor * augmentation.penalty)
                .clamp(augmentation.damping, PARAMS.max_penalty * unit);
            augmentation.multipliers.clone_from(&state.next_multipliers);
            if is_loose {
                state.options.tol *= PARAMS.inner_fraction;
            }
        }
        state.minimize(false, None, context.deadline)?;
        if state.fit.status == Status::SparsityLimit {
            return Ok(Outcome::TooSparse);
        }

        let Augmentation {
            multipliers,
            penalty,
            ..
        } = &state.augmentation;
        let moves = multipliers.iter().zip(&state.next_multipliers);
        let residual = moves
            .map(|(old, new)| (new - old).abs() / penalty)
            .fold(0.0, f64::max);
        let before = self.residual.replace(residual);
        self.is_slow = before.is_none_or(|before| residual > PARAMS.slow * before);
        self.is_checked |= state.violation <= state.within();
        if !self.is_checked && before.is_some_and(|before| residual > PARAMS.stagnation * before) {
            self.is_checked = true;
            state
                .posed
                .check_feasible(&state.fit.x, state.within(), context.deadline)?;
        }
        Ok(Outcome::Moved)
    }

    fn patience(&self) -> usize {
        PARAMS.patience
    }
}
