//! The least norm that fits the data: `min ‖x‖` subject to `‖r‖ ≤ noise`, for the residuals `r`.
//!
//! It follows penalised least squares down in its strength `t`. With noise, the right strength is a
//! [root](super::secant). Without, each solve is shifted by what the last one left, which is the
//! method of multipliers (Yin, Osher, Goldfarb and Darbon 2008): once the support is right, the
//! next solve fits the data exactly.
//!
//! If a solve with the shift `s` proves `½ ‖r + s‖² + t ‖x‖ ≥ L` for every `x`, then each `x` that
//! fits the data has `‖x‖ ≥ (L − ½ (noise + ‖s‖)²) / t`. That is the bound from below.

use super::penalised::Penalised;
use super::secant::{SECANT, Secant, Wanted, forcing};
use crate::error::{Error, Result, check_nonnegative};
use crate::linalg::kernels::{axpy, inverse, scale};
use crate::linalg::root::p_norm;
use crate::method::exact_fit::truncation_counts;
use crate::method::plan::route::{Algorithm, Route};
use crate::method::step::{Context, Outcome, Step};
use crate::objective::smooth::ROUNDING;
use crate::problem::deadline::{Deadline, Status};
use crate::problem::interface::{Gap, State};
use crate::problem::tolerance::{Sizes, Tolerance};
use crate::solve::driver::Driver;
use crate::solve::options::Options;
use crate::solve::solution::Solution;
use crate::solve::stopped_by::StoppedBy;

/// These parameters tune the descent in the strength.
struct Params {
    /// No strength is below this fraction of the first: it would be lost in the gradient's
    /// rounding.
    min_strength: f64,
    /// A multiplier step that takes the residual down to this fraction needs no weaker penalty.
    fast_reduction: f64,
    /// If a step leaves this fraction of the residual, a least-squares solve tests whether the data
    /// can be fitted.
    stagnation: f64,
    /// The gap of a point that does not fit yet is 0, so progress may be unseen for this many
    /// steps, which come down to the weakest penalty.
    patience: usize,
    /// Dropping terms that are only error may lengthen the residual by this factor.
    pruning_loss: f64,
    /// The search aims beyond the noise by at most this fraction of what is allowed.
    aim: f64,
}

const PARAMS: Params = Params {
    min_strength: 1e-14,
    fast_reduction: 0.02,
    stagnation: 0.9,
    patience: 24,
    pruning_loss: 10.0,
    aim: 0.1,
};

/// Returns the answer of `inner` whose residual is within `noise`.
pub(crate) fn pursue<I: Penalised>(
    mut inner: I,
    noise: f64,
    options: &Options<'_>,
    deadline: &Deadline<'_>,
) -> Result<Solution<I::Point>> {
    check_nonnegative("noise", noise)?;
    let dual_norm = inner.begin()?;
    let first = if dual_norm > 0.0 { dual_norm } else { 1.0 };
    let of_inner = Options {
        callback: None,
        max_iter: None,
        start: None,
        ..*options
    };
    let fit = inner.solve(
        first,
        &[],
        &Options {
            max_iter: Some(0),
            ..of_inner
        },
    )?;
    let mut state = Pursuit {
        passes: fit.passes,
        route: fit.route,
        inner,
        fit,
        options: of_inner,
        noise,
        residual: 0.0,
        size: 0.0,
        lower: 0.0,
        shifted: Vec::new(),
    };
    state.take_residual(&[])?;
    state.size = state.residual;

    // A residual a little beyond the noise passes, and one a little short of it may leave too large a gap.
    let margin = (PARAMS.aim * (state.within() - noise)).min(options.tol / PARAMS.aim * noise);
    let mut secant = Secant::new(Wanted::Length(noise + margin));
    let strength = secant
        .next(first, state.size, 1.0)
        .clamp(first / SECANT.max_factor, first);
    let mut step = ParetoStep {
        first,
        strength,
        secant,
        shift: Vec::new(),
        can_fit: false,
    };
    let run = Driver::new(
        &mut state,
        &mut step,
        options,
        Tolerance::Strict(options.tol),
        Context {
            plan: &options.plan(),
            deadline,
        },
    )
    .run(false)?;
    let Pursuit {
        fit,
        passes,
        route,
        residual,
        ..
    } = state;
    let solution = run.into_solution(fit.x, fit.intercepts, passes);
    Ok(Solution {
        residual: Some(residual),
        offsets: fit.offsets,
        route: solution.route.union(route),
        ..solution
    })
}

