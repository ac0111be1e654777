//! Choosing the strength, and the mix with a ridge, by cross-validation.

use super::curve::{Curve, FoldLosses, consensus};
use super::fitter::Fitter;
use super::fold_fits::PROBE_RATIO;
use super::folds::Fold;
use super::grid::{check_grid, grid_from};
use super::regression::Regression;
use super::relaxed::{BLENDS, blended};
use super::scoring::{Scorer, Scoring};
use super::validation::{Folded, Judged, Trial};
use crate::error::{Error, Result, ensure};
use crate::linalg::parallel::with_threads;
use crate::problem::watch::{Status, Watch};
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// A grid ends too early if a strength past it lowers the held-out loss by this share. Less is
/// within what another split of the rows would change.
const CLEARLY_BETTER: f64 = 0.01;
/// Losses within this share of each other are as good.
const AS_GOOD: f64 = 1e-3;

/// The strengths to try.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Grid<'a> {
    /// These, falling.
    Given(&'a [f64]),
    /// Those of [`Regression::grid`].
    Fixed {
        /// How many.
        count: usize,
        /// The last beside the first.
        ratio: f64,
    },
    /// The same, unless weaker penalties predict clearly better. As many strengths are then spread
    /// down to a lower end.
    Extending {
        /// How many.
        count: usize,
        /// The last beside the first, at most.
        ratio: f64,
    },
}

/// A search for the `alpha` and the `l1_ratio` that predict held-out rows best.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Search<'a> {
    /// One model, or several that are to share their strength, such as one for each class.
    pub models: &'a [Regression<'a>],
    /// The splits of the rows.
    pub folds: &'a [Fold],
    /// The strengths.
    pub grid: Grid<'a>,
    /// The values of `l1_ratio` to try; by default that of the first model.
    pub l1_ratios: Option<&'a [f64]>,
    /// Whether to take the largest strength within one standard error of the best; `false` by
    /// default.
    pub one_se: bool,
    /// Whether to take the last strength whatever its loss, so that the folds only score it;
    /// `false` by default.
    pub chooses_last: bool,
    /// Whether to fit every strength on all rows, and not only the chosen one; `false` by default.
    /// Without that, an interrupt is an error.
    pub keeps_paths: bool,
    /// What to choose by; the mean loss by default.
    pub scoring: Scoring<'a>,
    /// Whether to try blends of each fit with the unpenalised refit on its support too; `false` by
    /// default. Where the rows do not determine that refit, the fit stays as it is.
    pub relax: bool,
}

/// The cross-validation of one `l1_ratio`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Candidate {
    /// The share of the penalty on the ℓ1 norm.
    pub l1_ratio: f64,
    /// The strengths, falling.
    pub alphas: Vec<f64>,
    /// The held-out losses or scores, averaged over the models.
    pub curve: Curve,
    /// The share of the penalised fit in the best blend, whose curve that is: glmnet's `gamma`. It
    /// is 1 unless the search [relaxes](Search::relax).
    pub blend: f64,
    /// For each strength, the number of non-zeros of all the models together. Unless paths are
    /// kept, it is the median among the folds.
    pub nonzeros: Vec<usize>,
    /// Whether a strength below the last would predict clearly better.
    pub ends_early: bool,
}

/// What a [`Search`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Searched {
    /// One for each `l1_ratio`.
    pub candidates: Vec<Candidate>,
    /// The position of the best candidate.
    pub winner: usize,
    /// The position of the chosen strength among the winner's.
    pub chosen: usize,
    /// For each model, its fit on all rows at the chosen strength. A blend has the objective of its
    /// penalised part, and the larger of its two parts' gaps.
    pub fits: Vec<Solution>,
    /// For each model, its fits on all rows at the winner's strengths, if they were kept.
    pub paths: Vec<Vec<Solution>>,
    /// For each model, the position of each fold that has a fit at the chosen strength, and that
    /// fit.
    pub fold_fits: Vec<Vec<(usize, Solution)>>,
    /// For each model, the folds whose training rows lack one of its classes.
    pub blind_folds: Vec<Vec<usize>>,
    /// The statuses of the folds' fits that did not converge.
    pub shortfalls: Vec<Status>,
    /// Whether the interrupt hook cut the work short. See [`Validation`](super::Validation).
    pub interrupted: bool,
}

