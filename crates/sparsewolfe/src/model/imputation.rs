//! Matrix completion as a statistical model: offsets first, and a strength chosen on held-out entries.

use super::completed::Completed;
use crate::error::{Result, ensure};
use crate::linalg::low_rank::LowRank;
use crate::linalg::parallel::with_threads;
use crate::linalg::random::Random;
use crate::linalg::simd::Index;
use crate::objective::Objective;
use crate::objective::completion::Completion;
use crate::problem::tolerance::Tolerance;
use crate::problem::watch::Watch;
use crate::regularizer::Budget;
use crate::regularizer::matrix_rule::MatrixRule;
use crate::solve::matrices::MatrixSolver;
use crate::solve::options::{Options, Start};
use crate::solve::solution::Solution;

/// One entry in this many is held out.
const HELD_OUT: usize = 10;

/// What keeps the completed matrix of low rank.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shrinkage {
    /// A nuclear penalty of this strength on the summed loss.
    Strength(f64),
    /// The nuclear ball of this radius.
    Radius(f64),
    /// The strength that best predicts a random tenth of the entries, drawn with this seed, from the others.
    HeldOut(u64),
}

/// The search for a strength.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HeldOut {
    /// The strengths tried, falling. The first leaves the low-rank part zero.
    pub strengths: Vec<f64>,
    /// The root mean squared error on the held-out entries for each. The first is that of the offsets alone.
    pub rmse: Vec<f64>,
    /// The position of the least error.
    pub best: usize,
}

/// A fitted completion.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imputation {
    /// The completed matrix.
    pub model: Completed,
    /// The certificate of its low-rank part, on what the mean and the offsets leave. If a limit or an interrupt cut the
    /// search for a strength short, the status says so, whatever the gap.
    pub solution: Solution<LowRank>,
    /// The search, if the strength was not given.
    pub held_out: Option<HeldOut>,
}

fn penalty(strength: f64) -> MatrixRule {
    MatrixRule {
        budget: Budget::Price(strength),
        symmetric: false,
    }
}

fn residuals<I: Index>(entries: &Completion<'_, I>, model: &Completed) -> Vec<f64> {
    let positions = entries.rows.iter().zip(entries.cols);
    positions
        .zip(entries.values)
        .map(|((row, column), value)| {
            value - model.predict(Some(row.position()), Some(column.position()))
        })
        .collect()
}

/// Removes the mean and, with `offsets`, shrunken row and column offsets, and completes what is left.
pub fn impute<I: Index>(
    entries: &Completion<'_, I>,
    offsets: bool,
    shrinkage: Shrinkage,
    options: &Options<'_>,
) -> Result<Imputation> {
    options.check().and_then(|()| entries.check())?;
    let watch = options.watch();
    with_threads(options.threads, || {
        let (rule, searched) = match shrinkage {
            Shrinkage::Strength(strength) => (penalty(strength), None),
            Shrinkage::Radius(radius) => (
                MatrixRule {
                    budget: Budget::AtMost(radius),
                    symmetric: false,
                },
                None,
            ),
            Shrinkage::HeldOut(seed) => {
                let (held_out, best) = search(entries, offsets, seed, options, &watch)?;
                // The spectrum of noise grows with the root of the number of entries.
                let growth = (HELD_OUT as f64 / (HELD_OUT - 1) as f64).sqrt();
                (
                    penalty(growth * held_out.strengths[held_out.best]),
                    Some((held_out, best)),
                )
            }
        };
        let mut model = Completed::baseline(entries, offsets, &watch);
        // A search that was cut short may leave a problem that is solved at once, and yet is not the one
        // asked for. Its own best model is then the answer, since that is the one whose error is known.
        let cut_short = (watch.hooked.get() || searched.is_some()) && watch.stop();
        if let Some((_, best)) = searched.as_ref().filter(|_| cut_short) {
            model = Completed {
                low_rank: LowRank::zeros(entries.shape),
                ..best.clone()
            };
        }
        let rest = residuals(entries, &model);
        let rest = Completion {
            values: &rest,
            ..*entries
        };
        let mut solver = MatrixSolver::new(rest.matrix()?, &watch);
        let start = searched
            .as_ref()
            .map(|searched| Start::Matrix(&searched.1.low_rank))
            .or(options.start);
        let mut solution = solver.solve(rule, &Options { start, ..*options })?;
        solution.status = watch
            .stopped
            .get()
            .filter(|_| cut_short)
            .unwrap_or(solution.status);
        (model.low_rank, model.strength) = (solution.x.clone(), solver.problem.level());
        Ok(Imputation {
            model,
            solution,
            held_out: searched.map(|searched| searched.0),
        })
    })
}