struct Pursuit<'p, I: Penalised> {
    inner: I,
    /// The last solve.
    fit: Solution<I::Point>,
    options: Options<'p>,
    passes: usize,
    route: Route,
    noise: f64,
    /// The length of the residuals, and that at zero.
    residual: f64,
    size: f64,
    /// The best bound on the least norm.
    lower: f64,
    /// The residuals plus the last shift.
    shifted: Vec<f64>,
}

impl<I: Penalised> Pursuit<'_, I> {
    /// Returns the longest residual that counts as a fit.
    fn within(&self) -> f64 {
        self.noise + self.options.tol.max(ROUNDING) * self.size
    }

    /// Returns how far the point is from passing, relatively.
    fn error(&self) -> f64 {
        let unit = if self.noise > 0.0 {
            self.noise.max(self.options.tol * self.size)
        } else {
            self.size
        };
        ((self.residual - self.noise).abs() / unit).max(self.last_gap() / self.objective())
    }

    fn solve(&mut self, strength: f64, shift: &[f64], options: &Options<'_>) -> Result<()> {
        self.fit = self.inner.solve(strength, shift, options)?;
        self.passes += self.fit.passes;
        self.route = self.route.union(self.fit.route);
        let max_residual = self.noise + self.take_residual(shift)?;
        if strength > 0.0 {
            let least = self.fit.objective * (1.0 - ROUNDING) - self.fit.gap;
            self.lower = self
                .lower
                .max((least - 0.5 * max_residual * max_residual) / strength);
        }
        Ok(())
    }

    /// Reads the residuals off the last solve, and returns the length of its `shift`.
    fn take_residual(&mut self, shift: &[f64]) -> Result<f64> {
        let (derivatives, weights) = self.inner.derivatives()?;
        let weight = |entry: usize| weights.map_or(1.0, |weights| weights[entry]);
        let length = |values: &[f64]| {
            let terms = values
                .iter()
                .enumerate()
                .map(|(entry, value)| weight(entry).sqrt() * value);
            p_norm(&Vec::from_iter(terms), 2.0)
        };
        self.shifted = derivatives
            .iter()
            .enumerate()
            .map(|(entry, derivative)| derivative * inverse(weight(entry)))
            .collect();
        let mut residuals = self.shifted.clone();
        if !shift.is_empty() {
            axpy(-1.0, shift, &mut residuals);
        }
        self.residual = length(&residuals);
        Ok(length(shift))
    }

    /// Refuses data that nothing fits.
    fn check_fit(&mut self) -> Result<()> {
        self.solve(0.0, &[], &{ self.options })?;
        let is_least = matches!(self.fit.status, Status::Converged | Status::Stalled);
        let least = (2.0 * (self.fit.objective - self.fit.gap)).max(0.0).sqrt();
        if is_least && least > self.within() {
            return Err(Error::CannotFit {
                noise: self.noise,
                least: self.residual,
            });
        }
        Ok(())
    }
}

impl<I: Penalised> State for Pursuit<'_, I> {
    /// The solves within a step pose their own problems.
    type Problem = ();

    fn subproblem(&self) {}

    fn objective(&self) -> f64 {
        self.inner.norm()
    }

    fn sparsity(&self) -> usize {
        self.inner.terms().len()
    }

    fn sizes(&self) -> Sizes {
        let norm = self.objective();
        Sizes {
            own: norm,
            decrease: norm,
            lenient: norm,
            resolution: self.resolution(),
            can_vanish: false,
        }
    }

    fn scale(&self) -> f64 {
        self.objective()
    }

    fn resolution(&self) -> f64 {
        ROUNDING * self.objective()
    }

    fn last_gap(&self) -> f64 {
        (self.objective() - self.lower).max(0.0)
    }

    fn measure(&mut self, _tol: Tolerance) -> Result<Gap> {
        Ok(Gap::Bound(self.last_gap()))
    }

    fn certify(&mut self, _tol: Tolerance) -> Result<f64> {
        Ok(self.last_gap())
    }

    fn is_limited_by_rounding(&mut self) -> Result<bool> {
        let is_within_digits = self.is_feasible() && self.last_gap() <= self.resolution();
        Ok(is_within_digits || self.fit.stopped_by == StoppedBy::Rounding)
    }

    fn is_feasible(&self) -> bool {
        self.residual <= self.within()
    }

    /// Does nothing, since the inner solves keep to the cap by themselves.
    fn truncate(&mut self, _sparsity: usize) -> Result<()> {
        Ok(())
    }
}

