//! How a solve ends, and the clock and hook that can end it from outside.

use std::cell::Cell;
use std::time::Instant;

/// Why a solve ended. The gap is true whatever the status.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The gap, recomputed at the returned point, is within the tolerance.
    Converged,
    /// `max_iter` was reached.
    IterationLimit,
    /// `time_limit` was reached.
    TimeLimit,
    /// The optimum has more non-zeros, or a higher rank, than was allowed.
    SparsityLimit,
    /// Progress ended before the gap met the tolerance. [`StoppedBy`](crate::StoppedBy) says why.
    Stalled,
    /// The callback or the interrupt hook asked for a stop.
    Interrupted,
}

impl Status {
    /// Returns the name in snake case, such as `"iteration_limit"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::SparsityLimit => "sparsity_limit",
            Self::Stalled => "stalled",
            Self::Interrupted => "interrupted",
        }
    }

    /// Returns what to change in order to converge; empty if the solve did. For a stall,
    /// [`Solution::advice`](crate::Solution::advice) knows more.
    pub fn advice(self) -> &'static str {
        match self {
            Self::Converged => "",
            Self::IterationLimit => "allow more iterations, or raise the tolerance",
            Self::TimeLimit => "allow more time, or raise the tolerance",
            Self::SparsityLimit => {
                "allow more non-zeros or a higher rank, or regularize more strongly"
            }
            Self::Stalled => "raise the tolerance, or bring the columns to similar scales",
            Self::Interrupted => "let it run for longer",
        }
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.pad(self.name())
    }
}

/// These parameters set how promptly a solve answers a request to stop.
struct Params {
    /// The interrupt hook is called at intervals of this many seconds, since it may have to wait
    /// for a lock.
    poll_seconds: f64,
    /// Work on a certificate may go on for this many seconds after the hook has asked for a stop.
    grace_seconds: f64,
}

const PARAMS: Params = Params {
    poll_seconds: 0.02,
    grace_seconds: 0.15,
};

pub(crate) struct Deadline<'a> {
    began: Instant,
    limit: f64,
    interrupt: Option<&'a dyn Fn() -> bool>,
    next_poll: Cell<f64>,
    /// The reason to stop, which stays once it is set.
    pub stopped: Cell<Option<Status>>,
    /// Whether the interrupt hook has asked for a stop.
    pub is_cancelled: Cell<bool>,
}

impl<'a> Deadline<'a> {
    pub fn new(limit: Option<f64>, interrupt: Option<&'a dyn Fn() -> bool>) -> Self {
        Self {
            began: Instant::now(),
            limit: limit.unwrap_or(f64::INFINITY),
            interrupt,
            next_poll: Cell::new(PARAMS.poll_seconds),
            stopped: Cell::new(None),
            is_cancelled: Cell::new(false),
        }
    }

    pub fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    /// Returns whether the hook has asked for a stop.
    pub fn interrupted(&self) -> bool {
        if let Some(interrupt) = self
            .interrupt
            .filter(|_| !self.is_cancelled.get() && self.seconds() >= self.next_poll.get())
        {
            self.is_cancelled.set(interrupt());
            self.next_poll.set(self.seconds() + PARAMS.poll_seconds);
        }
        self.is_cancelled.get()
    }

    /// Returns whether the hook asked for a stop so long ago that even the certificate must be
    /// given up.
    pub fn overdue(&self) -> bool {
        // The hook is not polled again once it has asked.
        self.interrupted() && self.seconds() >= self.next_poll.get() + PARAMS.grace_seconds
    }

    /// Returns whether a stop, or the end of the time, is so long past that a step must be given
    /// up.
    pub fn has_lapsed(&self) -> bool {
        self.stop() && (self.overdue() || self.seconds() >= self.limit + PARAMS.grace_seconds)
    }

    /// Returns whether work should end now.
    pub fn stop(&self) -> bool {
        if self.interrupted() {
            self.stopped.set(Some(Status::Interrupted));
        } else if self.stopped.get().is_none()
            && self.limit.is_finite()
            && self.seconds() >= self.limit
        {
            self.stopped.set(Some(Status::TimeLimit));
        }
        self.stopped.get().is_some()
    }
}
