//! What the driver measures of a solve on vectors: its sizes, its gap, and whether rounding limits
//! that.

use super::certificate::DualPoint;
use super::linearization::Linearization;
use super::linearization::PARAMS;
use super::problem::VectorProblem;
use super::state::VectorState;
use crate::design::Access;
use crate::error::{Result, finite};
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{HessianKind, Iterate};
use crate::problem::aggregate::{Aggregate, MAX_FREE_ENTRIES};
use crate::problem::deadline::Deadline;
use crate::problem::gap::rounding;
use crate::problem::interface::{Gap, RESOLUTION, Reversible, State};
use crate::problem::noise::{self, NOISE};
use crate::problem::projection::{FreeEntries, Projection};
use crate::problem::tolerance::{DEFAULT_TOLERANCE, Sizes, Tolerance};

impl VectorState<'_> {
    /// Returns the size below which the default tolerance would ask for digits that mean nothing.
    /// The objective and its decrease are both that small if the cold start is the answer, and fits
    /// exactly or belongs to a user's function.
    fn min_size(&self) -> f64 {
        if self.problem.profile.hessian_kind == HessianKind::QuasiNewton {
            let terms = self
                .at
                .x
                .iter()
                .map(|(index, value)| (value * self.at.dual[index]).abs());
            return RESOLUTION * terms.sum::<f64>() / DEFAULT_TOLERANCE;
        }
        let at_zero = self
            .zero
            .as_ref()
            .filter(|_| self.problem.penalty.excludes_zero());
        let excess_loss = at_zero
            .zip(self.smooth.infimum())
            .map(|(zero, floor)| zero.value - floor);
        let is_rounding = self.objective().abs() <= self.evaluation.resolution;
        let of_rounding = f64::from(is_rounding) * self.evaluation.resolution / DEFAULT_TOLERANCE;
        // Toward an asymptote a loss is never zero, but below the rounding of its value at zero it
        // is gone.
        let gone = if self.smooth.has_asymptotes() {
            f64::EPSILON / DEFAULT_TOLERANCE
        } else {
            f64::EPSILON
        };
        of_rounding.max(gone * excess_loss.unwrap_or(0.0))
    }

    /// Returns whether a user's function has no penalty, and two limits on every entry.
    fn is_on_a_box(&self) -> bool {
        let VectorProblem {
            penalty,
            profile,
            dimension,
            ..
        } = &self.problem;
        profile.hessian_kind == HessianKind::QuasiNewton
            && penalty.strength() == Some(0.0)
            && penalty
                .polyhedron()
                .is_some_and(|set| set.entries.is_boxed(*dimension))
    }

    /// Returns the linearization at the iterate.
    pub(super) fn linearization(&self) -> Linearization<'_> {
        Linearization {
            smooth: &*self.smooth,
            penalty: &*self.problem.penalty,
            at: &self.at,
            gradient: &self.gradient,
        }
    }

    pub(super) fn linearization_at<'l>(&'l self, dual: &'l DualPoint) -> Linearization<'l> {
        Linearization {
            at: &dual.at,
            gradient: &dual.gradient,
            ..self.linearization()
        }
    }

    /// Evaluates the iterate from the data, if its linear predictor has only been updated.
    fn refresh(&mut self) -> Result<()> {
        if !self.evaluation.is_fresh {
            let at = self.evaluate_near(&self.at.x.clone())?;
            self.move_to(at, true);
        }
        Ok(())
    }

    /// Returns the gradient at the iterate, [projected](crate::problem::projection) for the
    /// unpenalised entries; `None` if there is nothing to project.
    fn projected_dual(&mut self, deadline: &Deadline<'_>) -> Result<Option<DualPoint>> {
        let (penalty, resolution) = (&*self.problem.penalty, self.evaluation.resolution);
        let Some(free) = FreeEntries::at(penalty, &self.at.x) else {
            return Ok(None);
        };
        if self.problem.profile.hessian_kind == HessianKind::QuasiNewton {
            // So many have limits, which give a gap without the plane.
            if free.block.len() > MAX_FREE_ENTRIES {
                return Ok(None);
            }
            let budget = self.allowed.max(resolution);
            let aggregate = Aggregate::new(&mut *self.smooth, &self.at, &free, deadline);
            let plane = aggregate.find(penalty, budget, self.reference.value - self.at.value)?;
            return Ok(plane.map(|at| DualPoint {
                gradient: at.dual.clone(),
                at,
            }));
        }
        let at = Projection::new(&mut *self.smooth, free, resolution)?
            .apply(self.at.clone(), deadline)?;
        let gradient = self.smooth.gradient(&at, None)?;
        Ok(Some(DualPoint { at, gradient }))
    }

    /// Returns the least of the bounds that several dual points give. The more expensive ones are
    /// only tried if they are needed.
    fn compute_gap(&mut self) -> Result<f64> {
        if self.smooth.smoothing().is_some() {
            let infimum = self.smooth.infimum().unwrap_or(f64::NEG_INFINITY);
            let lower = infimum.max(self.certificate.lower_bound());
            return Ok((self.objective() - lower).max(0.0) + rounding(self));
        }
        if self.is_proved() {
            return Ok(self.gap_of_offers());
        }
        // The next step minimises the subproblem, so its strength decides which entries must be
        // exact.
        let penalty = self.subproblem().penalty;
        let cutoff = penalty.cutoff().filter(|_| self.screening);
        self.differentiate_above(cutoff)?;
        let mut gap = self.linearization().by_scaling();
        if gap > self.allowed {
            gap = gap.min(self.linearization().by_ridge());
        }
        if gap > self.allowed
            && self
                .linearization()
                .is_near_rounding(self.problem.has_unpenalised())
        {
            // On a ball the cutoff is the highest score, and the rounding allowance may lower that.
            if cutoff.is_some_and(|cutoff| cutoff.level.is_none()) {
                self.differentiate()?;
            }
            let within = self.linearization().within_rounding(self.scale());
            self.certificate.rounding_floor = within.floor;
            gap = gap.min(within.gap);
        }
        // Count the gradient's rounding across the set, but never let that alone fail a gap.
        if gap <= self.allowed && self.smooth.infimum().is_none() {
            gap += self
                .linearization()
                .noise_across_set()
                .min(0.5 * (self.allowed - gap));
        }
        let own = gap + rounding(self);
        let gap = self.gap_of_offers().min(own);
        // Near the end, rounding makes the gaps of equally good points differ by orders of magnitude. Far from
        // it, the terms of a bound are so large that their errors would outlast them.
        let is_near = own * self.tol.sqrt() <= self.allowed;
        if is_near && self.evaluation.is_fresh && self.smooth.noise(&self.at).is_some() {
            self.certificate.raise(self.objective() - own);
        }
        Ok(gap)
    }
}

