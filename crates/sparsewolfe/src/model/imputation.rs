//! Matrix completion as a statistical model: offsets first, and a strength chosen on held-out
//! entries.

use super::completed::Completed;
use super::held_out::{HeldOut, search};
use crate::error::Result;
use crate::linalg::low_rank::LowRank;
use crate::linalg::parallel::with_threads;
use crate::linalg::simd::Index;
use crate::objective::completion::Completion;
use crate::objective::interface::Objective;
use crate::penalty::budget::Budget;
use crate::penalty::spectral::Spectral;
use crate::problem::watch::Watch;
use crate::solve::matrices::MatrixSolver;
use crate::solve::options::{Options, Start};
use crate::solve::solution::Solution;

/// What keeps the completed matrix of low rank.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shrinkage {
    /// A nuclear penalty of this strength on the summed loss.
    Strength(f64),
    /// The nuclear ball of this radius.
    Radius(f64),
    /// The strength that best predicts a random tenth of the entries, drawn with this seed, from
    /// the others.
    HeldOut(u64),
}

/// A fitted completion.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imputation {
    /// The completed matrix.
    pub model: Completed,
    /// The certificate of its low-rank part, on what the mean and the offsets leave. If a limit or
    /// an interrupt cut the search for a strength short, the status says so, whatever the gap.
    pub solution: Solution<LowRank>,
    /// The search, if the strength was not given.
    pub held_out: Option<HeldOut>,
}

/// Removes the mean and, with `offsets`, shrunken row and column offsets, and completes what is
/// left.
pub fn impute<I: Index>(
    entries: &Completion<'_, I>,
    offsets: bool,
    shrinkage: Shrinkage,
    options: &Options<'_>,
) -> Result<Imputation> {
    options.check()?;
    entries.check()?;
    let watch = options.watch();
    let task = Task {
        entries,
        offsets,
        options,
        watch: &watch,
    };
    with_threads(options.threads, || match shrinkage {
        Shrinkage::Strength(strength) => task.with_budget(Budget::Price(strength)),
        Shrinkage::Radius(radius) => task.with_budget(Budget::AtMost(radius)),
        Shrinkage::HeldOut(seed) => task.with_search(seed),
    })
}

struct Task<'a, I> {
    entries: &'a Completion<'a, I>,
    offsets: bool,
    options: &'a Options<'a>,
    watch: &'a Watch<'a>,
}

impl<I: Index> Task<'_, I> {
    fn with_budget(&self, budget: Budget) -> Result<Imputation> {
        let baseline = Completed::baseline(self.entries, self.offsets, self.watch);
        let is_cut_short = self.watch.hooked.get() && self.watch.stop();
        self.complete(baseline, budget, self.options.start, is_cut_short)
    }

    fn with_search(&self, seed: u64) -> Result<Imputation> {
        let (held_out, best) = search(self.entries, self.offsets, seed, self.options, self.watch)?;
        let mut baseline = Completed::baseline(self.entries, self.offsets, self.watch);
        // A search that was cut short may leave a problem that is solved at once, and yet is not
        // the one asked for. Its own best model is then the answer, since that is the one whose
        // error is known.
        let is_cut_short = self.watch.stop();
        if is_cut_short {
            baseline = Completed {
                low_rank: LowRank::zeros(self.entries.shape),
                ..best.clone()
            };
        }
        let budget = Budget::Price(held_out.strength_for_all());
        let fitted = self.complete(
            baseline,
            budget,
            Some(Start::Matrix(&best.low_rank)),
            is_cut_short,
        )?;
        Ok(Imputation {
            held_out: Some(held_out),
            ..fitted
        })
    }

    /// Completes what the `baseline` leaves. If the work before `is_cut_short`, the status says
    /// why.
    fn complete(
        &self,
        baseline: Completed,
        budget: Budget,
        start: Option<Start<'_>>,
        is_cut_short: bool,
    ) -> Result<Imputation> {
        let rest = baseline.residuals(self.entries);
        let rest = Completion {
            values: &rest,
            ..*self.entries
        };
        let mut solver = MatrixSolver::new(rest.matrix()?, self.watch);
        let mut solution = solver.solve(
            Spectral::nuclear(budget),
            &Options {
                start,
                ..*self.options
            },
        )?;
        if let Some(reason) = self.watch.stopped.get().filter(|_| is_cut_short) {
            solution.status = reason;
        }
        let model = Completed {
            low_rank: solution.x.clone(),
            strength: solver.problem.level(),
            ..baseline
        };
        Ok(Imputation {
            model,
            solution,
            held_out: None,
        })
    }
}
