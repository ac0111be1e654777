//! Measures of how well predictions match outcomes.

pub(super) mod classes;
pub(super) mod metrics;
pub(super) mod ranking;
pub(super) mod score;

pub use classes::{ClassWeights, Classes, log_probabilities, probability};
pub use metrics::{Outcomes, Scored, likeliest, log_softmax};
pub use score::Score;
