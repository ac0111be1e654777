//! Estimates and intervals for a few columns beside many controls.

pub(super) mod double_selection;
mod plug_in;
mod sandwich;

pub use double_selection::{Estimate, Inference};
