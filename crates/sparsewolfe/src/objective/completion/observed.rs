//! The objective of matrix completion.

use super::entry_loss::EntryLoss;
use super::lines::{Lines, Offsets};
use super::sampling::Sampling;
use crate::error::{Error, Result, check_vector, check_weights, check_workspace, ensure};
use crate::linalg::graph::Parts;
use crate::linalg::pattern::{Pattern, check_positions};
use crate::linalg::simd::Index;
use crate::loss::family::{Loss, Outcome};
use crate::loss::prepared::{Prepared, Source};
use crate::loss::targets::Targets;
use crate::objective::interface::Objective;
use crate::objective::matrix_model::{BYTES_PER_LINE, Fit, MatrixModel, SumOfSquares};
use crate::penalty::budget::Budget;
use crate::penalty::entries::soft_threshold;
use crate::penalty::spectral::Spectral;

/// `Σ wₖ loss(X[rowₖ, colₖ] + offsets, valueₖ)`, by default `½ Σ wₖ (X[rowₖ, colₖ] − valueₖ)²`. An
/// entry that is given twice counts twice.
#[derive(Clone, Copy, Debug)]
pub struct Completion<'a, I = usize> {
    pub(crate) rows: &'a [I],
    pub(crate) cols: &'a [I],
    pub(crate) values: &'a [f64],
    pub(crate) shape: (usize, usize),
    pub(crate) weights: Option<&'a [f64]>,
    pub(crate) offsets: Option<Offsets>,
    pub(crate) loss: Loss,
    /// The ridges on the rows' and on the columns' offsets, if they are shrunk.
    pub(crate) shrinkages: Option<[f64; 2]>,
    /// A constant that is added to every entry, under a loss whose values it cannot be taken off.
    pub(crate) constant: Option<f64>,
}

impl<'a, I: Index> Completion<'a, I> {
    /// Takes the observed entries of a matrix of the given shape.
    pub fn new(rows: &'a [I], cols: &'a [I], values: &'a [f64], shape: (usize, usize)) -> Self {
        Self {
            rows,
            cols,
            values,
            shape,
            weights: None,
            offsets: None,
            loss: Loss::Squares,
            shrinkages: None,
            constant: None,
        }
    }

    /// Sets a weight `wₖ ≥ 0` for each observation, instead of 1.
    pub fn weights(self, weights: &'a [f64]) -> Self {
        Self {
            weights: Some(weights),
            ..self
        }
    }

    /// Adds an offset for each row, each column or both. They are not penalised, and are fitted
    /// with the matrix (Athey, Bayati, Doudchenko, Imbens and Khosravi 2021).
    pub fn offsets(self, offsets: Offsets) -> Self {
        Self {
            offsets: Some(offsets),
            ..self
        }
    }

    /// Replaces least squares by another loss: Huber's for robust PCA, or the logistic for yes/no
    /// data.
    pub fn loss(self, loss: Loss) -> Self {
        Self { loss, ..self }
    }

    /// Returns, under Huber's loss, how far each value lies beyond `delta` from its prediction. That is the
    /// sparse part `S` of robust PCA, since the loss is the least `½ (r − S)² + delta |S|`.
    pub fn outliers(&self, predictions: &[f64]) -> Result<Vec<f64>> {
        let Loss::Huber { delta } = self.loss else {
            return Err(Error::Unsupported(
                "only the Huber loss has outliers".into(),
            ));
        };
        self.check()?;
        check_vector("predictions", predictions, self.values.len(), "positions")?;
        let mut outliers = vec![0.0; predictions.len()];
        for observation in self.counted() {
            let residual = self.values[observation] - predictions[observation];
            outliers[observation] = soft_threshold(residual.abs(), delta).copysign(residual) + 0.0;
        }
        Ok(outliers)
    }

    /// Returns the rows, and the columns, that have no observation. A solution is zero there.
    pub fn empty_lines(&self) -> Result<(Vec<usize>, Vec<usize>)> {
        self.check()?;
        let empty = |indices: &[I], count: usize| {
            let mut seen = vec![false; count];
            for observation in self.counted() {
                seen[indices[observation].position()] = true;
            }
            (0..count).filter(|&line| !seen[line]).collect()
        };
        Ok((
            empty(self.rows, self.shape.0),
            empty(self.cols, self.shape.1),
        ))
    }

