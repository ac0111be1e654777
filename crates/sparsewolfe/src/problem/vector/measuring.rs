//! What the driver measures of a problem on vectors: its sizes, its gap, and whether rounding limits that.

use super::VectorProblem;
use crate::design::Access;
use crate::error::{Result, ensure, finite};
use crate::linalg::kernels::{difference, max_abs};
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::HessianKind;
use crate::problem::deadline::Deadline;
use crate::problem::gap::rounding;
use crate::problem::interface::{Gap, Problem, RESOLUTION};
use crate::problem::noise::{self, LARGEST_ROUNDING};
use crate::problem::tolerance::{Sizes, Tolerance, USUAL_TOLERANCE};
use crate::problem::vector_gap::Evidence;

/// The gradient's rounding excuses a gap of up to this many times the objective's own. More than that
/// comes from huge terms that cancel, and is no reason to stop.
const MOST_DOUBT: f64 = 1e3;
/// Sums in another order do not change a gradient by this fraction of its size, unless it is all rounding.
const UNREPEATABLE: f64 = 0.1;

impl VectorProblem<'_> {
    /// The size below which the default tolerance would ask for digits that mean nothing. The objective
    /// and its fall are both that small if the cold start is the answer, and fits exactly or belongs to
    /// a user's function.
    fn least_size(&self) -> f64 {
        if self.profile.hessian_kind == HessianKind::QuasiNewton {
            let terms = self
                .at
                .x
                .iter()
                .map(|(index, value)| (value * self.at.dual[index]).abs());
            return RESOLUTION * terms.sum::<f64>() / USUAL_TOLERANCE;
        }
        let at_zero = self.zero.as_ref().filter(|_| self.lacks_zero());
        let height = at_zero
            .zip(self.smooth.infimum())
            .map(|(zero, floor)| zero.value - floor);
        let is_rounding = self.objective().abs() <= self.resolution;
        let of_rounding = f64::from(is_rounding) * self.resolution / USUAL_TOLERANCE;
        // Toward an asymptote a loss is never zero, but below the rounding of its value at zero it is gone.
        let gone = if self.smooth.has_asymptotes() {
            f64::EPSILON / USUAL_TOLERANCE
        } else {
            f64::EPSILON
        };
        of_rounding.max(gone * height.unwrap_or(0.0))
    }

    /// Refuses data or a function that answers the same question differently each time.
    fn check_repeatable(&mut self) -> Result<()> {
        if self.profile.access == Access::Memory
            && self.profile.hessian_kind != HessianKind::QuasiNewton
        {
            return Ok(());
        }
        let mut gradient = || {
            let at = self.smooth.at(self.at.x.clone())?;
            self.smooth.gradient(&at, None)
        };
        let (first, second) = (gradient()?, gradient()?);
        let change = max_abs(&difference(&first, &second)) / max_abs(&first);
        ensure!(
            !change.gt(&UNREPEATABLE),
            "the gradient at one point changed by {change:.1e} of its size between two evaluations: the data, and the \
             order of its rows, must be the same in every pass"
        );
        Ok(())
    }

    pub(super) fn evidence(&self) -> Evidence<'_> {
        Evidence {
            smooth: &*self.smooth,
            penalty: &*self.asked,
            at: &self.at,
            gradient: &self.gradient,
        }
    }

    /// The least of the bounds that several dual points give. The dearer ones are only tried if
    /// they are needed.
    fn compute_gap(&mut self) -> Result<f64> {
        if self.smooth.smoothing().is_some() {
            let lower = self
                .smooth
                .infimum()
                .map_or(self.lower, |floor| floor.max(self.lower));
            return Ok((self.objective() - lower).max(0.0) + rounding(self));
        }
        let is_estimated = self.differentiate(self.screening)?;
        let mut gap = self.evidence().by_scaling();
        if gap > self.allowed {
            gap = gap.min(self.evidence().by_ridge());
        }
        if gap > self.allowed && self.evidence().is_near_rounding(self.has_unpenalised()) {
            if is_estimated {
                self.differentiate(false)?;
            }
            let within = self.evidence().within_rounding(self.scale());
            self.doubt = within.least;
            gap = gap.min(within.gap);
        }
        if gap <= self.allowed && self.smooth.infimum().is_none() {
            gap += self
                .evidence()
                .noise_across_set()
                .min(0.5 * (self.allowed - gap));
        }
        Ok(gap + rounding(self))
    }
}

