//! A problem on matrices. The point is kept as a singular value decomposition, and the gradient as
//! an operator.

use super::cold::{extrapolated, needs_start};
use super::deadline::Deadline;
use super::descent::{Descent, Meter};
use super::gap::{PerturbedStrength, rounding};
use super::interface::{Gap, Problem, RESOLUTION, VALUE_ERRORS};
use super::matrix_gap::GapCurve;
use super::subspace::{RitzSubspace, SubspaceBuilder};
use super::tolerance::{Sizes, Tolerance};
use super::{gradient_check, noise};
use crate::error::{Error, Result, check_computable, ensure, finite};
use crate::linalg::kernels::{blend, difference, dot, inverse, max_abs, norm, scale};
use crate::linalg::krylov::{Effort, Symmetrized, leading_terms};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::objective::matrix_model::MatrixModel;
use crate::objective::smooth::ROUNDING;
use crate::penalty::budget::Budget;
use crate::penalty::spectral::Spectral;

/// The search for the best vertex of a spectrahedron. Any good one will do, since it only sets the
/// scale of the tolerance.
const VERTEX_EFFORT: Effort = Effort {
    wanted: 1,
    width: 4,
    depth: 6,
    restarts: 4,
    tolerance: 1e-3,
};
/// Above this shorter side a proof costs far more than a closer look, which may show that it would
/// fail.
const DEAR_PROOF: usize = 200;
/// The further Krylov steps of that look.
const CLOSER_LOOK: usize = 3;
/// The relative error of an image. It comes from factors that have been through several
/// decompositions.
const IMAGE_ERROR: f64 = 64.0 * ROUNDING;

/// A matrix with what the objective knows of it.
#[derive(Clone)]
pub(crate) struct Evaluated {
    pub x: LowRank,
    pub predictor: Vec<f64>,
    /// The derivative by the image.
    pub dual: Vec<f64>,
    pub value: f64,
    /// Those of the rows and of the columns. A side that has none is empty.
    pub offsets: [Vec<f64>; 2],
    /// Whether a request to stop cut short the search for them, so that `dual` proves nothing.
    is_unfinished: bool,
}

pub(crate) struct MatrixProblem<'a> {
    pub model: MatrixModel<'a>,
    /// What the methods minimise. Its strength may differ from that of `asked`.
    pub penalty: Spectral,
    /// The penalty that the objective and the gap belong to.
    asked: Spectral,
    pub at: Evaluated,
    /// Present once the point has been measured.
    pub subspace: Option<RitzSubspace>,
    /// The gap that would pass, as of the last measurement.
    pub allowed: f64,
    pub meter: Meter<'a>,
    /// The [reference value](super::cold), from which the objective's fall is measured.
    cold: f64,
    is_infinite_at_zero: bool,
    /// The size below which a loss is only the rounding of a cold vertex that fits exactly.
    least_size: f64,
    subspace_builder: SubspaceBuilder,
    /// The proved gap at `at`, if there is one.
    certified: Option<f64>,
    /// The estimate of the gap at the last measurement.
    guess: f64,
    is_posed: bool,
    perturbed: PerturbedStrength,
}

