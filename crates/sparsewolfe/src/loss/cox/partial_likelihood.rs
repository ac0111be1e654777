//! Minus the log of Cox's partial likelihood, whose targets are the times.
//!
//! It has no conjugate in closed form. Its gap rests on convexity and on its least value alone.

use std::sync::Arc;

use super::curvature::RiskSetVariance;
use super::hazards::{EventCount, Hazards};
use super::mass::{Mass, Scaled};
use super::risk_sets::RiskSets;
use crate::error::{Result, ensure};
use crate::linalg::kernels::extremes;
use crate::loss::coupling::Coupling;
use crate::loss::function::{Curvature, LossFunction};
use crate::loss::targets::Targets;

/// Predictions within this of each other have exponentials on one scale of `f64`.
const UNSCALED_RANGE: f64 = 250.0;

pub(crate) struct PartialLikelihood {
    sets: Arc<RiskSets>,
}

/// The cumulative hazard of one stratum for a prediction of 0: a step function of time.
#[derive(Clone, Debug, PartialEq)]
pub struct BaselineHazard {
    /// The label of the stratum; 0 if there are none.
    pub stratum: usize,
    /// The times of its events, ascending.
    pub times: Vec<f64>,
    /// The logarithm of the cumulative hazard from each event time on.
    pub logarithms: Vec<f64>,
}

impl BaselineHazard {
    /// Returns the probability that a row with this prediction has had no event up to and including
    /// `time`. It is NaN if the time is.
    pub fn survival(&self, prediction: f64, time: f64) -> f64 {
        (-self.cumulative_hazard(prediction, time)).exp()
    }

    /// Returns minus the logarithm of that: the events that such a row is expected to have had by then.
    pub fn cumulative_hazard(&self, prediction: f64, time: f64) -> f64 {
        if time.is_nan() {
            return f64::NAN;
        }
        match self
            .times
            .partition_point(|&event| event <= time)
            .checked_sub(1)
        {
            Some(last) => (self.logarithms[last] + prediction).exp(),
            None => 0.0,
        }
    }
}

impl PartialLikelihood {
    pub fn new(sets: RiskSets) -> Self {
        Self {
            sets: Arc::new(sets),
        }
    }

    /// Returns the estimate of Breslow, or of Efron under his rule for ties, for each stratum that
    /// has an event.
    pub fn baselines(&self, weights: &[f64], predictions: &[f64]) -> Vec<BaselineHazard> {
        let [_, max_prediction] = counted_range(weights, predictions);
        let hazards = Hazards::<Scaled>::new(&self.sets, weights, predictions, max_prediction);
        let slots = self
            .sets
            .slots
            .iter()
            .zip(hazards.rates())
            .zip(&hazards.event_counts);
        let steps = Vec::from_iter(
            slots
                .filter(|(_, events)| events.count > 0)
                .map(|(step, _)| step),
        );
        let of_stratum = |steps: &[(&(usize, f64), Scaled)]| {
            let cumulate = |sum: &mut Scaled, &(_, rate): &(_, Scaled)| {
                *sum = *sum + rate;
                Some(sum.ln() - max_prediction)
            };
            BaselineHazard {
                stratum: steps[0].0.0,
                times: steps.iter().map(|((_, time), _)| *time).collect(),
                logarithms: steps.iter().scan(Scaled::ZERO, cumulate).collect(),
            }
        };
        steps
            .chunk_by(|a, b| a.0.0 == b.0.0)
            .map(of_stratum)
            .collect()
    }

    fn has_event(&self, targets: &Targets) -> bool {
        targets.counted().any(|(row, _)| self.sets.has_event(row))
    }
}

/// Returns the least and the largest prediction of positive weight.
fn counted_range(weights: &[f64], predictions: &[f64]) -> [f64; 2] {
    let [low, high] = extremes(predictions);
    if high - low <= UNSCALED_RANGE {
        return [low, high];
    }
    let counted = predictions
        .iter()
        .zip(weights)
        .filter(|(_, weight)| **weight > 0.0);
    extremes(&Vec::from_iter(counted.map(|(z, _)| *z)))
}

impl LossFunction for PartialLikelihood {
    fn prepare(&self, targets: &mut Targets) -> Result<()> {
        ensure!(
            targets.is_part() || self.has_event(targets),
            "no row has an event, so the times say nothing about the risks"
        );
        Ok(())
    }

    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64 {
        let weights = targets.weights();
        let [low, max_prediction] = counted_range(weights, predictions);
        if max_prediction - low <= UNSCALED_RANGE {
            Hazards::<f64>::new(&self.sets, weights, predictions, max_prediction).evaluate(
                weights,
                predictions,
                gradient,
            )
        } else {
            Hazards::<Scaled>::new(&self.sets, weights, predictions, max_prediction).evaluate(
                weights,
                predictions,
                gradient,
            )
        }
    }

    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a> {
        let weights = targets.weights();
        let [low, max_prediction] = counted_range(weights, predictions);
        let coupling: Arc<dyn Coupling> = if max_prediction - low <= UNSCALED_RANGE {
            let hazards = Hazards::<f64>::new(&self.sets, weights, predictions, max_prediction);
            Arc::new(RiskSetVariance::new(hazards, weights, gradient, damping))
        } else {
            let hazards = Hazards::<Scaled>::new(&self.sets, weights, predictions, max_prediction);
            Arc::new(RiskSetVariance::new(hazards, weights, gradient, damping))
        };
        Curvature::Coupled(coupling)
    }

    fn least_value(&self, targets: &Targets) -> f64 {
        let event_counts = EventCount::of_slots(&self.sets, targets.weights());
        event_counts
            .into_iter()
            .map(|events| events.least_value(self.sets.ties))
            .sum()
    }

    fn blind_guess(&self, targets: &Targets) -> Option<f64> {
        (!self.has_event(targets)).then_some(0.0)
    }

    /// A row's derivative is its expected number of events less its observed number.
    fn gradient_terms(&self, targets: &Targets) -> f64 {
        let events = targets
            .counted()
            .filter(|&(row, _)| self.sets.has_event(row));
        events
            .map(|(row, _)| targets.weights()[row])
            .sum::<f64>()
            .sqrt()
    }

    fn ignores_constants(&self) -> bool {
        true
    }

    fn couples_rows(&self) -> bool {
        true
    }

    fn has_asymptotes(&self) -> bool {
        true
    }
}
