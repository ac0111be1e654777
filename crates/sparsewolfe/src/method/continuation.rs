//! Continuation in the strength (Hale, Yin and Zhang 2008; Xiao and Zhang 2013).
//!
//! From a cold start, a weak penalty lets the first steps fit the data with the wrong columns, or
//! at a high rank, and that takes long to undo. So the first steps solve subproblems, the *stages*,
//! whose strengths fall geometrically, and whose solutions lead to the right one.

use crate::problem::interface::Reversible;

/// How fast the strength falls.
pub(super) struct Schedule {
    /// A stage's strength is at most this fraction of the gradient's dual norm.
    pub of_dual_norm: f64,
    /// A stage's strength is also at most this fraction of the last stage's. An entry with a tiny
    /// factor keeps the dual norm huge until the very end.
    pub of_last: f64,
    /// The first stage is taken only if its strength is above this multiple of the problem's own.
    pub first_margin: f64,
    /// A later stage is taken only if its strength is above this multiple of the problem's own.
    pub later_margin: f64,
    /// Whether a stage that does not lower the problem's objective is undone, and is the last.
    pub is_monotone: bool,
}

pub(super) struct Continuation {
    schedule: &'static Schedule,
    /// The highest strength that the next stage may have; `None` once there are no more.
    ceiling: Option<f64>,
}

/// A stage that has begun.
pub(super) struct Stage<C> {
    pub strength: f64,
    /// The iterate before it, and the objective there, if it may be undone.
    before: Option<(C, f64)>,
}

impl Continuation {
    /// Makes a continuation that begins with the next step if it `is_wanted`, and otherwise has no
    /// stages.
    pub fn new(schedule: &'static Schedule, is_wanted: bool) -> Self {
        Self {
            schedule,
            ceiling: is_wanted.then_some(f64::INFINITY),
        }
    }

    /// Returns the next stage toward the `target` strength, if one is due. There is none after it,
    /// unless it is [ended](Self::end).
    pub fn begin<S: Reversible>(
        &mut self,
        state: &S,
        target: f64,
        dual_norm: impl FnOnce() -> f64,
    ) -> Option<Stage<S::Checkpoint>> {
        let (schedule, ceiling) = (self.schedule, self.ceiling.take()?);
        let strength = ceiling.min(schedule.of_dual_norm * dual_norm());
        let margin = if ceiling.is_finite() {
            schedule.later_margin
        } else {
            schedule.first_margin
        };
        (strength > margin * target).then(|| Stage {
            strength,
            before: schedule
                .is_monotone
                .then(|| (state.checkpoint(), state.objective())),
        })
    }

    /// Keeps the iterate that a `stage` led to, or undoes it. Returns whether it was kept.
    pub fn end<S: Reversible>(&mut self, stage: Stage<S::Checkpoint>, state: &mut S) -> bool {
        match stage.before {
            Some((checkpoint, objective)) if !state.objective().lt(&objective) => {
                state.restore(checkpoint)
            }
            _ => self.ceiling = Some(self.schedule.of_last * stage.strength),
        }
        self.ceiling.is_some()
    }

    /// Allows no further stage.
    pub fn stop(&mut self) {
        self.ceiling = None;
    }
}
