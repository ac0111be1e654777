//! What makes the answer sparse or of low rank, one a file. A penalty knows `x`, and nothing of the
//! data. A set is the penalty that is zero inside it and infinite outside.

pub(crate) mod budget;
pub(crate) mod convex_set;
pub(crate) mod entries;
pub(crate) mod group;
pub(crate) mod group_norm;
pub(crate) mod l1;
pub(crate) mod l1_ball;
mod limited;
mod lp_ball;
pub(crate) mod nuclear;
pub(crate) mod polyhedron;
pub(crate) mod regularizer;
pub(crate) mod simplex;
pub(crate) mod spectral;
#[cfg(test)]
mod suite;
pub(crate) mod term;
mod total;
pub(crate) mod trace_ball;
