//! The risk sets, arranged once so that sums over all of them take one sweep.
//!
//! A *slot* is a time at which some row of a stratum has an event. A row *survives* a range of
//! consecutive slots, and may then fail in the next. The sum over each slot's survivors is a
//! running sum, if every range begins at the first slot.
//!
//! With start times rows would have to be taken out of it again, and a large mass would take the
//! small ones' digits with it. So a range is cut in two at its roundest slot, the *pivot*. The
//! pieces that reach out from one pivot to one side form a *run*, which is again a running sum. That
//! takes a few more sweeps over the slots, and at worst `log₂` of their number.

use std::ops::Range;

use super::follow_up::{FollowUp, Ties};
use super::mass::Mass;
use crate::error::{Result, ensure};

/// Slots and cells are counted in 32 bits, and there may be 32 cells for each row.
const MAX_ROWS: usize = 1 << 27;

/// Consecutive slots, from a pivot outward. Each has a *cell*, which collects the rows whose piece
/// ends there.
#[derive(Debug)]
struct Run {
    anchor: usize,
    is_backward: bool,
    cells: Range<usize>,
}

impl Run {
    fn slot(&self, distance: usize) -> usize {
        if self.is_backward {
            self.anchor - distance
        } else {
            self.anchor + distance
        }
    }
}

/// A part of the range that a row survives.
#[derive(Clone, Copy)]
struct Piece {
    anchor: usize,
    length: usize,
}

/// The sums, for each slot, over its survivors and over the rows that fail in it.
pub(super) struct Sums<M> {
    pub surviving: Vec<M>,
    pub failing: Vec<M>,
}

#[derive(Debug)]
pub(crate) struct RiskSets {
    pub(super) ties: Ties,
    /// The stratum and the time of each slot, ascending.
    pub(super) slots: Vec<(usize, f64)>,
    /// Each row that has an event, with its slot.
    pub(super) events: Vec<(u32, u32)>,
    /// The last slot at which each row is at risk, or the number of slots if there is none.
    pub(super) last: Vec<u32>,
    /// The cells of each row's forward and backward piece, and the slot of its event. One that the
    /// row lacks is one past the last index.
    locations: Vec<[u32; 3]>,
    runs: Vec<Run>,
    cells: usize,
}

impl RiskSets {
    /// Builds the risk sets from checked data.
    pub fn new(times: &[f64], follow_up: &FollowUp<'_>) -> Result<Self> {
        let rows = times.len();
        ensure!(
            rows <= MAX_ROWS,
            "there are {rows} rows; a Cox model takes {MAX_ROWS} at most"
        );
        let place = |row: usize| (follow_up.stratum(row), times[row]);
        let mut slots = Vec::from_iter((0..rows).filter(|&row| follow_up.event[row]).map(place));
        slots.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        slots.dedup();

        let mut events = Vec::new();
        let mut last = Vec::with_capacity(rows);
        let mut pieces = [Vec::with_capacity(rows), Vec::with_capacity(rows)];
        for row in 0..rows {
            let stratum = follow_up.stratum(row);
            let after = |time: f64| slots.partition_point(|&slot| slot <= (stratum, time));
            let origin = after(f64::NEG_INFINITY);
            let first = follow_up.start.map_or(origin, |start| after(start[row]));
            let mut end = after(times[row]);
            last.push(if end > first { end - 1 } else { slots.len() } as u32);
            if follow_up.event[row] && end > first {
                end -= 1;
                events.push((row as u32, end as u32));
            }
            for (pieces, piece) in pieces.iter_mut().zip(cut(origin, first..end)) {
                pieces.push(piece);
            }
        }

        let mut sets = Self {
            ties: follow_up.ties,

            locations: Vec::new(),
            runs: Vec::new(),
            cells: 0,
            slots,
            events,
            last,
        };
        sets.lay_out(&pieces);
        Ok(sets)
    }

    /// Makes a run of the pieces that share their anchor and their side.
    fn lay_out(&mut self, pieces: &[Vec<Piece>; 2]) {
        let mut first_cells = [vec![0; self.slots.len()], vec![0; self.slots.len()]];
        for (side, first_cells) in first_cells.iter_mut().enumerate() {
            let mut lengths = vec![0; self.slots.len()];
            for piece in pieces[side].iter().filter(|piece| piece.length > 0) {
                lengths[piece.anchor] = piece.length.max(lengths[piece.anchor]);
            }
            for (anchor, length) in lengths.into_iter().enumerate().filter(|run| run.1 > 0) {
                first_cells[anchor] = self.cells;
                let cells = self.cells..self.cells + length;
                self.runs.push(Run {
                    anchor,
                    is_backward: side == 1,
                    cells,
                });
                self.cells += length;
            }
        }
        let cell_of = |side: usize, row: usize| match pieces[side][row] {
            Piece { length: 0, .. } => self.cells as u32,
            Piece { anchor, length } => (first_cells[side][anchor] + length - 1) as u32,
        };
        let locations = (0..self.last.len())
            .map(|row| [cell_of(0, row), cell_of(1, row), self.slots.len() as u32]);
        self.locations = locations.collect();
        for &(row, slot) in &self.events {
            self.locations[row as usize][2] = slot;
        }
    }