impl<'a> MatrixProblem<'a> {
    /// The problem before it has a penalty.
    pub fn new(model: MatrixModel<'a>, deadline: &'a Deadline<'a>) -> Self {
        let shape = model.map.shape();
        let none = Spectral::nuclear(Budget::Strength(0.0));
        let at = Evaluated {
            x: LowRank::zeros(shape),
            predictor: Vec::new(),
            dual: Vec::new(),
            value: 0.0,
            offsets: Default::default(),
            is_unfinished: false,
        };
        Self {
            model,
            penalty: none,
            asked: none,
            at,
            subspace: None,
            allowed: 0.0,
            meter: Meter::new(deadline),
            cold: 0.0,
            is_infinite_at_zero: false,
            least_size: 0.0,
            subspace_builder: SubspaceBuilder::new(shape.0.min(shape.1)),
            certified: None,
            guess: f64::INFINITY,
            is_posed: false,
            perturbed: PerturbedStrength::default(),
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        self.model.map.shape()
    }

    /// The highest rank that a matrix can have.
    pub fn shorter_side(&self) -> usize {
        self.shape().0.min(self.shape().1)
    }

    fn has_infimum(&self) -> bool {
        self.model.fit.infimum().is_some()
    }

    /// Takes on a checked `penalty`, and moves to the nearest feasible point to `start`. Without
    /// one it stays where it is, or begins cold.
    pub fn pose(&mut self, penalty: Spectral, start: Option<&LowRank>) -> Result<()> {
        if penalty.strength() == Some(0.0) && !self.has_infimum() {
            let remedy = "use a positive strength, or a ball";
            return Err(Error::Unsupported(format!(
                "Custom has no finite gap at a strength of 0: {remedy}"
            )));
        }
        let (rows, columns) = self.shape();
        if let Some(given) = start.map(LowRank::shape) {
            ensure!(
                given == (rows, columns),
                "start is {} x {}, but the shape is {rows} x {columns}",
                given.0,
                given.1
            );
        }
        let start = start
            .cloned()
            .or_else(|| self.is_posed.then(|| self.at.x.clone()));
        self.penalty = penalty;
        self.asked = penalty;
        self.is_posed = true;
        self.perturbed = PerturbedStrength::default();
        self.subspace_builder.reset_depth();

        let zero = self.evaluate_anyhow(LowRank::zeros(self.shape()))?;
        if self.has_infimum() {
            check_computable(zero.value, &zero.dual, "the data")?;
        }
        let vertex = self.cold_vertex(&zero)?;
        self.cold = match &vertex {
            Some(vertex) if self.model.fit.is_quadratic() => vertex.value,
            Some(vertex) => vertex
                .value
                .min(self.extrapolate(&zero, &vertex.predictor)?),
            None => zero.value,
        };
        self.least_size = vertex
            .as_ref()
            .map_or(0.0, |at| f64::EPSILON * self.energy(&zero, at));
        let warm = match start.filter(|start| start.rank() > 0) {
            Some(start) => Some(self.evaluate_anyhow(penalty.feasible(self.decomposed(&start)?))?),
            None => None,
        };
        let warm = warm.filter(|at| at.value.is_finite() && at.x.rank() > 0);
        self.is_infinite_at_zero = !zero.value.is_finite();
        if self.is_infinite_at_zero {
            self.cold = self.extrapolate_toward_zero(warm.as_ref().ok_or_else(needs_start)?)?;
        }
        let at = warm.or(vertex).unwrap_or(zero);
        finite("the objective at the start", at.value + self.cold)?;
        self.move_to(at);
        Ok(())
    }

    /// A true decomposition of `x` or, for a symmetric problem, of `½ (X + Xᵀ)`.
    fn decomposed(&self, x: &LowRank) -> Result<LowRank> {
        let left = x.left();
        if !self.asked.symmetric {
            return LowRank::from_factors(&left, &x.v, false);
        }
        let mut sum = LowRank::from_factors(&left.beside(&x.v), &x.v.beside(&left), true)?;
        scale(0.5, &mut sum.s);
        Ok(sum)
    }

    /// Where the trace is fixed, the vertex that is best for the gradient at `zero`.
    fn cold_vertex(&self, zero: &Evaluated) -> Result<Option<Evaluated>> {
        let (Budget::Exactly(trace), true) = (self.asked.budget, zero.value.is_finite()) else {
            return Ok(None);
        };
        let operator = Symmetrized {
            operator: &self.descent(&zero.dual),
            symmetric: true,
        };
        let mut subspace = Matrix::zeros(self.shape().0, 0);
        let mut vertex =
            leading_terms(operator, &mut subspace, VERTEX_EFFORT, &mut Random::new(0))?;
        vertex.s.fill(trace);
        self.evaluate_anyhow(vertex.trimmed()).map(Some)
    }

    /// The squared length of the image of `at`, in the curvature at `zero`; 0 if that is not known.
    fn energy(&self, zero: &Evaluated, at: &Evaluated) -> f64 {
        let curvature = self.model.fit.curvature(&zero.predictor, &zero.dual);
        let of_entry = |(entry, value): (usize, &f64)| {
            curvature.as_ref().map_or(1.0, |all| all[entry]) * value * value
        };
        f64::from(self.has_infimum()) * at.predictor.iter().enumerate().map(of_entry).sum::<f64>()
    }

    /// The value and the derivative at this `fraction` of the way from one image to another.
    fn sample(&self, from: &[f64], to: &[f64], fraction: f64) -> Result<[f64; 2]> {
        let mut dual = vec![0.0; from.len()];
        let stop = || self.meter.deadline.stop();
        let value = self
            .model
            .fit
            .evaluate(&blend(from, to, fraction), &mut dual, &stop)?;
        let derivative = if value.is_finite() {
            dot(&dual, &difference(to, from))
        } else {
            f64::INFINITY
        };
        Ok([value, derivative])
    }

    /// See [`extrapolated`].
    fn extrapolate(&self, from: &Evaluated, to: &[f64]) -> Result<f64> {
        let derivative = dot(&from.dual, &difference(to, &from.predictor));
        extrapolated(from.value, derivative, |fraction| {
            Ok(self.sample(&from.predictor, to, fraction)?[1])
        })
    }

    /// The same for the whole objective, on the way to zero.
    fn extrapolate_toward_zero(&self, from: &Evaluated) -> Result<f64> {
        Ok(self.extrapolate(from, &vec![0.0; from.predictor.len()])? + self.asked.value(&from.x))
    }

    /// Refuses a user's function whose gradient does not match its values, on the way from the point to
    /// a random feasible one of about its size.
    pub fn check_gradient(&self) -> Result<()> {
        if self.has_infimum() || self.meter.deadline.is_cancelled.get() {
            return Ok(());
        }
        let (rows, columns) = self.shape();
        let mut random = Random::new(0);
        let left = random.matrix(rows, 1);
        let right = if self.asked.symmetric {
            left.clone()
        } else {
            random.matrix(columns, 1)
        };
        let mut end = LowRank::from_factors(&left, &right, self.asked.symmetric)?;
        end.s.fill(self.at.x.s.first().copied().unwrap_or(1.0));
        let end = self.model.predictor(&self.asked.feasible(end))?;
        let Evaluated {
            predictor,
            dual,
            value,
            ..
        } = &self.at;
        let start = [*value, dot(dual, &difference(&end, predictor))];
        gradient_check::check(start, self.scale(), |length| {
            self.sample(predictor, &end, length)
        })
    }

    /// Evaluates `x`, if need be at offsets that a request to stop has left unfinished.
    fn evaluate_anyhow(&self, x: LowRank) -> Result<Evaluated> {
        let fit = &self.model.fit;
        let predictor = self.model.predictor(&x)?;
        let mut dual = vec![0.0; predictor.len()];
        let value = fit.evaluate(&predictor, &mut dual, &|| self.meter.deadline.stop())?;
        Ok(Evaluated {
            x,
            predictor,
            dual,
            value,
            offsets: fit.offsets(),
            is_unfinished: fit.was_stopped(),
        })
    }

    /// Evaluates `x` for a step, which is abandoned if its offsets are left unfinished.
    pub fn evaluate(&self, x: LowRank) -> Result<Evaluated> {
        match self.evaluate_anyhow(x)? {
            at if at.is_unfinished => Err(Error::Interrupted),
            at => Ok(at),
        }
    }

    /// The value for an image on the way to a step. `dual` receives the derivatives by it. A line search
    /// is abandoned here once a request to stop has lapsed.
    pub fn value_of(&self, predictor: &[f64], dual: &mut Vec<f64>) -> Result<f64> {
        let deadline = self.meter.deadline;
        dual.resize(predictor.len(), 0.0);
        let value = self
            .model
            .fit
            .evaluate(predictor, dual, &|| deadline.stop())?;
        if self.model.fit.was_stopped() || deadline.has_lapsed() {
            return Err(Error::Interrupted);
        }
        Ok(value)
    }

    /// The nearest feasible point with the same singular vectors, evaluated.
    pub fn evaluate_near(&self, x: LowRank) -> Result<Evaluated> {
        self.evaluate(self.penalty.feasible(x))
    }

    /// `at` must come from [`evaluate`](Self::evaluate).
    pub fn move_to(&mut self, at: Evaluated) {
        self.at = at;
        self.subspace = None;
        self.certified = None;
    }

    /// Minus the gradient for the given derivatives.
    pub fn descent<'b>(&'b self, dual: &'b [f64]) -> Descent<'b> {
        Descent::new(&self.model, dual, &self.meter)
    }

    /// What the methods minimise, at any point.
    pub fn merit(&self, at: &Evaluated) -> f64 {
        at.value + self.penalty.value(&at.x)
    }

    /// The price of the nuclear norm: the strength, or an estimate of the multiplier of the set.
    pub fn level(&self) -> f64 {
        self.penalty
            .level(&self.at.x, || dot(&self.at.dual, &self.at.predictor))
    }

    /// Whether the objective is within the tolerance of the least that its loss can be.
    pub fn is_exact_fit(&self) -> bool {
        self.model
            .fit
            .infimum()
            .is_some_and(|infimum| self.objective() - infimum <= self.allowed)
    }

    /// The estimate of the largest value of minus the gradient; 0 if the point has not been
    /// surveyed.
    pub fn top(&self) -> f64 {
        self.subspace.as_ref().map_or(0.0, |subspace| subspace.top)
    }

    /// Surveys the point, unless that has been done.
    pub fn ensure_subspace(&mut self) -> Result<()> {
        if self.subspace.is_none() {
            self.build_subspace(0)?;
        }
        Ok(())
    }

    fn build_subspace(&mut self, extra_depth: usize) -> Result<()> {
        let descent = Descent::new(&self.model, &self.at.dual, &self.meter);
        let subspace = self.subspace_builder.subspace(
            &descent,
            &self.at.x,
            self.asked.symmetric,
            extra_depth,
        )?;
        self.subspace = Some(subspace);
        Ok(())
    }

    /// Unless the fit is quadratic, scaling the gradient may cost a share of its whole value, which
    /// under a weak penalty asks for more digits than there are.
    fn strength_to_shade(&self) -> Option<f64> {
        self.asked
            .strength()
            .filter(|_| !self.model.fit.is_quadratic())
    }

    fn gap_curve(&self) -> GapCurve<'_> {
        GapCurve {
            fit: &*self.model.fit,
            penalty: self.asked,
            value: self.at.value,
            dual: &self.at.dual,
            slope: dot(&self.at.dual, &self.at.predictor),
            nuclear_norm: self.at.x.nuclear_norm(),
            noise: if self.asked.strength() == Some(0.0) {
                self.noise()
            } else {
                0.0
            },
            rounding: rounding(self),
        }
    }