impl VectorState<'_> {
    /// Returns a larger gap, if nearly dependent unpenalised entries hide a decrease beyond the `gap` that was
    /// found. If that is beyond the tolerance too, only the infimum is known.
    pub fn refuted_gap(&mut self, gap: f64) -> Result<Option<f64>> {
        let set = self.problem.penalty.polyhedron();
        if !self.problem.has_unpenalised() || set.is_some_and(|set| set.total.is_some()) {
            return Ok(None);
        }
        let is_free = |&(index, value): &(usize, f64)| {
            self.is_free(index) && set.is_none_or(|set| set.entries.is_interior(index, value))
        };
        let free = Vec::from_iter(self.at.x.iter().filter(is_free).map(|(index, _)| index));
        if !self.problem.profile.column_cost.fits(free.len()) {
            return Ok(None);
        }
        let decrease = self.smooth.hidden_decrease(&self.at, &free)?;
        let infimum = self.smooth.infimum().unwrap_or(f64::NEG_INFINITY);
        let widened = gap + 2.0 * decrease;
        Ok((decrease > gap).then(|| {
            if widened <= self.allowed {
                widened
            } else {
                self.objective() - infimum
            }
        }))
    }
}

impl<'a> State for VectorState<'a> {
    type Problem = VectorProblem<'a>;

