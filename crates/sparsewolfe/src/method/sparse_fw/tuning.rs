//! The steps that Algorithm 1 tries and the sparsity that it uses, the same for vectors and
//! matrices.
//!
//! The *step size* here is that of the proximal oracle, `1 / (4 s β η)`, which multiplies the
//! gradient. Unless it is given, the sparsity `s` doubles whenever the best step uses all of it and
//! progress is slow, and falls to twice what that step uses.

use super::settings::{Gamma, SparseFW, StepSize};
use crate::error::Result;
use crate::method::line_search::{HUGE, TINY};
use crate::method::step::Outcome;

/// These parameters tune the searches for the step size and the sparsity.
pub(super) struct Params {
    /// This many iterations without progress are a stall. The gap of Algorithm 1 is far from
    /// monotone.
    pub patience: usize,
    /// The paper's search tries the theoretical step and its doublings: this many in all.
    pub doublings: u32,
    /// A stall is measured over windows of this many iterations.
    pub window: usize,
    /// Progress is slow if an iteration leaves more than this fraction of the gap. Too high a sparsity
    /// costs little, and too low a one makes none.
    pub slow_gap: f64,
    /// A window has stalled only if it leaves this fraction of the gap.
    pub stalled_gap: f64,
    /// A window has stalled only if it leaves this fraction of the tail.
    pub stalled_tail: f64,
    /// More stalled windows in a row than this show that the given sparsity is too low.
    pub max_stalled_windows: usize,
    /// A step that fails may be too long or too short, so the search looks further by this factor,
    /// on each side in turn.
    pub search_factor: f64,
    /// After this many failures the search has covered seven orders of magnitude either way.
    pub max_failures: usize,
    /// A step may be this many times as long as what was taken of the last.
    pub trust_growth: f64,
    /// A searched step may raise the objective by this fraction of its scale, which is more than
    /// rounding can add.
    pub max_rise: f64,
}

pub(super) const PARAMS: Params = Params {
    patience: 1000,
    doublings: 6,
    window: 16,
    slow_gap: 0.5,
    stalled_gap: 0.98,
    stalled_tail: 0.9999,
    max_stalled_windows: 32,
    search_factor: 4.0,
    max_failures: 24,
    trust_growth: 1e3,
    max_rise: 1e-10,
};

/// What the tuning must know of the problem.
pub(super) struct Space {
    /// The smoothness `β₁`, if the data tells it.
    pub smoothness: Option<f64>,
    /// The step size of Theorem 1 times `α`.
    pub theory: f64,
    /// The sparsity to begin at.
    pub initial_sparsity: usize,
    pub max_sparsity: usize,
    /// Whether a set bounds every step.
    pub is_bounded: bool,
}

/// One step to try.
#[derive(Clone, Copy)]
pub(super) struct Trial {
    pub step_size: f64,
    /// The step length `γ`, unless it is searched.
    pub gamma: Option<f64>,
}

/// What an iteration has observed.
pub(super) struct Observation {
    /// The best trial and the fraction of its step that was taken, if that moved the point.
    pub taken: Option<(Trial, f64)>,
    /// Whether `v` had all the non-zeros it may have.
    pub is_full: bool,
    /// The non-zeros of the best trial's `v`, if there was one.
    pub used: Option<usize>,
    pub gap: f64,
    /// Whether that gap may be all rounding.
    pub is_rounding: bool,
    /// The fraction of the norm of `x` that hard thresholding removed.
    pub tail: f64,
}

pub(super) struct Tuning {
    settings: SparseFW,
    space: Space,
    pub sparsity: usize,
    /// The last best step size, where no constant gives one.
    step_size: Option<f64>,
    iterations: usize,
    /// Iterations in a row that did not move.
    failures: usize,
    /// The gap of the last iteration.
    previous_gap: f64,
    /// The gap and the tail when progress was last measured.
    last_gap: f64,
    last_tail: f64,
    /// Windows in a row that have stalled for want of sparsity.
    stalled_windows: usize,
}

impl Trial {
    /// Returns the highest objective that its step may end at, from this `value`. A searched step
    /// rises only by rounding, unless an exponential has misled the search; a fixed one may do
    /// anything but overflow.
    pub fn highest(self, value: f64, scale: f64) -> f64 {
        if self.gamma.is_some() {
            f64::MAX
        } else {
            value + PARAMS.max_rise * scale.max(value.abs())
        }
    }
}

impl Tuning {
    pub fn new(settings: &SparseFW, space: Space) -> Result<Self> {
        let settings = SparseFW {
            smoothness_l1: settings.smoothness_l1.or(space.smoothness),
            ..*settings
        };
        settings.check()?;
        let sparsity = settings
            .sparsity
            .unwrap_or(space.initial_sparsity.max(2))
            .min(space.max_sparsity);
        Ok(Self {
            settings,
            space,
            sparsity,
            step_size: None,
            iterations: 0,
            failures: 0,
            previous_gap: f64::INFINITY,
            last_gap: f64::INFINITY,
            last_tail: f64::INFINITY,
            stalled_windows: 0,
        })
    }

