//! Losses, one a file. A loss knows predictions and targets, and nothing of `A` or `x`.

mod bernoulli;
mod binomial;
pub(crate) mod coupling;
pub(crate) mod cox;
pub(crate) mod family;
pub(crate) mod function;
pub(crate) mod huber;
pub(crate) mod link;
mod log_link;
mod logistic;
mod merging;
mod multinomial;
pub(crate) mod negative_binomial;
pub(crate) mod observed;
pub(crate) mod per_row;
mod poisson;
pub(crate) mod prepared;
mod quantile;

mod square_root;
mod squared_hinge;
mod squares;
#[cfg(test)]
pub(crate) mod suite;
pub(crate) mod targets;
mod tweedie;
