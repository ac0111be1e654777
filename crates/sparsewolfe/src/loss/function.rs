//! The interface between the solver and a loss.

use std::sync::Arc;

use super::coupling::Coupling;
use super::targets::Targets;
use crate::error::Result;
use crate::linalg::kernels::sum_and_size;

/// A smooth convex function of the whole array of predictions, which it may couple. Where a row has
/// several [outputs](Targets::outputs), the array holds all rows of one output after another.
///
/// If the loss is a sum over the rows, it is less work to implement [`RowLoss`](crate::RowLoss).
/// Every gap rests on convexity, the gradient and [`least_value`](Self::least_value). The curvature
/// only affects the speed.
pub trait LossFunction: Send + Sync {
    /// Checks the parameters and the targets, and may rewrite the targets for the other methods.
    fn prepare(&self, _targets: &mut Targets) -> Result<()> {
        Ok(())
    }

    /// Returns the value less its [`constant`](Self::constant), and writes its derivatives by the
    /// predictions into `gradient`. A row of weight 0 must count for nothing, whatever its
    /// prediction.
    fn evaluate(&self, targets: &Targets, predictions: &[f64], gradient: &mut [f64]) -> f64;

    /// Returns the second derivatives at the predictions, where the first are `gradient`. A
    /// `damping` from 0 to 1 asks for more curvature where the loss is nearly flat, because the
    /// last step was too long.
    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a>;

    /// Returns a lower bound on the loss.
    fn least_value(&self, targets: &Targets) -> f64;

    /// Returns the loss's term of the duality gap when the dual point is its `gradient` times a
    /// `scaling` from 0 to 1. `excess_loss` is the value less [`least_value`](Self::least_value).
    ///
    /// With `f*` the conjugate, that is the Fenchel–Young gap `f(z) + f*(s g) − s g·z`. Convexity
    /// alone bounds it by `(1 − s) · excess_loss`, which is the default.
    fn scaling_cost(
        &self,
        _targets: &Targets,
        _gradient: &[f64],
        excess_loss: f64,
        scaling: f64,
    ) -> f64 {
        (1.0 - scaling) * excess_loss
    }

    /// Returns the optimal intercept for the predictions, if it has a closed form. Otherwise the
    /// solver searches for it.
    fn best_constant(&self, _targets: &Targets, _predictions: &[f64]) -> Option<f64> {
        None
    }

    /// Estimates the optimal step of the intercepts of several outputs from the `gradient`, if that
    /// costs less than an evaluation.
    fn better_constants(&self, _targets: &Targets, _gradient: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// Returns whether the loss is `½ Σ w (z − y)²`, for which the Gram matrix of the data and the
    /// targets is sufficient.
    #[doc(hidden)]
    fn is_sum_of_squares(&self) -> bool {
        false
    }

    /// Returns whether each row's loss has `|f‴| ≤ f″`, which is generalised self-concordance (Bach 2010),
    /// or is that of a softmax. Its curvature then bounds its conjugate near the gradient.
    #[doc(hidden)]
    fn is_self_concordant(&self) -> bool {
        false
    }

    /// Returns `p` if the loss is half the deviance of a variance `μᵖ` under a log link. Rows with equal
    /// predictors then merge into one, whatever their targets and offsets.
    #[doc(hidden)]
    fn variance_power(&self) -> Option<f64> {
        None
    }

    /// Moves an evaluated point to its optimal intercept by updating its `gradient`, if that is so near
    /// that no new evaluation is needed. Returns the changes of the intercept and of the value.
    #[doc(hidden)]
    fn refine_intercept(&self, _targets: &Targets, _gradient: &mut [f64]) -> Option<[f64; 2]> {
        None
    }

    /// Returns the scale of the predictions: a change over which the curvature changes markedly.
    fn unit(&self) -> f64 {
        1.0
    }

    /// Returns whether a quadratic model of the loss holds for only a few [units](Self::unit), as
    /// with exponentials. Newton steps then keep to a trust region.
    fn needs_trust_region(&self) -> bool {
        true
    }

    /// Returns a part of the value that no realistic prediction changes.
    /// [`evaluate`](Self::evaluate) leaves it out, so that it takes no digits from the rest.
    fn constant(&self, _targets: &Targets) -> f64 {
        0.0
    }

    /// Returns whether adding one number to every prediction changes nothing. With one output there
    /// is then no intercept, and with several the intercepts sum to zero.
    fn ignores_constants(&self) -> bool {
        false
    }

    /// Returns whether a row's term depends on other rows. Held-out rows are then scored by what
    /// they add to the training rows' loss.
    fn couples_rows(&self) -> bool {
        false
    }

    /// Returns whether the loss may keep falling as predictions grow, so that an unpenalised column
    /// can lack a finite optimum.
    fn has_asymptotes(&self) -> bool {
        false
    }

    /// Returns the constant to predict at every strength if the rows of a fold are degenerate, as
    /// when they hold one class.
    fn blind_guess(&self, targets: &Targets) -> Option<f64> {
        // This is Laplace's rule of succession, as log-odds.
        let seen = targets.counted().count() as f64;
        targets.only_class().map(|sign| sign * seen.ln_1p())
    }

    /// Returns the weighted norm of the terms whose differences are the derivatives, if they can be
    /// far larger than those. It scales the rounding error of the gradient.
    fn gradient_terms(&self, _targets: &Targets) -> f64 {
        0.0
    }

    /// Returns the expected target at each of any number of `predictions`, which a
    /// [`Score`](crate::model::Score) compares with the targets. Two classes count as ±1.
    ///
    /// By default it is the prediction itself if the loss is least where the predictions are the
    /// targets, and otherwise unknown.
    fn inverse_link(&self, targets: &Targets, predictions: &[f64]) -> Option<Vec<f64>> {
        let mut gradient = vec![0.0; targets.values().len()];
        self.evaluate(targets, targets.values(), &mut gradient);
        let is_identity = gradient.iter().all(|&derivative| derivative == 0.0);
        is_identity.then(|| predictions.to_vec())
    }

    /// Returns the factor by which cross-validation multiplies the mean loss, to report it in its
    /// conventional form.
    fn reported_factor(&self) -> f64 {
        1.0
    }

    /// Returns the number by which a model divides the loss, so that it does not grow with the
    /// rows.
    fn divisor(&self, total_weight: f64) -> f64 {
        total_weight
    }

    /// Returns the same loss with a quadratic part `factor` times as wide, if it is a loss of the
    /// residuals that is linear beyond one [unit](Self::unit).
    #[doc(hidden)]
    fn widened(&self, _factor: f64) -> Option<Box<dyn LossFunction>> {
        None
    }

    /// Returns the dual description of a non-smooth loss, for which [`evaluate`](Self::evaluate)
    /// gives a subgradient.
    #[doc(hidden)]
    fn non_smooth(&self) -> Option<&dyn NonSmooth> {
        None
    }
}

/// A loss of the residuals `r` that is a support function: the largest `u·r` over a convex set of
/// dual points `u`. It is minimised through its Moreau envelopes, whose gradients give feasible
/// dual points, and so lower bounds.
pub trait NonSmooth {
    fn smoothing(&self) -> Smoothing;

