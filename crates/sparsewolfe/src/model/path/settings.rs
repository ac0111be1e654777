//! What to fit along a path, and how to cross-validate it.

use super::ending::PathEnd;
use crate::loss::family::Family;
use crate::model::folds::Fold;
use crate::model::regression::grid::GRID;
use crate::model::regression::relaxed::BLENDS;
use crate::model::scores::score::Score;
use crate::model::spec::regularization::Regularization;

/// A path of linear models to fit, apart from any data. The defaults are glmnet's.
///
/// For the losses `logistic` and `multinomial`, [`Data::responses`](crate::model::Data::responses) makes `y` a
/// matrix with a count or a proportion for each class. A row's weight is multiplied by its sum.
///
/// ```
/// use sparsewolfe::model::{Data, PathSpec};
/// use sparsewolfe::{Dense, Loss, Options};
///
/// let design = Dense::row_major(&[1.0, 0.0, 2.0, 1.0, 3.0, 0.0, 4.0, 1.0], (4, 2))?;
/// let spec = PathSpec::new(Loss::Squares.family());
/// let path = spec.fit(&Data::new(&design, &[2.0, 4.0, 6.0, 8.0]), &Options::default())?;
/// assert!(path.alphas.len() < 100 && path.explained[path.alphas.len() - 1] > 0.999);
/// # Ok::<(), sparsewolfe::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PathSpec {
    /// The loss, which is a weighted mean over the rows.
    pub family: Family,
    /// The value of its parameter, if it has one.
    pub parameter: Option<f64>,
    /// Whether to fit an unpenalised intercept. A constant column gets the coefficient 0 either way.
    pub intercept: bool,
    /// Whether the penalty is on the coefficients of standardised columns.
    pub standardize: bool,
    /// What is penalised. The factors are rescaled to a mean of 1, and an infinite one excludes its column. There
    /// can be no total.
    pub penalty: Regularization,
    /// The columns that are left out. Their factors count as 1 in that mean.
    pub excluded: Vec<usize>,
    /// How the targets of least squares are scaled.
    pub target_scaling: TargetScaling,
    /// The strengths, in any order, in place of a grid.
    pub alphas: Option<Vec<f64>>,
    /// The number of strengths on the grid. The first makes every penalised coefficient zero, limits aside.
    pub count: usize,
    /// The last relative to the first; by default 0.01 with more columns than rows, and otherwise 0.0001.
    pub ratio: Option<f64>,
    /// When the path ends before its last strength.
    pub end: PathEnd,
    /// Whether to refit the columns of each fit without a penalty.
    pub relax: bool,
    /// The maximum number of columns in a refit; by default 3 less than the rows.
    pub max_refitted: Option<usize>,
}

/// How the targets of least squares are scaled, by their weighted standard deviations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TargetScaling {
    /// Not at all.
    None,
    /// The ridge is divided by that of the one target, so that its fits scale with it. Without an intercept
    /// its root mean square is taken.
    Ridge,
    /// Each of several targets is divided by its own. Coefficients are returned in the units of the data.
    Standardize,
}

impl PathSpec {
    /// The Lasso with an intercept on standardised columns, at up to 100 strengths.
    pub fn new(family: Family) -> Self {
        Self {
            family,
            parameter: None,
            intercept: true,
            standardize: true,
            penalty: Regularization::default(),
            excluded: Vec::new(),
            target_scaling: TargetScaling::None,
            alphas: None,
            count: GRID.count,
            ratio: None,
            end: PathEnd::default(),
            relax: false,
            max_refitted: None,
        }
    }

    /// The number of strengths, if the path does not end early.
    pub(super) fn strengths(&self) -> usize {
        self.alphas.as_ref().map_or(self.count, Vec::len)
    }
}

/// How a path is cross-validated.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PathValidation {
    /// The splits of the rows.
    pub folds: Vec<Fold>,
    /// For each fold, the columns that it leaves out in place of the [path's](PathSpec::excluded). A filter that
    /// reads the data must see only a fold's training rows.
    pub excluded: Option<Vec<Vec<usize>>>,
    /// What is measured on the held-out rows, in the scaling of [`assess`](crate::model::assess).
    pub score: Score,
    /// How the folds' paths are lined up.
    pub alignment: Alignment,
    /// Whether the standard error is that among the folds, and not that among the rows. For Cox's model it is whether
    /// held-out rows are scored by what they add to the partial likelihood of the training rows, and not by their own.
    pub grouped: bool,
    /// For a [relaxed](PathSpec::relax) path, the weights of the penalised fit in the blends to score.
    pub gammas: Vec<f64>,
    /// Whether to keep the out-of-fold predictions.
    pub keep: bool,
}

/// Which point of a fold's path stands for a strength of the path on all rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Alignment {
    /// That at the same strength, by linear interpolation, or the nearer end.
    Strength,
    /// That at the same position on its own grid, or the last.
    Position,
}

impl PathValidation {
    /// The deviance on these `folds`.
    pub fn new(folds: Vec<Fold>) -> Self {
        Self {
            folds,
            excluded: None,
            score: Score::Deviance,
            alignment: Alignment::Strength,
            grouped: true,
            gammas: BLENDS.into_iter().rev().collect(),
            keep: false,
        }
    }
}