/// Lowers the strength until the held-out error has stopped falling. Also returns the best model.
fn search<I: Index>(
    entries: &Completion<'_, I>,
    offsets: bool,
    seed: u64,
    options: &Options<'_>,
    watch: &Watch<'_>,
) -> Result<(HeldOut, Completed)> {
    let weight = |k: usize| entries.weights.map_or(1.0, |weights| weights[k]);
    let mut order = Random::new(seed).permutation(entries.values.len());
    order.retain(|&k| weight(k) > 0.0);
    ensure!(
        order.len() >= 2,
        "there are {} observed entries, too few to hold any out: give a strength",
        order.len()
    );
    let (test, mut weights) = (
        &order[..order.len().div_ceil(HELD_OUT)],
        (0..entries.values.len()).map(weight).collect::<Vec<_>>(),
    );
    test.iter().for_each(|&k| weights[k] = 0.0);
    let train = Completion {
        weights: Some(&weights),
        ..*entries
    };
    let baseline = Completed::baseline(&train, offsets, watch);
    let rest = residuals(entries, &baseline);
    let rmse = |x: &LowRank| {
        let square = |&k: &usize| {
            weight(k)
                * (rest[k] - x.entry(entries.rows[k].position(), entries.cols[k].position()))
                    .powi(2)
        };
        (test.iter().map(square).sum::<f64>() / test.iter().map(|&k| weight(k)).sum::<f64>()).sqrt()
    };
    let train = Completion {
        values: &rest,
        ..train
    };
    let (mut solver, mut start) = (
        MatrixSolver::new(train.matrix()?, watch),
        LowRank::zeros(entries.shape),
    );
    solver.problem.pose(penalty(1.0), None)?;
    match solver.problem.ensure_survey() {
        Err(crate::Error::Interrupted) => {}
        surveyed => surveyed?,
    }
    let largest = 1.01
        * solver
            .problem
            .survey
            .as_ref()
            .map_or(0.0, |survey| survey.top);
    let mut held_out = HeldOut {
        strengths: vec![largest],
        rmse: vec![rmse(&start)],
        best: 0,
    };
    let rough = Options {
        tol: options.tol.max(1e-3),
        start: None,
        ..*options
    };
    for step in (1..=40).take_while(|_| largest > 0.0 && !watch.stop()) {
        let strength = largest * 0.8_f64.powi(step as i32);
        let share = (10.0 * (strength / largest).powi(2)).min(1.0);
        let x = match solver.solve_to(
            Tolerance::Lenient(rough.tol * share),
            penalty(strength),
            &rough,
        ) {
            Err(crate::Error::Interrupted) => break,
            solution => solution?.x,
        };
        let (error, least) = (rmse(&x), held_out.rmse[held_out.best]);
        held_out.strengths.push(strength);
        held_out.rmse.push(error);
        if error < least * (1.0 - 1e-4) {
            (held_out.best, start) = (step, x);
        } else if held_out.best > 0 && (error > 1.002 * least || step > held_out.best + 1)
            || step > held_out.best + 3
        {
            break;
        }
    }
    Ok((
        held_out,
        Completed {
            low_rank: start,
            ..baseline
        },
    ))
}
