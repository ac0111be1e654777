//! The readers and the model file of the `sparsewolfe` command line.
//!
//! This crate serves that program and the Python package. Its items are not part of the stable
//! interface.
#![doc(hidden)]

mod bounds;
mod encoding;
mod error;
mod limits;
pub mod matrix;
pub mod model;
pub mod output;
pub mod predict;
mod settings;
mod source;
mod stream;
pub mod table;

pub use error::{Error, Result, quoted};
pub use limits::{check_memory, memory_limit};
pub use settings::{Format, Observer, Quiet, Settings};
pub use source::{Input, open, read_bytes};
