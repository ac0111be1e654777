//! The extension module `sparsewolfe._core`: conversions, the GIL and signals. The typed API is
//! written in Python.

mod arrays;
mod chunks;
mod classes;
mod external;
mod held;
mod models;
mod options;
mod problems;
mod results;
mod saved;
mod summaries;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: sparsewolfe_cli::Allocator = sparsewolfe_cli::Allocator;

/// Runs the command line, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, args: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| sparsewolfe_cli::run(args))
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::chunks::{correlate, gram, merge, multiply, summarize};
    #[pymodule_export]
    use super::classes::{against_rest, class_weights, log_probabilities};
    #[pymodule_export]
    use super::main;
    #[pymodule_export]
    use super::models::{fill, fit_path, folds, grid, impute, scaled, search, standard_scaling};
    #[pymodule_export]
    use super::problems::{empty_lines, entries, path};
    #[pymodule_export]
    use super::saved::{completed_entries, locate, places, probabilities, read_model, scores};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
