//! Telling early that sweeps, or steps of conjugate gradients, will not reach their target in time,
//! so that less of the lease is wasted.

/// The first sweeps gain far more than later ones, and do not count.
const WARM_UP: usize = 4;
/// The pace is judged once this many sweeps have been made, and a third of the lease.
const FEWEST: usize = 24;
/// Sweeps are given up if, at their pace, they would take more than this many leases. The pace
/// improves as the signs settle.
const LEASES: f64 = 2.0;

pub(super) struct RateMonitor {
    budget: usize,
    /// The worst violation after the warm-up.
    first: f64,
}

impl RateMonitor {
    pub fn new(budget: usize) -> Self {
        Self {
            budget,
            first: f64::INFINITY,
        }
    }

    /// Hears of the `worst` violation after so many `sweeps`.
    pub fn is_too_slow(&mut self, sweeps: usize, worst: f64, target: f64) -> bool {
        if sweeps <= WARM_UP {
            self.first = worst;
        }
        if sweeps < FEWEST.max(self.budget / 3) || target == 0.0 {
            return false;
        }
        let digits_per_sweep = (self.first / worst).log10() / (sweeps - WARM_UP) as f64;
        (worst / target).log10() > digits_per_sweep * LEASES * self.budget as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_rate_that_misses_by_far_is_given_up() {
        let gives_up = |rate: f64| {
            let mut monitor = RateMonitor::new(100);
            (1..100).position(|sweeps| monitor.is_too_slow(sweeps, rate.powi(sweeps as i32), 1e-6))
        };
        assert_eq!(gives_up(0.8), None);
        assert_eq!(gives_up(0.99), Some(32));
    }
}
