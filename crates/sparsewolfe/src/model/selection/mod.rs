//! Choosing the strength of a linear model by cross-validation, and its columns by stability selection.

pub(super) mod curve;
pub(super) mod feature_limit;
pub(super) mod fold_fits;
pub(super) mod fold_sums;
pub(super) mod grid_end;
pub(super) mod held_out_rows;
pub(super) mod scoring;
pub(super) mod search;
pub(super) mod search_run;
pub(super) mod stability;
pub(super) mod too_few;
pub(super) mod validation;
pub(super) mod worker_pool;

pub use curve::Curve;
pub use scoring::Scoring;
pub use search::{Candidate, Grid, Search, Searched};
pub use stability::{Stability, StabilitySelection};
pub use too_few::TooFew;
pub use validation::Validation;
