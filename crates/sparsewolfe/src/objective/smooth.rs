//! An objective on vectors, in three parts: what the methods ask of it ([`Smooth`]), what the gap
//! asks ([`Certifiable`]), and what a result asks ([`Reportable`]).

use super::convexity::Convexity;
use super::hessian::Hessian;
use crate::design::Access;
use crate::design::column::Column;
use crate::design::operator_columns::ColumnCost;
use crate::design::screen::Cutoff;
use crate::error::Result;
use crate::linalg::kernels::sum_terms;
use crate::linalg::sparse_vector::SparseVector;
use crate::loss::function::Smoothing;

/// The rounding error of a computed sum, relative to the sum of its terms' sizes, with room to
/// spare.
pub const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Huge terms that cancel must not excuse a gradient that matters. So its rounding error is never
/// taken to be above this fraction of its usual size.
pub(crate) const MAX_NOISE: f64 = 1e-11;

/// Returns the fraction of a step of this `length` that lies within `radius`. A step that is not
/// finite is left to the line search.
pub(super) fn fraction_within(radius: f64, length: f64) -> f64 {
    if radius < length && length.is_finite() {
        radius / length
    } else {
        1.0
    }
}

/// A point with what the objective knows of it.
#[derive(Clone, Default)]
pub struct Iterate {
    pub x: SparseVector,
    /// A linear function of `x`, such as `A x`, from which the rest follows without reading the
    /// data.
    pub predictor: Vec<f64>,
    pub value: f64,
    /// In a linear model, the best intercept of each output for `x`, which `value` assumes.
    pub intercepts: Vec<f64>,
    /// The derivative of the loss by the linear predictor in a linear model; otherwise the
    /// gradient.
    pub dual: Vec<f64>,
}

/// How well the Hessian at a point describes the objective.
#[derive(Clone, Copy, PartialEq)]
pub enum HessianKind {
    /// Everywhere: the objective is quadratic.
    Constant,
    /// Near that point.
    Local,
    /// The Hessian is an estimate from past gradients, which come with every value.
    QuasiNewton,
}

/// What the methods plan their work by.
#[derive(Clone, Copy)]
pub struct Profile {
    pub hessian_kind: HessianKind,
    pub access: Access,
    /// The shape of the design matrix, if the objective is a linear model.
    pub design: Option<(usize, usize)>,
    pub column_cost: ColumnCost,
    /// Whether the columns of a linear model are sparse.
    pub sparse: bool,
    /// A bound on the rank of the Hessian.
    pub rank: usize,
    /// A bound on the rank of the Hessian without the ridge.
    pub rows: usize,
    /// Whether the gradient on a block costs far less than the whole one.
    pub has_cheap_blocks: bool,
    /// Whether the objective gives [Newton dual points](Freezing).
    pub has_newton_points: bool,
}

impl Profile {
    pub fn is_quadratic(&self) -> bool {
        self.hessian_kind == HessianKind::Constant
    }
}

/// The ridge `½ strength Σ factorⱼ xⱼ²`.
#[derive(Clone, Copy)]
pub struct Ridge<'a> {
    pub strength: f64,
    /// All 1 without them.
    pub factors: Option<&'a [f64]>,
    /// How many consecutive entries share a factor.
    pub outputs: usize,
}

impl Default for Ridge<'_> {
    fn default() -> Self {
        Self {
            strength: 0.0,
            factors: None,
            outputs: 1,
        }
    }
}

impl Ridge<'_> {
    /// Returns the curvature along an entry.
    pub fn of(&self, index: usize) -> f64 {
        self.strength
            * self
                .factors
                .map_or(1.0, |factors| factors[index / self.outputs])
    }

    pub fn on(&self, block: &[usize]) -> Vec<f64> {
        block.iter().map(|&index| self.of(index)).collect()
    }

    pub fn value(&self, x: &SparseVector) -> f64 {
        x.iter()
            .map(|(index, value)| 0.5 * self.of(index) * value * value)
            .sum()
    }

    /// Returns whether it curves every entry.
    pub fn is_everywhere(&self) -> bool {
        self.strength > 0.0 && self.factors.is_none_or(|factors| !factors.contains(&0.0))
    }
}

/// An entry that is a combination of others.
pub struct Dependence {
    /// The entry's position among the entries that were asked about.
    pub position: usize,
    /// A direction on those entries, which moves this one and changes no loss.
    pub direction: Vec<f64>,
}

