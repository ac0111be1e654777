//! Choosing the strength of a completion on held-out entries. It comes down from the one that gives
//! zero, each fit starting from the last, until the error has stopped falling.

use super::column_form::Column;
use super::completed::Completed;
use super::entry_family::{deviance, response};
use super::fitting::Fitting;
use super::preprocessing::{Centring, Recipe};
use super::splits::{Splits, Subset, others};
use crate::error::{Error, Result};
use crate::linalg::simd::Index;
use crate::loss::family::Loss;
use crate::objective::completion::observed::Completion;
use crate::penalty::budget::Budget;
use crate::penalty::spectral::Spectral;
use crate::problem::deadline::Deadline;
use crate::problem::tolerance::Tolerance;
use crate::solve::options::Options;

/// With fewer cells than this, a column's spread is too uncertain to measure errors by.
pub(in crate::model) const MIN_CELLS_FOR_SPREAD: usize = 5;
/// The tuned numbers of the search for a strength.
struct StrengthSearchParams {
    /// The dual norm is estimated from below, so the first strength is this many times the estimate.
    first_margin: f64,
    /// Each strength is this fraction of the one before.
    ratio: f64,
    /// After this many, the strength is about 1e-4 of the first.
    max_strengths: usize,
    /// The tolerance of these fits, which is enough for the error to have three digits.
    tol: f64,
    /// The objective falls with the square of the strength. Once that square is below this fraction of its
    /// first value, the tolerance follows it.
    tightening: f64,
    /// An error counts as better if it is below this fraction of the least so far.
    better_ratio: f64,
    /// The search ends at once at an error of this many times the least.
    worse_ratio: f64,
    /// It also ends after this many strengths in a row that are no better.
    patience: usize,
    /// The patience is longer while nothing has beaten the offsets, since the first components may be noise.
    first_patience: usize,
    /// From this many entries on, the search takes the shortcuts below.
    min_large: usize,
    /// Its fits begin with this cap on their rank. Further terms are mostly noise, which hardly moves the best strength.
    first_cap: usize,
    /// The cap doubles if the last term within it is this fraction of the first, and so may be signal.
    signal_ratio: f64,
    /// The gap of a fit at a cap cannot tell when it is done. It ends with an iteration that gains this fraction of the whole,
    /// and so leaves about a hundredth of that.
    draft_tol: f64,
    /// There is no cap unless the shorter side is this many times as long. A high rank then costs little, and matters.
    min_side_ratio: usize,
    /// After a strength that leaves less than this fraction of the error, the next one is skipped.
    steep_ratio: f64,
}

const PARAMS: StrengthSearchParams = StrengthSearchParams {
    first_margin: 1.01,
    ratio: 0.8,
    max_strengths: 40,
    tol: 1e-3,
    tightening: 0.1,
    better_ratio: 1.0 - 1e-4,
    worse_ratio: 1.002,
    patience: 2,
    first_patience: 4,
    min_large: 50_000,
    first_cap: 32,
    signal_ratio: 0.25,
    draft_tol: 0.05,
    min_side_ratio: 8,
    steep_ratio: 0.97,
};

/// The root mean squared error in the units of the data and in standard deviations, and the mean deviance under another loss.
pub(super) type Errors = ([f64; 2], Option<f64>);

/// The search for a strength.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HeldOut {
    /// The strengths tried, falling. The first leaves the low-rank part zero.
    pub strengths: Vec<f64>,
    /// The root mean squared error on the held-out entries for each, in the units of the data. The
    /// first is that of the offsets alone.
    pub rmse: Vec<f64>,
    /// The same with each error in standard deviations of its column.
    pub relative: Vec<f64>,
    /// Under a loss other than squares, the root of the mean deviance for each; otherwise empty.
    pub root_deviances: Vec<f64>,
    /// The position of the least of the [`scores`](Self::scores).
    pub best: usize,
    /// The error of filling in each column's mean, in the units of the data.
    pub means_rmse: f64,
    /// The same in standard deviations.
    pub means_relative: f64,
    /// Whether a time limit or an interrupt ended the search.
    pub is_cut_short: bool,
    is_scaled: bool,
    growth: f64,
}

impl HeldOut {
    /// The errors in the units of the fit: `root_deviances` if there are any, `relative` if the columns are scaled, otherwise `rmse`.
    pub fn scores(&self) -> &[f64] {
        if !self.root_deviances.is_empty() {
            &self.root_deviances
        } else if self.is_scaled {
            &self.relative
        } else {
            &self.rmse
        }
    }

