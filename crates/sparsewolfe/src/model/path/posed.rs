//! The problem that a [`PathSpec`] poses on some data.

use super::class_counts::ClassCounts;
use super::settings::{PathSpec, TargetScaling};
use crate::design::Design;
use crate::design::dense::Dense;
use crate::design::sparse::Sparse;
use crate::error::{Result, check_memory, ensure};
use crate::loss::family::Loss;
use crate::model::folds::Fold;
use crate::model::regression::grid::check_grid;
use crate::model::regression::problem::Regression;
use crate::model::spec::data::Data;
use crate::model::spec::regularization::Limits;
use crate::model::spec::settings::Spec;

pub(super) struct Posed<'a> {
    pub spec: &'a PathSpec,
    /// The data as it was given.
    pub data: &'a Data<'a>,
    /// The loss that was asked for.
    pub loss: Loss,
    pub counts: Option<&'a ClassCounts>,
    /// The model, on the given rows and then on the `repeated` ones. Its factors are not yet set.
    pub model: Regression<'a>,
    /// See [`ClassRows::repeated`](super::class_counts::ClassRows::repeated).
    repeated: &'a [usize],
}

impl Posed<'_> {
    /// Checks the settings and the data, and hands the problem to `work`.
    pub fn with<T>(
        spec: &PathSpec,
        data: &Data<'_>,
        work: impl FnOnce(&Posed<'_>) -> Result<T>,
    ) -> Result<T> {
        spec.end.check()?;
        check_grid(spec.count, spec.ratio.unwrap_or(1.0))?;
        ensure!(
            spec.alphas.as_ref().is_none_or(|alphas| !alphas.is_empty()),
            "the list of strengths is empty"
        );
        ensure!(
            spec.penalty.limits.total.is_none(),
            "a path that ends early takes no total"
        );
        ensure!(
            data.score_weights.is_none(),
            "a path is scored under the weights of its fit"
        );
        let mut whole = Spec {
            parameter: spec.parameter,
            intercept: spec.intercept,
            standardize: spec.standardize,
            penalty: spec.penalty.clone(),
            ..Spec::for_family(spec.family)
        };
        whole.penalty.factors = None;
        simplify(&mut whole.penalty.limits);
        let model = whole.regression(data)?;
        let is_scalable = match spec.target_scaling {
            TargetScaling::None => true,
            TargetScaling::Ridge => model.loss == Loss::Squares && data.responses.is_none(),
            TargetScaling::Standardize => model.loss == Loss::Squares && data.responses.is_some(),
        };
        ensure!(
            is_scalable,
            "only least squares scales its targets: the ridge of one, or several by themselves"
        );
        let counts = ClassCounts::read(model.loss, data.y, data.responses, data.weights)?;
        let mut posed = Posed {
            spec,
            data,
            loss: model.loss,
            counts: counts.as_ref(),
            model,
            repeated: &[],
        };
        let Some(counts) = posed.counts else {
            model.check()?;
            return work(&posed);
        };

        let (rows, given) = (counts.rows(model.loss), data.design.shape().0);
        ensure!(
            counts.weights.len() == given,
            "y has {} rows, but A has {given}",
            counts.weights.len()
        );
        posed.repeated = &rows.repeated;
        posed.model = Regression {
            loss: rows.loss,
            y: &rows.y,
            weights: Some(&rows.weights),
            responses: None,
            ..model
        };
        let is_seen =
            |class: usize| (0..given).any(|row| counts.weights[row] * counts.row(row)[class] > 0.0);
        ensure!(
            (0..counts.classes).all(is_seen),
            "a class has no row of positive weight; a fit needs rows of each"
        );
        if rows.repeated.is_empty() {
            posed.model.check()?;
            return work(&posed);
        }
        let origins = Vec::from_iter((0..given).chain(rows.repeated.iter().copied()));
        let offset = data.offset.map(|offset| {
            let of_rows = Vec::from_iter(offset.chunks(counts.classes));
            ensure!(
                offset.len() == given * counts.classes,
                "offset must have {given} rows and {} columns",
                counts.classes
            );
            Ok(Vec::from_iter(
                origins.iter().flat_map(|&row| of_rows[row]).copied(),
            ))
        });
        let offset = offset.transpose()?;
        with_rows(data.design, &origins, |design| {
            let model = Regression {
                design,
                offset: offset.as_deref(),
                ..posed.model
            };
            model.check()?;
            work(&Posed { model, ..posed })
        })
    }

    /// A `fold` of the given rows, as one of the model's.
    pub fn with_repetitions(&self, fold: &Fold) -> Fold {
        let given = self.data.design.shape().0;
        let mut fold = fold.clone();
        if !self.repeated.is_empty() {
            let mut uses = vec![0; given];
            fold.train.iter().for_each(|&row| uses[row] += 1);
            let copies = self.repeated.iter().zip(given..);
            fold.train
                .extend(copies.flat_map(|(&row, copy)| std::iter::repeat_n(copy, uses[row])));
        }
        fold
    }

    /// What repeating the rows adds to the deviance of these given `rows`.
    pub fn excess_deviance(&self, rows: impl Iterator<Item = usize>) -> f64 {
        match self.counts.filter(|_| !self.repeated.is_empty()) {
            Some(counts) => rows
                .map(|row| counts.weights[row] * counts.saturated_deviance(row))
                .sum(),
            None => 0.0,
        }
    }
}

/// Puts `limits` in the form that has the fastest solvers.
fn simplify(limits: &mut Limits) {
    let are_all = |limits: &[f64], value: f64| {
        !limits.is_empty() && limits.iter().all(|&limit| limit == value)
    };
    limits.upper.take_if(|upper| are_all(upper, f64::INFINITY));
    limits
        .lower
        .take_if(|lower| are_all(lower, f64::NEG_INFINITY));
    limits.nonnegative |= limits.lower.take_if(|lower| are_all(lower, 0.0)).is_some();
}

/// Hands `work` a copy of the `design` that has these `rows`.
fn with_rows<T>(
    design: &dyn Design,
    rows: &[usize],
    work: impl FnOnce(&dyn Design) -> Result<T>,
) -> Result<T> {
    let (given, columns) = design.shape();
    let shape = (rows.len(), columns);
    if !design.is_sparse() {
        check_memory(8.0 * shape.0 as f64 * shape.1 as f64, || {
            format!("{} rows of one class each", shape.0)
        })?;
    }
    let mut copies = vec![Vec::new(); given];
    rows.iter()
        .enumerate()
        .for_each(|(copy, &row)| copies[row].push(copy));
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for index in 0..columns {
        let column = crate::design::view::fetch(design, "A", &[index], true)?.swap_remove(0);
        if design.is_sparse() {
            let of_entry =
                |(row, value): (usize, f64)| copies[row].iter().map(move |&copy| (copy, value));
            let mut entries = Vec::from_iter(column.entries().flat_map(of_entry));
            entries.sort_unstable_by_key(|&(copy, _)| copy);
            indices.extend(entries.iter().map(|&(copy, _)| copy));
            values.extend(entries.iter().map(|&(_, value)| value));
            starts.push(indices.len());
        } else {
            let column = column.to_dense(given);
            values.extend(rows.iter().map(|&row| column[row]));
        }
    }
    if design.is_sparse() {
        work(&Sparse::by_columns(&starts, &indices, &values, shape)?)
    } else {
        work(&Dense::column_major(&values, shape)?)
    }
}
