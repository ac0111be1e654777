//! `MemoryError` in place of an allocation that would end the process.

use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

/// See [`sparsewolfe::binding::check_memory`].
pub fn check_memory(bytes: f64, describe: impl FnOnce() -> String) -> PyResult<()> {
    sparsewolfe::binding::check_memory(bytes, describe)
        .map_err(|refusal| PyMemoryError::new_err(refusal.to_string()))
}
