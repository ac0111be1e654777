//! What is done to observed entries before the low-rank part is fitted, and that fit.

use super::column_form::Shaping;
use super::completed::Completed;
use super::count_weights;
use super::entry_family::{has_link, null_model};
use super::offsets::Shrunken;
use crate::error::Result;
use crate::linalg::kernels::axpy;
use crate::linalg::low_rank::LowRank;
use crate::linalg::simd::Index;
use crate::loss::family::Loss;
use crate::objective::completion::lines::Offsets;
use crate::objective::completion::observed::Completion;
use crate::objective::rescaled::Rescaling;
use crate::penalty::budget::Budget;
use crate::penalty::spectral::Spectral;
use crate::problem::deadline::Deadline;
use crate::problem::interface::State;
use crate::solve::matrices::MatrixSolver;
use crate::solve::options::{Options, Start};
use crate::solve::solution::Solution;

/// The offsets that a completion has besides its mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Centring {
    /// None.
    Mean,
    /// Shrunken ones for the columns.
    Columns,
    /// Shrunken ones for the rows and the columns.
    Both,
    /// Unpenalised ones for the rows and the columns, fitted with the low-rank part. The rows are
    /// units, the columns are periods, and held-out entries follow the pattern of the missing ones.
    Panel,
}

impl Centring {
    /// `"none"`, `"columns"`, `"both"` or `"panel"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mean => "none",
            Self::Columns => "columns",
            Self::Both => "both",
            Self::Panel => "panel",
        }
    }
}

/// The preprocessing of a completion: all that is chosen for it, but for its strength.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recipe {
    /// The forms of the columns.
    pub shaping: Shaping,
    /// The offsets.
    pub centring: Centring,
    /// Whether shrunken offsets are fitted with the low-rank part, and not before it.
    pub joint_offsets: bool,
    /// Whether the nuclear norm is weighted by the counts of the rows and the columns.
    pub count_weights: bool,
}

impl Recipe {
    /// The model of checked entries before it has a low-rank part.
    pub(in crate::model) fn baseline<I: Index>(
        self,
        entries: &Completion<'_, I>,
        deadline: &Deadline<'_>,
    ) -> Result<Completed> {
        let (rows, columns) = entries.shape;
        let blank = Completed::new(
            0.0,
            vec![0.0; rows],
            vec![0.0; columns],
            LowRank::zeros(entries.shape),
        )?
        .with_forms(self.shaping.forms(entries))?;
        let scaled = Completion {
            values: &residuals(&blank, entries),
            ..*entries
        };
        let sides: &[usize] = match self.centring {
            Centring::Mean | Centring::Panel => &[],
            Centring::Columns => &[1],
            Centring::Both => &[1, 0],
        };
        let offsets = Shrunken::fit(&scaled, sides, deadline);
        let (mean, curvature) = match entries.loss {
            Loss::Squares => (offsets.mean, 1.0),
            _ if self.centring == Centring::Panel => (0.0, 1.0),
            _ => null_model(entries)?,
        };
        // On the scale of a link, an offset's variance is that of the cells' over the square of the curvature.
        let [row_shrinkage, column_shrinkage] =
            offsets.shrinkages.map(|shrinkage| curvature * shrinkage);
        let mut baseline = Completed {
            mean,
            row_shrinkage,
            column_shrinkage,
            loss: entries.loss,
            joint_offsets: self.joint_offsets,
            ..blank
        };
        if !self.joint_offsets {
            [baseline.row_offsets, baseline.column_offsets] = offsets.sides;
        }
        Ok(baseline)
    }
}

/// What a model leaves of each observation, once that is scaled.
fn residuals<I: Index>(model: &Completed, entries: &Completion<'_, I>) -> Vec<f64> {
    let residual = |(observation, &cell): (usize, &f64)| {
        let [row, column] = entries.position(observation).map(Some);
        model.form(column).value(cell) - model.value(row, column)
    };
    entries.values.iter().enumerate().map(residual).collect()
}

/// The completion of what a baseline leaves.
pub(in crate::model) struct Fitting<'w> {
    baseline: Completed,
    /// The change of variables of a weighted norm.
    rescaling: Option<Rescaling>,
    pub solver: MatrixSolver<'w>,
}

impl<'w> Fitting<'w> {
    pub fn new<I: Index>(
        entries: &Completion<'_, I>,
        mut baseline: Completed,
        recipe: Recipe,
        deadline: &'w Deadline<'w>,
    ) -> Result<Self> {
        let (rescaling, mean_count) = recipe
            .count_weights
            .then(|| count_weights::rescaling(entries))
            .unzip();
        baseline.mean_count = mean_count;
        Self::rescaled(entries, baseline, recipe, rescaling, deadline)
    }

    /// The same under the norm of any `rescaling`.
    pub fn rescaled<I: Index>(
        entries: &Completion<'_, I>,
        baseline: Completed,
        recipe: Recipe,
        rescaling: Option<Rescaling>,
        deadline: &'w Deadline<'w>,
    ) -> Result<Self> {
        let offsets = match recipe.centring {
            Centring::Panel => Some(Offsets::Both),
            Centring::Both if recipe.joint_offsets => Some(Offsets::Both),
            Centring::Columns if recipe.joint_offsets => Some(Offsets::Columns),
            _ => None,
        };
        let (is_panel, has_link) = (recipe.centring == Centring::Panel, has_link(entries.loss));
        let rest = Completion {
            values: &if has_link {
                entries.values.to_vec()
            } else {
                residuals(&baseline, entries)
            },
            offsets,
            shrinkages: (!is_panel).then_some([baseline.row_shrinkage, baseline.column_shrinkage]),
            constant: (has_link && !is_panel).then_some(baseline.mean),
            ..*entries
        };
        let mut model = rest.model(&|| deadline.stop())?;
        if let Some(rescaling) = &rescaling {
            model = rescaling.model(model);
        }
        Ok(Self {
            baseline,
            rescaling,
            solver: MatrixSolver::new(model, deadline),
        })
    }

    /// Solves, from the low-rank part of a model if there is a `start`.
    pub fn solve(
        &mut self,
        budget: Budget,
        start: Option<&LowRank>,
        options: &Options<'_>,
    ) -> Result<Solution<LowRank>> {
        let weighted = start
            .zip(self.rescaling.as_ref())
            .map(|(start, rescaling)| rescaling.weighted(start));
        let options = Options {
            start: weighted
                .as_ref()
                .or(start)
                .map(Start::Matrix)
                .or(options.start),
            ..*options
        };
        self.solver.solve(Spectral::nuclear(budget), &options)
    }

    /// The model where the solver is.
    pub fn model(&self) -> Result<Completed> {
        let state = &self.solver.state;
        let mut model = Completed {
            low_rank: match &self.rescaling {
                Some(rescaling) => rescaling.unweighted(&state.at.x),
                None => state.at.x.clone(),
            },
            strength: state.subproblem().multiplier(&state.at),
            ..self.baseline.clone()
        };
        let totals = [&mut model.row_offsets, &mut model.column_offsets];
        for (total, joint) in totals.into_iter().zip(&state.at.offsets) {
            if !joint.is_empty() {
                axpy(1.0, joint, total);
            }
        }
        Ok(model)
    }
}
