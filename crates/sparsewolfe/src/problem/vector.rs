//! A problem on vectors.

use super::tolerance::{Sizes, Tolerance};
use super::watch::Watch;
use super::{Gap, Problem};
use crate::design::screen::Cutoff;
use crate::error::{Error, Result, check_finite, ensure, finite};
use crate::linalg::kernels::all_finite;
use crate::linalg::sparse_vector::SparseVector;
use crate::objective::smooth::{Floor, Iterate, Nature, Smooth};
use crate::regularizer::Budget;
use crate::regularizer::vector_rule::VectorRule;

pub(crate) struct VectorProblem<'a> {
    pub smooth: Box<dyn Smooth + 'a>,
    pub nature: Nature,
    /// What the methods minimise. Its strength may lie a little below [`strength`](Self::strength).
    pub rule: VectorRule<'a>,
    /// The entries that cost nothing.
    pub free: Vec<usize>,
    pub at: Iterate,
    /// The gradient at the point that was last measured.
    pub gradient: Vec<f64>,
    /// Whether entries of the gradient that the gap does not need may be estimates.
    pub screening: bool,
    /// The gap that would pass, as of the last measurement.
    pub allowed: f64,
    /// The strength that was asked for.
    pub(super) strength: f64,
    pub(super) cold: f64,
    /// The least objective with every penalised entry at zero, if that is known to be below `cold`.
    pub baseline: f64,
    resolution: f64,
    shaded: bool,
    zero: Option<Iterate>,
    /// Whether the image of `at` was computed from the data rather than updated.
    fresh: bool,
    /// The gap at `at`, if it has been measured.
    gap: Option<f64>,
}

impl<'a> VectorProblem<'a> {
    /// The problem before it has a regularizer.
    pub fn new(smooth: Box<dyn Smooth + 'a>) -> Self {
        Self {
            nature: smooth.nature(),
            smooth,
            rule: VectorRule::new(Budget::Price(0.0)),
            free: Vec::new(),
            at: Iterate::default(),
            gradient: Vec::new(),
            screening: false,
            allowed: 0.0,
            strength: 0.0,
            cold: 0.0,
            baseline: f64::INFINITY,
            resolution: 0.0,
            shaded: false,
            zero: None,
            fresh: true,
            gap: None,
        }
    }

    pub fn dimension(&self) -> usize {
        self.smooth.dimension()
    }