    fn subproblem(&self) -> VectorProblem<'a> {
        self.perturbed.as_ref().unwrap_or(&self.problem).clone()
    }

    fn objective(&self) -> f64 {
        self.at.value + self.evaluation.penalty
    }

    fn is_feasible(&self) -> bool {
        let with_total = self
            .problem
            .penalty
            .polyhedron()
            .filter(|set| set.total.is_some());
        with_total.is_none_or(|set| !set.misses_total(&self.at.x.to_dense()))
    }

    fn sparsity(&self) -> usize {
        self.at.x.indices.len()
    }

    fn constant(&self) -> f64 {
        self.smooth.constant().unwrap_or(0.0)
    }

    fn sizes(&self) -> Sizes {
        let on_set = self.problem.penalty.strength().is_none();
        let objective = self.objective();
        let whole = (objective + self.constant()).abs();
        let decrease = self.reference.value - objective;
        let own = match self.smooth.constant() {
            Some(_) => objective.abs().min(whole),
            None if on_set || self.is_on_a_box() => f64::INFINITY,
            None => self.evaluation.penalty,
        };
        Sizes {
            own,
            decrease: decrease.min(self.baseline - objective),
            lenient: self.scale().min(decrease.max(whole)).max(self.min_size()),
            resolution: self.evaluation.resolution.max(
                self.certificate
                    .rounding_floor
                    .min(PARAMS.max_rounding_ratio * self.evaluation.resolution),
            ),
            can_vanish: self.can_vanish(),
        }
    }

    fn scale(&self) -> f64 {
        let objective = self.objective();
        let own = self.smooth.constant().map_or(0.0, |_| objective.abs());
        own.max(self.reference.value - objective)
    }

    fn resolution(&self) -> f64 {
        self.evaluation.resolution
    }

    fn value_error(&self) -> f64 {
        self.evaluation.value_error
    }

    fn last_gap(&self) -> f64 {
        self.certificate.gap.unwrap_or(f64::INFINITY)
    }

    fn measure(&mut self, tol: Tolerance) -> Result<Gap> {
        finite("the objective", self.objective())?;
        self.allowed = tol.allowed(&self.sizes());
        (self.tol, self.tolerance) = (tol.relative(), tol);
        if let Some((strength, perturbation)) = self
            .problem
            .penalty
            .strength()
            .zip(self.perturbation.as_mut())
        {
            let weaker = perturbation.of(strength, self.evaluation.penalty, self.allowed);
            self.perturbed = Some(self.problem.with_strength(weaker));
        }
        let gap = self
            .certificate
            .gap
            .map_or_else(|| self.compute_gap(), Ok)?;
        self.certificate.gap = Some(gap);
        Ok(Gap::Bound(gap))
    }

    fn certify(&mut self, tol: Tolerance) -> Result<f64> {
        self.refresh()?;
        self.reference
            .revise(&mut *self.smooth, &*self.problem.penalty, &self.at)?;
        self.update_resolution();
        self.measure(tol).map(Gap::value)
    }

    fn tighten(&mut self, deadline: &Deadline<'_>) -> Result<bool> {
        if self.smooth.smoothing().is_some() || !self.problem.has_unpenalised() || deadline.stop() {
            return Ok(false);
        }
        self.refresh()?;
        let before = self
            .certificate
            .gap
            .map_or_else(|| self.compute_gap(), Ok)?;
        let Some(projected) = self.projected_dual(deadline)? else {
            return Ok(false);
        };
        let bounds = self.linearization_at(&projected);
        let within = bounds.within_rounding(self.scale());
        let rest = bounds.by_scaling().min(within.gap).min(bounds.by_ridge());
        self.certificate.rounding_floor = within.floor;
        // Only unpenalised entries have moved, so the penalty is the same at both points.
        let gap = (self.at.value - projected.at.value).abs() + rest + rounding(self);
        self.certificate.gap = Some(before.min(gap));
        self.certificate.offer(projected, self.objective() - gap);
        Ok(gap < before)
    }

    fn is_limited_by_rounding(&mut self) -> Result<bool> {
        let reachable = self.allowed + self.evaluation.resolution;
        if self.last_gap() <= reachable || self.smooth.smoothing().is_some() {
            return Ok(self.last_gap() <= reachable || self.certificate.is_limited_by_rounding);
        }
        self.differentiate()?;
        let may_be_single = self.problem.profile.hessian_kind == HessianKind::QuasiNewton
            || self.problem.profile.access == Access::Operator;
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
        let is_small = self.at.x.iter().map(effect).sum::<f64>() <= NOISE.max_effect * self.scale();
        // What a perturbed strength adds to the gap is the room that those errors have called for.
        let subproblem = self.subproblem();
        let bounds = Linearization {
            penalty: &*subproblem.penalty,
            ..self.linearization()
        };
        let is_limited = is_small && bounds.without_errors(errors) <= reachable;
        if !is_limited {
            self.check_repeatable()?;
        }
        Ok(is_limited)
    }

    fn relax(&mut self) -> bool {
        if self.problem.positive_strength().is_none() || self.smooth.infimum().is_some() {
            return false;
        }
        let gap = self.last_gap();
        match &mut self.perturbation {
            Some(perturbation) => perturbation.widen(gap),
            None => self.perturbation.replace(Default::default()).is_none(),
        }
    }

    fn truncate(&mut self, sparsity: usize) -> Result<()> {
        let kept = self.at.x.largest(sparsity);
        let at = self.smooth.at(self.projected(&kept, &kept.indices))?;
        self.move_to(at, true);
        Ok(())
    }
}

impl Reversible for VectorState<'_> {
    type Checkpoint = Iterate;

    fn checkpoint(&self) -> Self::Checkpoint {
        self.at.clone()
    }

    fn restore(&mut self, checkpoint: Self::Checkpoint) {
        self.move_to(checkpoint, true);
    }

    fn excess(&self) -> Option<f64> {
        Some(self.objective() - self.smooth.infimum()?)
    }

    fn allowed(&self) -> f64 {
        self.allowed
    }
}
