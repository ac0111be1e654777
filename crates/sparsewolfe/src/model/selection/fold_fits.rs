//! The path on one fold, and its losses on the rows that are held out.
//!
//! A fold is fitted from its [sums](super::fold_sums) if it has them and they have enough digits.
//! Otherwise it is the same data with its held-out rows at weight zero, so nothing is copied.
//! Either way, standardising is learned from the fold's own rows.

use super::curve::FoldLosses;
use super::fold_sums::FoldSums;
use super::grid_end::{AtEnd, GridEnd, HeldOutLoss};
use super::held_out_rows::HeldOutRows;
use crate::error::{Result, check_memory};
use crate::linalg::matrix::Matrix;
use crate::loss::prepared::Prepared;
use crate::method::plan::Purpose;
use crate::model::folds::Fold;
use crate::model::regression::fitter::Fitter;
use crate::model::regression::memory::bytes_of;
use crate::model::regression::problem::{Constraint, Regression};
use crate::model::regression::relaxed::FoldPath;
use crate::objective::linear::gram_model::{GramModel, mean_squared_error};
use crate::objective::linear::gram_root::GramRoot;
use crate::problem::deadline::{Deadline, Status};
use crate::problem::vector::state::VectorState;
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// What one fold found.
#[derive(Default)]
pub(in crate::model) struct FoldFits {
    pub losses: FoldLosses,
    pub path: FoldPath,
}

/// What each fold of a cross-validation is asked.
pub(in crate::model) struct FoldTask<'a> {
    pub model: Regression<'a>,
    pub loss: &'a Prepared<'a>,
    pub alphas: &'a [f64],
    pub at_end: AtEnd,
    /// The position on the grid from which to refit each support without a penalty, if at all.
    pub relaxes_from: Option<usize>,
    /// Is called with the number of further fits that have finished.
    pub count: &'a (dyn Fn(usize) + Sync),
}

