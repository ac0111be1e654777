//! What the ℓ1 regularizers know of each entry: its factor in the norm, and its limits.

use std::borrow::Cow;

use crate::design::stack::repeated;
use crate::error::{Result, check_multipliers, ensure};
use crate::linalg::kernels::extremes;
use crate::linalg::select::{best_above, best_indices};

/// The benefit of rounding may hide a descent of this share of the objective's scale at most.
const MOST_FORGIVEN: f64 = 1e-2;

/// The norm `Σ factorⱼ |xⱼ|`, on the box `−bound ≤ xⱼ ≤ bound` or `0 ≤ xⱼ ≤ bound`.
#[derive(Clone, Debug)]
pub struct Entries<'a> {
    /// All 1 without them.
    pub(super) factors: Option<Cow<'a, [f64]>>,
    pub(super) nonnegative: bool,
    /// May be infinite.
    pub(super) bound: f64,
}

/// The soft threshold: what is left of a `size` after a `threshold` is taken off.
#[inline]
pub(crate) fn soft_threshold(size: f64, threshold: f64) -> f64 {
    (size - threshold).max(0.0)
}

impl<'a> Entries<'a> {
    pub(super) const PLAIN: Self = Self {
        factors: None,
        nonnegative: false,
        bound: f64::INFINITY,
    };

    pub(super) fn check(&self, dimension: usize) -> Result<()> {
        if let Some(factors) = &self.factors {
            check_multipliers("factors", factors, dimension, "columns")?;
        }
        ensure!(
            self.bound >= 0.0,
            "bound is {}; it must be at least 0",
            self.bound
        );
        Ok(())
    }

    /// See [`Penalty::for_outputs`](super::function::Penalty::for_outputs).
    pub(super) fn for_outputs(&self, columns: usize, outputs: usize) -> Self {
        let spread = |given: &Cow<'a, [f64]>| {
            if given.len() == columns {
                repeated(given, outputs).into()
            } else {
                given.clone()
            }
        };
        Self {
            factors: self.factors.as_ref().map(spread),
            ..*self
        }
    }

    pub(super) fn on(&self, block: &[usize]) -> Self {
        let on_block =
            |factors: &Cow<'_, [f64]>| block.iter().map(|&index| factors[index]).collect();
        Self {
            factors: self.factors.as_ref().map(on_block),
            ..*self
        }
    }

    #[inline]
    pub fn factor(&self, index: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[index])
    }

    /// The lowest and the highest value of an entry.
    #[inline]
    pub fn limits(&self, _index: usize) -> (f64, f64) {
        (if self.nonnegative { 0.0 } else { -self.bound }, self.bound)
    }

    /// Whether an entry is neither zero nor at a limit, so that the penalty is smooth in it.
    #[inline]
    pub fn is_loose(&self, index: usize, value: f64) -> bool {
        let (low, high) = self.limits(index);
        value != 0.0 && low < value && value < high
    }

    /// Whether any entry has a limit other than zero.
    pub fn is_bounded(&self) -> bool {
        self.bound.is_finite()
    }

    /// Whether the norm is `‖x‖₁` and nothing else holds an entry.
    pub fn is_plain(&self) -> bool {
        self.factors.is_none() && !self.nonnegative && !self.is_bounded()
    }

    /// `Σ factorⱼ |xⱼ|`.
    pub fn norm(&self, x: impl Iterator<Item = (usize, f64)>) -> f64 {
        x.fold(0.0, |sum, (index, value)| {
            sum + self.factor(index) * value.abs()
        })
    }

    pub fn dense_norm(&self, x: &[f64]) -> f64 {
        self.norm(x.iter().copied().enumerate())
    }

    /// How fast the objective falls as an entry with this derivative leaves zero.
    #[inline]
    pub fn pull(&self, derivative: f64) -> f64 {
        if self.nonnegative {
            -derivative
        } else {
            derivative.abs()
        }
    }

    /// The value of this size on the side of zero to which the derivative pulls.
    #[inline]
    pub fn downhill(&self, size: f64, derivative: f64) -> f64 {
        if self.nonnegative || size == 0.0 {
            size
        } else {
            size.copysign(-derivative)
        }
    }

    /// The `z` that minimises `slope · z + ½ curvature · z² + price · |z|`.
    #[inline]
    pub fn shrunk(&self, slope: f64, curvature: f64, price: f64) -> f64 {
        let size = soft_threshold(self.pull(slope), price) / curvature;
        self.downhill(if size > self.bound { self.bound } else { size }, slope)
    }

    /// The entries whose factor is 0.
    pub(super) fn free(&self) -> Vec<usize> {
        let factors = self.factors.as_deref().unwrap_or(&[]);
        (0..factors.len())
            .filter(|&index| factors[index] == 0.0)
            .collect()
    }

    /// The largest pull for a unit of the norm. Infinite if an entry that costs nothing is pulled.
    pub(super) fn strongest_pull(&self, gradient: &[f64]) -> f64 {
        let Some(factors) = &self.factors else {
            let [low, high] = extremes(gradient);
            return self.pull(low).max(self.pull(high));
        };
        let for_a_unit = |(&derivative, factor): (&f64, &f64)| self.pull(derivative) / factor;
        gradient
            .iter()
            .zip(factors.iter())
            .map(for_a_unit)
            .fold(0.0, f64::max)
    }

    /// See [`Penalty::candidates`](super::function::Penalty::candidates).
    pub fn candidates(
        &self,
        gradient: &[f64],
        taken: &[usize],
        count: usize,
        least: f64,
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
            |derivative| self.pull(derivative),
            least,
            taken,
            count,
        )
    }

    /// Without factors all entries are treated alike, so the best support of `count` entries for a
    /// proximal point is that of the largest values.
    pub(super) fn best_support(&self, values: &[f64], count: usize) -> Option<Vec<usize>> {
        let sizes = values.iter().map(|value| self.pull(-value));
        self.factors
            .is_none()
            .then(|| best_indices(sizes.zip(0..), count))
    }

    /// See [`Penalty::forgive`](super::function::Penalty::forgive). The norm of an optimum is at
    /// most `reach`, if that is known.
    pub(super) fn forgive(
        &self,
        gradient: &mut [f64],
        noise: &mut [f64],
        scale: f64,
        reach: Option<f64>,
    ) {
        let reach = reach.filter(|reach| reach.is_finite());
        let most = reach.map_or(f64::INFINITY, |reach| MOST_FORGIVEN * scale / reach);
        for (index, (slope, noise)) in gradient.iter_mut().zip(noise).enumerate() {
            if self.factor(index) > 0.0 {
                *noise = noise.min(most * self.factor(index));
            }
            *slope += if self.nonnegative {
                *noise
            } else {
                -slope.min(*noise).max(-*noise)
            };
        }
    }
}
