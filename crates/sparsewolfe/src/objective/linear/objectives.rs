//! The linear models as users build them.

use super::model::LinearModel;
use super::reduced_rank;
use super::spec::Linear;
use crate::design::Design;
use crate::error::Result;
use crate::loss::cox::follow_up::{FollowUp, Ties};
use crate::loss::family::Loss;
use crate::loss::function::LossFunction;
use crate::loss::link::Link;
use crate::loss::prepared::Source;
use crate::objective::interface::{Objective, needs_vector_regularizer};
use crate::objective::matrix_model::MatrixModel;
use crate::objective::smooth::Smooth;

macro_rules! linear_objective {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub struct $name<'a>(Linear<'a>);

        impl<'a> $name<'a> {
            /// Sets a weight `wᵢ ≥ 0` for each row, instead of 1. A weight of 3 counts the row
            /// three times.
            pub fn weights(mut self, weights: &'a [f64]) -> Self {
                self.0.observed.weights = Some(weights);
                self
            }

            /// Sets whether to fit the intercept `c`, which is never penalised. Without it,
            /// `c = 0`.
            pub fn intercept(mut self, intercept: bool) -> Self {
                self.0.intercept = intercept;
                self
            }

            /// Sets a known number for each row, which is added to its prediction. With several
            /// outputs it is a row-major matrix.
            pub fn offset(mut self, offset: &'a [f64]) -> Self {
                self.0.observed.offset = Some(offset);
                self
            }

            /// Adds `½ ridge ‖x‖²`.
            pub fn ridge(mut self, ridge: f64) -> Self {
                self.0.ridge.strength = ridge;
                self
            }
        }

        impl Objective for $name<'_> {
            fn vector(&self, stop: &dyn Fn() -> bool) -> Result<Box<dyn Smooth + '_>> {
                on_vectors(self.0, stop)
            }

            fn matrix(&self, _stop: &dyn Fn() -> bool) -> Result<MatrixModel<'_>> {
                let responses = self.0.observed.responses.ok_or_else(needs_vector_regularizer)?;
                reduced_rank::model(self.0, responses)
            }
        }
    };
}

fn on_vectors<'a>(mut linear: Linear<'a>, stop: &dyn Fn() -> bool) -> Result<Box<dyn Smooth + 'a>> {
    linear.takes_complex = matches!(linear.observed.loss, Source::BuiltIn(Loss::Squares))
        && linear.observed.responses.is_none()
        && !linear.intercept;
    Ok(Box::new(LinearModel::new(
        linear,
        linear.compact(stop)?.as_ref(),
    )?))
}

linear_objective! {
    /// `loss(A x + c) + ½ ridge ‖x‖²`, for any loss.
    LinearObjective
}

impl<'a> LinearObjective<'a> {
    /// Builds the objective with a loss of your own.
    pub fn new(design: &'a dyn Design, y: &'a [f64], loss: &'a dyn LossFunction) -> Self {
        Self(Linear::new(design, y, Source::Users(loss)))
    }

    /// Builds the objective with a built-in loss.
    pub fn built_in(design: &'a dyn Design, y: &'a [f64], loss: Loss) -> Self {
        Self(Linear::new(design, y, Source::BuiltIn(loss)))
    }

    /// Sets what [`Loss::Cox`] needs besides the times.
    pub fn follow_up(mut self, follow_up: FollowUp<'a>) -> Self {
        self.0.observed.follow_up = Some(follow_up);
        self
    }
}

linear_objective! {
    /// `½ Σ wᵢ (aᵢ·x + c − yᵢ)² + ½ ridge ‖x‖²`.
    LeastSquares
}

impl<'a> LeastSquares<'a> {
    /// Poses least squares with one target for each row of the design.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::Squares).0)
    }

    /// Reads `y` as a row-major matrix with `count` columns. The unknown is then a matrix with as
    /// many, and is held row after row under a regularizer on vectors. Under a nuclear one this is
    /// reduced-rank regression.
    pub fn responses(mut self, count: usize) -> Self {
        self.0.observed.responses = Some(count);
        self
    }
}

linear_objective! {
    /// `Σ wᵢ log(1 + exp(−yᵢ (aᵢ·x + c))) + ½ ridge ‖x‖²`.
    Logistic
}

impl<'a> Logistic<'a> {
    /// Poses logistic regression with labels `y`, given as ±1 or as 0 and 1.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::Logistic).0)
    }
}

linear_objective! {
    /// `Σ wᵢ h(aᵢ·x + c − yᵢ) + ½ ridge ‖x‖²`, where `h(r)` is `½ r²` up to `|r| = delta` and
    /// `delta (|r| − ½ delta)` beyond.
    Huber
}

impl<'a> Huber<'a> {
    /// Poses robust regression, in which a residual beyond `delta` counts in proportion to its size, not
    /// to its square.
    pub fn new(design: &'a dyn Design, y: &'a [f64], delta: f64) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::Huber { delta }).0)
    }
}

linear_objective! {
    /// `Σ wᵢ max(0, 1 − yᵢ (aᵢ·x + c))² + ½ ridge ‖x‖²`.
    SquaredHinge
}