impl FoldTask<'_> {
    /// `None` if the sums lack the digits for some fit or loss.
    pub fn on_sums(
        &self,
        sums: &FoldSums,
        index: usize,
        options: &Options<'_>,
    ) -> Option<FoldFits> {
        let held_out = sums.held_out(index);
        let held_out_loss = |state: &VectorState<'_>| {
            let (x, intercepts) = state.smooth.reported(&state.at);
            let error = mean_squared_error(held_out, &x, intercepts[0]).unwrap_or(f64::NAN);
            if self.loss.is_root_of_squares() {
                error.sqrt()
            } else {
                error
            }
        };
        let mut fitter = fitter_on_sums(self.model, self.loss, &sums.training(index))?;
        let mut fits = self
            .fit(&mut fitter, &held_out_loss, options, &|_| ())
            .ok()?;
        let FoldPath { fits: path, refits } = &mut fits.path;
        path.iter_mut()
            .chain(refits)
            .for_each(|fit| sums.restore_intercept(fit));
        let has_digits = !fits
            .losses
            .on_grid
            .iter()
            .chain(&fits.losses.beyond)
            .any(|loss| loss.is_nan());
        let has_stalled = fits
            .path
            .fits
            .iter()
            .any(|fit| fit.status == Status::Stalled);
        (has_digits && !has_stalled).then(|| {
            (self.count)(fits.path.fits.len());
            fits
        })
    }

    pub fn on_rows(&self, fold: &Fold, options: &Options<'_>) -> Result<FoldFits> {
        let targets = &self.loss.targets;
        let (training, _) = fold.split(targets);
        let groups = self
            .model
            .compact
            .flatten()
            .and_then(|compact| compact.groups.as_deref());
        let Some(held_out) = HeldOutRows::new(self.loss, fold, groups) else {
            return Ok(self.degenerate(f64::NAN));
        };
        let guess = self
            .loss
            .function()
            .blind_guess(&targets.reweighted(training.clone()));
        let mut fits = if let Some(constant) = guess {
            self.degenerate(held_out.loss(
                &vec![0.0; groups.map_or(targets.rows(), |groups| groups.count)],
                &[constant],
            ))
        } else {
            let held_out_loss = |state: &VectorState<'_>| {
                held_out.loss(
                    &state.at.predictor,
                    &state.smooth.predictor_constants(&state.at),
                )
            };
            let model = self.model.on_part(&training, targets.outputs());
            Fitter::with(&model, options, |fitter| {
                self.fit(fitter, &held_out_loss, options, self.count)
            })?
        };
        fits.losses.constant = held_out.constant();
        Ok(fits)
    }

    /// A fold that has this `loss` whatever the strength.
    fn degenerate(&self, loss: f64) -> FoldFits {
        (self.count)(self.alphas.len());
        let losses = FoldLosses {
            on_grid: vec![loss; self.alphas.len()],
            is_degenerate: true,
            ..FoldLosses::default()
        };
        FoldFits {
            losses,
            ..FoldFits::default()
        }
    }

    fn fit(
        &self,
        fitter: &mut Fitter<'_>,
        held_out_loss: &HeldOutLoss<'_>,
        options: &Options<'_>,
        count: &dyn Fn(usize),
    ) -> Result<FoldFits> {
        let options = &Options {
            purpose: Purpose::Score,
            ..*options
        };
        let deadline = options.deadline();
        let mut losses = FoldLosses::default();
        let constraints: Vec<Constraint> =
            self.alphas.iter().copied().map(Constraint::Alpha).collect();
        let path = fitter.path(&constraints, options, &deadline, &mut |solver| {
            losses.on_grid.push(held_out_loss(&solver.state));
            count(1);
            true
        })?;
        let mut end = GridEnd {
            fitter,
            targets: &self.loss.targets,
        };
        losses.is_saturated = end.is_saturated();
        match self.at_end {
            _ if deadline.stop() => {}
            AtEnd::Stop => {}
            AtEnd::Test => losses.has_signal = end.has_signal(&losses)?,
            AtEnd::Probe => {
                let alpha = self.alphas[self.alphas.len() - 1];
                end.probe(alpha, held_out_loss, &mut losses, options, &deadline)?;
            }
        }
        let refits = match self.relaxes_from {
            Some(first) => refits(fitter, &path, first, options, &deadline)?,
            None => Vec::new(),
        };
        Ok(FoldFits {
            losses,
            path: FoldPath { fits: path, refits },
        })
    }
}

/// The refit of each fit of a `path`, up to the first that has none. Its later supports are larger
/// still. The fits before the position `first` stand for their own.
fn refits(
    fitter: &mut Fitter<'_>,
    path: &[Solution],
    first: usize,
    options: &Options<'_>,
    deadline: &Deadline<'_>,
) -> Result<Vec<Solution>> {
    check_memory(path.iter().map(bytes_of).sum(), || {
        format!("the refits at {} strengths", path.len())
    })?;
    let mut refits = Vec::with_capacity(path.len());
    refits.extend(path.iter().take(first).cloned());
    let later = path.iter().enumerate().skip(first);
    for (position, fit) in later.take_while(|_| !deadline.stop()) {
        let is_known = position > first && path[position - 1].x.indices() == fit.x.indices();
        let refit = if is_known {
            refits.last().cloned()
        } else {
            fitter.refit(
                fit,
                refits.last().filter(|_| position > first),
                options,
                deadline,
            )?
        };
        let Some(refit) = refit else { break };
        refits.push(refit);
    }
    Ok(refits)
}

/// The model on the rows that have these `sums`, if they have enough digits.
pub(in crate::model) fn fitter_on_sums<'a>(
    model: Regression<'a>,
    loss: &Prepared<'_>,
    sums: &Matrix,
) -> Option<Fitter<'a>> {
    let (linear, ones) = (model.linear(), sums.rows() - 1);
    let squares = GramModel::new(sums, &linear)?;
    let total = loss.function().divisor(sums[(ones, ones)]);
    if !loss.is_root_of_squares() {
        return Fitter::new(model, squares, total).ok();
    }
    Fitter::new(model, GramRoot::new(squares, linear.ridge), total).ok()
}
