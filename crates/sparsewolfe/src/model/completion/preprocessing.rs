//! What is done to observed entries before the low-rank part is fitted, and that fit.

use super::column_form::Shaping;
use super::completed::Completed;
use super::offsets::Shrunken;
use crate::error::Result;
use crate::linalg::kernels::axpy;
use crate::linalg::low_rank::LowRank;
use crate::linalg::simd::Index;
use crate::loss::family::Loss;
use crate::objective::completion::lines::Offsets;
use crate::objective::completion::observed::Completion;
use crate::problem::deadline::Deadline;
use crate::problem::interface::State;
use crate::solve::matrices::MatrixSolver;

/// The offsets that a completion has besides its mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Centring {
    /// None.
    Mean,
    /// Shrunken ones for the columns, fitted first.
    Columns,
    /// Shrunken ones for the rows and the columns, fitted first.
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
        let [row_offsets, column_offsets] = offsets.sides;
        Ok(Completed {
            mean: offsets.mean,
            row_offsets,
            column_offsets,
            row_shrinkage: offsets.shrinkages[0],
            ..blank
        })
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
    pub solver: MatrixSolver<'w>,
}

impl<'w> Fitting<'w> {
    pub fn new<I: Index>(
        entries: &Completion<'_, I>,
        baseline: Completed,
        centring: Centring,
        deadline: &'w Deadline<'w>,
    ) -> Result<Self> {
        let rest = Completion {
            values: &residuals(&baseline, entries),
            offsets: (centring == Centring::Panel).then_some(Offsets::Both),
            loss: Loss::Squares,
            ..*entries
        };
        let solver = MatrixSolver::new(rest.model(&|| deadline.stop())?, deadline);
        Ok(Self { baseline, solver })
    }

    /// The model where the solver is.
    pub fn model(&self) -> Result<Completed> {
        let state = &self.solver.state;
        let mut model = Completed {
            low_rank: state.at.x.clone(),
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
