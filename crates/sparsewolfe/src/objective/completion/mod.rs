//! Matrix completion.

mod entry_loss;
mod line_offsets;
pub(crate) mod lines;
pub(crate) mod observed;
mod sampling;
