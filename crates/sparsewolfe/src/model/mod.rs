//! Statistical models on top of the solver: mean losses, standardising, grids of strengths and
//! cross-validation.

mod completion;
mod folds;
mod regression;
mod scores;
mod selection;

pub use crate::loss::huber::huber_delta;
pub use completion::*;
pub use folds::{Fold, folds};
pub use regression::*;
pub use scores::*;
pub use selection::*;
