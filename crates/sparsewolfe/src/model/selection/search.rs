//! Choosing the strength, and the mix with a ridge, by cross-validation.

use super::curve::Curve;
use super::feature_limit::FeatureLimit;
use super::scoring::Scoring;
use super::too_few::TooFew;
use crate::model::folds::Fold;
use crate::model::regression::problem::Regression;
use crate::problem::deadline::Status;
use crate::solve::solution::Solution;

/// The strengths to try.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Grid<'a> {
    /// These, falling.
    Given(&'a [f64]),
    /// Those of [`Regression::grid`]. Nothing is fitted past their end.
    Fixed {
        /// How many.
        count: usize,
        /// The last strength relative to the first.
        ratio: f64,
    },
    /// The same, unless weaker penalties predict clearly better. As many strengths are then spread
    /// down to a lower end, but no further than to where the fits on the folds saturate.
    Extending {
        /// How many.
        count: usize,
        /// The last strength relative to the first, at most.
        ratio: f64,
    },
}

/// A search for the `alpha` and the `l1_ratio` that predict held-out rows best.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Search<'a> {
    /// One model, or several that are to share their strength, such as one for each class.
    pub models: &'a [Regression<'a>],
    /// The splits of the rows.
    pub folds: &'a [Fold],
    /// The strengths.
    pub grid: Grid<'a>,
    /// The values of `l1_ratio` to try; by default that of the first model.
    pub l1_ratios: Option<&'a [f64]>,
    /// Whether to take the largest strength within one standard error of the best; `false` by
    /// default.
    pub one_se: bool,
    /// Whether to take the last strength whatever its loss, so that the folds only score it;
    /// `false` by default.
    pub chooses_last: bool,
    /// Whether to fit every strength on all rows, and not only the chosen one; `false` by default.
    /// Without that, an interrupt is an error.
    pub keeps_paths: bool,
    /// What to choose by; the mean loss by default.
    pub scoring: Scoring<'a>,
    /// The weights of the rows in a [`Scoring::Score`]; by default those of the models. Weights for
    /// classes belong in the fit, and as a rule not here.
    pub score_weights: Option<&'a [f64]>,
    /// Whether to try blends of each fit with the unpenalised refit on its support too; `false` by
    /// default. Where the rows do not determine that refit, the fit stays as it is. So it does
    /// on the folds at the strengths where the fit on all rows is empty.
    pub relax: bool,
    /// Only the strengths whose fits on all rows keep to it may be chosen.
    pub(in crate::model) limit: Option<FeatureLimit<'a>>,
}

/// The cross-validation of one `l1_ratio`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Candidate {
    /// The fraction of the penalty on the ℓ1 norm.
    pub l1_ratio: f64,
    /// The strengths, falling.
    pub alphas: Vec<f64>,
    /// The held-out losses or scores, averaged over the models.
    pub curve: Curve,
    /// The fraction of the penalised fit in the best blend, whose curve that is: glmnet's `gamma`. It
    /// is 1 unless the search [relaxes](Search::relax).
    pub blend: f64,
    /// For each strength, the number of non-zeros of all the models together. Unless paths are
    /// kept, it is the median among the folds.
    pub nonzeros: Vec<usize>,
    /// Whether a strength below the last would predict clearly better. Unless the grid is
    /// [`Extending`](Grid::Extending), that is inferred from the fits on the grid alone.
    pub ends_early: bool,
    /// Whether the time limit or the interrupt hook stopped the [scoring](Search::scoring) or the
    /// [relaxing](Search::relax). The curve then holds the mean loss of the penalised fits.
    pub is_unscored: bool,
}

/// What a [`Search`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Searched {
    /// One for each `l1_ratio`.
    pub candidates: Vec<Candidate>,
    /// The position of the best candidate.
    pub winner: usize,
    /// The position of the chosen strength among the winner's.
    pub chosen: usize,
    /// For each model, its fit on all rows at the chosen strength. A blend has the objective of its
    /// penalised part, and the larger of its two parts' gaps. Each part is within that of the
    /// optimum of its own problem; the blend itself minimises nothing.
    pub fits: Vec<Solution>,
    /// For each model, its fits on all rows at the winner's strengths, if they were kept.
    pub paths: Vec<Vec<Solution>>,
    /// For each model, the position of each fold that has a fit at the chosen strength, and that
    /// fit.
    pub fold_fits: Vec<Vec<(usize, Solution)>>,
    /// For each model, the folds whose training rows lack one of its classes.
    pub blind_folds: Vec<Vec<usize>>,
    /// What there is too little of for any fold to score any model. The first strength is then
    /// chosen, unless the search [takes the last](Search::chooses_last).
    pub too_few: Option<TooFew>,
    /// The statuses of the folds' fits that did not converge.
    pub shortfalls: Vec<Status>,
    /// Whether the interrupt hook cut the work short. See [`Validation`](crate::model::Validation).
    pub interrupted: bool,
}

impl<'a> Search<'a> {
    /// A search over the strength alone.
    pub fn new(models: &'a [Regression<'a>], folds: &'a [Fold], grid: Grid<'a>) -> Self {
        Self {
            models,
            folds,
            grid,
            l1_ratios: None,
            one_se: false,
            chooses_last: false,
            keeps_paths: false,
            scoring: Scoring::Loss,
            score_weights: None,
            relax: false,
            limit: None,
        }
    }
}
