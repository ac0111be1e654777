//! What glmnet's conventions make of a model on the rows that it is trained on.

use super::ending::PathEnd;
use super::posed::Posed;
use super::settings::TargetScaling;
use crate::error::{Result, check_multipliers, ensure};
use crate::linalg::kernels::mean;
use crate::linalg::sparse_vector::SparseVector;
use crate::model::regression::fitter::Fitter;
use crate::model::regression::problem::{Constraint, Regression};
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// The default ratio of a grid's last strength to its first.
struct Params {
    /// With no fewer rows than columns, the last fit is all but unpenalised.
    tall_ratio: f64,
    /// Otherwise weaker penalties only interpolate.
    wide_ratio: f64,
}

const PARAMS: Params = Params {
    tall_ratio: 1e-4,
    wide_ratio: 1e-2,
};

pub(super) struct Conventions<'a> {
    pub posed: &'a Posed<'a>,
    /// The number of training rows.
    pub rows: usize,
    /// See [`Posed::excess_deviance`].
    pub excess_deviance: f64,
    factors: Option<Vec<f64>>,
    excluded: Vec<usize>,
    /// What the ridge is divided by.
    ridge_divisor: f64,
    standardized: Option<StandardTargets>,
}

/// Several targets, their offsets and their limits, each divided by the target's standard deviation.
struct StandardTargets {
    deviations: Vec<f64>,
    y: Vec<f64>,
    offset: Option<Vec<f64>>,
    limits: [Option<Vec<f64>>; 2],
}

impl<'a> Conventions<'a> {
    /// For training on the given `rows`, on which the model's rows have these `weights`.
    pub fn new(
        posed: &'a Posed<'a>,
        rows: &[usize],
        weights: Option<&[f64]>,
        excluded: &[usize],
    ) -> Result<Self> {
        let (spec, model) = (posed.spec, &posed.model);
        let columns = model.design.shape().1;
        let last = excluded.iter().max().unwrap_or(&0);
        ensure!(
            *last < columns,
            "column {last} is excluded, but there are {columns} columns"
        );
        let mut excluded = excluded.to_vec();
        let mut factors = spec.penalty.factors.clone();
        if let Some(factors) = &mut factors {
            ensure!(
                factors.len() == columns,
                "factors has {} entries, but there are {columns} columns",
                factors.len()
            );
            excluded.extend((0..columns).filter(|&column| factors[column] == f64::INFINITY));
            excluded.iter().for_each(|&column| factors[column] = 1.0);
            check_multipliers("factors", factors, columns, "columns")?;
            let typical = mean(factors, None);
            ensure!(
                typical > 0.0,
                "every penalty factor is 0; at least one must be positive"
            );
            factors.iter_mut().for_each(|factor| *factor /= typical);
        }
        if !spec.intercept {
            excluded.extend(constant_columns(model, weights)?);
        }
        let mut conventions = Self {
            posed,
            rows: rows.len(),
            excess_deviance: posed.excess_deviance(rows.iter().copied()),
            factors: factors.filter(|factors| factors.iter().any(|&factor| factor != 1.0)),
            excluded,
            ridge_divisor: 1.0,
            standardized: None,
        };
        match spec.target_scaling {
            TargetScaling::None => {}
            TargetScaling::Ridge => {
                conventions.ridge_divisor = deviations(model, weights, spec.intercept)?[0]
            }
            TargetScaling::Standardize => {
                conventions.standardized = Some(StandardTargets::new(
                    model,
                    deviations(model, weights, true)?,
                ));
            }
        }
        Ok(conventions)
    }

    /// The `model` under the conventions.
    pub fn apply<'m>(&'m self, mut model: Regression<'m>) -> Regression<'m> {
        model.factors = self.factors.as_deref();
        model.excluded = &self.excluded;
        model.l1_ratio = self.posed.spec.penalty.l1_ratio / self.strength_factor();
        if let Some(scaled) = &self.standardized {
            (model.y, model.offset) = (&scaled.y, scaled.offset.as_deref());
            [model.lower, model.upper] = scaled.limits.each_ref().map(Option::as_deref);
        }
        model
    }

    fn strength_factor(&self) -> f64 {
        let l1_ratio = self.posed.spec.penalty.l1_ratio;
        l1_ratio + (1.0 - l1_ratio) / self.ridge_divisor
    }

    /// The constraint of that model at a strength of the path.
    pub fn constraint(&self, alpha: f64) -> Constraint {
        Constraint::Alpha(alpha * self.strength_factor())
    }

