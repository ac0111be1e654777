//! The sequences of weighted Lassos behind a [`Reweight`].
//!
//! A concave penalty lies below its tangent, which is a weighted norm. So solving the weighted Lasso lowers the concave
//! objective, and a point that gives its own weights back is stationary: the local linear approximation of Zou and Li
//! (2008). Which stationary point is reached depends on the start. As in Wang, Liu and Zhang (2014), the fit is followed
//! from zero through geometrically falling strengths, the *anchors*. They depend on the data alone, and each fit begins at
//! the last anchor above it, so that it does not depend on which other strengths are asked for.

use super::anchor::Anchor;
use super::fitter::Fitter;
use super::problem::Constraint;
use crate::error::{Result, ensure};
use crate::linalg::sparse_vector::SparseVector;
use crate::method::step::Context;
use crate::penalty::reweight::Reweight;
use crate::penalty::weighting::Weighting;
use crate::problem::deadline::{Deadline, Status};
use crate::problem::vector::state::VectorState;
use crate::solve::options::{Options, Start};
use crate::solve::paths::Observer;
use crate::solve::solution::Solution;
use crate::solve::vectors::Stage;

/// The tuned numbers of the sequences.
struct Params {
    /// One strength gets at most this many certified Lassos. The weights settle in far fewer, unless a stationary
    /// point is only just vanishing.
    max_rounds: usize,
    /// The draft before each goes on until the weights move by this fraction of what is allowed, so that it settles them.
    draft_fraction: f64,
    /// Under a loss with an asymptote the least weight is as small as what they may move by, and never above this.
    max_floor: f64,
    /// The adaptive Lasso has this many strengths in hand at a time, since each holds a factor for every column.
    batch: usize,
}

const PARAMS: Params = Params {
    max_rounds: 1000,
    draft_fraction: 0.5,
    max_floor: 1e-3,
    batch: 16,
};

/// Raises `curvatures` to those at the iterate. A robust loss curves more as its residuals shrink. A likelihood flattens
/// as it separates the rows, which should not bring the shrinking back.
fn raise(curvatures: &mut [f64], state: &VectorState<'_>) {
    for (known, here) in curvatures
        .iter_mut()
        .zip(state.smooth.typical_curvatures(&state.at))
    {
        *known = known.max(here);
    }
}

impl<'a> Fitter<'a> {
    /// [`path`](Self::path) under reweighting.
    pub(super) fn reweighted_path(
        &mut self,
        reweight: Reweight,
        constraints: &[Constraint],
        options: &Options<'_>,
        deadline: &Deadline<'_>,
        observe: &mut Observer<'_, 'a>,
    ) -> Result<Vec<Solution>> {
        let mut alphas = Vec::new();
        for &constraint in constraints {
            let Constraint::Alpha(alpha) = constraint else {
                crate::model::text::refuse!("reweighting needs a penalty, not a set");
            };
            alphas.push(alpha);
        }
        ensure!(
            options.max_sparsity.is_none(),
            "reweighting cannot go with max_sparsity"
        );
        let mut options = *options;
        let mut path = Vec::new();
        let batch = if reweight == Reweight::Adaptive {
            PARAMS.batch
        } else {
            1
        };
        for alphas in alphas.chunks(batch) {
            let mut goes_on = true;
            if reweight == Reweight::Adaptive {
                path.extend(
                    self.adaptive_path(alphas, &options, deadline, &mut |solver| {
                        goes_on = observe(solver);
                        goes_on
                    })?,
                );
            } else {
                path.push(self.concave_fit(reweight, alphas[0], &options, deadline)?);
                goes_on = observe(&self.solver);
            }
            options.start = None;
            if !goes_on || deadline.interrupted() {
                break;
            }
        }
        Ok(path)
    }

    /// The curvature along each entry at zero.
    fn null_curvatures(&mut self) -> Result<Vec<f64>> {
        let smooth = &mut self.solver.state.smooth;
        smooth.estimate_norms()?;
        let zero = smooth.at(SparseVector::zeros(smooth.dimension()))?;
        Ok(smooth.typical_curvatures(&zero))
    }

    fn adaptive_path(
        &mut self,
        alphas: &[f64],
        options: &Options<'_>,
        deadline: &Deadline<'_>,
        observe: &mut Observer<'_, 'a>,
    ) -> Result<Vec<Solution>> {
        let plain = alphas
            .iter()
            .map(|&alpha| self.stage(Constraint::Alpha(alpha)));
        let plain = plain.collect::<Result<Vec<_>>>()?;
        let at_zero = self.null_curvatures()?;
        let mut reached = Vec::new();
        let pilots = self.solve(&plain, options, deadline, &mut |solver| {
            let mut curvatures = at_zero.clone();
            raise(&mut curvatures, &solver.state);
            reached.push((solver.state.at.x.clone(), curvatures));
            true
        })?;
        let mut stages = Vec::new();
        for ((&alpha, stage), (x, curvatures)) in alphas.iter().zip(&plain).zip(&reached) {
            let penalty = &*self.solver.shaped(stage).penalty;
            stages.push(
                self.weighted_stage(
                    alpha,
                    &Weighting {
                        reweight: Reweight::Adaptive,
                        penalty,
                        curvatures,
                        floor: 0.0,
                    }
                    .at(x),
                )?,
            );
        }
        let options = Options {
            start: Some(Start::Vector(&pilots[0].x)),
            ..*options
        };
        let mut fits = self.solve(&stages, &options, deadline, observe)?;
        for (fit, pilot) in fits.iter_mut().zip(&pilots) {
            fit.follow(pilot);
        }
        Ok(fits)
    }

