//! A problem on vectors.

use std::rc::Rc;

use super::cold::{Cold, best_vertex, filled};
use super::gap::{MOST_SHADE, rounding, shaded};
use super::interface::{Gap, Problem, RESOLUTION};
use super::tolerance::{Sizes, Tolerance};
use super::vector_gap::{Evidence, Plane};
use super::watch::Watch;
use crate::error::{Error, Result, check_finite, ensure, finite};
use crate::linalg::kernels::all_finite;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{Fidelity, Iterate, Profile, Smooth};
use crate::penalty::function::Penalty;
use crate::penalty::l1::L1Penalty;
use crate::penalty::polyhedron::Polyhedron;

/// A loss below this share of its cold value is all but gone.
const INTERPOLATING: f64 = 1e-3;
/// Rounding above this share of the cold value leaves no room for the default tolerance.
const BLURRED: f64 = 1e-7;

pub(crate) struct VectorProblem<'a> {
    pub smooth: Box<dyn Smooth + 'a>,
    pub profile: Profile,
    /// What the methods minimise. Its strength may differ from that of `asked`.
    pub penalty: Rc<dyn Penalty + 'a>,
    /// The penalty that the objective and the gap belong to.
    asked: Rc<dyn Penalty + 'a>,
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
    /// The least objective with every penalised entry at zero, if that is known to be below `cold`.
    pub baseline: f64,
    /// Where the loss is not smooth, the best bound on the optimum that slopes of it have given.
    pub lower: f64,
    /// The objective at the cold start.
    cold: f64,
    resolution: f64,
    /// Whether the methods get a strength a little below the one asked for. See [`shaded`].
    is_shaded: bool,
    zero: Option<Iterate>,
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
        let none = L1Penalty::new(0.0).into_penalty();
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
            cold: 0.0,
            resolution: 0.0,
            is_shaded: false,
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
        penalty: Rc<dyn Penalty + 'a>,
        start: Option<SparseVector>,
        is_exact: bool,
        watch: &Watch<'_>,
    ) -> Result<()> {
        self.free = penalty.unpenalised();
        self.lower = f64::NEG_INFINITY;
        self.penalty = Rc::clone(&penalty);
        self.asked = penalty;
        self.profile = self.smooth.profile();
        self.is_shaded = self.needs_shade(is_exact);

        let vertex = self.best_vertex(watch)?;
        if vertex.is_none() && self.zero.is_none() {
            self.zero = Some(self.smooth.at(SparseVector::zeros(self.dimension()))?);
        }
        let (at, value) = match (&vertex, &self.zero) {
            (Some(cold), _) => (&cold.at, cold.value),
            (None, zero) => zero
                .as_ref()
                .map_or((&self.at, 0.0), |zero| (zero, zero.value)),
        };
        self.check_certifiable(at)?;
        self.cold = finite("the objective at the start", value)?;

        let has_point = self.at.x.dimension > 0;
        let warm = match start.or_else(|| has_point.then(|| self.at.x.clone())) {
            Some(start) => Some(self.evaluate_near(&start)?),
            None => None,
        };
        let cold = || vertex.map(|cold| cold.at).or_else(|| self.zero.clone());
        let at = warm.filter(|at| at.value.is_finite()).or_else(cold);
        self.move_to(at.unwrap_or_default(), true);
        Ok(())
    }

    /// Takes on another strength of its `penalty` where it is, after the loss has changed to an envelope
    /// or back. The cold start is not evaluated again: it is taken to be `fall` above the point.
    pub fn pose_here(&mut self, penalty: Rc<dyn Penalty + 'a>, fall: f64) -> Result<()> {
        self.penalty = Rc::clone(&penalty);
        self.asked = penalty;
        self.profile = self.smooth.profile();
        self.is_shaded = self.needs_shade(true);
        self.evaluate_again()?;
        self.set_cold(self.objective() + fall);
        Ok(())
    }

    pub fn cold(&self) -> f64 {
        self.cold
    }

    pub fn set_cold(&mut self, cold: f64) {
        self.cold = cold;
        self.resolution = self.value_error();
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
        let Iterate { x, image, .. } = std::mem::take(&mut self.at);
        let at = self.smooth.evaluate(x, image)?;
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
            .min(evidence.within_rounding(self.scale()));
        self.lower = self
            .lower
            .max(self.objective() - slack - gap - rounding(self));
    }

    /// Whether scaling the gradient could not give a gap that passes: there is no floor and the
    /// optimum cannot be hit exactly, or the floor is far below.
    fn needs_shade(&self, is_exact: bool) -> bool {
        let hits_optimum = is_exact && self.profile.fidelity != Fidelity::Learnt;
        let lacks_floor = self.smooth.floor().is_none() && !hits_optimum;
        self.has_strength() && (lacks_floor || self.constant() > 0.0)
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

    /// The cold start, if that is not zero.
    fn best_vertex(&mut self, watch: &Watch<'_>) -> Result<Option<Cold>> {
        let simplex = self.asked.polyhedron().filter(|set| set.lacks_zero());
        let start = |set: &Polyhedron<'_>| match set.total {
            Some(_) => filled(&mut *self.smooth, set, &*self.asked),
            None => best_vertex(&mut *self.smooth, set, watch),
        };
        let cold = simplex.map(start).transpose()?;
        cold.map(|cold| cold.tamed(&mut *self.smooth)).transpose()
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
        let place = "at zero, or on a simplex at its centre";
        ensure!(
            cold.value.is_finite(),
            "the function's value is inf {place}; it must be finite there"
        );
        Ok(())
    }

    /// The nearest feasible point to `x`, evaluated.
    fn evaluate_near(&mut self, x: &SparseVector) -> Result<Iterate> {
        let x = self.projected(x, &self.asked.reach_of(x));
        if x == self.at.x && self.is_fresh {
            if self.smooth.ridge().strength == self.ridge {
                return Ok(self.at.clone());
            }
            // The ridge has changed, but the image has not.
            return self.smooth.evaluate(x, self.at.image.clone());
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
        self.gap = None;
        self.resolution = self.value_error();
    }

    /// The rounding error of the objective at the point, with room to spare.
    fn value_error(&self) -> f64 {
        let size = self.objective().abs();
        let inherited = self.smooth.sensitivity(&self.at).min(self.cold.abs());
        // An objective that goes to zero is not followed beyond the square of the precision.
        let least = f64::EPSILON * self.cold.abs();
        RESOLUTION * (size + inherited + least)
    }

    /// Whether the terms of the predictions are so large that their rounding blurs the objective.
    pub fn has_lost_digits(&self, at: &Iterate) -> bool {
        let start = self.cold.max(self.objective());
        let height = start - self.smooth.floor().unwrap_or(0.0);
        let sensitivity = self.smooth.sensitivity(at);
        // Huge targets make every point sensitive, which is no fault of the step.
        f64::EPSILON * sensitivity > BLURRED * height.max(start.abs())
            && sensitivity > 2.0 * self.smooth.sensitivity(&self.at)
    }

    /// What the methods minimise, at any point.
    pub fn merit(&self, at: &Iterate) -> f64 {
        at.value + self.penalty.value(&at.x)
    }

    /// Whether the objective is within the tolerance of the least that its loss can be.
    pub fn is_exact_fit(&self) -> bool {
        self.smooth
            .floor()
            .is_some_and(|floor| self.objective() - floor <= self.allowed)
    }

    /// Whether the loss is all but gone.
    pub fn interpolates(&self) -> bool {
        self.smooth
            .floor()
            .is_some_and(|floor| self.at.value - floor <= INTERPOLATING * (self.cold - floor))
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
    pub fn strongest_priced_pull(&mut self) -> Result<f64> {
        self.differentiate(false)?;
        for &index in &self.free {
            self.gradient[index] = 0.0;
        }
        Ok(self.penalty.strongest_pull(&self.gradient))
    }

    /// The gradient that was last computed, on a block.
    pub fn gradient_on(&self, block: &[usize]) -> Vec<f64> {
        block.iter().map(|&index| self.gradient[index]).collect()
    }

    fn evidence(&self) -> Evidence<'_> {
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
        if self.smooth.tightening().is_some() {
            let lower = self
                .smooth
                .floor()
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
            gap = gap.min(self.evidence().within_rounding(self.scale()));
        }
        if gap <= self.allowed && self.smooth.floor().is_none() {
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
        let fall = self.cold - objective;
        let own = match self.smooth.constant() {
            Some(_) => objective.abs().min(whole),
            None if on_set => f64::INFINITY,
            None => self.asked.value(&self.at.x),
        };
        Sizes {
            own,
            fall: fall.min(self.baseline - objective),
            lenient: self.scale().min(fall.max(whole)),
            resolution: self.resolution,
            on_set,
        }
    }

    fn scale(&self) -> f64 {
        let objective = self.objective();
        let own = self.smooth.constant().map_or(0.0, |_| objective.abs());
        own.max(self.cold - objective)
    }

    fn resolution(&self) -> f64 {
        self.resolution
    }

    fn last_gap(&self) -> f64 {
        self.gap.unwrap_or(f64::INFINITY)
    }

    fn measure(&mut self, tol: Tolerance) -> Result<Gap> {
        finite("the objective", self.objective())?;
        self.allowed = tol.allowed(&self.sizes());
        self.tol = tol.relative();
        if let Some(strength) = self.asked.strength().filter(|_| self.is_shaded) {
            let weaker = shaded(
                strength,
                self.asked.value(&self.at.x),
                self.allowed,
                MOST_SHADE,
            );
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
        self.measure(tol).map(Gap::value)
    }

    fn relax(&mut self) -> bool {
        let can_shade = !self.is_shaded && self.has_strength() && self.smooth.floor().is_none();
        self.is_shaded |= can_shade;
        can_shade
    }

    fn truncate(&mut self, sparsity: usize) -> Result<()> {
        let kept = self.at.x.largest(sparsity);
        let at = self.smooth.at(self.projected(&kept, &kept.indices))?;
        self.move_to(at, true);
        Ok(())
    }
}
