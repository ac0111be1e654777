//! The rules of the driver, on a scripted solve whose gaps are given.

use super::driver::Driver;
use super::options::{Options, Progress};
use super::solution::Solution;
use super::stopped_by::StoppedBy;
use crate::error::Result;
use crate::method::step::{Context, Outcome, Step};
use crate::problem::deadline::{Deadline, Status};
use crate::problem::interface::{Gap, State};
use crate::problem::tolerance::{Sizes, Tolerance};

/// An objective of 1 that has fallen by 1, so that a gap is its own relative gap.
#[derive(Default)]
struct Script {
    /// The estimate of the gap at each iteration, and the proved gap. The last pair repeats.
    gaps: Vec<[f64; 2]>,
    iteration: usize,
    sparsity: usize,
    is_at_rounding: bool,
    /// The gap that a projected dual point would give.
    tightened: Option<f64>,
}

impl Script {
    fn new(gaps: &[f64]) -> Self {
        Self {
            gaps: gaps.iter().map(|&gap| [gap; 2]).collect(),
            ..Self::default()
        }
    }

    fn now(&self) -> [f64; 2] {
        self.gaps[self.iteration.min(self.gaps.len() - 1)]
    }

    fn run(mut self, options: Options<'_>) -> Solution<()> {
        let context = Context {
            plan: &options.plan(),
            deadline: &options.deadline(),
        };
        let run =
            Driver::new(&mut self, &mut Next, &options, options.tolerance(), context).run(false);
        run.unwrap().into_solution((), Vec::new(), 0)
    }
}

impl State for Script {
    type Problem = ();

    fn subproblem(&self) {}

    fn objective(&self) -> f64 {
        1.0
    }

    fn sparsity(&self) -> usize {
        self.sparsity
    }

    fn sizes(&self) -> Sizes {
        Sizes {
            own: 1.0,
            decrease: 1.0,
            lenient: 1.0,
            resolution: self.resolution(),
            can_vanish: false,
        }
    }

    fn scale(&self) -> f64 {
        1.0
    }

    fn resolution(&self) -> f64 {
        1e-15
    }

    fn last_gap(&self) -> f64 {
        self.now()[0]
    }

    fn measure(&mut self, _tol: Tolerance) -> Result<Gap> {
        Ok(Gap::Estimate(self.now()[0]))
    }

    fn certify(&mut self, _tol: Tolerance) -> Result<f64> {
        Ok(self.now()[1])
    }

    fn tighten(&mut self, _deadline: &Deadline<'_>) -> Result<bool> {
        Ok(self
            .tightened
            .take()
            .map(|gap| self.gaps = vec![[gap; 2]])
            .is_some())
    }

    fn is_limited_by_rounding(&mut self) -> Result<bool> {
        Ok(self.is_at_rounding)
    }

    fn truncate(&mut self, sparsity: usize) -> Result<()> {
        (self.sparsity, self.gaps) = (sparsity, vec![[0.5; 2]]);
        Ok(())
    }
}

struct Next;

impl Step<Script> for Next {
    fn advance(
        &mut self,
        _problem: &(),
        state: &mut Script,
        _context: Context<'_>,
    ) -> Result<Outcome> {
        state.iteration += 1;
        Ok(Outcome::Moved)
    }

    fn patience(&self) -> usize {
        3
    }
}

fn ending(solution: &Solution<()>) -> (Status, StoppedBy, usize) {
    (solution.status, solution.stopped_by, solution.iterations)
}

#[test]
fn only_a_proved_gap_converges() {
    let gaps = vec![[1.0; 2], [1e-9, 1e-2], [1e-9, 1e-7]];
    let solution = Script {
        gaps,
        ..Script::default()
    }
    .run(Options::default());
    assert_eq!(
        ending(&solution),
        (Status::Converged, StoppedBy::Tolerance, 2)
    );
    assert_eq!(
        (solution.gap, solution.history.gap),
        (1e-7, vec![1e-2, 1e-7])
    );
}

#[test]
fn an_optimal_start_takes_no_step() {
    let solution = Script::new(&[0.0]).run(Options::default());
    assert_eq!(
        ending(&solution),
        (Status::Converged, StoppedBy::Tolerance, 0)
    );
}

#[test]
fn a_stall_is_put_down_to_rounding_only_if_that_was_measured() {
    for (is_at_rounding, cause) in [(true, StoppedBy::Rounding), (false, StoppedBy::NoProgress)] {
        let solution = Script {
            is_at_rounding,
            ..Script::new(&[1.0, 1e-3])
        }
        .run(Options::default());
        assert_eq!(ending(&solution), (Status::Stalled, cause, 5));
    }
}

#[test]
fn a_better_dual_point_is_tried_before_a_stall_or_a_limit_is_reported() {
    for options in [Options::default(), Options::default().max_iter(1)] {
        let solution = Script {
            tightened: Some(1e-8),
            ..Script::new(&[1.0, 1e-3])
        }
        .run(options);
        assert_eq!((solution.status, solution.gap), (Status::Converged, 1e-8));
    }
}

#[test]
fn limits_and_callbacks_end_the_solve_with_the_gap_at_that_point() {
    let script = || Script::new(&[1.0, 0.1, 0.01, 1e-9]);
    let after_two = |progress: &Progress| progress.iteration == 2;
    for (options, expected) in [
        (
            Options::default().max_iter(2),
            (Status::IterationLimit, StoppedBy::IterationLimit, 2),
        ),
        (
            Options::default().callback(&after_two),
            (Status::Interrupted, StoppedBy::Interrupt, 2),
        ),
        (
            Options::default().time_limit(0.0),
            (Status::TimeLimit, StoppedBy::TimeLimit, 0),
        ),
    ] {
        let solution = script().run(options);
        assert_eq!(ending(&solution), expected);
        assert_eq!(solution.gap, script().gaps[solution.iterations][1]);
    }
}

#[test]
fn a_point_that_is_cut_to_the_cap_is_certified_again() {
    let solution = Script {
        sparsity: 5,
        ..Script::new(&[1.0, 1e-9])
    }
    .run(Options::default().max_sparsity(2));
    assert_eq!(
        ending(&solution),
        (Status::SparsityLimit, StoppedBy::SparsityLimit, 1)
    );
    assert_eq!(solution.gap, 0.5);
}
