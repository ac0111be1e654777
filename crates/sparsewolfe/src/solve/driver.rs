//! The one loop that every method runs in. It alone decides when to stop, and what the status is.

use super::options::{Options, Progress};
use super::solution::{History, Solution};
use super::stopped_by::StoppedBy;
use crate::error::{Error, Result, finite};
use crate::method::choice::Method;
use crate::method::plan::route::Route;
use crate::method::step::{Context, Outcome, Step};
use crate::problem::deadline::Status;
use crate::problem::interface::{Gap, State};
use crate::problem::tolerance::Tolerance;

/// These parameters set the default limits of the loop, and its test for a stall.
pub(super) struct Params {
    /// By default `auto` takes at most this many iterations. It rarely needs more than 30.
    pub auto_iterations: usize,
    /// By default a first-order method takes at most this many iterations.
    pub first_order_iterations: usize,
    /// A gap counts as progress if it is below this fraction of the best so far.
    pub gap_progress: f64,
    /// An objective that is all gap makes progress if it falls by this fraction. At a lower rate,
    /// the iterations would not gain it a digit.
    pub vanishing_progress: f64,
    /// A method that stalls with a relative gap above this was not stopped by rounding.
    pub rounding_gap: f64,
}

pub(super) const DRIVER: Params = Params {
    auto_iterations: 1000,
    first_order_iterations: 100_000,
    gap_progress: 0.9,
    vanishing_progress: 1e-3,
    rounding_gap: 1e-7,
};

/// The result of the loop, but for the point.
pub(super) struct Run {
    status: Status,
    stopped_by: StoppedBy,
    objective: f64,
    gap: f64,
    relative_gap: f64,
    route: Route,
    is_auto: bool,
    history: History,
}

impl Run {
    pub fn into_solution<P>(self, x: P, intercepts: Vec<f64>, passes: usize) -> Solution<P> {
        Solution {
            relative_gap: self.relative_gap,
            status: self.status,
            route: self.route,
            is_auto: self.is_auto,
            iterations: self.history.objective.len(),
            passes,
            history: self.history,
            intercepts,
            ..Solution::new(x, self.objective, self.gap, self.stopped_by)
        }
    }
}

/// The best values so far, and the iteration that last bettered one.
struct Record {
    objective: f64,
    gap: f64,
    iteration: usize,
}

impl Record {
    fn new(iteration: usize) -> Self {
        Self {
            objective: f64::INFINITY,
            gap: f64::INFINITY,
            iteration,
        }
    }

    fn note(&mut self, iteration: usize, state: &impl State, gap: f64, tol: Tolerance) {
        // On its way to an asymptote, a loss that is already small enough may creep down for ever.
        let objective = state.objective();
        let is_vanishing =
            2.0 * gap >= objective.abs() && gap <= tol.allowed_at_limit(&state.sizes());
        let min_gain = if is_vanishing {
            DRIVER.vanishing_progress * gap
        } else {
            0.0
        };
        if objective < self.objective - state.resolution().max(min_gain) {
            self.objective = objective;
            self.iteration = iteration;
        }
        if gap < DRIVER.gap_progress * self.gap {
            self.gap = gap;
            self.iteration = iteration;
        }
    }
}

/// One solve.
pub(super) struct Driver<'d, S: State> {
    state: &'d mut S,
    step: &'d mut dyn Step<S>,
    options: &'d Options<'d>,
    tol: Tolerance,
    context: Context<'d>,
    history: History,
}

impl<'d, S: State> Driver<'d, S> {
    pub fn new(
        state: &'d mut S,
        step: &'d mut dyn Step<S>,
        options: &'d Options<'d>,
        tol: Tolerance,
        context: Context<'d>,
    ) -> Self {
        Self {
            state,
            step,
            options,
            tol,
            context,
            history: History::default(),
        }
    }

    /// Runs the solve. With `skips_first_gap`, the first step is taken from the last gradient,
    /// without measuring the gap.
    pub fn run(mut self, skips_first_gap: bool) -> Result<Run> {
        let (ending, mut gap) = self.final_point(skips_first_gap)?;
        let is_at_limit = matches!(ending, Status::IterationLimit | Status::SparsityLimit);
        // The point may be good enough already, and only its dual point poor.
        if is_at_limit && gap > self.allowed() && self.state.tighten(self.context.deadline)? {
            gap = self.state.certify(self.tol)?;
        }
        let stopped_by = self.cause(ending, gap)?;

        let objective = self.state.objective() + self.state.constant();
        self.history.end_with(objective, gap);
        Ok(Run {
            status: self.final_status(stopped_by, gap),
            stopped_by,
            objective,
            gap,
            relative_gap: self.tol.relative_gap(gap, &self.state.sizes()),
            route: self.context.plan.route(),
            is_auto: self.options.method == Method::Auto,
            history: self.history,
        })
    }

    /// Moves the point as [`run`](Self::run) does, for a caller that needs no status.
    pub fn descend(mut self) -> Result<()> {
        self.final_point(false).map(drop)
    }

    /// Moves to the point that will be returned. Returns why the loop ended, and the gap there.
    fn final_point(&mut self, skips_first_gap: bool) -> Result<(Status, f64)> {
        let ending = match self.iterate(skips_first_gap) {
            // A step or a measurement that was abandoned has left the point as it was.
            Err(Error::Interrupted) if self.context.deadline.stop() => self.requested_stop(),
            ending => ending?,
        };
        let ending = self.finish_point(ending)?;
        Ok((ending, self.state.certify(self.tol)?))
    }

    fn requested_stop(&self) -> Status {
        self.context
            .deadline
            .stopped
            .get()
            .unwrap_or(Status::Interrupted)
    }

