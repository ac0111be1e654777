//! Matrix completion as a statistical model: scales and offsets first, and whatever is not given
//! chosen on held-out entries.

use super::column_form::Shaping;
use super::completed::Completed;
use super::count_weights::are_uneven;
use super::entry_family::{check_loss, check_values};
use super::fitting::Fitting;
use super::held_out::{HeldOut, Trial, Validator, has_costly_ranks};
use super::preprocessing::{Centring, Recipe};
use super::preprocessing_choice::Choice;
use super::rank_search::{self, FIRST_RANK, FixedRank};
use super::splits::Subset;
use crate::error::{Result, ensure};
use crate::linalg::low_rank::LowRank;
use crate::linalg::parallel::with_threads;
use crate::linalg::simd::Index;
use crate::loss::family::Loss;
use crate::method::choice::Method;
use crate::model::text::refuse;
use crate::objective::completion::observed::Completion;
use crate::penalty::budget::Budget;
use crate::penalty::spectral::Spectral;
use crate::problem::deadline::Deadline;
use crate::solve::options::Options;
use crate::solve::outer::penalised::OnMatrices;
use crate::solve::outer::pursuit::pursue;
use crate::solve::solution::Solution;

/// The sizes at which the search changes.
struct Params {
    /// The preprocessing of a large matrix is chosen on a sample of its lines, which tells the options apart as well.
    /// The sample has at least this many entries.
    min_entries: usize,
    /// It also has this many for each line of the shorter side, so that their factors can be estimated.
    min_entries_per_line: usize,
    /// A matrix with more of its cells than this may well be a table, whatever its counts.
    max_density: f64,
    /// From this many ratings on, their rank is fixed by default. The terms of noise would make the fit take tens of seconds.
    min_for_fixed_rank: usize,
}

const PARAMS: Params = Params {
    min_entries: 100_000,
    min_entries_per_line: 50,
    max_density: 0.25,
    min_for_fixed_rank: 250_000,
};

/// What keeps the completed matrix of low rank.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shrinkage {
    /// A nuclear penalty of this strength on the summed loss.
    Strength(f64),
    /// The nuclear ball of this radius.
    Radius(f64),
    /// The strength that best predicts held-out entries, drawn with this seed, from the others.
    HeldOut(u64),
    /// The least nuclear norm that leaves residuals of at most this length. See
    /// [`min_nuclear_norm`](crate::min_nuclear_norm). It takes off the mean alone unless told otherwise,
    /// since offsets would add to the rank that is to be recovered.
    Noise(f64),
}

/// A fitted completion.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imputation {
    /// The completed matrix.
    pub model: Completed,
    /// The certificate of its low-rank part, on what the mean and the offsets leave. Under count weights its matrix is the weighted one. If a limit or
    /// an interrupt cut the search for a strength short, the status says so, whatever the gap.
    pub solution: Solution<LowRank>,
    /// What was done to the entries, whether given or chosen.
    pub recipe: Recipe,
    /// The search, if the strength was not given.
    pub held_out: Option<HeldOut>,
}

/// How to complete a table, ratings or a panel. With [`Shrinkage::HeldOut`], held-out entries decide
/// on scaling and on row offsets, and fills are clipped. Otherwise, and for a panel, what is `None`
/// means no scaling, both offsets and no clipping.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Imputer {
    /// What keeps the rank low.
    pub shrinkage: Shrinkage,
    /// Whether to centre each column and divide it by its standard deviation.
    pub scale: Option<bool>,
    /// The offsets.
    pub centring: Option<Centring>,
    /// Whether to keep fills within the observed range of their column.
    pub clip: Option<bool>,
    /// Whether to round fills in columns of whole numbers.
    pub round: bool,
    /// Whether to weight the nuclear norm by the counts of the rows and the columns. Held-out entries decide where
    /// those are uneven, as in ratings; otherwise it is not weighted.
    pub count_weights: Option<bool>,
    /// Whether to fit shrunken offsets with the low-rank part, and not before it. By default they are where held-out
    /// entries choose the strength and the counts are uneven, and under any loss but squares.
    pub joint_offsets: Option<bool>,
    /// Whether to fix the rank. By default held-out entries decide for 250,000 ratings or more (uneven counts, and most cells
    /// missing), if they also choose the strength. Otherwise it is not fixed.
    pub fixed_rank: Option<FixedRank>,
}