impl<'a> SquaredHinge<'a> {
    /// Poses a linear support vector machine with labels `y`, given as ±1 or as 0 and 1.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::SquaredHinge).0)
    }
}

linear_objective! {
    /// `Σ wᵢ (exp(zᵢ) − yᵢ zᵢ − yᵢ + yᵢ log yᵢ) + ½ ridge ‖x‖²`, with `z = A x + c + offset`: half
    /// the deviance.
    Poisson
}

impl<'a> Poisson<'a> {
    /// Poses a regression of counts, or of any numbers that are not negative. For rates, give the logarithm
    /// of each row's exposure as the [`offset`](Self::offset).
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::Poisson).0)
    }
}

linear_objective! {
    /// Half the Tweedie deviance of the means `exp(A x + c + offset)`, plus `½ ridge ‖x‖²`.
    Tweedie
}

impl<'a> Tweedie<'a> {
    /// Poses a regression of amounts whose variance is like their mean to a `power` from 1, which is
    /// Poisson, to 2, which is gamma. Below 2 an amount may be 0.
    pub fn new(design: &'a dyn Design, y: &'a [f64], power: f64) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::Tweedie { power }).0)
    }
}

linear_objective! {
    /// Half the binomial deviance of the probabilities that a link makes of `A x + c + offset`, plus `½ ridge ‖x‖²`.
    Binomial
}

impl<'a> Binomial<'a> {
    /// Poses a regression of proportions, from 0 to 1. Give the numbers of trials as the [`weights`](Self::weights).
    pub fn new(design: &'a dyn Design, y: &'a [f64], link: Link) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::Binomial { link }).0)
    }
}

linear_objective! {
    /// Half the negative binomial deviance of the means `exp(A x + c + offset)`, plus `½ ridge ‖x‖²`.
    NegativeBinomial
}

impl<'a> NegativeBinomial<'a> {
    /// Poses a regression of counts whose variance is `μ + μ²/theta`.
    pub fn new(design: &'a dyn Design, y: &'a [f64], theta: f64) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::NegativeBinomial { theta }).0)
    }
}

linear_objective! {
    /// `Σ wᵢ (logsumexp(zᵢ) − zᵢ[yᵢ]) + ½ ridge ‖x‖²`, with `zᵢ = xᵀaᵢ + c + offsetᵢ`.
    ///
    /// With `K` classes, `x` is a matrix of `K` columns, held row after row, and the `K` intercepts
    /// sum to zero. A regularizer's factors may be one for each row of `x`.
    Multinomial
}

impl<'a> Multinomial<'a> {
    /// Poses logistic regression with the classes `y`, which are 0 to `K − 1`.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::Multinomial).0)
    }
}

linear_objective! {
    /// Minus the log partial likelihood of the hazards `exp(A x + offset)`, plus `½ ridge ‖x‖²`. No
    /// constant changes it, so the intercept is always 0. Weights are those of R's `coxph`: they
    /// equal repeated rows under Breslow's rule only.
    Cox
}

impl<'a> Cox<'a> {
    /// Poses proportional hazards, where each row has an `event` at its `time` or is censored then.
    pub fn new(design: &'a dyn Design, time: &'a [f64], event: &'a [bool]) -> Self {
        Self(
            LinearObjective::built_in(design, time, Loss::Cox)
                .follow_up(FollowUp::new(event))
                .0,
        )
    }

    /// Sets the rule for [tied events](FollowUp::ties).
    pub fn ties(self, ties: Ties) -> Self {
        self.with(|follow_up| FollowUp { ties, ..follow_up })
    }

    /// Sets each row's [start time](FollowUp::start).
    pub fn start(self, start: &'a [f64]) -> Self {
        self.with(|follow_up| FollowUp {
            start: Some(start),
            ..follow_up
        })
    }

    /// Sets each row's [stratum](FollowUp::strata).
    pub fn strata(self, strata: &'a [usize]) -> Self {
        self.with(|follow_up| FollowUp {
            strata: Some(strata),
            ..follow_up
        })
    }

    fn with(mut self, change: impl FnOnce(FollowUp<'a>) -> FollowUp<'a>) -> Self {
        self.0.observed.follow_up = self.0.observed.follow_up.map(change);
        self
    }
}

linear_objective! {
    /// `Σ wᵢ max(level · rᵢ, (level − 1) · rᵢ) + ½ ridge ‖x‖²`, with `r = y − A x − c − offset`.
    Quantile
}

impl<'a> Quantile<'a> {
    /// Poses a regression of a quantile of `y`, at a `level` between 0 and 1.
    pub fn new(design: &'a dyn Design, y: &'a [f64], level: f64) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::Quantile { level }).0)
    }
}

linear_objective! {
    /// `√(Σ wᵢ rᵢ²) + ½ ridge ‖x‖²`, with `r = y − A x − c − offset`.
    SquareRoot
}

impl<'a> SquareRoot<'a> {
    /// Poses the square-root Lasso's loss, whose best strength does not depend on the level of the noise.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self(LinearObjective::built_in(design, y, Loss::SquareRoot).0)
    }
}