    /// Returns the Moreau envelope with the parameter `width`, times that width. It has the units
    /// of a sum of squares.
    fn envelope(&self, width: f64) -> Box<dyn LossFunction>;

    /// Returns a width at which the envelope is smooth all over the data.
    fn spread(&self, targets: &Targets) -> f64;

    /// Returns the divisor that makes an envelope's `gradient` a feasible dual point.
    fn dual_scale(&self, _targets: &Targets, _gradient: &[f64], width: f64) -> f64 {
        width
    }

    /// Returns the derivatives of a row's loss below and above zero, if it is linear on each side.
    fn slopes(&self) -> Option<[f64; 2]> {
        None
    }

    /// Returns the Fenchel–Young gap, which is the loss less `u·r`, for the `dual` point `u`.
    fn slack(&self, targets: &Targets, predictions: &[f64], dual: &[f64]) -> f64;
}

/// The method that makes the minimiser of an envelope that of the [`NonSmooth`] loss.
#[derive(Clone, Copy, PartialEq)]
pub enum Smoothing {
    /// The method of multipliers narrows the envelopes, and centres each on the last dual point.
    Multipliers,
    /// A root finder seeks the envelope whose width is the norm of its own residuals.
    Root,
}

/// The second derivatives of a loss by the predictions.
#[non_exhaustive]
pub enum Curvature<'a> {
    /// The diagonal of the weights, wherever the predictions are: the loss is a sum of squares.
    Constant,
    /// A diagonal that changes continuously, so that an old one is still a good approximation.
    Diagonal(Vec<f64>),
    /// A diagonal that may jump.
    Stepped(Vec<f64>),
    /// A positive semidefinite matrix, known by its product with a change of the predictions.
    #[expect(
        clippy::type_complexity,
        reason = "an alias would hide that it is a plain closure"
    )]
    Operator(Box<dyn Fn(&[f64]) -> Vec<f64> + 'a>),
    /// A diagonal less a low-rank matrix, which is far quicker than a general operator.
    #[doc(hidden)]
    Coupled(Arc<dyn Coupling>),
}

impl Curvature<'_> {
    /// Returns the product with a change of the predictions.
    pub(crate) fn times(&self, targets: &Targets, change: &[f64]) -> Vec<f64> {
        let diagonal = match self {
            Self::Constant => targets.weights(),
            Self::Diagonal(diagonal) | Self::Stepped(diagonal) => diagonal,
            Self::Operator(product) => return product(change),
            Self::Coupled(coupling) => return coupling.times(change),
        };
        diagonal
            .iter()
            .cycle()
            .zip(change)
            .map(|(entry, change)| entry * change)
            .collect()
    }

    /// Returns a copy, unless it is an operator.
    pub(crate) fn copy(&self) -> Option<Curvature<'static>> {
        match self {
            Self::Constant => Some(Curvature::Constant),
            Self::Diagonal(diagonal) => Some(Curvature::Diagonal(diagonal.clone())),
            Self::Stepped(diagonal) => Some(Curvature::Stepped(diagonal.clone())),
            Self::Coupled(coupling) => Some(Curvature::Coupled(Arc::clone(coupling))),
            Self::Operator(_) => None,
        }
    }

    /// Returns the diagonal if it changes continuously, or the diagonal part of a coupling.
    pub(crate) fn into_diagonal(self) -> Option<Vec<f64>> {
        match self {
            Self::Coupled(coupling) => Some(coupling.diagonal().to_vec()),
            other => other.into_continuous(),
        }
    }

    /// Returns the diagonal, if it changes continuously.
    pub(crate) fn into_continuous(self) -> Option<Vec<f64>> {
        if let Self::Diagonal(diagonal) = self {
            Some(diagonal)
        } else {
            None
        }
    }

    /// Returns the second derivative along a constant.
    pub(crate) fn total(&self, targets: &Targets, length: usize) -> f64 {
        match self {
            Self::Diagonal(diagonal) | Self::Stepped(diagonal) => sum_and_size(diagonal)[0],
            Self::Constant | Self::Operator(_) | Self::Coupled(_) => {
                self.times(targets, &vec![1.0; length]).iter().sum()
            }
        }
    }
}
