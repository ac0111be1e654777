//! Fitting a [`Spec`] on a table.

use std::collections::BTreeSet;

use super::assessment::Controls;
use super::data::Data;
use super::fit_notes::separating_columns;
use super::fitted::Model;
use super::regularization::Norm;
use super::settings::{Spec, Strength};
use crate::error::{Result, ensure};
use crate::loss::cox::follow_up::FollowUp;
use crate::loss::family::{Loss, Outcome};
use crate::model::folds::ranked;
use crate::model::note::Note;
use crate::model::regression::problem::Constraint;
use crate::model::table::dataset::{Dataset, Part};
use crate::model::table::in_memory::{Roles, Table};
use crate::model::table::side::ColumnRole;
use crate::model::text::refuse;
use crate::solve::options::Options;

impl Spec {
    /// Encodes a `table`, and fits the model on it. Factors, groups and limits for each column are accepted
    /// only if the predictors are numbers with no missing cell, and so keep their places. For others, see
    /// [`encode`](Self::encode).
    pub fn fit_table(&self, table: &Table, roles: &Roles, options: &Options<'_>) -> Result<Model> {
        let data = self.encode(table, roles)?;
        let is_plain = data
            .features
            .iter()
            .all(|feature| matches!(feature.part, Part::Value(_)));
        let mut positional = self
            .lists()
            .map(|(name, _)| name)
            .chain(self.infer.first().map(|_| "columns to infer"));
        if let Some(name) = positional.next().filter(|_| !is_plain) {
            refuse!(
                "the {name} go by position, but encoding moves and adds columns: call encode, find the places with columns_of, and call fit_dataset"
            );
        }
        Ok(self.fit_dataset(data, options, &|_, _| ())?.0)
    }

    /// Drops rows, fills missing cells and makes 0/1 columns of levels. The result says which columns a
    /// penalty's factors, groups and limits refer to: first the numbers, then the markers of their missing cells, then the levels,
    /// splines and steps, and last the products.
    pub fn encode(&self, table: &Table, roles: &Roles) -> Result<Dataset> {
        // A column that marks missing cells would take a part of the total.
        table.encode(roles, self.family, !self.has_total())
    }