    /// Returns the first row that no chain of observations links to row 0, if there is one.
    pub fn unconnected_row(&self) -> Result<Option<usize>> {
        self.check()?;
        let (rows, columns) = self.shape;
        let mut parts = Parts::joined(
            rows + columns,
            self.counted().map(|observation| self.link(observation)),
        );
        Ok((0..rows).find(|&row| parts.root(row) != 0))
    }

    /// Returns an observation as an edge of the graph whose nodes are the rows, and then the
    /// columns.
    pub(crate) fn link(&self, observation: usize) -> [usize; 2] {
        let [row, column] = self.position(observation);
        [row, self.shape.0 + column]
    }

    pub(crate) fn weight(&self, observation: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[observation])
    }

    /// Returns the observations of positive weight.
    pub(crate) fn counted(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.values.len()).filter(|&observation| self.weight(observation) > 0.0)
    }

    /// Returns the row and the column of an observation.
    pub(crate) fn position(&self, observation: usize) -> [usize; 2] {
        [
            self.rows[observation].position(),
            self.cols[observation].position(),
        ]
    }

    pub(crate) fn check(&self) -> Result<()> {
        let (rows, columns) = self.shape;
        ensure!(
            rows.min(columns) > 0 && rows.max(columns) <= 100_000_000,
            "the shape is {rows} x {columns}; each side must be from 1 to 10^8"
        );
        check_workspace(self.shape, BYTES_PER_LINE * (rows + columns) as f64)?;
        check_positions(self.rows, self.cols, self.shape)?;
        check_vector("values", self.values, self.rows.len(), "positions")?;
        check_weights(self.weights, self.rows.len(), "positions").map(drop)
    }

    /// Returns the objective as the methods see it. It owns all that it needs.
    pub(crate) fn model(&self, stop: &dyn Fn() -> bool) -> Result<MatrixModel<'static>> {
        self.check()?;
        let count = self.values.len();
        let mut targets = vec![0.0; count];
        let mut weights = self.weights.map(|_| vec![0.0; count]);
        let pattern = Pattern::new(self.rows, self.cols, self.shape, |given, stored| {
            if self.weight(given) > 0.0 {
                targets[stored] = self.values[given];
            }
            if let Some(weights) = &mut weights {
                weights[stored] = self.weight(given);
            }
        });

        // Least squares needs no copy of the weights or predictions, which matters at 10⁸ entries.
        let is_plain = self.loss == Loss::Squares && self.offsets.is_none();
        let fit: Box<dyn Fit> = if is_plain {
            Box::new(SumOfSquares { targets, weights })
        } else {
            self.check_targets()?;
            let lines = Lines::new(
                self.offsets,
                self.shrinkages,
                self.shape,
                pattern.positions(),
            );
            Box::new(EntryLoss::new(
                self.loss,
                &targets,
                weights.as_deref(),
                lines,
                self.constant,
                stop,
            )?)
        };
        let map = Box::new(Sampling {
            pattern,
            shape: self.shape,
            count,
        });
        Ok(MatrixModel { map, fit })
    }

    /// Has the loss check the values in the order given, so that an error names the right one.
    fn check_targets(&self) -> Result<()> {
        ensure!(
            !self.values.is_empty(),
            "there is no observation to fit the loss or the offsets to"
        );
        let targets = Targets::new(self.values, self.weights, false).named("values");
        let family = self.loss.family();
        ensure!(
            !matches!(family.outcome, Outcome::Classes | Outcome::Survival),
            "the loss {} is not one of single entries, so it cannot complete a matrix",
            family.name
        );
        let loss = Prepared::new(Source::BuiltIn(self.loss), targets, None)?;
        ensure!(
            loss.function().non_smooth().is_none(),
            "the loss {} is not smooth, so it cannot complete a matrix: use huber",
            family.name
        );
        Ok(())
    }
}

impl<I: Index> Objective for Completion<'_, I> {
    fn matrix(&self, stop: &dyn Fn() -> bool) -> Result<MatrixModel<'_>> {
        self.model(stop)
    }

    fn least_norm(&self) -> Option<Spectral> {
        (self.loss == Loss::Squares && self.offsets.is_none())
            .then(|| Spectral::nuclear(Budget::Strength(1.0)))
    }
}
