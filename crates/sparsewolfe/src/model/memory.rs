//! Refusing work that would not fit in memory. A failed allocation ends the process, so the memory
//! is asked for beforehand, and released untouched.

use crate::error::{Result, ensure};
use crate::solve::solution::Solution;

/// Smaller needs are not checked, so that ordinary fits make no system call for it.
const UNCHECKED_BYTES: f64 = 8e6;
/// What must be left over, for the allocator's own arenas and for work space that is not counted.
const HEADROOM_BYTES: f64 = 1e8;
/// What the allocator takes for the six short lists of a fit, however few entries they have.
const LIST_BYTES: usize = 6 * 48;
/// The least memory of one fit.
pub(super) const FIT_BYTES: f64 = (size_of::<Solution>() + LIST_BYTES) as f64;
/// What a solve with several outputs holds at its peak for each row or column and each output: the
/// predictions, derivatives and curvature at a few points, and the vectors of a Newton step.
pub(super) const BYTES_PER_OUTPUT: f64 = 200.0;

/// Refuses to go on unless the system would grant `bytes` more. `describe` names the work, in the
/// plural.
pub fn check_memory(bytes: f64, describe: impl FnOnce() -> String) -> Result<()> {
    let is_granted = bytes < UNCHECKED_BYTES
        || std::hint::black_box(&mut Vec::<u8>::new())
            .try_reserve_exact((bytes + HEADROOM_BYTES) as usize)
            .is_ok();
    ensure!(
        is_granted,
        "{} need another {:.2} GB of memory, which is not available",
        describe(),
        (bytes + HEADROOM_BYTES) / 1e9
    );
    Ok(())
}

/// The memory that a fit takes.
pub(super) fn bytes_of(fit: &Solution) -> f64 {
    let numbers = fit.x.indices.capacity()
        + fit.x.values.capacity()
        + fit.intercepts.len()
        + 3 * fit.iterations;
    FIT_BYTES + 8.0 * numbers as f64
}
