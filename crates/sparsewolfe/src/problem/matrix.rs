//! A problem on matrices. The point is kept as a singular value decomposition, and the gradient as an operator.

use std::cell::Cell;

use super::descent::{Descent, Meter};
use super::tolerance::{Sizes, Tolerance};
use super::watch::Watch;
use super::{Gap, Problem};
use crate::error::{Error, Result, ensure, finite};
use crate::linalg::kernels::dot;
use crate::linalg::krylov::{Effort, Symmetrized, leading_terms};
use crate::linalg::low_rank::LowRank;
use crate::linalg::matrix::Matrix;
use crate::linalg::random::Random;
use crate::objective::matrix_model::MatrixModel;
use crate::objective::smooth::Floor;
use crate::regularizer::Budget;
use crate::regularizer::matrix_rule::MatrixRule;

/// A matrix with what the objective knows of it.
#[derive(Clone)]
pub(crate) struct Evaluated {
    pub x: LowRank,
    pub image: Vec<f64>,
    /// The derivative by the image.
    pub dual: Vec<f64>,
    pub value: f64,
}

/// Minus the gradient, seen through the point's own vectors and a few more along which it is steepest.
pub(crate) struct Survey {
    /// Orthonormal bases that begin with the point's `U` and `V`.
    pub bases: [Matrix; 2],
    /// Minus the gradient, in those bases.
    pub core: Matrix,
    /// Estimates of the leading values of minus the gradient beyond the point's vectors, falling.
    pub beyond: Vec<f64>,
    /// An estimate from below of the largest value of minus the gradient.
    pub top: f64,
}

pub(crate) struct MatrixProblem<'a> {
    pub model: MatrixModel<'a>,
    /// What the methods minimise. Its strength may lie a little below the one asked for.
    pub rule: MatrixRule,
    pub at: Evaluated,
    /// Present once the point has been measured.
    pub survey: Option<Survey>,
    /// The gap that would pass, as of the last measurement.
    pub allowed: f64,
    pub meter: Meter<'a>,
    pub(super) strength: f64,
    pub(super) cold: f64,
    /// The warm start of the next survey, and the depth of its Krylov space.
    pub(super) probes: Matrix,
    pub(super) depth: usize,
    pub(super) random: Random,
    /// The proved gap at `at`, if there is one.
    pub(super) certified: Option<f64>,
    guess: f64,
    posed: bool,
}

impl<'a> MatrixProblem<'a> {
    /// The problem before it has a regularizer.
    pub fn new(model: MatrixModel<'a>, watch: &'a Watch<'a>) -> Self {
        let shape = model.map.shape();
        Self {
            model,
            rule: MatrixRule {
                budget: Budget::Price(0.0),
                symmetric: false,
            },
            at: Evaluated {
                x: LowRank::zeros(shape),
                image: Vec::new(),
                dual: Vec::new(),
                value: 0.0,
            },
            survey: None,
            allowed: 0.0,
            meter: Meter {
                products: Cell::new(0),
                watch,
            },
            strength: 0.0,
            cold: 0.0,
            probes: Matrix::zeros(shape.0.min(shape.1), 0),
            depth: 2,
            random: Random::new(0),
            certified: None,
            guess: f64::INFINITY,
            posed: false,
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        self.model.map.shape()
    }

    /// Takes on a checked `rule`, and moves to the nearest feasible point to `start`. Without one it stays where it is,
    /// or begins cold.
    pub fn pose(&mut self, rule: MatrixRule, start: Option<&LowRank>) -> Result<()> {
        let shape = self.shape();
        if rule.budget == Budget::Price(0.0) && self.model.floor() == Floor::Unknown {
            let remedy = "use a positive strength, or a ball";
            return Err(Error::Unsupported(format!(
                "Custom has no finite gap at a strength of 0: {remedy}"
            )));
        }
        if let Some(given) = start.map(LowRank::shape) {
            ensure!(
                given == shape,
                "start is {} x {}, but the shape is {} x {}",
                given.0,
                given.1,
                shape.0,
                shape.1
            );
        }
        let start = start
            .cloned()
            .or_else(|| self.posed.then(|| self.at.x.clone()));
        (self.rule, self.strength, self.depth, self.posed) = (rule, rule.budget.price(), 2, true);
        self.begin_cold()?;
        self.cold = finite("the objective at the start", self.at.value)?;
        let Some(start) = start.filter(|start| start.rank() > 0) else {
            return Ok(());
        };
        let x = if rule.symmetric {
            let (left, right) = (start.left(), &start.v);
            let mut x = LowRank::from_factors(&left.beside(right), &right.beside(&left), true)?;
            crate::linalg::kernels::scale(0.5, &mut x.s);
            x
        } else {
            LowRank::from_factors(&start.left(), &start.v, false)?
        };
        let at = self.evaluate(self.feasible(x))?;
        if at.value.is_finite() && at.x.rank() > 0 {
            self.move_to(at);
        }
        Ok(())
    }

    /// Moves to zero or, where the trace is fixed, to the vertex that is best for the gradient there.
    fn begin_cold(&mut self) -> Result<()> {
        let mut zero = self.evaluate(LowRank::zeros(self.shape()))?;
        let tiny = zero.value < 1e-280
            && self.model.floor() == Floor::Squares
            && zero.dual.iter().any(|&dual| dual != 0.0);
        ensure!(
            !tiny,
            "the loss at zero is {:e}, too small to compute with: rescale the data",
            zero.value
        );
        ensure!(
            zero.value.is_finite() || self.model.floor() == Floor::Squares,
            "the function is infinite at zero; it must be finite there"
        );
        finite("the loss at zero", zero.value)?;
        if self.rule.budget.is_exact() {
            let effort = Effort {
                wanted: 1,
                width: 4,
                depth: 6,
                restarts: 4,
                tolerance: 1e-3,
            };
            let operator = Symmetrized {
                operator: &self.descent(&zero.dual),
                symmetric: true,
            };
            let mut vertex = leading_terms(
                operator,
                &mut Matrix::zeros(self.shape().0, 0),
                effort,
                &mut Random::new(0),
            )?;
            vertex.s.fill(self.rule.budget.limit().unwrap_or(0.0));
            zero = self.evaluate(vertex.trimmed())?;
        }
        self.move_to(zero);
        Ok(())
    }

    /// The nearest point that satisfies the constraints and has the same singular vectors.
    pub fn feasible(&self, x: LowRank) -> LowRank {
        if self.rule.budget.limit().is_some() {
            self.rule.prox(x, 1.0)
        } else {
            x.trimmed()
        }
    }

    pub fn evaluate(&self, x: LowRank) -> Result<Evaluated> {
        let (image, mut dual) = (self.model.image(&x)?, Vec::new());
        let value = self.model.evaluate(&image, &mut dual)?;
        Ok(Evaluated {
            x,
            image,
            dual,
            value,
        })
    }

    /// `at` must come from [`evaluate`](Self::evaluate).
    pub fn move_to(&mut self, at: Evaluated) {
        (self.at, self.survey, self.certified) = (at, None, None);
    }

    /// Minus the gradient for the given derivatives.
    pub fn descent<'b>(&'b self, dual: &'b [f64]) -> Descent<'b> {
        Descent {
            map: &*self.model.map,
            dual,
            meter: &self.meter,
        }
    }

    /// What the methods minimise, at any point.
    pub fn merit(&self, at: &Evaluated) -> f64 {
        at.value + self.rule.penalty(&at.x)
    }

    /// The price of the nuclear norm: the strength, or an estimate of the multiplier of the set.
    pub fn level(&self) -> f64 {
        let (norm, slope) = (self.at.x.nuclear_norm(), || {
            dot(&self.at.dual, &self.at.image)
        });
        match self.rule.budget {
            Budget::Price(strength) => strength,
            Budget::AtMost(limit) if norm < limit * (1.0 - 1e-9) => 0.0,
            _ if norm == 0.0 => 0.0,
            Budget::AtMost(_) => (-slope() / norm).max(0.0),
            Budget::Exactly(_) => -slope() / norm,
        }
    }

    /// Surveys the point under the present rule, unless that has been done.
    pub fn ensure_survey(&mut self) -> Result<()> {
        if self.survey.is_none() {
            self.survey = Some(self.look_around(self.depth)?);
        }
        Ok(())
    }

    pub(super) fn penalty(&self) -> f64 {
        self.strength * self.at.x.nuclear_norm()
    }
}

impl Problem for MatrixProblem<'_> {
    fn objective(&self) -> f64 {
        self.at.value + self.penalty()
    }

