//! Matrices of numbers, from the formats that hold nothing else.

mod edit;
pub(crate) mod libsvm;
mod loaded;
mod mapped;
pub(crate) mod market;
pub(crate) mod npy;
pub(crate) mod npz;
pub(crate) mod plink;
mod storage;
mod words;

pub use loaded::{Loaded, Study};
pub use storage::{Matrix, full_column, stored};
