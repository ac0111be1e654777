//! An objective and a penalty together, at a point: what the methods move and the driver measures.

pub(crate) mod cold;
pub(crate) mod deadline;
pub(crate) mod descent;
mod gap;
mod gradient_check;
pub(crate) mod interface;
pub(crate) mod matrix;
mod matrix_gap;
mod noise;
mod projection;
pub(crate) mod subspace;
pub(crate) mod tolerance;
pub(crate) mod vector;
mod vector_gap;