    fn sparsity(&self) -> usize {
        self.at.x.rank()
    }

    fn sizes(&self) -> Sizes {
        let on_set = self.rule.budget.limit().is_some();
        let own = match (self.model.floor(), on_set) {
            (Floor::Unknown, true) => f64::INFINITY,
            (Floor::Unknown, false) => self.penalty(),
            _ => self.objective().abs(),
        };
        Sizes {
            own,
            fall: self.cold - self.objective(),
            lenient: self.scale(),
            resolution: self.resolution(),
            on_set,
        }
    }

    fn scale(&self) -> f64 {
        super::scale(
            self.objective(),
            self.cold,
            self.model.floor() == Floor::Unknown,
        )
    }

    fn resolution(&self) -> f64 {
        let size = self.objective().abs();
        64.0 * f64::EPSILON
            * if self.model.floor() == Floor::Squares {
                (size * self.cold).sqrt().max(size)
            } else {
                size + self.cold.abs()
            }
    }

    fn last_gap(&self) -> f64 {
        self.guess
    }

    fn measure(&mut self, tol: Tolerance) -> Result<Gap> {
        finite("the objective", self.objective())?;
        self.allowed = tol.allowed(&self.sizes());
        if self.strength > 0.0 && self.model.floor() == Floor::Unknown {
            self.rule.budget = Budget::Price(super::gap::shaded(
                self.strength,
                self.penalty(),
                self.allowed,
            ));
        }
        let survey = match self.survey.take() {
            Some(survey) => survey,
            // A proof costs far more than a closer look, which may show that it would fail.
            None => match self.look_around(self.depth)? {
                survey
                    if self.gap_for()(survey.top) <= self.allowed
                        && self.shape().0.min(self.shape().1) > 200 =>
                {
                    self.look_around(self.depth + 3)?
                }
                survey => survey,
            },
        };
        let guess = self.gap_for()(survey.top);
        (self.survey, self.guess) = (Some(survey), guess);
        Ok(self.certified.map_or(Gap::Guess(guess), Gap::Bound))
    }

    fn certify(&mut self, tol: Tolerance) -> Result<f64> {
        let gap = match self
            .measure(tol)
            .and_then(|_| self.certified.map_or_else(|| self.prove(), Ok))
        {
            // This bound needs no singular value.
            Err(Error::Interrupted) if self.meter.watch.overdue() => {
                return Ok(self.gap_for()(f64::INFINITY));
            }
            gap => gap?,
        };
        if self.certified.is_none() && self.guess <= self.allowed && gap > self.allowed {
            self.depth = (self.depth + 2).min(12);
        }
        self.certified = Some(gap);
        Ok(gap)
    }

    fn truncate(&mut self, rank: usize) -> Result<()> {
        let at = self.evaluate(self.feasible(self.at.x.truncated(rank)))?;
        self.move_to(at);
        Ok(())
    }
}
