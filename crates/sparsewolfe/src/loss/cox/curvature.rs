//! The curvature of the partial likelihood.
//!
//! Along a direction `u`, each [term](super::hazards) adds `v` times the variance of `u` over its risk
//! set, by mass. The mean squares make up a diagonal, and `B` has a row `√v · mean` for each term.
//!
//! A large risk set hardly changes from one term to the next, and nor does its mean. So consecutive
//! terms share a row of `B` until a few hundredths of the set have come or gone. That leaves some
//! hundreds of rows however many events there are, and by Jensen's inequality errs only upward.

use super::hazards::Hazards;
use super::mass::Mass;
use super::risk_sets::Sums;
use crate::design::column::{Column, cross};
use crate::design::gram::centered_gram;
use crate::linalg::matrix::Matrix;
use crate::linalg::parallel;
use crate::loss::coupling::{Coupling, Direction};

/// These parameters tune the approximation of the curvature.
struct Params {
    /// At most this fraction of a risk set's mass leaves or joins it within one row of `B`.
    max_turnover: f64,
    /// With fewer events than this, each term keeps its own row, because the exact curvature is
    /// cheap.
    min_events_to_merge: usize,
    /// A sparse direction is projected to a sparse column if `B` has more rows than this. That
    /// takes many strata, of which a direction touches few.
    max_dense_rank: usize,
    /// Under full damping, a row's curvature is at least this fraction of its derivative. An event
    /// of little mass has none, which would let a Newton step diverge.
    min_curvature: f64,
}

const PARAMS: Params = Params {
    max_turnover: 0.05,
    min_events_to_merge: 64,
    max_dense_rank: 512,
    min_curvature: 1e-4,
};

/// The consecutive terms of one slot that share a row of `B`. Together they add
/// `of_surviving · Σ_R m u + of_failing · Σ_E m u` to it.
struct Part<M> {
    slot: usize,
    row: usize,
    of_surviving: M,
    of_failing: M,
}

/// The Hessian of the partial likelihood, as a [`Coupling`].
pub(super) struct RiskSetVariance<M> {
    hazards: Hazards<M>,
    diagonal: Vec<f64>,
    /// The rows of `B`, which are built on first use.
    rows: std::sync::OnceLock<Rows<M>>,
}

struct Rows<M> {
    parts: Vec<Part<M>>,
    /// The total weight of the terms in each row of `B`.
    weights: Vec<f64>,
}

impl<M: Mass> RiskSetVariance<M> {
    pub fn new(hazards: Hazards<M>, weights: &[f64], gradient: &[f64], damping: f64) -> Self {
        let mut diagonal = gradient.to_vec();
        // The diagonal is a row's expected number of events: its derivative plus its own event.
        for &(row, _) in &hazards.sets.events {
            let derivative = gradient[row as usize];
            let added = PARAMS.min_curvature * damping * (-derivative).max(0.0);
            diagonal[row as usize] = (derivative + weights[row as usize]).max(0.0) + added;
        }
        Self {
            hazards,
            diagonal,
            rows: Default::default(),
        }
    }

    fn rows(&self) -> &Rows<M> {
        self.rows.get_or_init(|| Rows::new(&self.hazards))
    }

    /// Returns the sums of the masses times a direction.
    fn moments(&self, direction: impl Iterator<Item = (usize, f64)>) -> Sums<M> {
        let Hazards { sets, masses, .. } = &self.hazards;
        sets.sum_over_risk_sets(direction.map(|(row, amount)| (row, masses[row] * M::of(amount))))
    }
}

impl<M: Mass> Rows<M> {
    fn new(hazards: &Hazards<M>) -> Self {
        let sets = &hazards.sets;
        let mut leaving = vec![M::ZERO; sets.slots.len() + 1];
        for (&slot, &mass) in sets.last.iter().zip(&hazards.masses) {
            leaving[slot as usize] = leaving[slot as usize] + mass;
        }
        let allowed = if sets.events.len() < PARAMS.min_events_to_merge {
            0.0
        } else {
            PARAMS.max_turnover
        };

        let mut rows = Self {
            parts: Vec::new(),
            weights: Vec::new(),
        };
        // The mass at risk in the first term of the latest row, and the mass that has left since.
        let mut first = M::of(1.0);
        let mut left = first;
        for (slot, events) in hazards.event_counts.iter().enumerate() {
            for (weight, fraction) in events.terms(sets.ties) {
                let at_risk = hazards.at_risk(slot, fraction);
                let failed = M::of(1.0 - fraction) * hazards.sums.failing[slot];
                let turnover = ((left + failed) / first)
                    .number()
                    .max((at_risk / first).number() - 1.0);
                if turnover >= allowed {
                    rows.weights.push(0.0);
                    first = at_risk;
                    left = M::of(-1.0) * failed;
                }
                rows.add(slot, weight, fraction, at_risk);
            }
            left = left + leaving[slot];
        }
        rows
    }

