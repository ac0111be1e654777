//! What makes the answer sparse or of low rank. A penalty knows `x`, and nothing of the data. A set
//! is the penalty that is zero inside it and infinite outside.
//!
//! [`Penalty`](interface::Penalty) and [`ConvexSet`](convex_set::ConvexSet) are the public ways to
//! add one. The solver sees each as a [`Term`](term::Term).

pub(crate) mod budget;
pub(crate) mod centered;
pub(crate) mod complex;
pub(crate) mod convex_set;
pub(crate) mod entries;
pub(crate) mod group;
pub(crate) mod group_norm;
pub(crate) mod interface;
pub(crate) mod l1;
pub(crate) mod l1_ball;
mod limited;
pub(crate) mod limited_groups;
mod lp_ball;
pub(crate) mod nuclear;
pub(crate) mod penalized;
mod polyhedral;
pub(crate) mod polyhedron;
pub(crate) mod regularizer;
pub(crate) mod reweight;
pub(crate) mod ridge_gap;
pub(crate) mod simplex;
pub(crate) mod sparse_prox;
pub(crate) mod spectral;
#[cfg(test)]
mod suite;
pub(crate) mod term;
mod total;
pub(crate) mod trace_ball;
pub(crate) mod weighting;
