//! A problem on vectors.

mod measuring;

use std::rc::Rc;

use super::cold::{Cold, Reference, centre};
use super::deadline::Deadline;
use super::gap::{PerturbedStrength, rounding};
use super::gradient_check;
use super::interface::{Problem, RESOLUTION, VALUE_ERRORS};
use super::projection::Projection;
use super::vector_gap::{Evidence, Plane};
use crate::error::{Error, Result, check_finite, ensure, finite};
use crate::linalg::kernels::{all_finite, sum_and_size};
use crate::linalg::random::Random;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{HessianKind, Iterate, Profile, Smooth};
use crate::penalty::l1::L1Penalty;
use crate::penalty::polyhedron::Polyhedron;
use crate::penalty::term::Term;

/// A loss below this share of its cold value is all but gone.
const INTERPOLATING: f64 = 1e-3;

pub(crate) struct VectorProblem<'a> {
    pub smooth: Box<dyn Smooth + 'a>,
    pub profile: Profile,
    /// What the methods minimise. Its strength may differ from that of `asked`.
    pub penalty: Rc<dyn Term + 'a>,
    /// The penalty that the objective and the gap belong to.
    asked: Rc<dyn Term + 'a>,
    /// The entries that cost nothing.
    pub free: Vec<usize>,
    pub at: Iterate,
    /// The gradient at the point that was last measured.
    pub gradient: Vec<f64>,
    /// Whether entries of the gradient that the gap does not need may be estimates.
    pub screening: bool,
    /// The gap that would pass, as of the last measurement.
    pub allowed: f64,
    /// The relative tolerance that it came from.
    pub tol: f64,
    /// The least objective with every penalised entry at zero, if that is known to be below the
    /// reference value.
    pub baseline: f64,
    /// Where the loss is not smooth, the best bound on the optimum that slopes of it have given.
    pub lower: f64,
    /// Whether only rounding kept the last of those bounds from passing.
    is_bound_at_rounding: bool,
    pub reference: Reference,
    resolution: f64,
    value_error: f64,
    /// The least gap that the rounding errors of the gradient allowed for at the point.
    doubt: f64,
    /// Set if the methods get a strength a little below the one asked for.
    perturbed: Option<PerturbedStrength>,
    zero: Option<Rc<Iterate>>,
    /// The strength of the ridge that `at` was evaluated under.
    ridge: f64,
    /// Whether the image of `at` was computed from the data rather than updated.
    is_fresh: bool,
    /// The gap at `at`, if it has been measured.
    gap: Option<f64>,
}

impl<'a> VectorProblem<'a> {
    /// The problem before it has a penalty.
    pub fn new(smooth: Box<dyn Smooth + 'a>) -> Self {
        let none = L1Penalty::new(0.0).into_term();
        Self {
            profile: smooth.profile(),
            smooth,
            penalty: Rc::clone(&none),
            asked: none,
            free: Vec::new(),
            at: Iterate::default(),
            gradient: Vec::new(),
            screening: false,
            allowed: 0.0,
            tol: 0.0,
            baseline: f64::INFINITY,
            lower: f64::NEG_INFINITY,
            is_bound_at_rounding: false,
            reference: Reference::default(),
            resolution: 0.0,
            value_error: 0.0,
            doubt: 0.0,
            perturbed: None,
            zero: None,
            ridge: 0.0,
            is_fresh: true,
            gap: None,
        }
    }

    pub fn dimension(&self) -> usize {
        self.smooth.dimension()
    }

