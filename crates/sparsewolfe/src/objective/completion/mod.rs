//! Matrix completion.

mod entry_loss;
pub(crate) mod lines;
pub(crate) mod observed;
mod offset_solver;
mod sampling;