    /// Returns the steps to try. `guess` is the first step size where no constant gives one.
    pub fn trials(&mut self, guess: f64) -> Vec<Trial> {
        let lipschitz = 4.0 * self.sparsity as f64 * self.settings.smoothness_l1.unwrap_or(1.0);
        let theoretical = self
            .settings
            .growth
            .map(|growth| self.space.theory / growth);
        let step_sizes = match (self.settings.step, theoretical) {
            (StepSize::Fixed(step), _) => vec![(lipschitz * step).recip()],
            (StepSize::Theory, Some(step_size)) => vec![step_size],
            (_, Some(step_size)) => (0..PARAMS.doublings)
                .map(|power| step_size / f64::from(1 << power))
                .collect(),
            (_, None) => {
                let step_size = *self.step_size.get_or_insert(guess);
                vec![step_size, 2.0 * step_size, 0.5 * step_size]
            }
        };
        let gamma_for = |step_size: f64| match self.settings.gamma {
            Gamma::Search => None,
            Gamma::Step => Some((lipschitz * step_size).recip().min(1.0)),
            Gamma::Fixed(gamma) => Some(gamma),
        };
        step_sizes
            .into_iter()
            .map(|step_size| Trial {
                step_size,
                gamma: gamma_for(step_size),
            })
            .collect()
    }

    /// Learns from an iteration, and says whether to go on.
    pub fn learn(&mut self, observed: &Observation) -> Outcome {
        self.iterations += 1;
        self.adapt_step_size(observed.taken);
        let is_at_cap = observed.is_full && self.sparsity < self.space.max_sparsity;
        let is_stuck = self.failures
            > if self.step_size.is_some() {
                PARAMS.max_failures
            } else {
                0
            };
        if self.iterations.is_multiple_of(PARAMS.window) {
            self.close_window(observed, is_at_cap);
        }
        let before = std::mem::replace(&mut self.previous_gap, observed.gap);
        let is_slow = is_stuck || observed.gap >= PARAMS.slow_gap * before;
        let is_free = self.settings.sparsity.is_none();
        let used = observed.used.filter(|_| observed.taken.is_some());
        if let Some(used) = used.filter(|_| is_free) {
            self.sparsity = self
                .sparsity
                .min((2 * used).max(self.space.initial_sparsity).max(2));
        }
        let has_stalled = is_stuck || self.stalled_windows > PARAMS.max_stalled_windows;
        let wants_more = (is_slow && used.is_none_or(|used| used >= self.sparsity))
            || (has_stalled && !observed.is_rounding);
        if is_free && is_at_cap && wants_more {
            self.sparsity = (2 * self.sparsity).min(self.space.max_sparsity);
            (self.failures, self.stalled_windows) = (0, 0);
            self.last_gap = f64::INFINITY;
            return Outcome::Moved;
        }
        if !has_stalled {
            Outcome::Moved
        } else if is_at_cap && !observed.is_rounding {
            Outcome::TooSparse
        } else {
            Outcome::Stuck
        }
    }

    fn adapt_step_size(&mut self, taken: Option<(Trial, f64)>) {
        self.failures = if taken.is_some() {
            0
        } else {
            self.failures + 1
        };
        let Some(step_size) = &mut self.step_size else {
            return;
        };
        let side = if self.failures.is_multiple_of(2) {
            -1
        } else {
            1
        };
        let elsewhere = *step_size * PARAMS.search_factor.powi(side * self.failures as i32);
        // Under a penalty the line search makes all long steps equally good, so they would drift
        // toward overflow. The next one keeps to a trust region around what was taken of this one.
        let trusted = |(trial, fraction): (Trial, f64)| match self.space.is_bounded {
            true => trial.step_size,
            false => trial.step_size * (PARAMS.trust_growth * fraction).min(1.0),
        };
        *step_size = taken.map_or(elsewhere, trusted).clamp(TINY, HUGE);
    }

    /// Ends a window of iterations.
    fn close_window(&mut self, observed: &Observation, is_at_cap: bool) {
        let has_settled = observed.gap > PARAMS.stalled_gap * self.last_gap
            && observed.tail > PARAMS.stalled_tail * self.last_tail;
        self.stalled_windows = if has_settled && is_at_cap {
            self.stalled_windows + 1
        } else {
            0
        };
        self.last_gap = if has_settled {
            observed.gap.min(self.last_gap)
        } else {
            observed.gap
        };
        self.last_tail = observed.tail;
    }
}
