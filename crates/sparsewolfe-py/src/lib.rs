//! The extension module `sparsewolfe._core`: conversions, the GIL and signals. The typed API is
//! written in Python.

mod arrays;
mod chunks;
mod classes;
mod external;
mod held;
mod imputation;
mod jobs;
mod memory;
mod models;
mod notes;
mod options;
mod outcomes;
mod problems;
mod recommender;
mod recovery;
mod regularizers;
mod results;
mod saved;
mod scores;
mod summaries;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: sparsewolfe_cli::Allocator = sparsewolfe_cli::Allocator;

/// Runs the command line, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, args: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| sparsewolfe_cli::run(args))
}

/// Places for the names of curves, near the `wanted` ones but a `gap` apart, between 0 and 1.
#[pyfunction]
fn spread_apart(wanted: Vec<f64>, gap: f64) -> Vec<f64> {
    sparsewolfe_cli::spread_apart(&wanted, gap, [0.0, 1.0])
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::chunks::{correlate, gram, merge, merge_sums, multiply, set_sums, summarize};
    #[pymodule_export]
    use super::classes::{against_rest, class_weights, log_probabilities};
    #[pymodule_export]
    use super::imputation::{completed_entries, fill, impute};
    #[pymodule_export]
    use super::jobs::{flags, run_job, widened};
    #[pymodule_export]
    use super::models::{fit, fit_path, folds, grid, means, numeric_families, select_stable};
    #[pymodule_export]
    use super::problems::{empty_lines, entries, outliers, path};
    #[pymodule_export]
    use super::recommender::Recommender;
    #[pymodule_export]
    use super::recovery::{basis_pursuit, min_nuclear_norm, robust_pca, solve_each};
    #[pymodule_export]
    use super::saved::{
        coefficients, locate, places, predictions, read_model, save_linear, save_model,
    };
    #[pymodule_export]
    use super::scores::{concordance, cumulative_hazards, score_names};
    #[pymodule_export]
    use super::{main, spread_apart};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
