//! The rows and columns, or *lines*, that have offsets, and whether the data determines those.
//!
//! All offsets are one vector `o`, those of the rows first. `B o` is what they add to the entries.

use crate::error::{Error, Result};
use crate::linalg::graph::{Parts, first_unreached};
use crate::linalg::kernels::mean;
use crate::loss::targets::Targets;

/// Which lines of a [`Completion`](crate::Completion) have an offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offsets {
    /// Each row has an offset.
    Rows,
    /// Each column has an offset.
    Columns,
    /// Each row and each column has an offset. Those of the rows sum to zero.
    Both,
}

/// The map `B`.
pub(super) struct Lines {
    /// The numbers of rows and of columns that have an offset.
    counts: [usize; 2],
    /// The index in `o` of each entry's line, for each side that has offsets.
    places: Vec<Vec<u32>>,
}

impl Lines {
    /// Builds the map from the row and the column of each entry.
    pub fn new(
        offsets: Option<Offsets>,
        (rows, columns): (usize, usize),
        positions: impl Iterator<Item = [usize; 2]> + Clone,
    ) -> Self {
        let counts = match offsets {
            None => [0, 0],
            Some(Offsets::Rows) => [rows, 0],
            Some(Offsets::Columns) => [0, columns],
            Some(Offsets::Both) => [rows, columns],
        };
        let of_side = |side: usize| {
            let first = side * counts[0];
            positions
                .clone()
                .map(|position| (first + position[side]) as u32)
                .collect()
        };
        let places = (0..2)
            .filter(|&side| counts[side] > 0)
            .map(of_side)
            .collect();
        Self { counts, places }
    }

    /// Returns the number of offsets.
    pub fn count(&self) -> usize {
        self.counts[0] + self.counts[1]
    }

    /// Returns `entries + B o`.
    pub fn added(&self, offsets: &[f64], mut entries: Vec<f64>) -> Vec<f64> {
        for places in &self.places {
            for (entry, &place) in entries.iter_mut().zip(places) {
                *entry += offsets[place as usize];
            }
        }
        entries
    }

    /// Returns `Bᵀ entries`: the sum over each line.
    pub fn sums(&self, entries: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count()];
        for places in &self.places {
            for (entry, &place) in entries.iter().zip(places) {
                sums[place as usize] += entry;
            }
        }
        sums
    }

    /// Moves the mean of the rows' offsets to the columns, if both have them. `B o` stays the same.
    pub fn balance(&self, offsets: &mut [f64]) {
        let (rows, columns) = offsets.split_at_mut(self.counts[0]);
        if !columns.is_empty() {
            let moved = mean(rows, None);
            rows.iter_mut().for_each(|offset| *offset -= moved);
            columns.iter_mut().for_each(|offset| *offset += moved);
        }
    }

    /// Returns the offsets of the rows and those of the columns, with a `constant` added to every
    /// entry.
    pub fn split(&self, mut rows: Vec<f64>, constant: f64) -> [Vec<f64>; 2] {
        let mut columns = rows.split_off(self.counts[0]);
        let receivers = if columns.is_empty() {
            &mut rows
        } else {
            &mut columns
        };
        receivers.iter_mut().for_each(|offset| *offset += constant);
        [rows, columns]
    }

    fn name(&self, place: usize) -> String {
        match place.checked_sub(self.counts[0]) {
            None => format!("row {place}"),
            Some(column) => format!("column {column}"),
        }
    }

    /// Refuses offsets that the entries leave unidentified, or send to infinity.
    pub fn check(&self, targets: &Targets) -> Result<()> {
        let first_line_without = |keep: &dyn Fn(f64) -> bool| {
            let mut marks = vec![0.0; targets.values().len()];
            for (entry, value) in targets.counted() {
                marks[entry] = f64::from(keep(value));
            }
            self.sums(&marks).iter().position(|&count| count == 0.0)
        };
        self.refuse(
            first_line_without(&|_| true),
            "has no observation, so it cannot have an offset: leave it out",
        )?;
        let [low, high] =
            [-1.0, 1.0].map(|side| first_line_without(&|value| targets.open_side(value) != side));
        let fault = if targets.are_classes() {
            "has only one class"
        } else {
            "has only zeros"
        };
        self.refuse(
            low.or(high),
            &format!("{fault}, so its offset would be infinite: leave it out, or fit no offsets"),
        )?;
        self.check_links(targets)
    }

    /// Checks the bipartite graph in which each entry links its row and its column. With offsets on
    /// both sides, a component could move a constant from its rows to its columns, which would
    /// change only unobserved entries.
    fn check_links(&self, targets: &Targets) -> Result<()> {
        let [rows, columns] = &self.places[..] else {
            return Ok(());
        };
        let link = |entry: usize| [rows[entry] as usize, columns[entry] as usize];
        let mut parts = Parts::joined(
            self.count(),
            targets.counted().map(|(entry, _)| link(entry)),
        );
        let unconnected = (0..self.count()).find(|&place| parts.root(place) != 0);
        self.refuse(unconnected, "does not connect to row 0 through observed entries, so their offsets cannot be compared: complete each part alone")?;
        if targets
            .counted()
            .all(|(_, value)| targets.open_side(value) == 0.0)
        {
            return Ok(());
        }

        // Direct each edge by its direction of recession, or both ways if it has none. Unless the
        // graph is strongly connected, the loss keeps falling along some change of offsets (Fischer
        // 1981).
        let unreached = |forward: f64| {
            let directed = |(entry, value): (usize, f64)| {
                let [row, column] = link(entry);
                let side = targets.open_side(value);
                let ways = [
                    (side != -forward).then_some([row, column]),
                    (side != forward).then_some([column, row]),
                ];
                ways.into_iter().flatten()
            };
            first_unreached(self.count(), targets.counted().flat_map(directed))
        };
        self.refuse(unreached(1.0).or_else(|| unreached(-1.0)), "is in a block whose classes, or whose zeros, the offsets alone separate, so those would be infinite: fit fewer offsets")
    }

    fn refuse(&self, place: Option<usize>, fault: &str) -> Result<()> {
        match place {
            Some(place) => Err(Error::InvalidInput(format!("{} {fault}", self.name(place)))),
            None => Ok(()),
        }
    }
}