    /// The best strength for all the entries. The spectrum of noise grows with the root of their
    /// number.
    pub(in crate::model) fn strength_for_all(&self) -> f64 {
        self.growth.sqrt() * self.strengths[self.best]
    }

    /// Returns whether the errors are the best so far.
    fn record(&mut self, strength: f64, ([rmse, relative], deviance): Errors) -> bool {
        self.root_deviances.extend(deviance.map(f64::sqrt));
        self.strengths.push(strength);
        self.rmse.push(rmse);
        self.relative.push(relative);
        let last = self.strengths.len() - 1;
        let is_better = self.scores()[last] < PARAMS.better_ratio * self.scores()[self.best];
        if is_better {
            self.best = last;
        }
        is_better
    }

    pub(super) fn least(&self) -> f64 {
        self.scores()[self.best]
    }

    fn is_steep(&self) -> bool {
        matches!(self.scores(), [_, .., before, last] if *last < PARAMS.steep_ratio * before)
    }

    fn is_over(&self) -> bool {
        let scores = self.scores();
        let last = scores.len() - 1;
        match self.best {
            0 => last >= PARAMS.first_patience,
            best => {
                last - best >= PARAMS.patience || scores[last] > PARAMS.worse_ratio * scores[best]
            }
        }
    }
}

/// The held-out entries of a matrix, on which each preprocessing and each strength is scored.
pub(in crate::model) struct Validator<'a, I> {
    entries: &'a Completion<'a, I>,
    splits: Splits,
    /// The standard deviation of each column, if errors can be measured by it.
    spreads: Vec<Option<f64>>,
    /// The number of cells in the median column.
    pub usual_count: usize,
    options: Options<'a>,
    deadline: &'a Deadline<'a>,
}

/// The search for a strength under one preprocessing.
pub(in crate::model) struct Trial<'a> {
    pub recipe: Recipe,
    pub held_out: HeldOut,
    /// The best model without the first of the held-out sets.
    pub model: Completed,
    /// One for each held-out set, until the search is over.
    pub(super) fittings: Vec<Fitting<'a>>,
    /// The position of the last strength on the grid.
    pub(super) step: usize,
    /// The cap on the rank, if the best model has reached it.
    pub(super) binding_cap: Option<usize>,
}

impl Trial<'_> {
    /// Returns a copy without the fittings.
    pub(super) fn outline(&self) -> Self {
        Self {
            held_out: self.held_out.clone(),
            model: self.model.clone(),
            fittings: Vec::new(),
            ..*self
        }
    }

    /// Records the `errors` at a `strength`, and keeps its `model` if they are the best so far. Returns whether they are.
    pub(super) fn record(&mut self, strength: f64, errors: Errors, model: &Completed) -> bool {
        let is_better = self.held_out.record(strength, errors);
        if is_better {
            self.model = model.clone();
        }
        is_better
    }
}

impl<'a, I: Index> Validator<'a, I> {
    pub fn new(
        entries: &'a Completion<'a, I>,
        centring: Centring,
        seed: u64,
        options: &Options<'a>,
        deadline: &'a Deadline<'a>,
    ) -> Result<Self> {
        let splits = match centring {
            Centring::Panel => Splits::patterned(entries, seed)?,
            _ => Splits::scattered(entries, seed)?,
        };
        let columns = Column::all(entries);
        let mut counts: Vec<usize> = columns.iter().map(|column| column.count).collect();
        counts.sort_unstable();
        let usual_count = counts[counts.len() / 2];
        let spread = |column: &Column| {
            (column.spread > 0.0 && column.count >= MIN_CELLS_FOR_SPREAD.min(usual_count))
                .then_some(column.spread)
        };
        Ok(Self {
            entries,
            splits,
            spreads: columns.iter().map(spread).collect(),
            usual_count,
            options: Options {
                start: None,
                ..*options
            },
            deadline,
        })
    }