impl Imputer {
    /// With every other choice open.
    pub fn new(shrinkage: Shrinkage) -> Self {
        Self {
            shrinkage,
            scale: None,
            centring: None,
            clip: None,
            round: false,
            count_weights: None,
            joint_offsets: None,
            fixed_rank: None,
        }
    }

    /// Completes the entries, which must have no offsets of their own. Their loss may be squares, Huber's, logistic or Poisson.
    pub fn fit<I: Index>(
        &self,
        entries: &Completion<'_, I>,
        options: &Options<'_>,
    ) -> Result<Imputation> {
        self.fit_named(entries, |at| format!("values[{at}]"), options)
    }

    /// The same, where errors call each value by its `name`.
    pub(in crate::model) fn fit_named<I: Index>(
        &self,
        entries: &Completion<'_, I>,
        name: impl Fn(usize) -> String,
        options: &Options<'_>,
    ) -> Result<Imputation> {
        options.check()?;
        entries.check()?;
        ensure!(
            entries.offsets.is_none(),
            "an imputer fits offsets of its own: give this objective to `solve`"
        );
        check_loss(entries.loss)?;
        check_values(entries.loss, entries.values, name)?;
        self.check(entries.loss)?;
        if let (Some(FixedRank::At(rank)), Some(cap)) = (self.fixed_rank, options.max_sparsity) {
            ensure!(
                rank <= cap,
                "the fixed rank is {rank}, but the rank is capped at {cap}"
            );
        }
        let deadline = options.deadline();
        let mut choice = self.choice(entries);
        let is_large =
            entries.values.len() >= PARAMS.min_for_fixed_rank && has_costly_ranks(entries.shape);
        let is_plain = options.max_sparsity.is_none() && options.method == Method::Auto;
        let usual = if choice.are_ratings && is_large && is_plain {
            FixedRank::Best
        } else {
            FixedRank::No
        };
        let fixed_rank = self.fixed_rank.unwrap_or(usual);
        choice.recipe.fixed_rank = match fixed_rank {
            FixedRank::No => None,
            FixedRank::At(rank) => Some(rank),
            FixedRank::Best => Some(FIRST_RANK),
        };
        let task = Task {
            entries,
            choice,
            is_rank_open: fixed_rank == FixedRank::Best,
            options,
            deadline: &deadline,
        };
        with_threads(options.threads, || match self.shrinkage {
            Shrinkage::Strength(strength) => task.with_budget(Budget::Strength(strength)),
            Shrinkage::Radius(radius) => task.with_budget(Budget::AtMost(radius)),
            Shrinkage::HeldOut(seed) => task.with_search(seed),
            Shrinkage::Noise(noise) => task.with_noise(noise),
        })
    }

