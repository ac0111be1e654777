//! The steps that Algorithm 1 tries and the sparsity that it uses, the same for vectors and matrices.

use super::{Gamma, SparseFW, StepSize};
use crate::error::{Result, check_positive, ensure};
use crate::method::Outcome;

/// Iterations over which progress is judged.
const WINDOW: usize = 16;

/// One step to try.
#[derive(Clone, Copy)]
pub(super) struct Trial {
    /// `1 / (4 s β η)`, the multiple of the gradient.
    pub reach: f64,
    /// `γ`, unless it is searched.
    pub share: Option<f64>,
}

pub(super) struct Tuning {
    settings: SparseFW,
    pub sparsity: usize,
    most: usize,
    /// The theoretical reach times `α`.
    theory: f64,
    /// The last best reach.
    reach: Option<f64>,
    count: usize,
    failures: usize,
    /// The gap, and the mass beyond the `s` largest entries, when progress was last judged.
    checkpoint: (f64, f64),
    strikes: usize,
}

/// What an iteration saw.
pub(super) struct Seen {
    /// The best trial, if it moved the point.
    pub taken: Option<Trial>,
    /// Whether `v` had all the non-zeros it may have.
    pub full: bool,
    pub gap: f64,
    /// The share of the norm of `x` that hard thresholding removed.
    pub tail: f64,
}

impl Tuning {
    /// For sparsities from `least` to `most`.
    pub fn new(
        settings: &SparseFW,
        smoothness: Option<f64>,
        theory: f64,
        (least, most): (usize, usize),
    ) -> Result<Self> {
        let settings = SparseFW {
            smoothness_l1: settings.smoothness_l1.or(smoothness),
            ..*settings
        };
        ensure!(
            settings.sparsity != Some(0),
            "sparsity is 0; it must be at least 1"
        );
        settings
            .growth
            .map_or(Ok(()), |growth| check_positive("growth", growth))?;
        settings.smoothness_l1.map_or(Ok(()), |smoothness| {
            check_positive("smoothness_l1", smoothness)
        })?;
        if let StepSize::Fixed(step) = settings.step {
            check_positive("step", step)?;
        }
        if let Gamma::Fixed(gamma) = settings.gamma {
            ensure!(
                0.0 < gamma && gamma <= 1.0,
                "gamma is {gamma}; it must be above 0 and at most 1"
            );
        }
        ensure!(
            settings.step != StepSize::Theory || settings.growth.is_some(),
            "the theoretical step needs growth"
        );
        let needs_smoothness =
            matches!(settings.step, StepSize::Fixed(_)) || settings.gamma == Gamma::Step;
        ensure!(
            !needs_smoothness || settings.smoothness_l1.is_some(),
            "a given step, or gamma equal to the step, needs smoothness_l1"
        );
        let sparsity = settings.sparsity.unwrap_or(least.max(2)).min(most);
        let checkpoint = (f64::INFINITY, f64::INFINITY);
        Ok(Self {
            settings,
            sparsity,
            most,
            theory,
            reach: None,
            count: 0,
            failures: 0,
            checkpoint,
            strikes: 0,
        })
    }

    /// `guess` is the first reach where no constant gives one.
    pub fn trials(&mut self, guess: f64) -> Vec<Trial> {
        let stiffness = 4.0 * self.sparsity as f64 * self.settings.smoothness_l1.unwrap_or(1.0);
        let reaches = match (self.settings.step, self.settings.growth) {
            (StepSize::Fixed(step), _) => vec![(stiffness * step).recip()],
            (StepSize::Theory, Some(growth)) => vec![self.theory / growth],
            (_, Some(growth)) => (0..6)
                .map(|power| self.theory / growth / f64::from(1 << power))
                .collect(),
            (_, None) => {
                let reach = *self.reach.get_or_insert(guess);
                vec![reach, 2.0 * reach, 0.5 * reach]
            }
        };
        let share = |reach: f64| match self.settings.gamma {
            Gamma::Search => None,
            Gamma::Step => Some((stiffness * reach).recip().min(1.0)),
            Gamma::Fixed(gamma) => Some(gamma),
        };
        reaches
            .into_iter()
            .map(|reach| Trial {
                reach,
                share: share(reach),
            })
            .collect()
    }

    /// Learns from an iteration, and says whether to go on.
    pub fn learn(&mut self, seen: Seen) -> Outcome {
        self.count += 1;
        self.failures = if seen.taken.is_some() {
            0
        } else {
            self.failures + 1
        };
        // A step that fails may be too long or too short, so the search looks ever further on both sides.
        let swing = 4.0_f64.powi(
            self.failures as i32
                * if self.failures.is_multiple_of(2) {
                    -1
                } else {
                    1
                },
        );
        self.reach = self.reach.map(|reach| {
            seen.taken
                .map_or(reach * swing, |trial| trial.reach)
                .clamp(1e-150, 1e150)
        });
        let stuck = self.failures > if self.reach.is_some() { 24 } else { 0 };
        let (mut slow, cramped) = (self.failures > 2, seen.full && self.sparsity < self.most);
        if self.count.is_multiple_of(WINDOW) {
            slow |= seen.gap > 0.5 * self.checkpoint.0;
            let settled =
                seen.gap > 0.98 * self.checkpoint.0 && seen.tail > 0.9999 * self.checkpoint.1;
            self.strikes = if settled && cramped {
                self.strikes + 1
            } else {
                0
            };
            self.checkpoint = (
                seen.gap.min(if settled {
                    self.checkpoint.0
                } else {
                    f64::INFINITY
                }),
                seen.tail,
            );
        }
        if self.settings.sparsity.is_none() && cramped && (slow || stuck) {
            (self.sparsity, self.failures, self.checkpoint.0) =
                ((2 * self.sparsity).min(self.most), 0, f64::INFINITY);
            return Outcome::Moved;
        }
        match (stuck || self.strikes > 32, cramped) {
            (true, true) => Outcome::TooSparse,
            (true, false) => Outcome::Stuck,
            (false, _) => Outcome::Moved,
        }
    }
}
