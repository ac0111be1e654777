//! The stopping rule: how small a gap is small enough.
//!
//! Two sizes could make a gap relative, and each fails on ordinary input. With one huge outlier
//! `|F|` is mostly a constant, and zero would pass. With a tiny penalty the decrease `F_cold − F`
//! dwarfs `F`, and any point that fits the data would pass. `auto` therefore takes the smaller one
//! as its *yardstick*. The larger is the *lenient* size, which every `converged` meets.

/// The default tolerance. A yardstick is never so small that this fraction of it is lost in
/// rounding.
pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-6;

/// The sizes of the objective at a point.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// The size `|F|`, or what stands in for it where the objective's constant term means nothing.
    pub own: f64,
    /// How far `F` is below its value with every penalised entry at zero.
    pub decrease: f64,
    /// The larger of `|F|` and `F_cold − F`.
    pub lenient: f64,
    /// Changes of `F` below this are rounding.
    pub resolution: f64,
    /// Whether `F` may go to zero with no penalty to stop it: on a set, or toward an asymptote.
    pub can_vanish: bool,
}

/// A relative tolerance, and the size that it is relative to.
#[derive(Clone, Copy)]
pub(crate) enum Tolerance {
    /// The tolerance is relative to the yardstick.
    Strict(f64),
    /// The tolerance is relative to the lenient size.
    Lenient(f64),
}

impl Sizes {
    fn yardstick(&self, tol: f64) -> f64 {
        let smaller = self.own.min(self.decrease);
        if self.can_vanish {
            smaller.max(tol * self.decrease)
        } else {
            smaller
        }
    }
}

impl Tolerance {
    /// Returns the gap at which work ends. One within the objective's rounding cannot be bettered.
    pub fn allowed(self, sizes: &Sizes) -> f64 {
        self.allowed_with(sizes, |tol| tol)
    }

    /// Returns the gap that still counts as converged when rounding has ended progress.
    pub fn allowed_after_rounding(self, sizes: &Sizes) -> f64 {
        self.relative() * sizes.lenient
    }

    /// Returns the `gap` as a fraction of the yardstick.
    pub fn relative_gap(self, gap: f64, sizes: &Sizes) -> f64 {
        if gap == 0.0 {
            return 0.0;
        }
        let least = sizes.resolution / DEFAULT_TOLERANCE;
        let yardstick = sizes.yardstick(self.relative()).max(least);
        gap / yardstick.min(sizes.lenient).max(0.0)
    }

    /// Returns whether the `gap` meets the tolerance itself, and not just the objective's rounding.
    pub fn is_met(self, gap: f64, sizes: &Sizes) -> bool {
        match self {
            Self::Strict(tol) => self.relative_gap(gap, sizes) <= tol,
            Self::Lenient(_) => gap <= self.allowed(sizes),
        }
    }

    pub fn relative(self) -> f64 {
        let (Self::Strict(tol) | Self::Lenient(tol)) = self;
        tol
    }

    /// Returns the gap that still counts as converged when anything else has ended the work.
    pub fn allowed_at_limit(self, sizes: &Sizes) -> f64 {
        self.allowed_with(sizes, f64::sqrt)
    }

    fn allowed_with(self, sizes: &Sizes, loosen: fn(f64) -> f64) -> f64 {
        let lenient = self.allowed_after_rounding(sizes);
        match self {
            Self::Lenient(_) => lenient,
            Self::Strict(tol) => {
                let strict = loosen(tol) * sizes.yardstick(tol);
                strict.max(sizes.resolution).min(lenient)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STRICT: Tolerance = Tolerance::Strict(0.01);

    fn sizes(own: f64, decrease: f64, can_vanish: bool) -> Sizes {
        Sizes {
            own,
            decrease,
            lenient: own.max(decrease),
            resolution: 1e-9,
            can_vanish,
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
    fn the_relative_gap_is_that_of_the_yardstick_whatever_the_rule() {
        let point = sizes(1e6, 100.0, false);
        for rule in [STRICT, Tolerance::Lenient(0.01)] {
            assert_eq!(rule.relative_gap(5.0, &point), 0.05);
        }
        assert!(!STRICT.is_met(5.0, &point) && Tolerance::Lenient(0.01).is_met(5.0, &point));
        // Where nothing is left to gain, a gap within the objective's rounding is a full one.
        assert!(STRICT.relative_gap(1e-9, &sizes(100.0, 0.0, false)) <= DEFAULT_TOLERANCE);
        assert_eq!(STRICT.relative_gap(0.0, &sizes(0.0, 0.0, false)), 0.0);
    }

    #[test]
    fn nothing_passes_that_the_lenient_rule_refuses() {
        assert_eq!(STRICT.allowed_at_limit(&sizes(100.0, 100.0, false)), 1.0);
        assert_eq!(Tolerance::Strict(0.0).allowed(&sizes(1.0, 1.0, false)), 0.0);
    }
}