    /// Takes on a checked `penalty`, and moves to the nearest feasible point to `start`, which is
    /// in the solver's units. Without one it stays where it is, or begins cold. `is_exact` says
    /// that the method can solve blocks to rounding.
    pub fn pose(
        &mut self,
        penalty: Rc<dyn Term + 'a>,
        start: Option<SparseVector>,
        is_exact: bool,
    ) -> Result<()> {
        self.free = penalty.unpenalised();
        self.lower = f64::NEG_INFINITY;
        self.penalty = Rc::clone(&penalty);
        self.asked = penalty;
        self.profile = self.smooth.profile();
        self.perturbed = self.needs_shade(is_exact).then(Default::default);

        let anchor = self.anchor()?;
        self.check_certifiable(&anchor)?;
        let has_point = self.at.x.dimension > 0;
        let warm = match start.or_else(|| has_point.then(|| self.at.x.clone())) {
            Some(start) => Some(self.evaluate_near(&start)?).filter(|at| at.value.is_finite()),
            None => None,
        };
        let cold = Cold::new(&mut *self.smooth, &*self.asked, &anchor, warm.as_ref())?;
        self.reference = cold.reference;
        let at = warm.unwrap_or_else(|| cold.at.into_owned());
        finite(
            "the objective at the start",
            at.value + self.reference.value,
        )?;
        self.move_to(at, true);
        Ok(())
    }

    /// Zero, evaluated. A user's function may be undefined off the set, so it gets the feasible point
    /// nearest to that.
    fn anchor(&mut self) -> Result<Rc<Iterate>> {
        let dimension = self.dimension();
        if self.profile.hessian_kind == HessianKind::QuasiNewton && self.lacks_zero() {
            return self.smooth.at(centre(&*self.asked, dimension)).map(Rc::new);
        }
        let zero = match self.zero.take() {
            Some(zero) => zero,
            None => Rc::new(self.smooth.at(SparseVector::zeros(dimension))?),
        };
        Ok(Rc::clone(self.zero.insert(zero)))
    }

    /// Takes on another strength of its `penalty` where it is, after the loss has changed to an envelope
    /// or back. The cold start is not evaluated again: the `reference` follows from the new objective.
    pub fn pose_here(
        &mut self,
        penalty: Rc<dyn Term + 'a>,
        reference: impl FnOnce(f64) -> Reference,
    ) -> Result<()> {
        self.penalty = Rc::clone(&penalty);
        self.asked = penalty;
        self.profile = self.smooth.profile();
        self.perturbed = self.needs_shade(true).then(Default::default);
        self.evaluate_again()?;
        self.reference = reference(self.objective());
        self.update_resolution();
        Ok(())
    }

    /// To be called when the loss has changed, before it is posed again.
    pub fn forget_values(&mut self) -> Result<()> {
        self.zero = None;
        if self.at.x.dimension > 0 {
            self.evaluate_again()?;
        }
        Ok(())
    }

    fn evaluate_again(&mut self) -> Result<()> {
        let Iterate { x, predictor, .. } = std::mem::take(&mut self.at);
        let at = self.smooth.evaluate(x, predictor)?;
        self.move_to(at, self.is_fresh);
        Ok(())
    }

    /// Where the loss is not smooth, takes on `slopes` of it and the `gradient` that they give. The
    /// loss is `slack` above their plane at the point, and the `noise` of the gradient is so many
    /// times that of an envelope.
    pub fn learn_from(&mut self, slopes: Vec<f64>, gradient: Vec<f64>, slack: f64, noise: f64) {
        self.at.dual = slopes;
        self.gradient = gradient;
        self.gap = None;
        let plane = Plane {
            smooth: &*self.smooth,
            noise,
        };
        let on_plane = Iterate {
            value: self.at.value - slack,
            ..self.at.clone()
        };
        let evidence = Evidence {
            smooth: &plane,
            at: &on_plane,
            ..self.evidence()
        };
        let gap = evidence
            .by_scaling()
            .min(evidence.by_ridge())
            .min(evidence.within_rounding(self.scale()).gap);
        let left = slack + evidence.without_errors(vec![0.0; self.gradient.len()]);
        self.is_bound_at_rounding = left <= self.allowed + self.resolution;
        self.lower = self
            .lower
            .max(self.objective() - slack - gap - rounding(self));
    }

    /// Whether scaling the gradient could not give a gap that passes: there is no infimum and the
    /// optimum cannot be hit exactly, or the infimum is far below.
    fn needs_shade(&self, is_exact: bool) -> bool {
        let hits_optimum = is_exact && self.profile.hessian_kind != HessianKind::QuasiNewton;
        let lacks_infimum = self.smooth.infimum().is_none() && !hits_optimum;
        self.has_strength() && (lacks_infimum || self.constant() > 0.0)
    }

