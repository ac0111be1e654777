//! The settings of cross-validation: its strengths, its folds and what it chooses by.

use std::borrow::Cow;
use std::sync::Arc;

use crate::error::Result;
use crate::model::folds::Fold;
use crate::model::regression::grid::GRID;
use crate::model::regression::problem::Regression;
use crate::model::scores::score::Score;
use crate::model::text::refuse;
use crate::solve::options::Options;
use crate::solve::solution::Solution;

/// How strengths are compared. The default takes the least held-out loss on 5 random folds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CrossValidation {
    /// The splits of the rows.
    pub folds: Folds,
    /// What is measured on the held-out rows.
    pub criterion: Criterion,
    /// Which strength is then taken.
    pub choice: Choice,
    /// Values of [`l1_ratio`](crate::model::Regularization::l1_ratio) to choose from, in place of the penalty's.
    pub l1_ratios: Option<Vec<f64>>,
    /// Whether to try the [relaxed](crate::model::Search::relax) fits too.
    pub relax: bool,
    /// The most columns of the table, or groups, that the chosen fit may use. Unpenalised ones count, and each counts once
    /// over all classes or targets. The curve's choices are then among such fits.
    pub max_features: Option<usize>,
    /// Whether to keep the [`path`](crate::model::Model::path) on all rows and to compute the held-out
    /// [`metrics`](crate::model::Selection::metrics); `true` by default. Without that it is faster, and an interrupt
    /// is an error.
    pub keep: bool,
}

impl Default for CrossValidation {
    fn default() -> Self {
        Self {
            folds: Folds::Random {
                count: None,
                seed: 0,
            },
            criterion: Criterion::Loss,
            choice: Choice::Best,
            l1_ratios: None,
            relax: false,
            max_features: None,
            keep: true,
        }
    }
}

/// How the rows are split.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Folds {
    /// At random, with classes or events spread evenly.
    Random {
        /// By default 5, or the number of rows if that is less.
        count: Option<usize>,
        /// The seed of the order.
        seed: u64,
    },
    /// Any splits, such as by group or by time. For a table they count its
    /// [kept rows](crate::model::Dataset::rows).
    Given(Vec<Fold>),
}

impl Folds {
    pub(super) fn of(&self, model: &Regression<'_>) -> Result<Cow<'_, [Fold]>> {
        let (count, seed) = match self {
            Self::Given(folds) => return Ok(Cow::Borrowed(folds)),
            Self::Random { count, seed } => (*count, *seed),
        };
        let counted = model.weights.map_or(model.design.shape().0, |weights| {
            weights.iter().filter(|&&weight| weight > 0.0).count()
        });
        if counted < 2 {
            refuse!(GiveAlpha => "cross-validation needs at least 2 rows");
        }
        Ok(Cow::Owned(model.folds(count, seed)?))
    }
}

/// A score of your own. See [`Scoring::Own`](crate::model::Scoring::Own).
pub type OwnScore = dyn Fn(usize, &[Solution]) -> Result<f64> + Send + Sync;

/// What is measured on held-out rows.
#[derive(Clone)]
#[non_exhaustive]
pub enum Criterion {
    /// The mean loss.
    Loss,
    /// A built-in score.
    Score(Score),
    /// A function of a fold's position and its fits, for which higher is better.
    Own(Arc<OwnScore>),
}

impl std::fmt::Debug for Criterion {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Loss => out.write_str("Loss"),
            Self::Score(score) => write!(out, "Score({score:?})"),
            Self::Own(_) => out.write_str("Own(..)"),
        }
    }
}

/// Which strength cross-validation takes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Choice {
    /// The best.
    Best,
    /// The largest within one standard error of the best.
    OneStandardError,
    /// This `alpha`, which the folds only score.
    Alpha(f64),
}

/// The strengths of a path. The default has 100, and extends.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Alphas {
    /// These, in any order.
    Given(Vec<f64>),
    /// Those of [`Regression::grid`].
    Spread {
        /// How many.
        count: usize,
        /// The last relative to the first; by default [`Regression::usual_ratio`].
        ratio: Option<f64>,
        /// Whether cross-validation may [extend](crate::model::Grid::Extending) the range.
        extends: bool,
    },
}

impl Default for Alphas {
    fn default() -> Self {
        Self::Spread {
            count: GRID.count,
            ratio: None,
            extends: true,
        }
    }
}

impl Alphas {
    /// The strengths for a `model`, falling.
    pub fn of(&self, model: &Regression<'_>, options: &Options<'_>) -> Result<Vec<f64>> {
        match self {
            Self::Given(alphas) => {
                let mut alphas = alphas.clone();
                alphas.sort_by(|a, b| b.total_cmp(a));
                Ok(alphas)
            }
            Self::Spread { count, ratio, .. } => model.grid(
                *count,
                ratio.unwrap_or_else(|| model.usual_ratio()),
                options,
            ),
        }
    }

    /// The grid of a front end whose `count` and `ratio` always have values. It extends only if they are
    /// at their defaults, 100 and 0.001, since any others were asked for.
    #[doc(hidden)]
    pub fn spread(count: Option<usize>, ratio: f64) -> Self {
        let count = count.unwrap_or(GRID.count);
        Self::Spread {
            count,
            ratio: Some(ratio),
            extends: count == GRID.count && ratio == GRID.tall_ratio,
        }
    }
}
