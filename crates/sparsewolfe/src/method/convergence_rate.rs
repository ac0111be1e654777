//! An estimate of the linear rate of convergence, from the KKT violations of sweeps or of steps of
//! conjugate gradients. It tells early that they will miss their target, so that less of their
//! budget is wasted.

/// These parameters decide when an iteration is given up.
struct Params {
    /// This many first sweeps do not count, because they gain far more than later ones.
    warm_up: usize,
    /// The rate is estimated once this many sweeps have been made, and a third of the budget.
    min_sweeps: usize,
    /// Sweeps are given up if, at their rate, they would take more than this many budgets. The rate
    /// improves as the signs settle.
    max_budgets: f64,
}

const PARAMS: Params = Params {
    warm_up: 4,
    min_sweeps: 24,
    max_budgets: 2.0,
};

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

    /// Records the `worst` violation after this number of `sweeps`. Returns whether to give up.
    pub fn is_too_slow(&mut self, sweeps: usize, worst: f64, target: f64) -> bool {
        if sweeps <= PARAMS.warm_up {
            self.first = worst;
        }
        if sweeps < PARAMS.min_sweeps.max(self.budget / 3) || target == 0.0 {
            return false;
        }
        let digits_per_sweep = (self.first / worst).log10() / (sweeps - PARAMS.warm_up) as f64;
        (worst / target).log10() > digits_per_sweep * PARAMS.max_budgets * self.budget as f64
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
