//! A problem on vectors, and the state of its solve.

pub(crate) mod certificate;
mod envelope;
mod foresight;
mod linearization;
mod measuring;
pub(crate) mod newton_point;
pub(crate) mod problem;
pub(crate) mod squares;
pub(crate) mod state;
mod user_function;