    /// Steps until there is a reason to stop, and returns it.
    fn iterate(&mut self, skips_first_gap: bool) -> Result<Status> {
        let default_limit = if self.options.method == Method::Auto {
            DRIVER.auto_iterations
        } else {
            DRIVER.first_order_iterations
        };
        let limit = self.options.max_iter.unwrap_or(default_limit);
        let mut record = Record::new(0);
        let mut outcome = Outcome::Moved;
        let mut gap = if skips_first_gap {
            Gap::Estimate(f64::INFINITY)
        } else {
            self.checked_gap()?
        };
        for done in 0..=limit {
            if self.passes(gap) && (done > 0 || !self.options.always_steps) {
                return Ok(Status::Converged);
            }
            if self.context.deadline.stop() {
                return Ok(self.requested_stop());
            }
            if outcome == Outcome::TooSparse {
                return Ok(Status::SparsityLimit);
            }
            // Before a stall is reported, try a better dual point, and then another subproblem.
            if outcome == Outcome::Stuck || done - record.iteration > self.step.patience() {
                if self.state.tighten(self.context.deadline)? {
                    gap = self.checked_gap()?;
                    if self.passes(gap) {
                        return Ok(Status::Converged);
                    }
                }
                if !self.state.relax() {
                    return Ok(self.cause_of_stall(&record));
                }
                record = Record::new(done);
                self.state.measure(self.tol)?;
            }
            if done == limit {
                break;
            }

            if let Some(algorithm) = self.options.method.algorithm() {
                self.context.plan.record(algorithm);
            }
            outcome = self
                .step
                .advance(&self.state.subproblem(), self.state, self.context)?;
            let iteration = done + 1;
            let is_due = iteration % self.step.interval() == 0;
            gap = if is_due {
                self.checked_gap()?
            } else {
                Gap::Estimate(f64::INFINITY)
            };
            record.note(iteration, self.state, gap.value(), self.tol);
            self.report(iteration, gap)?;
        }
        Ok(Status::IterationLimit)
    }

    fn allowed(&self) -> f64 {
        self.tol.allowed(&self.state.sizes())
    }

    fn passes(&self, gap: Gap) -> bool {
        matches!(gap, Gap::Bound(gap) if gap <= self.allowed()) && self.state.is_feasible()
    }

    /// Returns the gap as far as it is worth knowing: certified if it looks small enough.
    fn checked_gap(&mut self) -> Result<Gap> {
        let gap = self.state.measure(self.tol)?;
        if gap.value() > self.allowed() {
            return Ok(gap);
        }
        self.state.certify(self.tol).map(Gap::Bound)
    }

    fn cause_of_stall(&self, record: &Record) -> Status {
        let is_at_cap = self
            .step
            .sparsity()
            .is_some_and(|cap| self.state.sparsity() > cap);
        if is_at_cap && record.gap > DRIVER.rounding_gap * self.state.scale() {
            Status::SparsityLimit
        } else {
            Status::Stalled
        }
    }

    /// Adds an iteration to the history, and shows it to the callback.
    fn report(&mut self, iteration: usize, gap: Gap) -> Result<()> {
        let objective = self.state.objective() + self.state.constant();
        let progress = Progress {
            iteration,
            objective: finite("the objective", objective)?,
            gap: if let Gap::Bound(gap) = gap {
                gap
            } else {
                f64::NAN
            },
            sparsity: self.state.sparsity(),
            seconds: self.context.deadline.seconds(),
        };
        self.history.objective.push(progress.objective);
        self.history.gap.push(progress.gap);
        self.history.seconds.push(progress.seconds);
        if self
            .options
            .callback
            .is_some_and(|callback| callback(&progress))
        {
            self.context.deadline.stopped.set(Some(Status::Interrupted));
        }
        Ok(())
    }

    /// Drops the terms that are only error, and those beyond the cap on the sparsity.
    fn finish_point(&mut self, status: Status) -> Result<Status> {
        if status == Status::Converged
            && !self.history.objective.is_empty()
            && !self.context.deadline.stop()
        {
            self.step
                .prune(&self.state.subproblem(), self.state, self.context)?;
        }
        let Some(cap) = self
            .options
            .max_sparsity
            .filter(|&cap| self.state.sparsity() > cap)
        else {
            return Ok(status);
        };
        self.state.truncate(cap)?;
        self.step
            .refit_support(&self.state.subproblem(), self.state, self.context)?;
        Ok(match status {
            Status::Converged | Status::Stalled => Status::SparsityLimit,
            limit => limit,
        })
    }

    /// Returns what ended the solve, from why the loop ended and the gap at the point that is
    /// returned.
    fn cause(&mut self, ending: Status, gap: f64) -> Result<StoppedBy> {
        if !matches!(ending, Status::Converged | Status::Stalled) {
            return Ok(ending.into());
        }
        let passes = self.passes(Gap::Bound(gap));
        Ok(if passes && self.tol.is_met(gap, &self.state.sizes()) {
            StoppedBy::Tolerance
        } else if passes || self.state.is_limited_by_rounding()? {
            StoppedBy::Rounding
        } else {
            StoppedBy::NoProgress
        })
    }

    fn final_status(&self, cause: StoppedBy, gap: f64) -> Status {
        let sizes = self.state.sizes();
        // Status and cause are separate: a solve that was stopped early still converges if its gap
        // is small enough.
        let allowed = match cause {
            StoppedBy::Tolerance | StoppedBy::Rounding => self.tol.allowed_after_rounding(&sizes),
            StoppedBy::SparsityLimit => self.tol.allowed(&sizes),
            _ => self.tol.allowed_at_limit(&sizes),
        };
        if gap <= allowed && self.state.is_feasible() {
            Status::Converged
        } else {
            cause.status()
        }
    }
}
