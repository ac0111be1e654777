//! What the ℓ1 regularizers know of each entry: its factor in the norm, and its limits.

use std::borrow::Cow;

use crate::design::stack::repeated;
use crate::error::{Result, check_multipliers, ensure};
use crate::linalg::kernels::{compensated_sum, extremes};
use crate::linalg::select::best_above;

/// The rounding allowance may hide a descent of at most this fraction of the objective's scale.
pub(super) const MAX_HIDDEN_DESCENT: f64 = 1e-2;

/// The norm `Σ factorⱼ |xⱼ|`, on the box `−bound ≤ xⱼ ≤ bound` or `0 ≤ xⱼ ≤ bound`.
#[derive(Clone, Debug)]
pub struct Entries<'a> {
    /// The factor of each entry; all are 1 without them.
    pub(crate) factors: Option<Cow<'a, [f64]>>,
    pub(crate) nonnegative: bool,
    /// The bound on every entry's size, which may be infinite.
    pub(crate) bound: f64,
    /// Further limits: one for all entries, or one for each. Only [`limits`](Self::limits) and the
    /// methods that take an index know of them.
    pub(crate) lower: Option<Cow<'a, [f64]>>,
    pub(crate) upper: Option<Cow<'a, [f64]>>,
}

/// Returns the soft threshold: what is left of a `size` after a `threshold` is taken off.
#[inline]
pub(crate) fn soft_threshold(size: f64, threshold: f64) -> f64 {
    (size - threshold).max(0.0)
}

/// Returns an entry's number, from a list that has one for each or one for all.
#[inline]
fn own(list: &[f64], index: usize) -> f64 {
    list[index.min(list.len() - 1)]
}

impl<'a> Entries<'a> {
    pub(crate) const PLAIN: Self = Self {
        factors: None,
        nonnegative: false,
        bound: f64::INFINITY,
        lower: None,
        upper: None,
    };

    pub(crate) fn check(&self, dimension: usize) -> Result<()> {
        if let Some(factors) = &self.factors {
            check_multipliers("factors", factors, dimension, "columns")?;
        }
        for (name, limits) in [("lower", &self.lower), ("upper", &self.upper)] {
            let Some(limits) = limits else { continue };
            let count = limits.len();
            ensure!(
                count == 1 || count == dimension,
                "{name} has {count} entries, but there are {dimension} columns"
            );
            let unknown = limits.iter().position(|limit| limit.is_nan());
            ensure!(
                unknown.is_none(),
                "{name}[{}] is NaN; for no limit, give an infinite one",
                unknown.unwrap_or(0)
            );
        }
        ensure!(
            self.bound >= 0.0,
            "bound is {}; it must be at least 0",
            self.bound
        );
        Ok(())
    }

    /// Repeats the lists that have a number for each column, as
    /// [`Term::for_outputs`](super::term::Term::for_outputs) asks.
    pub(super) fn for_outputs(&self, columns: usize, outputs: usize) -> Self {
        self.mapped(|given| {
            if given.len() == columns {
                repeated(given, outputs)
            } else {
                given.to_vec()
            }
        })
    }

    pub(super) fn on(&self, block: &[usize]) -> Self {
        self.mapped(|given| block.iter().map(|&index| own(given, index)).collect())
    }

