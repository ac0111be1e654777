//! The system's allocator, except that a command which runs out of memory ends with a refusal that
//! names the limit, where Rust would abort. Estimates refuse most such input beforehand; this is
//! for the rest.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::OnceLock;

/// Set once a command has begun. It is written beforehand, since writing it takes memory.
static LAST_WORDS: OnceLock<String> = OnceLock::new();

/// The global allocator of a program that calls [`run`](crate::run). Until then it is the system's.
pub struct Allocator;

pub(crate) fn refuse_when_exhausted() {
    LAST_WORDS.get_or_init(|| {
        format!(
            "error: the problem does not fit: {}\n",
            sparsewolfe_io::memory_limit()
        )
    });
}

#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null()
        && let Some(words) = LAST_WORDS.get()
    {
        _ = std::io::stderr().write_all(words.as_bytes());
        signal_hook::low_level::exit(2);
    }
    block
}

// SAFETY: each method hands its arguments to the system's, and returns what that does or never
// returns.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's guarantees are passed on.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's guarantees are passed on.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's guarantees are passed on.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's guarantees are passed on.
        granted(unsafe { System.realloc(block, layout, size) })
    }
}
