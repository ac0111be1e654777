//! The partial likelihood at some predictions.
//!
//! Let a slot's survivors have the mass `R`, and its `d` events the mass `E` and the weight `W`. The
//! slot adds `Σₗ vₗ log(R + sₗ E) − Σ w z`, over its *terms* `l` and over its events. Breslow has
//! one term, with `v = W` and `s = 1`. Efron has `d`, with `v = W / d` and `s = 1 − l / d`.

use std::sync::Arc;

use super::follow_up::Ties;
use super::mass::Mass;
use super::risk_sets::{RiskSets, Sums};

/// The number and the total weight of the events of positive weight in a slot.
#[derive(Clone, Copy, Default)]
pub(super) struct EventCount {
    pub count: usize,
    pub weight: f64,
}

impl EventCount {
    pub fn of_slots(sets: &RiskSets, weights: &[f64]) -> Vec<Self> {
        let mut event_counts = vec![Self::default(); sets.slots.len()];
        for &(row, slot) in &sets.events {
            let weight = weights[row as usize];
            event_counts[slot as usize].count += usize::from(weight > 0.0);
            event_counts[slot as usize].weight += weight;
        }
        event_counts
    }

    /// Returns `(v, s)` for each term.
    pub fn terms(self, ties: Ties) -> impl ExactSizeIterator<Item = (f64, f64)> {
        let count = match ties {
            Ties::Efron => self.count,
            Ties::Breslow => self.count.min(1),
        };
        let part = if count > 1 {
            (count as f64).recip()
        } else {
            1.0
        };
        (0..count).map(move |term| (part * self.weight, 1.0 - part * term as f64))
    }

    /// Returns the infimum of the slot's terms, `Σₗ vₗ log(sₗ W)`. It is approached where its
    /// events have equal predictions and the survivors no mass.
    pub fn least_value(self, ties: Ties) -> f64 {
        self.terms(ties)
            .map(|(weight, fraction)| weight * (fraction * self.weight).ln())
            .sum()
    }
}

pub(super) struct Hazards<M> {
    pub sets: Arc<RiskSets>,
    /// The mass of each row, relative to `exp(max_prediction)`.
    pub masses: Vec<M>,
    pub sums: Sums<M>,
    pub event_counts: Vec<EventCount>,
    max_prediction: f64,
}

impl<M: Mass> Hazards<M> {
    /// Sums the masses over the risk sets. `max_prediction` is the largest prediction of positive
    /// weight.
    pub fn new(
        sets: &Arc<RiskSets>,
        weights: &[f64],
        predictions: &[f64],
        max_prediction: f64,
    ) -> Self {
        let masses = M::of_rows(weights, predictions, max_prediction);
        Self {
            sums: sets.sum_over_risk_sets(masses.iter().copied().enumerate()),
            event_counts: EventCount::of_slots(sets, weights),
            sets: Arc::clone(sets),
            masses,
            max_prediction,
        }
    }

    /// Returns `R + s E`.
    pub fn at_risk(&self, slot: usize, fraction: f64) -> M {
        self.sums.surviving[slot] + M::of(fraction) * self.sums.failing[slot]
    }

    /// Returns the baseline hazard in each slot, `Σₗ vₗ / (R + sₗ E)`, for a prediction of
    /// `max_prediction`.
    pub fn rates(&self) -> Vec<M> {
        let of_slot = |(slot, events): (usize, &EventCount)| {
            let terms = events.terms(self.sets.ties);
            terms.fold(M::ZERO, |sum, (weight, fraction)| {
                sum + M::of(weight) / self.at_risk(slot, fraction)
            })
        };
        self.event_counts.iter().enumerate().map(of_slot).collect()
    }

    /// Returns the value, and writes the gradient.
    ///
    /// A lone event that dominates its risk set adds almost nothing to either. To avoid
    /// cancellation, each is formed from `R / E` and from the event's fraction of `E`, which is
    /// then exactly 1.
    pub fn evaluate(&self, weights: &[f64], predictions: &[f64], gradient: &mut [f64]) -> f64 {
        let rates = self.rates();
        gradient.fill(0.0);
        self.sets.distribute(&rates, &self.masses, gradient);

        let mut value = 0.0;
        for &(row, slot) in &self.sets.events {
            let (row, slot) = (row as usize, slot as usize);
            let weight = weights[row];
            if weight == 0.0 {
                continue;
            }
            let events = self.event_counts[slot];
            let fraction = (self.masses[row] / self.sums.failing[slot]).number();
            let of_survivors = (rates[slot] * self.sums.surviving[slot]).number();
            gradient[row] += (fraction * events.weight - weight) - fraction * of_survivors;
            if events.count > 1 {
                value -= weight * (predictions[row] - self.max_prediction);
            }
        }
        let slots = self.event_counts.iter().enumerate();
        value
            + slots
                .map(|(slot, events)| self.logarithms(slot, *events))
                .sum::<f64>()
    }

    /// Returns a slot's part of the value, without `−Σ w z` if it has several events.
    fn logarithms(&self, slot: usize, events: EventCount) -> f64 {
        if events.count == 1 {
            let odds = self.sums.surviving[slot] / self.sums.failing[slot];
            let of_weight = if events.weight == 1.0 {
                0.0
            } else {
                events.weight.ln()
            };
            return events.weight * (odds.ln_1p() + of_weight);
        }
        let terms = events.terms(self.sets.ties);
        terms
            .map(|(weight, fraction)| weight * self.at_risk(slot, fraction).ln())
            .sum()
    }
}
