//! The accelerated rivals of the paper. They work on every entry of the vector or matrix.

mod flat;
mod mirror;
pub(crate) mod restarted;
mod spectral;
pub(crate) mod v_fista;

/// Their gradients are not taken at the iterate, so a gap costs one more. It is measured once in this many iterations.
const INTERVAL: usize = 10;