    fn has_strength(&self) -> bool {
        self.asked.strength().is_some_and(|strength| strength > 0.0)
    }

    /// Whether zero is not feasible.
    pub fn lacks_zero(&self) -> bool {
        self.asked.polyhedron().is_some_and(Polyhedron::lacks_zero)
    }

    /// Whether a ridge on every entry is the only penalty.
    pub fn is_pure_ridge(&self) -> bool {
        self.asked.strength() == Some(0.0) && self.smooth.ridge().is_everywhere()
    }

    /// Whether the gap needs some derivative to be exactly zero.
    pub fn has_unpenalised(&self) -> bool {
        !self.free.is_empty() || self.asked.strength() == Some(0.0)
    }

    /// Whether an entry costs nothing.
    pub fn is_unpenalised(&self, index: usize) -> bool {
        self.asked.strength() == Some(0.0) || self.free.binary_search(&index).is_ok()
    }

    /// Whether an entry is unpenalised, and has no ridge either.
    pub fn is_free(&self, index: usize) -> bool {
        self.is_unpenalised(index) && self.smooth.ridge().of(index) == 0.0
    }

    /// An objective whose rounding is unknown is a user's function, and gets its own errors.
    fn check_certifiable(&self, cold: &Iterate) -> Result<()> {
        if self.smooth.noise(cold).is_some() {
            return Ok(());
        }
        let is_boxed = self
            .asked
            .polyhedron()
            .is_some_and(|set| set.entries.is_boxed(self.dimension()));
        if self.has_unpenalised() && !is_boxed {
            let remedy = "use a positive strength and positive factors, or a ball";
            return Err(Error::Unsupported(format!(
                "Custom has no finite gap when an entry is unpenalised: {remedy}"
            )));
        }
        Ok(())
    }

    /// Refuses a user's function whose gradient does not match its values on the way to two feasible
    /// points. The way to the centre has each entry in its own units, and the other leaves none out.
    pub fn check_gradient(&mut self) -> Result<()> {
        if self.profile.hessian_kind != HessianKind::QuasiNewton {
            return Ok(());
        }
        for end in [centre(&*self.asked, self.dimension()), self.random_point()] {
            let step = end.combined(1.0, &self.at.x, -1.0);
            let sample = |at: &Iterate| [at.value, step.dot(&at.dual)];
            gradient_check::check(sample(&self.at), self.scale(), |length| {
                let near = self.smooth.at(self.at.x.combined(1.0, &step, length))?;
                Ok(sample(&near))
            })?;
        }
        Ok(())
    }

    /// A feasible point of about the ℓ1 norm of its own, with few zeros.
    fn random_point(&self) -> SparseVector {
        let dimension = self.dimension();
        let size = match sum_and_size(&self.at.x.values)[1] {
            0.0 => 1.0,
            norm => norm / dimension as f64,
        };
        let mut random = Random::new(0);
        let mut point = Vec::from_iter((0..dimension).map(|_| size * random.normal()));
        let mut nearest = point.clone();
        self.asked.project(&mut nearest);
        for (entry, near) in point.iter_mut().zip(nearest) {
            *entry = if near == 0.0 { entry.abs() } else { *entry };
        }
        self.asked.project(&mut point);
        SparseVector::from_dense(&point)
    }

    /// The nearest feasible point to `x`, evaluated.
    fn evaluate_near(&mut self, x: &SparseVector) -> Result<Iterate> {
        let x = self.projected(x, &self.asked.reach_of(x));
        if x == self.at.x && self.is_fresh {
            if self.smooth.ridge().strength == self.ridge {
                return Ok(self.at.clone());
            }
            // The ridge has changed, but the image has not.
            return self.smooth.evaluate(x, self.at.predictor.clone());
        }
        self.smooth.at(x)
    }

    /// The nearest feasible point to `x` among those that are zero off the `block`.
    fn projected(&self, x: &SparseVector, block: &[usize]) -> SparseVector {
        let mut values = x.on(block);
        self.asked.on(block, x.dimension).project(&mut values);
        SparseVector::from_block(x.dimension, block, &values)
    }

