//! The course of a [`Search`]: its grids, its candidates and its final fits.

use super::curve::{Curve, FoldLosses};
use super::feature_limit::FeatureLimit;
use super::grid_end::{AtEnd, ends_early, extension, is_past_minimum, stages};
use super::scoring::{Scorer, Scoring};
use super::search::{Candidate, Grid, Search, Searched};
use super::too_few::TooFew;
use super::validation::{Folded, Trial, TrialFits};
use crate::error::{Error, Result, check_memory, check_weights, ensure};
use crate::linalg::parallel::with_threads;
use crate::model::regression::fitter::Fitter;
use crate::model::regression::grid::{EMPTY_MARGIN, GridStart, check_grid};
use crate::model::regression::memory::FIT_BYTES;
use crate::model::regression::relaxed::{BLENDS, blended};
use crate::model::scores::score::Score;
use crate::model::text::refuse;
use crate::problem::deadline::{Deadline, Status};
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// What a search holds for each row of each model throughout: its target, weight and offset.
const BYTES_PER_ROW: f64 = 24.0;

impl Search<'_> {
    /// Runs the search. `progress` and `options` are as in [`cross_validate`](crate::model::Regression::cross_validate); the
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
        let deadline = options.deadline();
        let strengths = match self.grid {
            Grid::Given(alphas) => alphas.len(),
            Grid::Fixed { count, ratio } | Grid::Extending { count, ratio } => {
                check_grid(count, ratio).map(|()| count)?
            }
        };
        self.check_memory(strengths)?;
        let fold = |&model| {
            Folded::new(
                model,
                self.folds,
                strengths * l1_ratios.len(),
                &options.for_rest_of(&deadline),
            )
        };
        let run = Run {
            search: self,
            folded: self.models.iter().map(fold).collect::<Result<_>>()?,
            options,
            deadline: &deadline,
            progress,
        };
        if let Scoring::Score(score) = self.scoring {
            for model in self.models {
                check_weights(self.score_weights, model.design.shape().0, "rows")?;
                score.check(&model.outcomes().traits())?;
            }
        }
        let start = run.grid_start()?;

        let mut found = Searched {
            candidates: Vec::new(),
            winner: 0,
            chosen: 0,
            fits: Vec::new(),
            paths: Vec::new(),
            fold_fits: Vec::new(),
            blind_folds: Vec::new(),
            too_few: None,
            shortfalls: Vec::new(),
            interrupted: false,
        };
        let mut best = Vec::new();
        for &l1_ratio in l1_ratios {
            let (candidate, fitted) = run.candidate(l1_ratio, start)?;
            found.interrupted = fitted.iter().any(|model| model.interrupted);
            found
                .shortfalls
                .extend(fitted.iter().flat_map(|model| &model.shortfalls));
            // A loss cannot be compared with the scores before it, and none would follow.
            let is_last = found.interrupted || candidate.is_unscored;
            let is_allowed = !run.allowed(&candidate.alphas, &fitted).is_empty();
            let beats = |winner: &Candidate| {
                let is_better = self.prefers(&candidate.curve, &winner.curve)
                    || run.allowed(&winner.alphas, &best).is_empty();
                is_allowed && !candidate.is_unscored && is_better
            };
            if found.candidates.get(found.winner).is_none_or(beats) {
                found.winner = found.candidates.len();
                best = fitted;
            }
            found.candidates.push(candidate);
            if is_last {
                break;
            }
        }

        let winner = &found.candidates[found.winner];
        if let Some(limit) = self
            .limit
            .filter(|_| run.allowed(&winner.alphas, &best).is_empty())
        {
            let fewest = (0..winner.alphas.len())
                .map(|position| run.features(limit, position, &best))
                .min();
            refuse!(
                "no strength gives a fit with at most {} features; the fewest is {}, with any that are not penalised",
                limit.max,
                fewest.unwrap_or(0)
            );
        }
        found.chosen = if self.chooses_last {
            winner.alphas.len() - 1
        } else if self.one_se {
            winner.curve.one_se
        } else {
            winner.curve.best
        };
        found.blind_folds = best.iter().map(TrialFits::degenerate_folds).collect();
        found.too_few = too_few(&best);
        found.fits = run.fits(winner, found.chosen, &best)?;
        let of_folds = |model: &TrialFits| {
            model
                .fold_paths
                .iter()
                .map(|(index, path)| (*index, path.blended(found.chosen, winner.blend)))
                .collect()
        };
        found.fold_fits = best.iter().map(of_folds).collect();
        let kept = |model: TrialFits| {
            if self.keeps_paths {
                model.path
            } else {
                Vec::new()
            }
        };
        found.paths = best.into_iter().map(kept).collect();
        Ok(found)
    }

    /// Whether one curve is better than another.
    fn prefers(&self, one: &Curve, other: &Curve) -> bool {
        one.loss_at(self.position(one)) < other.loss_at(self.position(other))
    }

    /// Where a curve is compared. If the strength is given, the other strengths have no say.
    fn position(&self, curve: &Curve) -> usize {
        if self.chooses_last {
            curve.mean.len() - 1
        } else {
            curve.best
        }
    }

    /// Refuses a search whose fits, of which all are kept, would not fit in memory even if empty.
    fn check_memory(&self, strengths: usize) -> Result<()> {
        let (models, folds) = (self.models.len(), self.folds.len());
        let rows = self.models[0].design.shape().0;
        let bytes = FIT_BYTES * strengths as f64 * folds as f64 + BYTES_PER_ROW * rows as f64;
        check_memory(models as f64 * bytes, || {
            let each = if models > 1 {
                format!(" for each of {models} classes")
            } else {
                String::new()
            };
            format!("the fits at {strengths} strengths on {folds} folds{each}")
        })
    }
}

