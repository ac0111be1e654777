//! What a [`Spec`] asks besides the model: estimates with intervals, and stable columns.

use std::borrow::Cow;

use super::data::Data;
use super::fitted::Model;
use super::regularization::Limits;
use super::settings::{Spec, Strength};
use crate::error::{Result, ensure};
use crate::linalg::select::union;
use crate::model::inference::double_selection::DoubleSelection;
use crate::model::regression::problem::{Constraint, Regression};
use crate::model::selection::stability::{Stability, StabilitySelection};
use crate::solve::options::Options;

/// A strength under which only the unpenalised columns are fitted, whatever the counts.
const PROHIBITIVE_ALPHA: f64 = 1e100;

/// How the data of the estimates differs from that of the model.
#[derive(Default)]
pub(super) struct Controls {
    /// The sorted columns that are no controls.
    pub excluded: Vec<usize>,
    /// See [`DoubleSelection::gaps`].
    pub gaps: Vec<[usize; 2]>,
}

impl Spec {
    /// Stability selection alone, with the loss and the penalty of this specification. Its strength is not used, and its
    /// columns are always standardised.
    pub fn select_stable(
        &self,
        data: &Data<'_>,
        settings: StabilitySelection,
        options: &Options<'_>,
    ) -> Result<Stability> {
        self.select_stable_for_each(&[(*data, None)], settings, options, &|_, _| ())
    }

    /// The same for the `parts` of [`fit_each`](Self::fit_each). A column is selected when any of them takes it.
    #[doc(hidden)]
    pub fn select_stable_for_each(
        &self,
        parts: &[(Data<'_>, Option<&Limits>)],
        settings: StabilitySelection,
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<Stability> {
        ensure!(!parts.is_empty(), "there is no data to fit");
        let (mut spec, first) = (self.clone(), &parts[0].0);
        check_clusters(first)?;
        if self.estimates_theta() {
            (spec.strength, spec.grid) =
                (Strength::Given(Constraint::Alpha(PROHIBITIVE_ALPHA)), None);
            spec.parameter = spec
                .fit_with_theta(parts[0], options, &|_, _| ())?
                .parameter;
        }
        let mut problems = Vec::new();
        for (data, limits) in parts {
            problems.push(
                spec.problem_within(data, limits.unwrap_or(&spec.penalty.limits))?
                    .0,
            );
        }
        settings.run(&problems, first.clusters, options, progress)
    }

    /// The same specification, with no penalty on the columns to infer, of which the matrix has `width`.
    pub(super) fn with_free_targets(&self, width: usize) -> Cow<'_, Self> {
        let mut spec = Cow::Borrowed(self);
        for &column in &self.infer {
            let factors = spec
                .to_mut()
                .penalty
                .factors
                .get_or_insert_with(|| vec![1.0; width]);
            if let Some(factor) = factors.get_mut(column) {
                *factor = 0.0;
            }
        }
        spec
    }

    /// Fits the model, and adds what else was asked. The estimates come first, since they are the quickest to be refused.
    pub(super) fn fit_and_assess(
        &self,
        data: &Data<'_>,
        controls: &Controls,
        name: &dyn Fn(usize) -> String,
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<Model> {
        let deadline = options.deadline();
        let has_penalty = !matches!(
            self.strength,
            Strength::Noise(_)
                | Strength::Given(Constraint::Ball { .. } | Constraint::Simplex { .. })
        );
        ensure!(
            has_penalty || (self.infer.is_empty() && self.stability.is_none()),
            "inference and stability selection need a penalty, not a set or a noise level"
        );
        let mut inferred = None;
        if !self.infer.is_empty() {
            check_clusters(data)?;
            let problem = self.regression(data)?;
            let question = DoubleSelection {
                model: Regression {
                    excluded: &controls.excluded,
                    ..problem
                },
                columns: &union(&self.infer, &[]),
                clusters: data.clusters,
                gaps: &controls.gaps,
                name,
            };
            inferred = Some(question.run(options)?);
        }
        let parts = [(*data, None)];
        let stable = |settings| {
            self.select_stable_for_each(&parts, settings, &options.for_rest_of(&deadline), progress)
        };
        let stability = self.stability.map(stable).transpose()?;
        let mut model = self
            .fit_each(&parts, &options.for_rest_of(&deadline), progress)?
            .swap_remove(0);
        model
            .notes
            .extend(stability.iter().flat_map(|found| found.notes.clone()));
        model.stability = stability;
        if let Some((inference, mut notes)) = inferred {
            model.inference = Some(inference);
            model.notes.append(&mut notes);
        }
        Ok(model)
    }
}

fn check_clusters(data: &Data<'_>) -> Result<()> {
    let (rows, labels) = (data.design.shape().0, data.clusters.map(<[usize]>::len));
    ensure!(
        labels.is_none_or(|count| count == rows),
        "clusters has {} entries, but there are {rows} rows",
        labels.unwrap_or(0)
    );
    Ok(())
}
