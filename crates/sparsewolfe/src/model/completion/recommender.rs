//! Lists of the best columns for a row.

use super::completed::Completed;
use super::entry_family::response;
use crate::error::{Result, ensure};

/// The tuned numbers of the default for the least count of a column.
struct Params {
    /// It is at most this, at which the standard error of a column's mean is a quarter of its spread.
    max_count: usize,
    /// The columns that reach it hold at least this fraction of the observations, so that sparse data still has lists.
    kept_fraction: f64,
}

const PARAMS: Params = Params {
    max_count: 16,
    kept_fraction: 0.75,
};

/// A completion with the cells that it was fitted on.
#[derive(Clone, Debug)]
pub struct Recommender {
    /// The completed matrix.
    pub model: Completed,
    observed: Vec<Vec<u32>>,
    /// The observations of each column, and the number that it needs by default.
    counts: Vec<usize>,
    enough: usize,
}

impl Recommender {
    /// Takes the `observed` columns of each row.
    pub fn new(model: Completed, observed: Vec<Vec<u32>>) -> Result<Self> {
        let (rows, columns) = model.low_rank.shape();
        ensure!(
            observed.len() == rows,
            "the observed cells are of {} rows, but there are {rows}",
            observed.len()
        );
        let mut counts = vec![0; columns];
        for &column in observed.iter().flatten() {
            ensure!(
                (column as usize) < columns,
                "the observed column {column} is not among the {columns}"
            );
            counts[column as usize] += 1;
        }
        let held = |least: usize| {
            counts
                .iter()
                .filter(|&&count| count >= least)
                .sum::<usize>() as f64
        };
        let enough =
            (1..=PARAMS.max_count).rfind(|&least| held(least) >= PARAMS.kept_fraction * held(0));
        Ok(Self {
            enough: enough.unwrap_or(1),
            model,
            observed,
            counts,
        })
    }

    /// The `count` unobserved columns of a row that have the highest predictions, with those. A row that is `None` is unseen, and
    /// gets the offsets alone.
    ///
    /// A column with fewer than `min_count` observations is left out. Without that, one that has only a handful comes after all
    /// the others, since its prediction is mostly noise.
    pub fn top(
        &self,
        row: Option<usize>,
        count: usize,
        min_count: Option<usize>,
    ) -> Vec<(usize, f64)> {
        let entries = Vec::from_iter(
            (0..self.counts.len()).map(|column| self.model.value(row, Some(column))),
        );
        let seen = row
            .and_then(|row| self.observed.get(row))
            .into_iter()
            .flatten();
        self.best(
            &entries,
            seen.map(|&column| column as usize),
            count,
            min_count,
        )
    }

    /// The same for a new row, which has these `values` in these `columns`.
    pub fn top_for(
        &self,
        columns: &[usize],
        values: &[f64],
        count: usize,
        min_count: Option<usize>,
    ) -> Result<Vec<(usize, f64)>> {
        let entries = self.model.entries_of_new_row(columns, values)?;
        Ok(self.best(&entries, columns.iter().copied(), count, min_count))
    }

    fn best(
        &self,
        entries: &[f64],
        seen: impl Iterator<Item = usize>,
        count: usize,
        min_count: Option<usize>,
    ) -> Vec<(usize, f64)> {
        let mut is_open = Vec::from_iter(
            self.counts
                .iter()
                .map(|&count| count >= min_count.unwrap_or(0)),
        );
        seen.for_each(|column| is_open[column] = false);
        // Clipping and rounding would make ties of the best columns.
        let candidate = |column: usize| {
            let form = self.model.form(Some(column));
            let is_thin = min_count.is_none() && self.counts[column] < self.enough;
            (
                is_thin,
                form.center + form.scale * response(self.model.loss, entries[column]),
                column,
            )
        };
        let mut candidates = Vec::from_iter(
            (0..entries.len())
                .filter(|&column| is_open[column])
                .map(candidate),
        );
        let order = |a: &(bool, f64, usize), b: &(bool, f64, usize)| {
            a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)).then(a.2.cmp(&b.2))
        };
        if count < candidates.len() {
            candidates.select_nth_unstable_by(count, order);
            candidates.truncate(count);
        }
        candidates.sort_unstable_by(order);
        let listed = |(_, _, column): (bool, f64, usize)| {
            (column, self.model.cell(Some(column), entries[column]))
        };
        candidates.into_iter().map(listed).collect()
    }
}
