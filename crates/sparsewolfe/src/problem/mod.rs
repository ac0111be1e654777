//! An immutable problem, and the state of its solve: the iterate that the methods move, and the
//! certificate that the driver measures.

mod aggregate;
pub(crate) mod cold;
pub(crate) mod deadline;

mod gap;
mod gradient_check;
pub(crate) mod interface;
pub(crate) mod matrix;

mod noise;
mod projection;

pub(crate) mod robust_pca;
pub(crate) mod tolerance;
pub(crate) mod vector;
