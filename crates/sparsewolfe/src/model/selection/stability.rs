//! Stability selection (Meinshausen and Bühlmann 2010) on complementary pairs (Shah and Samworth 2013).
//!
//! The rows are split into halves `B` times. Each half selects the first `q` of `p` columns that enter its path, and a
//! column is *stable* if at least the fraction `τ` of the halves select it. Suppose that no column of noise is selected more
//! often than the mean `q / p`, and that the number of pairs whose halves both select it has a unimodal distribution. The
//! expected number of stable columns of noise is then at most `C(τ) q² / p`, where
//!
//! ```text
//! C(τ) = 1 / (2 (2τ − 1 − 1/2B))         up to τ = 3/4
//!        4 (1 − τ + 1/2B) / (1 + 1/B)    above.
//! ```

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::grid_end::GridEnd;
use super::worker_pool;
use crate::design::Access;
use crate::error::{Error, Result, ensure};
use crate::linalg::parallel::with_threads;
use crate::linalg::random::Random;
use crate::linalg::sparse_vector::SparseVector;
use crate::method::plan::Purpose;
use crate::model::clusters::Clusters;
use crate::model::note::Note;
use crate::model::regression::fitter::Fitter;
use crate::model::regression::problem::{Constraint, Regression};
use crate::model::text::refuse;
use crate::problem::deadline::Status;
use crate::solve::options::Options;

/// The tuned numbers of stability selection.
struct Params {
    /// `B`, as Shah and Samworth recommend. With more, the assumption of unimodality is less plausible.
    pairs: usize,
    /// `q` is what this threshold allows: a weak signal enters about as many of the halves.
    usual_threshold: f64,
    /// But signals compete for the `q` places, so with few columns the threshold may rise to this.
    max_threshold: f64,
    /// It does so until there are this many places.
    ample_places: usize,
    /// Where the rows limit `q`, the threshold falls, but only to this, the least that Meinshausen and Bühlmann advise.
    min_threshold: f64,
    /// A half has at least this many rows for each place. Beyond that, a path begins to interpolate.
    rows_per_place: usize,
    /// Each strength of a half's path is this fraction of the one before.
    step: f64,
    /// This many of them reach 10⁻¹⁰ of the first, below which rounding would select.
    steps: i32,
    /// A path is fitted in pieces of this many strengths, so that little is drafted past its end.
    piece: usize,
}

const PARAMS: Params = Params {
    pairs: 50,
    usual_threshold: 0.75,
    max_threshold: 0.9,
    ample_places: 20,
    min_threshold: 0.6,
    rows_per_place: 3,
    step: 0.9,
    steps: 218,
    piece: 8,
};

/// The settings of stability selection.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StabilitySelection {
    /// The most false selections that are to be expected; 1 by default.
    pub expected_false: f64,
    /// The seed of the halves.
    pub seed: u64,
}

impl Default for StabilitySelection {
    fn default() -> Self {
        Self {
            expected_false: 1.0,
            seed: 0,
        }
    }
}

/// What stability selection found. A group counts as one column, and each of its members has its frequency.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stability {
    /// For each column of the matrix, the fraction of the halves that selected it; 1 for an unpenalised one.
    pub frequencies: Vec<f64>,
    /// The unpenalised columns. They are in every fit, and the bound says nothing of them.
    pub unpenalised: Vec<usize>,
    /// What the caller should know of the halves' fits.
    pub notes: Vec<Note>,
    /// The frequency from which a column is stable.
    pub threshold: f64,
    /// The number of columns that each half selected, at most.
    pub per_half: usize,
    /// The bound on the expected number of false selections that follows from those two. It is at most what was asked.
    pub expected_false: f64,
}

impl Stability {
    /// The penalised columns whose frequency reaches the threshold.
    pub fn stable(&self) -> Vec<usize> {
        (0..self.frequencies.len())
            .filter(|&column| {
                self.frequencies[column] >= self.threshold
                    && self.unpenalised.binary_search(&column).is_err()
            })
            .collect()
    }
}

