//! The effect of a treatment in a panel: what was observed, less what the other cells predict.

use std::collections::HashSet;

use sparsewolfe::model::{Completed, EffectUncertainty, Imputation, Margin};
use sparsewolfe::{Completion, Options};

use super::observations::{Cell, Observations};
use crate::args::Complete;
use crate::plot::{self, Panel, Timeline};
use crate::report::{Report, Section, by_name, figure};

/// The sums over some cells.
#[derive(Clone, Copy, Default)]
struct Tally {
    count: usize,
    observed: f64,
    predicted: f64,
}

impl Tally {
    fn add(&mut self, cell: Cell, model: &Completed) {
        self.count += 1;
        self.observed += cell.value;
        self.predicted += model.predict(Some(cell.row), Some(cell.column));
    }

    /// The means of the observations and of the predictions, and their difference.
    fn means(&self) -> [f64; 3] {
        [
            self.observed,
            self.predicted,
            self.observed - self.predicted,
        ]
        .map(|sum| sum / self.count as f64)
    }
}

#[derive(Clone, Default)]
struct Period {
    id: String,
    /// Its id if all are numbers, and otherwise its place in the order of time.
    time: f64,
    treated: Tally,
    /// The cells of every unit that is treated at some time.
    of_treated_units: Tally,
    margin: Option<Margin>,
}

pub struct Effects {
    /// In the order of time.
    periods: Vec<Period>,
    overall: Tally,
    units: usize,
    uncertainty: Option<EffectUncertainty>,
}

/// Resamples a `fit` of the untreated `entries`.
pub fn uncertainty(
    seen: &Observations,
    entries: &Completion<'_>,
    fit: &Imputation,
    args: &Complete,
    options: &Options<'_>,
) -> sparsewolfe::Result<EffectUncertainty> {
    let (units, periods): (Vec<_>, Vec<_>) = seen
        .treated
        .iter()
        .map(|cell| (cell.row, cell.column))
        .unzip();
    let values = Vec::from_iter(seen.treated.iter().map(|cell| cell.value));
    let treated = Completion::new(&units, &periods, &values, seen.shape());
    let mut options = *options;
    options.callback = None;
    fit.effect_uncertainty(entries, &treated, args.resamples, args.seed, &options)
}

impl Effects {
    pub fn new(
        seen: &Observations,
        model: &Completed,
        uncertainty: Option<EffectUncertainty>,
    ) -> Self {
        let ids = &seen.sides[1].levels;
        let period = |(position, id): (usize, &String)| Period {
            id: id.clone(),
            time: seen
                .times
                .as_ref()
                .map_or((position + 1) as f64, |times| times[position]),
            margin: uncertainty
                .as_ref()
                .and_then(|found| found.periods[position]),
            ..Period::default()
        };
        let mut periods: Vec<Period> = ids.iter().enumerate().map(period).collect();

        let mut overall = Tally::default();
        for &cell in &seen.treated {
            overall.add(cell, model);
            periods[cell.column].treated.add(cell, model);
        }
        let units: HashSet<usize> = seen.treated.iter().map(|cell| cell.row).collect();
        for cell in seen.cells().filter(|cell| units.contains(&cell.row)) {
            periods[cell.column].of_treated_units.add(cell, model);
        }
        periods.sort_by(|a, b| a.time.total_cmp(&b.time));
        Self {
            periods,
            overall,
            units: units.len(),
            uncertainty,
        }
    }

    fn treated(&self) -> impl Iterator<Item = &Period> {
        self.periods
            .iter()
            .filter(|period| period.treated.count > 0)
    }

    fn margin(&self) -> Option<Margin> {
        self.uncertainty.as_ref()?.overall
    }

    /// Why an interval that was wanted is lacking, or rests on fewer refits.
    pub fn warning(&self) -> Option<String> {
        let short = self.uncertainty.as_ref().map(|found| found.stopped_short);
        match (self.margin(), short) {
            (Some(_), _) if self.uncertainty.as_ref()?.has_few_controls => Some(
                "the treated periods have few untreated units, so the interval may be too short"
                    .into(),
            ),
            (Some(_), Some(0)) => None,
            (Some(_), Some(short)) => Some(format!(
                "{short} refits stopped short, and are left out of the standard error"
            )),
            (None, Some(0)) => {
                Some("the effect has no interval: there are too few units to resample".into())
            }
            _ => Some("the effect has no interval, since the fits stopped short".into()),
        }
    }

    pub fn report(&self, report: &mut Report) {
        let [_, _, effect] = self.overall.means();
        let of_period = |period: &Period| (period.id.clone(), period.treated.means()[2]);
        report
            .add("treated_units", self.units)
            .add("treated_cells", self.overall.count)
            .add("effect", effect)
            .add_to_json("effects", by_name(self.treated().map(of_period)));
        if let (Some(margin), Some(found)) = (self.margin(), &self.uncertainty) {
            report
                .add("standard_error", margin.standard_error)
                .add("low", effect - margin.half_width)
                .add("high", effect + margin.half_width)
                .add("resampling", found.resampling.name())
                .add("resamples", found.resamples);
            for (key, side) in [("effects_low", -1.0), ("effects_high", 1.0)] {
                let end = |period: &Period| {
                    Some((
                        period.id.clone(),
                        period.treated.means()[2] + side * period.margin?.half_width,
                    ))
                };
                report.add_to_json(key, by_name(self.treated().filter_map(end)));
            }
        }

        let row = |name: &str, tally: &Tally, margin: Option<Margin>| {
            let ends = margin
                .map(|margin| [-1.0, 1.0].map(|side| tally.means()[2] + side * margin.half_width));
            let figures = tally
                .means()
                .into_iter()
                .chain(ends.into_iter().flatten())
                .map(figure);
            [name.to_owned(), tally.count.to_string()]
                .into_iter()
                .chain(figures)
                .collect()
        };
        let interval = self
            .margin()
            .map(|_| ["2.5%", "97.5%"])
            .into_iter()
            .flatten();
        let header = ["period", "cells", "observed", "predicted", "effect"]
            .into_iter()
            .chain(interval);
        let mut rows = vec![
            header.map(String::from).collect(),
            row("average", &self.overall, self.margin()),
        ];
        rows.extend(
            self.treated()
                .map(|period| row(&period.id, &period.treated, period.margin)),
        );
        report.close_with([Section::Gap, Section::Table(rows)]);
    }

    pub fn panels(&self) -> [Panel; 2] {
        let seen = self
            .periods
            .iter()
            .filter(|period| period.of_treated_units.count > 0);
        let course = |part: usize| {
            seen.clone()
                .map(|period| (period.time, period.of_treated_units.means()[part]))
                .collect()
        };
        // Where no unit is treated, the difference is the error of the fit.
        let difference = |period: &Period| {
            let tally = if period.treated.count > 0 {
                period.treated
            } else {
                period.of_treated_units
            };
            (period.time, tally.means()[2])
        };
        plot::treatment(Timeline {
            observed: course(0),
            predicted: course(1),
            effects: seen.clone().map(difference).collect(),
            margins: seen
                .clone()
                .map(|period| period.margin.map_or(0.0, |margin| margin.half_width))
                .collect(),
            start: self.treated().next().map_or(f64::NAN, |period| period.time),
        })
    }
}