    /// Takes on a checked `rule`, and moves to the nearest feasible point to `start`, which is in the solver's units.
    /// Without one it stays where it is, or begins cold. `exact` says that the method can solve blocks to rounding.
    pub fn pose(
        &mut self,
        rule: VectorRule<'a>,
        start: Option<SparseVector>,
        exact: bool,
        watch: &Watch<'_>,
    ) -> Result<()> {
        (self.free, self.strength, self.nature, self.gap) =
            (rule.free(), rule.budget.price(), self.smooth.nature(), None);
        let priced = rule.budget.limit().is_none();
        if self.nature.opaque
            && ((priced && self.strength == 0.0) || (!self.free.is_empty() && rule.is_plain()))
        {
            let remedy = "use a positive strength and positive factors, or a ball";
            return Err(Error::Unsupported(format!(
                "Custom has no finite gap when an entry is unpenalised: {remedy}"
            )));
        }
        // Under a far floor, scaling the gradient costs more than the tolerance allows.
        let far_floor = self.constant() > 0.0;
        let no_floor = self.nature.floor == Floor::Unknown && (self.nature.opaque || !exact);
        self.shaded = priced && self.strength > 0.0 && (far_floor || no_floor);
        self.rule = rule;
        let (cold, untried) = match (self.rule.budget, &self.zero) {
            (Budget::Exactly(total), _) => {
                super::cold::best_vertex(&mut *self.smooth, &self.rule, total, watch)?
            }
            (_, Some(zero)) => (zero.clone(), None),
            (_, None) => (
                self.zero
                    .insert(self.smooth.at(SparseVector::zeros(self.dimension()))?)
                    .clone(),
                None,
            ),
        };
        ensure!(
            cold.value.is_finite() || !self.nature.opaque,
            "the function is infinite at zero, or on a simplex at its centre; it must be finite there"
        );
        self.cold = finite("the objective at the start", untried.unwrap_or(cold.value))?;
        let Some(start) = start.or_else(|| (self.at.x.dimension > 0).then(|| self.at.x.clone()))
        else {
            self.move_to(cold, true);
            return Ok(());
        };
        let start = self.feasible(start);
        let at = if start == self.at.x && self.fresh {
            self.smooth.evaluate(start, self.at.image.clone())?
        } else {
            self.smooth.at(start)?
        };
        self.move_to(if at.value.is_finite() { at } else { cold }, true);
        Ok(())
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

    /// The nearest point that satisfies the constraints.
    fn feasible(&self, x: SparseVector) -> SparseVector {
        let sum = self.rule.norm(
            x.iter()
                .map(|(index, value)| (index, value.clamp(0.0, self.rule.bound))),
        );
        let short =
            matches!(self.rule.budget, Budget::Exactly(total) if sum < total * (1.0 - 1e-12));
        self.projected(
            &x,
            &if short {
                (0..x.dimension).collect()
            } else {
                x.indices.clone()
            },
        )
    }

    fn projected(&self, x: &SparseVector, block: &[usize]) -> SparseVector {
        let (mut values, mut rule) = (x.on(block), self.rule.on(block, x.dimension));
        if rule.budget.limit().is_none() {
            rule.budget = Budget::Price(0.0);
        }
        rule.prox(&mut values, &|_| 1.0);
        SparseVector::from_block(x.dimension, block, &values)
    }

    /// `fresh` says that the image of `at` was computed from the data.
    pub fn move_to(&mut self, at: Iterate, fresh: bool) {
        (self.at, self.fresh, self.gap) = (at, fresh, None);
        self.resolution = self.value_error();
    }

    /// The rounding error of the objective at the point, with room to spare.
    fn value_error(&self) -> f64 {
        let size = self.objective().abs();
        let inherited = self.smooth.sensitivity(&self.at).min(self.cold.abs());
        // An objective that goes to zero is not followed beyond the square of the precision.
        64.0 * f64::EPSILON * (size + inherited + f64::EPSILON * self.cold.abs())
    }

    /// What the methods minimise, at any point.
    pub fn merit(&self, at: &Iterate) -> f64 {
        at.value + self.rule.penalty(&at.x)
    }

    pub(super) fn penalty(&self) -> f64 {
        if self.strength == 0.0 {
            0.0
        } else {
            self.strength * self.rule.norm(self.at.x.iter())
        }
    }

    /// The largest squared correlation of a column with the residuals, among those that could move.
    pub fn unexplained(&mut self) -> Result<f64> {
        self.differentiate(false)?;
        let correlations = self.smooth.correlations(&self.at, &self.gradient);
        Ok(correlations
            .into_iter()
            .map(|correlation| self.rule.pull(correlation).max(0.0).powi(2))
            .fold(0.0, f64::max))
    }

    /// Whether the loss is all but gone: below a thousandth of its cold value.
    pub fn interpolates(&self) -> bool {
        self.at.value <= 1e-3 * self.cold
    }

    /// Computes the gradient. Returns whether entries that a gap on a ball could need were only estimated.
    pub fn differentiate(&mut self, screening: bool) -> Result<bool> {
        let (rule, factors) = (&self.rule, self.rule.factors.as_deref());
        let cutoff = match rule.budget {
            _ if !screening => None,
            Budget::Price(level) if level > 0.0 => Some(Cutoff {
                level: Some(level),
                factors,
            }),
            Budget::AtMost(_) if rule.is_plain() && !rule.nonnegative => Some(Cutoff {
                level: None,
                factors,
            }),
            _ => None,
        };
        self.gradient = self.smooth.gradient(&self.at, cutoff)?;
        if !all_finite(&self.gradient) {
            return Err(Error::Overflow("the gradient"));
        }
        Ok(cutoff.is_some_and(|cutoff| cutoff.level.is_none()))
    }
}

impl Problem for VectorProblem<'_> {
    fn objective(&self) -> f64 {
        self.at.value + self.penalty()
    }

    fn sparsity(&self) -> usize {
        self.at.x.indices.len()
    }

    fn constant(&self) -> f64 {
        self.smooth.constant()
    }

    fn sizes(&self) -> Sizes {
        let on_set = self.rule.budget.limit().is_some();
        let whole = (self.objective() + self.constant()).abs();
        let fall = self.cold - self.objective();
        let own = match (self.nature.opaque, on_set) {
            (true, true) => f64::INFINITY,
            (true, false) => self.penalty(),
            (false, _) => self.objective().abs().min(whole),
        };
        Sizes {
            own,
            fall: fall.min(self.baseline - self.objective()),
            lenient: self.scale().min(fall.max(whole)),
            resolution: self.resolution,
            on_set,
        }
    }

    fn scale(&self) -> f64 {
        super::scale(self.objective(), self.cold, self.nature.opaque)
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
        if self.shaded {
            self.rule.budget = Budget::Price(super::gap::shaded(
                self.strength,
                self.penalty(),
                self.allowed,
            ));
        }
        let gap = self.gap.map_or_else(|| self.compute_gap(), Ok)?;
        self.gap = Some(gap);
        Ok(Gap::Bound(gap))
    }

    fn certify(&mut self, tol: Tolerance) -> Result<f64> {
        if !self.fresh {
            let at = self.smooth.at(self.feasible(self.at.x.clone()))?;
            self.move_to(at, true);
        }
        self.measure(tol).map(Gap::value)
    }

    fn relax(&mut self) -> bool {
        self.strength > 0.0
            && self.nature.floor == Floor::Unknown
            && !std::mem::replace(&mut self.shaded, true)
    }

    fn truncate(&mut self, sparsity: usize) -> Result<()> {
        let kept = self.at.x.largest(sparsity);
        let at = self.smooth.at(self.projected(&kept, &kept.indices))?;
        self.move_to(at, true);
        Ok(())
    }
}
