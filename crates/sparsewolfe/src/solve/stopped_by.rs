//! What ended a solve, and what would let it go further.

use crate::method::plan::route::{Algorithm, Route};
use crate::problem::deadline::Status;

/// What ended a solve. [`Status`] says whether its answer is fit for use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StoppedBy {
    /// The gap met the tolerance.
    Tolerance,
    /// The rounding errors that were measured at the point account for the gap that is left.
    Rounding,
    /// Progress ended, and rounding does not explain that.
    NoProgress,
    /// `max_iter` was reached.
    IterationLimit,
    /// `time_limit` was reached.
    TimeLimit,
    /// The optimum has more non-zeros, or a higher rank, than was allowed.
    SparsityLimit,
    /// The callback or the interrupt hook asked for a stop.
    Interrupt,
}

impl StoppedBy {
    /// Returns the name in snake case, such as `"no_progress"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tolerance => "tolerance",
            Self::Rounding => "rounding",
            Self::NoProgress => "no_progress",
            Self::Interrupt => "interrupt",
            Self::IterationLimit | Self::TimeLimit | Self::SparsityLimit => self.status().name(),
        }
    }

    /// Returns the status of a solve that it ended with a gap that does not pass.
    pub(crate) fn status(self) -> Status {
        match self {
            Self::Tolerance | Self::Rounding | Self::NoProgress => Status::Stalled,
            Self::IterationLimit => Status::IterationLimit,
            Self::TimeLimit => Status::TimeLimit,
            Self::SparsityLimit => Status::SparsityLimit,
            Self::Interrupt => Status::Interrupted,
        }
    }

    /// Returns the cause and the remedy, for a solve that it ended at this `relative_gap`.
    pub(crate) fn advice(self, relative_gap: f64, is_auto: bool, route: Route) -> String {
        // The next power of ten but one leaves room for a solve that takes another course.
        let reachable = 10_f64.powf(relative_gap.log10().ceil() + 1.0);
        let looser = (0.0 < reachable && reachable < 1.0)
            .then(|| format!("a tolerance of {reachable:.0e} can be met"));
        let rescale = if route == Route::of(Algorithm::Admm) {
            "make codes for missing values NaN"
        } else {
            "centre the columns, also before taking their powers; bring them to similar scales; \
             drop unpenalised ones that are nearly collinear; or regularize more strongly"
        };
        let remedy = match self {
            Self::Rounding => looser.unwrap_or_else(|| rescale.into()),
            Self::NoProgress if !is_auto => "use the default method".into(),
            Self::NoProgress => looser.map_or(rescale.into(), |or| format!("{rescale}; {or}")),
            _ => return self.status().advice().into(),
        };
        match self {
            Self::Rounding => format!("rounding errors keep the gap from falling: {remedy}"),
            _ => format!("progress ended before the gap was small enough: {remedy}"),
        }
    }
}

/// The cause that a status names. For a stall that is `NoProgress`, since it does not know of
/// rounding.
impl From<Status> for StoppedBy {
    fn from(status: Status) -> Self {
        match status {
            Status::Converged => Self::Tolerance,
            Status::Stalled => Self::NoProgress,
            Status::IterationLimit => Self::IterationLimit,
            Status::TimeLimit => Self::TimeLimit,
            Status::SparsityLimit => Self::SparsityLimit,
            Status::Interrupted => Self::Interrupt,
        }
    }
}

impl std::fmt::Display for StoppedBy {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.pad(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_advice_names_a_tolerance_only_if_a_useful_one_can_be_met() {
        let advice =
            |relative_gap| StoppedBy::Rounding.advice(relative_gap, true, Route::default());
        assert!(advice(3e-6).ends_with("a tolerance of 1e-4 can be met"));
        for useless in [0.0, 0.5, f64::INFINITY] {
            assert!(!advice(useless).contains("tolerance"));
        }
        assert!(
            !StoppedBy::NoProgress
                .advice(3e-6, true, Route::default())
                .contains("rounding")
        );
        assert!(
            StoppedBy::NoProgress
                .advice(3e-6, false, Route::default())
                .ends_with("default method")
        );
    }
}