/// A search under way.
struct Run<'a> {
    search: &'a Search<'a>,
    /// One for each model.
    folded: Vec<Folded<'a>>,
    options: &'a Options<'a>,
    deadline: &'a Deadline<'a>,
    progress: &'a dyn Fn(usize, usize),
}

impl Run<'_> {
    /// The start that suits every model, if the grid needs one.
    fn grid_start(&self) -> Result<GridStart> {
        let mut start = GridStart::default();
        if let Grid::Given(_) = self.search.grid {
            return Ok(start);
        }
        for folded in &self.folded {
            // Each of many short solves would end before it first polled the hook.
            if !self.search.keeps_paths && self.deadline.interrupted() {
                return Err(Error::Interrupted);
            }
            start = start.max(folded.grid_start(&self.options.for_rest_of(self.deadline))?);
        }
        // At the strength where the first column enters, rounding decides whether it is in.
        if self.search.limit.is_some() {
            start.l1 *= EMPTY_MARGIN;
        }
        Ok(start)
    }

    /// The number of features that the models' fits on all rows use at a `position`.
    fn features(&self, limit: FeatureLimit<'_>, position: usize, fitted: &[TrialFits]) -> usize {
        limit.used(
            &self.search.models[0],
            fitted.iter().filter_map(|model| model.path.get(position)),
        )
    }

    /// The positions of the `alphas` that may be chosen.
    fn allowed(&self, alphas: &[f64], fitted: &[TrialFits]) -> Vec<usize> {
        let is_allowed = |&position: &usize| {
            self.search
                .limit
                .is_none_or(|limit| self.features(limit, position, fitted) <= limit.max)
        };
        (0..alphas.len()).filter(is_allowed).collect()
    }

    /// Whether the last strength already uses too many features, so that weaker ones are of no use.
    fn is_limited_at_end(&self, alphas: &[f64], fitted: &[TrialFits]) -> bool {
        self.allowed(alphas, fitted).last() != Some(&(alphas.len() - 1))
    }

    /// The `curve`, choosing among those positions.
    fn within_limit(&self, mut curve: Curve, alphas: &[f64], fitted: &[TrialFits]) -> Curve {
        let allowed = self.allowed(alphas, fitted);
        if (1..alphas.len()).contains(&allowed.len()) {
            curve.choose_among(alphas, &allowed);
        }
        curve
    }

    /// Each model's fit on all rows at the `chosen` strength of the `winner`.
    fn fits(
        &self,
        winner: &Candidate,
        chosen: usize,
        fitted: &[TrialFits],
    ) -> Result<Vec<Solution>> {
        let fit = |(folded, fitted): (&Folded<'_>, &TrialFits)| {
            if let Some(fit) = fitted.path.get(chosen) {
                return Ok(fit.clone());
            }
            let near = fitted.fold_fits(chosen).next().map(|(_, fit)| &fit.x);
            folded.refit(
                winner.l1_ratio,
                winner.alphas[chosen],
                near,
                &self.options.for_rest_of(self.deadline),
            )
        };
        let relaxed = |(folded, fitted): (&Folded<'_>, &TrialFits)| {
            // The answer is what the folds scored, which is a blend only where they were refitted.
            let is_relaxed = fitted.relaxes_from.is_some_and(|first| first <= chosen);
            let gamma = if is_relaxed { winner.blend } else { 1.0 };
            self.relaxed(folded, fit((folded, fitted))?, gamma)
        };
        self.folded.iter().zip(fitted).map(relaxed).collect()
    }

    /// The blend that has the weight `gamma` on a fit on all rows.
    fn relaxed(&self, folded: &Folded<'_>, fit: Solution, gamma: f64) -> Result<Solution> {
        if gamma == 1.0 {
            return Ok(fit);
        }
        let options = Options {
            callback: None,
            max_sparsity: None,
            ..self.options.for_rest_of(self.deadline)
        };
        let refit = Fitter::with(
            &folded.model_at(folded.model.l1_ratio),
            &options,
            |fitter| fitter.refit(&fit, None, &options, &options.deadline()),
        )?;
        Ok(blended(&fit, refit.as_ref().unwrap_or(&fit), gamma))
    }

    /// The best blend and its curve, unless the time limit or the hook stops the scoring.
    fn best_scored(&self, alphas: &[f64], fitted: &[TrialFits]) -> Result<Option<(f64, Curve)>> {
        let Search { scoring, relax, .. } = *self.search;
        let curves_by = |scoring| {
            let scorer = Scorer {
                scoring,
                models: &self.folded,
                folds: self.search.folds,
                weights: self.search.score_weights,
                blends: if relax { &BLENDS } else { &BLENDS[..1] },
                deadline: self.deadline,
            };
            with_threads(self.options.threads, || scorer.curves(alphas, fitted))
        };
        let Some(curves) = curves_by(scoring)? else {
            return Ok(None);
        };
        let curves = curves
            .into_iter()
            .map(|curve| self.within_limit(curve, alphas, fitted));
        let mut blends = Vec::from_iter(BLENDS.into_iter().zip(curves));
        if relax && !matches!(scoring, Scoring::Loss | Scoring::Score(Score::Deviance)) {
            let Some(losses) = curves_by(Scoring::Loss)? else {
                return Ok(None);
            };
            // No penalty restrains a refit, and another score may be blind to its overconfidence. So a blend
            // must also have no more held-out loss than the first fit of the path.
            let mut of_blends = losses.iter();
            blends.retain(|(gamma, curve)| {
                let loss = of_blends
                    .next()
                    .map(|of| of.mean[self.search.position(curve)]);
                *gamma == 1.0 || loss <= Some(losses[0].mean[0])
            });
        }
        let better = |best: (f64, Curve), next: (f64, Curve)| {
            if self.search.prefers(&next.1, &best.1) {
                next
            } else {
                best
            }
        };
        Ok(blends.into_iter().reduce(better))
    }

    fn candidate(&self, l1_ratio: f64, start: GridStart) -> Result<(Candidate, Vec<TrialFits>)> {
        let (count, ratio) = match self.search.grid {
            Grid::Given(alphas) => return self.on_fixed(l1_ratio, alphas.to_vec(), AtEnd::Stop),
            Grid::Fixed { count, ratio } => {
                return self.on_fixed(l1_ratio, start.grid(l1_ratio, count, ratio), AtEnd::Test);
            }
            Grid::Extending { count, ratio } => (count, ratio),
        };
        let whole = start.grid(l1_ratio, count, ratio);
        let mut stages = stages(&self.search.models[0], count).iter();
        let mut next_stage = || match stages.next() {
            Some(&length) => (whole[..length].to_vec(), AtEnd::Stop),
            None => (whole.clone(), AtEnd::Probe),
        };
        let (mut alphas, mut at_end) = next_stage();
        let mut fitted = self.fit_folds(l1_ratio, &alphas, at_end)?;
        while too_few(&fitted).is_none() && !self.is_limited_at_end(&alphas, &fitted) {
            let longer = if alphas.len() < count {
                let curve = Curve::pooled(&alphas, &losses(&fitted))?;
                (!is_past_minimum(&curve)).then(&mut next_stage)
            } else {
                extension(&losses(&fitted))
                    .filter(|_| at_end == AtEnd::Probe)
                    .map(|factor| (start.grid(l1_ratio, count, ratio * factor), AtEnd::Stop))
            };
            let Some(longer) = longer else { break };
            if !self.deadline.stop() {
                let again = self.fit_folds(l1_ratio, &longer.0, longer.1)?;
                let is_interrupted = again.iter().any(|model| model.interrupted);
                if !self.deadline.stop() && !is_interrupted {
                    ((alphas, at_end), fitted) = (longer, again);
                    continue;
                }
                fitted[0].interrupted |= is_interrupted;
            }
            // The grid that was finished is worth more than part of a longer one.
            self.note_stop(&mut fitted)?;
            let (mut candidate, fitted) = self.score(l1_ratio, alphas, fitted)?;
            candidate.ends_early = true;
            return Ok((candidate, fitted));
        }
        self.score(l1_ratio, alphas, fitted)
    }

    /// The cross-validation on a grid that is not to be extended.
    fn on_fixed(
        &self,
        l1_ratio: f64,
        alphas: Vec<f64>,
        at_end: AtEnd,
    ) -> Result<(Candidate, Vec<TrialFits>)> {
        let fitted = self.fit_folds(l1_ratio, &alphas, at_end)?;
        let (mut candidate, fitted) = self.score(l1_ratio, alphas, fitted)?;
        let Candidate { alphas, curve, .. } = &candidate;
        candidate.ends_early = too_few(&fitted).is_none()
            && !self.is_limited_at_end(alphas, &fitted)
            && ends_early(at_end, alphas, curve, &losses(&fitted));
        Ok((candidate, fitted))
    }

    /// Records that work was left undone, because of the hook or else of the time limit.
    fn note_stop(&self, fitted: &mut [TrialFits]) -> Result<()> {
        if !self.deadline.interrupted() && !fitted.iter().any(|model| model.interrupted) {
            fitted[0].shortfalls.push(Status::TimeLimit);
        } else if self.search.keeps_paths {
            fitted[0].interrupted = true;
        } else {
            return Err(Error::Interrupted);
        }
        Ok(())
    }

    /// Fits every model on the folds.
    fn fit_folds(&self, l1_ratio: f64, alphas: &[f64], at_end: AtEnd) -> Result<Vec<TrialFits>> {
        let trial = &Trial {
            l1_ratio,
            alphas,
            at_end,
            relaxes: self.search.relax,
            keeps_path: self.search.keeps_paths || self.search.limit.is_some(),
        };
        let mut fitted: Vec<TrialFits> = Vec::new();
        for folded in &self.folded {
            let left = self.folded.len() - fitted.len();
            check_memory(
                left as f64 * fitted.last().map_or(0.0, TrialFits::bytes),
                || format!("the fits of {} classes on the folds", self.folded.len()),
            )?;
            let rest = self.options.for_rest_of(self.deadline);
            let model = folded.fit_folds(trial, &rest, self.progress)?;
            if !self.search.keeps_paths && (model.interrupted || self.deadline.interrupted()) {
                return Err(Error::Interrupted);
            }
            fitted.push(model);
        }
        Ok(fitted)
    }

    /// The candidate that the fits on the folds make.
    fn score(
        &self,
        l1_ratio: f64,
        mut alphas: Vec<f64>,
        mut fitted: Vec<TrialFits>,
    ) -> Result<(Candidate, Vec<TrialFits>)> {
        let Search { scoring, relax, .. } = *self.search;
        for model in fitted.iter().filter(|_| self.search.keeps_paths) {
            alphas.truncate(model.path.len());
        }

        let needs_scoring = relax || !matches!(scoring, Scoring::Loss);
        let scored = if needs_scoring && !fitted.iter().any(|model| model.interrupted) {
            self.best_scored(&alphas, &fitted)?
        } else {
            None
        };
        let is_unscored = needs_scoring && scored.is_none();
        if is_unscored {
            self.note_stop(&mut fitted)?;
        }
        let (blend, mut curve) = match scored {
            Some(scored) => scored,
            None => (
                1.0,
                self.within_limit(Curve::pooled(&alphas, &losses(&fitted))?, &alphas, &fitted),
            ),
        };
        if too_few(&fitted).is_some() {
            curve.choose_first();
        }
        let nonzeros = |position: usize| fitted.iter().map(|model| model.nonzeros(position)).sum();
        Ok((
            Candidate {
                l1_ratio,
                nonzeros: (0..alphas.len()).map(nonzeros).collect(),
                alphas,
                curve,
                blend,
                ends_early: false,
                is_unscored,
            },
            fitted,
        ))
    }
}

/// The held-out losses of each model.
fn losses(fitted: &[TrialFits]) -> Vec<&[FoldLosses]> {
    fitted.iter().map(|model| &model.folds[..]).collect()
}

/// What there is too little of, if none of the models can be scored.
fn too_few(fitted: &[TrialFits]) -> Option<TooFew> {
    fitted
        .iter()
        .map(|model| model.too_few)
        .reduce(Option::and)?
}