    /// Adds a term to the latest row.
    fn add(&mut self, slot: usize, weight: f64, fraction: f64, at_risk: M) {
        let row = self.weights.len() - 1;
        self.weights[row] += weight;
        let of_surviving = M::of(weight) / at_risk;
        let of_failing = M::of(fraction) * of_surviving;
        match self
            .parts
            .last_mut()
            .filter(|part| (part.slot, part.row) == (slot, row))
        {
            Some(part) => {
                part.of_surviving = part.of_surviving + of_surviving;
                part.of_failing = part.of_failing + of_failing;
            }
            None => self.parts.push(Part {
                slot,
                row,
                of_surviving,
                of_failing,
            }),
        }
    }
}

impl<M: Mass> Coupling for RiskSetVariance<M> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn times(&self, direction: &[f64]) -> Vec<f64> {
        let Hazards {
            sets,
            masses,
            event_counts,
            ..
        } = &self.hazards;
        let moments = self.moments(direction.iter().copied().enumerate());
        let mut of_surviving = vec![M::ZERO; event_counts.len()];
        let mut of_failing = of_surviving.clone();
        for (slot, events) in event_counts.iter().enumerate() {
            for (weight, fraction) in events.terms(sets.ties) {
                let at_risk = self.hazards.at_risk(slot, fraction);
                let mean =
                    (moments.surviving[slot] + M::of(fraction) * moments.failing[slot]) / at_risk;
                let rate = M::of(-weight) * mean / at_risk;
                of_surviving[slot] = of_surviving[slot] + rate;
                of_failing[slot] = of_failing[slot] + M::of(fraction) * rate;
            }
        }
        let mut out: Vec<f64> = self
            .diagonal
            .iter()
            .zip(direction)
            .map(|(a, b)| a * b)
            .collect();
        sets.distribute(&of_surviving, masses, &mut out);
        for &(row, slot) in &sets.events {
            out[row as usize] += (masses[row as usize] * of_failing[slot as usize]).number();
        }
        out
    }

    fn rank(&self) -> usize {
        self.rows().weights.len()
    }

    fn project(&self, direction: Direction<'_>) -> Column<'static> {
        let Rows { parts, weights } = self.rows();
        let Sums { surviving, failing } = self.moments(direction.column.entries());
        let mut out = vec![0.0; weights.len()];
        for part in parts {
            let sum =
                part.of_surviving * surviving[part.slot] + part.of_failing * failing[part.slot];
            out[part.row] += sum.number();
        }
        for (entry, weight) in out.iter_mut().zip(weights) {
            *entry /= weight.sqrt();
        }
        if direction.column.rows().is_none() || out.len() <= PARAMS.max_dense_rank {
            return Column::dense(out);
        }
        let (rows, values): (Vec<u32>, Vec<f64>) =
            (0..).zip(out).filter(|entry| entry.1 != 0.0).unzip();
        Column::sparse(rows, values)
    }

    fn products(&self, directions: &[Direction<'_>], from: usize) -> Matrix {
        let columns = Vec::from_iter(directions.iter().map(|direction| direction.column));
        let mut out = centered_gram(&columns, &vec![0.0; columns.len()], from, &self.diagonal);
        let work =
            4 * (crate::design::column::stored(&columns) + columns.len() * self.rows().parts.len());
        let projected = parallel::map(work, directions.iter(), |&direction| {
            self.project(direction)
        });
        let projected = Vec::from_iter(&projected);
        out.add(-1.0, &cross(&projected, &projected[from..], self.rank()));
        out
    }

    fn intercept_products(&self, _change: Direction<'_>) -> Vec<f64> {
        vec![0.0]
    }
}