/// `C(τ)`.
fn constant(threshold: f64) -> f64 {
    let step = 0.5 / PARAMS.pairs as f64;
    if threshold <= 0.75 {
        0.5 / (2.0 * threshold - 1.0 - step)
    } else {
        4.0 * (1.0 - threshold + step) / (1.0 + 2.0 * step)
    }
}

impl StabilitySelection {
    /// `q`, the least threshold that keeps the bound, and that bound, for this number of `candidates` and of `rows` in a half.
    fn calibrated(&self, candidates: usize, rows: usize) -> Result<Stability> {
        let (wanted, count) = (self.expected_false, candidates as f64);
        // The bound needs `q / p ≤ 1/√3`.
        let places = |threshold| {
            (wanted * count / constant(threshold))
                .sqrt()
                .min(count / 3.0_f64.sqrt()) as usize
        };
        let per_half = places(PARAMS.usual_threshold)
            .max(places(PARAMS.max_threshold).min(PARAMS.ample_places))
            .min(rows / PARAMS.rows_per_place)
            .max(1);
        let (halves, mean) = (2 * PARAMS.pairs, per_half as f64 / count);
        let bound = |threshold| constant(threshold) * per_half as f64 * mean;
        let least = (0.5 + mean * mean).min(0.5 + 1.0 / halves as f64 + 0.75 * mean * mean);
        let mut thresholds = (0..=halves).map(|selecting| selecting as f64 / halves as f64);
        let Some(threshold) =
            thresholds.find(|&at| at >= PARAMS.min_threshold && at > least && bound(at) <= wanted)
        else {
            refuse!(
                "expected_false is {wanted}; among {candidates} columns no threshold promises less than {:.1e}",
                bound(1.0)
            );
        };
        Ok(Stability {
            frequencies: Vec::new(),
            unpenalised: Vec::new(),
            notes: Vec::new(),
            threshold,
            per_half,
            expected_false: bound(threshold),
        })
    }

    /// For `models` of the same rows and penalty, such as each class against the rest. Rows with one label among the
    /// `clusters` stay together. `progress(done, all)` counts the halves.
    pub(in crate::model) fn run(
        &self,
        models: &[Regression<'_>],
        clusters: Option<&[usize]>,
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<Stability> {
        let (first, deadline) = (&models[0], options.deadline());
        let wanted = self.expected_false;
        ensure!(
            wanted > 0.0 && wanted.is_finite(),
            "expected_false is {wanted}; it must be positive and finite"
        );
        ensure!(
            first.l1_ratio > 0.0,
            "l1_ratio is 0, and a ridge alone selects nothing"
        );
        ensure!(
            first.total.is_none(),
            "stability selection cannot go with a total, under which a path does not begin empty"
        );
        let compact = |model: &Regression<'_>| {
            with_threads(options.threads, || {
                model.linear().compact(&|| deadline.stop())
            })
        };
        let compacts = models.iter().map(compact).collect::<Result<Vec<_>>>()?;
        // A column of larger variance would enter sooner by chance, which the bound does not allow.
        let models =
            Vec::from_iter(
                models
                    .iter()
                    .zip(&compacts)
                    .map(|(model, compact)| Regression {
                        standardize: true,
                        compact: Some(compact.as_ref()),
                        ..*model
                    }),
            );
        let candidates = Fitter::with(&models[0], options, |fitter| Candidates::new(fitter))?;
        ensure!(
            candidates.count > 1,
            "stability selection needs at least 2 penalised columns or groups that are not constant; it found {} in {} sample(s) of {} feature(s)",
            candidates.count,
            first.design.shape().0,
            first.design.shape().1
        );
        let halves = Halves::new(first, clusters, self.seed)?;
        let mut found = self.calibrated(candidates.count, halves.rows / 2)?;

        let (count, done) = (2 * PARAMS.pairs, AtomicUsize::new(0));
        let task = |index: usize, options: &Options<'_>| {
            let first = candidates.first_to_enter(
                &models,
                &halves.weights(index)?,
                found.per_half,
                options,
            );
            done.fetch_add(1, Ordering::Relaxed);
            first
        };
        let max_concurrent = if first.design.access() == Access::Memory {
            count
        } else {
            1
        };
        let report = || progress(done.load(Ordering::Relaxed), count);
        let (selections, interrupted) = worker_pool::run(
            count,
            max_concurrent,
            &options.for_rest_of(&deadline),
            task,
            &report,
        )?;
        if interrupted {
            return Err(Error::Interrupted);
        }
        let (selections, shortfalls): (Vec<_>, Vec<_>) = selections.into_iter().unzip();
        let shortfalls = shortfalls.concat();
        found
            .notes
            .extend(shortfalls.first().map(|&status| Note::StoppedShort {
                count: shortfalls.len(),
                status,
                has_path: true,
            }));
        found.unpenalised = (0..candidates.of_column.len())
            .filter(|&column| matches!(candidates.of_column[column], Role::Unpenalised))
            .collect();
        let mut tally = vec![0_usize; candidates.of_column.len()];
        selections
            .into_iter()
            .flatten()
            .for_each(|candidate| tally[candidate] += 1);
        let frequency = |role: &Role| match *role {
            Role::Inert => 0.0,
            Role::Unpenalised => 1.0,
            Role::Candidate(candidate) => tally[candidate] as f64 / count as f64,
        };
        found.frequencies = candidates.of_column.iter().map(frequency).collect();
        Ok(found)
    }
}

