//! The extension module `sparsewolfe._core`: conversions, the GIL and signals. The typed API is written in Python.

mod arrays;
mod chunks;
mod external;
mod models;
mod options;
mod problems;
mod results;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: sparsewolfe_cli::Allocator = sparsewolfe_cli::Allocator;

/// Runs the command line, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, args: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| sparsewolfe_cli::run(args))
}

/// The checked model in a file, as JSON in the current format.
#[pyfunction]
fn read_model(bytes: &[u8]) -> PyResult<String> {
    let text = sparsewolfe_io::model::Model::parse(bytes).and_then(|model| model.to_json());
    text.map_err(|error| pyo3::exceptions::PyValueError::new_err(error.to_string()))
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::chunks::{correlate, gram, merge, multiply, summarize};
    #[pymodule_export]
    use super::models::{fill, fit_path, folds, grid, impute, probabilities, search};
    #[pymodule_export]
    use super::problems::{empty_lines, entries, path};
    #[pymodule_export]
    use super::{main, read_model};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