    /// The strengths of the path, falling.
    pub fn alphas(&self, fitter: &mut Fitter<'_>, options: &Options<'_>) -> Result<Vec<f64>> {
        let spec = self.posed.spec;
        if let Some(mut alphas) = spec.alphas.clone() {
            alphas.sort_by(|a, b| b.total_cmp(a));
            return Ok(alphas);
        }
        let is_wide = self.rows < self.posed.model.design.shape().1;
        let ratio = spec.ratio.unwrap_or(if is_wide {
            PARAMS.wide_ratio
        } else {
            PARAMS.tall_ratio
        });
        let start = fitter.unlimited_grid_start(options)?;
        ensure!(
            start.l1 > 0.0,
            "no penalised column is correlated with the residuals, so there is no grid: each may be constant or excluded"
        );
        Ok(start.grid(
            spec.penalty.l1_ratio,
            spec.count,
            ratio.max(spec.end.min_ratio).min(1.0),
        ))
    }

    /// The rules for the path's end. Where a limit is 0, the first fits may all be empty and gain nothing.
    pub fn end(&self) -> PathEnd {
        let (spec, model) = (self.posed.spec, &self.posed.model);
        let has_zero = |limits: Option<&[f64]>| limits.is_some_and(|limits| limits.contains(&0.0));
        let is_signed = model.nonnegative || has_zero(model.lower) || has_zero(model.upper);
        PathEnd {
            min_gain: if is_signed { 0.0 } else { spec.end.min_gain },
            ..spec.end
        }
    }

    /// What the predictions of an `output` are multiplied by, to be in the units of the data.
    pub fn unit(&self, output: usize) -> f64 {
        self.standardized
            .as_ref()
            .map_or(1.0, |scaled| scaled.deviations[output])
    }

    /// Puts a `fit` into the units of the data.
    pub fn restore_units(&self, fit: &mut Solution) {
        if self.standardized.is_some() {
            let outputs = fit.intercepts.len();
            let entries = fit
                .x
                .iter()
                .map(|(entry, value)| (entry, value * self.unit(entry % outputs)));
            fit.x = SparseVector::from_entries(fit.x.dimension(), entries);
            self.posed.model.hold_to_limits(fit);
            for (output, intercept) in fit.intercepts.iter_mut().enumerate() {
                *intercept *= self.unit(output);
            }
        }
    }
}

impl StandardTargets {
    fn new(model: &Regression<'_>, deviations: Vec<f64>) -> Self {
        let (columns, outputs) = (model.design.shape().1, deviations.len());
        let divided = |values: &[f64]| {
            Vec::from_iter(
                values
                    .iter()
                    .zip(deviations.iter().cycle())
                    .map(|(value, by)| value / by),
            )
        };
        let for_each_entry = |limits: &[f64]| match limits.len() {
            1 => vec![limits[0]; columns * outputs],
            length if length == columns => limits
                .iter()
                .flat_map(|&limit| vec![limit; outputs])
                .collect(),
            _ => limits.to_vec(),
        };
        Self {
            y: divided(model.y),
            offset: model.offset.map(divided),
            limits: [model.lower, model.upper]
                .map(|limits| limits.map(|limits| divided(&for_each_entry(limits)))),
            deviations,
        }
    }
}

/// The weighted root mean square of each target less its offset, about its mean if it `is_centred`.
fn deviations(
    model: &Regression<'_>,
    weights: Option<&[f64]>,
    is_centred: bool,
) -> Result<Vec<f64>> {
    let targets = model.linear().prepared_loss()?.targets;
    let of_target = |(output, values): (usize, &[f64])| {
        let centre = if is_centred {
            mean(values, weights)
        } else {
            -targets.origin(output)
        };
        let squares = Vec::from_iter(values.iter().map(|value| (value - centre).powi(2)));
        let deviation = mean(&squares, weights).sqrt();
        ensure!(
            deviation > 0.0,
            "y is constant on the rows that are fitted, so it cannot be scaled"
        );
        crate::error::finite("the variance of y", deviation)
    };
    targets
        .values()
        .chunks(targets.rows())
        .enumerate()
        .map(of_target)
        .collect()
}

fn constant_columns(model: &Regression<'_>, weights: Option<&[f64]>) -> Result<Vec<usize>> {
    let rows = model.design.shape().0;
    let ones = vec![1.0; rows];
    let summary = model
        .design
        .summarize(weights.unwrap_or(&ones), &vec![0.0; rows], true)?;
    let moments = summary
        .iter()
        .flat_map(|summary| summary.columns.iter().enumerate());
    Ok(moments
        .filter(|(_, column)| column.spread == 0.0 && column.mean.is_finite())
        .map(|(index, _)| index)
        .collect())
}