#[derive(Clone, Copy)]
enum Role {
    /// It is constant, or its limits hold it at zero.
    Inert,
    Unpenalised,
    /// It is selected by itself or with its group, which has this number.
    Candidate(usize),
}

/// What the halves select from.
struct Candidates {
    of_column: Vec<Role>,
    count: usize,
}

impl Candidates {
    fn new(fitter: &Fitter<'_>) -> Result<Self> {
        let (model, smooth) = (&fitter.model, &fitter.solver.state.smooth);
        let scales = smooth
            .internal(&SparseVector::from_dense(&vec![1.0; smooth.dimension()]))
            .to_dense();
        let penalty = fitter
            .solver
            .shaped(&fitter.stage(Constraint::Alpha(1.0))?)
            .penalty;
        penalty.check(smooth.dimension(), None)?;
        let (limits, mut numbers) = (penalty.limits(), BTreeMap::new());
        let role = |column: usize| {
            if model.factors.is_some_and(|factors| factors[column] == 0.0) {
                return Role::Unpenalised;
            }
            let mut entries = column * smooth.outputs()..(column + 1) * smooth.outputs();
            if scales[entries.start] == 0.0
                || entries
                    .all(|entry| limits.is_some_and(|set| set.entries.limits(entry) == (0.0, 0.0)))
            {
                return Role::Inert;
            }
            let next = numbers.len();
            Role::Candidate(
                *numbers
                    .entry(model.groups.map_or(column, |labels| labels[column]))
                    .or_insert(next),
            )
        };
        let of_column = (0..model.design.shape().1).map(role).collect();
        Ok(Self {
            of_column,
            count: numbers.len(),
        })
    }

