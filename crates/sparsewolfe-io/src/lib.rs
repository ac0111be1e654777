//! The readers and the model file of the `sparsewolfe` command line.
//!
//! This crate serves that program and the Python package. Its items are not part of the stable
//! interface.
#![doc(hidden)]

mod archive;
mod bounds;
pub mod by_name;
mod compression;
pub mod dataset;
mod encoding;
mod error;
mod limits;
pub mod matching;
pub mod matrix;
mod messages;
pub mod model;
pub mod new_data;
pub mod output;
pub mod predict;
mod settings;
mod source;
mod stream;
pub mod table;
mod unsupported;
mod variants;

pub use error::{Error, Result};
pub use limits::{check_memory, memory_limit};
pub use messages::Messages;
pub use settings::{Format, Observer, Quiet, Settings};
pub use source::{Input, open, read_bytes};
pub use sparsewolfe::model::internals::{DateOrder, listed, quoted};
