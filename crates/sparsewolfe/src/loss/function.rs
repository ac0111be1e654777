//! What the solver asks of a loss.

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

    /// The second derivatives at the predictions, where the first are `gradient`. A `damping` from
    /// 0 to 1 asks for more curvature where the loss is nearly flat, because the last step was too
    /// long.
    fn curvature<'a>(
        &'a self,
        targets: &'a Targets,
        predictions: &'a [f64],
        gradient: &'a [f64],
        damping: f64,
    ) -> Curvature<'a>;

    /// A number that the loss is never below.
    fn least_value(&self, targets: &Targets) -> f64;

    /// The loss's share of the duality gap when its `gradient` is multiplied by a `scaling` from 0 to
    /// 1, at a point where it is `excess_loss` above its least value.
    ///
    /// With `f*` the conjugate, that is `f(z) + f*(s g) − s g·z`. Convexity alone bounds it by
    /// `(1 − s) · excess_loss`, which is the default.
    fn scaling_cost(
        &self,
        _targets: &Targets,
        _gradient: &[f64],
        excess_loss: f64,
        scaling: f64,
    ) -> f64 {
        (1.0 - scaling) * excess_loss
    }

    /// The best constant to add to the predictions, if a formula gives it. Otherwise it is searched
    /// for.
    fn best_constant(&self, _targets: &Targets, _predictions: &[f64]) -> Option<f64> {
        None
    }

    /// With several outputs: about the best step of their constants from where the loss has this
    /// `gradient`, if that can be told for less than an evaluation costs.
    fn better_constants(&self, _targets: &Targets, _gradient: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// Whether the loss is `½ Σ w (z − y)²`, so that the Gram matrix of the data and the targets
    /// says all.
    #[doc(hidden)]
    fn is_sum_of_squares(&self) -> bool {
        false
    }

    /// A change of a prediction over which the curvature changes markedly.
    fn unit(&self) -> f64 {
        1.0
    }

    /// Whether a quadratic model of it can only be trusted for some [units](Self::unit), because it
    /// has exponentials in it. Newton's steps then keep to a trust region.
    fn needs_trust_region(&self) -> bool {
        true
    }

    /// A part of the value that no prediction in reach changes. [`evaluate`](Self::evaluate) leaves
    /// it out, so that it takes no digits from the rest.
    fn constant(&self, _targets: &Targets) -> f64 {
        0.0
    }

    /// Whether adding one number to every prediction changes nothing. With one output there is
    /// then no intercept, and with several the intercepts sum to zero.
    fn ignores_constants(&self) -> bool {
        false
    }

    /// Whether a row's share of the value depends on other rows. Held-out rows are then judged by
    /// what they add to the training rows' loss.
    fn couples_rows(&self) -> bool {
        false
    }

    /// Whether it may fall for ever as predictions grow, so that an unpenalised column can be
    /// without a finite optimum.
    fn has_asymptotes(&self) -> bool {
        false
    }

    /// If the rows of a fold have nothing to teach, as when they hold one class: the constant to
    /// predict whatever the strength.
    fn blind_guess(&self, targets: &Targets) -> Option<f64> {
        // Laplace's rule of succession, as log-odds.
        let seen = targets.counted().count() as f64;
        targets.only_class().map(|sign| sign * seen.ln_1p())
    }

    /// The weighted length of the terms whose differences are the slopes, if they can be far larger
    /// than those. The gradient has their rounding errors.
    fn gradient_terms(&self, _targets: &Targets) -> f64 {
        0.0
    }

    /// The expected target at each of any number of `predictions`, which a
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

    /// What cross-validation multiplies the mean loss by, to report it in its usual form.
    fn reported_factor(&self) -> f64 {
        1.0
    }

    /// What a model divides the loss by, so that it does not grow with the rows.
    fn divisor(&self, total_weight: f64) -> f64 {
        total_weight
    }

    /// Its description, if it is not smooth. [`evaluate`](Self::evaluate) then gives a subgradient.
    #[doc(hidden)]
    fn non_smooth(&self) -> Option<&dyn NonSmooth> {
        None
    }
}

/// A loss of the residuals `r` that is the largest `u·r` over some convex set of *slopes* `u`. It is
/// minimised through smooth *envelopes*, whose gradients give such slopes, and so bounds from below.
pub trait NonSmooth {
    fn smoothing(&self) -> Smoothing;

    /// The envelope of this `width`, times the width. It has the units of a sum of squares.
    fn envelope(&self, width: f64) -> Box<dyn LossFunction>;

    /// A width at which the envelope is smooth all over the data.
    fn spread(&self, targets: &Targets) -> f64;

    /// What to divide an envelope's `gradient` by, to have slopes of the loss.
    fn dual_scale(&self, _targets: &Targets, _gradient: &[f64], width: f64) -> f64 {
        width
    }

    /// How far the loss is above `u·r`, for the `dual` `u`.
    fn slack(&self, targets: &Targets, predictions: &[f64], dual: &[f64]) -> f64;
}

/// How the envelopes of a [`NonSmooth`] loss are brought to have its minimum.
#[derive(Clone, Copy, PartialEq)]
pub enum Smoothing {
    /// They narrow, and each is centred on the slopes of the last.
    Multipliers,
    /// The one whose width is the length of its own residuals has it.
    Root,
}

/// The second derivatives of a loss by the predictions.
#[non_exhaustive]
pub enum Curvature<'a> {
    /// The diagonal of the weights, wherever the predictions are: the loss is a sum of squares.
    Constant,
    /// A diagonal that changes continuously, so that an old one is still a guide.
    Diagonal(Vec<f64>),
    /// A diagonal that may jump.
    Stepped(Vec<f64>),
    /// A positive semidefinite matrix, known by its product with a change of the predictions.
    #[expect(
        clippy::type_complexity,
        reason = "an alias would hide that it is a plain closure"
    )]
    Operator(Box<dyn Fn(&[f64]) -> Vec<f64> + 'a>),
    /// The same with its structure, which is far quicker.
    #[doc(hidden)]
    Coupled(Box<dyn Coupling>),
}

impl Curvature<'_> {
    /// The product with a change of the predictions.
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

    /// The diagonal, if it changes continuously.
    pub(crate) fn into_continuous(self) -> Option<Vec<f64>> {
        if let Self::Diagonal(diagonal) = self {
            Some(diagonal)
        } else {
            None
        }
    }

    /// The second derivative along a constant.
    pub(crate) fn total(&self, targets: &Targets, length: usize) -> f64 {
        match self {
            Self::Diagonal(diagonal) | Self::Stepped(diagonal) => sum_and_size(diagonal)[0],
            Self::Constant | Self::Operator(_) | Self::Coupled(_) => {
                self.times(targets, &vec![1.0; length]).iter().sum()
            }
        }
    }
}