    /// Returns a copy with each of its lists changed.
    pub(super) fn mapped(&self, change: impl Fn(&[f64]) -> Vec<f64>) -> Entries<'static> {
        let changed = |list: &Option<Cow<'_, [f64]>>| list.as_ref().map(|list| change(list).into());
        Entries {
            factors: changed(&self.factors),
            nonnegative: self.nonnegative,
            bound: self.bound,
            lower: changed(&self.lower),
            upper: changed(&self.upper),
        }
    }

    #[inline]
    pub fn factor(&self, index: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[index])
    }

    /// Returns the lowest and the highest value of an entry.
    #[inline]
    pub fn limits(&self, index: usize) -> (f64, f64) {
        let low = if self.nonnegative { 0.0 } else { -self.bound };
        (
            self.lower
                .as_ref()
                .map_or(low, |lower| own(lower, index).max(low)),
            self.upper
                .as_ref()
                .map_or(self.bound, |upper| own(upper, index).min(self.bound)),
        )
    }

    /// Returns the highest value for a positive `side`, and else the lowest.
    pub fn limit_toward(&self, index: usize, side: f64) -> f64 {
        let (low, high) = self.limits(index);
        if side > 0.0 { high } else { low }
    }

    /// Returns the `z` within the limits that minimises `½ (z − value)² + threshold · |z|`.
    pub fn nearest(&self, index: usize, value: f64, threshold: f64) -> f64 {
        let (low, high) = self.limits(index);
        (soft_threshold(value.abs(), threshold).copysign(value) + 0.0)
            .max(low)
            .min(high)
    }

    /// Returns how fast `derivative · z + threshold · |z|` falls as an entry rises from its
    /// `value`, and as it falls. That is −∞ at a limit.
    #[inline]
    pub fn descent_rates(
        &self,
        index: usize,
        value: f64,
        derivative: f64,
        threshold: f64,
    ) -> [f64; 2] {
        let (low, high) = self.limits(index);
        let rising = -derivative - if value >= 0.0 { threshold } else { -threshold };
        let falling = derivative - if value <= 0.0 { threshold } else { -threshold };
        [
            if value < high {
                rising
            } else {
                f64::NEG_INFINITY
            },
            if value > low {
                falling
            } else {
                f64::NEG_INFINITY
            },
        ]
    }

    /// Returns the larger of the [`descent_rates`](Self::descent_rates).
    #[inline]
    pub fn violation(&self, index: usize, value: f64, derivative: f64, threshold: f64) -> f64 {
        let [rising, falling] = self.descent_rates(index, value, derivative, threshold);
        rising.max(falling)
    }

    /// Returns whether entries have limits of their own.
    pub fn has_own_limits(&self) -> bool {
        self.lower.is_some() || self.upper.is_some()
    }

    /// Returns whether all `dimension` entries are held on both sides.
    pub fn is_boxed(&self, dimension: usize) -> bool {
        (0..dimension)
            .map(|index| self.limits(index))
            .all(|(low, high)| (high - low).is_finite())
    }

    /// Returns whether an entry is neither zero nor at a limit, so that the penalty is smooth in
    /// it.
    #[inline]
    pub fn is_interior(&self, index: usize, value: f64) -> bool {
        let (low, high) = self.limits(index);
        value != 0.0 && low < value && value < high
    }

    /// Returns whether any entry has a limit other than zero.
    pub fn is_bounded(&self) -> bool {
        self.bound.is_finite() || self.has_own_limits()
    }

    /// Returns whether the norm is `‖x‖₁` and nothing else holds an entry.
    pub fn is_plain(&self) -> bool {
        self.factors.is_none() && !self.nonnegative && !self.is_bounded()
    }

    /// Returns the norm `Σ factorⱼ |xⱼ|`.
    pub fn norm(&self, x: impl Iterator<Item = (usize, f64)>) -> f64 {
        // The error of a plain sum would be taken for an excess over the radius. Scaling that away
        // disturbs the gradient by far more than its own rounding.
        compensated_sum(x.map(|(index, value)| self.factor(index) * value.abs()))
    }

    pub fn dense_norm(&self, x: &[f64]) -> f64 {
        self.norm(x.iter().copied().enumerate())
    }

    /// Returns an entry's score: how fast the objective falls as an entry with this derivative
    /// leaves zero.
    #[inline]
    pub fn score(&self, derivative: f64) -> f64 {
        if self.nonnegative {
            -derivative
        } else {
            derivative.abs()
        }
    }

    /// Returns the value of this size on the side of zero on which a function with this derivative
    /// falls.
    #[inline]
    pub fn downhill(&self, size: f64, derivative: f64) -> f64 {
        if self.nonnegative || size == 0.0 {
            size
        } else {
            size.copysign(-derivative)
        }
    }

    /// Returns the `z` that minimises `derivative · z + ½ curvature · z² + threshold · |z|`.
    #[inline]
    pub fn shrunk(&self, derivative: f64, curvature: f64, threshold: f64) -> f64 {
        let size = soft_threshold(self.score(derivative), threshold) / curvature;
        self.downhill(
            if size > self.bound { self.bound } else { size },
            derivative,
        )
    }

    /// Returns the entries whose factor is 0.
    pub(super) fn free(&self) -> Vec<usize> {
        let factors = self.factors.as_deref().unwrap_or(&[]);
        (0..factors.len())
            .filter(|&index| factors[index] == 0.0)
            .collect()
    }

    /// Returns the largest score for a unit of the norm. It is infinite if an unpenalised entry has
    /// a positive score.
    pub(super) fn dual_norm(&self, gradient: &[f64]) -> f64 {
        let Some(factors) = &self.factors else {
            let [low, high] = extremes(gradient);
            return self.score(low).max(self.score(high));
        };
        let for_a_unit = |(&derivative, factor): (&f64, &f64)| self.score(derivative) / factor;
        gradient
            .iter()
            .zip(factors.iter())
            .map(for_a_unit)
            .fold(0.0, f64::max)
    }

    /// Implements [`Term::candidates`](super::term::Term::candidates) for the weighted ℓ1 norm.
    pub fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        min_score: f64,
    ) -> Vec<usize> {
        let for_a_unit: Cow<'_, [f64]> = match &self.factors {
            Some(factors) => gradient
                .iter()
                .zip(factors.iter())
                .map(|(derivative, factor)| derivative / factor)
                .collect(),
            None => gradient.into(),
        };
        best_above(
            &for_a_unit,
            |derivative| self.score(derivative),
            min_score,
            taken,
            count,
        )
    }

    /// Implements [`Term::allow_for_rounding`](super::term::Term::allow_for_rounding). The norm of
    /// an optimum is at most `largest_norm`, which may be infinite.
    pub(super) fn allow_for_rounding(
        &self,
        gradient: &mut [f64],
        noise: &mut [f64],
        scale: f64,
        largest_norm: f64,
    ) {
        let max_allowance = if largest_norm.is_finite() {
            MAX_HIDDEN_DESCENT * scale / largest_norm
        } else {
            f64::INFINITY
        };
        for (index, (derivative, noise)) in gradient.iter_mut().zip(noise).enumerate() {
            if self.factor(index) > 0.0 {
                *noise = noise.min(max_allowance * self.factor(index));
            }
            // An entry that cannot be negative is best served by a higher derivative, and any other
            // by one nearer zero.
            *derivative += if self.limits(index).0 >= 0.0 && !self.has_own_limits() {
                *noise
            } else {
                -derivative.min(*noise).max(-*noise)
            };
        }
    }
}