impl<'a> Search<'a> {
    /// A search over the strength alone.
    pub fn new(models: &'a [Regression<'a>], folds: &'a [Fold], grid: Grid<'a>) -> Self {
        Self {
            models,
            folds,
            grid,
            l1_ratios: None,
            one_se: false,
            chooses_last: false,
            keeps_paths: false,
            scoring: Scoring::Loss,
            relax: false,
        }
    }

    /// Runs the search. `progress` and `options` are as in [`Regression::cross_validate`]; the
    /// count of fits begins again for each model and grid.
    pub fn run(&self, options: &Options<'_>, progress: &dyn Fn(usize, usize)) -> Result<Searched> {
        ensure!(
            !self.models.is_empty(),
            "there is no model to cross-validate"
        );
        let own = [self.models[0].l1_ratio];
        let l1_ratios = self.l1_ratios.unwrap_or(&own);
        ensure!(
            !l1_ratios.is_empty(),
            "l1_ratio is empty; it needs at least one value"
        );
        if let Scoring::Score(score) = self.scoring {
            self.models
                .iter()
                .try_for_each(|model| score.check(model.loss))?;
        }
        let watch = options.watch();
        let strengths = match self.grid {
            Grid::Given(alphas) => alphas.len(),
            Grid::Fixed { count, ratio } | Grid::Extending { count, ratio } => {
                check_grid(count, ratio).map(|()| count)?
            }
        };
        let fold = |&model| {
            Folded::new(
                model,
                self.folds,
                strengths * l1_ratios.len(),
                &options.for_rest_of(&watch),
            )
        };
        let run = Run {
            search: self,
            folded: self.models.iter().map(fold).collect::<Result<_>>()?,
            options,
            watch: &watch,
            progress,
        };
        let pull = run.first_pull()?;

        let mut found = Searched {
            candidates: Vec::new(),
            winner: 0,
            chosen: 0,
            fits: Vec::new(),
            paths: Vec::new(),
            fold_fits: Vec::new(),
            blind_folds: Vec::new(),
            shortfalls: Vec::new(),
            interrupted: false,
        };
        let mut best = Vec::new();
        for &l1_ratio in l1_ratios {
            let (candidate, judged) = run.candidate(l1_ratio, pull)?;
            found.interrupted = judged.iter().any(|model| model.interrupted);
            found
                .shortfalls
                .extend(judged.iter().flat_map(|model| &model.shortfalls));
            if found
                .candidates
                .get(found.winner)
                .is_none_or(|winner| candidate.curve.least_loss() < winner.curve.least_loss())
            {
                found.winner = found.candidates.len();
                best = judged;
            }
            found.candidates.push(candidate);
            if found.interrupted {
                break;
            }
        }

        let winner = &found.candidates[found.winner];
        found.chosen = if self.chooses_last {
            winner.alphas.len() - 1
        } else if self.one_se {
            winner.curve.one_se
        } else {
            winner.curve.best
        };
        found.blind_folds = best.iter().map(Judged::blind_folds).collect();
        found.fits = run.fits(winner, found.chosen, &best)?;
        let of_folds = |model: &Judged| {
            model
                .fold_paths
                .iter()
                .map(|(index, path)| (*index, path.blended(found.chosen, winner.blend)))
                .collect()
        };
        found.fold_fits = best.iter().map(of_folds).collect();
        found.paths = best.into_iter().map(|model| model.path).collect();
        Ok(found)
    }
}

