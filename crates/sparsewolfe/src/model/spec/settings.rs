//! The specification of a linear model.

use super::cross_validation::{Alphas, Choice, CrossValidation};
use super::data::Data;
use super::regularization::{Limits, Norm, Regularization};
use crate::error::Result;
use crate::loss::family::{Family, Loss};
use crate::model::regression::problem::{Constraint, Regression};
use crate::model::selection::stability::StabilitySelection;

/// A linear model to fit, apart from any data. The default is the Lasso with an intercept on
/// standardised columns, at the strength that cross-validation chooses. Each coefficient is penalised by
/// itself, also with several targets; [`Norm::Groups`] makes them share their columns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Spec {
    /// The loss, which is a weighted mean over the rows.
    pub family: Family,
    /// The value of its [parameter](Family::parameter), unless that is to have its default. The negative binomial's
    /// `θ` is then estimated.
    pub parameter: Option<f64>,
    /// Whether to fit an unpenalised intercept.
    pub intercept: bool,
    /// Whether the penalty is on the coefficients of [standardised](Regression::standardize) columns.
    pub standardize: bool,
    /// What is penalised.
    pub penalty: Regularization,
    /// How much.
    pub strength: Strength,
    /// The strengths that cross-validation tries, if not the default ones. Where `alpha` is settled
    /// otherwise, a grid asks for the path from its stronger values down to that.
    pub grid: Option<Alphas>,
    /// Columns of the matrix for which to make [estimates and intervals](crate::model::Inference) by double selection. The
    /// other columns are the controls, and the unpenalised ones are always kept; nothing else of the penalty or the
    /// strength has a say. The loss must be squares, logistic, binomial or Poisson. In the model itself they are not penalised.
    pub infer: Vec<usize>,
    /// Whether to find the [stable](crate::model::Stability) columns too, and how.
    pub stability: Option<StabilitySelection>,
}

/// How the strength of the penalty is settled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Strength {
    /// On held-out rows.
    CrossValidated(CrossValidation),
    /// By an `alpha`, or by a set that the coefficients must be in.
    Given(Constraint),
    /// By [theory](Regression::pivotal_alpha), where [there is one](Spec::has_pivotal_alpha).
    Pivotal,
    /// The [least norm](Regression::pursue) whose residuals are no longer than this.
    Noise(f64),
}

impl Default for Spec {
    fn default() -> Self {
        Self::new(Loss::Squares)
    }
}

impl Spec {
    /// The default, with this `loss`.
    pub fn new(loss: Loss) -> Self {
        Self {
            parameter: loss.parameter(),
            ..Self::for_family(loss.family())
        }
    }

    /// The default, with the loss of this `family` at its default parameter, which may depend on the data.
    pub fn for_family(family: Family) -> Self {
        Self {
            family,
            parameter: None,
            intercept: true,
            standardize: true,
            penalty: Regularization::default(),
            strength: Strength::CrossValidated(CrossValidation::default()),
            grid: None,
            infer: Vec::new(),
            stability: None,
        }
    }

    /// Whether the theory of the square-root Lasso covers it: that loss and the ℓ1 norm alone, on
    /// standardised columns.
    pub fn has_pivotal_alpha(&self) -> bool {
        self.family.name == Loss::SquareRoot.family().name
            && self.standardize
            && matches!(self.penalty.norm, Norm::L1)
            && self.penalty.l1_ratio == 1.0
    }

    /// The problem that it poses on some `data`, for a [`grid`](Regression::grid) or a bare
    /// [`path`](Regression::path).
    #[doc(hidden)]
    pub fn regression<'a>(&'a self, data: &Data<'a>) -> Result<Regression<'a>> {
        Ok(self.problem_within(data, &self.penalty.limits)?.0)
    }

    /// The same within these `limits`, and the value of the loss's parameter.
    pub(super) fn problem_within<'a>(
        &'a self,
        data: &Data<'a>,
        limits: &'a Limits,
    ) -> Result<(Regression<'a>, Option<f64>)> {
        // A default parameter, such as Huber's, is a scale of what the offset leaves to explain.
        let mut residuals = Vec::new();
        if self.family.parameter.is_some() && self.parameter.is_none() {
            residuals.extend(data.y);
            for (residual, offset) in residuals.iter_mut().zip(data.offset.unwrap_or(&[])) {
                *residual -= offset;
            }
        }
        let (loss, parameter) = self.family.loss(self.parameter, &residuals, data.weights)?;
        let mut model = Regression {
            loss,
            responses: data.responses,
            weights: data.weights,
            offset: data.offset,
            follow_up: data.follow_up,
            intercept: self.intercept,
            standardize: self.standardize,
            l1_ratio: self.penalty.l1_ratio,
            factors: self.penalty.factors.as_deref(),
            reweight: self.penalty.reweight,
            nonnegative: limits.nonnegative,
            lower: limits.lower.as_deref(),
            upper: limits.upper.as_deref(),
            total: limits.total,
            ..Regression::new(data.design, data.y)
        };
        match &self.penalty.norm {
            Norm::L1 => {}
            Norm::Groups { labels, l1_ratio } => {
                (model.groups, model.group_l1_ratio) = (Some(&labels[..]), *l1_ratio)
            }
            Norm::Own(penalty) => model.own_penalty = Some(&**penalty),
        }
        Ok((model, parameter))
    }

    /// The `alpha` that the caller has given, if any.
    pub(super) fn given_alpha(&self) -> Option<f64> {
        match self.strength {
            Strength::Given(Constraint::Alpha(alpha))
            | Strength::CrossValidated(CrossValidation {
                choice: Choice::Alpha(alpha),
                ..
            }) => Some(alpha),
            _ => None,
        }
    }

    /// Whether the coefficients must have a given sum.
    pub(super) fn has_total(&self) -> bool {
        self.penalty.limits.total.is_some()
            || matches!(self.strength, Strength::Given(Constraint::Simplex { .. }))
    }
}