    /// Fits the model on an encoded table. `progress(done, all)` counts the folds' fits.
    ///
    /// An unpenalised factor loses the column of its reference level, so the data set is returned too,
    /// with the columns that the [`solution`](Model::solution) refers to.
    pub fn fit_dataset(
        &self,
        data: Dataset,
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<(Model, Dataset)> {
        self.check_against(&data)?;
        self.with_free_targets(data.width())
            .fit_checked(data, options, progress)
    }

    fn fit_checked(
        &self,
        data: Dataset,
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<(Model, Dataset)> {
        let mut notes = data.summary.notes.clone();
        let factors = self.factors_with_reference(&data, &mut notes);
        let is_unpenalised = self.given_alpha() == Some(0.0) && self.grid.is_none();
        let is_free = |index: usize| {
            let mut sides = self
                .penalty
                .limits
                .lower
                .iter()
                .chain(&self.penalty.limits.upper);
            (is_unpenalised
                || self
                    .penalty
                    .factors
                    .as_ref()
                    .is_some_and(|factors| factors[index] == 0.0))
                && sides.all(|side| side[index.min(side.len() - 1)].is_infinite())
        };
        let (data, origins) = data.with_references(&factors, &is_free)?;
        let data = data.with_stored_products()?;
        let mut spec = self.rearranged(&origins);
        spec.group_splines(&data);
        notes.append(&mut spec.take_folds_from(&data)?);
        let controls = spec.controls_in(&data, &mut notes)?;
        let mut model = spec
            .fit_encoded(&data, &controls, options, progress)
            .map_err(|error| data.located(error))?;

        model.standardized = data.describe(&model.solution, &mut model.predictor)?;
        for note in &mut model.notes {
            match (note, &data.targets.classes) {
                (Note::AbsentClass { class, label, .. }, Some(classes)) => {
                    label.clone_from(&classes[*class])
                }
                (Note::NoFiniteOptimum { columns }, _) => {
                    *columns = separating_columns(&model.solution)
                        .map(|column| data.name(column))
                        .collect();
                }
                _ => {}
            }
        }
        model.notes.splice(..0, notes);
        Ok((model, data))
    }

    /// Makes each spline a group, where the ℓ1 norm has nothing with it that groups cannot take.
    fn group_splines(&mut self, data: &Dataset) {
        let limits = &self.penalty.limits;
        let has_limits = limits.nonnegative
            || limits.lower.is_some()
            || limits.upper.is_some()
            || self.has_total();
        let takes_groups = matches!(
            self.strength,
            Strength::CrossValidated(_)
                | Strength::Given(Constraint::Alpha(_) | Constraint::Ball { bound: None, .. })
        );
        if data.has_splines()
            && matches!(self.penalty.norm, Norm::L1)
            && takes_groups
            && !has_limits
        {
            self.penalty.norm = Norm::Groups {
                labels: data.group_labels(&[], false),
                l1_ratio: 0.0,
            };
        }
    }

    fn check_against(&self, data: &Dataset) -> Result<()> {
        let family = data.targets.family;
        ensure!(
            self.family.name == family.name,
            "the table was encoded for the loss {}, not {}",
            family.name,
            self.family.name
        );
        ensure!(
            data.values(ColumnRole::Exposure).is_none() || family.outcome == Outcome::Amounts,
            "an exposure needs a loss with a log link; others take an offset"
        );
        ensure!(
            data.values(ColumnRole::Offset).is_none() || data.outputs().is_empty(),
            "one offset for every class or target would change nothing in a multinomial model, and does not go with several targets"
        );
        ensure!(
            data.values(ColumnRole::Event).is_some()
                || data
                    .values(ColumnRole::Start)
                    .or(data.values(ColumnRole::Strata))
                    .is_none(),
            "start times and strata need a column of events"
        );
        ensure!(
            !self.has_total()
                || !data
                    .features
                    .iter()
                    .any(|feature| feature.part.marks_missing()),
            "the table has columns that mark missing cells, which would take a part of the total: set the total before encoding it"
        );
        let width = data.width();
        let last = self.infer.iter().copied().max().unwrap_or(0);
        ensure!(
            last < width.max(1),
            "column {last} is to be inferred, but the encoded table has {width} columns"
        );
        for (name, length) in self.lists() {
            ensure!(
                length == width,
                "{name} has {length} entries, but the encoded table has {width} columns"
            );
        }
        Ok(())
    }

    /// The name and the length of each of the penalty's lists that has an entry for each column.
    fn lists(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let penalty = &self.penalty;
        let of_limits =
            |side: &Option<Vec<f64>>| side.as_ref().map(Vec::len).filter(|&length| length != 1);
        let of_groups = match &penalty.norm {
            Norm::Groups { labels, .. } => Some(labels.len()),
            Norm::L1 | Norm::Own(_) => None,
        };
        [
            ("factors", penalty.factors.as_ref().map(Vec::len)),
            ("groups", of_groups),
            ("lower", of_limits(&penalty.limits.lower)),
            ("upper", of_limits(&penalty.limits.upper)),
        ]
        .into_iter()
        .filter_map(|(name, length)| Some((name, length?)))
    }

    /// The columns of the table in which one level can be fixed at zero without changing any prediction: all
    /// the levels may shift together, at no cost and against no constraint, and a constant takes up the shift.
    fn factors_with_reference(&self, data: &Dataset, notes: &mut Vec<Note>) -> BTreeSet<usize> {
        let (penalty, limits) = (&self.penalty, &self.penalty.limits);
        let has_constant = self.intercept || self.family.outcome == Outcome::Survival;
        let has_bound = matches!(
            self.strength,
            Strength::Given(Constraint::Ball { bound: Some(_), .. })
        );

        if !has_constant || self.has_total() || limits.nonnegative || has_bound {
            return BTreeSet::new();
        }
        let [mut unpenalised, mut penalised, mut limited] = [const { BTreeSet::new() }; 3];
        for (index, feature) in data.features.iter().enumerate() {
            if !matches!(feature.part, Part::Level(_)) {
                continue;
            }
            match &penalty.factors {
                Some(factors) if factors[index] == 0.0 => unpenalised.insert(feature.column),
                _ => penalised.insert(feature.column),
            };
            let mut sides = limits.lower.iter().chain(&limits.upper);
            if sides.any(|side| side[index.min(side.len() - 1)].is_finite()) {
                limited.insert(feature.column);
            }
        }
        // A norm of the user's may be defined for one number of penalised columns only.
        if self.given_alpha() == Some(0.0)
            && !penalised.is_empty()
            && !matches!(penalty.norm, Norm::Own(_))
        {
            // The stronger fits of a path are penalised, and would change with the reference.
            if self.grid.is_some() {
                notes.push(Note::NoReferenceLevels);
            } else {
                unpenalised.append(&mut penalised);
            }
        }
        // A level that is penalised, among others that are not, would escape its penalty as the reference.
        &(&unpenalised - &penalised) - &limited
    }

    /// For a matrix whose columns take their factors, groups and limits from these `origins`.
    fn rearranged(&self, origins: &[usize]) -> Self {
        fn pick<T: Copy>(values: &mut Vec<T>, origins: &[usize]) {
            if values.len() > 1 {
                *values = origins.iter().map(|&origin| values[origin]).collect();
            }
        }
        let mut spec = self.clone();
        spec.infer = (0..origins.len())
            .filter(|&index| self.infer.contains(&origins[index]))
            .collect();
        let (penalty, limits) = (&mut spec.penalty.factors, &mut spec.penalty.limits);
        for values in [penalty, &mut limits.lower, &mut limits.upper]
            .into_iter()
            .flatten()
        {
            pick(values, origins);
        }
        match &mut spec.penalty.norm {
            Norm::Groups { labels, .. } => pick(labels, origins),
            Norm::L1 | Norm::Own(_) => {}
        }
        spec
    }

    fn fit_encoded(
        &self,
        data: &Dataset,
        controls: &Controls,
        options: &Options<'_>,
        progress: &dyn Fn(usize, usize),
    ) -> Result<Model> {
        let (design, y, offset) = (data.design()?, data.target_rows(), data.offset());
        let event = data
            .values(ColumnRole::Event)
            .map(|all| Vec::from_iter(all.iter().map(|&event| event == 1.0)));
        let strata = data
            .values(ColumnRole::Strata)
            .map(|all| Vec::from_iter(all.iter().map(|&code| code as usize)));
        let clusters = data
            .values(ColumnRole::FoldBy)
            .map(|values| ranked(values).0);
        let has_limit = matches!(&self.strength, Strength::CrossValidated(settings) if settings.max_features.is_some());
        let sources = has_limit.then(|| self.features_of(data));
        let rows = Data {
            clusters: clusters.as_deref(),
            sources: sources.as_deref(),
            responses: data
                .values(ColumnRole::Target)
                .map(|_| y.len() / data.rows().len()),
            weights: data.weights(),
            offset: offset.as_deref(),
            follow_up: event.as_deref().map(|event| FollowUp {
                start: data.values(ColumnRole::Start),
                strata: strata.as_deref(),
                ties: data.ties,
                ..FollowUp::new(event)
            }),
            ..Data::new(&*design, &y)
        };
        let mut model = self.fit_and_assess(
            &rows,
            controls,
            &|index| data.name(index),
            options,
            progress,
        )?;
        if self.family.name == Loss::Poisson.family().name {
            model.measure_dispersion(&rows, self.intercept)?;
        }
        Ok(model)
    }
}
