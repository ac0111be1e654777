//! The rows that a model is fitted on.

use crate::design::Design;
use crate::loss::cox::follow_up::FollowUp;

/// A matrix and what is known of its rows, all borrowed.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Data<'a> {
    /// The predictors.
    pub design: &'a dyn Design,
    /// One target for each row or, with [`responses`](Self::responses), a matrix row after row.
    pub y: &'a [f64],
    /// The number of columns of `y`, for squares with several targets.
    pub responses: Option<usize>,
    /// One weight for each row.
    pub weights: Option<&'a [f64]>,
    /// What is added to each linear predictor. With several outputs it is a matrix, row after row.
    pub offset: Option<&'a [f64]>,
    /// What survival data has besides its times `y`.
    pub follow_up: Option<FollowUp<'a>>,
    /// The weights of the rows in a [`Criterion::Score`](crate::model::Criterion::Score), if not
    /// [`weights`](Self::weights).
    pub score_weights: Option<&'a [f64]>,
    /// A label for each row, where those with one label are not independent. [Standard errors](crate::model::Spec::infer)
    /// and the halves of [stability selection](crate::model::Spec::stability) keep to them. Folds are given apart.
    pub clusters: Option<&'a [usize]>,
    /// See [`FeatureLimit::sources`](crate::model::selection::feature_limit::FeatureLimit::sources).
    pub(super) sources: Option<&'a [[usize; 2]]>,
}

impl<'a> Data<'a> {
    /// With one target for each row, and nothing else.
    pub fn new(design: &'a dyn Design, y: &'a [f64]) -> Self {
        Self {
            design,
            y,
            responses: None,
            weights: None,
            offset: None,
            follow_up: None,
            score_weights: None,
            clusters: None,
            sources: None,
        }
    }
}