    pub fn has_event(&self, row: usize) -> bool {
        (self.locations[row][2] as usize) < self.slots.len()
    }

    /// Sums the `amounts` of some rows over each risk set. The other rows count as zero.
    pub(super) fn sum_over_risk_sets<M: Mass>(
        &self,
        amounts: impl Iterator<Item = (usize, M)>,
    ) -> Sums<M> {
        let mut cells = vec![M::ZERO; self.cells + 1];
        let mut failing = vec![M::ZERO; self.slots.len()];
        for (row, amount) in amounts {
            let [forward, backward, failure] = self.locations[row].map(|place| place as usize);
            cells[forward] = cells[forward] + amount;
            if backward < self.cells {
                cells[backward] = cells[backward] + amount;
            }
            if failure < self.slots.len() {
                failing[failure] = failing[failure] + amount;
            }
        }
        let mut surviving = vec![M::ZERO; self.slots.len()];
        for run in &self.runs {
            // A piece covers every slot from the pivot to its cell, so the sum runs inward.
            let mut running = M::ZERO;
            for (distance, &cell) in cells[run.cells.clone()].iter().enumerate().rev() {
                running = running + cell;
                let sum = &mut surviving[run.slot(distance)];
                *sum = *sum + running;
            }
        }
        Sums { surviving, failing }
    }

    /// Adds to each row of `out` its mass times the sum of `rates` over the slots that it survives.
    pub(super) fn distribute<M: Mass>(&self, rates: &[M], masses: &[M], out: &mut [f64]) {
        let mut cells = vec![M::ZERO; self.cells + 1];
        for run in &self.runs {
            let mut running = M::ZERO;
            for (distance, cell) in cells[run.cells.clone()].iter_mut().enumerate() {
                running = running + rates[run.slot(distance)];
                *cell = running;
            }
        }
        for ((entry, &mass), &[forward, backward, _]) in
            out.iter_mut().zip(masses).zip(&self.locations)
        {
            *entry += (mass * (cells[forward as usize] + cells[backward as usize])).number();
        }
    }
}

/// Returns the forward and the backward piece of a range of slots, in a stratum that begins at
/// `origin`.
fn cut(origin: usize, range: Range<usize>) -> [Piece; 2] {
    let mut pivot = range.start;
    if range.len() > 1 && range.start > origin {
        // The number in the range that ends in the most zero bits.
        let last = range.end - 1 - origin;
        let bits = ((range.start - origin - 1) ^ last).ilog2();
        pivot = origin + (last >> bits << bits);
    }
    [
        Piece {
            anchor: pivot,
            length: range.end.saturating_sub(pivot),
        },
        Piece {
            anchor: pivot.saturating_sub(1),
            length: pivot - range.start,
        },
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::random::Random;

    #[test]
    fn sums_are_those_over_the_rows_at_risk() {
        let mut random = Random::new(0);
        let mut draw =
            |size: f64| Vec::from_iter((0..200).map(|_| (size * random.normal()).round()));
        let (start, lengths, amounts) = (draw(20.0), draw(15.0), draw(9.0));
        let times = Vec::from_iter(start.iter().zip(lengths).map(|(a, b)| a + b.abs() + 1.0));
        let event = Vec::from_iter((0..200).map(|row| row % 3 > 0));
        let strata = Vec::from_iter((0..200).map(|row| row % 7 % 2 * 5));
        for start in [None, Some(&start[..])] {
            let follow_up = FollowUp {
                start,
                strata: Some(&strata),
                ..FollowUp::new(&event)
            };
            let sets = RiskSets::new(&times, &follow_up).unwrap();
            let sums = sets.sum_over_risk_sets(amounts.iter().copied().enumerate());
            let mut spread = vec![0.0; 200];
            for (slot, &(stratum, time)) in sets.slots.iter().enumerate() {
                let mut expected = [0.0; 2];
                for row in (0..200).filter(|&row| strata[row] == stratum) {
                    let fails = event[row] && times[row] == time;
                    if follow_up.start_of(row) < time && time <= times[row] {
                        expected[usize::from(fails)] += amounts[row];
                        spread[row] -= if fails {
                            0.0
                        } else {
                            amounts[row] * amounts[slot]
                        };
                    }
                }
                assert_eq!([sums.surviving[slot], sums.failing[slot]], expected);
            }
            sets.distribute(&amounts, &amounts, &mut spread);
            assert_eq!(spread, [0.0; 200]);
        }
    }
}