    /// A user's starting point, checked and in the solver's units.
    pub fn accept(&self, start: &SparseVector) -> Result<SparseVector> {
        let dimension = self.dimension();
        ensure!(
            start.dimension == dimension,
            "start has {} entries, but there are {dimension} columns",
            start.dimension
        );
        check_finite("start", &start.to_dense())?;
        Ok(self.smooth.internal(start))
    }

    /// `is_fresh` says that the image of `at` was computed from the data.
    pub fn move_to(&mut self, at: Iterate, is_fresh: bool) {
        self.at = at;
        self.ridge = self.smooth.ridge().strength;
        self.is_fresh = is_fresh;
        self.doubt = 0.0;
        self.gap = None;
        self.update_resolution();
    }

    /// Finds the rounding error of the objective at the point, with room to spare.
    fn update_resolution(&mut self) {
        let size = self.objective().abs();
        let reference = self.reference.value.abs();
        let inherited = self.smooth.sensitivity(&self.at).min(reference);
        // An objective that goes to zero is not followed beyond the square of the precision.
        let least = f64::EPSILON * reference;
        self.value_error = self.smooth.value_error(&self.at);
        self.resolution = RESOLUTION * (size + inherited + least) + VALUE_ERRORS * self.value_error;
    }

    /// What the methods minimise, at any point.
    pub fn merit(&self, at: &Iterate) -> f64 {
        at.value + self.penalty.value(&at.x)
    }

    /// Whether the objective is within the tolerance of the least that its loss can be.
    pub fn is_exact_fit(&self) -> bool {
        self.smooth
            .infimum()
            .is_some_and(|infimum| self.objective() - infimum <= self.allowed)
    }

    /// See [`Sizes::can_vanish`].
    pub fn can_vanish(&self) -> bool {
        let is_unpenalised = || self.has_unpenalised() && self.asked.value(&self.at.x) == 0.0;
        self.asked.strength().is_none() || (self.smooth.has_asymptotes() && is_unpenalised())
    }

    /// Whether the loss is all but gone.
    pub fn interpolates(&self) -> bool {
        self.smooth.infimum().is_some_and(|infimum| {
            self.at.value - infimum <= INTERPOLATING * (self.reference.value - infimum)
        })
    }

    /// The largest squared correlation of a column with the residuals, among the columns that could
    /// move.
    pub fn unexplained(&mut self) -> Result<f64> {
        self.differentiate(false)?;
        let correlations = self.smooth.correlations(&self.at, &self.gradient);
        Ok(self.asked.steepest(&correlations).max(0.0).powi(2))
    }

    /// Computes the gradient. Returns whether entries that a gap on a ball could need were only
    /// estimated.
    pub fn differentiate(&mut self, screening: bool) -> Result<bool> {
        let cutoff = self.penalty.cutoff().filter(|_| screening);
        self.gradient = self.smooth.gradient(&self.at, cutoff)?;
        if !all_finite(&self.gradient) {
            return Err(Error::Overflow("the gradient"));
        }
        Ok(cutoff.is_some_and(|cutoff| cutoff.level.is_none()))
    }

    /// The least strength that holds the penalised entries at zero, if they are there.
    pub fn max_strength(&mut self) -> Result<f64> {
        self.differentiate(false)?;
        for &index in &self.free {
            self.gradient[index] = 0.0;
        }
        Ok(self.penalty.dual_norm(&self.gradient))
    }

    /// The point whose gradient is that of the problem's own, [projected](super::projection) for the
    /// unpenalised entries; `None` if there is nothing to project.
    pub fn projected_dual(&mut self, deadline: &Deadline<'_>) -> Result<Option<Iterate>> {
        Projection::new(&mut *self.smooth, &*self.asked, &self.at.x, self.resolution)
            .map(|mut projection| projection.apply(self.at.clone(), deadline))
            .transpose()
    }

    /// The gradient that was last computed, on a block.
    pub fn gradient_on(&self, block: &[usize]) -> Vec<f64> {
        block.iter().map(|&index| self.gradient[index]).collect()
    }
}
