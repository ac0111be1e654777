//! Fitting one path.

use super::conventions::Conventions;
use super::ending::{EndedBy, Ending};
use super::posed::Posed;
use super::settings::PathSpec;
use crate::design::stack::columns_of;
use crate::error::{Error, Result, ensure};
use crate::model::regression::fitter::Fitter;
use crate::model::spec::data::Data;
use crate::problem::deadline::Deadline;
use crate::problem::vector::state::VectorState;
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// By default a refit leaves this many degrees of freedom to its residuals and its intercept.
const SPARE_ROWS: usize = 3;

/// A fit that is returned reaches this fraction of the tolerance. A rare level has so little of the objective that its
/// coefficient would otherwise keep fewer than three decimals.
const RETURNED_FRACTION: f64 = 0.1;

pub(super) fn for_returned_fits<'o>(options: &Options<'o>) -> Options<'o> {
    options.tol(RETURNED_FRACTION * options.tol)
}

/// What a [`PathSpec`] fitted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PathModel {
    /// The strengths that were reached, falling.
    pub alphas: Vec<f64>,
    /// The fit at each of them, with its certificate.
    pub fits: Vec<Solution>,
    /// The fraction of the null deviance that each explains.
    pub explained: Vec<f64>,
    /// The deviance of the intercept and the offset alone, as a weighted sum over the rows.
    pub null_deviance: f64,
    /// Why there are no further strengths.
    pub ended_by: EndedBy,
    /// For a relaxed path, the unpenalised fit on the columns of each fit. They end before the first that has too
    /// many columns.
    pub refits: Vec<Solution>,
    /// The fraction of the null deviance that each of those explains.
    pub refits_explained: Vec<f64>,
    /// The position of the first fit whose refit has no finite optimum. From there on, each fit stands for its own refit.
    pub unrefitted_from: Option<usize>,
}

/// The fit that a solver has just reached.
#[derive(Clone, Copy)]
pub(super) enum Visit {
    Fit,
    Refit,
    /// The refit is that before, since it has the same columns.
    SameRefit,
    /// The next fit stands for its own refit.
    NoRefit,
}

pub(super) type Visitor<'v> = dyn FnMut(Visit, &VectorState<'_>) + 'v;

impl PathSpec {
    /// Fits the path. An interrupt is an error.
    pub fn fit(&self, data: &Data<'_>, options: &Options<'_>) -> Result<PathModel> {
        self.fit_with_progress(data, options, &|_, _| ())
    }

    /// The same, where `progress(done, all)` counts the strengths.
    pub fn fit_with_progress(
        &self,
        data: &Data<'_>,
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<PathModel> {
        let mut done = 0;
        let mut count = |kind, _: &VectorState<'_>| {
            done += usize::from(matches!(kind, Visit::Fit));
            progress(done, self.strengths());
        };
        Posed::with(self, data, |posed| {
            let (conventions, options) = (
                Conventions::on_all_rows(posed)?,
                &for_returned_fits(options),
            );
            Fitter::with(&conventions.apply(posed.model), options, |fitter| {
                conventions.trace(fitter, options, &mut count)
            })
        })
    }
}

impl<'a> Conventions<'a> {
    pub fn on_all_rows(posed: &'a Posed<'a>) -> Result<Self> {
        let rows = Vec::from_iter(0..posed.data.design.shape().0);
        Self::new(posed, &rows, posed.model.weights, &posed.spec.excluded)
    }

