//! The accelerated rivals of the paper. They work on every entry of the vector or matrix.

mod flat;
mod mirror;
mod nuclear_mirror;
pub(crate) mod restarted;
pub(crate) mod v_fista;