    /// Refuses choices that do not go together.
    fn check(&self, loss: Loss) -> Result<()> {
        let is_noise = matches!(self.shrinkage, Shrinkage::Noise(_));
        let (is_squares, name) = (loss == Loss::Squares, loss.family().name);
        let is_panel = self.centring == Some(Centring::Panel);
        ensure!(
            is_squares || !is_noise,
            "a noise level goes with the loss squares only, not {name}"
        );
        ensure!(
            is_squares || self.scale != Some(true),
            "the columns can only be scaled under the loss squares, not {name}"
        );
        ensure!(
            !is_panel || self.count_weights != Some(true),
            "a panel takes no count weights"
        );
        ensure!(
            self.joint_offsets != Some(true)
                || !(is_noise || self.centring == Some(Centring::Mean)),
            "joint offsets need some offsets, and cannot go with a noise level"
        );
        ensure!(
            self.joint_offsets != Some(false)
                || self.centring == Some(Centring::Mean)
                || (is_squares && !is_panel),
            "the offsets of a panel, or under a loss other than squares, are always joint"
        );
        match (self.fixed_rank, self.shrinkage) {
            (Some(FixedRank::At(0)), _) => refuse!("the fixed rank is 0; it must be at least 1"),
            (None | Some(FixedRank::No), _) | (_, Shrinkage::HeldOut(_)) => {}
            (Some(FixedRank::Best), _) => refuse!(
                "the best rank is chosen together with the strength: leave that open, or give a rank"
            ),
            (_, Shrinkage::Strength(strength)) => {
                ensure!(
                    strength > 0.0,
                    "the strength is {strength}; at a fixed rank it must be positive"
                );
            }
            _ => refuse!("a fixed rank goes with a strength, not with a radius or a noise level"),
        }
        Ok(())
    }

    fn choice<I: Index>(&self, entries: &Completion<'_, I>) -> Choice {
        let is_searched = matches!(self.shrinkage, Shrinkage::HeldOut(_))
            && self.centring != Some(Centring::Panel);
        let (is_squares, is_uneven) = (
            entries.loss == Loss::Squares,
            is_searched && are_uneven(entries),
        );
        let is_open = is_searched && is_squares;
        let usual_centring = if matches!(self.shrinkage, Shrinkage::Noise(_)) {
            Centring::Mean
        } else {
            Centring::Both
        };
        let shaping = Shaping {
            scale: self.scale.unwrap_or(false),
            clip: self.clip.unwrap_or(is_open),
            round: self.round,
        };
        let centring = self.centring.unwrap_or(usual_centring);
        Choice {
            recipe: Recipe {
                shaping,
                centring,
                joint_offsets: match centring {
                    Centring::Panel => true,
                    Centring::Mean => false,
                    _ => self.joint_offsets.unwrap_or(is_uneven || !is_squares),
                },
                count_weights: self.count_weights.unwrap_or(is_uneven),
                fixed_rank: None,
            },
            are_ratings: is_uneven
                && (entries.values.len() as f64)
                    < PARAMS.max_density * entries.shape.0 as f64 * entries.shape.1 as f64,
            are_weights_open: is_uneven && self.count_weights.is_none(),
            is_scale_open: is_open && self.scale.is_none(),
            are_offsets_open: is_open && self.centring.is_none(),
        }
    }
}

/// Removes the mean and, with `offsets`, shrunken row and column offsets, and completes what is
/// left. That suits ratings; [`Imputer`] also suits tables and panels.
pub fn impute<I: Index>(
    entries: &Completion<'_, I>,
    offsets: bool,
    shrinkage: Shrinkage,
    options: &Options<'_>,
) -> Result<Imputation> {
    let imputer = Imputer {
        scale: Some(false),
        centring: Some(if offsets {
            Centring::Both
        } else {
            Centring::Mean
        }),
        clip: Some(false),
        count_weights: Some(false),
        joint_offsets: (entries.loss == Loss::Squares).then_some(false),
        fixed_rank: Some(FixedRank::No),
        ..Imputer::new(shrinkage)
    };
    imputer.fit(entries, options)
}

struct Task<'a, I> {
    entries: &'a Completion<'a, I>,
    choice: Choice,
    is_rank_open: bool,
    options: &'a Options<'a>,
    deadline: &'a Deadline<'a>,
}

impl<'a, I: Index> Task<'a, I> {
    fn with_budget(&self, budget: Budget) -> Result<Imputation> {
        let recipe = self.choice.recipe;
        let baseline = recipe.baseline(self.entries, self.deadline)?;
        let is_cut_short = self.deadline.is_cancelled.get() && self.deadline.stop();
        self.complete(recipe, baseline, budget, None, is_cut_short)
    }