/// A search under way.
struct Run<'a> {
    search: &'a Search<'a>,
    /// One for each model.
    folded: Vec<Folded<'a>>,
    options: &'a Options<'a>,
    watch: &'a Watch<'a>,
    progress: &'a dyn Fn(usize, usize),
}

impl Run<'_> {
    /// The largest [`Fitter::first_pull`] among the models, if the grid needs it.
    fn first_pull(&self) -> Result<f64> {
        if let Grid::Given(_) = self.search.grid {
            return Ok(0.0);
        }
        self.folded.iter().try_fold(0.0, |largest, folded| {
            Ok(folded
                .first_pull(&self.options.for_rest_of(self.watch))?
                .max(largest))
        })
    }

    /// Each model's fit on all rows at the `chosen` strength of the `winner`.
    fn fits(&self, winner: &Candidate, chosen: usize, judged: &[Judged]) -> Result<Vec<Solution>> {
        let fit = |(folded, judged): (&Folded<'_>, &Judged)| {
            if let Some(fit) = judged.path.get(chosen) {
                return Ok(fit.clone());
            }
            let near = judged.fold_fits(chosen).next().map(|(_, fit)| &fit.x);
            folded.refit(
                winner.l1_ratio,
                winner.alphas[chosen],
                near,
                &self.options.for_rest_of(self.watch),
            )
        };
        let relaxed =
            |model: (&Folded<'_>, &Judged)| self.relaxed(model.0, fit(model)?, winner.blend);
        self.folded.iter().zip(judged).map(relaxed).collect()
    }

    /// The blend that has this `share` of a fit on all rows.
    fn relaxed(&self, folded: &Folded<'_>, fit: Solution, share: f64) -> Result<Solution> {
        if share == 1.0 {
            return Ok(fit);
        }
        let options = Options {
            callback: None,
            max_sparsity: None,
            ..self.options.for_rest_of(self.watch)
        };
        let refit = Fitter::with(&folded.model, &options, |fitter| {
            fitter.refit(&fit, &options, &options.watch())
        })?;
        Ok(blended(&fit, refit.as_ref().unwrap_or(&fit), share))
    }

    /// The best blend and its curve.
    fn best_curve(&self, alphas: &[f64], judged: &[Judged]) -> Result<(f64, Curve)> {
        let Search { scoring, relax, .. } = *self.search;
        let is_plain = matches!(scoring, Scoring::Loss) && !relax;
        // After an interrupt there is no time for anything but the losses that are known.
        if is_plain || judged.iter().any(|model| model.interrupted) {
            let folds: Vec<&[FoldLosses]> = judged.iter().map(|model| &model.folds[..]).collect();
            return Ok((1.0, Curve::pooled(alphas, &folds)?));
        }
        let scorer = Scorer {
            scoring,
            models: &self.folded,
            folds: self.search.folds,
            blends: if relax { &BLENDS } else { &BLENDS[..1] },
            watch: self.watch,
        };
        let mut curves = with_threads(self.options.threads, || scorer.curves(alphas, judged))?;
        let is_better = |k: usize, best: usize| curves[k].least_loss() < curves[best].least_loss();
        let best = (0..curves.len()).fold(0, |best, k| if is_better(k, best) { k } else { best });
        Ok((BLENDS[best], curves.swap_remove(best)))
    }

    fn candidate(&self, l1_ratio: f64, pull: f64) -> Result<(Candidate, Vec<Judged>)> {
        let (count, ratio) = match self.search.grid {
            Grid::Given(alphas) => {
                let (mut candidate, judged) = self.validate(l1_ratio, alphas.to_vec(), false)?;
                candidate.ends_early = is_still_falling(&candidate);
                return Ok((candidate, judged));
            }
            Grid::Fixed { count, ratio } | Grid::Extending { count, ratio } => (count, ratio),
        };
        let (mut candidate, judged) =
            self.validate(l1_ratio, grid_from(pull, l1_ratio, count, ratio), true)?;
        let Some(probes) = probes_to_best(&judged) else {
            return Ok((candidate, judged));
        };
        candidate.ends_early = true;
        if matches!(self.search.grid, Grid::Fixed { .. }) || self.watch.stop() {
            return Ok((candidate, judged));
        }

        // One probe further, so that the least loss lies inside the grid.
        let lower = ratio * PROBE_RATIO.powi(probes as i32 + 1);
        let (extended, again) =
            self.validate(l1_ratio, grid_from(pull, l1_ratio, count, lower), false)?;
        if again.iter().any(|model| model.interrupted) {
            let stopped = judged.into_iter().map(|model| Judged {
                interrupted: true,
                ..model
            });
            return Ok((candidate, stopped.collect()));
        }
        Ok((extended, again))
    }

    fn validate(
        &self,
        l1_ratio: f64,
        mut alphas: Vec<f64>,
        probing: bool,
    ) -> Result<(Candidate, Vec<Judged>)> {
        let keeps_path = self.search.keeps_paths;
        let trial = Trial {
            l1_ratio,
            alphas: &alphas,
            is_probing: probing,
            relaxes: self.search.relax,
            keeps_path,
        };
        let judge = |folded: &Folded<'_>| match folded.judge(
            &trial,
            &self.options.for_rest_of(self.watch),
            self.progress,
        )? {
            judged if judged.interrupted && !keeps_path => Err(Error::Interrupted),
            judged => Ok(judged),
        };
        let judged = self.folded.iter().map(judge).collect::<Result<Vec<_>>>()?;
        for model in judged.iter().filter(|_| keeps_path) {
            alphas.truncate(model.path.len());
        }
        let (blend, curve) = self.best_curve(&alphas, &judged)?;
        let nonzeros = |position: usize| judged.iter().map(|model| model.nonzeros(position)).sum();
        Ok((
            Candidate {
                l1_ratio,
                nonzeros: (0..alphas.len()).map(nonzeros).collect(),
                alphas,
                curve,
                blend,
                ends_early: false,
            },
            judged,
        ))
    }
}

