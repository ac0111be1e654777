//! Sizes that a file promises are checked against the machine's memory before anything is allocated.

use std::sync::OnceLock;

use crate::{Result, refuse};

/// Assumed where the system does not say.
const FALLBACK: f64 = 64e9;

fn memory() -> f64 {
    static BYTES: OnceLock<f64> = OnceLock::new();
    *BYTES.get_or_init(|| {
        let first_number = |path: &str| {
            std::fs::read_to_string(path)
                .ok()?
                .split_whitespace()
                .find_map(|word| word.parse::<f64>().ok())
        };
        let machine =
            first_number("/proc/meminfo").map_or(FALLBACK, |kilobytes| 1024.0 * kilobytes);
        // A fuzzer takes any large allocation for a fault.
        first_number("/sys/fs/cgroup/memory.max")
            .unwrap_or(f64::MAX)
            .min(if cfg!(fuzzing) { 1e8 } else { machine })
    })
}

/// Refuses `what` if it would take more bytes than there are.
pub fn check_memory(bytes: f64, what: impl FnOnce() -> String) -> Result<()> {
    if bytes > memory() {
        refuse!(
            "{} would take {:.1} GB, but there are {:.1} GB of memory",
            what(),
            bytes / 1e9,
            memory() / 1e9
        );
    }
    Ok(())
}

/// Refuses a matrix that could not be held and solved with. The solver keeps several numbers for each row and column.
pub(crate) fn check_shape(rows: f64, columns: f64, bytes_of_entries: f64) -> Result<()> {
    check_memory(bytes_of_entries + 96.0 * rows + 192.0 * columns, || {
        format!("a matrix of {rows} x {columns}")
    })
}