    /// The size of the gradient that rounding errors in the image can cause, if that is known.
    fn noise(&self) -> f64 {
        if self.sparsity() == 0 || !self.model.fit.is_quadratic() {
            return 0.0;
        }
        let weight = self.model.fit.weights().map_or(1.0, max_abs);
        let stretch = norm(&self.at.predictor) / self.at.x.frobenius_norm();
        IMAGE_ERROR * stretch * (2.0 * self.cold * weight).sqrt()
    }

    fn prove(&mut self) -> Result<f64> {
        let mut random = self.subspace_builder.random.clone();
        let descent = self.descent(&self.at.dual);
        let gap =
            self.gap_curve()
                .prove(&descent, &self.at.x, self.top(), self.allowed, &mut random)?;
        self.subspace_builder.random = random;
        if self.guess <= self.allowed && gap > self.allowed {
            self.subspace_builder.deepen();
        }
        self.certified = Some(gap);
        Ok(gap)
    }
}

impl Problem for MatrixProblem<'_> {
    fn objective(&self) -> f64 {
        self.at.value + self.asked.value(&self.at.x)
    }

    fn constant(&self) -> f64 {
        self.model.fit.constant()
    }

    fn sparsity(&self) -> usize {
        self.at.x.rank()
    }

    fn sizes(&self) -> Sizes {
        let on_set = self.asked.strength().is_none();
        let whole = (self.objective() + self.constant()).abs();
        let fall = self.cold - self.objective();
        let own = if self.has_infimum() {
            self.objective().abs().min(whole)
        } else if on_set {
            f64::INFINITY
        } else {
            self.asked.value(&self.at.x)
        };
        Sizes {
            own,
            fall,
            lenient: self.scale().min(fall.max(whole)).max(self.least_size),
            resolution: self.resolution(),
            can_vanish: on_set,
        }
    }

    fn scale(&self) -> f64 {
        let own = if self.has_infimum() {
            self.objective().abs()
        } else {
            0.0
        };
        own.max(self.cold - self.objective())
    }

    fn resolution(&self) -> f64 {
        let size = self.objective().abs();
        // The error of a square is the product of the residual and the target.
        let terms = if self.model.fit.is_quadratic() {
            (size * self.cold).sqrt().max(size)
        } else {
            size + self.cold.abs()
        };
        RESOLUTION * terms + VALUE_ERRORS * self.value_error()
    }

    fn value_error(&self) -> f64 {
        self.model.fit.value_error(self.at.value)
    }

    fn last_gap(&self) -> f64 {
        self.guess
    }

    fn measure(&mut self, tol: Tolerance) -> Result<Gap> {
        finite("the objective", self.objective())?;
        self.allowed = tol.allowed(&self.sizes());
        if let Some(strength) = self.strength_to_shade() {
            let penalty = self.asked.value(&self.at.x);
            let weaker = self.perturbed.of(strength, penalty, self.allowed);
            self.penalty = self.asked.with_strength(weaker);
        }
        if self.at.is_unfinished {
            return Ok(Gap::Bound(self.gap_curve().at(f64::INFINITY)));
        }
        if self.subspace.is_none() {
            self.build_subspace(0)?;
            if self.shorter_side() > DEAR_PROOF && self.gap_curve().at(self.top()) <= self.allowed {
                self.build_subspace(CLOSER_LOOK)?;
            }
        }
        self.guess = self.gap_curve().at(self.top());
        Ok(self.certified.map_or(Gap::Guess(self.guess), Gap::Bound))
    }

    fn certify(&mut self, tol: Tolerance) -> Result<f64> {
        if self.is_infinite_at_zero {
            self.cold = self.cold.min(self.extrapolate_toward_zero(&self.at)?);
        }
        let proved = self.measure(tol).and_then(|gap| match gap {
            Gap::Bound(gap) => Ok(gap),
            Gap::Guess(_) => self.prove(),
        });
        match proved {
            // This bound needs no singular value.
            Err(Error::Interrupted) if self.meter.deadline.overdue() => {
                Ok(self.gap_curve().at(f64::INFINITY))
            }
            gap => gap,
        }
    }

    fn is_limited_by_rounding(&mut self) -> Result<bool> {
        self.ensure_subspace()?;
        let Evaluated {
            x, predictor, dual, ..
        } = &self.at;
        // An entry of the image has the absolute error of the largest.
        let largest = max_abs(predictor);
        let errors = noise::measured(dual, IMAGE_ERROR, !self.has_infimum(), |size, random| {
            let near = Vec::from_iter(
                predictor
                    .iter()
                    .map(|entry| entry + size * largest * random.normal()),
            );
            let mut dual = vec![0.0; near.len()];
            let value = self
                .model
                .fit
                .evaluate(&near, &mut dual, &|| self.meter.deadline.stop())?;
            Ok(value.is_finite().then_some(dual))
        })?;
        let gain = norm(predictor) * inverse(x.frobenius_norm());
        let error = gain * norm(&errors);
        if error * x.nuclear_norm() > noise::LARGEST_ROUNDING * self.scale() {
            return Ok(false);
        }
        let curve = GapCurve {
            penalty: self.penalty,
            ..self.gap_curve()
        };
        let left = curve.at(self.top() - error) - error * x.nuclear_norm();
        Ok(left <= self.allowed + self.resolution())
    }

    fn relax(&mut self) -> bool {
        self.strength_to_shade().is_some() && self.perturbed.widen(self.guess)
    }

    fn truncate(&mut self, rank: usize) -> Result<()> {
        let at = self.evaluate_anyhow(self.penalty.feasible(self.at.x.truncated(rank)))?;
        self.move_to(at);
        Ok(())
    }
}
