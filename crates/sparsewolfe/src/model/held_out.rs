//! Choosing the strength of a completion on held-out entries. It comes down from the one that gives
//! zero, each fit starting from the last, until the error has stopped falling.

use super::completed::Completed;
use crate::error::{Error, Result, ensure};
use crate::linalg::low_rank::LowRank;
use crate::linalg::random::Random;
use crate::linalg::simd::Index;
use crate::objective::completion::Completion;
use crate::objective::interface::Objective;
use crate::penalty::budget::Budget;
use crate::penalty::spectral::Spectral;
use crate::problem::tolerance::Tolerance;
use crate::problem::watch::Watch;
use crate::solve::matrices::MatrixSolver;
use crate::solve::options::Options;

/// One entry in this many is held out.
const ONE_IN: usize = 10;
/// The estimate of the strongest pull is from below, so the first strength is this many times it.
const FIRST_MARGIN: f64 = 1.01;
/// Each strength beside the one before.
const RATIO: f64 = 0.8;
/// The last is about 1e-4 of the first.
const MOST_STRENGTHS: usize = 40;
/// The tolerance of these fits, which is enough for the error to have three digits.
const ROUGH: f64 = 1e-3;
/// The objective falls with the square of the strength. Once that is below this share of its first,
/// the tolerance follows it.
const TIGHTENING: f64 = 0.1;
/// An error is better if it is below this share of the least, and worse if it is above this one.
const BETTER: f64 = 1.0 - 1e-4;
const WORSE: f64 = 1.002;
/// Strengths in a row that are no better before the search ends: after one that was, and from the
/// start.
const PATIENCE: usize = 2;
const FIRST_PATIENCE: usize = 4;

/// The search for a strength.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HeldOut {
    /// The strengths tried, falling. The first leaves the low-rank part zero.
    pub strengths: Vec<f64>,
    /// The root mean squared error on the held-out entries for each. The first is that of the
    /// offsets alone.
    pub rmse: Vec<f64>,
    /// The position of the least error.
    pub best: usize,
}

impl HeldOut {
    /// The best strength for all the entries. The spectrum of noise grows with the root of their
    /// number.
    pub(super) fn strength_for_all(&self) -> f64 {
        (ONE_IN as f64 / (ONE_IN - 1) as f64).sqrt() * self.strengths[self.best]
    }

    /// Returns whether the error is the best so far.
    fn record(&mut self, strength: f64, error: f64) -> bool {
        let is_better = error < BETTER * self.rmse[self.best];
        if is_better {
            self.best = self.rmse.len();
        }
        self.strengths.push(strength);
        self.rmse.push(error);
        is_better
    }

    fn is_over(&self) -> bool {
        let last = self.rmse.len() - 1;
        match self.best {
            0 => last >= FIRST_PATIENCE,
            best => last - best >= PATIENCE || self.rmse[last] > WORSE * self.rmse[best],
        }
    }
}

/// Returns the search, and the best model on the entries that were not held out.
pub(super) fn search<I: Index>(
    entries: &Completion<'_, I>,
    has_offsets: bool,
    seed: u64,
    options: &Options<'_>,
    watch: &Watch<'_>,
) -> Result<(HeldOut, Completed)> {
    let test = draw(entries, seed)?;
    let mut weights: Vec<f64> = (0..entries.values.len())
        .map(|observation| entries.weight(observation))
        .collect();
    for &observation in &test {
        weights[observation] = 0.0;
    }
    let train = Completion {
        weights: Some(&weights),
        ..*entries
    };
    let mut model = Completed::baseline(&train, has_offsets, watch);
    let rest = model.residuals(entries);
    let error_of = |x: &LowRank| {
        rmse(
            &Completion {
                values: &rest,
                ..*entries
            },
            &test,
            x,
        )
    };

    let train = Completion {
        values: &rest,
        ..train
    };
    let mut solver = MatrixSolver::new(train.matrix()?, watch);
    let largest = FIRST_MARGIN * strongest_pull(&mut solver)?;
    let mut held_out = HeldOut {
        strengths: vec![largest],
        rmse: vec![error_of(&model.low_rank)],
        best: 0,
    };
    let cold = Options {
        start: None,
        ..*options
    };
    for step in 1..=MOST_STRENGTHS {
        if largest == 0.0 || held_out.is_over() || watch.stop() {
            break;
        }
        let share = RATIO.powi(step as i32);
        let tol = options.tol.max(ROUGH) * (share * share / TIGHTENING).min(1.0);
        let penalty = Spectral::nuclear(Budget::Price(share * largest));
        let x = match solver.solve_to(Tolerance::Lenient(tol), penalty, &cold) {
            Err(Error::Interrupted) => break,
            solution => solution?.x,
        };
        if held_out.record(share * largest, error_of(&x)) {
            model.low_rank = x;
        }
    }
    Ok((held_out, model))
}

/// The observations to hold out.
fn draw<I: Index>(entries: &Completion<'_, I>, seed: u64) -> Result<Vec<usize>> {
    let mut order = Random::new(seed).permutation(entries.values.len());
    order.retain(|&observation| entries.weight(observation) > 0.0);
    ensure!(
        order.len() >= 2,
        "there are {} observed entries, too few to hold any out: give a strength",
        order.len()
    );
    order.truncate(order.len().div_ceil(ONE_IN));
    Ok(order)
}

fn rmse<I: Index>(entries: &Completion<'_, I>, test: &[usize], x: &LowRank) -> f64 {
    let mut squares = 0.0;
    let mut total = 0.0;
    for &observation in test {
        let [row, column] = entries.position(observation);
        let weight = entries.weight(observation);
        squares += weight * (entries.values[observation] - x.entry(row, column)).powi(2);
        total += weight;
    }
    (squares / total).sqrt()
}

/// About the least strength that gives zero; 0 after an interrupt.
fn strongest_pull(solver: &mut MatrixSolver<'_>) -> Result<f64> {
    solver
        .problem
        .pose(Spectral::nuclear(Budget::Price(1.0)), None)?;
    match solver.problem.ensure_survey() {
        Ok(()) | Err(Error::Interrupted) => Ok(solver.problem.top()),
        Err(error) => Err(error),
    }
}