/// What is wanted of a Hessian.
#[derive(Clone, Copy, Default)]
pub struct HessianRequest {
    /// Up to 1, it adds curvature where the loss is flat.
    pub damping: f64,
    /// This multiple of the squared length of its column is added to each diagonal entry (Marquardt
    /// 1963).
    pub proximal: f64,
    /// Whether an error of a few hundredths is acceptable.
    pub is_inexact: bool,
    /// Whether the last one gave a step that led nowhere, so that nothing of it should be kept.
    pub forces_refresh: bool,
    /// The [products](Hessian::shared_products) that the last one on shared columns took, if there
    /// was one.
    pub shared_products: Option<f64>,
    /// Whether it must be exactly that of the [frozen](Freezing) curvature. Any other request thaws
    /// that.
    pub is_frozen: bool,
}

/// The Hessian on every entry that can matter.
pub struct WholeHessian<'a> {
    /// The sorted entries that the Hessian acts on. At the others the point and the gradient are
    /// zero.
    pub entries: Vec<usize>,
    /// An estimate of the Hessian's diagonal, without the ridge; empty if that is not known.
    pub diagonal: Vec<f64>,
    pub times: Product<'a>,
}

type Product<'a> = Box<dyn FnMut(&[f64]) -> Result<Vec<f64>> + 'a>;

/// For each entry of the gradient, the size of its rounding error.
pub type Noise<'a> = Box<dyn Fn(usize) -> f64 + 'a>;

/// Values and derivatives.
pub trait Smooth: Certifiable + Reportable {
    fn dimension(&self) -> usize;

    /// Returns the number of columns, if the unknown is a matrix that is held row after row.
    fn outputs(&self) -> usize {
        1
    }

    /// Returns whether the entries are the two parts of complex numbers in turn.
    fn is_complex(&self) -> bool {
        false
    }

    fn profile(&self) -> Profile;

    /// Returns the [linear predictor](Iterate::predictor) of `x`.
    fn predictor(&mut self, x: &SparseVector) -> Result<Vec<f64>>;

    /// Evaluates `x`, which has this linear `predictor`. The value may be infinite, if it
    /// overflowed.
    fn evaluate(&mut self, x: SparseVector, predictor: Vec<f64>) -> Result<Iterate>;

    /// Evaluates `x` from the data.
    fn at(&mut self, x: SparseVector) -> Result<Iterate> {
        let predictor = self.predictor(&x)?;
        self.evaluate(x, predictor)
    }

    fn gradient(&mut self, at: &Iterate, _cutoff: Option<Cutoff<'_>>) -> Result<Vec<f64>> {
        Ok(at.dual.clone())
    }

    /// Returns the gradient on the sorted `block`.
    fn block_gradient(&mut self, at: &Iterate, block: &[usize]) -> Result<Vec<f64>> {
        Ok(block.iter().map(|&index| at.dual[index]).collect())
    }

    /// Returns the derivative along `step`, whose linear predictor is `predictor_step`.
    fn directional_derivative(
        &self,
        at: &Iterate,
        step: &SparseVector,
        _predictor_step: &[f64],
    ) -> f64 {
        step.dot(&at.dual)
    }

    /// Returns the fraction of the step from `at` to `x`, which has this `predictor`, that lies in
    /// the trust region. Beyond it, a quadratic model made at `at` says nothing.
    fn trusted_length(&mut self, _at: &Iterate, _x: &SparseVector, _predictor: &[f64]) -> f64 {
        1.0
    }

    /// Returns the Hessian on the sorted `block`, or an estimate.
    fn hessian(
        &mut self,
        at: &Iterate,
        block: &[usize],
        request: HessianRequest,
    ) -> Result<Hessian<'_>>;

    /// Returns about how far the objective could fall along a direction in which the sorted `entries` nearly
    /// cancel. The gradient's rounding errors hide its derivative there.
    fn hidden_decrease(&mut self, _at: &Iterate, _entries: &[usize]) -> Result<f64> {
        Ok(0.0)
    }

    /// Returns the exact linear dependences among the sorted `entries`, as far as it can tell.
    fn dependences(&mut self, _entries: &[usize]) -> Result<Vec<Dependence>> {
        Ok(Vec::new())
    }

    /// Returns the whole Hessian, by its products, if that needs no columns.
    fn whole_hessian<'h>(&'h mut self, _at: &'h Iterate) -> Option<WholeHessian<'h>> {
        None
    }

    /// Estimates the norms of the columns that it has not seen, on which the gradient's
    /// [rounding errors](Certifiable::noise) depend.
    fn estimate_norms(&mut self) -> Result<()> {
        Ok(())
    }