    /// Fits the path with a `fitter` of the model under these conventions, and shows each fit to `visit`.
    pub fn trace(
        &self,
        fitter: &mut Fitter<'_>,
        options: &Options<'_>,
        visit: &mut Visitor<'_>,
    ) -> Result<PathModel> {
        let (spec, deadline) = (self.posed.spec, options.deadline());
        let mut alphas = self.alphas(fitter, options)?;
        let constraints = Vec::from_iter(alphas.iter().map(|&alpha| self.constraint(alpha)));
        let outputs = fitter.solver.state.smooth.outputs();
        let mut ending = Ending::new(self.end(), self.posed.loss, outputs, spec.alphas.is_none());
        let mut fits = fitter.path(&constraints, options, &deadline, &mut |solver| {
            visit(Visit::Fit, &solver.state);
            ending.add(
                &used_columns(solver.state.at.x.indices(), outputs),
                self.explained(&solver.state),
            )
        })?;
        let count = ending.explained.len();
        ensure!(
            count > 0,
            "the first fit already uses more columns than the path may"
        );
        fits.truncate(count);
        alphas.truncate(count);
        let state = &fitter.solver.state;
        let variance = (0..outputs)
            .map(|output| self.unit(output).powi(2))
            .sum::<f64>()
            / outputs as f64;
        let mut path = PathModel {
            alphas,
            fits,
            explained: ending.explained,
            null_deviance: variance * self.deviance(state, state.reference.value),
            ended_by: ending.ended_by,
            refits: Vec::new(),
            refits_explained: Vec::new(),
            unrefitted_from: None,
        };
        if spec.relax {
            self.relax(&mut path, fitter, options, &deadline, visit)?;
        }
        if deadline.interrupted() {
            return Err(Error::Interrupted);
        }
        path.fits
            .iter_mut()
            .chain(&mut path.refits)
            .for_each(|fit| self.restore_units(fit));
        Ok(path)
    }

    /// Adds the refits to a `path`.
    fn relax(
        &self,
        path: &mut PathModel,
        fitter: &mut Fitter<'_>,
        options: &Options<'_>,
        deadline: &Deadline<'_>,
        visit: &mut Visitor<'_>,
    ) -> Result<()> {
        let most = self
            .posed
            .spec
            .max_refitted
            .unwrap_or(self.rows.saturating_sub(SPARE_ROWS));
        let mut last_columns = None;
        for (position, fit) in path
            .fits
            .iter()
            .enumerate()
            .take_while(|_| !deadline.stop())
        {
            let outputs = fit.intercepts().len();
            let columns = used_columns(fit.x.indices(), outputs);
            if columns.len() > most {
                break;
            }
            let (refit, kind) = if path.unrefitted_from.is_some() {
                (None, Visit::NoRefit)
            } else if last_columns.as_ref() == Some(&columns) {
                (path.refits.last().cloned(), Visit::SameRefit)
            } else {
                let entries = Vec::from_iter(
                    columns
                        .iter()
                        .flat_map(|column| column * outputs..(column + 1) * outputs),
                );
                let near = &path.refits.last().unwrap_or(fit).x;
                (
                    fitter.refit_on(&entries, near, options, deadline)?,
                    Visit::Refit,
                )
            };
            let Some(refit) = refit else {
                visit(Visit::NoRefit, &fitter.solver.state);
                path.unrefitted_from.get_or_insert(position);
                path.refits_explained.push(path.explained[position]);
                path.refits.push(fit.clone());
                continue;
            };
            visit(kind, &fitter.solver.state);
            path.refits_explained
                .push(self.explained(&fitter.solver.state));
            path.refits.push(refit);
            last_columns = Some(columns);
        }
        Ok(())
    }

    /// The deviance, from a value of the `loss`.
    fn deviance(&self, state: &VectorState<'_>, loss: f64) -> f64 {
        2.0 * (loss - state.smooth.infimum().unwrap_or(0.0)) - self.excess_deviance
    }

    fn explained(&self, state: &VectorState<'_>) -> f64 {
        let loss = state.at.value - state.smooth.ridge().value(&state.at.x);
        let null = self.deviance(state, state.reference.value);
        if state.at.x.indices().is_empty() || null <= 0.0 {
            return 0.0;
        }
        1.0 - self.deviance(state, loss) / null
    }
}

/// The columns that some sorted `entries` belong to.
fn used_columns(entries: &[usize], outputs: usize) -> Vec<usize> {
    let mut columns = columns_of(entries, outputs).to_vec();
    columns.dedup();
    columns
}
