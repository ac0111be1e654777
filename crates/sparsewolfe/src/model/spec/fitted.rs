//! A fitted linear model.

use crate::design::Design;
use crate::error::{Result, check_vector, ensure};
use crate::loss::cox::partial_likelihood::BaselineHazard;
use crate::model::inference::double_selection::Inference;
use crate::model::note::Note;
#[cfg(feature = "serde")]
use crate::model::predictor::file::ModelFile;
use crate::model::predictor::linear::Predictor;
use crate::model::predictor::predictions::Predictions;
use crate::model::scores::score::Score;
use crate::model::selection::search::Candidate;
use crate::model::selection::stability::Stability;
use crate::model::table::in_memory::Table;
use crate::model::text::refuse;
use crate::penalty::reweight::Reweight;
use crate::problem::deadline::Status;
use crate::solve::solution::Solution;

/// What a [`Spec`](crate::model::Spec) fitted. It borrows nothing from the data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Model {
    /// The coefficients of the matrix's columns, with their certificate and their route.
    pub solution: Solution,
    /// That of the solution, unless the search that chose it was cut short.
    pub status: Status,
    /// Its strength, unless a set or a noise level took the place of one.
    pub alpha: Option<f64>,
    /// The value of the loss's parameter, if that has one.
    pub parameter: Option<f64>,
    /// The strengths that were fitted, falling.
    pub alphas: Vec<f64>,
    /// The fit on all rows at each of them. It is empty if cross-validation did not
    /// [keep](crate::model::CrossValidation::keep) it, and without that if there is no [`grid`](crate::model::Spec::grid).
    pub path: Vec<Solution>,
    /// The cross-validation, if any fold of one was finished.
    pub selection: Option<Selection>,
    /// The estimates that [`infer`](crate::model::Spec::infer) asked for.
    pub inference: Option<Inference>,
    /// What [`stability`](crate::model::Spec::stability) asked for.
    pub stability: Option<Stability>,
    /// How the penalty was reweighted, if it was. The certificate is then that of the last weighted Lasso.
    pub reweight: Option<Reweight>,
    /// For a table, each non-zero of the solution times the standard deviation of its column.
    pub standardized: Vec<f64>,
    /// For a Poisson model of a table, Pearson's statistic over its degrees of freedom. Near 1 the variance is Poisson's.
    pub dispersion: Option<f64>,
    /// For a Cox model, the baseline hazard of each stratum and the last time of its follow-up.
    #[doc(hidden)]
    pub hazards: Vec<(BaselineHazard, f64)>,
    /// What the caller should know of the encoding and of the fit.
    pub notes: Vec<Note>,
    pub(super) predictor: Predictor,
    pub(super) has_offset: bool,
}

/// What cross-validation found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Selection {
    /// The curve of each `l1_ratio`.
    pub candidates: Vec<Candidate>,
    /// The position of the best of them.
    pub winner: usize,
    /// The position of the model's strength among the winner's.
    pub chosen: usize,
    /// The built-in score that the curves hold, if any.
    pub score: Option<Score>,
    /// The [metrics](crate::model::Outcomes::metrics) of the held-out predictions at that strength, if they
    /// were [kept](crate::model::CrossValidation::keep).
    pub metrics: Vec<(&'static str, f64)>,
    /// The same for an intercept alone.
    pub baseline_metrics: Vec<(&'static str, f64)>,
    /// Those linear predictions, row after row, if they were kept. They are NaN for a row that no fold holds out.
    pub held_out: Vec<f64>,
}

impl Selection {
    /// The winner.
    pub fn best(&self) -> &Candidate {
        &self.candidates[self.winner]
    }
}

impl Model {
    /// The coefficients by name, with the encoding of their columns. The columns of a matrix go by their
    /// numbers from 1, and any offset and strata follow them as further columns.
    pub fn predictor(&self) -> Result<&Predictor> {
        ensure!(
            !self.has_offset || self.predictor.outputs() == 1,
            "the model has an offset for each class or target, but a table or a model file has one offset for all"
        );
        Ok(&self.predictor)
    }

    /// The predictions for the rows of a `table`. See [`Predictor::predict`].
    pub fn predict(&self, table: &Table) -> Result<Predictions> {
        self.predictor()?.predict(table)
    }

    /// The predictions for a matrix with the columns that were fitted, and an `offset` laid out as in
    /// [`Data`](crate::model::Data), if it was fitted with one.
    pub fn predict_matrix(
        &self,
        design: &dyn Design,
        offset: Option<&[f64]>,
    ) -> Result<Predictions> {
        let ((rows, columns), intercepts) = (design.shape(), self.solution.intercepts());
        let (outputs, dimension) = (intercepts.len(), self.solution.x.dimension());
        ensure!(
            columns * outputs == dimension,
            "there are {columns} columns, but the model was fitted on {}",
            dimension / outputs
        );
        ensure!(
            offset.is_some() || !self.has_offset,
            "the model was fitted with an offset, so it needs one: give zeros to predict without"
        );
        ensure!(
            offset.is_none() || self.has_offset,
            "the model was fitted without an offset, so it takes none"
        );
        let products = design.multiply_many(&self.solution.x.columns(outputs))?;
        let entry = |at: usize| products[at % outputs][at / outputs] + intercepts[at % outputs];
        let mut linear = Vec::from_iter((0..rows * outputs).map(entry));
        if let Some(at) = linear.iter().position(|value| !value.is_finite()) {
            refuse!(
                "the prediction for row {} is {}: its values must be finite",
                at / outputs,
                linear[at]
            );
        }
        if let Some(offset) = offset {
            check_vector("offset", offset, linear.len(), "predictions")?;
            linear
                .iter_mut()
                .zip(offset)
                .for_each(|(z, offset)| *z += offset);
        }
        self.predictor.predictions(linear)
    }

    /// The out-of-fold predictions of the rows that were fitted, if cross-validation has kept them.
    pub fn held_out(&self) -> Option<Predictions> {
        let linear = &self.selection.as_ref()?.held_out;
        self.predictor
            .predictions(linear.clone())
            .ok()
            .filter(|_| !linear.is_empty())
    }

    /// The text of the model file, which `sparsewolfe predict` and Python's `load_model` read.
    #[cfg(feature = "serde")]
    pub fn to_json(&self) -> Result<String> {
        self.file()?.to_json()
    }

    #[cfg(feature = "serde")]
    fn file(&self) -> Result<ModelFile> {
        Ok(ModelFile::Linear(self.predictor()?.clone()))
    }
}

/// It is written as its model file, and read back as a [`ModelFile`].
#[cfg(feature = "serde")]
impl serde::Serialize for Model {
    fn serialize<S: serde::Serializer>(
        &self,
        serializer: S,
    ) -> std::result::Result<S::Ok, S::Error> {
        self.file()
            .map_err(serde::ser::Error::custom)?
            .serialize(serializer)
    }
}