    fn with_noise(&self, noise: f64) -> Result<Imputation> {
        let recipe = self.choice.recipe;
        ensure!(
            recipe.centring != Centring::Panel,
            "a panel takes no noise level"
        );
        let baseline = recipe.baseline(self.entries, self.deadline)?;
        let mut fitting = Fitting::new(self.entries, baseline, recipe, self.deadline)?;
        let inner = OnMatrices::new(
            &mut fitting.solver,
            Spectral::nuclear(Budget::Strength(1.0)),
        );
        let solution = pursue(inner, noise, self.options, self.deadline)?;
        let model = Completed {
            strength: 0.0,
            ..fitting.model()
        };
        Ok(Imputation {
            model,
            solution,
            recipe,
            held_out: None,
        })
    }

    fn with_search(&self, seed: u64) -> Result<Imputation> {
        let Trial {
            recipe,
            mut held_out,
            model: best,
            ..
        } = self.search(seed)?;

        let mut baseline = recipe.baseline(self.entries, self.deadline)?;
        // A search that was cut short may leave a problem that is solved at once, and yet is not
        // the one asked for. Its own best model is then the answer, since that is the one whose
        // error is known.
        let is_cut_short = self.deadline.stop();
        held_out.is_cut_short = is_cut_short;
        if is_cut_short
            && (!recipe.joint_offsets
                || (recipe.centring == Centring::Panel && self.entries.loss == Loss::Squares))
        {
            baseline = Completed {
                low_rank: LowRank::zeros(self.entries.shape),
                ..best.clone()
            };
        }
        let budget = Budget::Strength(held_out.strength_for_all());
        let start = Some(&best.low_rank);
        let fitted = self.complete(recipe, baseline, budget, start, is_cut_short)?;
        Ok(Imputation {
            held_out: Some(held_out),
            ..fitted
        })
    }

    /// The best preprocessing and strength.
    fn search(&self, seed: u64) -> Result<Trial<'a>> {
        let choice = self.choice;
        let centring = choice.recipe.centring;
        let validator = Validator::new(self.entries, centring, seed, self.options, self.deadline)?;
        let (rows, columns) = self.entries.shape;
        let fraction = PARAMS
            .min_entries
            .max(PARAMS.min_entries_per_line * rows.min(columns)) as f64
            / self.entries.counted().count() as f64;
        // The sample only saves time if it is well under a whole, as the winner is searched twice.
        let recipe = if !choice.is_open(&validator) {
            choice.recipe
        } else if fraction > 0.5 {
            let trial = choice.make(&validator)?;
            if !self.is_rank_open || self.deadline.stop() {
                return Ok(trial);
            }
            trial.recipe
        } else {
            let sample = Subset::of_lines(self.entries, fraction, seed);
            let sample = sample.entries();
            choice
                .make(&Validator::new(
                    &sample,
                    centring,
                    seed,
                    self.options,
                    self.deadline,
                )?)?
                .recipe
        };
        let trial = validator.begin(recipe)?;
        if self.is_rank_open {
            rank_search::finish(&validator, trial)
        } else {
            validator.finish(trial)
        }
    }

    /// Completes what the `baseline` leaves. If the work before `is_cut_short`, the status says
    /// why.
    fn complete(
        &self,
        recipe: Recipe,
        baseline: Completed,
        budget: Budget,
        start: Option<&LowRank>,
        is_cut_short: bool,
    ) -> Result<Imputation> {
        let fitting = Fitting::new(self.entries, baseline, recipe, self.deadline)?;
        let (model, mut solution) = fitting.solve(budget, start, self.options)?;
        if let Some(reason) = self.deadline.stopped.get().filter(|_| is_cut_short) {
            solution.cut_short(reason);
        }
        Ok(Imputation {
            model,
            solution,
            recipe,
            held_out: None,
        })
    }
}