    /// Scores the offsets alone.
    pub fn begin(&self, recipe: Recipe) -> Result<Trial<'a>> {
        let mut fittings = Vec::new();
        let mut columns = Vec::new();
        let mut largest_norm: f64 = 0.0;
        for test in &self.splits.tests {
            let train = Subset::new(self.entries, others(self.entries, test));
            let train = train.entries();
            let baseline = recipe.baseline(&train, self.deadline)?;
            let mut fitting = Fitting::new(&train, baseline, recipe, self.deadline)?;
            largest_norm = largest_norm.max(dual_norm(&mut fitting)?);
            fittings.push(fitting);
            columns.push(Column::all(&train));
        }

        let [means_rmse, means_relative] =
            self.errors(|split, [_, column]| columns[split][column].mean);
        let mut held_out = HeldOut {
            strengths: Vec::new(),
            rmse: Vec::new(),
            relative: Vec::new(),
            root_deviances: Vec::new(),
            best: 0,
            means_rmse,
            means_relative,
            is_cut_short: false,
            is_scaled: recipe.shaping.scale,
            growth: self.splits.growth,
        };
        let mut models = Vec::from_iter(fittings.iter().map(Fitting::model));
        held_out.record(PARAMS.first_margin * largest_norm, self.score(&models)?);
        Ok(Trial {
            recipe,
            held_out,
            model: models.swap_remove(0),
            fittings,
            step: 0,
            binding_cap: None,
        })
    }

    /// Comes down in strength.
    pub fn finish(&self, mut trial: Trial<'a>) -> Result<Trial<'a>> {
        let mut fittings = std::mem::take(&mut trial.fittings);
        self.descend(trial, &mut fittings)
    }

    /// The same with any `fittings`, from where they are.
    pub(super) fn descend(
        &self,
        mut trial: Trial<'a>,
        fittings: &mut [Fitting<'a>],
    ) -> Result<Trial<'a>> {
        let is_capped = self.is_large() && has_costly_ranks(self.entries.shape);
        let mut cap = if is_capped {
            PARAMS.first_cap
        } else {
            usize::MAX
        };
        while let Some(fraction) = self
            .next_fraction(&trial.held_out, &mut trial.step)
            .filter(|_| !fittings.is_empty())
        {
            let strength = fraction * trial.held_out.strengths[0];
            let tol = self.options.tol.max(PARAMS.tol)
                * (fraction * fraction / PARAMS.tightening).min(1.0);
            for fitting in fittings.iter_mut() {
                let solved = match trial.recipe.fixed_rank {
                    Some(rank) => self.draft(fitting, strength, rank),
                    None => self.solve(fitting, strength, tol, &mut cap),
                };
                match solved {
                    Err(Error::Interrupted) => return Ok(trial),
                    solved => solved?,
                }
            }
            let models = Vec::from_iter(fittings.iter().map(Fitting::model));
            if trial.record(strength, self.score(&models)?, &models[0]) {
                trial.binding_cap = (trial.model.low_rank.rank() == cap).then_some(cap);
            }
        }
        Ok(trial)
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.deadline.stop()
    }

    fn is_large(&self) -> bool {
        self.entries.values.len() >= PARAMS.min_large
    }

    /// Moves the `step` down the grid, unless the `search` is over. Returns the strength there, as a fraction of the first.
    pub(super) fn next_fraction(&self, search: &HeldOut, step: &mut usize) -> Option<f64> {
        if *step >= PARAMS.max_strengths
            || search.strengths[0] == 0.0
            || search.is_over()
            || self.deadline.stop()
        {
            return None;
        }
        *step += 1 + usize::from(self.is_large() && search.is_steep());
        Some(PARAMS.ratio.powi(*step as i32))
    }

    /// Fits loosely, at no more than this `rank`.
    pub(super) fn draft(
        &self,
        fitting: &mut Fitting<'_>,
        strength: f64,
        rank: usize,
    ) -> Result<()> {
        let penalty = Spectral::nuclear(Budget::Strength(strength));
        let rank = rank.min(self.options.max_sparsity.unwrap_or(usize::MAX));
        fitting
            .solver
            .draft(penalty, rank, PARAMS.draft_tol, &self.options)?;
        if self.is_stopped() {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }

    /// Solves within a `cap` on the rank, which it raises if that seems to cut off signal.
    fn solve(
        &self,
        fitting: &mut Fitting<'_>,
        strength: f64,
        tol: f64,
        cap: &mut usize,
    ) -> Result<()> {
        while *cap < self.options.max_sparsity.unwrap_or(usize::MAX) {
            self.draft(fitting, strength, *cap)?;
            let values = &fitting.solver.state.at.x.s;
            match values.get(*cap - 1) {
                Some(&last) if last >= PARAMS.signal_ratio * values[0] => *cap *= 2,
                _ => return Ok(()),
            }
        }
        let penalty = Spectral::nuclear(Budget::Strength(strength));
        fitting
            .solver
            .solve_to(Tolerance::Lenient(tol), penalty, &self.options)
            .map(drop)
    }

    /// The errors of one model for each held-out set.
    pub(super) fn score(&self, models: &[Completed]) -> Result<Errors> {
        // The jumps of rounding would hide the trend.
        let unrounded = |split: usize, position: [usize; 2]| {
            let [row, column] = position.map(Some);
            models[split].form(column).unrounded(response(
                self.entries.loss,
                models[split].value(row, column),
            ))
        };
        let deviance = (self.entries.loss != Loss::Squares).then(|| {
            let entry =
                |model: &Completed, [row, column]: [usize; 2]| model.value(Some(row), Some(column));
            self.mean_deviance(models, &self.held(models, entry))
        });
        Ok((self.errors(unrounded), deviance.transpose()?))
    }

    /// Returns `each(model, position)` for every held-out entry, with the model that has not seen it.
    pub(super) fn held<T>(
        &self,
        models: &[Completed],
        each: impl Fn(&Completed, [usize; 2]) -> T,
    ) -> Vec<T> {
        self.tested(models)
            .map(|(model, at)| each(model, self.entries.position(at)))
            .collect()
    }

    fn tested<'m>(
        &'m self,
        models: &'m [Completed],
    ) -> impl Iterator<Item = (&'m Completed, usize)> {
        let sets = models.iter().zip(&self.splits.tests);
        sets.flat_map(|(model, test)| test.iter().map(move |&at| (model, at)))
    }

    /// Returns the mean deviance of the held-out entries from `predicted` ones, in the units of the `models`.
    pub(super) fn mean_deviance(&self, models: &[Completed], predicted: &[f64]) -> Result<f64> {
        let observed = |(model, at): (&Completed, usize)| {
            let form = model.form(Some(self.entries.position(at)[1]));
            (form.value(self.entries.values[at]), self.entries.weight(at))
        };
        let (values, weights): (Vec<f64>, Vec<f64>) = self.tested(models).map(observed).unzip();
        Ok(
            deviance(self.entries.loss, &values, &weights, predicted)?
                / weights.iter().sum::<f64>(),
        )
    }

    /// The root mean squared error of `predict(split, position)`, in the units of the data and in
    /// standard deviations.
    fn errors(&self, predict: impl Fn(usize, [usize; 2]) -> f64) -> [f64; 2] {
        let mut plain = MeanSquare::default();
        let mut relative = MeanSquare::default();
        for (split, test) in self.splits.tests.iter().enumerate() {
            for &observation in test {
                let position = self.entries.position(observation);
                let error = self.entries.values[observation] - predict(split, position);
                let weight = self.entries.weight(observation);
                plain.add(error, weight);
                if let Some(spread) = self.spreads[position[1]] {
                    relative.add(error / spread, weight);
                }
            }
        }
        [plain.root(), relative.root()]
    }
}

#[derive(Default)]
struct MeanSquare {
    /// The root of the weighted sum of squares, which overflows far later than that sum.
    length: f64,
    weight: f64,
}

impl MeanSquare {
    fn add(&mut self, value: f64, weight: f64) {
        self.length = self.length.hypot(weight.sqrt() * value);
        self.weight += weight;
    }

    fn root(&self) -> f64 {
        if self.weight > 0.0 {
            self.length / self.weight.sqrt()
        } else {
            0.0
        }
    }
}

/// About the least strength that gives zero; 0 after an interrupt.
fn dual_norm(fitting: &mut Fitting<'_>) -> Result<f64> {
    let state = &mut fitting.solver.state;
    state.pose(Spectral::nuclear(Budget::Strength(1.0)), None)?;
    match state.ensure_subspace() {
        Ok(()) | Err(Error::Interrupted) => Ok(state.top()),
        Err(error) => Err(error),
    }
}

/// Whether a matrix of this shape can have ranks far above the first cap. Otherwise any rank is cheap.
pub(super) fn has_costly_ranks((rows, columns): (usize, usize)) -> bool {
    rows.min(columns) >= PARAMS.min_side_ratio * PARAMS.first_cap
}
