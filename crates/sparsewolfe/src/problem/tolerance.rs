//! The stopping rule: how small a gap is small enough.
//!
//! Two sizes could make a gap relative, and each fails on ordinary input. With one huge outlier
//! `|F|` is mostly a constant, and zero would pass. With a tiny penalty the fall `F_cold − F`
//! dwarfs `F`, and any point that fits the data would pass. `auto` therefore takes the smaller one
//! as its *yardstick*. The larger is the *lenient* size, which every `converged` meets.

use crate::error::Result;

/// [`tamed`] tries shares of the cold start that fall by this factor, at most so many times.
const SHRINKING: f64 = 0.25;
const MOST_SHRINKINGS: i32 = 20;

/// The height of a loss above its floor at a `cold` start, but no more than squares could have there.
///
/// An exponential loss can be astronomic at a vertex, and any gap is small beside the fall from there.
/// Let `h(t)` be the height at `t` times the start. If `√h` is convex, as for squares, then
/// `h(1) ≤ 4 max(h(0), h(t)) / t²` for every `t` up to 1. The least of these bounds stands in.
pub(super) fn tamed(cold: f64, mut height: impl FnMut(f64) -> Result<f64>) -> Result<f64> {
    let at_zero = height(0.0)?.max(0.0);
    let mut least = cold;
    for power in 1..=MOST_SHRINKINGS {
        let share = SHRINKING.powi(power);
        let bound = |height: f64| 4.0 * height / (share * share);
        if bound(at_zero) >= least {
            break;
        }
        match bound(height(share)?.max(at_zero)) {
            lower if lower < least => least = lower,
            _ => break,
        }
    }
    Ok(least)
}

/// The sizes of the objective at a point.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// `|F|`, or what stands in for it where the objective's constant term means nothing.
    pub own: f64,
    /// How far `F` is below its value with every penalised entry at zero.
    pub fall: f64,
    /// `max(|F|, F_cold − F)`.
    pub lenient: f64,
    /// Changes of `F` below this are rounding.
    pub resolution: f64,
    /// Whether the point is confined to a set, where no penalty keeps `F` from going to zero.
    pub on_set: bool,
}

/// A relative tolerance, and the size that it is relative to.
#[derive(Clone, Copy)]
pub(crate) enum Tolerance {
    /// To the yardstick.
    Strict(f64),
    /// To the lenient size.
    Lenient(f64),
}

impl Sizes {
    fn yardstick(&self, tol: f64) -> f64 {
        let smaller = self.own.min(self.fall);
        if self.on_set {
            smaller.max(tol * self.fall)
        } else {
            smaller
        }
    }
}

impl Tolerance {
    /// The gap at which work ends. One within the objective's rounding cannot be bettered.
    pub fn allowed(self, sizes: &Sizes) -> f64 {
        self.allowed_with(sizes, |tol| tol)
    }

    /// The gap that still counts as converged when rounding has ended progress.
    pub fn allowed_after_rounding(self, sizes: &Sizes) -> f64 {
        self.relative() * sizes.lenient
    }

    pub fn relative(self) -> f64 {
        let (Self::Strict(tol) | Self::Lenient(tol)) = self;
        tol
    }

    /// The gap that still counts as converged when a limit has ended the work.
    pub fn allowed_at_limit(self, sizes: &Sizes) -> f64 {
        self.allowed_with(sizes, f64::sqrt)
    }

    fn allowed_with(self, sizes: &Sizes, share: fn(f64) -> f64) -> f64 {
        let lenient = self.allowed_after_rounding(sizes);
        match self {
            Self::Lenient(_) => lenient,
            Self::Strict(tol) => {
                let strict = share(tol) * sizes.yardstick(tol);
                strict.max(sizes.resolution).min(lenient)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STRICT: Tolerance = Tolerance::Strict(0.01);

    fn sizes(own: f64, fall: f64, on_set: bool) -> Sizes {
        Sizes {
            own,
            fall,
            lenient: own.max(fall),
            resolution: 1e-9,
            on_set,
        }
    }

    #[test]
    fn the_smaller_size_decides_unless_the_rule_is_lenient() {
        for point in [sizes(1e6, 100.0, false), sizes(100.0, 1e6, false)] {
            assert_eq!(STRICT.allowed(&point), 1.0);
            assert_eq!(STRICT.allowed_at_limit(&point), 10.0);
            assert_eq!(STRICT.allowed_after_rounding(&point), 1e4);
            assert_eq!(Tolerance::Lenient(0.01).allowed(&point), 1e4);
        }
    }

    #[test]
    fn an_exact_fit_passes_on_a_set_and_otherwise_goes_on_to_rounding() {
        assert_eq!(STRICT.allowed(&sizes(0.0, 1e4, true)), 1.0);
        assert_eq!(STRICT.allowed(&sizes(0.0, 1e4, false)), 1e-9);
    }

    #[test]
    fn only_a_start_that_outgrows_squares_is_tamed() {
        for target in [-3.0, 0.0, 10.0, 1e3] {
            let squares = |share: f64| (40.0 * share - target).powi(2);
            assert_eq!(
                tamed(squares(1.0), |share| Ok(squares(share))).unwrap(),
                squares(1.0)
            );
        }
        let exponential = |share: f64| (600.0 * share).exp();
        assert!(tamed(exponential(1.0), |share| Ok(exponential(share))).unwrap() < 1e7);
    }

    #[test]
    fn nothing_passes_that_the_lenient_rule_refuses() {
        assert_eq!(STRICT.allowed_at_limit(&sizes(100.0, 100.0, false)), 1.0);
        assert_eq!(Tolerance::Strict(0.0).allowed(&sizes(1.0, 1.0, false)), 0.0);
    }
}