    /// The first `count` to enter the path of any of the `models`, on the rows with these `weights`. Among those that
    /// enter at one strength, the larger coefficients come first. The statuses are those of the fits that did not converge.
    fn first_to_enter(
        &self,
        models: &[Regression<'_>],
        weights: &[f64],
        count: usize,
        options: &Options<'_>,
    ) -> Result<(Vec<usize>, Vec<Status>)> {
        let (options, deadline) = (
            Options {
                purpose: Purpose::Score,
                ..*options
            },
            options.deadline(),
        );
        let (mut entries, mut shortfalls) = (Vec::new(), Vec::new());
        for model in models {
            let loss = model.linear().prepared_loss()?;
            if loss
                .function()
                .blind_guess(&loss.targets.reweighted(weights.to_vec()))
                .is_some()
            {
                continue;
            }
            let outputs = loss.targets.outputs();
            let mut entered = BTreeMap::new();
            Fitter::with(&model.on_part(weights, outputs), &options, |fitter| {
                let top = fitter.grid_start(&options.for_rest_of(&deadline))?.l1 / model.l1_ratio;
                let alphas = Vec::from_iter(
                    (1..=PARAMS.steps)
                        .map(|step| top * PARAMS.step.powi(step))
                        .filter(|&alpha| alpha > 0.0),
                );
                for piece in alphas.chunks(PARAMS.piece) {
                    let constraints = Vec::from_iter(piece.iter().copied().map(Constraint::Alpha));
                    let mut strengths = piece.iter();
                    let fits = fitter.path(&constraints, &options, &deadline, &mut |solver| {
                        let alpha = strengths.next().copied().unwrap_or(0.0);
                        for (entry, value) in solver.state.at.x.iter() {
                            if let Role::Candidate(candidate) = self.of_column[entry / outputs] {
                                let (at, squares) =
                                    entered.entry(candidate).or_insert((alpha, 0.0));
                                *squares += f64::from(*at == alpha) * value * value;
                            }
                        }
                        entered.len() < count
                    })?;
                    shortfalls.extend(
                        fits.iter()
                            .map(|fit| fit.status)
                            .filter(|&status| status != Status::Converged),
                    );
                    let is_saturated = GridEnd {
                        fitter,
                        targets: &loss.targets,
                    }
                    .is_saturated();
                    if entered.len() >= count || is_saturated || deadline.stop() {
                        break;
                    }
                }
                Ok(())
            })?;
            entries.extend(entered);
        }
        ensure!(
            deadline.stopped.get() != Some(Status::TimeLimit),
            "the time limit was reached before stability selection ended"
        );
        entries.sort_by(|(_, a), (_, b)| b.0.total_cmp(&a.0).then(b.1.total_cmp(&a.1)));
        let mut first = Vec::new();
        for (candidate, _) in entries {
            if first.len() < count && !first.contains(&candidate) {
                first.push(candidate);
            }
        }
        Ok((first, shortfalls))
    }
}

/// The seeded splits of the rows that count.
struct Halves<'h> {
    model: &'h Regression<'h>,
    weights: Vec<f64>,
    rows: usize,
    /// The rows of each cluster, if there are any.
    clusters: Option<Clusters>,
    seed: u64,
}

impl<'h> Halves<'h> {
    fn new(model: &'h Regression<'h>, labels: Option<&[usize]>, seed: u64) -> Result<Self> {
        let weights = model.linear().prepared_loss()?.targets.weights().to_vec();
        let all = Clusters::new(labels, &weights);
        let least = 2 * PARAMS.rows_per_place;
        ensure!(
            all.count() >= least,
            "there are {} {}, and stability selection needs at least {least}",
            all.count(),
            if labels.is_some() {
                "groups of rows"
            } else {
                "rows"
            }
        );
        Ok(Self {
            model,
            weights,
            rows: all.rows(),
            clusters: labels.map(|_| all),
            seed,
        })
    }

    /// The weights of the rows in the half of this `index`. Without clusters, classes and events are spread evenly.
    fn weights(&self, index: usize) -> Result<Vec<f64>> {
        let seed = self
            .seed
            .wrapping_mul(PARAMS.pairs as u64)
            .wrapping_add(index as u64 / 2);
        let rows = match &self.clusters {
            Some(clusters) => {
                let order = Random::new(seed).permutation(clusters.count());
                let own = order.into_iter().skip(index % 2).step_by(2);
                own.flat_map(|cluster| clusters.members[cluster].iter().copied())
                    .collect()
            }
            None => self.model.folds(Some(2), seed)?.swap_remove(index % 2).test,
        };
        let mut weights = vec![0.0; self.weights.len()];
        rows.into_iter()
            .for_each(|row| weights[row] = self.weights[row]);
        Ok(weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_calibration_keeps_the_bound_that_was_asked() {
        for expected_false in [0.05, 1.0, 10.0] {
            for (candidates, rows) in [(2, 50), (10, 50), (100, 9), (5000, 75), (100_000, 5000)] {
                let found = StabilitySelection {
                    expected_false,
                    seed: 0,
                }
                .calibrated(candidates, rows)
                .unwrap();
                let bound =
                    constant(found.threshold) * found.per_half.pow(2) as f64 / candidates as f64;
                assert!(
                    bound <= expected_false * (1.0 + 1e-12)
                        && (0.6..=1.0).contains(&found.threshold),
                    "{found:?}"
                );
            }
        }
    }
}