/// How many probes past the grid the loss is as good as it gets, if it is clearly better there.
fn probes_to_best(judged: &[Judged]) -> Option<usize> {
    let folds = || judged.iter().flat_map(|model| &model.folds);
    let on_grid = folds().map(|fold| fold.on_grid.len()).max()?;
    let probes = folds().map(|fold| fold.beyond.len()).max()?;
    // A fold that stopped probing keeps its last loss.
    let loss = |fold: &FoldLosses, k: usize| match k.checked_sub(on_grid) {
        None => fold.on_grid[k],
        Some(probe) => *fold
            .beyond
            .get(probe)
            .or(fold.beyond.last())
            .unwrap_or(&fold.on_grid[on_grid - 1]),
    };
    let total = |k: usize| {
        judged
            .iter()
            .map(|model| consensus(&model.folds, |fold| loss(fold, k)))
            .sum::<f64>()
    };
    let totals: Vec<f64> = (0..on_grid + probes).map(total).collect();
    let (inside, beyond) = totals.split_at(on_grid);
    let least = |losses: &[f64]| losses.iter().copied().fold(f64::INFINITY, f64::min);
    let first_good = beyond
        .iter()
        .position(|&loss| loss <= (1.0 + AS_GOOD) * least(beyond))?;
    (least(beyond) < (1.0 - CLEARLY_BETTER) * least(inside)).then_some(first_good + 1)
}

/// Whether the last strength is the best, and the loss still falls at a rate that over one more
/// probe would matter.
fn is_still_falling(candidate: &Candidate) -> bool {
    let ([.., before, last], [.., stronger, weakest]) =
        (&candidate.curve.mean[..], &candidate.alphas[..])
    else {
        return false;
    };
    let probes = (weakest / stronger).ln() / PROBE_RATIO.ln();
    candidate.curve.best + 1 == candidate.alphas.len()
        && (before - last).abs() > AS_GOOD * probes * last.abs()
}
