//! The effect of a treatment in a panel: what was observed, less what the other cells predict.

use std::collections::HashSet;

use sparsewolfe::model::Completed;

use super::observations::{Cell, Observations};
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
}

pub struct Effects {
    /// In the order of time.
    periods: Vec<Period>,
    overall: Tally,
    units: usize,
}

impl Effects {
    pub fn new(seen: &Observations, model: &Completed) -> Self {
        let ids = &seen.sides[1].levels;
        let period = |(position, id): (usize, &String)| Period {
            id: id.clone(),
            time: seen
                .times
                .as_ref()
                .map_or((position + 1) as f64, |times| times[position]),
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
        }
    }

    fn treated(&self) -> impl Iterator<Item = &Period> {
        self.periods
            .iter()
            .filter(|period| period.treated.count > 0)
    }

    pub fn report(&self, report: &mut Report) {
        let [_, _, effect] = self.overall.means();
        let of_period = |period: &Period| (period.id.clone(), period.treated.means()[2]);
        report
            .add("treated_units", self.units)
            .add("treated_cells", self.overall.count)
            .add("effect", effect)
            .add_to_json("effects", by_name(self.treated().map(of_period)));

        let row = |name: &str, tally: &Tally| {
            let figures = tally.means().map(figure);
            [name.to_owned(), tally.count.to_string()]
                .into_iter()
                .chain(figures)
                .collect()
        };
        let header = ["period", "cells", "observed", "predicted", "effect"].map(String::from);
        let mut rows = vec![header.to_vec(), row("average", &self.overall)];
        rows.extend(
            self.treated()
                .map(|period| row(&period.id, &period.treated)),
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
            start: self.treated().next().map_or(f64::NAN, |period| period.time),
        })
    }
}
