//! Data on which cross-validation cannot tell a good strength from a bad one.

use crate::loss::prepared::Prepared;
use crate::model::folds::Fold;

/// What the folds have too little of to choose a strength. Their held-out rows then reward any fit
/// that predicts the rare outcome for nobody, and so the weakest penalty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TooFew {
    /// The events of survival data.
    Events,
    /// The rows of a class.
    ClassMembers,
    /// Counts or amounts above zero.
    PositiveTargets,
}

impl TooFew {
    /// What the held-out rows of all the `fitted` folds lack between them. They are pooled because
    /// one fold may be a single row.
    pub(in crate::model) fn find<'f>(
        loss: &Prepared<'_>,
        fitted: impl Iterator<Item = &'f Fold>,
    ) -> Option<Self> {
        if loss.is_sum_of_squares() {
            return None;
        }
        let whole = &loss.targets;
        let mut weights = vec![0.0; whole.rows()];
        for fold in fitted {
            for row in fold.split(whole).1 {
                weights[row] = whole.weights()[row];
            }
            let held_out = whole.reweighted(weights.clone());
            let is_informative = if whole.are_classes() && whole.outputs() > 1 {
                held_out.seen_classes().iter().filter(|&&is| is).count() > 1
            } else {
                held_out.counted().next().is_some()
                    && loss.function().blind_guess(&held_out).is_none()
            };
            if is_informative {
                return None;
            }
        }
        Some(if whole.are_classes() {
            Self::ClassMembers
        } else if loss.function().couples_rows() {
            Self::Events
        } else {
            Self::PositiveTargets
        })
    }
}

impl std::fmt::Display for TooFew {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let what = match self {
            Self::Events => "events",
            Self::ClassMembers => "members of a class",
            Self::PositiveTargets => "positive targets",
        };
        write!(
            out,
            "there are too few {what} for cross-validation: no fold both trains on one and holds one out"
        )
    }
}