impl Problem for VectorProblem<'_> {
    fn objective(&self) -> f64 {
        self.at.value + self.asked.value(&self.at.x)
    }

    fn sparsity(&self) -> usize {
        self.at.x.indices.len()
    }

    fn constant(&self) -> f64 {
        self.smooth.constant().unwrap_or(0.0)
    }

    fn sizes(&self) -> Sizes {
        let on_set = self.asked.strength().is_none();
        let objective = self.objective();
        let whole = (objective + self.constant()).abs();
        let fall = self.reference.value - objective;
        let own = match self.smooth.constant() {
            Some(_) => objective.abs().min(whole),
            None if on_set => f64::INFINITY,
            None => self.asked.value(&self.at.x),
        };
        Sizes {
            own,
            fall: fall.min(self.baseline - objective),
            lenient: self.scale().min(fall.max(whole)).max(self.least_size()),
            resolution: self
                .resolution
                .max(self.doubt.min(MOST_DOUBT * self.resolution)),
            can_vanish: self.can_vanish(),
        }
    }

    fn scale(&self) -> f64 {
        let objective = self.objective();
        let own = self.smooth.constant().map_or(0.0, |_| objective.abs());
        own.max(self.reference.value - objective)
    }

    fn resolution(&self) -> f64 {
        self.resolution
    }

    fn value_error(&self) -> f64 {
        self.value_error
    }

    fn last_gap(&self) -> f64 {
        self.gap.unwrap_or(f64::INFINITY)
    }

    fn measure(&mut self, tol: Tolerance) -> Result<Gap> {
        finite("the objective", self.objective())?;
        self.allowed = tol.allowed(&self.sizes());
        self.tol = tol.relative();
        if let Some((strength, perturbed)) = self.asked.strength().zip(self.perturbed.as_mut()) {
            let weaker = perturbed.of(strength, self.asked.value(&self.at.x), self.allowed);
            if let Some(penalty) = self.asked.with_strength(weaker) {
                self.penalty = penalty;
            }
        }
        let gap = self.gap.map_or_else(|| self.compute_gap(), Ok)?;
        self.gap = Some(gap);
        Ok(Gap::Bound(gap))
    }

    fn certify(&mut self, tol: Tolerance) -> Result<f64> {
        if !self.is_fresh {
            let at = self.evaluate_near(&self.at.x.clone())?;
            self.move_to(at, true);
        }
        self.reference
            .revise(&mut *self.smooth, &*self.asked, &self.at)?;
        self.update_resolution();
        self.measure(tol).map(Gap::value)
    }

    fn tighten(&mut self, deadline: &Deadline<'_>) -> Result<bool> {
        let is_known = self.smooth.smoothing().is_none() && self.smooth.noise(&self.at).is_some();
        if !is_known || !self.has_unpenalised() || deadline.stop() {
            return Ok(false);
        }
        if !self.is_fresh {
            let at = self.evaluate_near(&self.at.x.clone())?;
            self.move_to(at, true);
        }
        let before = self.gap.map_or_else(|| self.compute_gap(), Ok)?;
        let Some(projected) = self.projected_dual(deadline)? else {
            return Ok(false);
        };
        let gradient = self.smooth.gradient(&projected, None)?;
        let evidence = Evidence {
            at: &projected,
            gradient: &gradient,
            ..self.evidence()
        };
        let within = evidence.within_rounding(self.scale());
        let rest = evidence.by_scaling().min(within.gap);
        self.doubt = within.least;
        // Only unpenalised entries have moved, so the penalty is the same at both points.
        let gap = (self.at.value - projected.value).abs() + rest + rounding(self);
        self.gap = Some(before.min(gap));
        Ok(gap < before)
    }

    fn is_limited_by_rounding(&mut self) -> Result<bool> {
        let reachable = self.allowed + self.resolution;
        if self.last_gap() <= reachable || self.smooth.smoothing().is_some() {
            return Ok(self.last_gap() <= reachable || self.is_bound_at_rounding);
        }
        self.differentiate(false)?;
        let may_be_single = self.profile.hessian_kind == HessianKind::QuasiNewton
            || self.profile.access == Access::Operator;
        let Self {
            smooth,
            at,
            gradient,
            ..
        } = self;
        let errors = noise::measured(
            gradient,
            2.0 * f64::EPSILON,
            may_be_single,
            |size, random| {
                let entries =
                    at.x.iter()
                        .map(|(index, value)| (index, value * (1.0 + size * random.normal())));
                let near = smooth.at(SparseVector::from_entries(at.x.dimension, entries))?;
                near.value
                    .is_finite()
                    .then(|| smooth.gradient(&near, None))
                    .transpose()
            },
        )?;
        let effect = |(index, value): (usize, f64)| errors[index] * value.abs();
        let is_small = self.at.x.iter().map(effect).sum::<f64>() <= LARGEST_ROUNDING * self.scale();
        // What a perturbed strength adds to the gap is the room that those errors have called for.
        let evidence = Evidence {
            penalty: &*self.penalty,
            ..self.evidence()
        };
        let is_limited = is_small && evidence.without_errors(errors) <= reachable;
        if !is_limited {
            self.check_repeatable()?;
        }
        Ok(is_limited)
    }

    fn relax(&mut self) -> bool {
        if !self.has_strength() || self.smooth.infimum().is_some() {
            return false;
        }
        let gap = self.last_gap();
        match &mut self.perturbed {
            Some(perturbed) => perturbed.widen(gap),
            None => self.perturbed.replace(Default::default()).is_none(),
        }
    }

    fn truncate(&mut self, sparsity: usize) -> Result<()> {
        let kept = self.at.x.largest(sparsity);
        let at = self.smooth.at(self.projected(&kept, &kept.indices))?;
        self.move_to(at, true);
        Ok(())
    }
}