    /// Returns the diagonal of a quadratic's Hessian, if it is at hand.
    fn diagonal(&self) -> Option<Vec<f64>> {
        None
    }

    /// Changes the strength of the ridge, as a path of elastic nets does.
    fn set_ridge(&mut self, _strength: f64) {}

    /// Returns the same objective, to rounding, in terms of its Gram matrix, if it has that form.
    /// Its minima are good starts, and prove nothing.
    fn gram_form<'s>(&mut self, _stop: &dyn Fn() -> bool) -> Option<Box<dyn Smooth + 's>>
    where
        Self: 's,
    {
        None
    }

    /// Returns the loss's envelopes, if it is a linear model.
    fn enveloping(&mut self) -> Option<&mut dyn Enveloping> {
        None
    }

    /// Returns the means of keeping a curvature, if it is a linear model.
    fn freezing(&mut self) -> Option<&mut dyn Freezing> {
        None
    }

    /// Computes the gradients at all of `points` in one pass, and keeps them until the next such
    /// call.
    fn prefetch(&mut self, _points: &[SparseVector]) -> Result<()> {
        Ok(())
    }
}

/// Keeping the curvature `W` of a linear model's loss while the point moves on.
pub trait Freezing {
    /// Keeps the curvature at this point.
    fn freeze(&mut self, at: &Iterate);

    fn is_frozen(&self) -> bool;

    fn block_size(&mut self, block: &[usize]) -> Result<BlockSize>;

    /// Returns the dual point of the step from `at` to `x`, which has this `predictor`. It is `None` if
    /// it may lie outside the domain of the loss's conjugate.
    fn newton_point(
        &mut self,
        at: &Iterate,
        x: &SparseVector,
        predictor: &[f64],
    ) -> Option<NewtonPoint>;

    /// Returns the gradient of such a point's [plane](NewtonPoint::plane).
    fn plane_gradient(&mut self, plane: &Iterate, cutoff: Option<Cutoff<'_>>) -> Result<Vec<f64>>;
}

/// What the costs of a step and of a Hessian on a block depend on.
#[derive(Clone, Copy)]
pub struct BlockSize {
    pub rows: usize,
    pub outputs: usize,
    /// The stored entries of its columns.
    pub stored: usize,
    pub is_sparse: bool,
    /// Whether the entries of the Hessian are cached.
    pub has_entries: bool,
}

/// The dual point `u = r + W A d` of a step `d`, from a point where the loss `f` has the derivatives `r`.
pub struct NewtonPoint {
    /// The end of the step. Its `dual` is `u`, and its `value` is a lower bound on `u·z − f*(u)` there,
    /// plus the ridge.
    pub plane: Iterate,
    /// The rise `u·A d` of that plane along the step.
    pub rise: f64,
    /// The [bound](Self::fenchel_young) on how far the plane is below the loss where the step begins.
    pub gap: f64,
    /// The curvature of each prediction there.
    pub curvatures: Vec<f64>,
}

impl NewtonPoint {
    /// Bounds the Fenchel–Young gap of `scaling · u` at the point that has the `derivatives` `r`.
    ///
    /// The loss is [self-concordant](crate::LossFunction::is_self_concordant), so a change `δ` of a
    /// derivative changes its curvature `c` by at most `|δ|`. The conjugate's curvature is the
    /// reciprocal, and the gap is at most `½ δ² / (c − |δ|)`.
    pub fn fenchel_young(&self, derivatives: &[f64], scaling: f64) -> f64 {
        let terms = [&self.plane.dual[..], derivatives, &self.curvatures];
        let [sum] = sum_terms(terms, |[u, r, curvature]| {
            let change = (scaling * u - r).abs();
            let room = curvature - change;
            let term = change * (change / if room > 0.0 { room } else { 0.0 });
            [if change == 0.0 { 0.0 } else { term }]
        });
        0.5 * sum
    }
}

/// Putting an envelope in the place of a loss of the residuals. See
/// [`NonSmooth`](crate::loss::function::NonSmooth) for the terms. Evaluated points do not outlast a
/// change.
pub trait Enveloping {
    /// Takes on the envelope of this `width`, with `shift` added to the residuals, if there is one.
    fn envelop(&mut self, width: f64, shift: Vec<f64>);

    /// Takes on the [widened](crate::LossFunction::widened) loss.
    fn widen(&mut self, factor: f64);