struct ParetoStep {
    /// The strength that holds the point at zero, and the next one.
    first: f64,
    strength: f64,
    secant: Secant,
    shift: Vec<f64>,
    /// Whether the data is known to have a fit, or has been tested for one.
    can_fit: bool,
}

impl<I: Penalised> Step<Pursuit<'_, I>> for ParetoStep {
    fn advance(
        &mut self,
        _problem: &(),
        state: &mut Pursuit<'_, I>,
        context: Context<'_>,
    ) -> Result<Outcome> {
        context.plan.record(Algorithm::ParetoCurve);
        let strength = self.strength;
        let before = state.residual;
        // The solve's tolerance is relative to its whole objective, of which the norm may be a
        // small part.
        let of_norm = strength * state.objective();
        let norm_fraction = if of_norm > 0.0 {
            of_norm / (of_norm + 0.5 * state.noise.powi(2))
        } else {
            1.0
        };
        let tol = forcing(state.error(), state.options.tol);
        state.solve(
            strength,
            &self.shift,
            &Options {
                tol: norm_fraction * tol,
                always_steps: true,
                ..state.options
            },
        )?;
        if state.fit.status == Status::SparsityLimit {
            return Ok(Outcome::TooSparse);
        }

        let next = match state.residual {
            residual if state.noise > 0.0 => self.secant.next(strength, residual, tol),
            // Rounding has kept the solve from a gap that would do, and counts for less at a higher
            // strength.
            _ if state.is_feasible() && state.fit.gap > tol * strength * state.objective() => {
                strength * SECANT.max_factor
            }
            residual if state.is_feasible() || residual <= PARAMS.fast_reduction * before => {
                strength
            }
            _ => strength / SECANT.max_factor,
        };
        self.strength = next.max(PARAMS.min_strength * self.first);
        // The multipliers are the shifted residuals over the strength, so the shift scales with the
        // strength.
        if state.noise == 0.0 {
            self.shift.clone_from(&state.shifted);
            scale(self.strength / strength, &mut self.shift);
        }

        self.can_fit |= state.is_feasible();
        if !self.can_fit
            && state.residual > PARAMS.stagnation * before
            && next <= strength / SECANT.max_factor
        {
            self.can_fit = true;
            state.check_fit()?;
        }
        Ok(Outcome::Moved)
    }

    fn patience(&self) -> usize {
        PARAMS.patience
    }

    /// Drops the entries whose scores equal the strength, but which the fit has no use for. They
    /// are left at the size of the last error.
    fn prune(
        &mut self,
        _problem: &(),
        state: &mut Pursuit<'_, I>,
        _context: Context<'_>,
    ) -> Result<()> {
        // With noise the answer is no exact fit, and its least terms are its own.
        if state.noise > 0.0 {
            return Ok(());
        }
        let as_good =
            (PARAMS.pruning_loss * state.residual + ROUNDING * state.size).min(state.within());
        for kept in truncation_counts(state.inner.terms()) {
            let whole = state.inner.point();
            state.inner.truncate(kept, &state.options)?;
            let resting = Options {
                max_iter: Some(0),
                ..state.options
            };
            state.solve(self.first, &[], &resting)?;
            if state.residual <= as_good
                && state.last_gap() <= state.options.tol * state.objective()
            {
                break;
            }
            state.inner.move_to(whole)?;
            state.solve(self.first, &[], &resting)?;
        }
        Ok(())
    }
}
