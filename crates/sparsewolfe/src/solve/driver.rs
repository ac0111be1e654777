//! The one loop that every method runs in. It alone decides when to stop, and what the status is.

use super::options::{Options, Progress};
use super::solution::{History, Solution};
use crate::error::{Error, Result, finite};
use crate::method::{Method, Outcome, Step};
use crate::problem::tolerance::Tolerance;
use crate::problem::watch::{Status, Watch};
use crate::problem::{Gap, Problem};

/// The result of the loop, but for the point.
pub(super) struct Run {
    status: Status,
    objective: f64,
    gap: f64,
    history: History,
}

impl Run {
    pub fn into_solution<P>(self, x: P, intercepts: Vec<f64>, passes: f64) -> Solution<P> {
        let Self {
            status,
            objective,
            gap,
            history,
        } = self;
        let (iterations, passes) = (history.objective.len(), (passes - 1e-9).ceil() as usize);
        Solution {
            x,
            objective,
            gap,
            status,
            iterations,
            passes,
            history,
            diagonal_shift: 0.0,
            intercepts,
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

    fn note(&mut self, iteration: usize, problem: &impl Problem, gap: f64) {
        if problem.objective() < self.objective - problem.resolution() {
            (self.objective, self.iteration) = (problem.objective(), iteration);
        }
        if gap < 0.9 * self.gap {
            (self.gap, self.iteration) = (gap, iteration);
        }
    }
}

/// The gap as far as it is worth knowing: certified if it looks small enough. Returns whether it is.
fn examine(problem: &mut impl Problem, tol: Tolerance) -> Result<(Gap, bool)> {
    let gap = problem.measure(tol)?;
    if gap.value() > tol.allowed(&problem.sizes()) {
        return Ok((gap, false));
    }
    let gap = problem.certify(tol)?;
    Ok((Gap::Bound(gap), gap <= tol.allowed(&problem.sizes())))
}

/// Steps until there is a reason to stop, and returns it.
fn iterate<P: Problem>(
    problem: &mut P,
    step: &mut dyn Step<P>,
    options: &Options<'_>,
    tol: Tolerance,
    watch: &Watch<'_>,
    eager: bool,
    history: &mut History,
) -> Result<Status> {
    let limit = options
        .max_iter
        .unwrap_or(if options.method == Method::Auto {
            1000
        } else {
            100_000
        });
    let (mut record, mut outcome) = (Record::new(0), Outcome::Moved);
    let mut converged = !eager && examine(problem, tol)?.1;
    let status = loop {
        let done = history.objective.len();
        let stalled = outcome == Outcome::Stuck || done - record.iteration > step.patience();
        if converged {
            break Status::Converged;
        } else if watch.stop() {
            break watch.stopped.get().unwrap_or(Status::Interrupted);
        } else if outcome == Outcome::TooSparse {
            break Status::SparsityLimit;
        } else if stalled && problem.relax() {
            record = Record::new(done);
            problem.measure(tol)?;
        } else if stalled {
            let cramped = step.sparsity().is_some_and(|most| {
                problem.sparsity() > most && record.gap > 1e-7 * problem.scale()
            });
            break if cramped {
                Status::SparsityLimit
            } else {
                Status::Stalled
            };
        }
        if done >= limit {
            break Status::IterationLimit;
        }
        outcome = step.advance(problem, watch)?;
        let (iteration, mut gap) = (done + 1, Gap::Guess(f64::INFINITY));
        if iteration % step.interval() == 0 {
            (gap, converged) = examine(problem, tol)?;
        }
        record.note(iteration, problem, gap.value());
        let (objective, gap) = (
            finite("the objective", problem.objective() + problem.constant())?,
            if let Gap::Bound(gap) = gap {
                gap
            } else {
                f64::NAN
            },
        );
        let progress = Progress {
            iteration,
            objective,
            gap,
            sparsity: problem.sparsity(),
            seconds: watch.seconds(),
        };
        history.objective.push(objective);
        history.gap.push(gap);
        history.seconds.push(progress.seconds);
        if options.callback.is_some_and(|callback| callback(&progress)) {
            watch.stopped.set(Some(Status::Interrupted));
        }
    };
    Ok(status)
}

/// With `eager`, the first step is taken without a look at the gap, from what the problem last knew.
pub(super) fn drive<P: Problem>(
    problem: &mut P,
    step: &mut dyn Step<P>,
    options: &Options<'_>,
    tol: Tolerance,
    watch: &Watch<'_>,
    eager: bool,
) -> Result<Run> {
    let mut history = History::default();
    let mut status = match iterate(problem, step, options, tol, watch, eager, &mut history) {
        // A step or a measurement that was abandoned has left the point as it was.
        Err(Error::Interrupted) if watch.overdue() => Status::Interrupted,
        status => status?,
    };
    if status == Status::Converged && !history.objective.is_empty() && !watch.stop() {
        step.prune(problem, watch)?;
    }
    if let Some(most) = options
        .max_sparsity
        .filter(|&most| problem.sparsity() > most)
    {
        problem.truncate(most)?;
        step.tidy(problem, watch)?;
        status = if matches!(status, Status::Converged | Status::Stalled) {
            Status::SparsityLimit
        } else {
            status
        };
    }
    let gap = problem.certify(tol)?;
    let allowed = match status {
        Status::Converged | Status::Stalled => tol.allowed_after_rounding(&problem.sizes()),
        Status::SparsityLimit => tol.allowed(&problem.sizes()),
        _ => tol.allowed_at_limit(&problem.sizes()),
    };
    if gap <= allowed {
        status = Status::Converged;
    } else if status == Status::Converged {
        status = Status::Stalled;
    }
    let objective = problem.objective() + problem.constant();
    if let (Some(last_objective), Some(last_gap)) =
        (history.objective.last_mut(), history.gap.last_mut())
    {
        (*last_objective, *last_gap) = (objective, gap);
    }
    Ok(Run {
        status,
        objective,
        gap,
        history,
    })
}
