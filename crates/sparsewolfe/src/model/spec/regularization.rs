//! The penalty of a [`Spec`](crate::model::Spec), as one value.

use std::sync::Arc;

use crate::penalty::interface::Penalty;
use crate::penalty::reweight::Reweight;

/// What is penalised, but for the strength. The default is the Lasso.
///
/// Each list has an entry for each column of the matrix: for a table, of its
/// [`Dataset`](crate::model::Dataset).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Regularization {
    /// The norm that makes the model sparse.
    pub norm: Norm,
    /// The fraction of `alpha` that is on the norm, from 0 to 1. The rest is a ridge.
    pub l1_ratio: f64,
    /// A multiplier of the penalty for each column; 0 leaves it unpenalised.
    pub factors: Option<Vec<f64>>,
    /// Weights that shrink large coefficients less: the adaptive Lasso, MCP or SCAD.
    pub reweight: Option<Reweight>,
    /// What the coefficients must keep to.
    pub limits: Limits,
}

/// A norm of the coefficients.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum Norm {
    /// The sum of their sizes.
    #[default]
    L1,
    /// Columns with one label enter the model together. See [`Regression::groups`](crate::model::Regression::groups).
    Groups {
        /// One for each column.
        labels: Vec<usize>,
        /// The fraction of the norm that is the ℓ1 norm, which makes groups sparse within. 0 gives
        /// the group Lasso.
        l1_ratio: f64,
    },
    /// A norm of your own. It sees only the coefficients whose [factor](Regularization::factors) is not 0, in
    /// their order, and with several outputs those of one column are consecutive. Other factors than 0 and 1,
    /// and limits, are refused. Without standardising, it needs a [`DiagonalMetric`](crate::DiagonalMetric) to be fast.
    Own(Arc<dyn Penalty>),
}

/// Constraints on the coefficients, in the units of the data.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Limits {
    /// Whether none may be negative.
    pub nonnegative: bool,
    /// The least value of each, or one for all.
    pub lower: Option<Vec<f64>>,
    /// The greatest value of each, or one for all.
    pub upper: Option<Vec<f64>>,
    /// What they must sum to.
    pub total: Option<f64>,
}

impl Regularization {
    /// This `norm` alone.
    pub fn new(norm: Norm) -> Self {
        Self {
            norm,
            l1_ratio: 1.0,
            factors: None,
            reweight: None,
            limits: Limits::default(),
        }
    }
}

impl Default for Regularization {
    fn default() -> Self {
        Self::new(Norm::L1)
    }
}

impl std::fmt::Debug for Norm {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::L1 => out.write_str("L1"),
            Self::Groups { labels, l1_ratio } => write!(
                out,
                "Groups {{ labels: {labels:?}, l1_ratio: {l1_ratio:?} }}"
            ),
            Self::Own(_) => out.write_str("Own(..)"),
        }
    }
}
