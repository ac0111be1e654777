//! Losses, one a file. A loss knows predictions and targets, and nothing of `A` or `x`.

pub(crate) mod family;
pub(crate) mod function;
pub(crate) mod huber;
mod logistic;
pub(crate) mod per_row;
pub(crate) mod prepared;
mod squared_hinge;
mod squares;
#[cfg(test)]
mod suite;
pub(crate) mod targets;