    /// Returns the factor by which the loss must be widened for half of the rows to lie on its
    /// quadratic part; 0 if it cannot be widened.
    fn widening_for_median(&self, at: &Iterate) -> f64;

    /// Goes back to the loss itself.
    fn restore(&mut self);

    fn weights(&self) -> &[f64];

    fn spread(&self) -> f64;

    fn dual_scale(&self, gradient: &[f64], width: f64) -> f64;

    /// Returns how far the loss is above the plane of the `multipliers`, at a point that the loss
    /// itself has evaluated.
    fn slack(&self, at: &Iterate, multipliers: &[f64]) -> f64;

    /// Returns the data at a point and on a sorted `block`, if the loss itself is piecewise linear.
    fn piecewise_linear(
        &mut self,
        at: &Iterate,
        block: &[usize],
    ) -> Result<Option<PiecewiseLinear<'_>>>;
}

/// The loss `Σ wᵢ max(low · rᵢ, high · rᵢ)` of the residuals `r`, near a point.
pub struct PiecewiseLinear<'a> {
    /// The slopes `low` and `high`, on either side of zero.
    pub slopes: [f64; 2],
    pub weights: &'a [f64],
    /// The predictions less the targets.
    pub residuals: Vec<f64>,
    pub has_intercept: bool,
    /// The columns of a block, and their weighted norms.
    pub columns: Vec<&'a Column<'a>>,
    pub norms: Vec<f64>,
}

/// What is known beyond the tangent. The defaults know nothing, which is always safe.
pub trait Certifiable {
    /// Returns a number that [`Iterate::value`] is never below.
    fn infimum(&self) -> Option<f64> {
        None
    }

    /// Returns the loss's [scaling cost](crate::LossFunction::scaling_cost). It is infinite without
    /// an infimum.
    fn scaling_cost(&self, _at: &Iterate, _scaling: f64) -> f64 {
        f64::INFINITY
    }

    /// Returns what must be added to every value to give the objective. `None` if its constant term
    /// is arbitrary, so that its size means nothing.
    fn constant(&self) -> Option<f64> {
        None
    }

    fn noise(&self, _at: &Iterate) -> Option<Noise<'_>> {
        None
    }

    /// Returns how much the value changes for a unit of relative error in the terms of the linear
    /// predictor.
    fn sensitivity(&self, _at: &Iterate) -> f64 {
        f64::INFINITY
    }

    /// Returns the error of the value that its [sensitivity](Self::sensitivity) does not cover. It
    /// counts in the gap.
    fn value_error(&self, _at: &Iterate) -> f64 {
        0.0
    }

    /// Returns whether the loss has [asymptotes](crate::LossFunction::has_asymptotes).
    fn has_asymptotes(&self) -> bool {
        false
    }

    /// Returns how to minimise it, if it is not smooth. Its gradient then proves nothing.
    fn smoothing(&self) -> Option<Smoothing> {
        None
    }

    /// Returns the ridge that is part of the objective.
    fn ridge(&self) -> Ridge<'_> {
        Ridge::default()
    }

    /// Returns what it took to be sure that the objective is convex.
    fn convexity(&self) -> Convexity {
        Convexity::Shifted(0.0)
    }
}

/// The translation between the solver's point and the user's.
pub trait Reportable {
    /// Returns the coefficients and each output's intercept in the units of the user's data.
    fn reported(&self, at: &Iterate) -> (SparseVector, Vec<f64>) {
        (at.x.clone(), vec![0.0])
    }

    /// Returns the inverse of [`reported`](Self::reported), for the coefficients.
    fn internal(&self, x: &SparseVector) -> SparseVector {
        x.clone()
    }

    /// Returns, in a linear model, what to add to the linear predictor of each output, besides any
    /// offset, to get the predictions.
    fn predictor_constants(&self, _at: &Iterate) -> Vec<f64> {
        Vec::new()
    }

    /// Returns, in a linear model, the correlation of each column with the derivatives of the loss,
    /// from the `gradient`.
    fn correlations(&self, _at: &Iterate, _gradient: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    /// Returns, in a linear model, the squared norm of each column times the loss's mean curvature over the rows. A
    /// loss with a kink has the curvature of its expectation.
    fn typical_curvatures(&self, _at: &Iterate) -> Vec<f64> {
        Vec::new()
    }

    /// Returns what must be added to the value at a point that is returned, to restore the digits that
    /// its terms have cancelled.
    fn value_correction(&self, _at: &Iterate) -> Result<f64> {
        Ok(0.0)
    }

    /// Returns how often the data has been read.
    fn passes(&self) -> f64;
}