    /// The stationary point at `alpha` that follows from the last anchor above it.
    fn concave_fit(
        &mut self,
        reweight: Reweight,
        alpha: f64,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Solution> {
        let stage = self.stage(Constraint::Alpha(alpha))?;
        if stage.penalty.strength() == Some(0.0) {
            return Ok(self
                .solve(&[stage], options, deadline, &mut |_| true)?
                .swap_remove(0));
        }
        let mut anchor = match self.anchor.take().filter(|anchor| anchor.precedes(alpha)) {
            Some(anchor) => anchor,
            None => self.first_anchor(reweight, &options.for_rest_of(deadline))?,
        };
        let quietly = Options {
            callback: None,
            ..*options
        };
        while !deadline.stop()
            && let Some(stronger) = anchor.advance(alpha)
        {
            self.settle(reweight, stronger, &anchor, &quietly, deadline)?;
            let state = &self.solver.state;
            anchor.x.clone_from(&state.at.x);
            anchor.gradient.clone_from(&state.gradient);
            if reweight.concavity().is_none() {
                raise(&mut anchor.curvatures, state);
            }
        }
        let fit = self.settle(reweight, alpha, &anchor, options, deadline);
        self.anchor = Some(anchor);
        fit
    }

    fn first_anchor(&mut self, reweight: Reweight, options: &Options<'_>) -> Result<Anchor> {
        let curvatures = match reweight.concavity() {
            Some(_) => vec![self.total; self.solver.dimension()],
            None => self.null_curvatures()?,
        };
        let top = self.grid_start(options)?.l1 / self.model.l1_ratio;
        Ok(Anchor::first(
            top,
            self.solver.state.gradient.clone(),
            curvatures,
        ))
    }

    /// Solves weighted Lassos from an `anchor` until the fit gives its own weights back. They may then differ by the root
    /// of the tolerance, since the objective's error is of second order in that. A Lasso that stalls has shown what
    /// accuracy can be reached, and its relative gap takes the place of the tolerance.
    fn settle(
        &mut self,
        reweight: Reweight,
        alpha: f64,
        anchor: &Anchor,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Solution> {
        let allowed = options.tol.max(f64::EPSILON).sqrt();
        let plain = self.solver.shaped(&self.stage(Constraint::Alpha(alpha))?);
        let weighting = Weighting {
            reweight,
            penalty: &*plain.penalty,
            curvatures: &anchor.curvatures,
            // Unpenalised terms could separate some rows, and have no finite optimum.
            floor: if self.solver.state.smooth.has_asymptotes() {
                allowed.min(PARAMS.max_floor)
            } else {
                0.0
            },
        };
        let context = Context {
            plan: &options.plan(),
            deadline,
        };
        let (mut next, mut start) = (weighting.at(&anchor.x), Some(anchor.x.clone()));
        if !anchor.gradient.is_empty() {
            self.solver.state.gradient.clone_from(&anchor.gradient);
        }
        let (mut round, mut passes) = (0, 0);
        loop {
            round += 1;
            let tangent = self.weighted_stage(alpha, &next)?;
            self.solver.draft_stationary(
                &tangent,
                start.take(),
                weighting,
                PARAMS.draft_fraction * allowed,
                context,
            )?;
            let weights = weighting.at(&self.solver.state.at.x);
            let mut fit =
                self.solve_here(&self.weighted_stage(alpha, &weights)?, options, deadline)?;
            passes += fit.passes;
            next = weighting.at(&self.solver.state.at.x);
            let is_solved = matches!(fit.status, Status::Converged | Status::Stalled);
            let reachable = match fit.status {
                Status::Stalled => allowed.max(fit.relative_gap.sqrt()),
                _ => allowed,
            };
            let is_settled = next.distance(&weights) <= reachable;
            let is_cut_short = round == PARAMS.max_rounds || deadline.stop();
            if is_settled || is_cut_short || !is_solved {
                if !is_settled && is_solved {
                    fit.cut_short(deadline.stopped.get().unwrap_or(Status::IterationLimit));
                }
                fit.passes = passes;
                return Ok(fit);
            }
        }
    }

    /// Solves a `stage` from the solver's point. The terms that it leaves unpenalised are most of the answer, and no
    /// baseline for its tolerance.
    fn solve_here(
        &mut self,
        stage: &Stage<'a>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
    ) -> Result<Solution> {
        self.solver.forgo_baseline(stage);
        let options = Options {
            start: None,
            ..*options
        };
        Ok(self
            .solve(std::slice::from_ref(stage), &options, deadline, &mut |_| {
                true
            })?
            .swap_remove(0))
    }
}
